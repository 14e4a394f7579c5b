"""The power exchange. It sees orders and the published capacity, and nothing else."""

from collections.abc import Mapping, Sequence

import numpy as np

from tieline.agents.addresses import COORDINATOR
from tieline.agents.day_ahead import DAY_AHEAD, GATE, RESULTS
from tieline.agents.entries import Cleared
from tieline.agents.messages import (
    AuctionResult,
    FinalCapacity,
    ForecastErrors,
    MarketOutcome,
    OrdersRefused,
    OrderSubmission,
    Statement,
)
from tieline.agents.questions.market import ClearingQuestion
from tieline.arrays import MW, Text
from tieline.capacity.methods import Capacity
from tieline.market.auction import Auction
from tieline.market.book import AuctionRules, Book, Clearing, Outcome
from tieline.market.orders import Orders
from tieline.market.risk.chance import Cover
from tieline.market.risk.curtailed import clear_curtailed
from tieline.market.run_clearing import clear_for_run
from tieline.market.settlement import CONGESTION_RENT, HOLDERS, RIGHTS, payments_by_zone
from tieline.simulation.agent import Agent
from tieline.simulation.cache import CachedSolver
from tieline.simulation.journal import ENERGY, SessionPrices, Trade, transfer
from tieline.simulation.parties import Address
from tieline.simulation.timeline import SETTLEMENT, Day, written
from tieline.simulation.waiting import Process, Waiting
from tieline.solver.fallback import Fallback

Submitted = Mapping[Address, OrderSubmission]


class Exchange(Agent):
    """The nominated electricity market operator (NEMO). It clears the day-ahead auction within the
    published capacity, and settles the energy and the congestion rent.

    It decides `clearing`.
    """

    role = "exchange"

    def equip(self, members: Sequence[Address], rules: AuctionRules, account_zones: Text) -> None:
        """`account_zones` names, for each place with a price, the zone that it is booked to."""
        self.members, self.rules, self.account_zones = members, rules, account_zones
        self.auction = CachedSolver(Auction(), self.model.cache)

    def work(self, day: Day) -> Process:
        published = yield from self.read(FinalCapacity, day, COORDINATOR)
        submitted = yield from self.close_gate(day)

        parts, coupling = [sent.orders for sent in submitted.values()], published.capacity.coupling
        book = Book(Orders.join(parts), coupling, day.periods, day.minutes, self.rules)
        places = coupling.zones[: len(self.account_zones)]
        if published.holds_reserve:
            clearing, cover, reserves = yield from self.clear_with_reserve(day, book, submitted)
        else:
            usual, cover, reserves = self.auction.call(clear_for_run, book), None, {}
            question = ClearingQuestion("clearing", usual, day, book, places)
            clearing = yield from self.ask(day, question)
        accepted = dict(zip(submitted, clearing.acceptance.split(parts), strict=True))
        outcome = clearing.outcome

        yield from self.refuse_until(day, RESULTS)
        bidders = [(own.name, submitted[own].orders, accepted[own]) for own in submitted]
        trades = {
            own: self.trade(
                own, taken.sold(submitted[own].orders, *outcome.prices.shape), outcome, places
            )
            for own, taken in accepted.items()
        }
        prices = SessionPrices(DAY_AHEAD, places, outcome.prices[:, : len(places)])
        self.record(day, Cleared(book, clearing, cover, bidders), prices, *trades.values())
        self.record(day, *outcome.fallbacks)
        self.publish(MarketOutcome(day, outcome, places, cover))
        for own in self.members:
            self.send(own, AuctionResult(day, outcome.prices, accepted.get(own), reserves.get(own)))

        yield from self.refuse_until(day, SETTLEMENT)
        self.settle(day, trades, published.capacity, outcome)

    def close_gate(self, day: Day) -> Waiting[Submitted]:
        """Each member's last orders before the gate, in the order of the members."""
        yield self.until(day, GATE)
        last = {}
        while sent := (yield self.receive(OrderSubmission, day, deadline=GATE)):
            last[sent.sender] = sent
        submitted = {own: last.pop(own) for own in self.members if own in last}
        for stranger in last:
            self.refuse(day, stranger, "only generators and suppliers are members")
        return submitted

    def refuse_until(self, day: Day, step: str) -> Process:
        while late := (yield self.receive(OrderSubmission, day, deadline=step)):
            gate = written(self.model.timeline.minutes(GATE)).split()[1]
            self.refuse(day, late.sender, f"the orders came after the gate closed at {gate}")

    def refuse(self, day: Day, sender: Address, reason: str) -> None:
        self.send(sender, OrdersRefused(day, reason))
        detail = f"{sender}: {reason}"
        self.record(day, *(Fallback(at, "orders refused", detail) for at in range(day.periods)))

    def clear_with_reserve(
        self, day: Day, book: Book, submitted: Submitted
    ) -> Waiting[tuple[Clearing, Cover, dict[Address, MW]]]:
        risk = (yield from self.receive(ForecastErrors, day, COORDINATOR)).risk
        flags = [sent.may_hold_reserve for sent in submitted.values()]
        unit = np.concatenate([sent.of_generator for sent in submitted.values()])
        task = book, np.concatenate(flags), unit, risk
        clearing, cover, held = self.auction.call(clear_curtailed, *task)
        cuts = np.cumsum([len(own) for own in flags])[:-1]
        return clearing, cover, dict(zip(submitted, np.split(held, cuts), strict=True))

    def trade(self, member: Address, sold: MW, outcome: Outcome, places: Text) -> Trade:
        at = np.flatnonzero(sold[:, : len(places)].any(axis=0))
        zones, prices = self.account_zones[at], outcome.prices[:, at]
        return Trade(member, ENERGY, zones, sold[:, at], DAY_AHEAD, places[at], prices)

    def settle(
        self, day: Day, trades: Mapping[Address, Trade], capacity: Capacity, outcome: Outcome
    ) -> None:
        house = self.address.account()
        for member in self.members:
            payments = []
            if own := trades.get(member):
                worth = own.mw * day.hours * own.prices
                payments = payments_by_zone(ENERGY, house, member.account(), worth, own.zones)
            self.record(day, *payments)
            self.send(member, Statement.of(day, payments))
        rent, rights = capacity.rents(outcome) * day.hours
        to_tsos = transfer(CONGESTION_RENT, house, COORDINATOR.account(), rent)
        to_holders = transfer(RIGHTS, house, HOLDERS, rights)
        self.record(day, *to_tsos, *to_holders)
        self.send(COORDINATOR, Statement.of(day, to_tsos))
        if (statement := Statement.of(day, to_holders)).payments:
            self.publish(statement)
