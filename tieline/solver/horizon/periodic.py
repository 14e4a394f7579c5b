"""A programme over several periods at once, whose limits are added when they are broken."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.horizon.sparse_face import SparseFace
from tieline.solver.limits import TIGHT_MW, Limits, ZeroAllowed
from tieline.solver.linear import Linear
from tieline.solver.period.programme import worst_of_families

_ROWS_PER_ROUND = 30  # in each period


class PeriodicProgramme:
    """`linear`, and `limits[t]` on `fixed[t] + x[change[t]]`. `x` is the last optimum."""

    def __init__(self, linear: Linear, change: Index, fixed: MW, limits: Sequence[Limits]) -> None:
        self.linear, self._change, self._fixed, self._limits = linear, change, fixed, list(limits)
        self._lower, self._upper = linear.lower.copy(), linear.upper.copy()
        self._solver = linear.to_highs(dual_feasibility_tolerance=1e-8)
        self._period, self._key = np.zeros((2, 0), dtype=np.intp)
        self._cost, self._rows = linear.cost, [linear.matrix]
        self._bottom, self._top = linear.bottom, linear.top.copy()
        self.x, self.cost = np.zeros(0), np.inf

    @property
    def size(self) -> int:
        """The number of limits that have been added."""
        return len(self._key)

    def cost_within(self, columns: Index, lower: Floats, upper: Floats) -> float:
        """Solve with these new bounds. Infinite if there is no solution."""
        self._lower[columns], self._upper[columns] = lower, upper
        self._solver.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        return self.cost if self.solve() else np.inf

    def solve(self) -> bool:
        while highs.solve(self._solver):
            self.x = np.array(self._solver.getSolution().col_value)
            self.cost = self._solver.getObjectiveValue()
            if not self._add_broken(self.x):
                return True
        return False

    def stated(self) -> Linear:
        """With the limits added so far."""
        matrix = sparse.vstack(self._rows, format="csr")
        return Linear(self._cost, self._lower, self._upper, matrix, self._bottom, self._top)

    def settle(
        self, costs: Sequence[Floats], room: Floats, defining: Index
    ) -> tuple[Floats, Index]:
        """Of the optima, those of least `costs` in turn, and then pro rata to `room`.

        `defining` are the rows that give `change` from the other columns. Returns the point, and
        the periods in which the last rule failed.
        """
        bounds = self._lower, self._upper
        for cost in costs:
            self._keep_optima()
            self._cost = cost
            self._solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            if not self.solve():
                raise SolverError("the optima of a day's dispatch were lost to rounding")
        self._keep_optima()
        change = self._change.ravel()
        free = np.setdiff1d(np.flatnonzero(self._upper - self._lower > 1e-9), change)
        effect = self.linear.matrix[defining.ravel()][:, free]
        while True:
            whole, x = self.stated(), self.x.copy()
            matrix = whole.matrix[:, free] + whole.matrix[:, change] @ effect
            matrix.data[np.abs(matrix.data) < 1e-11] = 0.0
            matrix.eliminate_zeros()
            rest = whole.matrix @ x - matrix @ x[free]
            columns = whole.cost[free], whole.lower[free], whole.upper[free]
            face = SparseFace(
                Linear(*columns, matrix, whole.bottom - rest, whole.top - rest), x[free]
            )
            face.share_pro_rata(room[free])
            x[free], failed = face.settle()
            x[change] += effect @ (x - self.x)[free]
            if not self._add_broken(x):
                touched = abs(effect[:, failed]).sum(axis=1).reshape(self._change.shape)
                x = np.where(np.abs(x) < 1e-9, 0.0, x).clip(*bounds)
                return x, np.flatnonzero(touched.any(axis=1))

    def _keep_optima(self) -> None:
        best = self.stated().optima(self.x, np.array(self._solver.getSolution().row_dual))
        self._lower, self._upper, self._bottom, self._top = (
            best.lower,
            best.upper,
            best.bottom,
            best.top,
        )
        columns, rows = (np.arange(size, dtype=np.int32) for size in best.matrix.shape[::-1])
        self._solver.changeColsBounds(len(columns), columns, best.lower, best.upper)
        self._solver.changeRowsBounds(len(rows), rows, best.bottom, best.top)

    def allow_zero_in_conflict(self) -> list[tuple[int, list[str]]]:
        """After a solve without a solution: raise negative bounds where they are at fault."""
        first = len(self.linear.top)
        _, found, ray = self._solver.getDualRay()
        at_fault = np.abs(ray[first:]) > 1e-9 if found else np.ones(self.size, dtype=bool)
        raised = []
        for period in np.unique(self._period[at_fault]).tolist():
            limits, own = self._limits[period], np.flatnonzero(self._period == period)
            if (limits.bounds(self._key[own[at_fault[own]]]) < 0).any():
                raised.append((period, limits.names(np.sort(self._key[own[at_fault[own]]]))))
                self._top[first + own] -= limits.bounds(self._key[own]).clip(max=0)
                self._limits[period] = ZeroAllowed(limits)
                rows, free = (first + own).astype(np.int32), np.full(len(own), -np.inf)
                self._solver.changeRowsBounds(len(own), rows, free, self._top[rows])
        return raised

    def _add_broken(self, x: Floats) -> bool:
        before = self.size
        for period, limits in enumerate(self._limits):
            columns, fixed = self._change[period], self._fixed[period]
            keys, excess = limits.near(fixed + x[columns])
            broken = (excess > TIGHT_MW) & ~np.isin(keys, self._key[self._period == period])
            if broken.any():
                keys = worst_of_families(keys[broken], excess[broken], limits)[:_ROWS_PER_ROUND]
                factors = limits.factors(keys)
                row, node = np.nonzero(np.abs(factors) > 1e-12)
                rows = sparse.csr_array(
                    (factors[row, node], (row, columns[node])), (len(keys), len(x))
                )
                room = limits.bounds(keys) - factors @ fixed
                highs.add_rows(self._solver, rows, np.full(len(keys), -np.inf), room)
                self._rows.append(rows)
                self._top, self._key = np.append(self._top, room), np.append(self._key, keys)
                self._bottom = np.append(self._bottom, np.full(len(keys), -np.inf))
                self._period = np.append(self._period, np.full(len(keys), period))
        return self.size > before
