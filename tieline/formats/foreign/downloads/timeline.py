"""Series of different spans, steps and time zones on one clock, with their gaps filled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.errors import InputError
from tieline.formats.files.guards import MAX_CELLS, MAX_PERIODS, check_count
from tieline.formats.foreign.downloads.totals import Total
from tieline.formats.foreign.draft import Draft, Note

FILLS = {
    "linear": "a straight line",
    "day": "the value 24 hours earlier",
    "week": "the value 7 days earlier",
    "zero": "0",
}
Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Profile:
    """Values at even steps. Times are minutes since 1970 in UTC."""

    name: str
    first: int
    step: int
    values: Floats  # (periods, ...); NaN at a gap

    @property
    def end(self) -> int:
        return self.first + self.step * len(self.values)

    @classmethod
    def of(cls, totals: Sequence[Total]) -> Self:
        """The parts of one series, such as a file for each year. Where they overlap they agree."""
        files = ", ".join(dict.fromkeys(total.file for total in totals))
        name = f"{totals[0].quantity} in {files}"
        starts = np.concatenate([minutes_of(total.starts) for total in totals])
        minutes, mw, rows = (
            np.concatenate([getattr(total, part) for total in totals])
            for part in ("minutes", "mw", "rows")
        )
        part = np.repeat(np.arange(len(totals)), [len(total.mw) for total in totals])

        def place(at: int) -> str:
            return f"{totals[part[at]].file}, row {rows[at]}"

        if not len(starts):
            raise InputError(f"The {name} has no values.")
        first, step = int(starts.min()), int(minutes.min())
        if (odd := starts % minutes != 0).any():
            at = int(odd.argmax())
            raise InputError(f"{place(at)}: the time is no multiple of {minutes[at]} minutes.")
        length = int((starts + minutes).max() - first) // step
        check_count(files, length, MAX_PERIODS, "periods from the first to the last")
        row = np.repeat(np.arange(len(mw)), np.where(np.isnan(mw), 0, minutes // step))
        period = (starts[row] - first) // step + np.arange(len(row)) - np.searchsorted(row, row)
        values = np.full(length, np.nan)
        values[period] = mw[row]
        if (differs := values[period] != mw[row]).any():
            one, other = row[differs][0], row[period == period[differs][0]][-1]
            raise InputError(
                f"{place(one)} and {place(other)} give two values of {totals[0].quantity} for "
                f"one time: {mw[one]:g} and {mw[other]:g} MW."
            )
        return cls(name, first, step, values)

    def on(self, clock: range) -> Floats:
        """The mean in each period, so that the energy is kept."""
        fine = min(self.step, clock.step)
        values = self.values[(np.arange(clock.start, clock.stop, fine) - self.first) // self.step]
        return values.reshape(len(clock), -1, *values.shape[1:]).mean(axis=1)


def minutes_of(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(times.as_unit("s").asi8 // 60)


def times_of(clock: range, draft: Draft) -> pd.DatetimeIndex:
    utc = pd.to_datetime(np.arange(clock.start, clock.stop, clock.step), unit="m", utc=True)
    return utc.as_unit("us").tz_convert(draft.timezone)


def settle_timezone(draft: Draft, total: Total) -> None:
    """The days of the case are those of its first download, unless it has a zone of its own."""
    if draft.timezone is None:
        draft.timezone = getattr(total.starts.tz, "key", "UTC")
        draft.assumed(f"the time zone {draft.timezone}, from {total.file}; --timezone sets another")


def align(
    draft: Draft, profiles: Mapping[Key, Profile], fill: str | None, minutes: int | None
) -> tuple[range, dict[Key, Floats]]:
    """The periods that all `profiles` cover, and the values of each in them."""
    usable = {key: _trimmed(each) if fill == "linear" else each for key, each in profiles.items()}
    step = minutes or min(each.step for each in usable.values())
    late = max(usable.values(), key=lambda each: each.first)
    early = min(usable.values(), key=lambda each: each.end)
    clock = range(-(-late.first // step) * step, early.end // step * step, step)
    if not clock:
        raise InputError(
            f"The series share no period: the {early.name} ends at {_shown(early.end, draft)}, "
            f"and the {late.name} starts at {_shown(late.first, draft)}."
        )
    check_count(late.name, len(clock), MAX_PERIODS, "periods")
    width = sum(each.values[0].size for each in usable.values())
    check_count(late.name, len(clock) * width, MAX_CELLS, "cells")
    span = f"{_shown(clock.start, draft)} to {_shown(clock.stop, draft)}"
    values = {}
    for key, each in usable.items():
        inside = slice(
            (clock.start - each.first) // each.step, -((each.first - clock.stop) // each.step)
        )
        outside = len(profiles[key].values) - len(each.values[inside])
        draft.dropped(f"periods of the {each.name} outside {span}, which all series cover", outside)
        if each.step != step:
            how = "averaged" if each.step < step else "repeated"
            draft.remarks([f"The {each.name} was {how} from {each.step} to {step} minutes."])
        values[key] = _filled(draft, each, inside, fill).on(clock)
    return clock, values


def _trimmed(profile: Profile) -> Profile:
    """A straight line needs a value on each side."""
    if profile.values.ndim > 1 or not len(known := np.flatnonzero(~np.isnan(profile.values))):
        return profile
    first = profile.first + int(known[0]) * profile.step
    return replace(profile, first=first, values=profile.values[known[0] : known[-1] + 1])


def _filled(draft: Draft, profile: Profile, inside: slice, fill: str | None) -> Profile:
    """Only the gaps `inside` count, but a value from outside may fill one."""
    if profile.values.ndim > 1 or not (gap := np.isnan(profile.values[inside])).any():
        return profile
    edges = np.flatnonzero(np.diff(gap, prepend=False, append=False)).reshape(-1, 2) + inside.start
    spans = [
        " to ".join(_shown(profile.first + at * profile.step, draft) for at in edge)
        for edge in edges.tolist()
    ]
    values = _fill(profile, fill)
    if np.isnan(values[inside]).any():
        advice = f"Name a way to fill them with --fill: {', '.join(FILLS)}."
        raise InputError(
            f"The {profile.name} lacks {gap.sum():,} of {len(gap):,} values, first from "
            f"{spans[0]}. "
            + (f"--fill {fill} finds nothing to fill them with." if fill else advice)
        )
    draft.notes.append(
        Note(
            "assumed",
            f"{FILLS[str(fill)]} for missing values of {profile.name}",
            int(gap.sum()),
            (*spans,),
        )
    )
    return replace(profile, values=values)


def _fill(profile: Profile, fill: str | None) -> Floats:
    values = pd.Series(profile.values)
    if fill == "zero":
        values = values.fillna(0.0)
    elif fill == "linear":
        values = values.interpolate(limit_area="inside")
    elif fill:
        alike = np.arange(len(values)) % ({"day": 24, "week": 168}[fill] * 60 // profile.step)
        values = values.groupby(alike).ffill().groupby(alike).bfill()
    return np.asarray(values)


def _shown(minute: int, draft: Draft) -> str:
    time = pd.Timestamp(minute * 60, unit="s", tz="UTC").tz_convert(draft.timezone)
    return str(time.isoformat(" ", "minutes"))
