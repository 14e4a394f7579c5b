"""Payments. Each has a payer and a payee, so a ledger of them sums to zero."""

from collections.abc import Iterable
from dataclasses import dataclass

from tieline.arrays import Floats, Prices, Text

ENERGY, CONGESTION_RENT, REDISPATCH = "energy", "congestion rent", "redispatch"
UNDELIVERED, ACTIONS, RIGHTS = "undelivered energy", "remedial actions", "long-term rights"
BALANCING, IMBALANCE, RESERVE = "balancing energy", "imbalance", "reserve"
BALANCING_EXCHANGE, COST_SHARING = "balancing exchange", "cost sharing"


@dataclass(frozen=True, order=True)
class Account:
    agent: str
    role: str
    zone: str = ""


UPKEEP = Account("Upkeep", "upkeep")  # is paid for the wear of the grid's equipment
HOLDERS = Account("Holders of rights", "holder")  # earn the rent of nominated long-term rights


@dataclass(frozen=True)
class Payment:
    kind: str
    payer: Account
    payee: Account
    amount: float  # positive


def transfer(kind: str, payer: Account, payee: Account, amount: float) -> list[Payment]:
    """A payment of `amount`: the other way round if that is negative, and none if it is zero."""
    if abs(amount) < 1e-7:
        return []
    return [Payment(kind, *((payer, payee) if amount > 0 else (payee, payer)), abs(float(amount)))]


def payments_by_zone(
    kind: str, payer: Account, payee: Account, amounts: Floats, zone: Text, payer_too: bool = False
) -> list[Payment]:
    """A payment per zone, booked to the payee's account there, and if asked to the payer's."""
    totals: dict[str, float] = {}
    for name, amount in zip(zone.tolist(), amounts.tolist(), strict=True):
        totals[name] = totals.get(name, 0.0) + amount
    payments = []
    for name, amount in sorted(totals.items()):
        source = Account(payer.agent, payer.role, name) if payer_too else payer
        payments += transfer(kind, source, Account(payee.agent, payee.role, name), amount)
    return payments


def energy_payments(
    exchange: Account, member: Account, sold_mwh: Floats, prices: Prices, zone: Text
) -> list[Payment]:
    """For energy sold (periods, places), where `zone` names the places that can have orders."""
    return payments_by_zone(ENERGY, exchange, member, (sold_mwh * prices).sum(0)[: len(zone)], zone)


def balances(payments: Iterable[Payment]) -> dict[Account, float]:
    """What each account has received, less what it has paid."""
    total: dict[Account, float] = {}
    for payment in payments:
        total[payment.payer] = total.get(payment.payer, 0.0) - payment.amount
        total[payment.payee] = total.get(payment.payee, 0.0) + payment.amount
    return total
