"""One round as a `Simulation`, in which people's moves answer some agents' decisions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from tieline.agents import Decision
from tieline.agents.entries import Calculated, Cleared
from tieline.agents.messages import Message
from tieline.api.simulation import Simulation, last_page
from tieline.arrays import MW
from tieline.capacity.methods import Capacity
from tieline.market.book import Book, Clearing
from tieline.scenarios.inputs import Inputs
from tieline.simulation.journal import Page
from tieline.simulation.parties import PUBLIC, Address
from tieline.tabulation.accounts import Ledger, accounts_of
from tieline.tabulation.assessment import Assessment

M = TypeVar("M", bound=Message)
SLACK_MW = 1e-4  # less than this is not shown


@dataclass(frozen=True, eq=False)
class Stage:
    """A round with the answers that people have given, by seat and kind of decision."""

    inputs: Inputs
    answers: Mapping[tuple[Address, str], Callable[[Decision], Any]] = field(default_factory=dict)
    by_hand: MW | None = None  # (periods, generators): the TSOs' own redispatch, to be shown

    def answered(self, seat: Address, **answers: Callable[[Decision], Any]) -> "Stage":
        more = {(seat, kind): answer for kind, answer in answers.items()}
        return replace(self, answers={**self.answers, **more})

    @cached_property
    def played(self) -> "Played":
        """The round to its end, with the built-in rules making all other decisions."""
        post: list[Message] = []
        seats = {seat for seat, _ in self.answers}
        simulation = Simulation(self.inputs, seats, on_message=post.append)
        for decision in simulation:
            answer = self.answers.get((decision.agent, decision.kind))
            decision.answer(answer(decision) if answer else decision.default)
        page = last_page(simulation)
        return Played(post, page, Assessment(self.inputs, [page]))


@dataclass(frozen=True, eq=False)
class Played:
    post: list[Message]
    journal: Page
    run: Assessment

    @property
    def capacity(self) -> Capacity:
        return self.journal[Calculated].capacity

    @property
    def book(self) -> Book:
        return self.journal[Cleared].book

    @property
    def clearing(self) -> Clearing:
        return self.journal[Cleared].clearing

    @cached_property
    def accounts(self) -> Ledger:
        return accounts_of(self.run)

    def total(self, figure: str) -> float:
        return float(self.run.totals[figure].sum())

    def inbox(self, seat: Address | None, step: str) -> "Inbox":
        """All that a seat has sent or could read before a step. Without a seat, all the post."""
        before = self.journal.day.clock(self.run.inputs.design.timeline.minutes(step))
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
    post: list[Message]

    def every(self, kind: type[M]) -> list[M]:
        return [one for one in self.post if isinstance(one, kind)]

    def last(self, kind: type[M]) -> M:
        return self.every(kind)[-1]
