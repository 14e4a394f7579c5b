"""What an agent waits for: a time, a message or a decision."""

from collections.abc import Generator
from typing import Any, Generic, TypeVar

import simpy
from simpy.events import NORMAL, EventPriority

T = TypeVar("T")
Waiting = Generator[simpy.Event, Any, T]  # a part of an agent's work that ends with a T
Process = Waiting[None]


class Wait(simpy.Event, Generic[T]):
    """A SimPy event that gives its value to `yield` and to `yield from` alike."""

    def __iter__(self) -> Waiting[T]:
        return (yield self)

    def at_once(self, value: T) -> "Wait[T]":
        """Be over already: whoever yields it goes on without giving way to other agents."""
        self._ok, self._value, self.callbacks = True, value, None  # type: ignore[assignment]
        return self

    def end(self, value: T, delay: float = 0, priority: EventPriority = NORMAL) -> "Wait[T]":
        """Be over after `delay` minutes."""
        self._ok, self._value = True, value
        self.env.schedule(self, priority, delay)
        return self
