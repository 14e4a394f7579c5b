"""The regional coordinator. All that it knows of the grid, the TSOs have sent it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.agents.base import Actor, Process, World
from tieline.agents.calculation import Calculation
from tieline.agents.control_room import DayAhead, Operation, between_tsos, operate
from tieline.agents.desk import Desk, RegionRules
from tieline.agents.messages import (
    AreaOutlook,
    AreaSchedule,
    AreaState,
    BorderIncome,
    FinalCapacity,
    MarketOutcome,
    RedispatchPlan,
    SecurityReport,
    Statement,
)
from tieline.agents.post import COORDINATOR, EXCHANGE, PUBLIC, Address, tso_address
from tieline.agents.timeline import Day, Moment
from tieline.arrays import MW, Floats, Index, placed
from tieline.capacity.areas import CommonGridModel, Outlook, merge_dispatches
from tieline.capacity.base_case import REFERENCE_DAY, REFERENCE_DAYS
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.history import BALANCE_LAG, FLOW_LAG, flow_errors, zonal_deviation
from tieline.capacity.methods import Nodal
from tieline.capacity.trade import Trade
from tieline.grid.security.conditions import overloads
from tieline.grid.system import Dispatch, System
from tieline.market.settlement import CONGESTION_RENT, transfer
from tieline.operation.congestion_income import Income, congestion_income


class Coordinator(Actor):
    desk: Desk  # set up from the first outlooks

    def __init__(
        self, world: World, tsos: Sequence[Address], rules: RegionRules, trade: Trade
    ) -> None:
        super().__init__(world, COORDINATOR)
        self.tsos, self.rules, self.trade = tsos, rules, trade

    def work(self, day: Day) -> Process:
        outlooks = [m.outlook for m in (yield from self.collect(AreaOutlook, day, self.tsos))]
        if not hasattr(self, "desk"):
            self.desk = Desk([outlook.area for outlook in outlooks], self.rules)
        desk = self.desk
        calculation = Calculation(
            self, self.tsos, desk, day, outlooks, self.trade.window(day.window)
        )
        domains = (yield from calculation.domains()) if self.rules.method.needs_domain else []
        if isinstance(self.rules.method, Nodal):
            calculation.choose_actions(desk.grids)

        yield self.until(day, Moment.FINAL_CAPACITY)
        capacity = calculation.capacity(domains)
        risk = calculation.risk(len(capacity.coupling.zones))
        self.send(PUBLIC, FinalCapacity(day, capacity, domains, calculation.fallbacks, risk))

        cleared = yield from self.read_public(MarketOutcome, day, EXCHANGE)
        outcome, node = cleared.outcome, capacity.bus_node
        sent = yield from self.collect(AreaSchedule, day, self.tsos)
        link_flow = capacity.link_schedule(outcome, calculation.link_limit)
        ahead = DayAhead(
            _merged(sent, link_flow),
            calculation.ratings,
            calculation.planned(domains, outcome.choices),
            outcome.prices[:, node],
            _of_units(sent, [message.reserve for message in sent]),
            cleared.cover.prices[:, node] if cleared.cover else None,
        )
        if self.rules.calculation.base_case == REFERENCE_DAY:
            positions = np.array([message.model.dispatch.net_position for message in sent])
            entry = day.time_of_day, positions, link_flow
            self.diary.write("positions", day, entry, REFERENCE_DAYS)

        yield self.until(day, Moment.REDISPATCH)
        undelivered = _of_units(sent, [message.undelivered for message in sent])
        margins, metered = _of_units(sent, [message.margins for message in sent]), None
        if self.rules.metered:
            sent = list((yield from self.collect(AreaState, day, self.tsos)))
            metered = _merged(sent, link_flow)
        outlooks = [message.model.outlook for message in sent]
        system = desk.grid.system(outlooks, self.rules.lost_load_cost, day.hours)
        system = replace(system, margins=margins)
        done = operate(desk, ahead, system, metered)
        errors = self.remember(day, system, ahead.schedule, done, domains, outcome.choices)
        self.instruct(day, outlooks, ahead, done, calculation.gap, errors)

        yield from self.receive(Statement, day, EXCHANGE)
        sold = ahead.schedule.output + (0.0 if undelivered is None else undelivered)
        injection = replace(ahead.schedule, output=sold).net_injection(system.generators.bus)
        model = CommonGridModel(desk.grid, injection, link_flow, done.conditions)
        income = congestion_income(model, capacity, outcome, day.hours)
        self.settle(day, income, between_tsos(desk, system, ahead.schedule, done))

    def instruct(
        self,
        day: Day,
        outlooks: list[Outlook],
        ahead: DayAhead,
        done: Operation,
        gap: float,
        errors: MW | None,
    ) -> None:
        final = done.redispatch
        for tso, outlook in zip(self.tsos, outlooks, strict=True):
            area, units = outlook.area, outlook.fleet.generator
            plan = RedispatchPlan(
                day,
                outlook.part_of(done.balanced),
                outlook.part_of(final.dispatch),
                {kind: owed[:, units] for kind, owed in done.to_units.items()},
                {kind: owed[:, area.bus] for kind, owed in done.to_buses.items()},
                done.wear[:, area.action],
            )
            self.send(tso, plan)
        report = SecurityReport(
            day,
            done.balanced.link_flow,
            final.dispatch.link_flow,
            final.emergency,
            final.penalty,
            final.fallbacks,
            done.conditions,
            final.gap * day.hours,
            gap + done.control.gap * day.hours,
            done.imbalance_prices,
            final.prices,
            errors,
            ahead.settings,
        )
        self.send(PUBLIC, report)

    def remember(
        self,
        day: Day,
        system: System,
        schedule: Dispatch,
        done: Operation,
        domains: list[FlowBasedDomain],
        chosen: Index,
    ) -> MW | None:
        """Write down what later days go by, and return the day's flow errors if they are needed."""
        grid, rules, buses = self.desk.grid, self.rules.calculation, system.generators.bus
        if rules.overloaded_lines:
            injection = done.balanced.ac_injection(buses, grid.network)
            total = overloads(done.conditions, injection).sum(axis=0) * day.hours
            total += sum(self.diary.recent("overloads", day, 1, 1))
            self.diary.write("overloads", day, total, 3)
        if self.rules.risk and self.rules.risk.days:
            deviation = zonal_deviation(grid, system, schedule, done.metered)
            self.diary.write("deviations", day, deviation, self.rules.risk.days + BALANCE_LAG)
        if not (rules.frm_days and domains):
            return None
        injections = schedule.net_injection(buses), done.balanced.net_injection(buses)
        errors = flow_errors(grid, domains, chosen, *injections)
        self.diary.write("flow errors", day, errors, rules.frm_days + FLOW_LAG)
        return errors

    def settle(self, day: Day, income: Income, due: dict[str, Floats]) -> None:
        parties = self.desk.grid.buses.take(self.desk.grid.parties[0])
        statements = {tso: Statement(day, []) for tso in self.tsos}
        for kind, amounts in ({CONGESTION_RENT: income.of_parties(len(parties))} | due).items():
            for name, zone, amount in zip(
                parties.tso.tolist(), parties.zone.tolist(), amounts, strict=True
            ):
                tso = tso_address(name)
                paid = transfer(kind, self.address.account(), tso.account(zone), amount)
                statements[tso].payments.extend(paid)
        for tso, statement in statements.items():
            self.send(tso, statement)
        if (earning := np.abs(income.money) > 1e-7).any():
            sides, money = income.sides[:, earning], income.money[earning]
            self.send(PUBLIC, BorderIncome(day, parties.zone[sides], parties.tso[sides], money))


def _merged(sent: Sequence[AreaSchedule], link_flow: MW) -> Dispatch:
    return replace(merge_dispatches([message.model for message in sent]), link_flow=link_flow)


def _of_units(sent: Sequence[AreaSchedule], values: Sequence[Floats | None]) -> Floats | None:
    """The areas' values as one array, with zeros for an area that has none."""
    given = [
        (message.model.outlook.fleet.generator, own)
        for message, own in zip(sent, values, strict=True)
        if own is not None
    ]
    return placed(np.arange(sum(len(m.model.outlook.fleet.generator) for m in sent)), given)
