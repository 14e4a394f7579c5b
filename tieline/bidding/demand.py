"""How suppliers bid for their consumers."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats, sum_by
from tieline.bidding.offers import Offer, Prospect
from tieline.market.orders import BUY, Acceptance

_STEPS = 10


@dataclass(frozen=True)
class DemandBids:
    """Demand bids the cost of lost load, and fixed infeed is offered at any price.

    The responsive share of demand bids in ten equal steps, spread evenly between two prices.
    """

    responsive_share: float = 0.0
    prices: tuple[float, float] = (50.0, 500.0)

    def offer(self, day: Prospect) -> Offer:
        demand = day.available
        loads, infeeds = (np.flatnonzero(has.any(axis=0)) for has in (demand > 0, demand < 0))
        load, worth = demand[:, loads].clip(0), np.full(len(loads), day.terms.lost_load_cost)
        parts = [day.buy(worth, load * (1 - self.responsive_share), loads)]
        if len(infeeds):
            floor = day.terms.at_any_price(np.zeros(len(infeeds)))
            parts.append(day.sell(floor, (-demand[:, infeeds]).clip(0), infeeds))
        if self.responsive_share:
            for price in np.interp(np.arange(_STEPS) + 0.5, [0, _STEPS], self.prices):
                parts.append(
                    day.buy(0 * worth + price, load * self.responsive_share / _STEPS, loads)
                )
        return Offer.join(parts)


def declined(offer: Offer, acceptance: Acceptance, day: Prospect) -> tuple[MW, Floats]:
    """The demand (periods, buses) that found the price too high, and its worth."""
    steps, (periods, buses) = offer.orders.steps, day.available.shape
    by_choice = (steps.side == BUY) & (steps.price < day.terms.lost_load_cost)
    if not by_choice.any():
        return np.zeros((periods, buses)), np.zeros((periods, buses))
    left = (steps.quantity - acceptance.steps) * by_choice
    price = (
        steps.price - np.abs(steps.rise) * (1 + acceptance.steps / steps.quantity.clip(1e-12)) / 2
    )
    step, period = steps.spans()
    cell = period * buses + offer.step_item[step]
    power, worth = (sum_by(each[step], cell, periods * buses) for each in (left, left * price))
    return power.reshape(periods, buses), worth.reshape(periods, buses)
