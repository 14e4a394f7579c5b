"""Tie rules on the optima of a large programme, in the directions that its optimal basis leaves.

Each variable outside the basis that has no price opens one direction, in which the basic ones make
up for it. So no null space has to be worked out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline.arrays import Floats, Index, Mask
from tieline.solver import highs
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved
from tieline.solver.tie_breaking.sparse_face import connected, dense_part

_BROKEN = 1e-8
_DUST = 1e-11
_AT_ONCE = 256  # edges
_FEW = 24  # directions, which are not worth taking apart


class Numbering(Protocol):
    """Turns what is given for a period's columns into what holds for a solver's."""

    def of_periods(self, values: Floats | float) -> Floats: ...

    def rooms(self, room: Floats) -> Floats: ...

    def on_periods(self, matrix: Floats | sparse.sparray) -> tuple[sparse.csr_array, Floats]: ...


@dataclass(frozen=True, eq=False)
class _Rule:
    concerns: Mask
    apply: Callable[[Face, Index, Floats], None]  # on a face of some columns, of a whole point
    cost: Floats | None = None  # if it is linear
    joins: sparse.csr_array | None = None  # rows whose columns must be settled together


class Rules:
    """Notes the rules that a `Face` takes, for a programme of many periods."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering, self.left = numbering, list[_Rule]()

    def minimise(self, cost: Floats) -> None:
        own = self._numbering.of_periods(cost)
        self.left.append(_Rule(own != 0, lambda face, at, _: face.minimise(own[at]), own))

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        own, goal = map(self._numbering.of_periods, (weights, target))
        self.left.append(_Rule(own != 0, lambda face, at, _: face.approach(own[at], goal[at])))

    def share_pro_rata(self, room: Floats) -> None:
        own = self._numbering.rooms(room)
        self.left.append(_Rule(own >= 0, lambda face, at, _: face.share_pro_rata(own[at])))

    def fit(self, matrix: Floats | sparse.sparray, target: Floats) -> None:
        rows, fixed = self._numbering.on_periods(matrix)
        goal, columns = np.resize(target, len(fixed)) - fixed, rows.tocsc()

        def apply(face: Face, at: Index, point: Floats) -> None:
            part = columns[:, at].tocsr()
            touched = np.diff(part.indptr) > 0
            part = part[touched].toarray()
            face.fit(part, (goal - rows @ point)[touched] + part @ point[at])

        self.left.append(_Rule(np.diff(columns.indptr) > 0, apply, joins=rows))

    def next_linear(self, free: Mask) -> Floats | None:
        """Drop the first rules that concern no `free` column. If a linear one follows, take it."""
        while self.left and not (self.left[0].concerns & free).any():
            self.left.pop(0)
        return self.left.pop(0).cost if self.left and self.left[0].cost is not None else None


class VertexFace:
    """The points around that of the `solver`'s basis that are within `lower` and `upper`, and at
    which no row has changed by less than `below` or by more than `above`."""

    def __init__(
        self,
        solver: highspy.Highs,
        point: Floats,
        lower: Floats,
        upper: Floats,
        below: Floats,
        above: Floats,
    ) -> None:
        self._start, self._lower, self._upper = point, lower, upper
        self._below, self._above = below, above
        is_open = np.append(upper - lower, above - below) > NEGLIGIBLE
        self._moves, self._rows = _edges(solver, is_open)

    def add_rows(self, rows: sparse.csr_array, above: Floats) -> None:
        self._rows = sparse.vstack([self._rows, rows @ self._moves], format="csr")
        self._above = np.append(self._above, above)
        self._below = np.append(self._below, np.full(len(above), -np.inf))

    def settle(self, rules: Rules) -> tuple[Floats, Index]:
        """The point that the rules pick, and the columns on which they failed numerically.

        Directions that share no column are settled apart, until that breaks a row.
        """
        point, count = self._start.copy(), self._moves.shape[1]
        step, failed = np.zeros(count), np.zeros(len(point), dtype=bool)
        if not count or not rules.left:
            return point, np.flatnonzero(failed)
        fixed = self._above - self._below <= NEGLIGIBLE
        joining = [self._moves, self._rows[fixed]]
        joining += [
            abs(own.joins) @ abs(self._moves) for own in rules.left if own.joins is not None
        ]
        moves, rows, settled = self._moves.tocsc(), self._rows.tocsc(), set[bytes]()
        while True:
            few = [np.arange(count)] * (count <= _FEW)
            parts = few or _batched(connected(sparse.vstack(joining, format="csr")))
            if not (parts := [own for own in parts if own.tobytes() not in settled]):
                return point, np.flatnonzero(failed)
            for own in parts:
                settled.add(own.tobytes())
                at, face = self._face(moves, rows, own)
                try:
                    for rule in rules.left:
                        if not face.is_point and rule.concerns[at].any():
                            rule.apply(face, at, self._start)
                    failed[at] = False
                except TieUnresolved:
                    failed[at] = True
                point[at], step[own] = face.point, face.travelled
            used = self._rows @ step
            broken = (used > self._above.clip(0) + _BROKEN) | (
                used < self._below.clip(max=0) - _BROKEN
            )
            joining.append(self._rows[broken])

    def _face(
        self, moves: sparse.csc_array, rows: sparse.csc_array, own: Index
    ) -> tuple[Index, Face]:
        """The columns that some directions move, and their face within the rows of no others."""
        at, directions = dense_part(moves, own)
        touched, effect = dense_part(rows, own)
        inside = np.count_nonzero(effect, axis=1) == np.diff(self._rows.indptr)[touched]
        touched, bounds = touched[inside], (self._start[at], self._lower[at], self._upper[at])
        sides = self._below[touched], self._above[touched]
        return at, Face.along(*bounds, directions, effect[inside], *sides)


def _edges(solver: highspy.Highs, is_open: Mask) -> tuple[sparse.csr_array, sparse.csr_array]:
    """(columns, edges) and (rows, edges): how they change as one column or row outside the basis
    that `is_open` rises by 1."""
    width, is_basic = solver.getNumCol(), np.zeros(len(is_open), dtype=bool)
    is_basic[highs.basic_variables(solver) if solver.getNumNz() else slice(width, None)] = True
    if not len(leaving := np.flatnonzero(is_open & ~is_basic)):
        return sparse.csr_array((width, 0)), sparse.csr_array((len(is_open) - width, 0))
    matrix, basic = highs.matrix_of(solver), np.flatnonzero(is_basic[:width])
    unit = sparse.eye_array(len(is_open), format="csc")[:, leaving].tocsr()
    moves, binding = unit[:width], np.flatnonzero(~is_basic[width:])
    if len(basic):
        rows = matrix[binding]
        factors, left = splu(rows[:, basic].tocsc()), (unit[width + binding] - rows @ moves).tocsc()
        for first in range(0, len(leaving), _AT_ONCE):
            change = factors.solve(left[:, first : first + _AT_ONCE].toarray(order="F"))
            row, edge = np.nonzero(np.abs(change) > _DUST)
            moves += sparse.csr_array((change[row, edge], (basic[row], first + edge)), moves.shape)
    effect = matrix @ moves
    effect.data[np.abs(effect.data) < _DUST] = 0.0
    effect.eliminate_zeros()
    return moves, effect


def _batched(parts: list[Index]) -> list[Index]:
    """Small sets joined into a few, as each costs about the same."""
    batches: list[Index] = []
    for own in sorted(parts, key=len):
        if batches and len(batches[-1]) + len(own) <= _FEW:
            batches[-1] = np.append(batches[-1], own)
        else:
            batches.append(own)
    return batches
