"""A period's flow-based domain in the plane of two zones, without writing out all of its rows.

A large grid has millions. Like the auction, the picture asks only for those that it runs into.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space

from tieline.arrays import MW, Floats, Index, Mask
from tieline.errors import InputError, SolverError
from tieline.geometry.outline import Outline, projection, ring_around, section_of_rows, slice_move
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape
from tieline.geometry.support import TOUCH_MW, Support
from tieline.results.domains.stored import Rebuilder, limits_of, polytope
from tieline.results.drawing.domain import framed
from tieline.results.pictures.period import Period
from tieline.solver.limits import Limits

_FIRST_REACH = 1 / 100  # of the frame
_MOST_SLICES = 4
_MOST_PROJECTED = 20  # zones and hubs: a projection of more takes too long


class DomainProjection:
    """A slice through the clearing point, or the projection where none has an area."""

    def __init__(self, rebuilder: Rebuilder) -> None:
        self._rebuilder = rebuilder

    def __call__(self, period: Period, frame: float) -> tuple[Polytope, Outline]:
        stored = self._rebuilder.at(period.time)
        bare = framed(polytope(*stored, np.zeros(0, dtype=np.intp)), frame)
        x, y, thirds = _axes(bare, period)
        home = np.zeros(len(bare.zones)) if bare.point is None else bare.point

        def in_view(origin: MW, basis: Floats) -> Polytope:
            search = _Search(limits_of(*stored), stored[0].hubs.inside, bare, origin, basis, frame)
            ring_around(lambda direction: search.position(direction @ basis[[x, y]])[[x, y]])
            return framed(polytope(*stored, np.union1d(search.keys, search.touched)), frame)

        flat = None
        for balance in thirds[:_MOST_SLICES]:
            with suppress(InputError, SolverError):  # the slice misses the domain
                moves = [slice_move(bare, zone, balance) for zone in (x, y)]
                domain = in_view(home, np.transpose(moves))
                if len((outline := section_of_rows(domain, x, y, balance)).names) > 2:
                    return domain, outline
                flat = flat or (domain, outline)
        if len(bare.zones) > _MOST_PROJECTED:
            if flat:
                return flat
            raise InputError("the slices through the clearing point miss it.")
        try:
            domain = in_view(np.zeros(len(bare.zones)), null_space(bare.balances()))
        except SolverError:
            raise InputError("no net positions meet all of its rows.") from None
        return domain, projection(Shape(domain), x, y)


def _axes(domain: Polytope, period: Period) -> tuple[int, int, list[int]]:
    """The cheapest and the dearest zone of the region in which they differ most, and thirds."""
    place = {name: at for at, name in enumerate(domain.zones.tolist())}
    regions: dict[int, list[int]] = {}
    for zone in period.by_price:
        if zone in place:
            regions.setdefault(domain.region[place[zone]], []).append(place[zone])

    def spread(zones: list[int]) -> tuple[bool, float, int]:
        low, high = (period.price_ranges[domain.zones[zones[end]]][0] for end in (0, -1))
        return len(zones) > 1, np.nan_to_num(high - low).round(6), len(zones)

    zones = max(regions.values(), key=spread, default=[])
    if len(zones) > 2:
        between = range(1, len(zones) - 1)
        middle_first = sorted(between, key=lambda at: abs(at - len(zones) // 2))
        return zones[0], zones[-1], [zones[at] for at in middle_first]
    hubs = [hub for hub in place.values() if hub not in zones and zones]
    hubs = [hub for hub in hubs if domain.region[hub] == domain.region[zones[0]]]
    if len(zones) == 2 and hubs:
        return zones[0], hubs[0], [zones[1]]
    if len(zones + hubs) < 2:
        raise InputError("no two zones share a flow-based region.")
    return zones[0], (zones + hubs)[1], []


class _Search(Support):
    """Over the positions `origin + basis @ y`, with the rows of `bare` and those of `limits`."""

    def __init__(
        self, limits: Limits, inside: Mask, bare: Polytope, origin: MW, basis: Floats, frame: float
    ) -> None:
        super().__init__(bare.ptdf @ basis, bare.ram - bare.ptdf @ origin)
        self._limits, self._inside, self._origin, self._basis = limits, inside, origin, basis
        self._home = origin if bare.point is None else bare.point
        self._reach = frame * _FIRST_REACH
        self.keys: Index = np.zeros(0, dtype=np.intp)
        self.touched: Index = self.keys

    def position(self, direction: Floats) -> MW:
        while True:
            position = self._origin + self._basis @ self.furthest(direction)
            if not len(keys := self._in_the_way(position)):
                return position
            factors = self._limits.factors(keys)[:, self._inside]
            self.normals = np.vstack([self.normals, factors @ self._basis])
            self.offsets = np.append(
                self.offsets, self._limits.bounds(keys) - factors @ self._origin
            )
            self.keys = np.append(self.keys, keys)

    def _in_the_way(self, position: MW) -> Index:
        """Some rows that it breaks. A far position breaks very many, so nearer ones go first."""
        way, whole = position - self._home, np.zeros(len(self._inside))
        length = max(float(np.linalg.norm(way)), TOUCH_MW)
        while True:
            whole[self._inside] = (
                position if length <= self._reach else self._home + way * self._reach / length
            )
            keys, excess = self._limits.near(whole)
            if (new := (excess > TOUCH_MW) & ~np.isin(keys, self.keys)).any():
                worst_first = keys[new][np.argsort(-excess[new], kind="stable")]
                return worst_first[
                    np.unique(self._limits.families(worst_first), return_index=True)[1]
                ]
            if length <= self._reach:
                self.touched = np.union1d(self.touched, keys)
                return keys[:0]
            self._reach *= 1.5
