"""The physical flows of a dispatch, and the overloads among them."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Index
from tieline.classroom.panels import number
from tieline.classroom.rounds import Round
from tieline.classroom.stage import SLACK_MW, Played
from tieline.grid.system import Dispatch
from tieline.grid.verification import Loading, check_flows


@dataclass(frozen=True, eq=False)
class Flows:
    injection: MW  # (periods, buses)
    lines: Loading

    @classmethod
    def of(cls, played: Played, dispatch: Dispatch) -> "Flows":
        injection = dispatch.net_injection(played.run.system.generators.bus)
        return cls(injection, check_flows(played.record.conditions, injection))

    def overloads(self, round: Round, lines: Index) -> list[str]:
        """A sentence for each on these lines."""
        found = []
        for period, at in np.argwhere(self.lines.overload[:, lines] > SLACK_MW):
            cell = period, lines[at]
            when = f" at {round.hours[period]}" * (len(round.hours) > 1)
            outage = f" if {self.lines.outage[cell]} fails" * bool(self.lines.outage[cell])
            excess = self.lines.overload[cell]
            name, mw = round.case.lines.id[cell[1]], number(excess, 2 if excess > 0.01 else 4)
            found.append(f"Line {name} is {mw} MW above its limit{when}{outage}.")
        return found
