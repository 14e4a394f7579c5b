"""A reservoir's offers: steps at the value of the water that they use."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, share, sum_by
from tieline.bidding.offers import Offer, UnitProspect
from tieline.bidding.storage import in_order
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.linear import Builder

_MOST_TRANCHES = 8


class WaterValues:
    """The water that a day could use goes in tranches from the cheapest up, each to the periods in
    which the outlook has most to pay for it. A pump bids for the room above in the same way.

    Whichever steps are accepted, the reservoir stays within its limits.
    """

    def offer(self, day: UnitProspect) -> Offer:
        units, rules, items = day.units, day.terms.rules, np.arange(len(day.id))
        idle = day.state.charge + units.inflow_mw.sum(axis=1) * day.hours  # before any spill
        most = day.available.sum(axis=0) * day.hours / units.discharge_efficiency
        sizes, values = _tranches(day, (idle - most).clip(0), idle, top_first=True)
        asks = (values / units.discharge_efficiency + units.cost).clip(
            rules.min_price, rules.max_price
        )
        parts = [day.sell(ask, mw, items) for ask, mw in zip(asks, _sales(day, sizes), strict=True)]

        pump, per_mw = units.charge_limit(day.available), day.hours * units.charge_efficiency
        fullest = np.clip(idle + pump.sum(axis=0) * per_mw, None, units.energy_mwh)
        sizes, values = _tranches(day, idle, np.maximum(fullest, idle), top_first=False)
        bids = (values * units.charge_efficiency - units.charge_cost).clip(
            rules.min_price, rules.max_price
        )
        dearness, before = _expected_prices(day), 0 * pump
        for bid, total in zip(bids, sizes.cumsum(axis=0), strict=True):
            bought = in_order(dearness, pump, total / per_mw)
            parts.append(day.buy(bid, (bought - before).clip(0), items))
            before = bought
        return Offer.join(parts or [day.sell(0 * idle, 0 * pump)])


def _tranches(
    day: UnitProspect, low: Floats, high: Floats, top_first: bool
) -> tuple[Floats, Prices]:
    """(tranches, units): the MWh and the value of the water between two closing levels. What does
    not fit into the reservoir is worth nothing."""
    units = day.units
    edges = np.pad(units.water_mwh.cumsum(axis=1), [(0, 0), (1, 1)], constant_values=(0, np.inf))
    sizes = np.diff(edges.clip(low[:, None], high[:, None]), axis=1)
    values = np.pad(units.water_values, [(0, 0), (0, 1)])
    if top_first:
        sizes, values = sizes[:, ::-1], values[:, ::-1]
    used = sizes > 1e-9
    count, rank = used.sum(axis=1, keepdims=True), used.cumsum(axis=1) - 1
    tranches = int(min(count.max(initial=0), _MOST_TRANCHES))
    tranche = rank * np.minimum(count, tranches) // count.clip(1)
    cell = (tranche * len(units) + np.arange(len(units))[:, None])[used]
    mwh, money = (
        sum_by(own[used], cell, tranches * len(units)).reshape(tranches, len(units))
        for own in (sizes, sizes * values)
    )
    return mwh, share(money, mwh)


def _expected_prices(day: UnitProspect) -> Prices:
    """(periods, units): the level of price that the outlook has while a reservoir stands still."""
    assert day.outlook is not None
    prices, demand = day.outlook
    return prices[(demand[..., 1:] > 0).sum(axis=2).clip(max=len(prices) - 1)]


def _sales(day: UnitProspect, sizes: Floats) -> list[MW]:
    """(periods, units) for each tranche."""
    units = day.units
    rate = day.hours / units.discharge_efficiency
    if len(sizes) <= 1 and (day.state.charge >= day.available.sum(axis=0) * rate).all():
        return [day.available] * len(sizes)
    period, unit, width, price = _slices(day)
    lp, inflow = Builder(), units.inflow(len(day.available)) * day.hours
    # Every sale counts, the dearer the more, and of equal ones the later.
    sold = lp.columns(0.0, width, price.min(initial=0.0) - price - 1 - 1e-4 * period / len(inflow))
    gained = inflow.copy()
    gained[0] += day.state.charge
    rows, level = lp.rows(-np.inf, gained), lp.columns(0 * gained, units.energy_mwh)
    lp.put_change(rows, level)
    lp.put(rows[period, unit], sold, rate[unit])
    total = lp.rows(-np.inf, np.zeros(len(units)))
    lp.put(total[unit], sold, rate[unit])
    model, before, sales = lp.build().to_highs(presolve="off"), 0 * width, []
    closing = day.state.charge + inflow.sum(axis=0) - sizes.cumsum(axis=0)
    for mwh, least in zip(sizes.cumsum(axis=0), closing, strict=True):
        model.changeRowsBounds(len(total), total, np.full(len(total), -np.inf), mwh)
        kept = np.minimum(least, _highest_closing(day, before, period, unit)).clip(0)
        model.changeColsBounds(len(units), level[-1], kept, units.energy_mwh)
        model.changeColsBounds(len(sold), sold, before, width)
        if not highs.solve(model):
            raise SolverError("a reservoir's offers have no solution")
        now = np.array(model.getSolution().col_value)[sold].clip(before, width)
        sales.append(_by_cell(day, now - before, period, unit))
        before = now
    return sales


def _highest_closing(day: UnitProspect, sold: MW, period: Index, unit: Index) -> Floats:
    return day.state.charges(day.units, _by_cell(day, sold, period, unit), day.hours)[-1] - 1e-7


def _by_cell(day: UnitProspect, mw: MW, period: Index, unit: Index) -> MW:
    whole = sum_by(mw, period * len(day.id) + unit, day.available.size).reshape(day.available.shape)
    return np.where(whole > 1e-7, whole, 0.0)


def _slices(day: UnitProspect) -> tuple[Index, Index, MW, Prices]:
    """The period, the unit, the MW and the expected price of each part of the turbines' power."""
    assert day.outlook is not None
    prices, demand = day.outlook
    edges = np.concatenate(
        [day.available[..., None], demand.clip(0, day.available[..., None])], axis=2
    )
    edges[..., -1] = 0.0
    widths = -np.diff(edges, axis=2)
    period, unit, level = np.nonzero(widths > 1e-9)
    return period, unit, widths[period, unit, level], np.append(prices[0] - 1, prices)[level]
