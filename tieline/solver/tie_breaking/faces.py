"""The ties of many periods at once, as far as they are easy.

`Faces` follows the same rules as `Face`, on arrays whose first axis is the period. It takes only
steps that it can prove final, and marks a period `hard` at any other, for `Face` to settle.
"""

import numpy as np

from tieline.arrays import Floats, Index, Mask
from tieline.solver.tie_breaking.face import NEGLIGIBLE

_SAFE = 1e-6  # a smaller pivot or singular value would magnify rounding
_PIVOTS = 12


class Faces:
    """In each period, some variables may move along `directions` (periods, variables, ways).

    `columns` places the variables in `point`; one beyond its end is the slack of a row. They may
    fall by `below` and rise by `above`. At a `vertex`, each way can only be taken forwards.
    """

    def __init__(
        self,
        point: Floats,
        columns: Index,
        directions: Floats,
        below: Floats,
        above: Floats,
        vertex: bool,
    ) -> None:
        self._start, self._directions = point, directions
        self._own = columns < point.shape[1]
        self._period, self._column = np.arange(len(point))[:, None], columns * self._own
        self._below, self._above = np.maximum(below, 0.0), np.maximum(above, 0.0)
        self._moved = np.zeros(columns.shape)
        self._ways = np.count_nonzero(directions, axis=1) > 0
        self._vertex = vertex
        self.hard: Mask = np.zeros(len(point), dtype=bool)

    @property
    def is_point(self) -> bool:
        return not self._ways.any()

    @property
    def point(self) -> Floats:
        point = self._start.copy()
        np.add.at(point, (self._period, self._column), self._moved * self._own)
        return point

    def minimise(self, cost: Floats) -> None:
        """By the simplex method."""
        if self.is_point or not (own := self._of_variables(cost)).any():
            return
        flat = NEGLIGIBLE * np.maximum(np.abs(own).max(axis=1, keepdims=True), 1.0)
        slope = (own[:, None] @ self._directions)[:, 0]
        if not self._vertex:
            self._give_up((np.abs(slope) > flat).any(axis=1))
            return
        for _ in range(_PIVOTS):
            if not len(at := (slope < -flat).any(axis=1).nonzero()[0]):
                break
            self._pivot(at, slope[at].argmin(axis=1))
            slope = (own[:, None] @ self._directions)[:, 0]
        self._give_up((slope < -flat).any(axis=1))
        self._close(slope > flat)

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        if not self.is_point and (root := np.sqrt(self._of_variables(weights))).any():
            miss = root * (self._of_variables(target - self._start) - self._moved)
            self._least_squares(root[..., None] * self._directions, miss)

    def share_pro_rata(self, room: Floats) -> None:
        if not self.is_point:
            self.approach(1.0 / room.clip(1e-6, 1e9))

    def fit(self, matrix: Floats, target: Floats) -> None:
        """`matrix` is (rows, columns), or one such for each period."""
        if self.is_point:
            return
        each = np.broadcast_to(matrix, (len(self._start), *matrix.shape[-2:]))
        own = each[self._period, :, self._column] * self._own[..., None]
        miss = target - (matrix @ self.point[..., None])[..., 0]
        self._least_squares(own.transpose(0, 2, 1) @ self._directions, miss)

    def _least_squares(self, effect: Floats, miss: Floats) -> None:
        """Easy where the sum sees no way, or sees all and one step ends at its least."""
        at = np.flatnonzero((np.abs(effect) > NEGLIGIBLE).any(axis=(1, 2)))
        if not len(at):
            return
        effect, miss, ways = effect[at], miss[at], self._ways[at]
        across = effect.transpose(0, 2, 1)
        curvature, pull = across @ effect, (across @ miss[..., None])[..., 0]
        # With a unit diagonal, the determinant tells how distinctly the sum sees the ways.
        size = np.sqrt(curvature.diagonal(axis1=1, axis2=2))
        seen = size > NEGLIGIBLE
        size = np.where(seen, size, 1.0)
        curvature = curvature / size[:, None] / size[..., None]
        each = np.arange(ways.shape[1])
        curvature[:, each, each] = 1.0
        easy = (seen == ways).all(axis=1) & (np.linalg.det(curvature) > 1e-4)
        curvature[~easy] = np.eye(len(each))
        step = np.linalg.solve(curvature, (pull / size)[..., None])[..., 0] / size
        stays = self._vertex & (pull.max(axis=1) <= 0)
        change = (self._directions[at] @ (step * ~stays[:, None])[..., None])[..., 0]
        allowed = self._reach(at, change).min(axis=1, initial=1.0)
        easy &= (allowed == 1.0) | (ways.sum(axis=1) == 1)
        self._move(at, change * (allowed * easy)[:, None])
        self.hard[at[~easy]] = True
        self._ways[at], self._directions[at] = False, 0.0

    def _pivot(self, at: Index, way: Index) -> None:
        """Go along one way until a variable stops it. Leaving that bound becomes the way."""
        each, directions = np.arange(len(at)), self._directions[at]
        rate = directions[each, :, way]
        reach = self._reach(at, rate)
        stop = reach.argmin(axis=1)
        length, speed = reach[each, stop], rate[each, stop]
        safe = np.isfinite(length) & (np.abs(speed) > _SAFE)
        self._move(at, rate * np.where(safe, length, 0.0)[:, None])
        rate = rate / np.where(safe, speed, 1.0)[:, None]
        directions -= rate[..., None] * directions[each, stop][:, None]
        directions[each, :, way] = -np.sign(speed)[:, None] * rate
        self._directions[at] = directions
        if not safe.all():
            self._give_up(np.isin(self._period[:, 0], at[~safe]))

    def _reach(self, at: Index, rate: Floats) -> Floats:
        """How many times each variable can change by its `rate`."""
        room, speed = np.where(rate > 0, self._above[at], self._below[at]), np.abs(rate)
        return np.divide(room, speed, out=np.full(rate.shape, np.inf), where=speed > NEGLIGIBLE)

    def _move(self, at: Index, change: Floats) -> None:
        self._moved[at] += change
        self._above[at] = np.maximum(self._above[at] - change, 0.0)
        self._below[at] = np.maximum(self._below[at] + change, 0.0)

    def _close(self, ways: Mask) -> None:
        self._ways &= ~ways
        self._directions *= self._ways[:, None]

    def _give_up(self, periods: Mask) -> None:
        if periods.any():
            self.hard |= periods
            self._close(periods[:, None])

    def _of_variables(self, values: Floats) -> Floats:
        own = values[self._column] if values.ndim == 1 else values[self._period, self._column]
        return own * self._own
