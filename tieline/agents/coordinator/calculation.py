"""The coordinator's work on D-2 and on the morning of D-1: from outlooks to capacity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.agents.addresses import tso_address
from tieline.agents.coordinator.alternatives import Alternatives
from tieline.agents.coordinator.desk import Desk
from tieline.agents.coordinator.memory import Memory
from tieline.agents.day_ahead import ALIGNMENT, INITIAL_DOMAIN
from tieline.agents.messages import (
    AlignedNetPositions,
    ConfirmedNtc,
    CriticalElements,
    GridModel,
    ProposedDomain,
    ProposedNtc,
    ShiftKeys,
    Validation,
)
from tieline.arrays import MW, Index, Mask
from tieline.capacity import base_case
from tieline.capacity.areas import Fleet, IndividualGridModel, Outlook, merge_dispatches
from tieline.capacity.base_case import (
    NODAL,
    REFERENCE_DAY,
    TWO_STAGE,
    ZERO_EXCHANGE,
    BaseCaseSolver,
    same_time_of_day,
)
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed
from tieline.capacity.flow_based.domain import CalculationInputs, FlowBasedDomain
from tieline.capacity.history import (
    ModelledErrors,
    estimated_covariance,
)
from tieline.capacity.methods import Capacity, Situation
from tieline.capacity.shift_keys import merge_keys
from tieline.capacity.trade import Trade
from tieline.capacity.validation.corners import Corners, likely_corners, zone_reach
from tieline.errors import InputError
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import CommonGrid
from tieline.grid.system import Dispatch
from tieline.market.risk.chance import Risk
from tieline.simulation.agent import Agent
from tieline.simulation.parties import Address
from tieline.simulation.state.ownership import name_of
from tieline.simulation.timeline import Day
from tieline.simulation.waiting import Process, Waiting
from tieline.solver.fallback import Fallback


class Calculation:
    """One day's capacity calculation. `office` is the coordinator, who sends and remembers."""

    def __init__(
        self,
        office: Agent,
        memory: Memory,
        tsos: Sequence[Address],
        desk: Desk,
        day: Day,
        outlooks: list[Outlook],
        trade: Trade,
    ) -> None:
        self.office, self.tsos, self.desk, self.day = office, tsos, desk, day
        self.outlooks, self.trade, self.rules = outlooks, trade, desk.rules.calculation
        self.ratings = desk.grid.ratings(outlooks)
        self.system = desk.grid.system(
            outlooks, desk.rules.lost_load_cost, day, desk.rules.overload_penalty
        )
        self.memory = memory
        self.errors_lag: int | None = None  # days back to the last flow errors that were used
        self.settings: tuple[Setting, ...] = ()  # the actions of the base case or the nodal market
        self.gap = 0.0  # money: the most that better ones could save
        self.fallbacks: list[Fallback] = []

    def domains(self) -> Waiting[list[FlowBasedDomain]]:
        office, day, calculator = self.office, self.day, self.desk.calculator
        yield office.until(day, ALIGNMENT)
        if self.rules.base_case == TWO_STAGE:
            first = yield from self.merged(self.aligned(self.rules.first_stage), is_last=False)
            expected = self.expected_market(calculator.calculate(first))
            inputs = yield from self.merged(expected)
        else:
            inputs = yield from self.merged(self.aligned(self.rules.base_case))
        initial = calculator.calculate(
            replace(inputs, failed=self.failed(), settings=self.settings)
        )
        others = Alternatives(
            office, self.memory, self.tsos, self.desk, day, self.system, self.fallbacks
        )
        each = yield from others.calculation_inputs(initial)
        domains = [initial if own is initial.inputs else calculator.calculate(own) for own in each]
        self.fallbacks += domains[0].fallbacks
        return (yield from self.validated(domains))

    def capacity(self, domains: list[FlowBasedDomain]) -> Capacity:
        return self.desk.rules.method.capacity(self.situation(domains))

    def situation(self, domains: list[FlowBasedDomain]) -> Situation:
        def all_zones() -> FlowBasedDomain:
            outside = self.rules.domain.outside
            return self.desk.all_zones.calculate(domains[0].inputs) if outside else domains[0]

        conditions = self.desk.operated.day(self.day.periods, self.ratings, self.settings)
        return Situation(self.desk.grid, conditions, self.trade, domains, all_zones)

    def confirm_ntcs(self, domains: list[FlowBasedDomain]) -> Process:
        """A zone's exports are for its TSO to limit, or for the first by name if it has several."""
        grid, day = self.desk.grid, self.day
        borders, mw = self.desk.rules.method.ntc_borders(self.situation(domains))
        exporter, importer = (end[borders] for end in grid.borders)
        names = grid.zones[exporter] + " > " + grid.zones[importer]
        first_party = np.unique(grid.zone_of_party, return_index=True)[1]
        keepers = [
            tso_address(own) for own in grid.buses.tso[grid.parties[0][first_party][exporter]]
        ]
        rows = [np.flatnonzero([own == tso for own in keepers]) for tso in self.tsos]
        for tso, own in zip(self.tsos, rows, strict=True):
            self.office.send(tso, ProposedNtc(day, names[own], mw[own].T))
        ntc, answers = (
            self.trade.ntc.copy(),
            (yield self.office.collect(ConfirmedNtc, day, self.tsos)),
        )
        for own, answer in zip(rows, answers, strict=True):
            ntc[:, borders[own]] = answer.mw
        self.trade = replace(self.trade, ntc=ntc)

    def choose_actions(self, grid: CommonGrid) -> None:
        desk = self.desk
        if desk.rules.actions.in_base_case:
            task = grid, desk.operated, desk.rules.actions.search.limits, self.system, self.ratings
            control = desk.cache.call(base_case.cheapest_actions, *task)
            self.settings, self.gap = control.settings, control.gap * self.day.hours
            self.fallbacks += control.fallbacks

    def planned(self, domains: list[FlowBasedDomain], chosen: Index) -> tuple[Setting, ...]:
        """Each period's actions: those of the domain that the auction chose."""
        if not any(domain.inputs.settings for domain in domains):
            return self.settings
        own = [domain.inputs.settings or (Setting(),) * len(chosen) for domain in domains]
        return tuple(own[number][period] for period, number in enumerate(chosen))

    def aligned(self, rule: str | base_case.BaseCase) -> Dispatch | tuple[MW, MW]:
        """A dispatch, or the areas' net positions (areas, periods) and the links' flows."""
        day, desk = self.day, self.desk
        if rule == REFERENCE_DAY and self.memory.positions:
            if then := self.memory.positions.before(day, self.reference_lag):
                periods = same_time_of_day(day.time_of_day, then[0])
                return then[1][:, periods], then[2][periods].clip(-self.link_limit, self.link_limit)
            detail = "the run has not yet lived the reference day, so the base case is nodal"
            self.all_day("no reference day", detail)

        def dispatch(kind: str = NODAL) -> Dispatch:
            if kind != ZERO_EXCHANGE:
                self.choose_actions(desk.base_grid)
            conditions = desk.base_grid.day(day.periods, self.ratings, self.settings)
            task = self.system, conditions, desk.base_has_limits
            if kind == ZERO_EXCHANGE:
                done = desk.base_case.call(BaseCaseSolver.zero_exchange, *task, desk.grid.bus_zone)
            else:
                done = desk.base_case.call(BaseCaseSolver.nodal, *task)
            self.fallbacks += done.fallbacks
            return done.dispatch

        if isinstance(rule, str):
            return dispatch(rule)
        own = rule.dispatch(self.system, dispatch)
        if not (miss := np.abs(own.net_position).max()) < 1e-3:
            raise InputError(f"base_case: {name_of(rule)} is out of balance by {miss:g} MW")
        return own

    def expected_market(self, domain: FlowBasedDomain) -> Dispatch:
        capacity = self.capacity([domain])
        dispatch, fallbacks = base_case.expected_market(
            self.desk.auction, self.system, capacity, self.link_limit
        )
        self.fallbacks += fallbacks
        return dispatch

    def merged(
        self, aligned: Dispatch | tuple[MW, MW], is_last: bool = True
    ) -> Waiting[CalculationInputs]:
        """Send the aligned net positions, and merge what the TSOs send back."""
        office, day, grid, tsos = self.office, self.day, self.desk.grid, self.tsos
        parts: list[Dispatch | None] = [None] * len(tsos)
        if isinstance(aligned, Dispatch):
            own = [outlook.part_of(aligned) for outlook in self.outlooks]
            parts, aligned = (
                list(own),
                (np.array([part.net_position for part in own]), aligned.link_flow),
            )
        (positions, link_flow), shared = (
            aligned,
            (self.reference_lag, self.memory.most_overloaded(grid.is_tie_line)),
        )
        for tso, outlook, position, part in zip(tsos, self.outlooks, positions, parts, strict=True):
            links = link_flow[:, outlook.area.link]
            office.send(tso, AlignedNetPositions(day, position, links, part, *shared))

        keys = yield from office.collect(ShiftKeys, day, tsos)
        lines = yield from office.collect(CriticalElements, day, tsos)
        sent = yield from office.collect(GridModel, day, tsos, INITIAL_DOMAIN if is_last else None)
        if is_last:
            yield office.until(day, INITIAL_DOMAIN)
        in_time = {message.sender: message for message in sent}
        models = [
            self.model_of(tso, in_time.get(tso), outlook, position, link_flow)
            for tso, outlook, position in zip(tsos, self.outlooks, positions, strict=True)
        ]
        models, mismatches = base_case.checked_models(models, list(positions), link_flow)
        shares, unweighted = merge_keys(
            grid, models, [m.weights for m in keys], [m.scale for m in keys]
        )
        self.fallbacks += mismatches + unweighted
        inner = replace(self.trade, ltn=self.trade.ltn * ~self.desk.calculator.hubs.outer)
        return CalculationInputs(
            day.hours,
            merge_dispatches(models).net_injection(self.system.generators.bus),
            link_flow,
            shares,
            Elements.merge([message.elements for message in lines]),
            Listed.merge([message.listed for message in lines]),
            self.ratings,
            nominated=inner.nominated(*grid.borders, len(grid.zones)),
            errors=self.flow_errors(is_last),
        )

    def flow_errors(self, is_last: bool) -> MW | None:
        """(past periods, lines), if an FRM goes by them."""
        if not self.memory.flow_errors:
            return None
        if past := self.memory.flow_errors.known():
            self.errors_lag = self.day.number - past[-1][0]
            return np.vstack([errors for _, _, errors in past])
        if is_last:
            self.all_day(
                "no past errors", "no day is over yet, so the FRM is the share that frm gives"
            )
        return None

    def all_day(self, kind: str, detail: str) -> None:
        """Count a fallback in every period."""
        self.fallbacks += [Fallback(period, kind, detail) for period in range(self.day.periods)]

    def risk(self, hubs: int) -> Risk | None:
        """Virtual hubs have no errors."""
        if (rules := self.desk.rules.risk) is None:
            return None
        covariance = rules.table
        if self.memory.deviations and (past := self.memory.deviations.recent()):
            covariance = estimated_covariance(past)
        elif rules.days:
            detail = "no day is over yet, so the covariance is that of the error model"
            self.all_day("no past errors", detail)
        if covariance is None:
            has_series = Fleet.join([outlook.fleet for outlook in self.outlooks]).has_series
            errors = ModelledErrors(rules.model, self.desk.grid, self.system, has_series, hubs)
            return Risk(errors.covariance(errors.of_units), rules.quantile, errors)
        whole, zones = np.zeros((self.day.periods, hubs, hubs)), len(self.desk.grid.zones)
        whole[:, :zones, :zones] = covariance
        return Risk(whole, rules.quantile)

    def model_of(
        self, tso: Address, sent: GridModel | None, outlook: Outlook, position: MW, link_flow: MW
    ) -> IndividualGridModel:
        """The TSO's own; or yesterday's, brought up to date; or the merit order of its outlook."""
        day, history, links = self.day, self.memory.models[tso], link_flow[:, outlook.area.link]
        if sent:
            model = sent.model
            self.fallbacks += sent.fallbacks
        else:
            if history and (last := history.before(day, 1)):
                output, used = (
                    last[1][same_time_of_day(day.time_of_day, last[0])],
                    "the day before's",
                )
                model = base_case.shifted(
                    base_case.updated(outlook, output, links), outlook.demand.clip(0), position
                )
            else:
                system, used = (
                    outlook.system(self.system.lost_load_cost, day.hours),
                    "its merit order",
                )
                model = base_case.best_forecast(outlook, system, position, links)
            detail = f"{tso.name} sent no grid model in time; used {used}"
            self.all_day("grid model replaced", detail)
        if history:
            history.write(day, (day.time_of_day, model.dispatch.output))
        return model

    def validated(self, domains: list[FlowBasedDomain]) -> Waiting[list[FlowBasedDomain]]:
        office, day, desk, corners = self.office, self.day, self.desk, []

        def corners_of(domain: FlowBasedDomain) -> Corners:
            most = self.rules.validation_reach
            reach = zone_reach(desk.grid, self.system, domain.inputs.injection, most)
            return desk.cache.call(likely_corners, domain, reach)

        if self.rules.validates:
            corners = list(map(corners_of, domains))
        for tso in self.tsos:
            office.send(tso, ProposedDomain(day, domains, corners, desk.remedies))
        answers = yield from office.collect(Validation, day, self.tsos)
        self.fallbacks += [fallback for answer in answers for fallback in answer.fallbacks]
        cuts = [
            Adjustments.join(own) for own in zip(*(answer.cuts for answer in answers), strict=True)
        ]
        return [
            self.desk.calculator.calculate(replace(domain.inputs, cuts=own)) if len(own) else domain
            for domain, own in zip(domains, cuts, strict=True)
        ]

    @property
    def reference_lag(self) -> int:
        return base_case.reference_lag(self.day.date, self.rules.holidays)

    @property
    def link_limit(self) -> MW:
        return (
            self.desk.grid.network.links.limit_mw
            if self.ratings is None
            else self.ratings.link_limit_mw
        )

    def failed(self) -> Mask | None:
        if not self.rules.failed_periods:
            return None
        return self.day.times.tz_localize(None).isin(pd.DatetimeIndex(self.rules.failed_periods))
