"""The columns of a whole horizon that its solver holds.

Fixed columns are left out, which are often half of all. So are those that tie no periods and that
their period's own optimum leaves far from the margin, until prices call for them. A column with a
quadratic cost is cut into chords.
"""

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index, Mask, sum_by
from tieline.solver.horizon.statement import Horizon
from tieline.solver.linear import Linear

_CHORDS = 16
_WORTH_IT = 0.2  # of all columns: if fewer could wait, none does


class HeldColumns:
    """The stated columns are `base`, plus each held column at its `origin`.

    A held column that was `waiting` counts from the bound at which it waited.
    """

    def __init__(self, horizon: Horizon, stated: Linear, waits: Mask, start: Floats) -> None:
        """The periods' columns that `waits` marks stay at `start`, if they tie nothing."""
        self._horizon, self._stated, size = horizon, stated, horizon.lower.size
        cost, rise = stated.cost.copy(), np.zeros(len(stated.cost))
        pieces = (stated.upper > stated.lower).astype(np.intp)
        if horizon.curve:
            curved, (first, last) = horizon.over_time(horizon.curved), horizon.curve
            cost[curved], rise[curved] = first, last - first
            pieces[curved] *= _CHORDS
        ties = np.bincount(stated.matrix.indices, minlength=len(cost)) > 0
        self.waiting: Mask = waits.ravel() & (pieces[:size] == 1) & ~ties[:size]
        self.waiting &= self.waiting.sum() > _WORTH_IT * pieces.sum()
        self.base = np.where(pieces == 0, stated.lower, 0.0)
        self.base[:size][self.waiting], pieces[:size][self.waiting] = start.ravel()[self.waiting], 0
        self.origin = origin = np.repeat(np.arange(len(cost)), pieces)
        self._first = np.cumsum(pieces) - pieces
        self.place: Index = np.where(pieces > 0, self._first, -1)
        self._pieces = pieces.clip(1)
        self.chord = np.arange(len(origin)) - self._first[origin]
        self.cost = cost[origin] + rise[origin] * (self.chord + 0.5) / pieces[origin]
        self.lower, self.upper = (
            mw[origin] / pieces[origin] for mw in (stated.lower, stated.upper)
        )

    def hold(self, columns: Index) -> tuple[Floats, Floats, Floats]:
        """Take in some that were waiting. Returns their costs and bounds."""
        stated, base = self._stated, self.base[columns]
        self.waiting[columns], self.origin = False, np.append(self.origin, columns)
        return stated.cost[columns], stated.lower[columns] - base, stated.upper[columns] - base

    def gains(self, reduced: Floats) -> Floats:
        """What each of the periods' columns gains per MW by leaving its bound, if it is waiting."""
        size = len(self.waiting)
        is_low = self.base[:size] <= self._stated.lower[:size]
        return np.where(self.waiting, np.where(is_low, -1, 1) * reduced.ravel(), -np.inf)

    def stated(self, point: Floats) -> Floats:
        return self.base + sum_by(point, self.origin, len(self.base))

    def tying_rows(self) -> tuple[Mask, sparse.csr_array, Floats, Floats]:
        """Which stated rows can bind, and those rows on the held columns, with their bounds."""
        stated = self._stated
        matrix, moved = stated.matrix[:, self.origin], stated.matrix @ self.base
        row, at = np.repeat(np.arange(len(moved)), np.diff(matrix.indptr)), matrix.indices
        ends = matrix.data * np.array([self.lower[at], self.upper[at]]).clip(-1e30, 1e30)
        least, most = (sum_by(own, row, len(moved)) for own in (ends.min(axis=0), ends.max(axis=0)))
        bottom, top = stated.bottom - moved, stated.top - moved
        kept = (least < bottom - 1e-9) | (most > top + 1e-9)
        return kept, matrix if kept.all() else matrix[kept], bottom[kept], top[kept]

    def pairs(self, period: Index, first: int = 0) -> tuple[Index, Index, Index]:
        """Each pair of a row of some `period` and a held column of it, from the `first` on.

        Returns the row, the column, and the column's place among its period's.
        """
        own, place = np.divmod(self.origin[first:], self._horizon.width)
        order = np.argsort(own, kind="stable")
        starts = own[order].searchsorted(np.arange(self._horizon.periods + 1))
        counts = np.diff(starts)[period]
        row = np.repeat(np.arange(len(period)), counts)
        column = order[
            np.arange(len(row)) + np.repeat(starts[period] - counts.cumsum() + counts, counts)
        ]
        return row, first + column, place[column]

    def of_periods(self, values: Floats | float, others: Floats | float = 0.0) -> Floats:
        """Values for a period's columns, or for each period's, as one for each held column.
        `others` are those of the further stated columns."""
        whole, size = np.zeros(len(self.base)), self._horizon.lower.size
        whole[:size].reshape(self._horizon.lower.shape)[:], whole[size:] = values, others
        return whole[self.origin]

    def rooms(self, room: Floats) -> Floats:
        """The same for the room in a tie rule. A further column has that between its bounds."""
        others = (self._stated.upper - self._stated.lower)[self._horizon.lower.size :]
        return self.of_periods(room, others) / self._pieces[self.origin]

    def on_periods(self, matrix: Floats | sparse.sparray) -> tuple[sparse.csr_array, Floats]:
        """Rows on a period's columns in each period: on the held ones, and what others add."""
        rows = sparse.kron(sparse.eye_array(self._horizon.periods), sparse.csr_array(matrix), "csr")
        rows.resize((rows.shape[0], len(self.base)))
        others = self.base.copy()
        others[self.origin] = 0.0
        return rows[:, self.origin], rows @ others
