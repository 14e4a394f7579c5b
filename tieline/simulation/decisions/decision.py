"""Wherever an agent chooses, it asks a policy: the built-in rule, a user's function or a person."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.simulation.decisions.labelled import Labelled
from tieline.simulation.parties import Address
from tieline.simulation.sealing import sealed
from tieline.simulation.state.fingerprint import digest
from tieline.simulation.timeline import Day

T = TypeVar("T")
Policy = Callable[["Decision"], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Observation(Mapping[str, Any]):
    """What an agent knows when it decides, by name: `observation.date`, or `observation["date"]`.

    Nothing in it can be changed. Each frame that it gives is a new copy.
    """

    parts: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        part = self.parts[name]
        return part.frame() if isinstance(part, Labelled) else part

    def __getattr__(self, name: str) -> Any:
        if name in (parts := vars(self).get("parts", ())):
            return self[name]
        hint = did_you_mean(name, parts) or f" It has: {', '.join(parts)}."
        raise AttributeError(f'the observation has no "{name}".{hint}')

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.parts]

    def __repr__(self) -> str:
        return f"Observation({', '.join(self.parts)})"


@dataclass(frozen=True, eq=False)
class Question(Generic[T]):
    """A choice that an agent has. `usual` is what it does without a policy.

    A subclass shows the choice in labelled frames, and checks the answer.
    """

    kind: str
    usual: T

    def observation(self, known: dict[str, Any]) -> Observation:
        """From what the agent knows whatever the question."""
        return Observation(known | self.observed())

    def observed(self) -> dict[str, Any]:
        """What this question adds to the observation."""
        return {}

    def default(self) -> Any:
        """`usual` as a policy would give it, made anew."""
        return self.usual

    def accepted(self, answer: Any) -> T:
        """What the agent does on this answer. One that it cannot follow raises `InputError`."""
        return answer


class Decision:
    """A choice that waits for its answer.

    Attributes:
        agent: the name of the agent, as in the ledger.
        kind: what is decided, such as "orders".
        time: the local time on the simulation's clock.
        day: the delivery day, with its `date` and `times`.
        observation: what the agent knows.
        default: the built-in rule's answer. It is a copy, which may be changed and given back.
    """

    def __init__(
        self,
        agent: Address,
        time: pd.Timestamp,
        day: Day,
        question: Question[Any],
        known: dict[str, Any],
    ) -> None:
        self.agent, self.kind, self.time, self.day = agent, question.kind, time, day
        self.observation = sealed(question.observation(known))
        self.default = question.default()
        self._question = question
        self._outcome: list[Any] = []
        self._is_usual = True

    def answer(self, value: Any) -> None:
        """Decide. An answer that the agent cannot follow raises `InputError`, and another may be
        given."""
        place = f'{self.agent}, {self.day}, decision "{self.kind}"'
        try:
            if self._outcome:
                raise InputError("it has been answered already")
            if value is None and self.default is not None:
                raise InputError(
                    "found no answer. To follow the built-in rule, give decision.default"
                )
            usual = self._question.usual
            is_usual = _same(value, self._question.default())
            self._outcome.append(usual if is_usual else self._question.accepted(value))
            self._is_usual = is_usual
        except InputError as error:
            raise Refused(f"{place}: {error}", str(error)) from None

    def __repr__(self) -> str:
        return f"Decision({self.kind!r} of {self.agent!r} for {self.day})"


def outcome_of(decision: Decision) -> Any:
    """What the agent is to do. A decision that was passed over raises `InputError`."""
    if not decision._outcome:
        decision.answer(None)
    return decision._outcome[0]


def answer_hash(decision: Decision) -> str:
    """A hash of an answer that was not the default, or else nothing."""
    place = decision.agent, decision.day.date, decision.kind
    return "" if decision._is_usual else digest(place, outcome_of(decision))


class Refused(InputError):
    """An answer that an agent cannot follow. `reason` is the message without agent and day."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def _same(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if isinstance(one, pd.DataFrame | pd.Series):
        return bool(one.equals(other))
    if isinstance(one, np.ndarray):
        return one.dtype == other.dtype and np.array_equal(one, other, one.dtype.kind == "f")
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_same, one, other))
    if hasattr(one, "__dataclass_fields__"):
        return _same(vars(one), vars(other))
    return (one == other) is True
