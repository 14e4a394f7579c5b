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
    # What one role got from another, net, in each kind.
    net: dict[tuple[str, str, str], Floats] = defaultdict(lambda: np.zeros(periods))
    for page in pages:
        span, start = slice(start, start + page.day.periods), start + page.day.periods
        for paid in page.every(Payment):
            net[paid.payee.role, paid.payer.role, paid.kind][span] += paid.by_period
            net[paid.payer.role, paid.payee.role, paid.kind][span] -= paid.by_period

    def paid_by(payer: str, payee: str, *of_kinds: str) -> Floats:
        return np.sum([net[payee, payer, kind] for kind in of_kinds], axis=0)

    def received(roles: Collection[str]) -> Floats:
        return sum((money for key, money in net.items() if key[0] in roles), np.zeros(periods))

    exchange, action_cost = EXCHANGE.role, paid_by(TSO, kinds.UPKEEP.role, kinds.ACTIONS)
    redispatch = paid_by(TSO, GENERATOR, kinds.REDISPATCH, kinds.UNDELIVERED)
    return {
        "consumer_payments": paid_by(SUPPLIER, exchange, ENERGY),
        "congestion_rent": paid_by(exchange, COORDINATOR.role, kinds.CONGESTION_RENT),
        "rights_rent": paid_by(exchange, kinds.HOLDERS.role, kinds.RIGHTS),
        "redispatch_cost": redispatch + action_cost,
        "action_cost": action_cost,
        "balancing_cost": paid_by(TSO, GENERATOR, kinds.BALANCING, kinds.IMBALANCE, kinds.RESERVE),
        "support_cost": paid_by(TSO, GENERATOR, kinds.SUPPORT),
        "producer_revenue": received([GENERATOR]),
        "consumer_cost": received({key[0] for key in net} - set(CONSUMERS_SIDE)),
    }
