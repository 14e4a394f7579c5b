"""Clearing a run's book, which may ask what cannot be done: of nominations, or of stores."""

from dataclasses import replace

import numpy as np

from tieline.market.auction import Auction
from tieline.market.book import Book, Clearing
from tieline.market.joint.clearing import NoValidAcceptance
from tieline.solver.fallback import Fallback
from tieline.solver.one_way import ways_to_close


def clear_for_run(auction: Auction, book: Book) -> Clearing:
    """Where a store would buy and sell at once to lose energy, its order is cut to one way."""
    while True:
        done, stores = _clear_nominated(auction, book), book.orders.stores
        if not len(stores):
            return done
        power = done.acceptance.stores.transpose(1, 2, 0)
        efficiency = np.array([stores.discharge_efficiency, stores.charge_efficiency])
        room = stores.energy_mwh - stores.initial_mwh
        sell, buy = closed = ways_to_close(power, efficiency, room, book.hours)
        if not closed.any():
            return done
        stores = replace(stores, sell_mw=stores.sell_mw * ~sell.T, buy_mw=stores.buy_mw * ~buy.T)
        book = replace(book, orders=replace(book.orders, stores=stores))


def _clear_nominated(auction: Auction, book: Book) -> Clearing:
    """In a period that no acceptance fits, each forced flow may be anything down to zero."""
    fallbacks: list[Fallback] = []
    while True:
        try:
            done = auction.clear(book)
        except NoValidAcceptance as error:
            borders = book.coupling.borders
            forced = borders.capacity < 0
            if (at_fault := forced & error.periods).any():
                forced = at_fault
            if not forced.any():
                raise
            for period in np.flatnonzero(forced.any(axis=0)).tolist():
                names = ", ".join(borders.id[borders.opposites()[forced[:, period]]])
                detail = f"no acceptance fits ltn_mw in the table borders; freed {names}"
                fallbacks.append(Fallback(period, "nomination cut", detail))
            freed = replace(borders, capacity=np.where(forced, 0.0, borders.capacity))
            book = replace(book, coupling=replace(book.coupling, borders=freed))
        else:
            outcome = replace(done.outcome, fallbacks=fallbacks + done.outcome.fallbacks)
            return replace(done, outcome=outcome)
