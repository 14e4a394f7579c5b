"""The post between agents: any number of messages of a kind, from any sender, with deadlines."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from tieline.errors import InputError
from tieline.simulation.parties import PUBLIC, Address
from tieline.simulation.sealing import NotSealable, sealed_parts
from tieline.simulation.timeline import Day
from tieline.simulation.waiting import Wait


@dataclass(frozen=True, eq=False)
class Message:
    """What one agent tells another about a delivery day. A kind of message is a frozen dataclass
    that derives from this one. The receiver gets a read-only copy, with `sender` filled in."""

    day: Day
    sender: Address = field(default=PUBLIC, init=False)
    receiver: Address = field(default=PUBLIC, init=False)
    sent: float = field(default=0.0, init=False, repr=False)  # on the simulation's clock

    def summary(self) -> str:
        """Its line in the table `messages`."""
        own = ((own.name, getattr(self, own.name)) for own in fields(self)[len(fields(Message)) :])
        return ", ".join(
            f"{name} {value}" for name, value in own if isinstance(value, str | float | int)
        )


class Logged(NamedTuple):
    """A row of the message log."""

    sent: float
    day: Day
    sender: Address
    receiver: Address
    kind: str
    summary: str


@dataclass(eq=False)
class _Request:
    """One message from each of `senders`, where None stands for anyone."""

    kind: type[Message]
    senders: Sequence[Address | None]
    deadline: float
    consumes: bool
    shape: Callable[[list[Any]], Any]
    wait: Wait[Any]
    found: list[Message | None]

    def takes(self, message: Message) -> bool:
        if isinstance(message, self.kind) and message.sent < self.deadline:
            for place, sender in enumerate(self.senders):
                if self.found[place] is None and (sender is None or sender is message.sender):
                    self.found[place] = message
                    return True
        return False

    @property
    def missing(self) -> list[Address | None]:
        return [own for own, found in zip(self.senders, self.found, strict=True) if found is None]


class Mailbox:
    """One agent's post for one delivery day, in the order of arrival."""

    def __init__(self, clock: simpy.Environment) -> None:
        self._clock = clock
        self.messages: list[Message] = []
        self._unread: list[Message] = []
        self.requests: list[_Request] = []

    def put(self, message: Message) -> None:
        self.messages.append(message)
        unread = True
        for request in tuple(self.requests):
            if (unread or not request.consumes) and request.takes(message):
                unread &= not request.consumes
                if None not in request.found:
                    self._answer(request)
        if unread:
            self._unread.append(message)

    def request(
        self,
        kind: type[Message],
        senders: Sequence[Address | None],
        shape: Callable[[list[Any]], Any],
        deadline: float | None = None,
        consumes: bool = True,
    ) -> Wait[Any]:
        """Wait for a message from each sender, and give `shape` of the list, which has None for
        those that were not sent before the `deadline`. Each message is consumed only once."""
        wait, limit = Wait[Any](self._clock), float("inf") if deadline is None else deadline
        request = _Request(kind, senders, limit, consumes, shape, wait, [None] * len(senders))
        for message in [
            own for own in (self._unread if consumes else self.messages) if isinstance(own, kind)
        ]:
            if request.takes(message) and consumes:
                self._unread = [own for own in self._unread if own is not message]
        if None not in request.found or limit <= self._clock.now:
            return wait.at_once(shape(request.found))
        self.requests.append(request)
        if deadline is not None:
            expiry = self._clock.timeout(deadline - self._clock.now)
            expiry.callbacks.append(lambda _: self._answer(request, URGENT))
        return wait

    def _answer(self, request: _Request, priority: EventPriority = NORMAL) -> None:
        if request in self.requests:
            self.requests.remove(request)
            request.wait.end(request.shape(request.found), priority=priority)


class Post:
    """Delivers sealed copies of messages, and logs each."""

    def __init__(self, clock: simpy.Environment) -> None:
        self._clock = clock
        self._boxes: dict[Day, dict[Address, Mailbox]] = {}
        self.log: list[Logged] = []

    def mailbox(self, owner: Address, day: Day) -> Mailbox:
        if day not in self._boxes:
            self._boxes[day] = defaultdict(lambda: Mailbox(self._clock))
        return self._boxes[day][owner]

    def send(
        self, sender: Address, receiver: Address, message: Message, readers: Iterable[Address]
    ) -> Message:
        """Put a copy into the mailbox of each of `readers`, and return that copy."""
        kind, copy = type(message).__name__, object.__new__(type(message))
        try:
            vars(copy).update(
                vars(message) | sealed_parts(message), sender=sender, receiver=receiver
            )
        except NotSealable as error:
            raise InputError(f"the message {kind} cannot be sent: {error}") from None
        vars(copy)["sent"] = self._clock.now
        self.log.append(Logged(copy.sent, copy.day, sender, receiver, kind, str(copy.summary())))
        for reader in readers:
            self.mailbox(reader, copy.day).put(copy)
        return copy

    def awaited(self, day: Day) -> Iterator[tuple[Address, str, list[Address | None]]]:
        """Who still waits, for which kind of message, and from whom."""
        for owner, box in self._boxes.get(day, {}).items():
            for request in box.requests:
                yield owner, request.kind.__name__, request.missing

    def discard(self, day: Day) -> None:
        self._boxes.pop(day, None)
