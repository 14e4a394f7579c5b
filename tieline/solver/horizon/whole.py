"""A horizon as one linear programme, on a solver that stays alive while limits are added."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.horizon.compact import Compact
from tieline.solver.horizon.grid_rows import GridRows
from tieline.solver.horizon.start import Chosen, Start
from tieline.solver.horizon.statement import Horizon
from tieline.solver.limits import TIGHT_MW
from tieline.solver.linear import Linear
from tieline.solver.period.programme import TIED_PRICE, Solution, snap
from tieline.solver.tie_breaking.face import NEGLIGIBLE
from tieline.solver.tie_breaking.vertex import Rules, VertexFace


class WholeProgramme:
    """`stated` is the horizon's `lp`. Columns go by their numbers there, and `x` is the optimum.

    The solver's rows are the grid's equations, the rows of `stated`, and the limits added so far.
    """

    def __init__(self, horizon: Horizon, stated: Linear, start: Start) -> None:
        self._horizon, self.stated = horizon, stated
        self.rows = rows = GridRows(horizon, len(stated.cost) - horizon.lower.size)
        self._compact = compact = Compact(horizon, stated, rows, start)
        equations, right = rows.equations(), rows.right_sides(horizon.required)
        self._equations, self._moved = len(right), equations @ compact.base
        tying, bottom, top = compact.tying_rows
        matrix = sparse.vstack([equations @ compact.spread, tying], format="csr")
        bottom, top = (np.append(right - self._moved, end) for end in (bottom, top))
        self._lp = Linear(compact.cost, compact.lower, compact.upper, matrix, bottom, top)
        self._first_limit, self._blocks = len(top), [matrix]
        self._solver = self._lp.to_highs(
            presolve="off",
            primal_feasibility_tolerance=1e-8 if rows.has_angles else 1e-7,
            dual_feasibility_tolerance=1e-8,
            simplex_dual_edge_weight_strategy=1,  # Devex: exact weights cost more than they save
        )
        self._add(start.limits)
        if start.basis:
            highs.set_basis(self._solver, *compact.basis(start, len(tying.indptr) - 1))
        self.x, self.cost = np.zeros(0), np.inf

    @property
    def size(self) -> int:
        """The number of limits that have been added."""
        return len(self.rows.added)

    @property
    def linear(self) -> Linear:
        """What the solver holds, on its own columns."""
        if len(self._blocks) > 1:
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
            self._lp = replace(self._lp, matrix=self._blocks[0])
        return self._lp

    def places(self, columns: Index) -> Index:
        """Those of some columns in `linear`, or -1 for one that is fixed."""
        return self._compact.place[columns]

    def cost_within(self, columns: Index, lower: Floats, upper: Floats) -> float:
        """Solve with these new bounds. Infinite if there is no solution."""
        own = self.places(columns)
        own, lower, upper = own[own >= 0], lower[own >= 0], upper[own >= 0]
        new = (self._lp.lower[own] != lower) | (self._lp.upper[own] != upper)
        if new.any() or self.cost == np.inf:
            self._lp.lower[own], self._lp.upper[own] = lower, upper
            self._solver.changeColsBounds(int(new.sum()), own[new], lower[new], upper[new])
            self.solve()
        return self.cost

    def solve(self) -> bool:
        """On angles, rounding builds up in the updated factors of a basis. So there the last round
        is `fresh`: on new factors, and if a limit is broken even then, once more from no basis."""
        fresh, self.cost = 0, np.inf
        while highs.solve(self._solver):
            self._raw = raw = self._solver.getSolution()
            self._point = np.array(raw.col_value)
            if fresh:
                level = np.array(raw.row_value)
                highs.refine(self._solver, self._point, level - self.linear.matrix @ self._point)
            self.x = self._compact.stated(self._point)
            new, excess = self.rows.broken(self.x, quick=not fresh)
            if len(new):
                self._add(new)
                fresh = 0
            elif not self.rows.has_angles or (fresh and excess <= TIGHT_MW):
                self.cost = self._solver.getObjectiveValue()
                return True
            elif (fresh := fresh + 1) == 1:
                self._solver.setBasis(self._solver.getBasis())
            elif fresh == 2:
                self._solver.clearSolver()
            else:
                raise SolverError(f"a limit in the model is still broken, by {excess:.3g} MW")
        return False

    def solutions(self) -> tuple[list[Solution], Floats]:
        """Each period's prices, with only the limits that have one, and the duals of `stated`."""
        equations, tying, limits = np.split(
            np.array(self._raw.row_dual), [self._equations, self._first_limit]
        )
        added, injection, solutions = self.rows.added, self.rows.injections(self.x), []
        x = self.x[: self._horizon.lower.size].reshape(self._horizon.lower.shape)
        for period, prices in enumerate(self.rows.balance_prices(equations)):
            own = np.flatnonzero((added.period == period) & (limits < -TIED_PRICE))
            own = own[np.argsort(added.key[own])]
            priced = added.key[own], -limits[own]
            solutions.append(Solution(x[period], injection[period], prices, *priced, []))
        worth = np.zeros(len(self.stated.top))
        worth[self._compact.kept_rows] = tying
        return solutions, worth

    @contextmanager
    def shifted(self, fixed: MW, required: MW) -> Iterator[None]:
        """In here it is solved with these added in each period, if it has a solution then."""
        horizon = self._horizon
        self._set_sides(horizon.fixed + fixed, horizon.required + required)
        if not self.solve():
            self._set_sides(horizon.fixed, horizon.required)
            self._solve_again()
        yield
        self._set_sides(horizon.fixed, horizon.required)
        self._solve_again()

    def allow_zero_in_conflict(self) -> list[tuple[int, list[str]]]:
        """After a solve without a solution: raise negative bounds where they are at fault."""
        _, found, ray = self._solver.getDualRay()
        added, raised = self.rows.added, []
        at_fault = added.take(np.abs(ray[self._first_limit :]) > 1e-9) if found else added
        for period in np.unique(at_fault.period[self.rows.bounds(at_fault) < 0]).tolist():
            keys = np.sort(at_fault.key[at_fault.period == period])
            raised.append((period, self.rows.limits[period].names(keys)))
            self.rows.allow_zero(period)
        self._set_sides(self._horizon.fixed, self._horizon.required)
        return raised

    def settle_ties(self) -> tuple[Floats, Index]:
        """The optimum that the horizon's tie rule picks, and the periods in which it failed.

        The simplex method applies the linear rules, until one of another kind has something to do.
        """
        horizon, compact = self._horizon, self._compact
        rules, bounds = Rules(compact), (self._lp.lower, self._lp.upper)
        horizon.ties(np.arange(horizon.periods), rules)
        self._keep_optima()
        while (cost := rules.next_linear(self._lp.upper - self._lp.lower > NEGLIGIBLE)) is not None:
            self._lp = replace(self._lp, cost=cost)
            self._solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            with highs.primal_simplex(self._solver):  # which stays feasible
                self._solve_again()
            self._keep_optima()
        face = VertexFace(self._solver, self.linear, self._point, compact.first_angle)
        while True:
            point, failed = face.settle(rules)
            new, _ = self.rows.broken(compact.stated(point))
            if not len(new):
                break
            rows, top = self.rows.rows(new, dense=True)
            face.add_rows(rows @ compact.spread, top - rows @ compact.base)
            self._note(new)
        periods = np.unique(compact.origin[failed] // max(horizon.width, 1))
        return compact.stated(snap(point, *bounds)), periods[periods < horizon.periods]

    def _solve_again(self) -> None:
        if not self.solve():
            raise SolverError("the optima of a horizon were lost to rounding")

    def _keep_optima(self) -> None:
        """Narrow the programme to the points that are as good as the present one."""
        lp, raw = self._lp, self._raw
        level, duals = np.array(raw.row_value), np.array(raw.row_dual)
        self.rows.is_tight = (lp.top - level < TIGHT_MW)[self._first_limit :]
        self._lp = lp.narrowed(self._point, np.array(raw.col_dual), level, duals)
        new = self._lp
        columns = np.flatnonzero((new.lower != lp.lower) | (new.upper != lp.upper))
        self._solver.changeColsBounds(len(columns), columns, new.lower[columns], new.upper[columns])
        rows = np.flatnonzero((new.bottom != lp.bottom) | (new.top != lp.top))
        self._solver.changeRowsBounds(len(rows), rows, new.bottom[rows], new.top[rows])

    def _add(self, new: Chosen) -> None:
        if not len(new):
            return
        rows, top = self.rows.rows(new)
        top, rows = top - rows @ self._compact.base, rows @ self._compact.spread
        bottom, lp = np.full(len(top), -np.inf), self._lp
        highs.add_rows(self._solver, rows, bottom, top)
        self._blocks.append(rows)
        self._lp = replace(lp, bottom=np.append(lp.bottom, bottom), top=np.append(lp.top, top))
        self._note(new)

    def _note(self, new: Chosen) -> None:
        self.rows.added = Chosen.join([self.rows.added, new])
        self.rows.is_tight = np.append(self.rows.is_tight, np.ones(len(new), dtype=bool))

    def _set_sides(self, fixed: MW, required: MW) -> None:
        self.rows.fixed, lp = fixed, self._lp
        right = self.rows.right_sides(required) - self._moved
        rows, top = self.rows.rows(self.rows.added)
        lp.bottom[: self._equations] = lp.top[: self._equations] = right
        lp.top[self._first_limit :] = top - rows @ self._compact.base
        self._solver.changeRowsBounds(len(lp.top), np.arange(len(lp.top)), lp.bottom, lp.top)
