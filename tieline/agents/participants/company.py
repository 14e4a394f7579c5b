"""A generating company."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE, GENERATOR
from tieline.agents.messages import (
    AuctionResult,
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
from tieline.bidding.forecast import OWN_STRATEGY, REMEMBERED_DAYS, forecast_prices
from tieline.bidding.hydro.water_values import Season
from tieline.bidding.offers import Offer, UnitProspect
from tieline.bidding.portfolio import Portfolio, deliver
from tieline.capacity.areas import Fleet
from tieline.grid.case import Generators, Series
from tieline.grid.costs import true_cost
from tieline.grid.daily import DailyUnits
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.state import UnitState
from tieline.grid.support import as_bid, less_support
from tieline.grid.water import has_layers, with_water_cost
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
    """A company's units, with their weather, their planned outages and its outlook."""

    daily: DailyUnits
    weather: Weather
    outages: Series
    season: Season | None  # its plan for its reservoirs
    usual_price: float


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
        self.units, self.outages = plant.daily.units, plant.outages
        self.daily, self.season = plant.daily, plant.season
        self.portfolio, self.conduct, self.foresight = self.adopt(portfolio), conduct, foresight
        self.has_series = np.isin(np.arange(len(self.units)), plant.weather.series.items)
        is_tied, is_own = self.units.is_intertemporal, self.portfolio is not portfolio
        reason = _INTERTEMPORAL * is_tied or OWN_STRATEGY * is_own
        self.connect(connections, contract, plant.weather, plant.usual_price, reason)

        learns = conduct.behaviour == LEARNING
        observes = conduct.behaviour == INC_DEC and conduct.observes
        self.unit_states = self.remember("state", 1, _INTERTEMPORAL) if is_tied else None
        self.experience = self.remember("experience", 1, _ADAPTIVE) if learns else None
        self.local_prices = (
            self.remember("local prices", REMEMBERED_DAYS, _ADAPTIVE) if observes else None
        )
        self._stances: dict[Day, _Stance] = {}
        self._planned: dict[Day, Generators] = {}

    def units_on(self, day: Day) -> Generators:
        """At the day's true costs, and with the water values of its seasonal plan for that day."""
        if day not in self._planned:
            units = self.daily.on(day.window)
            self._planned[day] = self.season.valued(units, day.number) if self.season else units
        return self._planned[day]

    def power(self, day: Day, weather: Floats) -> MW:
        return weather * (1 - self.outages.window(day.window)) * self.units.capacity_mw

    def forecast(self, day: Day, expected: MW, rows: Index) -> UnitForecast:
        """It declares the costs that it expects to bid, and its reservoirs' last known levels."""
        units, rules = self.units_on(day), self.contract.terms.rules
        if self.season and self.unit_states and (state := self.unit_states.last()) is not None:
            units = replace(
                units, initial_mwh=np.where(has_layers(units), state.charge, units.initial_mwh)
            )
        units = with_water_cost(as_bid(units, rules.min_price, rules.max_price), units.initial_mwh)
        fleet = Fleet(self.connections.items, units, self.has_series, expected)
        return UnitForecast(day, fleet.take(rows))

    def prospect(self, day: Day, place: Index, expected: MW, prices: Prices) -> UnitProspect:
        state = self.unit_states.before(day, 1) if self.unit_states else None
        own = self.units_on(day), UnitState.initial(self.units) if state is None else state
        terms, outlook = self.contract.terms, None
        if self.season:
            outlook = self.season.outlook.prices, self.season.demand(len(self.units), day.number)
        return UnitProspect(self.units.id, place, expected, prices, day.hours, terms, *own, outlook)

    def seen(self, day: Day, prospect: UnitProspect) -> dict[str, Any]:
        where = self.connections
        return {
            "units": units_table(prospect.units, bus=where.bus_id, zone=where.zone),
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

    def margins(self, day: Day, units: Generators, rules: RedispatchRules) -> Prices:
        """(up and down, periods, units): its bids for redispatch, beyond their costs."""
        stance = self._stances[day]
        marked_up = stance.mark_up * np.abs(units.costs) + np.zeros((2, day.periods, 1))
        if stance.expectation is None:
            return marked_up
        return np.maximum(marked_up, stance.expectation.margins(units, day.local_times, rules))

    def schedules(
        self, day: Day, bid: Bid[UnitProspect], accepted: Acceptance, result: AuctionResult
    ) -> Waiting[list[Schedule]]:
        shape, margins, held = bid.prospect.available.shape, None, None
        sold = bid.offer.sold(accepted, *shape)
        prospect = replace(bid.prospect, units=_declared(bid.prospect, sold, result.prices))
        if (reserve := result.reserve) is not None:
            in_steps = replace(Acceptance.nothing(bid.offer.orders), steps=reserve)
            held = bid.offer.sold(in_steps, *shape)
        plan = deliver(prospect, sold, held)
        self.record(day, *plan.fallbacks)
        if market := self.contract.redispatch_market:
            shown = ByPeriod(day, "unit", prospect.id, plan.output), self.seen(day, prospect)
            question = RedispatchBidsQuestion(
                "redispatch_bids", self.margins(day, prospect.units, market), *shown
            )
            margins = yield from self.ask(day, question)
        schedules: list[Schedule] = []
        for rows in self.rows_by_tso.values():
            power = plan.output[:, rows], prospect.available[:, rows]
            left = prospect.state.take(rows), plan.undelivered[:, rows]
            kept, asked = (None if own is None else own[..., rows] for own in (held, margins))
            costs = None if prospect.units is self.units else prospect.units.take(rows)
            items = self.connections.items[rows]
            schedules.append(UnitSchedule(day, items, *power, *left, kept, asked, costs))
        return schedules

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        units = self.units.take(rows)
        return rules.metered_output(units, schedule.power, schedule.expected, actual)

    def operate(self, day: Day, bid: Bid[UnitProspect], power: MW) -> Process:
        state, choice = bid.prospect.state, self._stances.pop(day).choice
        units = self._planned.pop(day)
        if self.unit_states:
            self.unit_states.write(day, state.after(units, power, day.hours))
        if self.local_prices:
            yield from self.observe(day)
        yield self.collect(Statement, day, [EXCHANGE, *self.rows_by_tso])
        if self.experience and choice is not None:
            cost = true_cost(units, power, state, day.hours).sum() * day.hours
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


def _declared(day: UnitProspect, sold: MW, prices: Prices) -> Generators:
    """The units with what a MWh more or less costs their owner after the auction: its true cost,
    less its support, plus the value of its water."""
    units = less_support(day.units, prices[:, day.zone])
    if not has_layers(units).any():
        return units
    return with_water_cost(units, day.state.charges(units, sold, day.hours)[-1])
