"""The day of delivery as the coordinator works it out: balancing, redispatch and what is owed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.agents.desk import Desk
from tieline.arrays import MW, Floats, Prices, sum_by
from tieline.grid.actions import Setting
from tieline.grid.opf.redispatch import Redispatch
from tieline.grid.security.conditions import Conditions, Ratings
from tieline.grid.system import Dispatch, System
from tieline.grid.topology.plans import still_possible
from tieline.grid.topology.rules import Control
from tieline.market.settlement import (
    BALANCING,
    BALANCING_EXCHANGE,
    COST_SHARING,
    IMBALANCE,
    REDISPATCH,
    RESERVE,
)
from tieline.operation.balancing import balance
from tieline.operation.cost_sharing import KEYS, blame_for, by_blame, by_keys
from tieline.operation.flow_decomposition import decompose
from tieline.operation.imbalance import balancing_bill, imbalance_prices
from tieline.solver.fallback import Fallback


@dataclass(frozen=True, eq=False)
class DayAhead:
    """All that is fixed before the day begins."""

    schedule: Dispatch
    ratings: Ratings | None
    settings: Sequence[Setting]
    prices: Prices  # (periods, buses)
    reserve: MW | None = None  # (periods, generators)
    reserve_prices: Prices | None = None  # (periods, buses)


@dataclass(frozen=True, eq=False)
class Operation:
    """Money is per period and hour."""

    metered: Dispatch
    balanced: Dispatch
    redispatch: Redispatch
    control: Control
    conditions: list[Conditions]
    imbalance_prices: Prices  # (periods, buses)
    exchange_prices: Prices  # (periods, buses): of balancing energy between TSOs
    to_units: dict[str, Floats]  # (periods, generators), by kind of payment
    to_buses: dict[str, Floats]  # (periods, buses)
    wear: Floats  # (periods, actions)


def operate(desk: Desk, ahead: DayAhead, system: System, metered: Dispatch | None) -> Operation:
    """`system` is the day as it comes. Without `metered` it is as everyone expected."""
    grid, rules, schedule = desk.grid, desk.rules, ahead.schedule
    units, island = system.generators, grid.network.island
    balanced, prices, exchange_prices = schedule, ahead.prices, ahead.prices
    to_units, to_buses, fallbacks = dict[str, Floats](), dict[str, Floats](), list[Fallback]()
    if metered is not None:
        activation = balance(
            system, schedule, metered, island, grid.bus_zone, rules.balancing, ahead.reserve
        )
        balanced, fallbacks = activation.dispatch, activation.fallbacks
        paid = balancing_bill(system, metered.output, balanced.output)
        prices, exchange_prices = imbalance_prices(rules.balancing, system, activation, prices)
        strayed = metered.output - schedule.output
        to_units = {BALANCING: paid, IMBALANCE: strayed * prices[:, units.bus]}
        to_buses = {IMBALANCE: (schedule.served - balanced.served) * prices}
    if ahead.reserve is not None and ahead.reserve_prices is not None:
        to_units[RESERVE] = ahead.reserve * ahead.reserve_prices[:, units.bus]

    if rules.actions.in_redispatch:
        control = desk.redispatch_actions(system, ahead.ratings, balanced, ahead.settings)
    else:
        control = still_possible(desk.grids, system, ahead.ratings, balanced, ahead.settings)
    conditions = desk.grids.day(len(schedule.output), ahead.ratings, control.settings)
    done = desk.redispatcher.redispatch(system, balanced, conditions)
    done = replace(done, fallbacks=fallbacks + control.fallbacks + done.fallbacks)

    to_units[REDISPATCH] = _redispatch_bill(desk, system, balanced, done)
    wear = grid.actions.costs([own.setting for own in conditions])
    dispatches, money = (metered or schedule, balanced, done), (to_units, to_buses, wear)
    return Operation(*dispatches, control, conditions, prices, exchange_prices, *money)


def between_tsos(
    desk: Desk, system: System, schedule: Dispatch, day: Operation
) -> dict[str, Floats]:
    """The money that each party gets from the others over the day, by kind of payment."""
    grid, rules, buses = desk.grid, desk.rules.sharing, system.generators.bus
    (first, party), due = grid.parties, {}
    if BALANCING in day.to_units:
        sent = day.balanced.net_injection(buses) - schedule.net_injection(buses)
        worth = sum_by((sent * day.exchange_prices).sum(axis=0), party, len(first))
        due[BALANCING_EXCHANGE] = worth - worth.mean()
    paid = sum_by(day.to_units[REDISPATCH], party[buses], len(first))
    paid += sum_by(day.wear, party[desk.action_buses], len(first))
    if rules.redispatch == KEYS:
        due[COST_SHARING] = np.sum(paid - by_keys(rules, grid, paid), axis=0)
    elif rules.follows_overloads:
        overloaded = decompose(day.balanced, buses, grid.bus_zone, day.conditions)
        blame = blame_for(rules, grid, overloaded, len(paid))
        if blame.any():
            paid -= sum_by(_bill_without_relief(desk, system, day), party[buses], len(first))
        if system.generators.is_intertemporal:  # relief in one period is paid for in others too
            paid, blame = paid.sum(axis=0, keepdims=True), blame.sum(axis=0, keepdims=True)
        due[COST_SHARING] = np.sum(paid - by_blame(paid, blame), axis=0)
    return {kind: money * system.hours for kind, money in due.items()}


def _bill_without_relief(desk: Desk, system: System, day: Operation) -> Floats:
    """What redispatch would have paid each unit all the same, had the overloads been allowed."""
    injection = day.balanced.ac_injection(system.generators.bus, desk.grid.network)
    allowed = [own.tolerating(mw) for own, mw in zip(day.conditions, injection, strict=True)]
    done = desk.redispatcher.redispatch(system, day.balanced, allowed)
    return _redispatch_bill(desk, system, day.balanced, done)


def _redispatch_bill(desk: Desk, system: System, start: Dispatch, done: Redispatch) -> Floats:
    rules, units = desk.rules.redispatch, system.generators
    before, after = start.output, done.dispatch.output
    at_cost = rules.bill(units, before, after, system.unit_state, system.hours)
    local = None if done.prices is None else done.prices[:, units.bus]
    return rules.market_bill(at_cost, after - before, system.margins, local)
