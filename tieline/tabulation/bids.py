"""The orders that were in a day's auction, added up to the levels of each zone's curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Prices, group_rows, sum_by
from tieline.market.orders import BUY, NONE, SELL, Acceptance, Orders

KINDS = ("step", "block", "complex", "storage")
_STEP, _BLOCK, _COMPLEX, _STORAGE = range(len(KINDS))


@dataclass(frozen=True, eq=False)
class Bids(Columns):
    period: Index
    zone: Index
    side: Floats
    kind: Index  # among `KINDS`
    price: Prices
    price_end: Prices  # of its last MW
    offered_mw: MW
    accepted_mw: MW


def bids_of(book: Sequence[tuple[Orders, Acceptance]], zone_of: Index) -> Bids:
    """`zone_of` gives the bidding zone of each place in which orders are made."""
    bids = Bids.join([part for orders, accepted in book for part in _parts(orders, accepted)])
    bids = bids.take(np.flatnonzero(bids.offered_mw > 0))
    zone = zone_of[bids.zone]
    curve = ((bids.period * len(zone_of) + zone) * 2 + (bids.side == BUY)) * len(KINDS) + bids.kind
    # A block that was accepted stays apart from one at its price that was not.
    curve = 2 * curve + ((bids.kind != _STEP) & (bids.accepted_mw <= 0))
    prices = [bids.price] + [bids.price_end] * (bids.price != bids.price_end).any().item()
    first, level = group_rows(curve, *prices)
    power = (sum_by(mw, level, len(first)) for mw in (bids.offered_mw, bids.accepted_mw))
    own = bids.take(first)
    return Bids(own.period, zone[first], own.side, own.kind, own.price, own.price_end, *power)


def _parts(orders: Orders, accepted: Acceptance) -> list[Bids]:
    steps, blocks, stores = orders.steps, orders.blocks, orders.stores
    kind = np.where(steps.complex_order == NONE, _BLOCK * (steps.length > 1), _COMPLEX)
    prices = steps.price, steps.price + steps.side * np.abs(steps.rise)
    own = Bids(steps.period, steps.zone, steps.side, kind, *prices, steps.quantity, accepted.steps)
    if (steps.length > 1).any():
        step, period = steps.spans()
        own = replace(own.take(step), period=period)
    parts = [own]
    if len(blocks):
        taken = blocks.quantity * accepted.blocks[:, None]
        parts.append(_daily(blocks.zone, blocks.side, _BLOCK, blocks.price, blocks.quantity, taken))
    if len(stores):
        for way, (side, most) in enumerate(((SELL, stores.sell_mw), (BUY, stores.buy_mw))):
            sides, none = np.full(len(stores), side), np.full(len(stores), np.nan)
            parts.append(_daily(stores.zone, sides, _STORAGE, none, most, accepted.stores[:, way]))
    return parts


def _daily(zone: Index, side: Floats, kind: int, price: Prices, offered: MW, accepted: MW) -> Bids:
    """From powers (orders, periods)."""
    order, period = np.nonzero(offered)
    power = offered[order, period], accepted[order, period]
    kinds = np.full(len(order), kind)
    return Bids(period, zone[order], side[order], kinds, price[order], price[order], *power)
