"""Offers in steps: at cost, or with a mark-up."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, share
from tieline.bidding.offers import Offer, Strategy, UnitProspect
from tieline.grid.costs import Bands
from tieline.grid.state import least_output
from tieline.grid.support import asking_price, support_rate
from tieline.market.orders import SELL


def bands_between(day: UnitProspect, low: MW, high: MW) -> tuple[Bands, Prices, MW, Prices]:
    """The units' bands of output, with the price, quantity and rise of their parts in a range."""
    bands = Bands.of(day.units)
    bands = bands.take(bands.low >= 0)
    start, end = (mw[:, bands.generator].clip(bands.low, bands.high) for mw in (low, high))
    quantity = (end - start).clip(0)
    return bands, bands.costs(day.units) + bands.slope * start, quantity, bands.slope * quantity


def must_run(day: UnitProspect) -> MW:
    """What a unit gives at any price: its must-run output, or its minimum while it must stay on."""
    units, least = day.units, least_output(day.units)
    forced = np.minimum(units.must_run_mw, day.available)
    if units.is_committed.any():
        must, cannot = day.state.obligations(units, day.available, day.hours)
        forced = np.where(must | (forced > 0), np.maximum(forced, least), 0.0) * ~cannot
    return forced


def at_any_price(day: UnitProspect, quantity: MW) -> Offer:
    bands, price, quantity, _ = bands_between(day, 0 * quantity, quantity)
    used = (
        quantity.any(axis=0) | (day.units.must_run_mw > bands.low.min(initial=0))[bands.generator]
    )
    price = day.terms.at_any_price(price[:, used])
    return day.sell(price, quantity[:, used], bands.generator[used])


class CostSteps:
    """A step for each band of a cost curve, interpolated where the cost is quadratic.

    A unit that need not run adds its no-load cost, and the cost of a start over its shortest run,
    spread over its capacity.
    """

    def offer(self, day: UnitProspect) -> Offer:
        units, forced, available = day.units, must_run(day), day.available
        overhead = np.zeros(available.shape)
        if units.is_committed.any():
            available = available * ~day.state.obligations(units, available, day.hours)[1]
            hourly = units.no_load_cost + units.start_cost / np.maximum(units.min_up_h, 1.0)
            overhead = share(hourly, units.capacity_mw) * (forced == 0)
        bands, price, quantity, rise = bands_between(day, forced, available)
        free = day.sell(price + overhead[:, bands.generator], quantity, bands.generator, rise)
        if not (forced.any() or units.must_run_mw.any()):
            return free
        return Offer.join([free, at_any_price(day, forced)])


@dataclass(frozen=True)
class MarkUp:
    """Another strategy's offer with every cost raised by `share` of its size."""

    strategy: Strategy
    share: float

    def offer(self, day: UnitProspect) -> Offer:
        if not self.share:
            return self.strategy.offer(day)
        costs = "cost", "curve_cost", "quadratic_cost", "no_load_cost", "start_cost"
        values = {name: getattr(day.units, name) for name in costs}
        raised = {name: cost + self.share * np.abs(cost) for name, cost in values.items()}
        units = replace(day.units, **raised, water_values=day.units.water_values * (1 + self.share))
        if units.cost_profile.size:
            costs_now = day.units.costs + self.share * np.abs(day.units.costs)
            units = replace(units, cost_profile=(costs_now - units.cost).T)
        return self.strategy.offer(replace(day, units=units))


@dataclass(frozen=True)
class LessCurtailment:
    """Another strategy's offer with each cost lowered by the cost of curtailment that it avoids."""

    strategy: Strategy

    def offer(self, day: UnitProspect) -> Offer:
        units, avoided = day.units, day.units.curtailment_cost
        if not avoided.any():
            return self.strategy.offer(day)
        lowered = replace(
            units,
            cost=units.cost - avoided,
            curve_cost=units.curve_cost - avoided[:, None],
            curtailment_cost=0 * avoided,
        )
        return self.strategy.offer(replace(day, units=lowered))


@dataclass(frozen=True)
class Supported:
    """Another strategy's offer for units with support. That strategy sees what a MWh would earn in
    all, and each of its prices becomes the market price at which the unit earns as much."""

    strategy: Strategy

    def offer(self, day: UnitProspect) -> Offer:
        units, rules = day.units, day.terms.rules
        if not units.support.any():
            return self.strategy.offer(day)
        earned = replace(day, forecast=day.forecast + support_rate(units, day.forecast))
        offer = self.strategy.offer(earned)
        steps, blocks = offer.orders.steps, offer.orders.blocks

        def asked(price: Prices, side: Floats, unit: Index) -> Prices:
            own = asking_price(units, price, rules.min_price, rules.max_price, unit)
            return np.where(side == SELL, own, price)

        first, last = (
            asked(steps.price + more, steps.side, offer.step_item) for more in (0, steps.rise)
        )
        steps = replace(steps, price=first, rise=last - first)
        blocks = replace(blocks, price=asked(blocks.price, blocks.side, offer.block_item))
        return replace(offer, orders=replace(offer.orders, steps=steps, blocks=blocks))
