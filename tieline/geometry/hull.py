"""A domain with long-term rights: the convex hull of its rows and of the exchanges by right.

Positions are `inside + exchanges`, with `inside` in `share` times the domain, and each exchange
between 0 and `1 - share` times its right. This is the Core region's extended inclusion.
"""

import numpy as np

from tieline.arrays import MW, Floats
from tieline.geometry.body import Body
from tieline.geometry.support import FAR_MW, Support
from tieline.solver import highs


def furthest_by_right(rights: MW, direction: Floats) -> MW:
    """The positions from the rights, (exporters, importers), that reach furthest."""
    used = rights * (direction[:, None] > direction)
    return used.sum(axis=1) - used.sum(axis=0)


class Hull(Support):
    """Its points `through + steps @ moves`, give or take up to `slack` MW in each zone.

    `Support` holds the domain's rows, over `inside` and `share`. Further columns are the
    exchanges, the steps and the slack that is used.
    """

    def __init__(
        self, body: Body, rights: MW, through: MW, moves: Floats, slack: float = 0.0
    ) -> None:
        rows = np.column_stack([body.normals, -body.offsets])
        super().__init__(rows, np.zeros(len(rows)))
        start, end = np.nonzero(rights)
        most, each, self._steps = rights[start, end], np.eye(len(through)), len(moves)
        far = np.full(len(moves), FAR_MW)
        self._model.changeColBounds(body.dimension, 0.0, 1.0)
        lower, upper = np.r_[0 * most, -far, 0.0], np.r_[most, far, slack]
        self._model.addVars(len(lower), lower, upper)
        self._columns = np.arange(self._model.getNumCol(), dtype=np.int32)
        shared = np.zeros((len(most), len(self._columns)))
        shared[:, body.dimension] = most
        shared[:, rows.shape[1] + np.arange(len(most))] = np.eye(len(most))
        highs.add_rows(self._model, shared, -np.inf * most, most)
        reached = np.column_stack([body.basis, body.origin, (each[start] - each[end]).T, -moves.T])
        for sign in (1.0, -1.0):
            off = np.column_stack([sign * reached, -np.ones(len(through))])
            highs.add_rows(self._model, off, np.full(len(through), -np.inf), sign * through)

    def steps(self, direction: Floats) -> Floats:
        """Those that reach furthest. Raises `NoPoint` if the plane misses the hull."""
        gain = np.zeros(len(self._columns))
        gain[-1 - self._steps : -1] = direction
        return self.furthest(gain)[-1 - self._steps : -1]


def distance(body: Body, rights: MW, point: MW) -> float:
    """The least MW by which some zone's position must change for the point to be in the hull."""
    hull = Hull(body, rights, point, np.zeros((0, len(point))), FAR_MW)
    last = np.arange(body.dimension + 2 + np.count_nonzero(rights))[::-1] == 0
    return float(hull.furthest(-1.0 * last)[-1])
