"""A transmission system operator. It knows its own control area and nothing beyond."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tieline.agents.base import DAY_AHEAD, Actor, Process, Wait, World
from tieline.agents.messages import (
    AlignedNetPositions,
    AreaOutlook,
    AreaSchedule,
    AreaState,
    ChosenActions,
    CriticalElements,
    DemandForecast,
    DemandSchedule,
    FinalCapacity,
    GridModel,
    InitialDomain,
    Instruction,
    MarketOutcome,
    Metering,
    ProposedDomain,
    RedispatchPlan,
    ShiftKeys,
    Statement,
    UnitForecast,
    UnitSchedule,
    Validation,
)
from tieline.agents.post import COORDINATOR, EXCHANGE, PUBLIC, Address, tso_address
from tieline.agents.timeline import Day, Moment
from tieline.arrays import MW, Floats, Index, placed
from tieline.capacity.areas import Area, Fleet, IndividualGridModel, Outlook
from tieline.capacity.base_case import (
    REFERENCE_DAYS,
    best_forecast,
    same_time_of_day,
    shifted,
    updated,
)
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed, MarginRules
from tieline.capacity.rao import RaoRules, optimise
from tieline.capacity.shift_keys import KeyRules
from tieline.capacity.validation.adjustments import validate
from tieline.grid.security.conditions import Calendar
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch
from tieline.market.settlement import (
    ACTIONS,
    UNDELIVERED,
    UPKEEP,
    Account,
    Payment,
    payments_by_zone,
)
from tieline.operation.balancing import wanted
from tieline.solver.fallback import Fallback


@dataclass(frozen=True)
class TsoRules:
    """A TSO that builds grid models does so once, or for a two-stage base case twice."""

    model_rounds: int
    keys: KeyRules
    margins: MarginRules
    metered: bool
    lost_load_cost: float
    shifts_reference_day: bool = False  # or else its model is its best forecast
    validates: bool = False
    overload_cut: float = 0.0  # of the limit, on the most overloaded lines
    late_days: frozenset[date] = frozenset()
    optimises: RaoRules | None = None  # if it chooses its own remedial actions
    given_cuts: Adjustments | None = None  # a person's, in place of its own validation


@dataclass(frozen=True, eq=False)
class Assets:
    area: Area
    calendar: Calendar | None
    listed: Listed


class Tso(Actor):
    def __init__(
        self,
        world: World,
        assets: Assets,
        rules: TsoRules,
        companies: Sequence[Address],
        suppliers: Sequence[Address],
    ) -> None:
        super().__init__(world, tso_address(assets.area.tso))
        self.assets, self.area, self.rules = assets, assets.area, rules
        self.companies, self.suppliers = companies, suppliers
        self._elements_under = lru_cache(1)(partial(Elements.of, self.area))

    def work(self, day: Day) -> Process:
        outlook = yield from self.look_ahead(day)
        if self.rules.model_rounds:
            yield from self.calculate_capacity(day, outlook)
        yield from self.operate(day, outlook)

    def look_ahead(self, day: Day) -> Wait[Outlook]:
        units = yield from self.collect(UnitForecast, day, self.companies)
        loads = yield from self.collect(DemandForecast, day, self.suppliers)
        demand = _gather(day, self.area.bus, loads, "demand")
        fleet = Fleet.join([forecast.fleet for forecast in units] or [Fleet.empty(day.periods)])
        area, calendar = self.area, self.assets.calendar
        ratings = calendar.ratings(day.window, area.lines, area.links) if calendar else None
        outlook = Outlook(area, fleet, demand, ratings)
        yield self.until(day, Moment.OUTLOOKS)
        self.send(COORDINATOR, AreaOutlook(day, outlook))
        return outlook

    def calculate_capacity(self, day: Day, outlook: Outlook) -> Process:
        for round in reversed(range(self.rules.model_rounds)):
            aligned = yield from self.receive(AlignedNetPositions, day, COORDINATOR, round)
            model, fallbacks = self.grid_model(day, outlook, aligned)
            yield self.until(day, Moment.FIRST_MODELS if round else Moment.GRID_MODELS)
            weights = self.rules.keys.weights(model, day.window, day.times)
            self.send(COORDINATOR, ShiftKeys(day, weights, self.rules.keys, round=round))
            elements = self.elements(aligned.overloaded)
            self.send(COORDINATOR, CriticalElements(day, elements, self.assets.listed, round=round))
            if day.date in self.rules.late_days and not round:
                yield self.until(day, Moment.VALIDATION)
            self.send(COORDINATOR, GridModel(day, model, fallbacks, round=round))

        if rules := self.rules.optimises:
            start = yield from self.receive(InitialDomain, day, COORDINATOR)
            task = start.domain, start.grids, rules, start.borders, self.area.tso
            settings = self.once(DAY_AHEAD, day, lambda: optimise(*task))
            self.send(COORDINATOR, ChosenActions(day, settings))

        proposal = yield from self.receive(ProposedDomain, day, COORDINATOR)
        yield self.until(day, Moment.VALIDATION)
        cuts = [self.rules.given_cuts or Adjustments.empty()] * len(proposal.domains)
        fallbacks = list[Fallback]()
        if self.rules.validates and self.rules.given_cuts is None:
            tested = zip(proposal.domains, proposal.corners, strict=True)
            answers = self.once(
                DAY_AHEAD, day, lambda: [validate(*own, model, proposal.remedies) for own in tested]
            )
            cuts, fallbacks = [own[0] for own in answers], [f for own in answers for f in own[1]]
        self.send(COORDINATOR, Validation(day, cuts, fallbacks))

    def grid_model(
        self, day: Day, outlook: Outlook, aligned: AlignedNetPositions
    ) -> tuple[IndividualGridModel, list[Fallback]]:
        fallbacks = []
        if self.rules.shifts_reference_day:
            if reference := self.diary.read("schedule", day, aligned.reference_lag):
                output = reference[1][same_time_of_day(day.time_of_day, reference[0])]
                model = updated(outlook, output, aligned.link_flow)
                weights = self.rules.keys.weights(model, day.window, day.times)
                return shifted(model, weights, aligned.net_position), []
            detail = f"TSO {self.area.tso} has no reference day yet, and used its best forecast"
            fallbacks = [
                Fallback(period, "no reference day", detail) for period in range(day.periods)
            ]
        if aligned.dispatch is not None:
            return IndividualGridModel(outlook, aligned.dispatch), fallbacks
        system = outlook.system(self.rules.lost_load_cost, day.hours)
        return best_forecast(outlook, system, aligned.net_position, aligned.link_flow), fallbacks

    def elements(self, overloaded: Index) -> Elements:
        elements = self._elements_under(self.rules.margins)
        if len(overloaded):
            cut = self.rules.overload_cut * np.isin(elements.line, overloaded)
            return replace(elements, fav=elements.fav + cut)
        return elements

    def operate(self, day: Day, outlook: Outlook) -> Process:
        generator, bus = outlook.fleet.generator, self.area.bus
        generation = yield from self.collect(UnitSchedule, day, self.companies)
        consumption = yield from self.collect(DemandSchedule, day, self.suppliers)
        order = np.argsort(np.concatenate([generator[:0], *(sent.items for sent in generation)]))
        state = UnitState.join([sent.state for sent in generation]).take(order)
        declined = _gather(day, bus, consumption, "declined")

        def model(units: Sequence[Any], loads: Sequence[Any], room: str) -> IndividualGridModel:
            """Links are scheduled by the coordinator, from the market's outcome."""
            available, demand = _gather(day, generator, units, room), _gather(day, bus, loads, room)
            fleet = replace(outlook.fleet, available=available, state=state)
            power = _gather(day, generator, units, "power"), _gather(day, bus, loads, "power")
            return IndividualGridModel(
                replace(outlook, fleet=fleet, demand=wanted(demand, declined)),
                Dispatch(*power, np.zeros((day.periods, len(self.area.link)))),
            )

        now = model(generation, consumption, "expected")
        if self.rules.shifts_reference_day:
            entry = day.time_of_day, now.dispatch.output
            self.diary.write("schedule", day, entry, REFERENCE_DAYS)
        more = "reserve", "margins", "undelivered"
        of_units = (placed(generator, _given(generation, name)) for name in more)
        self.send(COORDINATOR, AreaSchedule(day, now, *of_units))
        if self.rules.metered:
            units = yield from self.collect(Metering, day, self.companies)
            now = model(units, (yield from self.collect(Metering, day, self.suppliers)), "actual")
            self.send(COORDINATOR, AreaState(day, now))

        plan = yield from self.receive(RedispatchPlan, day, COORDINATOR)
        stages = now.dispatch, plan.before, plan.after
        for receivers, schedules, numbers, changes in (
            (self.companies, generation, generator, np.diff([d.output for d in stages], axis=0)),
            (self.suppliers, consumption, bus, np.diff([d.served for d in stages], axis=0)),
        ):
            for receiver, sent in zip(receivers, schedules, strict=True):
                own = np.searchsorted(numbers, sent.items)
                self.send(receiver, Instruction(day, sent.items, *changes[:, :, own]))
        yield from self.settle(day, outlook.fleet, plan, generation, consumption)

    def settle(
        self,
        day: Day,
        fleet: Fleet,
        plan: RedispatchPlan,
        generation: Sequence[UnitSchedule],
        consumption: Sequence[DemandSchedule],
    ) -> Process:
        yield self.until(day, Moment.SETTLEMENT)
        area, bus, to_units = self.area, fleet.generators.bus, plan.to_units
        if (undelivered := _gather(day, fleet.generator, generation, "undelivered")).any():
            published = yield from self.read_public(FinalCapacity, day, COORDINATOR)
            prices = (yield from self.read_public(MarketOutcome, day, EXCHANGE)).outcome.prices
            owed = undelivered * prices[:, published.capacity.bus_node[bus]]
            to_units = to_units | {UNDELIVERED: -owed}

        def paid(payee: Account, due: dict[str, Floats], own: Index, at: Index) -> list[Payment]:
            zone, payer = area.buses.zone[area.local(at[own])], self.address.account()
            return [
                payment
                for kind, rate in due.items()
                for payment in payments_by_zone(
                    kind, payer, payee, rate[:, own].sum(axis=0) * day.hours, zone, payer_too=True
                )
            ]

        for receivers, schedules, numbers, due, at in (
            (self.companies, generation, fleet.generator, to_units, bus),
            (
                self.suppliers if plan.to_buses else (),
                consumption,
                area.bus,
                plan.to_buses,
                area.bus,
            ),
        ):
            for receiver, sent in zip(receivers, schedules, strict=False):
                own = np.searchsorted(numbers, sent.items)
                self.send(receiver, Statement(day, paid(receiver.account(), due, own, at)))
        if plan.action_cost.any():
            every = np.arange(len(area.action))
            wear = paid(UPKEEP, {ACTIONS: plan.action_cost}, every, area.action_buses)
            self.send(PUBLIC, Statement(day, wear))


def _given(messages: Sequence[Any], name: str) -> list[tuple[Index, Floats]]:
    return [(sent.items, own) for sent in messages if (own := getattr(sent, name)) is not None]


def _gather(day: Day, numbers: Index, messages: Sequence[Any], name: str) -> MW:
    """(periods, numbers), from a field of messages that each cover some of the numbers."""
    whole = placed(numbers, _given(messages, name))
    return np.zeros((day.periods, len(numbers))) if whole is None else whole
