"""What has a position in the domain."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Text, membership, sum_by
from tieline.capacity.areas import Interconnection
from tieline.grid.network import Network
from tieline.simulation.sealing import Frozen


class Hubs(Frozen):
    """The zones, then virtual hubs: each link's start, each link's end, and under advanced hybrid
    coupling one for each outside zone that borders the region.

    A zone `outside` the flow-based region trades over the `outer` borders and has no factors.
    """

    def __init__(
        self, grid: Interconnection, outside: tuple[str, ...] = (), advanced: bool = False
    ) -> None:
        links, zones = grid.network.links, len(grid.zones)
        self._bus_zone, self._zones = grid.bus_zone, zones
        self.is_outside = np.isin(grid.zones, outside)
        exporter, importer = grid.borders
        self.outer = self.is_outside[exporter] | self.is_outside[importer]
        entering = self.is_outside[exporter] & ~self.is_outside[importer]
        stood_for: Index = np.unique(exporter[entering & advanced])

        self._bus = np.concatenate([links.from_bus, links.to_bus])
        self._zone = np.concatenate([np.arange(zones), grid.bus_zone[self._bus], stood_for])
        ends = [f"{link} ({end})" for end in ("start", "end") for link in links.id]
        self.names: Text = np.array([*grid.zones, *ends, *(grid.zones[stood_for] + " (hub)")])
        self.links = zones + np.arange(len(self._bus)).reshape(2, -1).T
        self._stand_in = len(self.names) - len(stood_for) + np.arange(len(stood_for))
        self.inside = ~self.is_outside[self._zone]
        self.inside[self._stand_in] = True
        alone = grid.zone_region.max() + 1 + self._zone
        region = np.where(self.inside, grid.zone_region[self._zone], alone)
        self.region = np.unique(region, return_inverse=True)[1]

        # An outer border to the region ends at the outside zone's hub, if it has one.
        hub_of = np.full(zones, -1)
        hub_of[stood_for] = self._stand_in
        self.outer_ends: Index = np.array([
            np.where((hub_of[far] >= 0) & ~self.is_outside[near], hub_of[far], near)[self.outer]
            for near, far in ((exporter, importer), (importer, exporter))
        ])  # fmt: skip

        # Trade is between the zones of a region, and with other regions through links.
        trades = self.inside.copy()
        trades[self.links.T] &= np.not_equal(*self.region[self.links.T])
        groups = (np.flatnonzero(trades * member) for member in membership(self.region))
        self.traders = [hubs for hubs in groups if len(hubs)]
        self._crossings = grid.crossings[self.outer] if self.outer.any() else np.zeros((0, 0))
        self.seal()

    def spread(self, keys: Floats) -> Floats:
        """(hubs, buses): where each hub injects, for shift keys (buses)."""
        spread = (self._zone[:, None] == self._bus_zone) * keys
        spread[self.links.T.ravel()] = self._bus[:, None] == np.arange(len(keys))
        return spread

    def ptdf(self, network: Network, keys: Floats) -> Floats:
        """(hubs, lines), outside zones included."""
        return network.response(self.spread(keys))

    def net_positions(self, injection: MW, link_flow: MW) -> MW:
        """(periods, hubs): all that each zone and link end injects."""
        none = np.zeros((len(injection), len(self._stand_in)))
        by_zone = sum_by(injection, self._bus_zone, self._zones)
        return np.hstack([by_zone, -link_flow, link_flow, none])

    def positions(self, net_positions: MW, flows: MW) -> MW:
        """The positions in the region, if the outer borders trade what flows over them."""
        if not self.outer.any():
            return net_positions
        exchange, hubs = (flows @ self._crossings.T).clip(0), len(self.names)
        start, end = self.outer_ends
        exports = sum_by(exchange, start, hubs) - sum_by(exchange, end, hubs)
        return (net_positions - exports) * self.inside
