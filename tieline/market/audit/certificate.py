"""A bound on what another use of the network could earn, from the published shadow prices.

Give each tight row any shadow price of 0 or more, and each region any price. At the zonal prices
that these imply, no change of positions within the domain earns anything. So a change can earn
only what the published prices differ from them, and the spreads over borders: weak duality.
Nothing published is trusted, as wrong shadow prices can only make the bound larger.
"""

import numpy as np

from tieline.arrays import Floats, Prices, sum_by
from tieline.market.audit.facts import Facts
from tieline.market.audit.leeway import Leeway
from tieline.market.audit.lines import pays
from tieline.market.audit.violation import PRICE

_MOST_EFFECT = 1e7  # of shadow prices on a price; with more, rounding could pass for a proof


def most_to_earn(facts: Facts, leeway: Leeway) -> Floats:
    """By period, beyond the price tolerance. Infinite where long-term allocations apply."""
    borders, implied = facts.book.coupling.borders, _implied_prices(facts, leeway)
    miss = implied - facts.prices
    bound = _best(leeway.net_positions, miss, PRICE) + _best(leeway.flows, pays(borders, implied))
    bound[[period for period, domain in enumerate(facts.domains) if domain.has_lta]] = np.inf
    return bound


def _best(room: Floats, gain: Prices, doubt: float = 0.0) -> Floats:
    """By period: the gain if each value goes to the better end of its room up and down."""
    return np.sum(room * np.maximum([gain - doubt, -gain - doubt], 0.0), axis=(0, 2))


def _implied_prices(facts: Facts, leeway: Leeway) -> Prices:
    """Each region's price is the one that best fits its zones, of those that are free to move."""
    region, congestion = facts.book.coupling.region, _congestion(facts)
    weight = np.where(leeway.net_positions.all(axis=0), 1.0, 1e-15)
    total, count = (
        sum_by(values, region, region.max() + 1)[:, region]
        for values in (weight * (facts.prices + congestion), weight)
    )
    return total / count - congestion


def _congestion(facts: Facts) -> Prices:
    """(periods, zones): the shadow prices of the rows that are truly tight, times their factors."""
    binding, congestion = facts.clearing.outcome.binding, np.zeros(facts.prices.shape)
    binding = binding.take(binding.shadow_price > 0)
    for period, domain in enumerate(facts.domains):
        own = np.flatnonzero(binding.period == period)
        if len(own) and not domain.has_lta:
            tight = facts.tight[period][0]
            row, at = np.nonzero(binding.key[own, None] == tight)
            shadow, factors = binding.shadow_price[own[row]], domain.limits.factors(tight[at])
            if (shadow @ abs(factors)).max() < _MOST_EFFECT:
                congestion[period] = shadow @ factors
    return congestion
