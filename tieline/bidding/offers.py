"""What a bidder knows when it bids, what it hands in, and the protocol of a strategy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from tieline.arrays import MW, Index, Prices, Text, tiled
from tieline.errors import InputError
from tieline.grid.case import Generators
from tieline.grid.state import UnitState
from tieline.market.book import AuctionRules
from tieline.market.orders import BUY, NONE, SELL, Acceptance, Blocks, Orders, Steps
from tieline.simulation.state.ownership import name_of

_SLACK_MW = 1e-5


@dataclass(frozen=True)
class Terms:
    """What every bidder knows of the auction."""

    rules: AuctionRules
    lost_load_cost: float

    def at_any_price(self, cost: np.ndarray) -> np.ndarray:
        """The offer for output that must run: its cost less that of lost load, or the floor."""
        if self.rules.nodal:
            return cost - self.lost_load_cost
        return np.full(cost.shape, self.rules.min_price)


def _none() -> Index:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Offer:
    """Orders, and the bidder's unit or bus that each step, block and storage order is for."""

    orders: Orders
    step_item: Index = field(default_factory=_none)
    block_item: Index = field(default_factory=_none)
    store_item: Index = field(default_factory=_none)

    @classmethod
    def join(cls, parts: Sequence["Offer"]) -> "Offer":
        if len(parts) == 1:
            return parts[0]
        items = (
            np.concatenate([_none(), *(getattr(part, name) for part in parts)])
            for name in ("step_item", "block_item", "store_item")
        )
        return cls(Orders.join([part.orders for part in parts]), *items)

    def __add__(self, other: "Offer") -> "Offer":
        return Offer.join([self, other])

    def extent(self, side: float, periods: int, items: int) -> MW:
        """(periods, items): the most that the auction could accept of its sales, or purchases."""
        orders, blocks, stores = self.orders, self.orders.blocks, self.orders.stores
        whole, none = blocks.side == side, Acceptance.nothing(orders)
        ways = np.stack([stores.sell_mw * (side == SELL), stores.buy_mw * (side == BUY)], axis=1)
        steps = orders.steps.quantity * (orders.steps.side == side)
        free = Acceptance(steps, 1.0 * whole * (blocks.exclusive_group == NONE), none.active, ways)
        most = side * self.sold(free, periods, items)
        for group in set(blocks.exclusive_group[whole].tolist()) - {NONE}:
            own, largest = whole & (blocks.exclusive_group == group), np.zeros((items, periods))
            np.maximum.at(largest, self.block_item[own], blocks.quantity[own])
            most += largest.T
        return most

    def among(self, rows: Index) -> "Offer":
        """An offer for some `rows` of a table, as one for the whole table."""
        return Offer(
            self.orders, rows[self.step_item], rows[self.block_item], rows[self.store_item]
        )

    def sold(self, acceptance: Acceptance, periods: int, items: int) -> MW:
        """Sales less purchases: (periods, items)."""
        return acceptance.sold_by(
            self.orders, self.step_item, self.block_item, self.store_item, (periods, items)
        )


@dataclass(frozen=True, eq=False)
class Prospect:
    """A day as a bidder sees it. Arrays are (periods, items), and items are units or buses."""

    id: Text
    zone: Index  # where each item trades
    available: MW  # what a unit can generate, or what a bus would consume
    forecast: Prices  # the bidder's own, of each item's price
    hours: float  # the length of a period
    terms: Terms

    def sell(
        self, price: Prices, quantity: MW, items: Index | None = None, rise: Prices | float = 0.0
    ) -> Offer:
        """A step for each period and item, or for each of `items`, which may repeat."""
        return self._steps(SELL, price, quantity, items, rise)

    def buy(self, price: Prices, quantity: MW, items: Index | None = None) -> Offer:
        return self._steps(BUY, price, quantity, items, 0.0)

    def block(self, price: Prices, quantity: MW) -> Offer:
        """For each item that has a quantity, a sale of all its periods or none, at one price."""
        if not len(own := np.flatnonzero(quantity.any(axis=0))):
            return Offer(Orders())
        sides, prices = np.full(len(own), SELL), np.broadcast_to(price, len(self.id))[own]
        blocks = Blocks(self.id[own], self.zone[own], sides, prices, quantity.T[own])
        return Offer(Orders(blocks=blocks), block_item=own)

    def _steps(
        self, side: float, price: Prices, quantity: MW, items: Index | None, rise: Prices | float
    ) -> Offer:
        items = np.arange(len(self.id)) if items is None else items
        quantity = np.full((len(self.available), len(items)), quantity, dtype=float)
        steps = Steps.daily(self.id[items], self.zone[items], side, price, quantity)
        if np.count_nonzero(rise):
            steps = replace(steps, rise=np.broadcast_to(rise, quantity.shape).ravel())
        return Offer(Orders(steps), tiled(np.asarray(items), len(quantity)))


@dataclass(frozen=True, eq=False)
class UnitProspect(Prospect):
    units: Generators
    state: UnitState
    # For reservoirs: levels of price, and (periods, units, levels + 1) the demand expected at each.
    outlook: tuple[Prices, MW] | None = None

    def take(self, rows: Index) -> "UnitProspect":
        series = self.available[:, rows], self.forecast[:, rows]
        outlook = self.outlook and (self.outlook[0], self.outlook[1][:, rows])
        own = self.units.take(rows), self.state.take(rows)
        return UnitProspect(
            self.id[rows], self.zone[rows], *series, self.hours, self.terms, *own, outlook
        )


@runtime_checkable
class Strategy(Protocol):
    def offer(self, day: UnitProspect) -> Offer: ...


@runtime_checkable
class DemandStrategy(Protocol):
    def offer(self, day: Prospect) -> Offer: ...


def checked(offer: Offer, day: Prospect, strategy: object) -> Offer:
    """A strategy may be a user's, so what it returns is checked before it reaches the exchange."""
    source = f"bidding: {name_of(strategy)}.offer"
    if not isinstance(offer, Offer):
        raise InputError(f"{source} must return an offer, such as day.sell(price, quantity).")
    try:
        require_sound(offer, day)
    except InputError as error:
        raise InputError(f"{source}, {error}") from None
    return offer


def require_sound(offer: Offer, day: Prospect) -> None:
    """Raise `InputError` for a price or a quantity that no exchange would take."""
    rules = day.terms.rules
    floor = -np.inf if rules.nodal else rules.min_price
    for table in (offer.orders.steps, offer.orders.blocks):
        if not len(table):
            continue
        quantity = table.quantity if table.quantity.ndim == 1 else table.quantity.min(axis=1)
        for wrong, values, expected in (
            (
                ~(table.price >= floor) | np.isinf(table.price),
                table.price,
                f"a price from {floor:g} up",
            ),
            (~(quantity >= 0) | np.isinf(quantity), quantity, "a quantity from 0 up"),
        ):
            if wrong.any():
                at = wrong.argmax()
                raise InputError(f'"{table.id[at]}": found {values[at]:g}, expected {expected}.')


def require_within(offer: Offer, day: Prospect, usual: Offer, times: pd.DatetimeIndex) -> None:
    """Raise `InputError` for orders that are not for the bidder's own units or buses, or that add
    up to more than those can do. What the `usual` offer holds is always allowed."""
    orders, shape = offer.orders, day.available.shape
    tables = orders.steps, orders.blocks, orders.stores
    for table, items in zip(
        tables, (offer.step_item, offer.block_item, offer.store_item), strict=True
    ):
        is_own = len(items) == len(table) and ((items >= 0) & (items < shape[1])).all()
        if not (is_own and np.array_equal(vars(table)["zone"], day.zone[items])):
            raise InputError("some orders are not for its own units or buses, in their own zones")
    if (orders.steps.period + orders.steps.length > shape[0]).any():
        raise InputError(f"some orders lie beyond the day's {shape[0]} periods")
    if isinstance(day, UnitProspect):
        limits = day.available, day.units.charge_limit(day.available)
    else:
        limits = (-day.available).clip(0), day.available.clip(0)
    for side, verb, limit in zip((SELL, BUY), ("sell", "buy"), limits, strict=True):
        asked, most = offer.extent(side, *shape), np.maximum(limit, usual.extent(side, *shape))
        for period, item in np.argwhere(asked > most + _SLACK_MW)[:1]:
            raise InputError(
                f"{day.id[item]} at {times[period]:%H:%M}: the orders add up to "
                f"{asked[period, item]:,.10g} MW, but it can {verb} "
                f"{most[period, item] + 0.0:,.10g} MW."
            )
