"""Contingencies, and how each moves the flows.

Every contingency is the loss of some lines. A generator, load or link that can be lost hangs on a
line of its own. Whatever is cut off is gone, and the rest of its island picks up the difference.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask, Text, filled, share, sum_by
from tieline.grid.network import Network
from tieline.grid.terminals import TERMINAL


@dataclass(frozen=True, eq=False)
class Contingencies(Columns):
    id: Text
    lines: Index  # (contingencies, most lines), padded with -1
    optional: Mask = filled(False)  # a single line that is left out if its loss splits the grid
    tso: Text = filled("")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lines.ndim == 1:
            object.__setattr__(self, "lines", self.lines[:, None])

    def left_out(self, network: Network) -> Mask:
        first = self.lines[:, 0]
        return self.optional & (network.splitting | ~network.in_service)[first]


def outages_for(network: Network, level: str) -> Contingencies:
    """For "n-1", the loss of each line that splits nothing off; for "n-0", none."""
    lines = np.flatnonzero(~network.splitting & (level == "n-1"))
    return Contingencies(network.lines.id[lines], lines)


@dataclass(frozen=True, eq=False)
class Loss:
    """After it, the flows are `flows + factors @ flows[lines]`."""

    lines: Index  # those that trip, and those that are left without power
    factors: Floats
    stranded: Mask  # the buses that are cut off
    pickup: Floats  # each bus's share in making up for those of its island

    @classmethod
    def of(cls, network: Network, tripped: Index, pickup: MW) -> "Loss":
        """The largest part of each island survives, and its buses pick up pro rata to `pickup`."""
        lines = network.lines
        reactance = lines.reactance.copy()
        reactance[tripped] = np.inf
        after = Network(network.buses, replace(lines, reactance=reactance), network.links)
        real = np.arange(after.nodes) < network.buses
        real[lines.from_bus[lines.kind == TERMINAL]] = False
        alive = _survivors(network, after, real, pickup)
        dead = np.union1d(tripped, np.flatnonzero(~alive[lines.from_bus] & after.in_service))

        # A line's flow now stays at its sending end, and is missing at the other.
        change = np.zeros((len(dead), after.nodes))
        for end, sign in ((lines.from_bus, 1.0), (lines.to_bus, -1.0)):
            change[np.arange(len(dead)), end[dead]] = sign * alive[end[dead]]
        island, real = network.node_island, alive & real
        weight = np.pad(pickup, (0, after.nodes - network.buses)) * alive
        weight = np.where(sum_by(weight, island, island.max() + 1)[island] > 0, weight, real)
        weight = share(weight, sum_by(weight, island, island.max() + 1)[island])
        change -= sum_by(change, island, island.max() + 1)[:, island] * weight
        factors = after.response(change).T
        factors[dead] = -np.eye(len(dead))
        return cls(dead, factors, ~alive[: network.buses], weight[: network.buses])


def _survivors(before: Network, after: Network, real: Mask, pickup: MW) -> Mask:
    """Of parts with equally many `real` buses, the one with more to pick up, and then the first."""
    parts, first = np.unique(after.node_island, return_index=True)
    size = np.bincount(after.node_island, real)
    strength = np.bincount(after.island, pickup, len(parts))
    order = np.lexsort((parts, -strength, -size))
    best = order[np.unique(before.node_island[first][order], return_index=True)[1]]
    return np.isin(after.node_island, best)
