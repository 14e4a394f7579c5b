"""The physical flows of a dispatch, and the overloads among them."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Index
from tieline.classroom.display.panels import number
from tieline.classroom.rounds import Round
from tieline.classroom.stage import SLACK_MW, Played
from tieline.grid.security.verification import Loading, check_flows
from tieline.grid.system import Dispatch


@dataclass(frozen=True, eq=False)
class Flows:
    injection: MW  # (periods, buses)
    lines: Loading

    @classmethod
    def of(cls, played: Played, dispatch: Dispatch) -> "Flows":
        injection = dispatch.net_injection(played.run.system.generators.bus)
        return cls(injection, check_flows(played.run.conditions, injection))

    def overloads(self, round: Round, lines: Index) -> list[str]:
        """A sentence for each on these lines."""
        found = []
        for period, at in np.argwhere(self.lines.overload[:, lines] > SLACK_MW):
            cell = period, lines[at]
            when = f" at {round.hours[period]}" * (len(round.hours) > 1)
            table, outage = round.case.lines, self.lines.outage[cell]
            limit = (table.emergency_limit_mw if outage else table.limit_mw)[cell[1]]
            excess = self.lines.overload[cell]
            flow, mw = (number(own, 2 if excess > 0.01 else 4) for own in (limit + excess, excess))
            state = f" if {outage} fails" * bool(outage)
            found.append(
                f"Line {table.id[cell[1]]} carries {flow} MW{when}{state}: {mw} MW above its "
                f"limit of {number(limit)}."
            )
        return found
