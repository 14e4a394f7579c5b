"""What every decision has: a form, and a way to tell the agent."""

from dataclasses import dataclass, replace
from typing import Any

from tieline.agents.post import Address, tso_address
from tieline.classroom.display.panels import Panel
from tieline.classroom.forms import Sheet, Values
from tieline.classroom.rounds import Round
from tieline.classroom.stage import Inbox, Played, Stage


@dataclass(frozen=True, eq=False)
class Decision:
    round: Round
    seat: Address
    inbox: Inbox
    ahead: Played  # how the day would go on if agents took over here; not for the seat to see

    task = ""

    def sheets(self) -> list[Sheet]:
        raise NotImplementedError

    def told(self, stage: Stage, values: Values) -> Stage:
        """The stage with this move. A move against the rules raises `InputError`."""
        raise NotImplementedError

    def preview(self, values: Values) -> list[Panel]:
        """What the seat can work out of a move before the step ends."""
        return []

    @property
    def tso(self) -> str:
        return next(own for own in self.round.inputs.design.tsos if tso_address(own) == self.seat)

    def during(self, name: str, period: int) -> str:
        return f"{name} at {self.round.hours[period]}" if len(self.round.hours) > 1 else name


def redesigned(stage: Stage, **own: dict[str, Any]) -> Stage:
    """With other rules for some agents, by field of the design and by name."""
    design = stage.inputs.design
    changed = {name: {**getattr(design, name), **rules} for name, rules in own.items()}
    return replace(stage, inputs=replace(stage.inputs, design=replace(design, **changed)))  # type: ignore[arg-type]
