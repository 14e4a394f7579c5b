"""The journal: trades, schedules, activations and payments, written down as they happen.

Result tables and all money in a summary are read from it. Each delivery day has a page.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, Text, placed
from tieline.simulation.parties import Account, Address
from tieline.simulation.timeline import Day

E = TypeVar("E")
ENERGY = "energy"
_DUST = 1e-7  # less money than this is rounding


@dataclass(frozen=True, eq=False)
class Payment:
    """Money from a payer to a payee, so that a ledger of payments sums to zero."""

    kind: str
    payer: Account
    payee: Account
    amount: float  # not negative
    by_period: Floats  # the parts of the amount, which may be negative

    @property
    def is_due(self) -> bool:
        """False where the periods cancel, so that nothing changes hands."""
        return self.amount >= _DUST


def transfer(kind: str, payer: Account, payee: Account, by_period: Floats) -> list[Payment]:
    """A payment of these amounts: the other way round if their sum is negative, and none if all
    are zero."""
    return _directed(kind, payer, payee, float(by_period.sum()), by_period)


def lump_sum(kind: str, payer: Account, payee: Account, amount: float, day: Day) -> list[Payment]:
    """The same for one amount, which is spread evenly over the day."""
    return _directed(kind, payer, payee, float(amount), np.full(day.periods, amount / day.periods))


def _directed(
    kind: str, payer: Account, payee: Account, amount: float, by_period: Floats
) -> list[Payment]:
    if abs(amount) < _DUST and np.abs(by_period).max() < _DUST:
        return []
    if amount < 0:
        return [Payment(kind, payee, payer, -amount, -by_period)]
    return [Payment(kind, payer, payee, amount, by_period)]


def balances(payments: Iterable[Payment]) -> dict[Account, float]:
    """What each account has received, less what it has paid."""
    total: dict[Account, float] = defaultdict(float)
    for payment in payments:
        if payment.is_due:
            total[payment.payer] -= payment.amount
            total[payment.payee] += payment.amount
    return dict(total)


@dataclass(frozen=True, eq=False)
class SessionPrices:
    """What a session publishes."""

    session: str
    places: Text  # zones, or under nodal pricing buses
    prices: Prices  # (periods, places)


@dataclass(frozen=True, eq=False)
class Change:
    """A change of a party's position. More generation, or less demand, is positive."""

    party: Address
    product: str
    zones: Text  # of each column, and not always distinct
    mw: MW  # (periods, columns)


@dataclass(frozen=True, eq=False)
class Trade(Change):
    """What a party sold in a session, less what it bought, with a column for each place."""

    session: str
    places: Text
    prices: Prices


@dataclass(frozen=True, eq=False)
class Activation(Change):
    """What a TSO ordered of a party, with a column for each of its units or buses."""

    purpose: str
    items: Index


class Page:
    """The entries of one delivery day, in the order in which they were written."""

    def __init__(self, day: Day, entries: Iterable[object] = ()) -> None:
        self.day = day
        self.entries: list[object] = []
        self._by_kind: dict[type, list[Any]] = defaultdict(list)
        self.write(entries)

    def write(self, entries: Iterable[object]) -> None:
        for entry in entries:
            self.entries.append(entry)
            for kind in type(entry).__mro__[:-1]:
                self._by_kind[kind].append(entry)

    def every(self, kind: type[E]) -> list[E]:
        return self._by_kind.get(kind, [])

    def __getitem__(self, kind: type[E]) -> E:
        """The entry of a kind that a day has once."""
        return self._by_kind[kind][0]


def gathered(entries: Sequence[Any], name: str, numbers: Index) -> Floats | None:
    """A field of entries that each cover some `items`, as one array (..., sorted numbers). None if
    no entry has the field filled."""
    parts = [(own.items, values) for own in entries if (values := getattr(own, name)) is not None]
    return placed(numbers, parts)
