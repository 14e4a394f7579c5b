"""The power exchange. It sees orders and the published capacity, and nothing else."""

from collections.abc import Sequence

import numpy as np
import simpy

from tieline.agents.base import DAY_AHEAD, Actor, Process, World
from tieline.agents.messages import (
    AuctionResult,
    FinalCapacity,
    MarketOutcome,
    OrdersRefused,
    OrderSubmission,
    Statement,
)
from tieline.agents.post import COORDINATOR, EXCHANGE, PUBLIC, Address
from tieline.agents.timeline import Day, Moment
from tieline.arrays import Text
from tieline.market.auction import Auction
from tieline.market.book import AuctionRules, Book
from tieline.market.orders import Orders
from tieline.market.risk.curtailed import clear_curtailed
from tieline.market.run_clearing import clear_for_run
from tieline.market.settlement import CONGESTION_RENT, HOLDERS, RIGHTS, energy_payments, transfer


class Exchange(Actor):
    """`account_zones` names, for each place with a price, the bidding zone that it is booked to."""

    def __init__(
        self, world: World, members: Sequence[Address], rules: AuctionRules, account_zones: Text
    ) -> None:
        super().__init__(world, EXCHANGE)
        self.members, self.rules, self.account_zones = members, rules, account_zones
        self.auction = Auction()

    def work(self, day: Day) -> Process:
        published = yield from self.read_public(FinalCapacity, day, COORDINATOR)
        yield self.until(day, Moment.GATE_CLOSURE)
        submitted = self.close_gate(day)

        parts = [sent.orders for sent in submitted.values()]
        coupling = published.capacity.coupling
        book = Book(Orders.join(parts), coupling, day.periods, day.minutes, self.rules)
        cover, reserves = None, {}
        if published.risk is None:
            clearing = self.once(DAY_AHEAD, day, lambda: clear_for_run(self.auction, book))
        else:
            flags = [sent.may_hold_reserve for sent in submitted.values()]
            unit = np.concatenate([sent.of_generator for sent in submitted.values()])
            task = self.auction, book, np.concatenate(flags), unit, published.risk
            clearing, cover, held = self.once(DAY_AHEAD, day, lambda: clear_curtailed(*task))
            cuts = np.cumsum([len(own) for own in flags])[:-1]
            reserves = dict(zip(submitted, np.split(held, cuts), strict=True))
        accepted = dict(zip(submitted, clearing.acceptance.split(parts), strict=True))
        prices = clearing.outcome.prices

        yield self.until(day, Moment.RESULTS)
        self.send(
            PUBLIC, MarketOutcome(day, clearing.outcome, clearing.bound - clearing.welfare, cover)
        )
        for member in self.members:
            self.send(
                member, AuctionResult(day, prices, accepted.get(member), reserves.get(member))
            )

        yield self.until(day, Moment.SETTLEMENT)
        house = self.address.account()
        for member in self.members:
            payments = []
            if member in submitted:
                sold = accepted[member].sold(submitted[member].orders, *prices.shape) * day.hours
                payments = energy_payments(
                    house, member.account(), sold, prices, self.account_zones
                )
            self.send(member, Statement(day, payments))
        rent, rights = published.capacity.rents(clearing.outcome).sum(axis=1) * day.hours
        payments = transfer(CONGESTION_RENT, house, COORDINATOR.account(), rent)
        self.send(COORDINATOR, Statement(day, payments))
        if payments := transfer(RIGHTS, house, HOLDERS, rights):
            self.send(PUBLIC, Statement(day, payments))

    def close_gate(self, day: Day) -> dict[Address, OrderSubmission]:
        """The orders sent before gate closure. Any others are refused when they come."""
        submitted = {}
        for member in self.members:
            arrival = self.arrival(OrderSubmission, day, member)
            envelope = arrival.value if arrival.triggered else None
            if envelope and envelope.sent < day.clock(Moment.GATE_CLOSURE):
                submitted[member] = envelope.message
            else:
                self.model.clock.process(self.refuse(day, member, arrival))
        return submitted

    def refuse(self, day: Day, member: Address, arrival: simpy.Event) -> Process:
        yield arrival
        self.send(member, OrdersRefused(day))
