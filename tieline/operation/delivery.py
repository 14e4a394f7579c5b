"""The day of delivery as the coordinator works it out: balancing, redispatch and what is owed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tieline.arrays import MW, Floats, Prices, share, sum_by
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
    LEVY,
    REDISPATCH,
    RESERVE,
    SUPPORT,
    SUPPORT_SHARING,
)
from tieline.operation.balancing import balance
from tieline.operation.control_room import ControlRoom
from tieline.operation.cost_sharing import KEYS, blame_for, by_blame, by_keys
from tieline.operation.flow_decomposition import decompose
from tieline.operation.imbalance import balancing_bill, imbalance_prices
from tieline.operation.own_redispatch import OwnMoves, around
from tieline.operation.support import support_and_levy
from tieline.solver.fallback import Fallback

_TRACE_MW = 1e-9
Due = dict[str, Floats]  # by kind of payment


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
    action_costs: Floats  # (periods, actions)
    before_redispatch: list[Fallback]  # of balancing and of the choice of actions
    plan: "Operation | None" = None  # the coordinator's, if TSOs have decided otherwise
    departure: MW | None = None  # by generator: how far their own moves are from that plan

    @property
    def fallbacks(self) -> list[Fallback]:
        return [*self.before_redispatch, *self.redispatch.fallbacks]


def operate(
    room: ControlRoom, ahead: DayAhead, system: System, metered: Dispatch | None
) -> Operation:
    """`system` is the day as it comes. Without `metered` it is as everyone expected."""
    grid, rules, schedule = room.grid, room.rules, ahead.schedule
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
        control = room.redispatch_actions(system, ahead.ratings, balanced, ahead.settings)
    else:
        control = still_possible(room.grids, system, ahead.ratings, balanced, ahead.settings)
    conditions = room.grids.day(len(schedule.output), ahead.ratings, control.settings)
    done = room.redispatcher.redispatch(system, balanced, conditions)
    fallbacks = [*fallbacks, *control.fallbacks]

    to_units[REDISPATCH] = _redispatch_bill(room, system, balanced, done)
    action_costs = grid.actions.costs([own.setting for own in conditions])
    to_units, to_buses = _with_support(room, ahead, system, done, to_units, to_buses)
    dispatches, money = (metered or schedule, balanced, done), (to_units, to_buses, action_costs)
    return Operation(*dispatches, control, conditions, prices, exchange_prices, *money, fallbacks)


def revised(
    room: ControlRoom, ahead: DayAhead, system: System, plan: Operation, own: OwnMoves
) -> Operation:
    """The day with the moves that TSOs have decided on.

    The remedial actions stay as planned. So do any local prices, which the bids have set: units
    that are held in place would leave them without meaning.
    """
    done = around(room, own, system, plan.balanced, plan.conditions)
    done = replace(done, prices=plan.redispatch.prices)
    to_units = plan.to_units | {REDISPATCH: _redispatch_bill(room, system, plan.balanced, done)}
    off = np.abs(done.dispatch.output - plan.redispatch.dispatch.output).sum(axis=0)
    departure = (off + _TRACE_MW) * own.are_own
    to_units, to_buses = _with_support(room, ahead, system, done, to_units, plan.to_buses)
    money: dict[str, Any] = {"to_units": to_units, "to_buses": to_buses}
    return replace(plan, redispatch=done, **money, plan=plan, departure=departure)


def _with_support(
    room: ControlRoom,
    ahead: DayAhead,
    system: System,
    done: Redispatch,
    to_units: Due,
    to_buses: Due,
) -> tuple[Due, Due]:
    if not system.generators.support.any():
        return to_units, to_buses
    paid, levy = support_and_levy(system.generators, room.grid.buses, ahead.prices, done.dispatch)
    return to_units | {SUPPORT: paid}, to_buses | {LEVY: levy}


def between_tsos(
    room: ControlRoom, system: System, schedule: Dispatch, day: Operation
) -> dict[str, Floats]:
    """The money that each party gets from the others over the day, by kind of payment."""
    due = _for_operation(room, system, schedule, day)
    if LEVY in day.to_buses and day.to_buses[LEVY].any():
        first, party = room.grid.parties
        paid = sum_by(day.to_units[SUPPORT].sum(axis=0), party[system.generators.bus], len(first))
        due[SUPPORT_SHARING] = (
            paid + sum_by(day.to_buses[LEVY].sum(axis=0), party, len(first))
        ) * system.hours
    return due


def _for_operation(room: ControlRoom, system: System, schedule: Dispatch, day: Operation) -> Due:
    grid, rules, buses = room.grid, room.rules.sharing, system.generators.bus
    (first, party), due = grid.parties, dict[str, Floats]()
    if rules.follows_overloads and day.plan and day.departure is not None:
        # Relief is shared as planned, and those who left the plan bear the difference.
        more = (day.to_units[REDISPATCH] - day.plan.to_units[REDISPATCH]).sum(axis=0)
        borne = more.sum() * share(day.departure, np.array(day.departure.sum()))
        due = _for_operation(room, system, schedule, day.plan)
        due[COST_SHARING] += sum_by(more - borne, party[buses], len(first)) * system.hours
        return due
    if BALANCING in day.to_units:
        sent = day.balanced.net_injection(buses) - schedule.net_injection(buses)
        worth = sum_by((sent * day.exchange_prices).sum(axis=0), party, len(first))
        due[BALANCING_EXCHANGE] = worth - worth.mean()
    paid = sum_by(day.to_units[REDISPATCH], party[buses], len(first))
    paid += sum_by(day.action_costs, party[room.action_buses], len(first))
    if rules.redispatch == KEYS:
        due[COST_SHARING] = np.sum(paid - by_keys(rules, grid, paid), axis=0)
    elif rules.follows_overloads:
        overloaded = decompose(day.balanced, buses, grid.bus_zone, day.conditions)
        blame = blame_for(rules, grid, overloaded, len(paid))
        if blame.any():
            paid -= sum_by(_bill_without_relief(room, system, day), party[buses], len(first))
        if system.generators.is_intertemporal:  # relief in one period is paid for in others too
            paid, blame = paid.sum(axis=0, keepdims=True), blame.sum(axis=0, keepdims=True)
        due[COST_SHARING] = np.sum(paid - by_blame(paid, blame), axis=0)
    return {kind: money * system.hours for kind, money in due.items()}


def _bill_without_relief(room: ControlRoom, system: System, day: Operation) -> Floats:
    """What redispatch would have paid each unit all the same, had the overloads been allowed."""
    injection = day.balanced.ac_injection(system.generators.bus, room.grid.network)
    allowed = [own.tolerating(mw) for own, mw in zip(day.conditions, injection, strict=True)]
    done = room.redispatcher.redispatch(system, day.balanced, allowed)
    return _redispatch_bill(room, system, day.balanced, done)


def _redispatch_bill(
    room: ControlRoom, system: System, start: Dispatch, done: Redispatch
) -> Floats:
    rules, units = room.rules.redispatch, system.generators
    before, after = start.output, done.dispatch.output
    at_cost = rules.bill(system, before, after)
    local = None if done.prices is None else done.prices[:, units.bus]
    return rules.market_bill(system, at_cost, after - before, local)
