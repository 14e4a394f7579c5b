"""A generating company."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tieline.agents.base import Process, World
from tieline.agents.messages import (
    FinalCapacity,
    MarketOutcome,
    Schedule,
    SecurityReport,
    Statement,
    UnitForecast,
    UnitSchedule,
)
from tieline.agents.participants import Connections, Contract, Participant
from tieline.agents.post import COORDINATOR, EXCHANGE, Address
from tieline.agents.timeline import Day
from tieline.arrays import MW, Floats, Index, Mask, Prices
from tieline.bidding.conduct import (
    INC_DEC,
    LAG,
    LEARNING,
    MARK_UPS,
    Conduct,
    Expectation,
    chosen_mark_up,
    learnt,
)
from tieline.bidding.forecast import REMEMBERED_DAYS, forecast_prices, usual_price
from tieline.bidding.offers import Offer, UnitProspect
from tieline.bidding.portfolio import Portfolio, deliver
from tieline.capacity.areas import Fleet
from tieline.grid.case import Generators, Series
from tieline.grid.costs import true_cost
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.state import UnitState
from tieline.grid.weather import Weather, seeded
from tieline.market.orders import SELL, Acceptance
from tieline.market.settlement import balances
from tieline.operation.balancing import BalancingRules


@dataclass(frozen=True, eq=False)
class Plant:
    units: Generators
    weather: Weather
    outages: Series


class GeneratingCompany(Participant[UnitProspect]):
    def __init__(
        self,
        world: World,
        name: str,
        connections: Connections,
        contract: Contract,
        plant: Plant,
        portfolio: Portfolio,
        conduct: Conduct,
    ) -> None:
        address, price = Address(name, "generator"), usual_price(plant.units)
        super().__init__(world, address, connections, contract, plant.weather, price)
        self.units, self.outages = plant.units, plant.outages
        self.portfolio, self.conduct = portfolio, conduct
        self.has_series = np.isin(np.arange(len(plant.units)), plant.weather.series.items)

    def state(self, day: Day) -> UnitState:
        known = self.diary.read("state", day, 1)
        return UnitState.initial(self.units) if known is None else known

    def room(self, day: Day, weather: Floats) -> MW:
        return weather * (1 - self.outages.window(day.window)) * self.units.capacity_mw

    def forecast(self, day: Day, expected: MW, rows: Index) -> UnitForecast:
        fleet = Fleet(self.connections.items, self.units, self.has_series, expected)
        return UnitForecast(day, fleet.take(rows))

    def prospect(self, day: Day, zone: Index, expected: MW) -> UnitProspect:
        series, own = (expected, self.price_forecast(day)), (self.units, self.state(day))
        return UnitProspect(self.units.id, zone, *series, day.hours, self.terms, *own)

    def choice(self, day: Day) -> int:
        """Among the mark-ups, if it learns."""
        rng = seeded(self.contract.seed, day.date, "learning", self.address.name)
        experience = self.diary.read("experience", day, LAG)
        return chosen_mark_up(experience, day.number, self.conduct.exploration, rng)

    def mark_up(self, day: Day) -> float:
        learns = self.conduct.behaviour == LEARNING
        return float(MARK_UPS[self.choice(day)]) if learns else self.portfolio.mark_up

    def expectation(self, day: Day) -> Expectation | None:
        """Of the market for redispatch, if it plays inc-dec."""
        conduct = self.conduct
        if conduct.foresight is not None:
            first = day.first_period - conduct.first_period
            return conduct.foresight.take(slice(first, first + day.periods), slice(None))
        if not (past := self.diary.recent("local prices", day, LAG, REMEMBERED_DAYS)):
            return None
        both = forecast_prices(day.time_of_day, past, self.usual_price)
        return Expectation(*np.split(both, 2, axis=1))

    def offer(self, day: Day, prospect: UnitProspect) -> Offer:
        offer = replace(self.portfolio, mark_up=self.mark_up(day)).offer(prospect)
        expected = self.expectation(day)
        return expected.gamed(offer, self.terms) if expected else offer

    def responsive(self, offer: Offer) -> Mask:
        steps, units = offer.orders.steps, self.units
        free = (steps.side == SELL) & (steps.price > self.terms.rules.min_price)
        return free & ~(units.is_wind_or_sun | units.is_store)[offer.step_item]

    def margins(self, day: Day, rules: RedispatchRules) -> Prices:
        """(up and down, periods, units): its bids for redispatch, beyond their costs."""
        marked_up = self.mark_up(day) * np.abs(self.units.cost) + np.zeros((2, day.periods, 1))
        expected = self.expectation(day)
        return np.maximum(marked_up, expected.margins(self.units, rules)) if expected else marked_up

    def schedules(
        self,
        day: Day,
        prospect: UnitProspect,
        offer: Offer,
        accepted: Acceptance,
        reserve: MW | None,
    ) -> Iterator[UnitSchedule]:
        shape = prospect.available.shape
        plan = deliver(prospect, offer.sold(accepted, *shape))
        held = None if reserve is None else offer.sold(Acceptance(reserve), *shape)
        market = self.contract.redispatch_market
        margins = self.margins(day, market) if market else None
        for number, rows in enumerate(self.rows_by_tso.values()):
            power = plan.output[:, rows], prospect.available[:, rows]
            left = prospect.state.take(rows), plan.undelivered[:, rows]
            fallbacks = [] if number else plan.fallbacks
            bids = (None if own is None else own[..., rows] for own in (held, margins))
            yield UnitSchedule(day, self.connections.items[rows], *power, *left, fallbacks, *bids)

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        units = self.units.take(rows)
        return rules.metered_output(units, schedule.power, schedule.expected, actual)

    def operate(self, day: Day, prospect: UnitProspect, power: MW) -> Process:
        if self.units.is_intertemporal:
            self.diary.write("state", day, prospect.state.after(self.units, power, day.hours), 1)
        if self.conduct.behaviour == INC_DEC and self.conduct.observes:
            yield from self.observe(day)
        statements = yield from self.collect(Statement, day, [EXCHANGE, *self.rows_by_tso])
        if self.conduct.behaviour == LEARNING:
            money = balances(paid for statement in statements for paid in statement.payments)
            received = sum(got for own, got in money.items() if own.role == self.address.role)
            cost = true_cost(self.units, power, prospect.state, day.hours).sum() * day.hours
            before = self.diary.read("experience", day, 1)
            self.diary.write(
                "experience", day, learnt(before, self.choice(day), received - cost), LAG
            )

    def observe(self, day: Day) -> Process:
        local = (yield from self.read_public(SecurityReport, day, COORDINATOR)).local_prices
        if local is not None:
            node = (yield from self.read_public(FinalCapacity, day, COORDINATOR)).capacity.bus_node
            spot = (yield from self.read_public(MarketOutcome, day, EXCHANGE)).outcome.prices
            seen = Expectation.of(local, spot, node).take(slice(None), self.connections.bus)
            entry = day.time_of_day, np.hstack([seen.local, seen.premium])
            self.diary.write("local prices", day, entry, REMEMBERED_DAYS + LAG)
