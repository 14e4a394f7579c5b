"""Orders, as the exchange sees them: prices and quantities, never costs.

Periods count from 0. Fields that refer to another order hold its position, or `NONE`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask, Prices, Text, filled, sum_by, tiled
from tieline.simulation.sealing import read_only

SELL, BUY = 1.0, -1.0
NONE = -1


@dataclass(frozen=True, eq=False)
class Steps(Columns):
    """Orders that may be accepted in any part.

    An interpolated order's price moves by `rise` from its first MW to its last: up for a sale,
    down for a purchase. An order of several periods has one power in all of them, and is judged
    by their mean price.
    """

    id: Text
    zone: Index
    side: Floats
    period: Index
    price: Prices
    quantity: MW
    rise: Prices = filled(0.0)
    length: Index = filled(1)
    complex_order: Index = filled(NONE)  # such a step is not interpolated

    @classmethod
    def daily(cls, id: Text, zone: Index, side: float, price: Prices, quantity: MW) -> Self:
        """An order per period and item, from `quantity` (periods, items), period by period."""
        places = ((own.dtype, own.tobytes()) for own in (id, zone))
        prices = np.full(quantity.shape, price, dtype=float).ravel()
        return cls(*_layout(*places, side, len(quantity)), prices, quantity.ravel())

    def spans(self) -> tuple[Index, Index]:
        """Each pair of a step and a period that it covers."""
        step = np.repeat(np.arange(len(self)), self.length)
        since_start = np.arange(len(step)) - (np.cumsum(self.length) - self.length)[step]
        return step, self.period[step] + since_start


@lru_cache(64)  # a bidder's are the same every day, and being read-only they are sent uncopied
def _layout(
    id: tuple[np.dtype, bytes], zone: tuple[np.dtype, bytes], side: float, periods: int
) -> tuple[Text, Index, Floats, Index]:
    """The ids, zones, sides and periods of an order per period and item."""
    ids, zones = (np.frombuffer(data, dtype) for dtype, data in (id, zone))
    columns = tiled(ids, periods), tiled(zones, periods), np.full(len(ids) * periods, side)
    return *map(read_only, columns), read_only(np.arange(periods).repeat(len(ids)))


@dataclass(frozen=True, eq=False)
class Blocks(Columns):
    """Orders with one price and one ratio of acceptance: 0, or from `min_ratio` to 1.

    A flexible order is an exclusive group with a block for each period, all of one id.
    """

    id: Text
    zone: Index
    side: Floats
    price: Prices
    quantity: MW  # (blocks, periods)
    min_ratio: Floats = filled(1.0)
    exclusive_group: Index = filled(NONE)  # a number; the ratios in a group sum to at most 1
    loop: Index = filled(NONE)  # the block that has the same ratio and is judged with this one


@dataclass(frozen=True, eq=False)
class Parents(Columns):
    """A child's ratio is at most each parent's, and its gain may cover their losses."""

    child: Index
    parent: Index


@dataclass(frozen=True, eq=False)
class ComplexOrders(Columns):
    """Conditions on sets of steps. An order is active, or else its steps are rejected.

    An active sale earns at least `fixed_term + variable_term * energy`, and an active purchase
    pays at most that. A scalable order instead gains at least `fixed_term` over its steps' prices,
    and has `min_power`. An order with no such condition is always active. In its first
    `stop_periods`, an order that is not active keeps its best-priced steps as plain ones.
    """

    id: Text
    zone: Index
    side: Floats
    min_power: MW  # (orders, periods); 0 unless scalable
    scalable: Mask = filled(False)
    fixed_term: Floats = filled(0.0)
    variable_term: Prices = filled(np.nan)  # none if NaN
    ramp_up: MW = filled(np.inf)  # the load gradient of an active order, per period
    ramp_down: MW = filled(np.inf)
    stop_periods: Index = filled(0)

    @property
    def is_conditional(self) -> Mask:
        return self.scalable | (self.fixed_term > 0) | ~np.isnan(self.variable_term)


@dataclass(frozen=True, eq=False)
class Stores(Columns):
    """Storage orders: the auction runs each store for most welfare, and refills it by the end."""

    id: Text
    zone: Index
    price: Prices  # asked for each MWh sold, beyond what it cost to buy
    sell_mw: MW  # (stores, periods)
    buy_mw: MW  # likewise
    energy_mwh: Floats
    initial_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    charge_price: Prices = filled(0.0, added=True)  # asked for each MWh bought
    final_mwh: Floats = filled(np.nan, added=True)  # the least at the end, if not `initial_mwh`

    @property
    def refilled_mwh(self) -> Floats:
        return np.where(np.isnan(self.final_mwh), self.initial_mwh, self.final_mwh)


@dataclass(frozen=True, eq=False)
class Orders:
    """A table per type of order."""

    steps: Steps = field(default_factory=Steps.empty)
    blocks: Blocks = field(default_factory=Blocks.empty)
    parents: Parents = field(default_factory=Parents.empty)
    complex_orders: ComplexOrders = field(default_factory=ComplexOrders.empty)
    stores: Stores = field(default_factory=Stores.empty)

    @property
    def are_convex(self) -> bool:
        return not (len(self.blocks) or len(self.complex_orders))

    @property
    def are_divisible(self) -> bool:
        """Whether all are plain steps, storage orders, or lone blocks and loops of any ratio."""
        blocks, steps = self.blocks, self.steps
        is_bound = (
            len(self.parents) or len(self.complex_orders) or (blocks.exclusive_group != NONE).any()
        )
        return not (
            is_bound or blocks.min_ratio.any() or steps.rise.any() or (steps.length > 1).any()
        )

    @property
    def are_plain_steps(self) -> bool:
        special = len(self.stores) or self.steps.rise.any() or (self.steps.length > 1).any()
        return self.are_convex and not special

    def offered(self, periods: int, zones: int) -> Mask:
        """(periods, zones): where some order has a quantity."""
        offered = np.zeros((periods, zones), dtype=bool)
        steps = self.steps.take(self.steps.quantity > 1e-7)
        step, period = steps.spans()
        offered[period, steps.zone[step]] = True
        block, period = np.nonzero(self.blocks.quantity.reshape(len(self.blocks), periods))
        offered[period, self.blocks.zone[block]] = True
        offered[:, self.stores.zone] = True
        return offered

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One after the other, with references and groups renumbered to stay apart."""
        stores = Stores.join([part.stores for part in parts])
        if all(part.are_convex for part in parts):
            return cls(Steps.join([part.steps for part in parts]), stores=stores)
        steps, blocks, parents = [], [], []
        first_block = first_group = first_complex = 0
        for part in parts:
            group = _after(part.blocks.exclusive_group, first_group)
            loop = _after(part.blocks.loop, first_block)
            owner = _after(part.steps.complex_order, first_complex)
            steps.append(replace(part.steps, complex_order=owner))
            blocks.append(replace(part.blocks, exclusive_group=group, loop=loop))
            family = part.parents
            parents.append(Parents(family.child + first_block, family.parent + first_block))
            first_block += len(part.blocks)
            first_group = max(first_group, group.max(initial=NONE) + 1)
            first_complex += len(part.complex_orders)
        conditions = ComplexOrders.join([part.complex_orders for part in parts])
        return cls(
            Steps.join(steps), Blocks.join(blocks), Parents.join(parents), conditions, stores
        )


def _after(reference: Index, offset: int) -> Index:
    return np.where(reference == NONE, NONE, reference + offset)


@dataclass(frozen=True, eq=False)
class Acceptance:
    """What became of some `Orders`, row for row."""

    steps: MW
    blocks: Floats = field(default_factory=lambda: np.zeros(0))  # ratios
    active: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # complex orders
    stores: MW = field(default_factory=lambda: np.zeros(0))  # (stores, sold and bought, periods)

    @classmethod
    def nothing(cls, orders: Orders) -> Self:
        inactive = np.zeros(len(orders.complex_orders), dtype=bool)
        idle = np.stack([0 * orders.stores.sell_mw] * 2, axis=1)
        return cls(np.zeros(len(orders.steps)), np.zeros(len(orders.blocks)), inactive, idle)

    def split(self, parts: Sequence[Orders]) -> list[Self]:
        """Undo `Orders.join`."""
        sizes = [(len(p.steps), len(p.blocks), len(p.complex_orders), len(p.stores)) for p in parts]
        ends = np.cumsum([(0, 0, 0, 0), *sizes], axis=0).tolist()
        arrays: tuple[np.ndarray, ...] = self.steps, self.blocks, self.active, self.stores
        return [
            type(self)(
                *(rows[start:end] for rows, start, end in zip(arrays, first, last, strict=True))
            )
            for first, last in pairwise(ends)
        ]

    def sold(self, orders: Orders, periods: int, zones: int) -> MW:
        """Sales less purchases: (periods, zones)."""
        return self.sold_by(
            orders, orders.steps.zone, orders.blocks.zone, orders.stores.zone, (periods, zones)
        )

    def sold_by(
        self,
        orders: Orders,
        step_item: Index,
        block_item: Index,
        store_item: Index,
        shape: tuple[int, int],
    ) -> MW:
        """Sales less purchases, added up by the item that each order belongs to."""
        steps, blocks, (periods, items) = orders.steps, orders.blocks, shape
        power, cell = self.steps * steps.side, steps.period * items + step_item
        if (steps.length > 1).any():
            step, period = steps.spans()
            power, cell = power[step], period * items + step_item[step]
        sold = sum_by(power, cell, periods * items).reshape(periods, items)
        if len(blocks):
            sold += sum_by(blocks.quantity.T * (self.blocks * blocks.side), block_item, items)
        if len(self.stores):
            sold += sum_by((self.stores[:, 0] - self.stores[:, 1]).T, store_item, items)
        return sold
