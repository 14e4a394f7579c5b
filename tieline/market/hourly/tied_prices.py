"""Prices that support an acceptance in which stores or blocks tie the periods together.

Each period's own orders leave its prices a few ways to move, often none. The rules of
`market.pricing` then choose along those ways, within what the stores and blocks allow.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, Prices
from tieline.market.book import BindingRows
from tieline.market.hourly.spanning import Spanning
from tieline.market.orders import Acceptance
from tieline.market.pricing import TRACE_MW, PeriodPricer
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import Limits
from tieline.solver.linear import Builder
from tieline.solver.period.programme import Solution
from tieline.solver.tie_breaking.sparse_face import SparseFace


def tied_prices(
    pricer: PeriodPricer,
    orders: Spanning,
    accepted: Acceptance,
    solutions: Sequence[Solution],
    limits: Sequence[Limits],
    worth: Prices,
) -> tuple[Prices, BindingRows] | None:
    """From the solver's duals, among them the `worth` (periods, stores) of a MWh in each store.
    None if the choice failed, or if a price passes a limit."""
    sizes = [len(own.tight) for own in solutions]
    ptdfs = np.split(pricer.factors(solutions, limits), np.cumsum(sizes)[:-1])
    given, ways = zip(*map(pricer.ways, range(len(sizes)), solutions, ptdfs), strict=True)
    prices, shadow = np.array(given), np.concatenate([own.shadow_prices for own in solutions])
    if any(own.shape[1] for own in ways):
        zones = prices.shape[1]
        to_prices = sparse.block_diag([own[:zones] for own in ways], format="csr")
        to_shadow = sparse.block_diag([own[zones:] for own in ways], format="csr")
        for own in (to_prices, to_shadow):
            own.data[np.abs(own.data) < 1e-11] = 0.0
            own.eliminate_zeros()
        choice = _Choice(prices, to_prices)
        choice.within(to_shadow, shadow, 0.0, np.inf)
        choice.within_ranges(pricer)
        choice.no_block_loses(orders, accepted)
        choice.stores_are_best_used(orders, accepted, worth)
        if (step := choice.nearest(pricer, to_shadow, shadow)) is None:
            return None
        prices, shadow = (
            prices + (to_prices @ step).reshape(prices.shape),
            shadow + to_shadow @ step,
        )
    if pricer.beyond_limits(prices).any():
        return None
    keys = np.concatenate([own.tight for own in solutions])
    binding = BindingRows(np.repeat(np.arange(len(sizes)), sizes), keys, shadow)
    return prices.round(10) + 0.0, binding.take(shadow > TIED_PRICE)


class _Choice:
    """Its columns are the steps along the ways, and then the changes of the stores' worth."""

    def __init__(self, prices: Prices, to_prices: sparse.csr_array) -> None:
        self._prices, self._to_prices, self._lp = prices, to_prices, Builder()
        self._step = self._lp.columns(-np.inf, np.full(to_prices.shape[1], np.inf))
        self._cell = np.arange(prices.size).reshape(prices.shape)

    def within(
        self, effect: sparse.csr_array, now: Floats, low: Floats | float, high: Floats | float
    ) -> Index:
        """Rows `low <= now + effect @ step <= high`. Rounding in `now` does not count."""
        below, above = np.minimum(low - now, 0.0), np.maximum(high - now, 0.0)
        fixed = np.equal(low, high)
        rows = self._lp.rows(np.where(fixed, 0.0, below), np.where(fixed, 0.0, above))
        self._lp.put_matrix(rows, self._step, effect)
        return rows

    def within_ranges(self, pricer: PeriodPricer) -> None:
        moves = np.flatnonzero(np.diff(self._to_prices.indptr))
        low, high = (own.ravel()[moves] for own in (pricer.ranges.low, pricer.ranges.high))
        self.within(self._to_prices[moves], self._prices.ravel()[moves], low, high)
        least, most = (own.ravel() for own in pricer.spread_range)
        self.within(*self._spreads(pricer), least, most)

    def no_block_loses(self, orders: Spanning, accepted: Acceptance) -> None:
        """A loop is judged as one. What is accepted in part is at the money."""
        blocks, loop, ratio = orders.book.orders.blocks, orders.loop, accepted.blocks
        if not len(blocks):
            return
        sold = orders.profile * blocks.side * (ratio > 0)
        sold /= np.bincount(loop, np.abs(sold).sum(axis=0)).clip(1e-300)[loop]
        cells = np.broadcast_to(loop, sold.shape).ravel(), self._cell[:, blocks.zone].ravel()
        income = sparse.csr_array((sold.ravel(), cells), (loop.max() + 1, self._cell.size))
        gain = income @ self._prices.ravel() - np.bincount(loop, sold.sum(axis=0) * blocks.price)
        in_part = np.bincount(loop, ratio < 1) > 0
        self.within(income @ self._to_prices, gain, 0.0, np.where(in_part, 0.0, np.inf))

    def stores_are_best_used(self, orders: Spanning, accepted: Acceptance, worth: Prices) -> None:
        """No store would gain by selling, buying or keeping more, or less."""
        stores, hours, lp = orders.book.orders.stores, orders.book.hours, self._lp
        if not len(stores):
            return
        change = lp.columns(-np.inf, np.full(worth.shape, np.inf))
        cell, (sold, bought) = (
            self._cell[:, stores.zone].ravel(),
            accepted.stores.transpose(1, 2, 0),
        )
        effect, price = self._to_prices[cell], self._prices[:, stores.zone]
        rates = -hours / stores.discharge_efficiency, hours * stores.charge_efficiency
        for sign, mw, most, fee, rate in (
            (1.0, sold, stores.sell_mw.T, stores.price, rates[0]),
            (-1.0, bought, stores.buy_mw.T, stores.charge_price, rates[1]),
        ):
            gain = sign * price - fee + rate * worth
            rows = self.within(
                sign * effect, gain.ravel(), *_gains(mw > TRACE_MW, most - mw > TRACE_MW)
            )
            lp.put(rows.reshape(gain.shape), change, rate)
        level: MW = stores.initial_mwh + np.cumsum(sold * rates[0] + bought * rates[1], axis=0)
        least, gain = np.zeros(level.shape), np.diff(worth, axis=0, append=0.0)
        least[-1] = stores.refilled_mwh
        limits = _gains(level - least > TRACE_MW, stores.energy_mwh - level > TRACE_MW)
        rows = self.within(0 * effect, gain.ravel(), *limits).reshape(gain.shape)
        lp.put(rows, change, -1.0)
        lp.put(rows[:-1], change[1:])

    def nearest(
        self, pricer: PeriodPricer, to_shadow: sparse.csr_array, shadow: Prices
    ) -> Floats | None:
        """The step to the middle of each range, and then to the least shadow prices and spreads."""
        programme = self._lp.build()
        face = SparseFace(programme, np.zeros(len(programme.cost)))
        traded, miss = pricer.ranges.has_orders.ravel(), (pricer.middle - self._prices).ravel()
        to_spreads, spreads = self._spreads(pricer)
        for effect, goal in (
            (self._to_prices[traded], miss[traded]),
            (to_shadow, -shadow),
            (to_spreads, -spreads),
            (self._to_prices, miss),
        ):
            moves = np.diff(effect.indptr) > 0
            rows = effect[moves]
            rows.resize((rows.shape[0], len(programme.cost)))
            face.fit(rows, goal[moves])
        point, failed = face.settle()
        return None if len(failed) else point[self._step]

    def _spreads(self, pricer: PeriodPricer) -> tuple[sparse.csr_array, Prices]:
        end, start = (self._cell[:, own].ravel() for own in pricer.border_ends[::-1])
        now = self._prices.ravel()
        return self._to_prices[end] - self._to_prices[start], now[end] - now[start]


def _gains(can_fall: Mask, can_rise: Mask) -> tuple[Floats, Floats]:
    """The least and the most that one more unit may gain."""
    return np.where(can_fall, 0.0, -np.inf).ravel(), np.where(can_rise, 0.0, np.inf).ravel()
