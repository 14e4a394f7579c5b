"""Tie rules on a face with thousands of columns, which falls apart into many small ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tieline.arrays import Floats, Index, Mask
from tieline.solver.linear import Linear
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved

_BROKEN = 1e-8
_MOST_DENSE = 1000  # columns of equalities
_MOST_DENSE_ROWS = 100  # and of other rows


class SparseFace:
    """The feasible set of a programme around `point`. It takes the rules that a `Face` takes.

    Rules are noted, and `settle` applies them to each set of columns that equalities tie
    together. An inequality that spans several sets joins them only once it is broken.
    """

    def __init__(self, programme: Linear, point: Floats) -> None:
        self._start, self._lower, self._upper = point, programme.lower, programme.upper
        matrix, level = programme.matrix, programme.matrix @ point
        fixed = programme.top - programme.bottom <= NEGLIGIBLE
        self._equalities = matrix[fixed]
        above, below = np.isfinite(programme.top) & ~fixed, np.isfinite(programme.bottom) & ~fixed
        self._rows = sparse.vstack([matrix[above], -matrix[below]], format="csr")
        slack = (programme.top - level)[above], (level - programme.bottom)[below]
        self._slack = np.concatenate(slack).clip(0)
        self._free = np.flatnonzero(_movable(self._upper - self._lower > NEGLIGIBLE, matrix[fixed]))
        self._rules: list[Callable[[Face, Index], None]] = []
        self._fitted: list[sparse.csr_array] = []
        self._concerned = np.zeros(len(point), dtype=bool)  # by some rule

    def minimise(self, cost: Floats) -> None:
        self._concerned |= cost != 0
        self._rules.append(lambda face, own: face.minimise(cost[own]))

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        goal = np.broadcast_to(target, weights.shape)
        self._concerned |= weights != 0
        self._rules.append(lambda face, own: face.approach(weights[own], goal[own]))

    def share_pro_rata(self, room: Floats) -> None:
        self._concerned[:] = True
        self._rules.append(lambda face, own: face.share_pro_rata(room[own]))

    def fit(self, matrix: Floats | sparse.sparray, target: Floats) -> None:
        matrix = sparse.csr_array(matrix)
        self._fitted.append(matrix)
        self._concerned[matrix.indices] = True
        self._rules.append(partial(self._fit, matrix.tocsc(), target - matrix @ self._start))

    def settle(self) -> tuple[Floats, Index]:
        """The point that the rules pick, and the columns on which they failed numerically."""
        point, free = self._start.copy(), self._free
        failed, settled = np.zeros(len(point), dtype=bool), set[bytes]()
        equalities, rows = self._equalities.tocsc(), self._rows.tocsc()
        reach = np.diff(self._rows[:, free].indptr)
        joining = [self._equalities, *self._fitted]
        while True:
            for own in connected(sparse.vstack(joining, format="csr")[:, free]):
                own = free[own]
                if own.tobytes() in settled:
                    continue
                settled.add(own.tobytes())
                if not self._concerned[own].any():
                    continue
                touched, limits = _part(rows, own)
                inside = (limits != 0).sum(axis=1) == reach[touched]
                bounds = self._start[own], self._lower[own], self._upper[own]
                slack = self._slack[touched[inside]]
                ties = (
                    equalities[:, own] if len(own) > _MOST_DENSE else dense_part(equalities, own)[1]
                )
                face = Face(*bounds, ties, limits[inside], slack)
                failed[own] = not self._apply(face, own)
                point[own] = face.point
            broken = self._rows @ (point - self._start) > self._slack + _BROKEN
            joining.append(self._rows[broken])
            parts = connected(sparse.vstack(joining, format="csr")[:, free])
            if all(free[own].tobytes() in settled for own in parts):
                return point, np.flatnonzero(failed)

    def _apply(self, face: Face, own: Index) -> bool:
        try:
            for rule in self._rules:
                if not face.is_point:
                    rule(face, own)
        except TieUnresolved:
            return False
        return True

    def _fit(self, matrix: sparse.csc_array, miss: Floats, face: Face, own: Index) -> None:
        touched, part = _part(matrix, own)
        face.fit(part, miss[touched] + part @ self._start[own])


def _movable(free: Mask, equalities: sparse.csr_array) -> Mask:
    """An equality with one free column fixes it."""
    pattern = sparse.csr_array(abs(equalities) > NEGLIGIBLE, dtype=float)
    while (alone := pattern @ free == 1).any():
        free = free & (alone @ pattern == 0)
    return free


def connected(matrix: sparse.csr_array) -> list[Index]:
    """The sets of columns that rows join."""
    height, width = matrix.shape
    if width == 0:
        return []
    cells = matrix.tocoo()
    size = width + height
    graph = sparse.coo_array((np.ones(cells.nnz), (cells.col, width + cells.row)), (size, size))
    part = connected_components(graph, directed=False)[1][:width]
    order = np.argsort(part, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(part[order])) + 1)


def _part(matrix: sparse.csc_array, columns: Index) -> tuple[Index, Any]:
    """`dense_part`, which stays sparse for many columns."""
    if len(columns) <= _MOST_DENSE_ROWS:
        return dense_part(matrix, columns)
    part = matrix[:, columns].tocsr()
    touched = np.flatnonzero(np.diff(part.indptr))
    return touched, part[touched]


def dense_part(matrix: sparse.csc_array, columns: Index) -> tuple[Index, Floats]:
    """The rows that touch `columns`, and their entries there."""
    starts, counts = matrix.indptr[columns], np.diff(matrix.indptr)[columns]
    column = np.repeat(np.arange(len(columns)), counts)
    entry = starts[column] + np.arange(len(column)) - (np.cumsum(counts) - counts)[column]
    touched, row = np.unique(matrix.indices[entry], return_inverse=True)
    part = np.zeros((len(touched), len(columns)))
    part[row, column] = matrix.data[entry]
    return touched, part
