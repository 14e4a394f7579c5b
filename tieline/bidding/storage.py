"""Offers of stores. A store values a stored MWh at its zone's mean forecast price."""

import numpy as np

from tieline.arrays import MW, Floats, Prices
from tieline.bidding.offers import Offer, UnitProspect
from tieline.market.orders import BUY, NONE, SELL, Blocks, Orders, Stores
from tieline.solver.linear import Builder
from tieline.solver.one_way import ways_to_close


def limit_prices(day: UnitProspect) -> tuple[Prices, Prices]:
    """The most that each store pays for a MWh, and the least that it asks."""
    units, rules = day.units, day.terms.rules
    worth = day.forecast.mean(axis=0).clip(0)
    bid = worth * units.charge_efficiency - units.charge_cost
    ask = worth / units.discharge_efficiency + units.cost
    return np.maximum(bid, min(rules.min_price, 0.0)), ask.clip(rules.min_price)


def best_plan(day: UnitProspect) -> MW:
    """Today's net output in the best plan for two days at the forecast, which ends as it began.

    On a run's last day, a store with a `final_mwh` plans for that day alone, and ends it with that.
    """
    lp, units = Builder(), day.units
    price, available = np.tile(day.forecast, (2, 1)), np.tile(day.available, (2, 1))
    # Of equal plans the one that waits wins, and a store does not cycle for nothing.
    waiting = 1e-4 * (2 - np.arange(len(price))[:, None] / len(price))
    planned = (np.arange(len(price)) < len(day.forecast))[:, None] | np.isnan(units.final_mwh)
    bought = lp.columns(
        0.0, units.charge_limit(available) * planned, price + units.charge_cost + waiting
    )
    sold = lp.columns(0.0, available * planned, units.cost - price + waiting)
    least, carried = np.zeros((2, *price.shape))
    least[-1], carried[0] = _final(day, day.state.charge), day.state.charge
    least[len(day.forecast) - 1] = np.where(planned[-1], _final(day, 0 * carried[0]), 0.0)
    inflow = np.tile(units.inflow(len(day.forecast)), (2, 1)) * day.hours * planned
    charge = lp.columns(least, units.energy_mwh)
    rows = lp.rows(carried, carried + inflow)  # what it does not keep of the inflow is spilled
    lp.put_change(rows, charge)
    lp.put(rows, bought, -day.hours * units.charge_efficiency)
    lp.put(rows, sold, day.hours / units.discharge_efficiency)
    linear, ways = lp.build(), np.array([sold, bought])
    efficiency = np.array([units.discharge_efficiency, units.charge_efficiency])
    while True:
        best = linear.solve(presolve="off")
        assert best is not None, "the final charge is within reach"
        room = np.where(inflow.any(axis=0), -np.inf, units.energy_mwh - carried[0])
        closed = ways_to_close(best[ways], efficiency, room, day.hours)
        if not closed.any():
            return (best[sold] - best[bought])[: len(day.forecast)].round(9)
        linear.upper[ways[closed]] = 0.0


def _final(day: UnitProspect, otherwise: Floats) -> Floats:
    return day.state.final_charge(day.units, day.available, day.hours, otherwise)


class Loops:
    """The plan's purchases and sales as a loop. Any share of it fits the store's limits."""

    def offer(self, day: UnitProspect) -> Offer:
        plan, stores = best_plan(day).T, len(day.id)
        profile = np.vstack([(-plan).clip(0), plan.clip(0)])
        used = profile.sum(axis=1) > 0
        partner = np.roll(np.where(used, np.cumsum(used) - 1, NONE), stores)
        unit = np.tile(np.arange(stores), 2)
        blocks = Blocks(
            np.concatenate([day.id + " buys", day.id + " sells"]),
            day.zone[unit],
            np.repeat([BUY, SELL], stores),
            np.concatenate(limit_prices(day)),
            profile,
            min_ratio=np.zeros(len(unit)),
            loop=partner,
        )
        return Offer(Orders(blocks=blocks.take(used)), block_item=unit[used])


class StorageSteps:
    """Bids in the cheapest periods for the room that it has, and offers its charge in the dearest.

    Whichever steps are accepted, the store stays within its limits.
    """

    def offer(self, day: UnitProspect) -> Offer:
        units, charge, (bid, ask) = day.units, day.state.charge, limit_prices(day)
        room = (units.energy_mwh - charge) / units.charge_efficiency / day.hours
        stock = (charge - _final(day, 0 * charge)).clip(0) * units.discharge_efficiency / day.hours
        bought = in_order(day.forecast, units.charge_limit(day.available), room)
        sold = in_order(-day.forecast, day.available * (bought == 0), stock)
        return Offer.join([day.buy(bid, bought), day.sell(ask, sold)])


def in_order(rank: Floats, power: MW, total: Floats) -> MW:
    """Fill periods from the lowest `rank` up, until they add up to `total`."""
    order = np.argsort(rank, axis=0, kind="stable")
    ordered = np.take_along_axis(power, order, axis=0)
    filled = np.empty_like(power)
    np.put_along_axis(filled, order, (total - ordered.cumsum(0) + ordered).clip(0, ordered), axis=0)
    return filled


class StorageOrders:
    """The store's limits themselves, for the auction to run it. No real exchange takes these."""

    def offer(self, day: UnitProspect) -> Offer:
        units = day.units
        power = day.available.T, units.charge_limit(day.available).T
        sizes = *power, units.energy_mwh, day.state.charge
        efficiencies = units.charge_efficiency, units.discharge_efficiency
        final = np.minimum(_final(day, units.final_mwh), day.state.charge)  # nobody need sell to it
        more = units.charge_cost, final
        stores = Stores(day.id, day.zone, units.cost, *sizes, *efficiencies, *more)
        return Offer(Orders(stores=stores), store_item=np.arange(len(units)))
