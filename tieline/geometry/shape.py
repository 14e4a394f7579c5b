"""The figures that describe a domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline.arrays import MW, Columns, Index, Text
from tieline.errors import InputError
from tieline.geometry.body import NO_FACTOR, Body, body_of
from tieline.geometry.corners import Corners, corners_of
from tieline.geometry.large import is_large, support_for
from tieline.geometry.polytope import Polytope
from tieline.geometry.redundancy import without_implied_rows
from tieline.geometry.support import TOUCH_MW

MOST_DIMENSIONS = 6  # for vertices and volume
_SAMPLE = 2000  # rows


class UnboundedDomain(InputError):
    """Nothing limits the exports or the imports of `zones`."""

    def __init__(self, zones: Text, least: MW, most: MW) -> None:
        self.zones = zones[np.isinf(least) | np.isinf(most)]
        ways = {"exports": zones[np.isinf(most)], "imports": zones[np.isinf(least)]}
        free = [f"the {way} of {', '.join(names)}" for way, names in ways.items() if len(names)]
        super().__init__(f"the domain is unbounded: nothing limits {', or '.join(free)}.")


@dataclass(frozen=True, eq=False)
class Exchanges(Columns):
    from_zone: Index
    to_zone: Index
    mw: MW  # NaN where no exchange between the two alone is in the domain
    limit: Text  # the row that stops it


class Shape:
    """Each figure is computed when first asked for. An empty domain raises `EmptyDomain`."""

    def __init__(self, domain: Polytope) -> None:
        self.domain = domain
        self._body = body_of(domain)

    @property
    def dimension(self) -> int:
        """Fewer than the `coordinates` if the domain is flat."""
        return self._body.dimension

    @cached_property
    def coordinates(self) -> Index:
        """The first zones whose positions fix all others."""
        fixed, free = self.domain.balances(), []
        for zone, axis in enumerate(np.eye(len(self.domain.zones))):
            if np.linalg.matrix_rank(more := np.vstack([fixed, axis])) > np.linalg.matrix_rank(
                fixed
            ):
                fixed = more
                free.append(zone)
        return np.array(free, dtype=np.intp)

    @property
    def is_large(self) -> bool:
        """Whether presolve would take minutes. No other figure then waits for it."""
        return is_large(self._body.normals)

    @property
    def body(self) -> Body:
        """With as few rows as are quickly found."""
        return self._body if self.is_large else self.presolved

    @property
    def lean(self) -> Polytope:
        """The domain with the rows of `body`."""
        return self.domain if self.is_large else self.domain.take(self.needed)

    @cached_property
    def presolved(self) -> Body:
        return without_implied_rows(self._body, self.domain.names)

    @property
    def needed(self) -> Index:
        """The rows that presolve keeps."""
        return np.union1d(self.presolved.rows, self.presolved.flat)

    @cached_property
    def extremes(self) -> tuple[MW, MW]:
        """Each zone's least and greatest position; infinite where it has no limit."""
        body = self._body
        support = support_for(body.normals, body.offsets)

        def reach(direction: MW) -> float:
            if np.linalg.norm(direction) <= NO_FACTOR:
                return 0.0
            point = support.furthest(direction)
            return np.inf if support.is_open() else float(direction @ point)

        down, up = (np.array([reach(sign * zone) for zone in body.basis]) for sign in (-1, 1))
        return body.origin - down, body.origin + up

    def require_bounded(self) -> None:
        if np.isinf(self.extremes).any():
            raise UnboundedDomain(self.domain.zones, *self.extremes)

    @cached_property
    def exchanges(self) -> Exchanges:
        """The most that one zone can send to another while all others are at zero."""
        domain = self.lean.take(_first_in_the_way(self.domain)) if self.is_large else self.lean
        domain = domain.take(np.argsort(domain.names, kind="stable"))
        sums = domain.balances().T
        alike = (sums[:, None] == sums).all(axis=2) & ~np.eye(len(sums), dtype=bool)
        start, end = np.nonzero(alike)
        found = [
            _exchange(domain, *pair) for pair in zip(start.tolist(), end.tolist(), strict=True)
        ]
        limits = np.array([limit for _, limit in found], dtype=str)
        return Exchanges(start, end, np.array([mw for mw, _ in found]), limits)

    @property
    def has_vertices(self) -> bool:
        """Whether the dimension is low enough for `vertices` and `volume`."""
        return self.dimension <= MOST_DIMENSIONS

    @cached_property
    def vertices(self) -> MW:
        """(vertices, zones), sorted."""
        points = self._body.positions(self._corners.distinct())
        return points[np.lexsort(points.round(6).T[::-1])]

    @cached_property
    def volume(self) -> float:
        """In the positions of the `coordinates`: MW to the power of their number."""
        self.require_bounded()
        if not self.dimension or self.dimension < len(self.coordinates):
            return 0.0
        stretch = abs(np.linalg.det(self._body.basis[self.coordinates]))
        return float(stretch * self._corners.volume())

    @cached_property
    def _corners(self) -> Corners:
        self.require_bounded()
        if not self.has_vertices:
            raise InputError(
                f"the domain has {self.dimension} dimensions, and vertices and volume are "
                f"computed for at most {MOST_DIMENSIONS}. Use a slice or a projection."
            )
        return corners_of(self.presolved)


def presolve(domain: Polytope) -> Polytope:
    """The same domain without the rows that the others imply. It may be unbounded."""
    return domain.take(Shape(domain).needed)


def _first_in_the_way(domain: Polytope) -> Index:
    """The rows that have no margin, and for each exchange the one that it fills first."""
    has_room = domain.ram > TOUCH_MW
    rows = np.flatnonzero(has_room)
    load = domain.ptdf[rows] / domain.ram[rows, None]
    least = load.min(axis=1, initial=np.inf)
    found = [np.flatnonzero(~has_room)]
    for zone, own in enumerate(load.T if len(rows) else ()):
        reach = own - least  # no exchange from this zone loads the row more
        some = np.argpartition(reach, -min(len(rows), _SAMPLE))[-_SAMPLE:]
        known = (own[some, None] - load[some]).max(axis=0)
        near = np.union1d(some, np.flatnonzero(reach >= np.delete(known, zone).min()))
        found.append(rows[near[(own[near, None] - load[near]).argmax(axis=0)]])
    return np.unique(np.concatenate(found))


def _exchange(domain: Polytope, start: int, end: int) -> tuple[float, str]:
    factor = domain.ptdf[:, start] - domain.ptdf[:, end]
    loaded, relieved = factor > NO_FACTOR, factor < -NO_FACTOR
    room = domain.ram[loaded] / factor[loaded]
    most = room.min(initial=np.inf)
    least = (domain.ram[relieved] / factor[relieved]).max(initial=-np.inf)
    if least > most + TOUCH_MW or (domain.ram[~loaded & ~relieved] < -TOUCH_MW).any():
        return np.nan, ""
    return most, domain.names[loaded][room.argmin()] if len(room) else ""
