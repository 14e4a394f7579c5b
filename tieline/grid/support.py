"""Support schemes: what a unit gets beyond the day-ahead price, and what it then asks."""

import numpy as np

from tieline.arrays import Index, Prices
from tieline.grid.case import Generators

TARIFF, FIXED, SLIDING, TWO_WAY = (
    "feed-in-tariff",
    "fixed-premium",
    "sliding-premium",
    "two-way-cfd",
)
_NEGATIVE = -1e-6


def support_rate(units: Generators, prices: Prices) -> Prices:
    """(periods, units) at each unit's own price. Under a sliding premium or a contract for
    difference, a negative price adds nothing to the strike price's worth of support."""
    scheme, level = units.support, units.support_price
    difference = level - prices.clip(0)
    rates = level - prices, level + 0 * prices, difference.clip(0), difference
    rate = np.select([scheme == own for own in (TARIFF, FIXED, SLIDING, TWO_WAY)], rates)
    return np.where(units.support_lapses & (prices < _NEGATIVE), 0.0, rate)


def asking_price(
    units: Generators, needed: Prices, floor: float, cap: float, unit: Index | slice = slice(None)
) -> Prices:
    """The lowest price at which each `unit` earns what is `needed` for a MWh, support included.

    It is the `cap` where no price is enough. Support takes no offer below the `floor`.
    """
    scheme, level = units.support[unit], units.support_price[unit]
    covered = needed <= level
    asked = np.select(
        [scheme == "", scheme == FIXED, covered & (scheme == TARIFF), covered, scheme == SLIDING],
        [needed, needed - level, floor, needed - level, needed],
        np.maximum(needed, cap),
    )
    least = np.minimum(needed, np.where(units.support_lapses[unit], 0.0, floor))
    return np.clip(asked, least, np.where(covered, needed, np.inf))


def as_bid(units: Generators, floor: float, cap: float) -> Generators:
    """With the costs that their offers would state, as no price is known yet."""
    if not units.support.any():
        return units
    return units.costlier(asking_price(units, units.costs, floor, cap) - units.costs)


def less_support(units: Generators, prices: Prices) -> Generators:
    """With the support that a MWh earns at these day-ahead prices taken off its cost."""
    return units.costlier(-support_rate(units, prices)) if units.support.any() else units
