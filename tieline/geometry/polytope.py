"""One period of a flow-based domain."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Text, membership


@dataclass(frozen=True, eq=False)
class Polytope:
    """The positions with `ptdf @ positions <= ram` that sum to zero in each region and link."""

    zones: Text
    region: Index  # of each zone
    ptdf: Floats  # (rows, zones)
    ram: MW
    names: Text  # of the rows
    links: Index = field(default_factory=lambda: np.zeros((0, 2), dtype=np.intp))  # pairs of hubs
    point: MW | None = None  # the clearing point
    base: MW | None = None  # the base case
    rights: MW | None = None  # (exporters, importers): long-term rights, which no row limits

    def take(self, rows: Index | Mask) -> Self:
        return replace(self, ptdf=self.ptdf[rows], ram=self.ram[rows], names=self.names[rows])

    def with_zones(self, zones: Index) -> Self:
        """Only these zones, in this order. They include the hubs of all links."""
        place = np.zeros(len(self.zones), dtype=np.intp)
        place[zones] = np.arange(len(zones))
        return replace(
            self,
            zones=self.zones[zones],
            region=self.region[zones],
            ptdf=self.ptdf[:, zones],
            links=place[self.links],
            point=None if self.point is None else self.point[zones],
            base=None if self.base is None else self.base[zones],
            rights=None if self.rights is None else self.rights[np.ix_(zones, zones)],
        )

    def balances(self) -> Floats:
        """(regions and links, zones): the sums of positions that are zero."""
        ends = np.eye(len(self.zones))[self.links].sum(axis=1)
        return np.vstack([membership(np.unique(self.region, return_inverse=True)[1]), ends])
