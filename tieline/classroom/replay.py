"""A round is its moves, played from the start. Nothing else of it is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from tieline.classroom.decisions import STEPS
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.forms import Value, Values, filled_in
from tieline.classroom.rounds import Round
from tieline.classroom.stage import Played, Stage
from tieline.errors import InputError
from tieline.simulation.parties import Address


class Move(NamedTuple):
    step: str
    seat: Address
    values: tuple[tuple[str, Value], ...]


@dataclass(frozen=True, eq=False)
class Reached:
    """The round after some moves, with agents making all others."""

    round: Round
    stage: Stage
    dropped: tuple[Address, ...] = ()  # whose moves did not fit

    @property
    def played(self) -> Played:
        return self.stage.played

    def decisions(self, step: str, seat: Address) -> list[Decision]:
        """Those that the seat has in a step which no move has reached yet."""
        inbox, kinds = self.played.inbox(seat, STEPS[step].moment), STEPS[step].decisions
        own = self.round.open_to(seat) if seat in self.round.agents else []
        found = (kinds[kind](self.round, seat, inbox, self.played) for kind in own if kind in kinds)
        return [decision for decision in found if decision.sheets()]


def made(
    decisions: Sequence[Decision], stage: Stage, given: Mapping[str, Any]
) -> tuple[Stage, Values]:
    """The stage with a seat's move, and the move in full."""
    if not decisions:
        raise InputError("You have nothing to decide in this step.")
    values = filled_in([sheet for own in decisions for sheet in own.sheets()], given)
    for decision in decisions:
        stage = decision.told(stage, values)
    return stage, values


@lru_cache(400)
def replay(round: Round, moves: tuple[Move, ...]) -> Reached:
    """`moves` are in the order of their steps. Those of one step are made unseen by each other."""
    if not moves:
        return Reached(round, Stage(round.inputs))
    step = moves[-1].step
    before = replay(round, tuple(move for move in moves if move.step != step))
    stage, dropped = before.stage, before.dropped
    for move in moves:
        if move.step == step:
            try:
                stage = made(before.decisions(step, move.seat), stage, dict(move.values))[0]
            except InputError:
                dropped += (move.seat,)
    return Reached(round, stage, dropped)
