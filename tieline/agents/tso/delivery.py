"""A TSO's dealings with its participants, once the day's redispatch is agreed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE
from tieline.agents.entries import BALANCED, REDISPATCHED
from tieline.agents.messages import (
    DemandSchedule,
    FinalCapacity,
    Instruction,
    MarketOutcome,
    RedispatchPlan,
    Statement,
    UnitSchedule,
)
from tieline.arrays import MW, Floats, Index
from tieline.capacity.areas import IndividualGridModel
from tieline.grid.case import Generators
from tieline.market.settlement import (
    ACTIONS,
    UNDELIVERED,
    UPKEEP,
    payments_by_zone,
)
from tieline.simulation.agent import Agent
from tieline.simulation.journal import ENERGY, Activation, Payment, gathered
from tieline.simulation.parties import Account
from tieline.simulation.timeline import SETTLEMENT, Day
from tieline.simulation.waiting import Process


@dataclass(frozen=True, eq=False)
class Delivery:
    """`office` is the TSO, who sends and books. `now` is its area before balancing."""

    office: Agent
    day: Day
    now: IndividualGridModel
    plan: RedispatchPlan
    generation: Sequence[UnitSchedule]
    consumption: Sequence[DemandSchedule]

    def instruct(self) -> None:
        """Tell each participant its changes, and write them into the journal."""
        day, now, plan = self.day, self.now, self.plan
        area, fleet = now.outlook.area, now.outlook.fleet
        stages = now.dispatch, plan.before, plan.after
        for schedules, numbers, bus, sign, power in (
            (self.generation, fleet.generator, fleet.generators.bus, 1, [d.output for d in stages]),
            (self.consumption, area.bus, area.bus, -1, [d.served for d in stages]),
        ):
            changes = np.array([power[1] - power[0], power[2] - power[1]])
            zones = area.buses.zone[area.local(bus)]
            for sent in schedules:
                own = numbers.searchsorted(sent.items)
                ordered = changes[:, :, own]
                for purpose, mw in zip((BALANCED, REDISPATCHED), sign * ordered, strict=True):
                    self.office.record(
                        day, Activation(sent.sender, ENERGY, zones[own], mw, purpose, sent.items)
                    )
                self.office.send(sent.sender, Instruction(day, sent.items, *ordered))

    def settle(self) -> Process:
        """Book what the plan says is owed, and what companies owe for sales not delivered."""
        day, fleet, plan = self.day, self.now.outlook.fleet, self.plan
        yield self.office.until(day, SETTLEMENT)
        area, bus, to_units = self.now.outlook.area, fleet.generators.bus, plan.to_units
        if (undelivered := gather(day, fleet.generator, self.generation, "undelivered")).any():
            published = yield from self.office.read(FinalCapacity, day, COORDINATOR)
            prices = (yield from self.office.read(MarketOutcome, day, EXCHANGE)).outcome.prices
            owed = undelivered * prices[:, published.capacity.bus_node[bus]]
            to_units = {**to_units, UNDELIVERED: -owed}

        def paid(payee: Account, due: Mapping[str, Floats], own: Index, at: Index) -> list[Payment]:
            zone, payer = area.buses.zone[area.local(at[own])], self.office.address.account()
            return [
                payment
                for kind, rate in due.items()
                for payment in payments_by_zone(
                    kind, payer, payee, rate[:, own] * day.hours, zone, payer_too=True
                )
            ]

        for schedules, numbers, due, at in (
            (self.generation, fleet.generator, to_units, bus),
            (self.consumption if plan.to_buses else (), area.bus, plan.to_buses, area.bus),
        ):
            for sent in schedules:
                payments = paid(sent.sender.account(), due, numbers.searchsorted(sent.items), at)
                self.office.record(day, *payments)
                self.office.send(sent.sender, Statement.of(day, payments))
        if plan.action_cost.any():
            every = np.arange(len(area.action))
            payments = paid(UPKEEP, {ACTIONS: plan.action_cost}, every, area.action_buses)
            self.office.record(day, *payments)
            self.office.publish(Statement.of(day, payments))


def gather(day: Day, numbers: Index, messages: Sequence[Any], name: str) -> MW:
    """(periods, numbers), from a field of messages that each cover some of the numbers."""
    whole = gathered(messages, name, numbers)
    return np.zeros((day.periods, len(numbers))) if whole is None else whole


def declared(units: Generators, numbers: Index, schedules: Sequence[UnitSchedule]) -> Generators:
    """The `units` with these `numbers`, at the costs that their schedules declare."""
    parts = [(own.items, own.units) for own in schedules if own.units is not None]
    if not parts:
        return units
    items = np.concatenate([own for own, _ in parts])
    others = ~np.isin(numbers, items)
    whole = Generators.join([units.take(others), *(own for _, own in parts)])
    return whole.take(np.argsort(np.append(numbers[others], items)))
