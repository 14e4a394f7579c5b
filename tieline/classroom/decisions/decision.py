"""What every decision has: a form, and the answer that the form stands for."""

from dataclasses import dataclass

from tieline.agents.addresses import tso_address
from tieline.classroom.display.panels import Panel
from tieline.classroom.forms import Sheet, Values
from tieline.classroom.rounds import Round
from tieline.classroom.stage import Inbox, Played, Stage
from tieline.simulation.parties import Address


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
