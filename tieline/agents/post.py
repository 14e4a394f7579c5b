"""The post between agents: typed messages, a mailbox per agent and day, and a log of all."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import simpy

from tieline.agents.timeline import Day
from tieline.market.settlement import Account


class Address(NamedTuple):
    """All that one agent knows of another."""

    name: str
    role: str

    def account(self, zone: str = "") -> Account:
        return Account(self.name, self.role, zone)


COORDINATOR = Address("Coordinator", "coordinator")
EXCHANGE = Address("Exchange", "exchange")
PUBLIC = Address("Public", "public")  # a notice board that every agent may read


def tso_address(tso: str) -> Address:
    return Address(f"TSO {tso}", "tso")


@dataclass(frozen=True, eq=False)
class Message:
    day: Day
    round: int = field(default=0, kw_only=True)  # of an exchange that is repeated

    def summary(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Envelope:
    sent: int  # on the simulation's clock
    sender: Address
    receiver: Address
    message: Message


class Post:
    def __init__(self, clock: simpy.Environment, observer: Callable[[Envelope], None]) -> None:
        self._clock, self._observer = clock, observer
        self._slots: dict[Day, dict[tuple[Address, Address, type, int], simpy.Event]] = {}

    def send(self, sender: Address, receiver: Address, message: Message) -> None:
        """A sender has one message of each type for each receiver, day and round."""
        envelope = Envelope(int(self._clock.now), sender, receiver, message)
        self._observer(envelope)
        self.arrival(sender, receiver, type(message), message.day, message.round).succeed(envelope)

    def arrival(
        self, sender: Address, receiver: Address, kind: type, day: Day, round: int = 0
    ) -> simpy.Event:
        """An event that yields the envelope, at once if it is already there."""
        slots = self._slots.setdefault(day, {})
        if (key := (sender, receiver, kind, round)) not in slots:
            slots[key] = self._clock.event()
        return slots[key]

    def discard(self, day: Day) -> None:
        self._slots.pop(day, None)
