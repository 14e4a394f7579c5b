"""The bidding strategies of a lesson: orders that a person wrote, and agents' blocks."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Prices
from tieline.bidding.offers import Offer, UnitProspect
from tieline.market.orders import SELL, Blocks, Orders


@dataclass(frozen=True, eq=False)
class Written:
    """Each unit has some steps in each period, and one block, which counts if it has a quantity."""

    price: Prices  # (steps, periods, units)
    quantity: MW
    block_price: Prices  # (units)
    block_quantity: MW  # (periods, units)

    def offer(self, day: UnitProspect) -> Offer:
        parts = [day.sell(*step) for step in zip(self.price, self.quantity, strict=True)]
        if len(own := np.flatnonzero(self.block_quantity.any(axis=0))):
            sides, profiles = np.full(len(own), SELL), self.block_quantity.T[own]
            blocks = Blocks(day.id[own], day.zone[own], sides, self.block_price[own], profiles)
            parts.append(Offer(Orders(blocks=blocks), block_item=own))
        return Offer.join(parts)


@dataclass(frozen=True)
class InBlocks:
    """At cost. The named units sell all that they have, in all periods, or nothing."""

    units: tuple[str, ...]

    def offer(self, day: UnitProspect) -> Offer:
        whole, cost = np.isin(day.id, self.units), day.units.cost
        steps = np.broadcast_to(cost, (1, *day.available.shape)), (day.available * ~whole)[None]
        return Written(*steps, cost, day.available * whole).offer(day)
