"""Rows that tie a zone's own links to its position, where the zone spans several islands.

A link's ends are hubs, which the auction moves freely. Between two islands of one zone, no
balance of zones holds them, and they would relieve lines with power that comes from nowhere.
"""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, membership
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.hubs import Hubs
from tieline.capacity.flow_based.rows import RowLabels, StackedRows, WrittenRows
from tieline.grid.network import components
from tieline.market.network import RowNames


class _Balances(WrittenRows):
    def labels(self, keys: Index) -> RowLabels:
        return replace(super().labels(keys), line=np.full(len(keys), "balances of islands"))


class BalancedRows(StackedRows):
    """A period's rows, then the balances of its islands."""

    def is_balance(self, keys: Index) -> Mask:
        return keys % 2 == 1


class IslandBalances:
    """Of the islands that such links join, all but the largest; the region's balance is its own."""

    def __init__(self, grid: Interconnection, hubs: Hubs) -> None:
        network, links, self._hubs = grid.network, grid.network.links, hubs
        zone = grid.bus_zone[links.from_bus]
        own = (zone == grid.bus_zone[links.to_bus]) & ~hubs.is_outside[zone]
        ends = network.island[links.from_bus[own]], network.island[links.to_bus[own]]
        largest_first = np.argsort(-np.bincount(network.island), kind="stable")
        group = components(network.islands, *ends)[largest_first]
        self.islands: Index = np.delete(largest_first, np.unique(group, return_index=True)[1])
        self._member = membership(network.island)[self.islands]
        first_bus = grid.buses.id[np.unique(network.island, return_index=True)[1]][self.islands]
        self._names = np.concatenate(
            ["balance of the island at " + first_bus + way for way in (" (out)", " (in)")]
        )

    def rows(self, keys: Floats, positions: MW) -> WrittenRows:
        """Each island is balanced at the base case's `positions`, and must stay so."""
        factors = self._member @ self._hubs.spread(keys).T * self._hubs.inside
        factors = np.vstack([factors, -factors])
        return _Balances(factors, factors @ positions, RowNames(self._names))
