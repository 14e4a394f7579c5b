"""A generating company."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE, GENERATOR
from tieline.agents.messages import (
    FinalCapacity,
    MarketOutcome,
    Schedule,
    SecurityReport,
    Statement,
    UnitForecast,
    UnitSchedule,
)
from tieline.agents.participants.participant import Bid, Connections, Contract, Participant
from tieline.agents.questions.area import units_table
from tieline.agents.questions.market import RedispatchBidsQuestion
from tieline.arrays import MW, Floats, Index, Mask, Prices
from tieline.bidding.conduct import (
    INC_DEC,
    LEARNING,
    MARK_UPS,
    Conduct,
    Expectation,
    chosen_mark_up,
    learnt,
)
from tieline.bidding.forecast import OWN_STRATEGY, REMEMBERED_DAYS, forecast_prices, usual_price
from tieline.bidding.offers import Offer, UnitProspect
from tieline.bidding.portfolio import Portfolio, deliver
from tieline.capacity.areas import Fleet
from tieline.grid.case import Generators, Series
from tieline.grid.costs import true_cost
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.state import UnitState
from tieline.grid.weather import Weather
from tieline.market.orders import SELL, Acceptance
from tieline.operation.balancing import BalancingRules
from tieline.simulation.decisions.labelled import ByItem, ByPeriod
from tieline.simulation.seeds import seeded
from tieline.simulation.timeline import DELIVERED, Day
from tieline.simulation.waiting import Process, Waiting

_INTERTEMPORAL, _ADAPTIVE = "stores, ramps or commitment", "bidders who learn or observe"


@dataclass(frozen=True, eq=False)
class Plant:
    """A company's units, with their weather and their planned outages."""

    units: Generators
    weather: Weather
    outages: Series


@dataclass(frozen=True, eq=False)
class _Stance:
    """How a company bids on one day, in the auction and for redispatch alike."""

    mark_up: float
    choice: int | None  # among the mark-ups, if it learns
    expectation: Expectation | None  # of the market for redispatch, if it plays inc-dec


class GeneratingCompany(Participant[UnitProspect]):
    """Offers its units day-ahead, schedules what it sold, and follows its TSOs' instructions.

    It decides `orders`, and in a market for redispatch `redispatch_bids`.
    """

    role = GENERATOR

    def equip(
        self,
        connections: Connections,
        contract: Contract,
        plant: Plant,
        portfolio: Portfolio,
        conduct: Conduct,
        foresight: Mapping[int, Expectation],
    ) -> None:
        """`foresight` has, by the day's number, the local prices that it knows in advance."""
        self.units, self.outages = plant.units, plant.outages
        self.portfolio, self.conduct, self.foresight = self.adopt(portfolio), conduct, foresight
        self.has_series = np.isin(np.arange(len(plant.units)), plant.weather.series.items)
        is_tied, is_own = plant.units.is_intertemporal, self.portfolio is not portfolio
        reason = _INTERTEMPORAL * is_tied or OWN_STRATEGY * is_own
        self.connect(connections, contract, plant.weather, usual_price(plant.units), reason)

        learns = conduct.behaviour == LEARNING
        observes = conduct.behaviour == INC_DEC and conduct.observes
        self.unit_states = self.remember("state", 1, _INTERTEMPORAL) if is_tied else None
        self.experience = self.remember("experience", 1, _ADAPTIVE) if learns else None
        self.local_prices = (
            self.remember("local prices", REMEMBERED_DAYS, _ADAPTIVE) if observes else None
        )
        self._stances: dict[Day, _Stance] = {}

    def power(self, day: Day, weather: Floats) -> MW:
        return weather * (1 - self.outages.window(day.window)) * self.units.capacity_mw

    def forecast(self, day: Day, expected: MW, rows: Index) -> UnitForecast:
        fleet = Fleet(self.connections.items, self.units, self.has_series, expected)
        return UnitForecast(day, fleet.take(rows))

    def prospect(self, day: Day, place: Index, expected: MW, prices: Prices) -> UnitProspect:
        state = self.unit_states.before(day, 1) if self.unit_states else None
        own = self.units, UnitState.initial(self.units) if state is None else state
        terms = self.contract.terms
        return UnitProspect(self.units.id, place, expected, prices, day.hours, terms, *own)

    def seen(self, day: Day, prospect: UnitProspect) -> dict[str, Any]:
        where = self.connections
        return {
            "units": units_table(self.units, bus=where.bus_id, zone=where.zone),
            "state": ByItem("unit", prospect.id, vars(prospect.state)),
            "available": ByPeriod(day, "unit", prospect.id, prospect.available),
        } | self.price_forecast(day, prospect, "unit")

    def offer(self, day: Day, prospect: UnitProspect) -> Offer:
        stance = self._stances[day] = self.stance(day)
        offer = replace(self.portfolio, mark_up=stance.mark_up).offer(prospect)
        return stance.expectation.gamed(offer, prospect.terms) if stance.expectation else offer

    def stance(self, day: Day) -> _Stance:
        mark_up, choice, expected = self.portfolio.mark_up, None, self.foresight.get(day.number)
        if self.experience:
            rng = seeded(self.model.seed, day.date, "learning", self.address.name)
            choice = chosen_mark_up(
                self.experience.last(), day.number, self.conduct.exploration, rng
            )
            mark_up = float(MARK_UPS[choice])
        if self.local_prices and (past := self.local_prices.recent()):
            both = forecast_prices(day.time_of_day, past, self.usual_price)
            expected = Expectation(*np.split(both, 2, axis=1))
        return _Stance(mark_up, choice, expected)

    def responsive(self, offer: Offer) -> Mask:
        steps, units = offer.orders.steps, self.units
        free = (steps.side == SELL) & (steps.price > self.contract.terms.rules.min_price)
        return free & ~(units.is_wind_or_sun | units.is_store)[offer.step_item]

    def margins(self, day: Day, rules: RedispatchRules) -> Prices:
        """(up and down, periods, units): its bids for redispatch, beyond their costs."""
        stance = self._stances[day]
        marked_up = stance.mark_up * np.abs(self.units.cost) + np.zeros((2, day.periods, 1))
        if stance.expectation is None:
            return marked_up
        return np.maximum(marked_up, stance.expectation.margins(self.units, day.local_times, rules))

    def schedules(
        self, day: Day, bid: Bid[UnitProspect], accepted: Acceptance, reserve: MW | None
    ) -> Waiting[list[Schedule]]:
        prospect, shape, margins = bid.prospect, bid.prospect.available.shape, None
        held = None
        if reserve is not None:
            in_steps = replace(Acceptance.nothing(bid.offer.orders), steps=reserve)
            held = bid.offer.sold(in_steps, *shape)
        plan = deliver(prospect, bid.offer.sold(accepted, *shape), held)
        self.record(day, *plan.fallbacks)
        if market := self.contract.redispatch_market:
            shown = ByPeriod(day, "unit", prospect.id, plan.output), self.seen(day, prospect)
            question = RedispatchBidsQuestion("redispatch_bids", self.margins(day, market), *shown)
            margins = yield from self.ask(day, question)
        schedules: list[Schedule] = []
        for rows in self.rows_by_tso.values():
            power = plan.output[:, rows], prospect.available[:, rows]
            left = prospect.state.take(rows), plan.undelivered[:, rows]
            bids = (None if own is None else own[..., rows] for own in (held, margins))
            schedules.append(UnitSchedule(day, self.connections.items[rows], *power, *left, *bids))
        return schedules

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        units = self.units.take(rows)
        return rules.metered_output(units, schedule.power, schedule.expected, actual)

    def operate(self, day: Day, bid: Bid[UnitProspect], power: MW) -> Process:
        state, choice = bid.prospect.state, self._stances.pop(day).choice
        if self.unit_states:
            self.unit_states.write(day, state.after(self.units, power, day.hours))
        if self.local_prices:
            yield from self.observe(day)
        yield self.collect(Statement, day, [EXCHANGE, *self.rows_by_tso])
        if self.experience and choice is not None:
            cost = true_cost(self.units, power, state, day.hours).sum() * day.hours
            profit = self.balance(day) - cost
            self.experience.write(day, learnt(self.experience.newest(), choice, profit))

    def observe(self, day: Day) -> Process:
        """Note the day's local prices, which count as known once the day is over."""
        local = (yield from self.read(SecurityReport, day, COORDINATOR)).local_prices
        if local is not None and self.local_prices:
            node = (yield from self.read(FinalCapacity, day, COORDINATOR)).capacity.bus_node
            spot = (yield from self.read(MarketOutcome, day, EXCHANGE)).outcome.prices
            seen = Expectation.of(local, spot, node).at(self.connections.bus)
            entry = day.time_of_day, np.hstack([seen.local, seen.premium])
            self.local_prices.write(day, entry, self.clock_at(day, DELIVERED))
