"""The summary's money, read from the journal's payments."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE, GENERATOR, SUPPLIER, TSO
from tieline.arrays import Floats
from tieline.market import settlement as kinds
from tieline.simulation.journal import ENERGY, Page, Payment

# These hand on to consumers whatever they gain or lose.
CONSUMERS_SIDE = SUPPLIER, TSO, COORDINATOR.role, EXCHANGE.role


def money_figures(pages: Sequence[Page]) -> dict[str, Floats]:
    """By period. A payment of any kind counts in what producers get and what consumers pay."""
    periods, start = sum(page.day.periods for page in pages), 0
    net: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(periods))  # by role and kind
    for page in pages:
        span, start = slice(start, start + page.day.periods), start + page.day.periods
        for paid in page.every(Payment):
            net[paid.payee.role, paid.kind][span] += paid.by_period
            net[paid.payer.role, paid.kind][span] -= paid.by_period

    def received(roles: Collection[str], *of_kinds: str) -> Floats:
        own = (
            money
            for (role, kind), money in net.items()
            if role in roles and (kind in of_kinds or not of_kinds)
        )
        return sum(own, np.zeros(periods))

    action_cost = received([kinds.UPKEEP.role], kinds.ACTIONS)
    return {
        "consumer_payments": -received([SUPPLIER], ENERGY),
        "congestion_rent": -received([EXCHANGE.role], kinds.CONGESTION_RENT),
        "rights_rent": received([kinds.HOLDERS.role], kinds.RIGHTS),
        "redispatch_cost": received([GENERATOR], kinds.REDISPATCH, kinds.UNDELIVERED) + action_cost,
        "action_cost": action_cost,
        "balancing_cost": received([GENERATOR], kinds.BALANCING, kinds.IMBALANCE, kinds.RESERVE),
        "producer_revenue": received([GENERATOR]),
        "consumer_cost": received({role for role, _ in net} - set(CONSUMERS_SIDE)),
    }
