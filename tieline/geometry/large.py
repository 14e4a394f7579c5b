"""How far a great many rows reach in many dimensions, where a solver would take seconds a time.

Most rows differ little, as they are one line under different outages, and an optimum has a wide
face of equals. So the search begins with one row of each kind, and tilts its direction a little.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg.blas import dger

from tieline.arrays import MW, Floats, Index
from tieline.geometry.support import TOUCH_MW, Support, weightiest

_MOST_DIMENSIONS, _MOST_ROWS = 16, 500  # beyond both, a set of rows is large
_TILT = 1e-6  # it costs the optimum that share of the distance to another point
_START_MW = 1e5
_KINDS_BITS = 14
_ADDED = 1000  # rows that join the search at once
_STEPS_PER_DIMENSION = 100
_LEAST_PIVOT = 1e-7  # as a share of the largest
_ROUNDING = 1e-12  # of a weight
_SINGLE_ROUNDING = 1e-5  # relative, of a sum of products in single precision


def is_large(normals: Floats) -> bool:
    return normals.shape[1] > _MOST_DIMENSIONS and len(normals) > _MOST_ROWS


def support_for(normals: Floats, offsets: MW) -> Support:
    return (LargeSupport if is_large(normals) else Support)(normals, offsets)


class LargeSupport(Support):
    """By the dual simplex method. Where that proves no optimum, the solver takes over."""

    def __init__(self, normals: Floats, offsets: MW) -> None:
        super().__init__(normals, offsets)
        rng, size = np.random.default_rng(0), normals.shape[1]
        self._tilts = _TILT * rng.normal(size=(3, size)) / np.sqrt(size)
        self._single = normals.astype(np.float32, order="F"), offsets.astype(np.float32)
        sides = self._single[0] @ rng.normal(size=(size, _KINDS_BITS)).astype(np.float32) > 0
        kind, order = sides @ (1 << np.arange(_KINDS_BITS)), np.argsort(offsets, kind="stable")
        self._tightest = order[np.unique(kind[order], return_index=True)[1]]
        self._binding: Index | None = None

    def furthest(self, direction: Floats) -> MW:
        self._binding = None
        for tilt in self._tilts:
            with suppress(np.linalg.LinAlgError):
                if found := self._search(direction / np.linalg.norm(direction) + tilt):
                    point, self._binding = found
                    return point
        return super().furthest(direction)

    def is_open(self) -> bool:
        return self._binding is None and super().is_open()

    def binding(self) -> Index:
        return super().binding() if self._binding is None else self._binding

    def _search(self, direction: Floats) -> tuple[MW, Index] | None:
        """The optimum and the rows that stop it, from the corner of a far box."""
        size, rows = len(direction), self._tightest
        sides, ends = np.diag(np.where(direction < 0, -1.0, 1.0)), np.full(size, _START_MW)
        basis, normals, offsets, age = np.full(size, -1), self.normals[rows], self.offsets[rows], 0
        for _ in range(_STEPS_PER_DIMENSION * size):
            if (age := age % size) == 0:  # afresh, without the rounding of the steps
                inverse = np.asfortranarray(np.linalg.inv(sides))
                point, weights = inverse @ ends, direction @ inverse
            excess = normals @ point - offsets
            if excess[entering := excess.argmax()] <= TOUCH_MW:
                if age:
                    age = 0
                elif len(broken := self._broken(point)):
                    rows = np.append(rows, broken)
                    normals, offsets = self.normals[rows], self.offsets[rows]
                elif basis.min() >= 0 and weights.min() > -_TILT:
                    return point, basis[weightiest(weights * (weights > 100 * _TILT))]
                else:
                    break
                continue
            parts, weights = normals[entering] @ inverse, np.maximum(weights, 0)
            if not len(may_leave := np.flatnonzero(parts > _LEAST_PIVOT * np.abs(parts).max())):
                break
            leaving = may_leave[((weights[may_leave] + _ROUNDING) / parts[may_leave]).argmin()]
            edge, step = inverse[:, leaving] / parts[leaving], weights[leaving] / parts[leaving]
            parts[leaving] -= 1
            inverse = dger(-1.0, edge, parts, a=inverse, overwrite_a=True)
            point, weights, age = point - excess[entering] * edge, weights - step * parts, age + 1
            basis[leaving] = rows[entering]
            sides[leaving], ends[leaving] = normals[entering], offsets[entering]
        return None

    def _broken(self, point: MW) -> Index:
        """The worst of the rows that the point breaks, and a sample of the others."""
        rough = self._single[0] @ point.astype(np.float32) - self._single[1]
        rows = np.flatnonzero(rough > -_SINGLE_ROUNDING * np.linalg.norm(point))
        rows = rows[np.argsort(-rough[rows], kind="stable")]
        some = np.union1d(rows[: _ADDED // 2], rows[:: len(rows) // (_ADDED // 2) + 1])
        for tried in (some, rows):
            if len(broken := tried[self.normals[tried] @ point > self.offsets[tried] + TOUCH_MW]):
                break
        return broken
