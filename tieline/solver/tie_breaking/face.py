"""The set of equally good answers to a programme, narrowed rule by rule to a single one.

A simplex solver returns whichever optimal vertex it reaches first, which depends on the order of
rows and on what it solved before. A tie rule that ends in a strictly convex sum of squares has one
answer, whatever the starting vertex was.
"""

from contextlib import suppress

import daqp
import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dgesdd, dtrtri

from tieline.arrays import Floats
from tieline.errors import SolverError

NEGLIGIBLE = 1e-9  # a coefficient or singular value below this counts as 0
_STILL = 1e-8  # a step shorter than this ends an iteration
_DRIFT = 1e-10  # and so does one that is this share of the distance left, which is rounding
_BROKEN = 1e-6  # no step may pass a bound or row by more, in that row's own unit
_ROUNDS = 200
_SVD_UP_TO = 200  # rows or columns; beyond, a pivoted QR finds a null space several times faster
_SVD_FIRST = 12  # directions; with more, a QR decomposition is tried before it
_FAINT_WEIGHTS = (1e-3, 1e-5, 1e-1, 1.0)


class TieUnresolved(SolverError):
    """The point is still optimal, but it may not be the one that the tie rule names."""


class Face:
    """A polytope, held as one of its points and the directions in which that may move.

    It is the set of x with `lower <= x <= upper`, `rows @ (x - point) <= slack` and
    `equalities @ (x - point) == 0`.
    """

    def __init__(
        self,
        point: Floats,
        lower: Floats,
        upper: Floats,
        equalities: Floats | sparse.csc_array,
        rows: Floats,
        slack: Floats,
    ) -> None:
        self.point = point.copy()
        self._free = free = np.flatnonzero(upper - lower > NEGLIGIBLE)
        solve = null_space if isinstance(equalities, np.ndarray) else _sparse_null_space
        self._directions = solve(equalities[:, free])
        self._in_given: Floats | None = None  # the directions, in terms of those given to `along`
        self.travelled = np.zeros(0)
        if self.is_point:
            return
        # The bounds and rows, in the coordinates of the directions.
        self._rows = np.concatenate([self._directions, rows[:, free] @ self._directions])
        self._above = np.concatenate([(upper - point)[free], slack])
        self._below = np.concatenate([(lower - point)[free], np.full(len(slack), -np.inf)])

    @classmethod
    def along(
        cls,
        point: Floats,
        lower: Floats,
        upper: Floats,
        directions: Floats,
        effect: Floats,
        below: Floats,
        above: Floats,
    ) -> "Face":
        """`point + directions @ travelled`, where `below <= effect @ travelled <= above`."""
        face, scale = cls.__new__(cls), 1 / np.linalg.norm(directions, axis=0).clip(NEGLIGIBLE)
        face.point, face._free, face.travelled = point.copy(), np.arange(len(point)), 0 * scale
        face._directions, face._in_given = directions * scale, np.diag(scale)
        face._rows = np.concatenate([face._directions, effect * scale])
        face._above, face._below = np.append(upper - point, above), np.append(lower - point, below)
        if (fixed := face._above - face._below <= NEGLIGIBLE).any():
            face._narrow(null_space(face._rows[fixed]))
        return face

    @property
    def is_point(self) -> bool:
        return self._directions.shape[1] == 0

    def minimise(self, cost: Floats) -> None:
        """Keep the points of least `cost @ x`, by the proximal point method."""
        if self.is_point:
            return
        slope = cost[self._free] @ self._directions
        steepest = np.abs(slope).max()
        if steepest <= NEGLIGIBLE * max(1.0, np.abs(cost[self._free]).max()):
            return
        if len(slope) == 1 and self._along(-slope[0] * np.inf):
            return
        stride = 1e4
        for _ in range(_ROUNDS):
            step, pull = self._project(self._rows, slope * (-stride / steepest))
            self._move(step)
            if np.abs(step).max() < stride * 1e-11:
                self._narrow(null_space(self._rows[np.abs(pull) > stride * NEGLIGIBLE]))
                return
            stride = min(stride * 4, 1e7)
        raise TieUnresolved("a linear tie rule did not converge")

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        """Keep the points of least `sum(weights * (x - target)**2)`."""
        if not self.is_point:
            root = np.sqrt(weights[self._free])
            miss = root * (target - self.point)[self._free]
            self._least_squares(root[:, None] * self._directions, miss)

    def share_pro_rata(self, room: Floats) -> None:
        """Keep the one point that uses each column in proportion to its room, as far as it can."""
        if not self.is_point:
            self.approach(1.0 / room.clip(1e-6, 1e9))

    def fit(self, matrix: Floats, target: Floats) -> None:
        """Keep the points of least `sum((matrix @ x - target)**2)`."""
        if not self.is_point:
            effect = matrix[:, self._free] @ self._directions
            self._least_squares(effect, target - matrix @ self.point)

    def _least_squares(self, effect: Floats, miss: Floats) -> None:
        if effect.shape[1] == 1:
            if (size := effect[:, 0] @ effect[:, 0]) > NEGLIGIBLE**2:
                self._along(float(miss @ effect[:, 0] / size))
            return
        if effect.shape[1] > _SVD_FIRST and self._sees_all(effect, miss):
            return
        left, strength, right, rank = _decompose(effect)
        if rank == 0:
            return
        # In these coordinates the sum of squares is a plain distance. Directions that it does
        # not see get a faint weight, whose effect the repeated steps remove. A heavier one makes
        # the steps short, and a lighter one makes corners sharp, so a failure tries another.
        unseen = right[rank:].T
        goal = np.zeros(len(right))
        goal[:rank] = miss @ left[:, :rank] / strength[0]
        for faint in _FAINT_WEIGHTS:
            scale = np.concatenate([strength[:rank], np.full(unseen.shape[1], faint * strength[0])])
            with suppress(TieUnresolved):
                self._descend(right.T / scale * strength[0], goal, rank)
                self._narrow(unseen)
                return
        raise TieUnresolved("a quadratic tie rule did not converge")

    def _sees_all(self, effect: Floats, miss: Floats) -> bool:
        """Go to the least sum in one step, if it clearly sees every direction."""
        ways = effect.shape[1]
        if len(effect) < ways:
            return False
        upper = qr(np.column_stack([effect, miss]), mode="r", check_finite=False)[0][:ways]
        size = np.abs(upper.diagonal())
        if size.min() <= max(1e-5 * size.max(), NEGLIGIBLE):
            return False
        stretch = dtrtri(upper[:, :ways])[0] * size.max()
        try:
            step, _ = self._project(self._rows @ stretch, upper[:, ways] / size.max())
        except TieUnresolved:
            return False
        self._move(stretch @ step)
        self._narrow(np.zeros((ways, 0)))
        return True

    def _along(self, goal: float) -> bool:
        """On a face of one direction: go as near to `goal` as it allows, and stay there."""
        rate = self._rows[:, 0] if goal > 0 else -self._rows[:, 0]
        room, speed = np.where(rate > 0, self._above, -self._below), np.abs(rate)
        felt = speed > NEGLIGIBLE
        way = min(abs(goal), max((room[felt] / speed[felt]).min(initial=np.inf), 0.0))
        if way < np.inf:
            self._move(np.array([way if goal > 0 else -way]))
            self._directions = self._directions[:, :0]
        return bool(way < np.inf)

    def _descend(self, stretch: Floats, goal: Floats, rank: int) -> None:
        """Step towards the first `rank` entries of `goal`, which keep the distance left."""
        rows = self._rows @ stretch
        for _ in range(_ROUNDS):
            step, _pull = self._project(rows, goal)
            self._move(stretch @ step)
            goal[:rank] -= step[:rank]
            if np.abs(step[rank:]).max(initial=0.0) < max(_STILL, _DRIFT * np.abs(goal).max()):
                return
        raise TieUnresolved("the steps did not come to rest")

    def _project(self, rows: Floats, goal: Floats) -> tuple[Floats, Floats]:
        """The allowed step nearest to `goal`, and each row's multiplier."""
        used = rows @ goal
        if (used <= self._above).all() and (used >= self._below).all():
            return goal.copy(), np.zeros(len(rows))
        length = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        felt = length > NEGLIGIBLE
        length = length[felt]
        unit_rows = rows[felt] / length[:, None]
        above = np.maximum(self._above[felt], 0.0) / length
        below = np.minimum(self._below[felt], 0.0) / length
        # Rounding can make a corner where many rows meet look empty; then allow a little more.
        for tolerance in (1e-10, 1e-8, 1e-6):
            step, _, outcome, info = daqp.solve(
                np.eye(len(goal)), -goal, unit_rows, above, below, primal_tol=tolerance
            )
            used = unit_rows @ step
            beyond = (np.maximum(used - above, below - used) * length).max(initial=0.0)
            if outcome == 1 and beyond <= _BROKEN:
                pull = np.zeros(len(rows))
                pull[felt] = info["lam"]
                return step, pull
        raise TieUnresolved(f"the projection ended with DAQP status {outcome}")

    def _move(self, step: Floats) -> None:
        self.point[self._free] += self._directions @ step
        if self._in_given is not None:
            self.travelled += self._in_given @ step
        used = self._rows @ step
        self._above = self._above - used
        self._below = self._below - used

    def _narrow(self, directions: Floats) -> None:
        self._directions = self._directions @ directions
        self._rows = self._rows @ directions
        if self._in_given is not None:
            self._in_given = self._in_given @ directions


def _decompose(matrix: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The singular value decomposition, with all right singular vectors, and the rank."""
    height, width = matrix.shape
    if matrix.size == 0:
        return np.zeros((height, 0)), np.zeros(0), np.eye(width), 0
    left, strength, right, failed = dgesdd(matrix, full_matrices=height < width)
    if failed:
        raise TieUnresolved("a singular value decomposition did not converge")
    return left, strength, right, int(np.count_nonzero(strength > NEGLIGIBLE))


def null_space(matrix: Floats) -> Floats:
    if min(matrix.shape) > _SVD_UP_TO:
        upper, order = qr(matrix, mode="r", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(np.abs(upper.diagonal()) > NEGLIGIBLE))
        follow = solve_triangular(upper[:rank, :rank], -upper[:rank, rank:], check_finite=False)
        return np.linalg.qr(np.vstack([follow, np.eye(len(order) - rank)]))[0][np.argsort(order)]
    _, _, right, rank = _decompose(matrix)
    return right[rank:].T


def _sparse_null_space(matrix: sparse.csc_array) -> Floats:
    """A column with one entry follows from the rest of its row, as a nodal price does from the
    shadow prices. Only what is left needs a decomposition."""
    alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
    row, pivot = matrix.indices[matrix.indptr[alone]], matrix.data[matrix.indptr[alone]]
    largest = abs(matrix).max(axis=1).toarray().ravel()
    safe = np.flatnonzero(np.abs(pivot) > np.maximum(0.1 * largest[row], NEGLIGIBLE))
    chosen = safe[np.unique(row[safe], return_index=True)[1]]
    alone, row, pivot = alone[chosen], row[chosen], pivot[chosen]
    others = np.setdiff1d(np.arange(matrix.shape[1]), alone)
    rest = matrix[:, others].tocsr()
    inner = null_space(rest[np.setdiff1d(np.flatnonzero(largest), row)].toarray())
    directions = np.empty((matrix.shape[1], inner.shape[1]))
    directions[others], directions[alone] = inner, -(rest[row] @ inner) / pivot[:, None]
    return np.linalg.qr(directions)[0]
