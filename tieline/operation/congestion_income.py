"""Which border earns the auction's congestion rent, and which TSO in which zone gets it."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import Floats, Index, group_rows, share, sum_by, tiled
from tieline.capacity.areas import CommonGridModel
from tieline.capacity.methods import Capacity
from tieline.market.book import Outcome
from tieline.solver.pool import Pool


@dataclass(frozen=True, eq=False)
class Income:
    """A border lies between two parties, each a TSO in a zone, and each gets half."""

    sides: Index  # (2, borders)
    money: Floats

    def of_parties(self, parties: int) -> Floats:
        return sum_by(tiled(self.money, 2) / 2, self.sides.ravel(), parties)


def congestion_income(
    schedule: CommonGridModel, capacity: Capacity, outcome: Outcome, hours: float
) -> Income:
    """Rent goes to borders in proportion to |flow * spread| in the market's `schedule`.

    Where no border earns any, all parties share alike, as borders with themselves.
    """
    network, (first, party) = schedule.grid.network, schedule.grid.parties
    start = np.concatenate([network.lines.from_bus, network.links.from_bus])
    end = np.concatenate([network.lines.to_bus, network.links.to_bus])
    nodes = capacity.bus_node[start], capacity.bus_node[end]
    spread = outcome.prices[:, nodes[1]] - outcome.prices[:, nodes[0]]
    sides = np.sort([party[start], party[end]], axis=0)
    pairs = Pool.lasting(np.minimum(*nodes), np.maximum(*nodes), *sides)
    branch, group = pairs.first, pairs.group
    flow = np.hstack([schedule.flows, schedule.link_flow])
    earned = np.abs(sum_by(flow * spread, group, len(branch)))
    idle = earned.sum(axis=1, keepdims=True) < 1e-9
    weight = np.hstack([earned * ~idle, idle * np.ones(len(first))])
    rent = capacity.rents(outcome)[0]
    money = hours * rent @ share(weight, weight.sum(axis=1, keepdims=True))
    sides = np.hstack([sides[:, branch], np.tile(np.arange(len(first)), (2, 1))])
    border, group = group_rows(*sides)
    return Income(sides[:, border], sum_by(money, group, len(border)))
