"""Orders that span periods and may be accepted in any part: stores, and divisible blocks."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.market.book import Book
from tieline.market.orders import BUY, NONE, SELL, Acceptance
from tieline.solver.horizon.statement import NOWHERE, Horizon


@dataclass(frozen=True, eq=False)
class Spanning:
    """The places of their columns among a period's."""

    book: Book
    blocks: Index
    sold: Index  # by stores
    bought: Index

    @classmethod
    def add_to(cls, horizon: Horizon, book: Book) -> "Spanning":
        blocks, stores = book.orders.blocks, book.orders.stores

        def columns(zone: Index, side: Floats | float, price: Floats, quantity: MW) -> Index:
            ends = (np.where(side == way, zone, NOWHERE) for way in (SELL, BUY))
            return horizon.columns(0.0, quantity.reshape(len(zone), book.periods).T, price, *ends)

        return cls(
            book,
            columns(blocks.zone, blocks.side, blocks.side * blocks.price, blocks.quantity),
            columns(stores.zone, SELL, stores.price, stores.sell_mw),
            columns(stores.zone, BUY, stores.charge_price, stores.buy_mw),
        )

    @property
    def profile(self) -> MW:
        """(periods, blocks)"""
        return self.book.orders.blocks.quantity.reshape(len(self.blocks), self.book.periods).T

    @property
    def loop(self) -> Index:
        """Numbers the blocks so that the two of a loop share a number."""
        partner, own = self.book.orders.blocks.loop, np.arange(len(self.blocks))
        first = np.where(partner == NONE, own, np.minimum(own, partner))
        return np.unique(first, return_inverse=True)[1]

    def tie(self, horizon: Horizon) -> Index:
        """Add the rows between periods. Returns the stores' own: (periods, stores)."""
        lp, stores, hours = horizon.lp, self.book.orders.stores, self.book.hours
        horizon.resting = np.concatenate([self.blocks, self.sold, self.bought])
        loop, (period, block) = self.loop, np.nonzero(self.profile)
        ratio = lp.columns(0.0, np.full(loop.max(initial=-1) + 1, np.inf))
        in_step = lp.rows(0.0, np.zeros(len(block)))
        lp.put(in_step, horizon.over_time(self.blocks)[period, block])
        lp.put(in_step, ratio[loop[block]], -self.profile[period, block])

        carried = np.zeros((horizon.periods, len(stores)))
        carried[0] = stores.initial_mwh
        level, rows = lp.columns(0 * carried, stores.energy_mwh), lp.rows(carried, carried)
        lp.put_change(rows, level)
        lp.put(rows, horizon.over_time(self.sold), hours / stores.discharge_efficiency)
        lp.put(rows, horizon.over_time(self.bought), -hours * stores.charge_efficiency)
        lp.put(lp.rows(stores.refilled_mwh, np.inf), level[-1])
        return rows

    def acceptance(self, steps: MW, x: MW) -> Acceptance:
        loop = self.loop
        taken, whole = (
            np.bincount(loop, mw.sum(axis=0)) for mw in (x[:, self.blocks], self.profile)
        )
        ratios = (taken / whole.clip(1e-300))[loop].clip(0, 1)
        ratios = np.where(np.abs(ratios - ratios.round()) < 1e-12, ratios.round(), ratios)
        stores = np.stack([x[:, self.sold].T, x[:, self.bought].T], axis=1)
        return Acceptance(steps, ratios, stores=stores)
