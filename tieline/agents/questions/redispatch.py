"""A TSO's decision on redispatch, with the coordinator's plan as the default."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents.messages import RedispatchDecision, RedispatchPlan
from tieline.agents.questions.area import AreaQuestion, lowest_output
from tieline.arrays import MW, sum_by
from tieline.errors import InputError
from tieline.simulation.decisions.labelled import ByPeriod

AT_LEAST = "at_least"
_SAME_MW = 1e-5


@dataclass(frozen=True, eq=False)
class RedispatchQuestion(AreaQuestion[RedispatchDecision]):
    """The MW by which each unit is raised: exactly, or as `{"at_least": moves}`."""

    plan: RedispatchPlan

    def observed(self) -> dict[str, Any]:
        flows = ByPeriod(self.day, "line", self.outlook.area.lines.id, self.plan.flow)
        return super().observed() | {
            "schedule": self.by_unit(self.plan.before.output),
            "flows": flows,
        }

    def default(self) -> pd.DataFrame:
        return self.by_unit(self._planned).frame()

    def accepted(self, answer: Any) -> RedispatchDecision:
        fleet, output, planned = self.outlook.fleet, self.plan.before.output, self._planned
        least = np.minimum(lowest_output(fleet) - output, planned.clip(max=0))
        most = np.maximum(fleet.available - output, planned.clip(0))
        if not (isinstance(answer, Mapping) and list(answer) == [AT_LEAST]):
            moves = self.by_unit(planned).read(answer, least, most)
            if np.abs(moves - planned).max() <= _SAME_MW:
                return self.usual
            self._require_possible(output + moves)
            return RedispatchDecision(self.day, moves)
        free = ~fleet.generators.is_store
        moves = self.by_unit(planned).read(answer[AT_LEAST], least * free, most * free)
        self._require_balance(moves)
        self._require_possible(output + moves)
        return RedispatchDecision(self.day, moves, at_least=True)

    @property
    def _planned(self) -> MW:
        return self.plan.after.output - self.plan.before.output

    def _require_possible(self, output: MW) -> None:
        """No limit may be passed further than the schedule or the plan passes it."""
        units, state = self.outlook.fleet.generators, self.outlook.fleet.state
        if state is None or not units.is_intertemporal:
            return
        own, *usual = (
            state.breaches(units, mw, self.day.hours)
            for mw in (output, self.plan.before.output, self.plan.after.output)
        )
        for words, excess in own.items():
            allowed = np.maximum(usual[0][words], usual[1][words]).clip(0) + 10 * _SAME_MW
            for period, unit in np.argwhere(excess > allowed)[:1]:
                raise InputError(
                    f'unit "{units.id[unit]}" at {self.day.times[period]:%H:%M}: an output of '
                    f"{output[period, unit]:,.6g} MW {words}, by {excess[period, unit]:,.6g} MW"
                )

    def _require_balance(self, moves: MW) -> None:
        area, bloc = self.outlook.area, self.plan.bloc
        of_unit = bloc[area.local(self.outlook.fleet.generators.bus)]
        surplus = sum_by(moves, of_unit, bloc.max() + 1)
        for period, at in np.argwhere(np.abs(surplus) > _SAME_MW)[:1]:
            zones = ", ".join(np.unique(area.buses.zone[bloc == at]))
            raise InputError(
                f"the changes in {zones} at {self.day.times[period]:%H:%M} add up to "
                f"{surplus[period, at]:+,.5g} MW. They must add up to 0, as demand stays the same."
            )
