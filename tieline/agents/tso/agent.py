"""A TSO's day, from the outlook to settlement."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.agents.addresses import COORDINATOR, TSO
from tieline.agents.day_ahead import FIRST_MODELS, GRID_MODELS, OUTLOOKS, VALIDATION
from tieline.agents.messages import (
    AlignedNetPositions,
    AreaOutlook,
    AreaSchedule,
    AreaState,
    ChosenActions,
    ConfirmedNtc,
    CriticalElements,
    DemandForecast,
    DemandSchedule,
    GridModel,
    InitialDomain,
    Metering,
    ProposedDomain,
    ProposedNtc,
    RedispatchDecision,
    RedispatchPlan,
    SecurityReport,
    ShiftKeys,
    UnitForecast,
    UnitSchedule,
    Validation,
)
from tieline.agents.questions.capacity import GridModelQuestion, MarginsQuestion, NtcQuestion
from tieline.agents.questions.redispatch import RedispatchQuestion
from tieline.agents.questions.validation import OwnCnecs, ValidationQuestion
from tieline.agents.tso.delivery import Delivery, declared, gather
from tieline.agents.tso.rules import Assets, TsoRules
from tieline.arrays import Index
from tieline.capacity.areas import Fleet, IndividualGridModel, Outlook
from tieline.capacity.base_case import (
    REFERENCE_DAYS,
    best_forecast,
    same_time_of_day,
    shifted,
    updated,
)
from tieline.capacity.flow_based.cnecs import Adjustments, Elements
from tieline.capacity.rao import optimise
from tieline.capacity.shift_keys import KeyRules
from tieline.capacity.validation.adjustments import validate
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch
from tieline.operation.balancing import wanted
from tieline.simulation.agent import Agent
from tieline.simulation.journal import gathered
from tieline.simulation.parties import Address
from tieline.simulation.sealing import sealed
from tieline.simulation.timeline import Day
from tieline.simulation.waiting import Process, Waiting
from tieline.solver.fallback import Fallback


class Tso(Agent):
    """A transmission system operator. It models its control area, limits the capacity for trade,
    redispatches its units, and pays for that.

    It decides `margins`, `grid_model`, `validation`, `ntc` and `redispatch`.
    """

    role = TSO

    def equip(
        self,
        assets: Assets,
        rules: TsoRules,
        has_ntcs: bool,
        companies: Sequence[Address],
        suppliers: Sequence[Address],
    ) -> None:
        self.assets, self.area, self.rules = assets, assets.area, self.adopt(rules)
        self.has_ntcs, self.companies, self.suppliers = has_ntcs, companies, suppliers
        self.usual_elements = Elements.of(self.area, rules.margins)
        self.reference_days = None
        if rules.shifts_reference_day:
            self.reference_days = self.remember("schedule", REFERENCE_DAYS, "reference days")

    def work(self, day: Day) -> Process:
        outlook = yield from self.look_ahead(day)
        if self.rules.model_rounds:
            model = yield from self.model_the_grid(day, outlook)
            yield from self.validate(day, model)
        if self.has_ntcs:
            yield from self.confirm_ntcs(day, outlook)
        yield from self.operate(day, outlook)

    def look_ahead(self, day: Day) -> Waiting[Outlook]:
        units = yield from self.collect(UnitForecast, day, self.companies)
        loads = yield from self.collect(DemandForecast, day, self.suppliers)
        demand = gather(day, self.area.bus, loads, "demand")
        fleet = Fleet.join([forecast.fleet for forecast in units] or [Fleet.empty(day.periods)])
        area, calendar = self.area, self.assets.calendar
        ratings = calendar.ratings(day.window, area.lines, area.links) if calendar else None
        outlook = sealed(Outlook(area, fleet, demand, ratings))
        yield self.until(day, OUTLOOKS)
        self.send(COORDINATOR, AreaOutlook(day, outlook))
        return outlook

    def model_the_grid(self, day: Day, outlook: Outlook) -> Waiting[IndividualGridModel]:
        """Send the coordinator its grid model, shift keys and margins, once for each stage."""
        margins = None
        for step in (FIRST_MODELS, GRID_MODELS)[-self.rules.model_rounds :]:
            aligned = yield from self.receive(AlignedNetPositions, day, COORDINATOR)
            if margins is None:
                usual = self.rules.keys, self.elements(aligned.overloaded)
                margins = yield from self.ask(day, MarginsQuestion("margins", usual, day, outlook))
            keys, elements = margins
            model, fallbacks = self.grid_model(day, outlook, aligned, keys)
            question = GridModelQuestion("grid_model", model, day, outlook, aligned.net_position)
            model = yield from self.ask(day, question)

            yield self.until(day, step)
            weights = keys.weights(model, day)
            self.send(COORDINATOR, ShiftKeys(day, weights, keys.scale))
            self.send(COORDINATOR, CriticalElements(day, elements, self.assets.listed))
            if day.date in self.rules.late_days and step == GRID_MODELS:
                yield self.until(day, VALIDATION)
            self.send(COORDINATOR, GridModel(day, model, fallbacks))
        return model

    def validate(self, day: Day, model: IndividualGridModel) -> Process:
        """Offer its remedial actions if the rules ask for them, and cut the proposed margins."""
        cache = self.model.cache
        if rules := self.rules.optimises:
            start = yield from self.receive(InitialDomain, day, COORDINATOR)
            task = start.domain, start.grid, rules, start.borders, self.area.tso
            self.send(COORDINATOR, ChosenActions(day, cache.call(optimise, *task)))

        proposal = yield from self.receive(ProposedDomain, day, COORDINATOR)
        yield self.until(day, VALIDATION)
        usual, fallbacks = [Adjustments.empty()] * len(proposal.domains), list[Fallback]()
        if self.rules.validates:
            tested = zip(proposal.domains, proposal.corners, strict=True)
            answers = [cache.call(validate, *own, model, proposal.remedies) for own in tested]
            usual, fallbacks = [own[0] for own in answers], [f for own in answers for f in own[1]]
        cnecs = OwnCnecs(day, proposal.domains, self.area.tso)
        cuts = yield self.ask(
            day, ValidationQuestion("validation", usual, day, model.outlook, cnecs)
        )
        self.send(COORDINATOR, Validation(day, cuts, fallbacks))

    def confirm_ntcs(self, day: Day, outlook: Outlook) -> Process:
        proposal = yield from self.receive(ProposedNtc, day, COORDINATOR)
        yield self.until(day, VALIDATION)
        mw, borders = proposal.mw, proposal.borders
        if len(borders):
            mw = yield from self.ask(day, NtcQuestion("ntc", mw, day, outlook, borders))
        self.send(COORDINATOR, ConfirmedNtc(day, borders, mw))

    def grid_model(
        self, day: Day, outlook: Outlook, aligned: AlignedNetPositions, keys: KeyRules
    ) -> tuple[IndividualGridModel, list[Fallback]]:
        """Its reference day shifted, or the coordinator's dispatch, or its own merit order."""
        fallbacks = []
        if self.reference_days:
            if reference := self.reference_days.before(day, aligned.reference_lag):
                output = reference[1][same_time_of_day(day.time_of_day, reference[0])]
                model = updated(outlook, output, aligned.link_flow)
                weights = keys.weights(model, day)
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
        elements = self.usual_elements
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
        declined, plants = (
            gather(day, bus, consumption, "declined"),
            declared(outlook.fleet.generators, generator, generation),
        )

        def model(units: Sequence[Any], loads: Sequence[Any], room: str) -> IndividualGridModel:
            """Links are scheduled by the coordinator, from the market's outcome."""
            available, demand = gather(day, generator, units, room), gather(day, bus, loads, room)
            fleet = replace(outlook.fleet, generators=plants, available=available, state=state)
            power = gather(day, generator, units, "power"), gather(day, bus, loads, "power")
            return IndividualGridModel(
                replace(outlook, fleet=fleet, demand=wanted(demand, declined)),
                Dispatch(*power, np.zeros((day.periods, len(self.area.link)))),
            )

        now = model(generation, consumption, "expected")
        self.record(day, *generation, *consumption)
        if self.reference_days:
            self.reference_days.write(day, (day.time_of_day, now.dispatch.output))
        more = "reserve", "margins", "undelivered"
        of_units = (gathered(generation, name, generator) for name in more)
        self.send(COORDINATOR, AreaSchedule(day, now, *of_units))
        if self.rules.metered:
            units = yield from self.collect(Metering, day, self.companies)
            loads = yield from self.collect(Metering, day, self.suppliers)
            self.record(day, *units, *loads)
            now = model(units, loads, "actual")
            self.send(COORDINATOR, AreaState(day, now))

        plan = yield from self.redispatch(day, now.outlook)
        delivery = Delivery(self, day, now, plan, generation, consumption)
        delivery.instruct()
        yield from delivery.settle()

    def redispatch(self, day: Day, outlook: Outlook) -> Waiting[RedispatchPlan]:
        """Answer the coordinator's plan, and return the one that holds after all TSOs' answers."""
        plan = yield from self.receive(RedispatchPlan, day, COORDINATOR)
        answer = RedispatchDecision(day)
        if len(outlook.fleet.generator):
            answer = yield self.ask(
                day, RedispatchQuestion("redispatch", answer, day, outlook, plan)
            )
        self.send(COORDINATOR, answer)
        yield self.read(SecurityReport, day, COORDINATOR)
        return [own for own in self.inbox(day, RedispatchPlan) if own.sender == COORDINATOR][-1]
