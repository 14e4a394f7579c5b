"""The regional coordinator. All that it knows of the grid, the TSOs have sent it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.agents.addresses import EXCHANGE, tso_address
from tieline.agents.coordinator.calculation import Calculation
from tieline.agents.coordinator.desk import Desk
from tieline.agents.coordinator.memory import Memory
from tieline.agents.day_ahead import FINAL_CAPACITY
from tieline.agents.entries import BorderRent, Calculated, Operated
from tieline.agents.messages import (
    AreaOutlook,
    AreaSchedule,
    AreaState,
    BorderIncome,
    FinalCapacity,
    ForecastErrors,
    MarketOutcome,
    RedispatchDecision,
    RedispatchPlan,
    SecurityReport,
    Statement,
)
from tieline.arrays import MW, Floats, Index, placed
from tieline.capacity.areas import CommonGridModel, Outlook, merge_dispatches, side_by_side
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.history import flow_errors, zonal_deviation
from tieline.capacity.methods import Capacity, Nodal
from tieline.capacity.trade import Trade
from tieline.grid.security.conditions import flows_under, overloads
from tieline.grid.system import Dispatch, System
from tieline.market.settlement import CONGESTION_RENT
from tieline.operation.congestion_income import Income, congestion_income
from tieline.operation.control_room import ControlRoom, RegionRules
from tieline.operation.delivery import DayAhead, Operation, between_tsos, operate, revised
from tieline.operation.own_redispatch import OwnMoves
from tieline.simulation.agent import Agent
from tieline.simulation.journal import Payment, lump_sum
from tieline.simulation.parties import Address
from tieline.simulation.sealing import sealed
from tieline.simulation.timeline import DELIVERED, DELIVERY, Day
from tieline.simulation.waiting import Process, Waiting


class Coordinator(Agent):
    """The regional coordination centre (RCC). It merges the TSOs' grid models, calculates the
    capacity for trade, plans balancing and redispatch, and shares out the congestion rent."""

    role = "coordinator"

    def equip(self, tsos: Sequence[Address], rules: RegionRules, trade: Trade) -> None:
        self.tsos, self.rules, self.trade = tsos, self.adopt(rules), trade
        self.memory = Memory(self, rules, tsos)
        self._tools: tuple[ControlRoom, Desk] | None = None  # set up from the first outlooks

    def work(self, day: Day) -> Process:
        outlooks = [sent.outlook for sent in (yield self.collect(AreaOutlook, day, self.tsos))]
        if self._tools is None:
            room = ControlRoom([outlook.area for outlook in outlooks], self.rules)
            self._tools = room, Desk(room.grid, self.rules, self.model.cache)
        room, desk = self._tools
        trade = self.trade.window(day.window)
        calculation = Calculation(self, self.memory, self.tsos, desk, day, outlooks, trade)
        capacity, domains = yield from self.calculate_capacity(day, calculation)

        cleared = yield from self.read(MarketOutcome, day, EXCHANGE)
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
        if self.memory.positions:
            positions = np.array([message.model.dispatch.net_position for message in sent])
            self.memory.positions.write(day, (day.time_of_day, positions, link_flow))

        yield self.until(day, DELIVERY)
        system, done = yield from self.secure(day, room, ahead, sent)
        errors = self.learn(day, room, system, ahead.schedule, done, domains, outcome.choices)
        self.record(day, Operated(ahead, done, calculation.gap, errors), *done.fallbacks)
        prices = done.imbalance_prices, done.redispatch.prices
        self.publish(SecurityReport(day, done.redispatch.emergency, done.fallbacks, *prices))

        yield self.receive(Statement, day, EXCHANGE)
        undelivered = _of_units(sent, [message.undelivered for message in sent])
        sold = ahead.schedule.output + (0.0 if undelivered is None else undelivered)
        injection = replace(ahead.schedule, output=sold).net_injection(system.generators.bus)
        model = CommonGridModel(room.grid, injection, link_flow, done.conditions)
        income = congestion_income(model, capacity, outcome, day.hours)
        self.settle(day, room, income, between_tsos(room, system, ahead.schedule, done))

    def calculate_capacity(
        self, day: Day, calculation: Calculation
    ) -> Waiting[tuple[Capacity, list[FlowBasedDomain]]]:
        """Publish the capacity. The domains behind it go to the journal alone."""
        domains = (yield from calculation.domains()) if self.rules.method.needs_domain else []
        if isinstance(self.rules.method, Nodal):
            calculation.choose_actions(calculation.desk.operated)
        if self.rules.has_ntcs:
            yield from calculation.confirm_ntcs(domains)

        yield self.until(day, FINAL_CAPACITY)
        capacity = sealed(calculation.capacity(domains))
        risk = calculation.risk(len(capacity.coupling.zones))
        self.record(day, Calculated(capacity, domains, calculation.errors_lag))
        self.record(day, *calculation.fallbacks)
        self.publish(FinalCapacity(day, capacity, risk is not None))
        if risk:
            self.send(EXCHANGE, ForecastErrors(day, risk))
        return capacity, domains

    def secure(
        self, day: Day, room: ControlRoom, ahead: DayAhead, sent: Sequence[AreaSchedule]
    ) -> Waiting[tuple[System, Operation]]:
        """Plan balancing and redispatch, and plan again around what TSOs decide otherwise."""
        margins, metered = _of_units(sent, [message.margins for message in sent]), None
        if self.rules.metered:
            sent = yield from self.collect(AreaState, day, self.tsos)
            metered = _merged(sent, ahead.schedule.link_flow)
        outlooks = [message.model.outlook for message in sent]
        terms = self.rules.lost_load_cost, day, self.rules.overload_penalty
        system = replace(room.grid.system(outlooks, *terms), margins=margins)
        done = operate(room, ahead, system, metered)
        self.propose(day, room, outlooks, system, done)

        answers = yield from self.collect(RedispatchDecision, day, self.tsos)
        if any(answer.moves is not None for answer in answers):
            done = revised(room, ahead, system, done, _own_moves(outlooks, answers))
            self.propose(day, room, outlooks, system, done)
        return system, done

    def propose(
        self, day: Day, room: ControlRoom, outlooks: list[Outlook], system: System, done: Operation
    ) -> None:
        network = room.grid.network
        flows = flows_under(
            done.conditions, done.balanced.ac_injection(system.generators.bus, network)
        )
        bloc = network.island if room.blocs is None else room.blocs.of_bus
        for tso, outlook in zip(self.tsos, outlooks, strict=True):
            area, units = outlook.area, outlook.fleet.generator
            plan = RedispatchPlan(
                day,
                outlook.part_of(done.balanced),
                outlook.part_of(done.redispatch.dispatch),
                {kind: owed[:, units] for kind, owed in done.to_units.items()},
                {kind: owed[:, area.bus] for kind, owed in done.to_buses.items()},
                done.action_costs[:, area.action],
                flows[:, area.line],
                bloc[area.bus],
            )
            self.send(tso, plan)

    def learn(
        self,
        day: Day,
        room: ControlRoom,
        system: System,
        schedule: Dispatch,
        done: Operation,
        domains: list[FlowBasedDomain],
        chosen: Index,
    ) -> MW | None:
        """Remember what later days go by, and return the day's flow errors if they are needed.
        None of it is known before the day is over."""
        grid, memory, buses = room.grid, self.memory, system.generators.bus
        over = self.clock_at(day, DELIVERED)
        if memory.overloads:
            injection = done.balanced.ac_injection(buses, grid.network)
            total = overloads(done.conditions, injection).sum(axis=0) * day.hours
            earlier = memory.overloads.newest()
            memory.overloads.write(day, total if earlier is None else total + earlier, over)
        if memory.deviations:
            memory.deviations.write(
                day, zonal_deviation(grid, system, schedule, done.metered), over
            )
        if not (memory.flow_errors and domains):
            return None
        injections = schedule.net_injection(buses), done.balanced.net_injection(buses)
        errors = flow_errors(grid, domains, chosen, *injections)
        memory.flow_errors.write(day, errors, over)
        return errors

    def settle(self, day: Day, room: ControlRoom, income: Income, due: dict[str, Floats]) -> None:
        parties, house = room.grid.buses.take(room.grid.parties[0]), self.address.account()
        payments: dict[str, list[Payment]] = {tso.name: [] for tso in self.tsos}
        for kind, amounts in ({CONGESTION_RENT: income.of_parties(len(parties))} | due).items():
            for name, zone, amount in zip(
                parties.tso.tolist(), parties.zone.tolist(), amounts, strict=True
            ):
                payee = tso_address(name).account(zone)
                payments[payee.agent] += lump_sum(kind, house, payee, amount, day)
        for tso, own in zip(self.tsos, payments.values(), strict=True):
            self.record(day, *own)
            self.send(tso, Statement.of(day, own))
        if (earning := np.abs(income.money) > 1e-7).any():
            sides = income.sides[:, earning]
            rent = parties.zone[sides], parties.tso[sides], income.money[earning]
            self.record(day, BorderRent(*rent))
            self.publish(BorderIncome(day, *rent))


def _own_moves(outlooks: Sequence[Outlook], answers: Sequence[RedispatchDecision]) -> OwnMoves:
    def moves(at_least: bool, otherwise: float) -> MW:
        parts = [
            answer.moves
            if answer.moves is not None and answer.at_least == at_least
            else np.full(outlook.fleet.available.shape, otherwise)
            for outlook, answer in zip(outlooks, answers, strict=True)
        ]
        return side_by_side([outlook.fleet.generator for outlook in outlooks], parts)

    return OwnMoves(moves(False, np.nan), moves(True, 0.0))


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
