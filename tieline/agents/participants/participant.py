"""What all who trade have in common: forecast, bid, schedule, and do as the TSOs say."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE, tso_address
from tieline.agents.day_ahead import BIDDING, FORECASTS, SCHEDULES
from tieline.agents.messages import (
    AuctionResult,
    FinalCapacity,
    Instruction,
    Message,
    Metering,
    OrderSubmission,
    Schedule,
    Statement,
)
from tieline.agents.participants.senses import Senses
from tieline.agents.questions.market import OrdersQuestion
from tieline.arrays import MW, Floats, Index, Mask, Text
from tieline.bidding.forecast import REMEMBERED_DAYS, forecast_prices
from tieline.bidding.offers import Offer, Prospect, Terms
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.weather import Weather
from tieline.market.orders import Acceptance
from tieline.operation.balancing import BalancingRules
from tieline.simulation.agent import Agent
from tieline.simulation.decisions.labelled import ByPeriod
from tieline.simulation.parties import Address
from tieline.simulation.timeline import DELIVERY, Day
from tieline.simulation.waiting import Process, Waiting

P = TypeVar("P", bound=Prospect)


@dataclass(frozen=True, eq=False)
class Connections:
    """A participant's generators or buses, with the bus, the zone and the TSO of each."""

    items: Index
    bus: Index
    bus_id: Text
    zone: Text
    tso: Text

    @property
    def rows_by_tso(self) -> dict[Address, Index]:
        return {tso_address(own): np.flatnonzero(self.tso == own) for own in np.unique(self.tso)}


@dataclass(frozen=True)
class Contract:
    """The rules that hold for every participant."""

    terms: Terms
    balancing: BalancingRules | None  # None where the day always comes as it was forecast
    redispatch_market: RedispatchRules | None  # None where redispatch is at cost


@dataclass(frozen=True, eq=False)
class Bid(Generic[P]):
    """A participant's offer for one day, and what it knew when it made it."""

    prospect: P
    offer: Offer


class Participant(Agent, Generic[P]):
    """A balance responsible party (BRP). It bids at the step `bids_at`, on that hour's forecast."""

    bids_at = BIDDING

    def connect(
        self,
        connections: Connections,
        contract: Contract,
        weather: Weather,
        price: float,
        goes_by_prices: str,
    ) -> None:
        """`goes_by_prices` is the reason why its strategy needs past prices, if it does."""
        self.connections, self.contract = connections, self.adopt(contract)
        self.rows_by_tso: Mapping[Address, Index] = connections.rows_by_tso
        self.senses = Senses(self.model.clock, weather)
        self.usual_price = np.full(len(connections.items), price)
        reason = goes_by_prices or "a policy that sees past prices" * self.has_past
        self.past_prices = self.remember("prices", REMEMBERED_DAYS, reason) if reason else None

    def work(self, day: Day) -> Process:
        steps = self.model.timeline
        yield self.until(day, FORECASTS)
        expected = self.power(day, self.senses.for_grid_models(day, steps.minutes(FORECASTS)))
        for tso, rows in self.rows_by_tso.items():
            self.send(tso, self.forecast(day, expected, rows))

        published = yield from self.read(FinalCapacity, day, COORDINATOR)
        yield self.until(day, self.bids_at)
        expected = self.power(day, self.senses.for_bids(day, steps.minutes(self.bids_at)))
        bid = yield from self.bid(day, published, expected)

        result = yield from self.receive(AuctionResult, day, EXCHANGE)
        if self.past_prices:
            self.past_prices.write(day, (day.time_of_day, result.prices[:, bid.prospect.zone]))
        yield self.until(day, SCHEDULES)
        accepted = result.acceptance or Acceptance.nothing(bid.offer.orders)
        schedules = yield from self.schedules(day, bid, accepted, result)
        power = np.zeros_like(expected)
        for (tso, rows), schedule in zip(self.rows_by_tso.items(), schedules, strict=True):
            self.send(tso, schedule)
            power[:, rows] = schedule.power

        if rules := self.contract.balancing:
            yield self.until(day, DELIVERY)
            actual = self.power(day, self.senses.outcome(day))
            for (tso, rows), schedule in zip(self.rows_by_tso.items(), schedules, strict=True):
                power[:, rows] = own = self.metered(rules, schedule, actual[:, rows], rows)
                self.send(tso, Metering(day, schedule.items, own, actual[:, rows]))
        for tso, rows in self.rows_by_tso.items():
            told = yield from self.receive(Instruction, day, tso)
            power[:, rows] += told.balancing + told.change
        yield from self.operate(day, bid, power)

    def bid(self, day: Day, published: FinalCapacity, expected: MW) -> Waiting[Bid[P]]:
        """Decide on the day's orders, and send them to the exchange."""
        past = self.past_prices.recent() if self.past_prices else []
        prices = forecast_prices(day.time_of_day, past, self.usual_price)
        place = published.capacity.bus_node[self.connections.bus]
        prospect = self.prospect(day, place, expected, prices)
        offer = self.offer(day, prospect)
        if self.is_steered:
            seen = self.seen(day, prospect)
            offer = yield from self.ask(day, OrdersQuestion("orders", offer, day, prospect, seen))
        responsive = self.responsive(offer) if published.holds_reserve else None
        generator = None if responsive is None else self.connections.items[offer.step_item]
        self.send(EXCHANGE, OrderSubmission(day, offer.orders, responsive, generator))
        return Bid(prospect, offer)

    def price_forecast(self, day: Day, prospect: P, what: str) -> dict[str, ByPeriod]:
        """For an observation. Without past prices there is none."""
        table = ByPeriod(day, what, prospect.id, prospect.forecast)
        return {"price_forecast": table} if self.past_prices else {}

    def power(self, day: Day, weather: Floats) -> MW:
        """What its units can generate in that weather, or its buses consume."""
        return weather

    def forecast(self, day: Day, expected: MW, rows: Index) -> Message:
        """What it tells one TSO two days ahead."""
        raise NotImplementedError

    def prospect(self, day: Day, place: Index, expected: MW, prices: Floats) -> P:
        """The day as its strategy sees it."""
        raise NotImplementedError

    def seen(self, day: Day, prospect: P) -> dict[str, Any]:
        """The same as a policy sees it."""
        raise NotImplementedError

    def offer(self, day: Day, prospect: P) -> Offer:
        """The orders of its own strategy."""
        raise NotImplementedError

    def responsive(self, offer: Offer) -> Mask | None:
        """The steps that may hold reserve."""
        return None

    def schedules(
        self, day: Day, bid: Bid[P], accepted: Acceptance, result: AuctionResult
    ) -> Waiting[list[Schedule]]:
        """One for each of its TSOs."""
        raise NotImplementedError

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        """What comes of a schedule in the day's weather."""
        raise NotImplementedError

    def operate(self, day: Day, bid: Bid[P], power: MW) -> Process:
        """Follow the schedule as the weather and the TSOs changed it, and await the bill."""
        yield self.receive(Statement, day, EXCHANGE)
