"""A HiGHS model of a large grid, with the voltage angles as columns.

Written on the injections, each limit is a dense row, and a thousand of them bind. Written on the
angles, it has four entries, at the price of one sparse equation for each node.
"""

from dataclasses import dataclass
from typing import Protocol, cast

import highspy
import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.limits import TIGHT_MW, Limits, ZeroAllowed
from tieline.solver.period.programme import Infeasible, Problem, worst_of_families
from tieline.solver.soft_limits import firm

_ROWS_PER_ROUND = 1500
_BROKEN_MW = 3e-8  # a limit that is passed by more enters the model
_PATIENCE = 4  # rises of the cost, or new periods, that a slack limit stays in the model


class PowerFlow(Protocol):
    """`laplacian @ angles` is the injection at each node. The first nodes are the buses."""

    @property
    def laplacian(self) -> sparse.csr_array: ...

    @property
    def island(self) -> Index: ...

    def angles(self, injection: sparse.sparray) -> Floats:
        """(angles, cases), for injections (buses, cases) that each island's first bus takes."""


class OnAngles(Protocol):
    """Limits that can also be written as `on_angles(keys) @ angles <= bounds(keys)`."""

    @property
    def network(self) -> PowerFlow: ...

    def on_angles(self, keys: Index) -> sparse.csr_array: ...

    def suspects(self, injection: MW) -> tuple[Index, MW]:
        """Like `near`, but quick, as it may miss any row."""


def on_angles(limits: Limits) -> OnAngles | None:
    """The limits before any fallback, if they can be written on the angles."""
    own = limits.limits if isinstance(limits, ZeroAllowed) else limits
    is_grid = hasattr(firm(own), "on_angles")  # far quicker than asking the protocol
    return cast(OnAngles, own) if is_grid else None


@dataclass(frozen=True, eq=False)
class Vertex:
    x: Floats
    reduced: Floats
    balance_prices: Floats
    shadow: Floats  # of the limits in the model
    near: Index


class AngleModel:
    """Its rows are the nodes' equations, the balances other than the islands', and the limits."""

    def __init__(
        self, injects: sparse.csc_array, balances: Floats, flow: PowerFlow, shape: object
    ) -> None:
        self.shape, self.injects, self._island = shape, injects, flow.island
        self._islands, laplacian = flow.island.max() + 1, flow.laplacian
        (self._nodes, angles), (buses, self._width) = laplacian.shape, injects.shape
        free = np.full(self._width + angles, np.inf)
        self._highs = highs.new_model(
            np.zeros(len(free)),
            -free,
            free,
            primal_feasibility_tolerance=1e-8,
            dual_feasibility_tolerance=1e-8,
            simplex_dual_edge_weight_strategy=1,  # Devex: exact weights cost more than they save
        )
        at_nodes = sparse.eye_array(self._nodes, buses) @ injects
        others = sparse.csr_array(balances[self._islands :])
        self._equations = sparse.block_array([[at_nodes, -laplacian], [others, None]], format="csr")
        self._first = self._equations.shape[0]
        highs.add_rows(self._highs, self._equations, *np.zeros((2, self._first)))
        self.keys, self._idle = np.zeros((2, 0), dtype=np.intp)

    def optimum(self, cost: Floats, problem: Problem, grid: OnAngles) -> Vertex:
        """Of a new period."""
        self._set_columns(cost, problem)
        taken = np.pad(-problem.fixed, (0, self._nodes - len(problem.fixed)))
        top = np.concatenate(
            [taken, problem.required[self._islands :], problem.limits.bounds(self.keys)]
        )
        rows = np.arange(len(top), dtype=np.int32)
        self._highs.changeRowsBounds(
            len(top), rows, np.where(rows < self._first, top, -np.inf), top
        )
        return self._search(problem, grid)

    def optimum_among(self, cost: Floats, optima: Problem, grid: OnAngles, held: Index) -> Vertex:
        """Of the same period, within narrower bounds, and with the limits `held` at theirs."""
        self._set_columns(cost, optima)
        rows = np.flatnonzero(np.isin(self.keys, held))
        bounds = optima.limits.bounds(self.keys[rows])
        self._highs.changeRowsBounds(
            len(rows), (rows + self._first).astype(np.int32), bounds, bounds
        )
        with highs.primal_simplex(self._highs):  # which stays feasible
            return self._search(optima, grid)

    def lacks(self, keys: Index, excess: MW) -> Mask:
        """Which of these limits are broken, and not in the model."""
        return (excess > _BROKEN_MW) & ~np.isin(keys, self.keys)

    def _set_columns(self, cost: Floats, problem: Problem) -> None:
        columns = np.arange(self._width, dtype=np.int32)
        self._highs.changeColsCost(self._width, columns, cost)
        self._highs.changeColsBounds(self._width, columns, problem.lower, problem.upper)

    def _search(self, problem: Problem, grid: OnAngles) -> Vertex:
        """Limits leave only after the cost has risen, so the rounds cannot go in circles.

        Rounding builds up in the updated factors of a basis. So the last round is `fresh`: once on
        new factors, and if a limit of the model is broken even then, once more from no basis.
        """
        limits, highest, fresh = problem.limits, -np.inf, 0
        while True:
            if not highs.solve(self._highs):
                raise Infeasible(self._conflict(problem))
            raw = self._highs.getSolution()
            x, level = np.array(raw.col_value), np.array(raw.row_value)
            x = (self._refined(x, level, grid) if fresh else x)[: self._width]
            injection = self.injects @ x + problem.fixed
            is_quick = limits is grid and not fresh
            keys, excess = (grid.suspects if is_quick else limits.near)(injection)
            if (new := self.lacks(keys, excess)).any():
                if (cost := self._highs.getObjectiveValue()) > highest + 1e-9 * abs(cost):
                    highest = cost
                    self._retire(limits.bounds(self.keys) - level[self._first :])
                keys = worst_of_families(keys[new], excess[new], limits)[:_ROWS_PER_ROUND]
                self._add(keys, grid.on_angles(keys), limits.bounds(keys))
                fresh = 0
            elif fresh and excess.max(initial=0.0) <= TIGHT_MW:
                duals, shadow = np.split(np.array(raw.row_dual), [self._first])
                reduced = np.array(raw.col_dual)[: self._width]
                return Vertex(x, reduced, self._balance_prices(duals), -shadow, keys)
            elif fresh < highs.RENEWALS:
                highs.renew(self._highs, fresh)
                fresh += 1
            else:
                raise SolverError(f"a limit in the model is still broken, by {excess.max():.3g} MW")

    def _balance_prices(self, duals: Floats) -> Floats:
        """An island's is the mean of its buses', as the mean of a limit's factors there is 0."""
        mean = np.bincount(self._island, duals[: len(self._island)]) / np.bincount(self._island)
        return np.append(mean, duals[self._nodes :])

    def _refined(self, point: Floats, level: MW, grid: OnAngles) -> Floats:
        """One step of iterative refinement, as reactances may span six orders of magnitude.

        `level` is each row's value by HiGHS, which is the very bound for a row outside the basis.
        """
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return point
        flows = grid.on_angles(self.keys) @ point[self._width :]
        miss = level - np.append(self._equations @ point, flows)
        miss[-1 - basic[basic < 0]] = 0.0
        size = np.abs(miss).max() or 1.0  # HiGHS drops tiny entries
        status, step = self._highs.getBasisSolve(miss / size)
        if status == highspy.HighsStatus.kOk:  # presolve alone leaves no factors
            point[basic[basic >= 0]] += size * step[basic >= 0]
        return point

    def _add(self, keys: Index, rows: sparse.csr_array, bounds: MW) -> None:
        rows = sparse.hstack([sparse.csr_array((len(keys), self._width)), rows])
        highs.add_rows(self._highs, rows, np.full(len(keys), -np.inf), bounds)
        self.keys, self._idle = np.append(self.keys, keys), np.append(self._idle, 0 * keys)

    def _retire(self, slack: MW) -> None:
        self._idle = np.where(slack > 100 * TIGHT_MW, self._idle + 1, 0)
        if (old := self._idle > _PATIENCE).any():
            rows = (np.flatnonzero(old) + self._first).astype(np.int32)
            self._highs.deleteRows(len(rows), rows)
            self.keys, self._idle = self.keys[~old], self._idle[~old]

    def _conflict(self, problem: Problem) -> Index:
        _, found, ray = self._highs.getDualRay()
        if not found:
            return np.sort(self.keys[problem.limits.bounds(self.keys) < 0])
        return np.sort(self.keys[np.abs(ray[self._first :]) > 1e-9])
