"""The bidding strategy of a lesson's agents, where some units are offered as blocks."""

from dataclasses import dataclass

import numpy as np

from tieline.bidding.offers import Offer, UnitProspect


@dataclass(frozen=True)
class InBlocks:
    """At cost. The named units sell all that they have, in all periods, or nothing."""

    units: tuple[str, ...]

    def offer(self, day: UnitProspect) -> Offer:
        whole, cost = np.isin(day.id, self.units), day.units.cost
        return day.sell(cost, day.available * ~whole) + day.block(cost, day.available * whole)
