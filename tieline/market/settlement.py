"""The kinds of payment, and how sums are booked to bidding zones."""

from tieline.arrays import Floats, Text
from tieline.simulation.journal import Payment, transfer
from tieline.simulation.parties import Account, account

CONGESTION_RENT, REDISPATCH = "congestion rent", "redispatch"
UNDELIVERED, ACTIONS, RIGHTS = "undelivered energy", "remedial actions", "long-term rights"
BALANCING, IMBALANCE, RESERVE = "balancing energy", "imbalance", "reserve"
BALANCING_EXCHANGE, COST_SHARING = "balancing exchange", "cost sharing"
SUPPORT, LEVY, SUPPORT_SHARING = "support", "support levy", "support sharing"

UPKEEP = Account("Upkeep", "upkeep")  # is paid what remedial actions cost
HOLDERS = Account("Holders of rights", "holder")  # earn the rent of nominated long-term rights


def payments_by_zone(
    kind: str, payer: Account, payee: Account, amounts: Floats, zone: Text, payer_too: bool = False
) -> list[Payment]:
    """A payment per zone for `amounts` (periods, items), booked to the payee's account there, and
    if asked to the payer's."""
    payments = []
    for name in sorted(set(zone.tolist())):
        source = account(payer.agent, payer.role, name) if payer_too else payer
        own = amounts @ (zone == name)
        payments += transfer(kind, source, account(payee.agent, payee.role, name), own)
    return payments
