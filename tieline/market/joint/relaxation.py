"""The model on a solver that stays alive, with some switches decided and the rest relaxed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tieline.arrays import Columns, Floats, Index
from tieline.errors import SolverError
from tieline.market.joint.mesh import Mesh
from tieline.market.joint.model import Model
from tieline.market.joint.switches import State, Switches
from tieline.market.network import DomainRows
from tieline.solver import highs
from tieline.solver.horizon.watch import Watch
from tieline.solver.limits import TIGHT_MW, Limits, ZeroAllowed
from tieline.solver.linear import Linear
from tieline.solver.period.programme import worst_of_families

_ROWS_PER_ROUND = 12  # in each slot
_REFINEMENTS = 200
_NO_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Rows(Columns):
    """Some rows of the slots' domains."""

    slot: Index
    key: Index


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    cost: float  # a lower bound while interpolated orders are coarse
    duals: Floats  # of the model's rows, then of the domains' rows in the solver


class Relaxation:
    def __init__(self, model: Model) -> None:
        self.model, self.switches, self.solves = model, Switches(model), 0
        tolerances = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
        self._solver = model.linear.to_highs(presolve="off", **tolerances)
        self.mesh = Mesh(model, self._solver)
        coupling = model.book.coupling
        domains = (
            [coupling.domain] if coupling.domain else [a.domain for a in coupling.alternatives]
        )
        self.limits: list[Limits] = [d.at(t) for t in range(model.book.periods) for d in domains]
        self.rows, self._watch = Rows.empty(), Watch(self.limits, model.shape[1])
        self._order_columns = model.linear.matrix[:, self.switches.order].T.tocsr()

    def solve(self, state: State) -> Point | None:
        columns = self.switches.columns.astype(np.int32)
        self._solver.changeColsBounds(len(columns), columns, *self.switches.bounds(state))
        self.solves += 1
        while highs.solve(self._solver, confirm=self.solves <= 2):
            raw = self._solver.getSolution()
            x = self.mesh.folded(np.array(raw.col_value))
            if not self.add_broken(x):
                return Point(x, self._solver.getObjectiveValue(), np.array(raw.row_dual))
        return None

    def solve_exactly(self, state: State) -> Point | None:
        """With interpolated orders refined to their tolerance, and at their true cost."""
        for _ in range(_REFINEMENTS):
            if (point := self.solve(state)) is None:
                return None
            if not self.mesh.refine(point.x, point.duals):
                cost = self.model.linear.cost @ point.x + self.mesh.curvature(point.x)
                return replace(point, cost=float(cost))
        raise SolverError("the prices of interpolated orders did not converge")

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Tangents added in here serve one selection, and are then dropped."""
        size = len(self.mesh)
        yield
        self.mesh.truncate(size)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """After what is solved in here, the solver goes on from the basis that it had."""
        basis, columns = self._solver.getBasis(), self._solver.getNumCol()
        yield
        if columns == self._solver.getNumCol():
            highs.restore_basis(self._solver, basis)

    def reduced_costs(self, point: Point) -> Floats:
        """Of the switches that belong to orders or to domains."""
        linear = self.model.linear
        worth = self._order_columns @ point.duals[: len(linear.top)]
        return linear.cost[self.switches.order] - worth

    def gains(self, point: Point) -> Floats:
        """What each order gains at a point's prices: a block alone, a complex order at best."""
        model, gains = self.model, -self.reduced_costs(point)
        blocks = model.book.orders.blocks
        spread = point.duals[model.balance].T[blocks.zone] - blocks.price[:, None]
        gains[: len(blocks)] = blocks.side * (model.profile * spread).sum(axis=1)
        gains[self.switches.picks] = -1.0  # no order, and so never one in the money
        return gains

    def near(self, x: Floats, slot: int) -> tuple[Index, Floats]:
        """A slot's tight or broken rows, and their excess."""
        limits, share = self.limits[slot], x[self.model.share[slot]]
        inside = x[self.model.inside[slot]]
        if share > _NO_SHARE:
            keys, excess = limits.near(inside / share)
            return keys, excess * share
        rows = limits.limits if isinstance(limits, ZeroAllowed) else limits
        if isinstance(rows, DomainRows):
            return replace(rows, ram=0 * rows.ram).near(inside)
        # Every row is tight now. Those that the solver has stand for the rest.
        keys = np.union1d(self.rows.key[self.rows.slot == slot], limits.near(inside / _NO_SHARE)[0])
        excess = limits.factors(keys) @ inside
        return keys[excess > -TIGHT_MW], excess[excess > -TIGHT_MW]

    def tight(self, x: Floats) -> Rows:
        """The tight rows of the chosen domains."""
        slots = np.arange(0, len(self.limits), self.model.width)
        slots += self.model.chosen(x)[: len(slots)]
        found = self._near_each(x, slots).items()
        return Rows.join([Rows(np.full(len(keys), slot), keys) for slot, (keys, _) in found])

    def _near_each(self, x: Floats, slots: Index) -> dict[int, tuple[Index, Floats]]:
        """`near` for each of some slots. Those with a whole share are screened together."""
        whole = (
            np.isin(np.arange(len(self.limits)), slots)
            & (x[self.model.share] == 1)[: len(self.limits)]
        )
        found, excess = self._watch.near(x[self.model.inside], whole)
        return {
            slot: (found.key[found.period == slot], excess[found.period == slot])
            if whole[slot]
            else self.near(x, slot)
            for slot in slots.tolist()
        }

    def add_broken(self, x: Floats) -> bool:
        parts = []
        for slot, (keys, excess) in self._near_each(x, np.arange(len(self.limits))).items():
            limits = self.limits[slot]
            if (broken := excess > TIGHT_MW).any():
                broken &= ~np.isin(keys, self.rows.key[self.rows.slot == slot])
                keys = worst_of_families(keys[broken], excess[broken], limits)[:_ROWS_PER_ROUND]
                parts.append(Rows(np.full(len(keys), slot), keys))
        if len(new := Rows.join(parts)):
            none = np.zeros(len(new))
            highs.add_rows(self._solver, self._matrix(new), none - np.inf, none)
            self.rows = Rows.join([self.rows, new])
        return len(new) > 0

    def fixed(self, state: State, x: Floats, rows: Rows) -> Linear:
        """The programme of one selection, with these rows of the domains after its own.

        A complex order's steps are limited by bounds alone, and a line with losses that is in use
        is closed against its flow.
        """
        model, linear = self.model, self.model.linear
        lower, upper, top = linear.lower.copy(), linear.upper.copy(), linear.top.copy()
        lower[self.switches.columns], upper[self.switches.columns] = self.switches.bounds(state)
        owner = model.active[model.steps.complex_order[model.gated]]
        upper[model.step[model.gated]] *= upper[owner]
        top[model.gate] = np.inf
        upper[model.two_way[(x[model.two_way] > TIGHT_MW)[::-1]]] = 0.0
        matrix = sparse.vstack([linear.matrix, self._matrix(rows)], format="csr")
        bottom, top = (
            np.append(linear.bottom, np.full(len(rows), -np.inf)),
            np.pad(top, (0, len(rows))),
        )
        return Linear(linear.cost, lower, upper, matrix, bottom, top)

    def conflict(self) -> tuple[Index, Rows]:
        """After a solve without a solution: the model's and the domains' rows at fault."""
        count = len(self.model.linear.top)
        _, found, ray = self._solver.getDualRay()
        at_fault = np.abs(ray) > 1e-9 if found else np.ones(count + len(self.rows), dtype=bool)
        return np.flatnonzero(at_fault[:count]), self.rows.take(at_fault[count:])

    def allow_zero(self, slot: int) -> None:
        """Raise a slot's negative margins to zero."""
        self._watch.allow_zero(slot)
        limits, own = self.limits[slot], np.flatnonzero(self.rows.slot == slot)
        for row, margin in zip(own, limits.bounds(self.rows.key[own]), strict=True):
            row += len(self.model.linear.top)
            self._solver.changeCoeff(int(row), int(self.model.share[slot]), -margin)

    def _matrix(self, rows: Rows) -> sparse.csr_array:
        """`factors @ inside - margin * share <= 0`"""
        model = self.model
        values = np.zeros((len(rows), model.shape[1] + 1))
        for slot in np.unique(rows.slot).tolist():
            own, limits = rows.slot == slot, self.limits[slot]
            values[own, :-1], values[own, -1] = (
                limits.factors(rows.key[own]),
                -limits.bounds(rows.key[own]),
            )
        columns = np.column_stack([model.inside[rows.slot], model.share[rows.slot]])
        row, at = np.nonzero(np.abs(values) > 1e-12)
        shape = len(rows), len(model.linear.cost)
        return sparse.csr_array((values[row, at], (row, columns[row, at])), shape=shape)
