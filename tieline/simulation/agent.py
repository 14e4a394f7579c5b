"""The class that all agents derive from."""

import random
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeVar

import mesa
import numpy as np
import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.simulation.decisions import past
from tieline.simulation.decisions.decision import Decision, Policy, Question, outcome_of
from tieline.simulation.decisions.labelled import ByPeriod
from tieline.simulation.journal import Payment, balances, lump_sum, transfer
from tieline.simulation.mailboxes import Message
from tieline.simulation.parties import PUBLIC, Address
from tieline.simulation.positions import position
from tieline.simulation.seeds import seeded
from tieline.simulation.state.history import Entries, History
from tieline.simulation.state.owned import Owned
from tieline.simulation.state.ownership import adopted, is_stateless, name_of
from tieline.simulation.timeline import Day, timestamps
from tieline.simulation.waiting import Process, Wait
from tieline.simulation.world import World

M = TypeVar("M", bound=Message)
T = TypeVar("T")


class Agent(mesa.Agent):
    """A party that knows its own assets and its messages, and acts on the simulation's clock.

    A subclass writes `work`. Each run has its own copy of an agent, whose attributes last from
    day to day and are saved with each checkpoint. It is a Mesa agent, in the model `self.model`.

    Attributes:
        name: what the ledger and the other agents call it.
        role: its role in the ledger.
        stateless: True declares that it carries nothing from day to day, so that the days of a
            run may be shared among workers.
        policy: a subclass may have a method `policy(decision)`, which answers its decisions.
    """

    role = "other"
    stateless = False
    policy: Any = None
    model: World

    def __init__(self, name: str) -> None:
        self.name = name

    def work(self, day: Day) -> Process:
        """One delivery day, as the agent lives it. It starts at the timeline's first step, and
        yields whatever it waits for. Several days are in work at once."""
        raise InputError(f"{type(self).__name__} needs a method work(self, day)")

    # The clock

    @property
    def now(self) -> pd.Timestamp:
        """The local time."""
        return timestamps([self.model.clock.now], self.model.days[0].timezone)[0]

    def until(self, day: Day, when: str) -> Wait[None]:
        """Wait for a step of the timeline, such as "gate", or for a time such as "D-1 13:00"."""
        clock = self.model.clock
        return Wait[None](clock).end(None, max(self.clock_at(day, when) - clock.now, 0))

    # The post

    def names(self, role: str) -> list[Address]:
        """The names of the agents in a role: "tso", "generator", "supplier", and so on."""
        found = [own for own in self.model.zones if own.role == role]
        if not found and (hint := did_you_mean(str(role), {own.role for own in self.model.zones})):
            raise InputError(f'no agent has the role "{role}".{hint}')
        return found

    def send(self, receiver: str, message: Message) -> None:
        """Send a read-only copy of a message to the agent of that name."""
        world, address = self.model, self.model.address(receiver)
        if not isinstance(message, Message):
            raise InputError(f"found {type(message).__name__} to send; expected a Message")
        world.page(message.day)
        readers = world.zones if address.role == PUBLIC.role else [address]
        sent = world.post.send(self.address, address, message, readers)
        if world.on_message:
            world.on_message(sent)

    def publish(self, message: Message) -> None:
        """Send a message to every agent."""
        self.send(PUBLIC, message)

    def receive(
        self, kind: type[M], day: Day, sender: str | None = None, deadline: str | None = None
    ) -> Wait[M]:
        """Wait for the next unread message of a kind, sent to this agent or published. With a
        `deadline`, the answer is None if none was sent before that time."""
        senders = [None if sender is None else self.model.address(sender)]
        return self._request(kind, day, senders, itemgetter(0), deadline)

    def collect(
        self, kind: type[M], day: Day, senders: Iterable[str], deadline: str | None = None
    ) -> Wait[list[M]]:
        """Wait for one message from each sender, and give them in the senders' order. With a
        `deadline`, those that were not sent before that time are left out."""
        addresses = [self.model.address(own) for own in senders]
        return self._request(kind, day, addresses, lambda own: [*filter(None, own)], deadline)

    def read(self, kind: type[M], day: Day, sender: str) -> Wait[M]:
        """Wait for a sender's first message of a kind. It may be read any number of times."""
        box = self.model.post.mailbox(self.address, day)
        return box.request(kind, [self.model.address(sender)], itemgetter(0), consumes=False)

    def inbox(self, day: Day, kind: type[M] = Message) -> list[M]:  # type: ignore[assignment]
        """All messages for a day that have come so far, read or not."""
        box = self.model.post.mailbox(self.address, self.model.page(day).day)
        return [own for own in box.messages if isinstance(own, kind)]

    # Money and positions

    def charge(self, payer: str, amount: float | Sequence[float], kind: str, day: Day) -> None:
        """Have another agent pay this one: a row of the ledger. `amount` is money for the day,
        which is spread evenly over its periods, or one sum for each period."""
        self._transfer(self.model.address(payer), self.address, amount, kind, day)

    def pay(self, payee: str, amount: float | Sequence[float], kind: str, day: Day) -> None:
        """Pay another agent. It is the reverse of `charge`."""
        self._transfer(self.address, self.model.address(payee), amount, kind, day)

    def balance(self, day: Day) -> float:
        """What this agent has received for a day so far, less what it has paid."""
        accounts = balances(self.model.page(day).every(Payment)).items()
        return sum(got for own, got in accounts if own.holder == self.address)

    def position(self, day: Day) -> pd.DataFrame:
        """The MW that this agent must inject, by period and zone, after its trades and the TSOs'
        activations so far."""
        return ByPeriod(day, "zone", *position(self.model.page(day), self.address)).frame()

    # Decisions

    def decide(self, kind: str, day: Day, default: T, **observed: Any) -> Wait[T]:
        """Ask this agent's policy, or whoever controls it. Without either the answer is
        `default`. The `observed` values are added to the observation."""
        return self.ask(day, _OpenQuestion(kind, default, observed))

    @property
    def rng(self) -> np.random.Generator:
        """A generator of its own for each seed, agent and delivery day."""
        day = self.model.today
        if day not in self._generators:
            self._generators[day] = seeded(self.model.seed, day.date, "agent", self.name)
        return self._generators[day]

    @property
    def random(self) -> random.Random:
        """The standard library's generator, seeded anew from `rng`."""
        return random.Random(int(self.rng.integers(2**63)))

    # For the built-in agents

    def ask(self, day: Day, question: Question[T]) -> Wait[T]:
        world = self.model
        if not self.is_steered:
            return Wait[T](world.clock).at_once(question.usual)
        decision = Decision(self.address, self.now, day, question, self.observed(day))
        if self.address in world.control:
            return world.ask(decision)
        decision.answer(self._policy(decision))  # type: ignore[misc]
        return Wait[T](world.clock).at_once(outcome_of(decision))

    @property
    def is_steered(self) -> bool:
        """Whether a policy or a person answers its decisions."""
        return self._policy is not None or self.address in self.model.control

    @property
    def has_past(self) -> bool:
        """Whether it keeps earlier days' results for its policy."""
        is_kept = self._policy is not None and not is_stateless(self._policy)
        return is_kept or self.address in self.model.control

    def observed(self, day: Day) -> dict[str, Any]:
        """What it knows, whatever the decision."""
        history = self.model.pasts.get(self.address)
        entries = (
            tuple(own for own in history.recent() if own[0].number < day.number)
            if history
            else None
        )
        post = self.inbox(day, Message)
        return {
            "date": day.date,
            "past": past.Past(self.address, entries),
            "public": [own for own in post if own.receiver == PUBLIC],
            "messages": [own for own in post if own.receiver != PUBLIC],
            "position": ByPeriod(day, "zone", *position(self.model.page(day), self.address)),
        }

    def clock_at(self, day: Day, when: str) -> float:
        """The simulation's clock at a step or a time."""
        return self.model.page(day).day.clock(self.model.timeline.minutes(when))

    def record(self, day: Day, *entries: object) -> None:
        """Write into the journal."""
        self.model.write(day, entries)

    @property
    def reasons_for_order(self) -> list[str]:
        """Why its days depend on the days before. Empty if they do not."""
        objects = self._owned.objects()
        stateful = [(what, own) for what, own in objects if not is_stateless(own)]
        return self._reasons + [
            f"{what} that may have state ({name_of(own)})" for what, own in stateful
        ]

    def remember(self, topic: str, days: int, reason: str) -> History:
        """A history of that many days. For this `reason` the run's days must run in order."""
        self._reasons.append(reason)
        return History(self.model.clock, self._histories.setdefault(topic, []), days)

    def adopt(self, rules: T) -> T:
        """Its rules, with its own copy of each user's object in them."""
        return adopted(rules, self._owned.plugins, type(rules).__name__)

    def join(
        self,
        world: World,
        address: Address,
        zone: str,
        histories: dict[str, Entries],
        owned: Owned,
        equip: Callable[[], None] | None,
    ) -> None:
        """Take a place in a world, with the state from the chunk before. `equip` gives it its
        assets and rules. All that is set here is taken off again by `leave`."""
        before = dict(vars(self))
        owned.note_stateless()
        mesa.Agent.__init__(self, world)
        self.address, world.zones[address] = address, zone
        self._histories, self._owned = histories, owned
        self._policy: Policy | None = owned.policy or self.policy
        self._reasons, self._generators = list[str](), dict[Day, np.random.Generator]()
        if equip:
            equip()
            owned.note_stateless()
        if self.has_past:
            world.pasts[address] = History(world.clock, owned.past, past.DAYS)
        self._given = {*vars(self), "_given"} - before.keys()
        ours = [kind for kind in type(self).__mro__ if kind.__module__.startswith("tieline.")]
        taken = {name for kind in ours for name, own in vars(kind).items() if callable(own)}
        for name in (own for own in before if own in taken or vars(self)[own] is not before[own]):
            raise InputError(
                f'agents: {self.name} has an attribute "{name}", which the run needs for itself. '
                "Give it another name."
            )

    def leave(self) -> None:
        for name in vars(self).get("_given", ()):
            self.__dict__.pop(name, None)

    def _request(
        self, kind: type[M], day: Day, senders: Any, shape: Any, deadline: str | None
    ) -> Wait[Any]:
        if not (isinstance(kind, type) and issubclass(kind, Message)):
            raise InputError(f"found {kind!r} to wait for; expected a class of messages")
        box = self.model.post.mailbox(self.address, self.model.page(day).day)
        return box.request(kind, senders, shape, deadline and self.clock_at(day, deadline))  # type: ignore[arg-type]

    def _transfer(self, payer: Address, payee: Address, amount: Any, kind: str, day: Day) -> None:
        periods, zones = self.model.page(day).day.periods, self.model.zones
        if not isinstance(kind, str) or not kind.strip():
            raise InputError(f"found {kind!r} for the kind of a payment; expected a name")
        money = np.asarray(amount)
        if money.dtype.kind not in "fiu" or money.shape not in ((), (periods,)):
            found = f"the shape {money.shape}" if money.ndim else repr(amount)
            raise InputError(f'payment "{kind}": found {found}; expected a number, or {periods}')
        if not np.isfinite(money).all():
            raise InputError(f'payment "{kind}": found an amount that is not a finite number')
        accounts = payer.account(zones[payer]), payee.account(zones[payee])
        if money.ndim:
            self.record(day, *transfer(kind, *accounts, money.astype(float)))
        else:
            self.record(day, *lump_sum(kind, *accounts, float(money), day))


@dataclass(frozen=True, eq=False)
class _OpenQuestion(Question[T]):
    more: dict[str, Any]

    def observed(self) -> dict[str, Any]:
        return self.more

    def default(self) -> T:
        return deepcopy(self.usual)
