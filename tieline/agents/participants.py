"""What all who trade have in common: forecast, bid, schedule, and do as the TSOs say."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from tieline.agents.base import Actor, Process, World
from tieline.agents.messages import (
    AuctionResult,
    FinalCapacity,
    Instruction,
    Metering,
    OrderSubmission,
    Schedule,
    Statement,
)
from tieline.agents.post import COORDINATOR, EXCHANGE, Address, Message, tso_address
from tieline.agents.senses import Senses
from tieline.agents.timeline import Day, Moment
from tieline.arrays import MW, Floats, Index, Mask, Prices, Text
from tieline.bidding.forecast import REMEMBERED_DAYS, forecast_prices
from tieline.bidding.offers import Offer, Prospect, Terms
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.weather import Weather
from tieline.market.orders import Acceptance
from tieline.operation.balancing import BalancingRules


@dataclass(frozen=True, eq=False)
class Connections:
    """A participant's generators or buses, with the bus and the TSO of each."""

    items: Index
    bus: Index
    tso: Text


@dataclass(frozen=True)
class Contract:
    """The rules that hold for every participant."""

    terms: Terms
    balancing: BalancingRules | None  # None where the day always comes as it was forecast
    redispatch_market: RedispatchRules | None  # None where redispatch is at cost
    seed: int


P = TypeVar("P", bound=Prospect)


class Participant(Actor, Generic[P]):
    bids_at = Moment.BIDDING

    def __init__(
        self,
        world: World,
        address: Address,
        connections: Connections,
        contract: Contract,
        weather: Weather,
        price: float,
    ) -> None:
        super().__init__(world, address)
        self.usual_price = np.full(len(connections.items), price)
        self.connections, self.contract, self.terms = connections, contract, contract.terms
        self.senses = Senses(world, weather)
        self.rows_by_tso = {
            tso_address(tso): np.flatnonzero(connections.tso == tso)
            for tso in np.unique(connections.tso)
        }

    def work(self, day: Day) -> Process:
        expected = self.room(day, self.senses.two_days_ahead(day))
        for tso, rows in self.rows_by_tso.items():
            self.send(tso, self.forecast(day, expected, rows))

        published = yield from self.read_public(FinalCapacity, day, COORDINATOR)
        yield self.until(day, self.bids_at)
        expected = self.room(day, self.senses.a_day_ahead(day))
        prospect = self.prospect(day, published.capacity.bus_node[self.connections.bus], expected)
        offer = self.offer(day, prospect)
        responsive = self.responsive(offer) if published.risk else None
        generator = None if responsive is None else self.connections.items[offer.step_item]
        self.send(EXCHANGE, OrderSubmission(day, offer.orders, responsive, generator))

        result = yield from self.receive(AuctionResult, day, EXCHANGE)
        entry = day.time_of_day, result.prices[:, prospect.zone]
        self.diary.write("prices", day, entry, REMEMBERED_DAYS)
        yield self.until(day, Moment.SCHEDULES)
        accepted = result.acceptance or Acceptance.nothing(offer.orders)
        schedules = list(self.schedules(day, prospect, offer, accepted, result.reserve))
        power = np.zeros_like(expected)
        for (tso, rows), schedule in zip(self.rows_by_tso.items(), schedules, strict=True):
            self.send(tso, schedule)
            power[:, rows] = schedule.power

        if rules := self.contract.balancing:
            yield self.until(day, Moment.REDISPATCH)
            actual = self.room(day, self.senses.now(day))
            for (tso, rows), schedule in zip(self.rows_by_tso.items(), schedules, strict=True):
                power[:, rows] = own = self.metered(rules, schedule, actual[:, rows], rows)
                self.send(tso, Metering(day, schedule.items, own, actual[:, rows]))
        for tso, rows in self.rows_by_tso.items():
            told = yield from self.receive(Instruction, day, tso)
            power[:, rows] += told.balancing + told.change
        yield from self.operate(day, prospect, power)

    def price_forecast(self, day: Day) -> Prices:
        past = self.diary.recent("prices", day, 1, REMEMBERED_DAYS)
        return forecast_prices(day.time_of_day, past, self.usual_price)

    def room(self, day: Day, weather: Floats) -> MW:
        """What its units can generate in that weather, or its buses consume."""
        return weather

    def forecast(self, day: Day, expected: MW, rows: Index) -> Message:
        raise NotImplementedError

    def prospect(self, day: Day, zone: Index, expected: MW) -> P:
        raise NotImplementedError

    def offer(self, day: Day, prospect: P) -> Offer:
        raise NotImplementedError

    def responsive(self, offer: Offer) -> Mask | None:
        """The steps that may hold reserve."""
        return None

    def schedules(
        self, day: Day, prospect: P, offer: Offer, accepted: Acceptance, reserve: MW | None
    ) -> Iterator[Schedule]:
        """One for each of its TSOs."""
        raise NotImplementedError

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        raise NotImplementedError

    def operate(self, day: Day, prospect: P, power: MW) -> Process:
        """Follow the schedule as the weather and the TSOs changed it, and await the bill."""
        yield from self.receive(Statement, day, EXCHANGE)
