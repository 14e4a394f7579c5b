"""The columns of a whole horizon as its solver holds them.

Fixed columns are left out, which are often half of all, and so are rows that cannot bind. A column
with a quadratic cost is cut into chords. The angles come last.
"""

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index, Mask
from tieline.solver.highs import BASIC
from tieline.solver.horizon.grid_rows import GridRows
from tieline.solver.horizon.start import Start
from tieline.solver.horizon.statement import Horizon
from tieline.solver.linear import Linear

_CHORDS = 16


class Compact:
    """The stated columns and the angles are `base + spread @ point`. `origin` says which of them
    each column of the solver belongs to."""

    def __init__(self, horizon: Horizon, stated: Linear, grid: GridRows, start: Start) -> None:
        self._horizon, self._stated, count = horizon, stated, len(stated.cost)
        endless = np.full(grid.columns - count, np.inf)
        lower, upper = np.append(stated.lower, -endless), np.append(stated.upper, endless)
        cost, rise = np.pad(stated.cost, (0, len(endless))), np.zeros(grid.columns)
        pieces = (upper > lower).astype(np.intp)
        if horizon.curve:
            curved, (first, last) = horizon.over_time(horizon.curved), horizon.curve
            cost[curved], rise[curved] = first, last - first
            pieces[curved] *= _CHORDS
        self._status = self._status_of_columns(start, grid)
        if start.basis:
            pieces[(self._status == BASIC) & (pieces == 0)] = 1
        self.origin = origin = np.repeat(np.arange(grid.columns), pieces)
        self._first = np.cumsum(pieces) - pieces
        self.place: Index = np.where(pieces > 0, self._first, -1)
        self.first_angle, self._pieces = int(pieces[:count].sum()), pieces[origin]
        along = (np.arange(len(origin)) - self._first[origin] + 0.5) / self._pieces
        self.cost = cost[origin] + rise[origin] * along
        self.lower, self.upper = lower[origin] / self._pieces, upper[origin] / self._pieces
        self.base = np.where(pieces == 0, lower, 0.0)
        entries = np.ones(len(origin)), np.arange(len(origin)), np.append(self._first, len(origin))
        self.spread = sparse.csr_array(entries, (grid.columns, len(origin)))
        self.tying_rows = self._tying_rows()

    def stated(self, point: Floats) -> Floats:
        return (self.base + self.spread @ point)[: len(self._stated.cost)]

    def of_periods(self, values: Floats | float, others: Floats | float = 0.0) -> Floats:
        """Values for a period's columns, or for each period's, as one for each of the solver's.
        `others` are those of the further stated columns, and angles have 0."""
        whole, shape = np.zeros(len(self.base)), self._horizon.lower.shape
        whole[: self._horizon.lower.size].reshape(shape)[:] = values
        whole[self._horizon.lower.size : len(self._stated.cost)] = others
        return whole[self.origin]

    def rooms(self, room: Floats) -> Floats:
        """The same for the room in a tie rule. A further column has that between its bounds."""
        others = (self._stated.upper - self._stated.lower)[self._horizon.lower.size :]
        return self.of_periods(room, others) / self._pieces

    def on_periods(self, matrix: Floats | sparse.sparray) -> tuple[sparse.csr_array, Floats]:
        """Rows on a period's columns, for every period: on the solver's, and what is fixed."""
        rows = sparse.kron(sparse.eye_array(self._horizon.periods), sparse.csr_array(matrix), "csr")
        rows.resize((rows.shape[0], len(self.base)))
        return rows @ self.spread, rows @ self.base

    def basis(self, start: Start, tying_rows: int) -> tuple[Index, Index]:
        """The status of each column and row, in which the periods have their own bases."""
        columns = self._status[self.origin]
        is_later_chord = np.arange(len(columns)) > self._first[self.origin]
        columns[is_later_chord & (columns == BASIC)] = 0
        counts = np.bincount(start.limits.period, minlength=len(start.basis))
        split = [
            np.split(rows, [len(rows) - n])
            for (_, rows), n in zip(start.basis, counts, strict=True)
        ]
        equations, limits = zip(*split, strict=True)
        return columns, np.concatenate([*equations, np.full(tying_rows, BASIC), *limits])

    def _status_of_columns(self, start: Start, grid: GridRows) -> Index:
        status, width = np.zeros(grid.columns, dtype=np.intp), self._horizon.width
        for period, (own, _) in enumerate(start.basis):
            status[period * width : (period + 1) * width] = own[:width]
            status[grid.first_angle[period] : grid.first_angle[period + 1]] = own[width:]
        return status

    def _tying_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        stated = self._stated
        count = len(stated.cost)
        moved, matrix = stated.matrix @ self.base[:count], stated.matrix @ self.spread[:count]
        bottom, top = stated.bottom - moved, stated.top - moved
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        lower, upper = self.lower.clip(-1e30), self.upper.clip(max=1e30)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        self.kept_rows: Mask = (least < bottom - 1e-9) | (most > top + 1e-9)
        return matrix[self.kept_rows], bottom[self.kept_rows], top[self.kept_rows]
