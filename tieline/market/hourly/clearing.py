"""The clearing of step orders, one period at a time on a model that is kept alive."""

from functools import partial

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, at_nodes, group_rows, membership
from tieline.market.book import Book, Clearing, Outcome
from tieline.market.hourly.ties import settle_volumes
from tieline.market.orders import BUY, SELL, Acceptance
from tieline.market.pricing import PeriodPricer, price_ranges
from tieline.solver.period.angles import linear_programme
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.programme import Programme, ProgrammeCache
from tieline.solver.pool import Pool
from tieline.solver.tie_breaking.face import Face
from tieline.solver.tie_breaking.faces import Faces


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
        self._cache = ProgrammeCache[BatchProgramme]()

    def clear(self, book: Book) -> Clearing:
        coupling, rules, curves = book.coupling, book.rules, Curves(book)
        borders, zones = coupling.borders, len(coupling.zones)
        layout = curves.zone, curves.side, borders.from_zone, borders.to_zone, coupling.region
        programme = self._cache.get(partial(_build, *layout), *layout)

        free_flow = np.zeros((book.periods, len(borders)))
        cost = np.hstack([curves.side * curves.price, free_flow])
        upper = np.hstack([curves.quantity, borders.capacity.reshape(len(borders), book.periods).T])
        at_limit = curves.price == np.where(curves.side == BUY, rules.max_price, rules.min_price)
        price_taking = np.hstack([at_limit, free_flow])
        is_flow = np.arange(cost.shape[1]) >= len(curves.zone)
        buys = np.concatenate([curves.side == BUY, np.zeros(len(borders))])
        exchanges = None if rules.nodal else _exchanges(programme, is_flow)

        def ties(at: int | Index, face: Face | Faces) -> None:
            settle_volumes(price_taking[at], buys, exchanges, upper[at], face)

        balanced, nothing = (np.zeros((book.periods, n)) for n in (len(programme.balances), zones))
        limits = [coupling.limits(period) for period in range(book.periods)]
        problems = Problems(np.zeros(upper.shape), upper, balanced, nothing, limits, ties, cost)
        solved, solutions = programme.solve_together(problems), []
        for period in range(book.periods):
            if not (solution := solved.get(period)):
                programme.reprice(cost[period])
                solution = programme.solve_or_relax(problems.at(period), "empty domain")
            solutions.append(solution)

        accepted, flows = np.split(np.array([s.x for s in solutions]), [len(curves.zone)], 1)
        ranges = price_ranges(
            curves.zone, curves.side, curves.price, curves.quantity, accepted, zones
        )
        pricer = PeriodPricer(book, ranges, flows)
        prices, binding, of_prices = pricer.price(solutions, limits)
        fallbacks = [fallback for own in solutions for fallback in own.fallbacks] + of_prices
        fallbacks.sort(key=lambda fallback: fallback.period)

        acceptance = Acceptance(curves.by_order(accepted))
        positions = acceptance.sold(book.orders, book.periods, zones)
        worth = pricer.border_prices(prices)
        outcome = Outcome(prices, positions, flows, worth, binding, fallbacks)
        welfare = -book.hours * float(np.sum(curves.side * curves.price * accepted))
        return Clearing(acceptance, outcome, welfare, welfare)


def _build(
    zone: Index, side: Floats, from_zone: Index, to_zone: Index, region: Index
) -> BatchProgramme:
    zones = len(region)
    imports = at_nodes(to_zone, zones) - at_nodes(from_zone, zones)
    injects = sparse.hstack([at_nodes(zone, zones) * side, imports])
    return linear_programme(np.zeros(injects.shape[1]), injects, membership(region) @ injects)


def _exchanges(programme: Programme, is_flow: Mask) -> Floats:
    """Rows that give each zone's position in its region, and each border's flow."""
    injects, flows = programme.injects, np.flatnonzero(is_flow)[:, None] == np.arange(len(is_flow))
    return np.vstack([injects if isinstance(injects, np.ndarray) else injects.toarray(), flows])
