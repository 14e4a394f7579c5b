"""Prices that support an acceptance: nearest to the middle of each zone's range.

A zone's price is its region's price less the shadow prices of the tight rows, weighted by the
zone's factors. Usually the partly accepted orders fix all of these, and the solver's duals stand.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Prices, membership
from tieline.market.book import BindingRows, Book
from tieline.market.orders import SELL
from tieline.solver.fallback import Fallback, unresolved_tie
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import Limits
from tieline.solver.period.programme import Solution
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved, null_space
from tieline.solver.tie_breaking.faces import Faces

TRACE_MW = 1e-7  # less than this, accepted or left over, says nothing about the price
_FEW_FACTORS = 5_000  # in a period; with more, periods are priced one by one


@dataclass(frozen=True, eq=False)
class PriceRanges:
    """(periods, zones): the prices at which no order would choose otherwise; may be infinite."""

    low: Prices
    high: Prices

    @property
    def has_orders(self) -> Mask:
        return np.isfinite(self.low) | np.isfinite(self.high)


def price_ranges(
    zone: Index, side: Floats, price: Prices, quantity: MW, accepted: MW, zones: int
) -> PriceRanges:
    """From curves as (periods, columns) arrays."""
    taken, left = accepted > TRACE_MW, quantity - accepted > TRACE_MW
    low, high = np.full((len(price), zones), -np.inf), np.full((len(price), zones), np.inf)
    for bound, tighten, applies in (
        (low, np.maximum, np.where(side == SELL, taken, left)),
        (high, np.minimum, np.where(side == SELL, left, taken)),
    ):
        period, column = np.nonzero(applies)
        tighten.at(bound.reshape(-1), period * zones + zone[column], price[period, column])
    return PriceRanges(low, high)


def cut_to_limits(period: int, zone: str, price: float) -> Fallback:
    detail = f"the network implies {price:,.2f} in zone {zone}; prices were cut to the limits"
    return Fallback(period, "price at limit", detail)


class PeriodPricer:
    def __init__(self, book: Book, ranges: PriceRanges, flows: MW) -> None:
        self._rules, self._coupling, self.ranges = book.rules, book.coupling, ranges
        self._regions = membership(book.coupling.region).T
        self._flowing = flows > TRACE_MW
        self._has_room = book.coupling.borders.capacity.T.reshape(flows.shape) - flows > TRACE_MW
        floor, cap = book.rules.min_price, book.rules.max_price
        self._has_orders = ranges.has_orders
        self.middle = (ranges.low.clip(floor, cap) + ranges.high.clip(floor, cap)) / 2

    def price(
        self, solutions: Sequence[Solution], limits: Sequence[Limits]
    ) -> tuple[Prices, BindingRows, list[Fallback]]:
        """Each period's prices, and the tight rows that have a shadow price."""
        sizes = np.array([len(own.tight) for own in solutions])
        ends, (zones, regions) = np.append(0, sizes.cumsum()), self._regions.shape
        period = np.repeat(np.arange(len(sizes)), sizes)
        keys = np.concatenate([own.tight for own in solutions])
        shadow = np.concatenate([own.shadow_prices for own in solutions])
        balance = np.array([own.balance_prices for own in solutions])
        prices, hard = np.zeros((len(sizes), zones)), np.ones(len(sizes), dtype=bool)
        width = regions + sizes.max()
        if len(sizes) > 1 and (zones + len(self._coupling.borders)) * width <= _FEW_FACTORS:
            cell = period, regions + np.arange(len(keys)) - ends[period]
            duals, effect = np.zeros((len(sizes), width)), np.zeros((len(sizes), width, zones))
            duals[:, :regions], effect[:, :regions] = balance, self._regions.T
            duals[cell], effect[cell] = shadow, -self.factors(solutions, limits)
            duals, prices, hard = self._easy(duals, effect.transpose(0, 2, 1), regions + sizes)
            shadow = np.where(hard[period], shadow, duals[cell])
        fallbacks: list[Fallback] = []
        for t in np.flatnonzero(hard).tolist():
            own = slice(ends[t], ends[t + 1])
            given, ptdf = np.append(balance[t], shadow[own]), limits[t].factors(keys[own])
            prices[t], shadow[own] = self._price_one(t, given, ptdf, fallbacks)
        if not self._rules.nodal:
            limited = prices.clip(self._rules.min_price, self._rules.max_price)
            prices = np.where(self._has_orders, limited, prices)
        return prices + 0.0, BindingRows(period, keys, shadow).take(shadow > TIED_PRICE), fallbacks

    def factors(self, solutions: Sequence[Solution], limits: Sequence[Limits]) -> Floats:
        """Of all periods' tight rows."""
        if all(own.shape is limits[0].shape for own in limits):
            return limits[0].factors(np.concatenate([own.tight for own in solutions]))
        pairs = zip(limits, solutions, strict=True)
        return np.concatenate([own.factors(solution.tight) for own, solution in pairs])

    def ways(self, period: int, solution: Solution, ptdf: Floats) -> tuple[Prices, Floats]:
        """A period's prices by its solution, and the ways in which its partly accepted orders and
        its borders let them move: (prices and then shadow prices, ways)."""
        to_prices, (start, end) = np.hstack([self._regions, -ptdf.T]), self.border_ends
        set_by_order = self.ranges.high[period] - self.ranges.low[period] <= TIED_PRICE
        level = self._flowing[period] & self._has_room[period]
        ways = null_space(
            np.vstack([to_prices[set_by_order], (to_prices[end] - to_prices[start])[level]])
        )
        prices = to_prices @ np.append(solution.balance_prices, solution.shadow_prices)
        return prices, np.vstack([to_prices @ ways, ways[self._regions.shape[1] :]])

    @property
    def border_ends(self) -> tuple[Index, Index]:
        return self._coupling.borders.from_zone, self._coupling.borders.to_zone

    @property
    def spread_range(self) -> tuple[Prices, Prices]:
        """(periods, borders): the least and the most by which the price may rise over each."""
        return np.where(self._flowing, 0.0, -np.inf), np.where(self._has_room, 0.0, np.inf)

    def _easy(self, duals: Floats, to_prices: Floats, used: Index) -> tuple[Floats, Prices, Mask]:
        """`_choose` for all periods, each padded beyond its `used` duals. Last, the hard ones."""
        low, high, borders = self.ranges.low, self.ranges.high, self._coupling.borders
        (periods, width), regions = duals.shape, self._regions.shape[1]
        spread = to_prices[:, borders.to_zone] - to_prices[:, borders.from_zone]
        own = np.broadcast_to(np.eye(width), (periods, width, width))
        rows = np.concatenate([own, to_prices, spread], axis=1)
        sign = np.where(np.arange(width) < regions, -np.inf, 0 * duals)
        padding = np.where(np.arange(width) < used[:, None], np.inf, 0.0)
        least = np.hstack([sign, low, self.spread_range[0]])
        most = np.hstack([padding, high, self.spread_range[1]])
        fixed = most - least <= TIED_PRICE
        _, strength, right = np.linalg.svd(rows * fixed[..., None], full_matrices=False)
        ways = right.transpose(0, 2, 1) * (strength <= NEGLIGIBLE)[:, None]
        value = (rows @ duals[..., None])[..., 0]
        variables = np.broadcast_to(np.arange(rows.shape[1]), value.shape)
        faces = Faces(duals, variables, rows @ ways, value - least, most - value, vertex=False)
        faces.fit(to_prices * self._has_orders[..., None], self.middle)
        faces.approach(1.0 * (sign == 0))
        faces.fit(spread, np.zeros(spread.shape[:2]))
        faces.fit(to_prices, self.middle)
        duals = faces.point
        prices = (to_prices @ duals[..., None])[..., 0]
        kept = prices.clip(low, high)
        beyond = self.beyond_limits(prices) | self.beyond_limits(kept)
        return duals, kept, faces.hard | beyond

    def _price_one(
        self, period: int, duals: Floats, ptdf: Floats, fallbacks: list[Fallback]
    ) -> tuple[Prices, Prices]:
        """The zones' prices, and the shadow prices of the tight rows, whose factors are `ptdf`."""
        to_prices = np.hstack([self._regions, -ptdf.T])
        try:
            duals = self._choose(period, duals, to_prices, within_limits=False)
            if self.beyond_limits(to_prices @ duals):
                duals = self._choose(period, duals, to_prices, within_limits=True)
        except TieUnresolved:
            fallbacks.append(unresolved_tie(period))
        prices = (to_prices @ duals).clip(self.ranges.low[period], self.ranges.high[period])
        if self.beyond_limits(prices[self._has_orders[period]]):
            worst = np.argmax(np.abs(prices - self.middle[period]) * self._has_orders[period])
            fallbacks.append(cut_to_limits(period, self._coupling.zones[worst], prices[worst]))
        return prices, duals[self._regions.shape[1] :]

    def border_prices(self, prices: Prices) -> Prices:
        """(periods, borders): the spread over each full border. One with room is worth nothing."""
        borders = self._coupling.borders
        spread = (prices[:, borders.to_zone] - prices[:, borders.from_zone]).round(9)
        return np.where((spread > TIED_PRICE) & ~self._has_room, spread, 0.0)

    def beyond_limits(self, prices: Prices) -> Mask:
        floor, cap = self._rules.min_price - 1e-6, self._rules.max_price + 1e-6
        return np.asarray(((prices < floor) | (prices > cap)).any(-1) & (not self._rules.nodal))

    def _choose(self, period: int, duals: Floats, to_prices: Floats, within_limits: bool) -> Floats:
        """The last variable is how far prices pass the limits; it is free unless those count."""
        low, high = self.ranges.low[period], self.ranges.high[period]
        flowing, has_room = self._flowing[period], self._has_room[period]
        borders, traded = self._coupling.borders, self._has_orders[period]
        to_prices = np.hstack([to_prices, np.zeros((len(to_prices), 1))])
        spread = to_prices[borders.to_zone] - to_prices[borders.from_zone]
        capped, floored = high < np.inf, low > -np.inf
        rows = [to_prices[capped], -to_prices[floored], spread[has_room], -spread[flowing]]
        bounds = [high[capped], -low[floored], np.zeros(has_room.sum() + flowing.sum())]
        point, overshoot = np.append(duals, 0.0), np.eye(1, len(duals) + 1, len(duals))[0]
        lower, upper = np.zeros(len(point)), np.full(len(point), np.inf)
        lower[: self._regions.shape[1]] = -np.inf
        if within_limits:
            rows += [to_prices[traded] - overshoot, -to_prices[traded] - overshoot]
            bounds += [np.repeat([self._rules.max_price, -self._rules.min_price], traded.sum())]
            point[-1] = np.abs(to_prices @ point).max() + np.abs(bounds[-1]).max(initial=0.0)
        else:
            upper[-1] = 0.0
        matrix = np.concatenate(rows)
        fixed = np.concatenate([to_prices[high - low <= TIED_PRICE], spread[flowing & has_room]])
        face = Face(point, lower, upper, fixed, matrix, np.concatenate(bounds) - matrix @ point)
        if not face.is_point:
            face.minimise(overshoot)
            face.fit(to_prices[traded], self.middle[period, traded])
            face.approach(1.0 * (lower == 0))
            face.fit(spread, np.zeros(len(spread)))
            face.fit(to_prices, self.middle[period])
        return face.point[:-1]
