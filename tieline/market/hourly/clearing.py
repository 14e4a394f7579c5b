"""The clearing of orders that may be accepted in any part, as a `Horizon` like every optimal power
flow. In a nodal market its nodes are the buses, and its limits are security itself."""

from typing import Any

import numpy as np

from tieline.arrays import MW, Floats, Index, group_rows
from tieline.market.book import Book, Clearing, Outcome
from tieline.market.hourly.spanning import Spanning
from tieline.market.hourly.tied_prices import tied_prices
from tieline.market.hourly.ties import settle_volumes
from tieline.market.orders import BUY, SELL, Acceptance
from tieline.market.pricing import PeriodPricer, price_ranges
from tieline.solver.horizon.solver import HorizonSolver, Request
from tieline.solver.horizon.statement import NOWHERE, Horizon
from tieline.solver.pool import Pool


class Curves:
    """Each zone's supply and demand curve in each period, as (periods, columns) arrays.

    A column is the n-th price level of one curve. Orders at one level share it pro rata.
    """

    def __init__(self, book: Book) -> None:
        steps = book.orders.steps
        curve = 2 * steps.zone + (steps.side == SELL)
        self._quantity = steps.quantity
        self._levels = levels = Pool(steps.period, curve, steps.price)
        period, curve = steps.period[levels.first], curve[levels.first]
        first, run = group_rows(period, curve)
        rank = np.arange(len(levels)) - first[run]
        length = np.zeros(2 * len(book.coupling.zones), dtype=np.intp)
        np.maximum.at(length, curve, rank + 1)
        self._cell = period, (np.cumsum(length) - length)[curve] + rank

        self.zone, sells = np.divmod(np.repeat(np.arange(len(length)), length), 2)
        self.side = np.where(sells, SELL, BUY)
        self.price = np.zeros((book.periods, len(self.zone)))
        self.quantity = np.zeros_like(self.price)
        self.price[self._cell] = steps.price[levels.first]
        self.quantity[self._cell] = levels.total(steps.quantity)

    def by_order(self, accepted: MW) -> MW:
        return self._levels.split(accepted[self._cell], self._quantity)


class HourlyAuction:
    def __init__(self) -> None:
        self._solver = HorizonSolver()

    def clear(self, book: Book) -> Clearing:
        """Of a book of plain steps."""
        clearing = self.try_to_clear(book)
        assert clearing is not None
        return clearing

    def try_to_clear(self, book: Book) -> Clearing | None:
        """None if the book has stores or blocks, and its prices call for the search among them."""
        coupling, curves, periods = book.coupling, Curves(book), book.periods
        borders, zones = coupling.borders, len(coupling.zones)
        limits = [coupling.limits(period) for period in range(periods)]
        horizon = Horizon(coupling.region, np.zeros((periods, zones)), limits)
        ends = (np.where(curves.side == side, curves.zone, NOWHERE) for side in (SELL, BUY))
        steps = horizon.columns(0.0, curves.quantity, curves.side * curves.price, *ends)
        capacity = borders.capacity.reshape(len(borders), periods).T
        flows = horizon.columns(0.0, capacity, 0.0, borders.to_zone, borders.from_zone)
        spanning = None if book.orders.are_plain_steps else Spanning.add_to(horizon, book)
        levels = spanning.tie(horizon) if spanning else None
        _tie_rule(horizon, book, curves, steps, flows, spanning)
        solved = self._solver.solve(horizon, Request("empty domain", duals=True))

        accepted, flow, fallbacks = solved.x[:, steps], solved.x[:, flows], solved.fallbacks
        acceptance = Acceptance(curves.by_order(accepted))
        offers = curves.zone, curves.side, curves.price, curves.quantity
        pricer = PeriodPricer(book, price_ranges(*offers, accepted, zones), flow)
        if spanning is None or solved.worth is None:
            prices, binding, of_prices = pricer.price(solved.solutions, limits)
            fallbacks = sorted(fallbacks + of_prices, key=lambda fallback: fallback.period)
        else:
            acceptance, worth = (
                spanning.acceptance(acceptance.steps, solved.x),
                -solved.worth[levels],
            )
            if not (
                found := tied_prices(pricer, spanning, acceptance, solved.solutions, limits, worth)
            ):
                return None
            prices, binding = found
        positions = acceptance.sold(book.orders, periods, zones)
        outcome = Outcome(prices, positions, flow, pricer.border_prices(prices), binding, fallbacks)
        welfare = -book.hours * float(np.sum(horizon.cost * solved.x))
        return Clearing(acceptance, outcome, welfare, welfare, nodes=int(spanning is not None))


def _tie_rule(
    horizon: Horizon,
    book: Book,
    curves: Curves,
    steps: Index,
    flows: Index,
    spanning: Spanning | None,
) -> None:
    rules, exchanges = book.rules, None
    at_limit = curves.price == np.where(curves.side == BUY, rules.max_price, rules.min_price)
    price_taking, buys = (horizon.by_column(steps, own) for own in (at_limit, curves.side == BUY))
    if spanning:
        buys[spanning.blocks] = book.orders.blocks.side == BUY
    if not rules.nodal:
        exchanges = _exchanges(horizon, flows)

    def ties(at: Any, face: Any) -> None:
        settle_volumes(price_taking[at], buys, exchanges, horizon.upper[at], face)

    horizon.ties = ties


def _exchanges(horizon: Horizon, flows: Index) -> Floats:
    """Rows that give each zone's position in its region, and each border's flow."""
    zone, layout = np.arange(len(horizon.island))[:, None], horizon.layout
    positions = 1.0 * (zone == layout.into) - (zone == layout.out_of)
    return np.vstack([positions, flows[:, None] == np.arange(horizon.width)])
