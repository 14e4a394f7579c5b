"""One round on the engine: the agents of any run, some of whom do as people have told them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from tieline.agents.base import World
from tieline.agents.cast import populate
from tieline.agents.coordinator import Coordinator
from tieline.agents.desk import Desk, Secures
from tieline.agents.exchange import Exchange
from tieline.agents.post import PUBLIC, Address, Envelope, Message
from tieline.arrays import MW, Text
from tieline.bidding.conduct import Expectation
from tieline.grid.opf.redispatch import Redispatch
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.verification import check_flows
from tieline.grid.system import Dispatch, System
from tieline.market.auction import Auction
from tieline.market.book import Book, Clearing
from tieline.runner.benchmark import competitive_benchmark, foresight
from tieline.scenarios.inputs import Inputs
from tieline.tabulation.accounts import Ledger, accounts_of
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.records import DayRecord, Wiretap

M = TypeVar("M", bound=Message)
SLACK_MW = 1e-4  # less than this is not shown
_MET_MW = 1e-8  # a solver takes a limit that is passed by this little as met


@dataclass(frozen=True, eq=False)
class Stage:
    """Margins, cuts, NTCs and orders are rules of the agents, and so are part of `inputs`."""

    inputs: Inputs
    foreseen: Expectation | None = None  # by agents that play inc-dec; they foresee no person
    clearing: Clearing | None = None
    by_hand: MW | None = None  # (periods, generators): the TSOs' own redispatch

    @classmethod
    def of(cls, inputs: Inputs) -> "Stage":
        twin = competitive_benchmark(inputs)
        return cls(inputs, foresight([cls(twin).played.record]) if twin else None)

    @cached_property
    def played(self) -> "Played":
        inputs, wiretap, post = self.inputs, Wiretap(self.inputs.case), list[Envelope]()

        def hear(envelope: Envelope) -> None:
            post.append(envelope)
            wiretap.hear(envelope)

        world = World(inputs.scenario.seed, hear)
        populate(world, inputs.case, inputs.operating, inputs.design, self.foreseen)
        (exchange,), (coordinator,) = (world.agents_by_type[own] for own in (Exchange, Coordinator))
        exchange.auction = auction = _Clerk(self.clearing)
        if self.by_hand is not None:
            names = sorted(inputs.design.tsos)
            areas = [inputs.operating.assets(inputs.case, name).area for name in names]
            coordinator.desk = desk = Desk(areas, coordinator.rules)
            tso = inputs.case.buses.tso[inputs.case.generators.bus]
            desk.redispatcher = _AfterHand(self.by_hand, tso, desk.redispatcher)
        world.live(inputs.days, lambda _: None)
        record = wiretap.close(inputs.days[0])
        return Played(post, record, Assessment(inputs, [record]), *auction.done)


@dataclass(frozen=True, eq=False)
class Played:
    post: list[Envelope]
    record: DayRecord
    run: Assessment
    book: Book
    clearing: Clearing

    @cached_property
    def accounts(self) -> Ledger:
        return accounts_of(self.run)

    def total(self, figure: str) -> float:
        return float(self.run.totals[figure].sum())

    def inbox(self, seat: Address | None, before: int) -> "Inbox":
        """All that a seat has sent or could read before a moment. Without a seat, all the post."""
        return Inbox(
            [
                one
                for one in self.post
                if one.sent < before
                if seat in (None, one.sender, one.receiver) or one.receiver == PUBLIC
            ]
        )


@dataclass(frozen=True, eq=False)
class Inbox:
    post: list[Envelope]

    def every(self, kind: type[M]) -> list[M]:
        return [one.message for one in self.post if isinstance(one.message, kind)]

    def last(self, kind: type[M]) -> M:
        return self.every(kind)[-1]


class _Clerk(Auction):
    """Keeps the book and its result, which is the given one if a person cleared it."""

    done: tuple[Book, Clearing]

    def __init__(self, given: Clearing | None) -> None:
        super().__init__()
        self._given = given

    def clear(self, book: Book) -> Clearing:
        self.done = book, self._given or super().clear(book)
        return self.done[1]


@dataclass(frozen=True, eq=False)
class _AfterHand:
    """In a period that the moves leave secure and served, the TSOs who made them keep all their
    units as they are. In any other the coordinator raises no unit that was lowered, and lowers one
    that was raised only as a last resort."""

    moves: MW
    tso: Text  # of each generator
    coordinator: Secures

    def redispatch(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch:
        moved = replace(schedule, output=schedule.output + self.moves)
        injection = moved.ac_injection(system.generators.bus, conditions[0].network)
        left = np.hstack(
            [check_flows(conditions, injection).overload, system.demand - moved.served]
        )
        has_moved = (self.moves != 0) @ (self.tso[:, None] == self.tso)
        kept = has_moved & (left.max(axis=1, keepdims=True) <= _MET_MW)
        available = np.where(kept | (self.moves < 0), moved.output, system.available)
        held = replace(system, available=available, least=moved.output * (kept | (self.moves > 0)))
        return self.coordinator.redispatch(held, moved, conditions)
