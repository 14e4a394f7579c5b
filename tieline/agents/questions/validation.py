"""A TSO's decision in validation: what it cuts from the margins of its own CNECs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents.questions.area import AreaQuestion
from tieline.capacity.flow_based.cnecs import EVERY_STATE, Adjustments
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.frames import cnec_frame
from tieline.errors import InputError
from tieline.simulation.decisions.labelled import Labelled
from tieline.simulation.timeline import Day

_PLACE = ["time", "line", "direction"]


@dataclass(frozen=True, eq=False)
class OwnCnecs(Labelled):
    """A TSO's rows in the proposed domains."""

    day: Day
    domains: Sequence[FlowBasedDomain]
    tso: str

    def frame(self) -> pd.DataFrame:
        parts = [
            cnec_frame(own.calculated, self.day.times, own.hubs.names, self.tso).assign(
                domain=own.inputs.name
            )
            for own in self.domains
        ]
        return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True, eq=False)
class ValidationQuestion(AreaQuestion[Sequence[Adjustments]]):
    """A frame with a row for each cut. Without `outage` or `domain`, a cut holds in every one."""

    cnecs: OwnCnecs

    def observed(self) -> dict[str, Any]:
        return super().observed() | {"cnecs": self.cnecs}

    def default(self) -> pd.DataFrame:
        area, cuts = self.outlook.area, Adjustments.join(self.usual)
        names = [own.inputs.name for own in self.cnecs.domains]
        columns = {
            "time": self.day.times[cuts.period],
            "line": area.lines.id[area.line.searchsorted(cuts.line)],
            "direction": np.where(cuts.sign > 0, "forward", "backward"),
            "outage": cuts.outage,
            "domain": np.repeat(names, [len(own) for own in self.usual]),
        }
        return pd.DataFrame(columns | {"cut_mw": cuts.mw, "reason": cuts.reason})

    def accepted(self, answer: Any) -> Sequence[Adjustments]:
        needed = [*_PLACE, "cut_mw"]
        if not isinstance(answer, pd.DataFrame) or not set(needed) <= set(answer.columns):
            found = "other columns" if isinstance(answer, pd.DataFrame) else type(answer).__name__
            raise InputError(f"found {found}; expected a frame with {', '.join(needed)}")
        area, rows = self.outlook.area, self._matched(answer)
        cuts = Adjustments(
            rows["time"].to_numpy(dtype=np.intp),
            area.line[pd.Index(area.lines.id).get_indexer(rows["line"])],
            rows["outage"].to_numpy(dtype=str),
            np.where(rows["direction"] == "forward", 1.0, -1.0),
            rows["cut_mw"].to_numpy(dtype=float),
            np.full(len(rows), area.tso),
            rows["reason"].to_numpy(dtype=str),
        )
        domain = rows["domain"].to_numpy(dtype=str)
        return [cuts.take(domain == own.inputs.name) for own in self.cnecs.domains]

    def _period(self, time: Any) -> int:
        """A time without a zone is a local one."""
        with suppress(ValueError, TypeError, KeyError):
            own, times = pd.Timestamp(time), self.day.times
            times = times if own.tz else times.tz_localize(None)
            return int(times.get_loc(own))  # which fails for an hour that comes twice
        raise InputError(f"time: found {time}; expected the start of one period of the day")

    def _matched(self, answer: pd.DataFrame) -> pd.DataFrame:
        """Each CNEC that is cut, with its largest cut, which takes no margin below zero."""
        optional = {"outage": EVERY_STATE, "domain": EVERY_STATE, "reason": "the TSO's own choice"}
        given = answer.reindex(columns=[*_PLACE, "cut_mw", *optional]).reset_index(drop=True)
        given = given.astype(object).fillna(optional)
        given = given.astype(dict.fromkeys([*_PLACE[1:], *optional], str))
        given["cut_mw"] = pd.to_numeric(given["cut_mw"], errors="coerce").astype(float)
        for row in np.flatnonzero(~(given["cut_mw"] >= 0))[:1]:
            found = answer["cut_mw"].iloc[row]
            raise InputError(f"row {row}, cut_mw: found {found}; expected 0 or more")
        cnecs, period = self.cnecs.frame(), {own: self._period(own) for own in set(given["time"])}
        asked = given.assign(row=given.index, time=[period[own] for own in given["time"]])
        cnecs["time"] = self.day.times.get_indexer(cnecs["time"])
        rows = asked.astype({"time": int}).merge(cnecs, on=_PLACE, suffixes=(" given", ""))
        for name in ("outage", "domain"):
            rows = rows[
                rows[f"{name} given"].eq(rows[name]) | rows[f"{name} given"].eq(EVERY_STATE)
            ]
        for row in given.index.difference(rows["row"])[:1]:
            time, line, direction, outage = given.loc[row, [*_PLACE, "outage"]]
            state = f' after losing "{outage}"' * (outage not in ("", EVERY_STATE))
            raise InputError(
                f'row {row}: line "{line}" {direction}{state} at {time} is none of its CNECs. '
                "They are in observation.cnecs"
            )
        rows = rows.assign(cut_mw=np.minimum(rows["cut_mw"], rows["ram_mw"])).query("cut_mw > 0")
        rows = rows.sort_values("cut_mw", ascending=False, kind="stable")
        return rows.drop_duplicates([*_PLACE, "outage", "domain"]).sort_index()
