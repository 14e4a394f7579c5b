"""A game as it is saved: its lesson, its seats, where it stands, and the moves so far."""

import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from tieline.classroom.decisions import STEPS
from tieline.classroom.forms import Values
from tieline.classroom.lesson import Lesson
from tieline.classroom.replay import Move, Reached, made, replay
from tieline.classroom.rounds import Course, Round, course_of
from tieline.errors import InputError, did_you_mean
from tieline.simulation.parties import Address

FORMAT_VERSION = 1
_MOST_NAME = 40


class TooLate(InputError):
    """The game has gone on since the page was drawn."""


class _Saved(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Seat(_Saved):
    token: str
    player: str = ""


class Sent(_Saved):
    round: int
    step: str
    seat: str
    values: Values


class Game(_Saved):
    """Every change returns a new game, so one that fails leaves nothing behind."""

    format_version: Literal[1] = 1
    id: str
    created: datetime
    lesson: Lesson
    teacher: str | None  # the token; None where one person plays alone
    seats: dict[str, Seat]
    round: int = 1
    step: str = next(iter(STEPS))
    revision: int = 0
    moves: tuple[Sent, ...] = ()

    @classmethod
    def start(cls, lesson: Lesson, alone_as: str | None) -> "Game":
        names = list(prepared(lesson).seats)
        if alone_as is not None and alone_as not in names:
            raise InputError(f'The lesson has no seat "{alone_as}".{did_you_mean(alone_as, names)}')
        now = datetime.now(UTC).replace(microsecond=0)
        return cls(
            id=f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}",
            created=now,
            lesson=lesson,
            teacher=new_token() if alone_as is None else None,
            seats={name: Seat(token=new_token()) for name in names if alone_as in (None, name)},
        )

    @property
    def course(self) -> Course:
        return prepared(self.lesson)

    @property
    def current(self) -> Round:
        return self.course.rounds[self.round - 1]

    @property
    def position(self) -> str:
        return f"{self.round} {self.step}"

    @property
    def steps(self) -> list[str]:
        """Of this round."""
        seats = self.course.seats
        kinds = {kind for name in self.seats for kind in self.current.open_to(seats[name])}
        return [name for name, own in STEPS.items() if own.always or kinds & own.decisions.keys()]

    @property
    def is_over(self) -> bool:
        return self.round == len(self.lesson.rounds) and self.step == self.steps[-1]

    def address(self, seat: str) -> Address:
        return self.course.seats[seat]

    def closed(self, round: int) -> tuple[Move, ...]:
        """The moves of a round whose steps have ended."""
        order = list(STEPS)
        own = (
            m for m in self.moves if m.round == round and (round, m.step) != (self.round, self.step)
        )
        return tuple(
            Move(move.step, self.address(move.seat), tuple(move.values.items()))
            for move in sorted(own, key=lambda move: (order.index(move.step), move.seat))
        )

    @property
    def reached(self) -> Reached:
        return replay(self.current, self.closed(self.round))

    def pending(self, seat: str) -> Sent | None:
        here = self.round, self.step, seat
        return next((own for own in self.moves if (own.round, own.step, own.seat) == here), None)

    def moved(self, position: str, seat: str, given: Mapping[str, Any] | None) -> "Game":
        """A move replaces the seat's earlier one in this step. None leaves it to the agent."""
        self._require(position, "The step has ended, so this move came too late.")
        earlier = self.pending(seat)
        moves = tuple(own for own in self.moves if own is not earlier)
        if given is not None:
            reached = self.reached
            stage, values = made(
                reached.decisions(self.step, self.address(seat)), reached.stage, given
            )
            _ = stage.played  # a move that the engine cannot play is refused now
            moves += (Sent(round=self.round, step=self.step, seat=seat, values=values),)
        return self._with(moves=moves)

    def advanced(self, position: str) -> "Game":
        self._require(position, "The game has already gone on.")
        if self.is_over:
            raise InputError("The lesson is over.")
        if later := self.steps[self.steps.index(self.step) + 1 :]:
            game = self._with(step=later[0])
        else:
            game = self._with(round=self.round + 1, step=self.steps[0])
        _ = game.reached.played
        return game

    def named(self, seat: str, player: str) -> "Game":
        player = " ".join(player.split())
        if len(player) > _MOST_NAME or not player.isprintable():
            raise InputError(f"Your name: expected at most {_MOST_NAME} printable characters.")
        own = Seat(token=self.seats[seat].token, player=player)
        return self._with(seats=self.seats | {seat: own})

    def _require(self, position: str, problem: str) -> None:
        if position != self.position:
            raise TooLate(problem)

    def _with(self, **changes: Any) -> "Game":
        return self.model_copy(update={**changes, "revision": self.revision + 1})


def new_token() -> str:
    return secrets.token_urlsafe(18)


def prepared(lesson: Lesson) -> Course:
    return _prepared(lesson.model_dump_json())


@lru_cache(64)
def _prepared(lesson: str) -> Course:
    own = Lesson.model_validate_json(lesson)
    return course_of(own, own.title)
