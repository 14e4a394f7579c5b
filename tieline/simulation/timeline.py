"""Delivery days, market sessions, and the times at which things happen around each day.

A time is written as people say it, such as "D-1 12:00", and held as minutes on the local clock
since the start of the delivery day. The simulation's own clock counts minutes in UTC.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.errors import InputError, did_you_mean
from tieline.simulation.sealing import read_only, trust

MINUTES_PER_DAY = 24 * 60
DELIVERY, DELIVERED, SETTLEMENT, CLOSED = "delivery", "end of delivery", "settlement", "closed"
_WRITTEN = re.compile(
    r"[Dd] ?(0|[-+] ?[0-9]{1,3})?,? ([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])(?::00)?"
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-"))
_EPOCH = datetime.datetime(1970, 1, 1)


def minutes_of(time: str) -> int:
    """The minutes from the start of the delivery day to a time such as "D-1 12:00"."""
    if not (match := _WRITTEN.fullmatch(" ".join(time.translate(_DASHES).split()))):
        raise ValueError('expected a day and a local time, such as "D-1 12:00"')
    day, hour, minute = (int(own.replace(" ", "")) for own in match.groups("0"))
    return day * MINUTES_PER_DAY + hour * 60 + minute


def written(minutes: int) -> str:
    """The reverse of `minutes_of`."""
    day, minute = divmod(minutes, MINUTES_PER_DAY)
    return f"D{'+' if day > 0 else '-'}{abs(day)} {minute // 60:02}:{minute % 60:02}"


@dataclass(frozen=True, eq=False)
class Day:
    """A delivery day: its `date`, and the `times` at which its periods start."""

    number: int  # from 0, the first day of the run
    first_period: int  # in the case's series
    date: datetime.date
    starts: np.ndarray  # of the periods, as datetime64 in UTC
    local_times: np.ndarray  # the same on the local clock
    timezone: datetime.tzinfo | None
    minutes: int  # the length of a period
    time_of_day: Floats  # each period's start, in hours on the local clock

    def __post_init__(self) -> None:
        trust(self)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period."""
        times = pd.DatetimeIndex(self.starts, name="time")
        return times.tz_localize("UTC").tz_convert(self.timezone) if self.timezone else times

    @property
    def periods(self) -> int:
        return len(self.starts)

    @property
    def window(self) -> slice:
        """Its periods in the case's series."""
        return slice(self.first_period, self.first_period + len(self.starts))

    @property
    def hours(self) -> float:
        """The length of a period."""
        return self.minutes / 60

    def clock(self, minutes: int) -> float:
        """The simulation's clock at a local time, given in minutes from the day's start."""
        local = (self.date.toordinal() - _EPOCH.toordinal()) * MINUTES_PER_DAY + minutes
        return _in_utc(local, self.timezone) if self.timezone else local

    def minutes_at(self, clock: float) -> int:
        """The reverse of `clock`."""
        local = timestamps([clock], self.timezone)[0].tz_localize(None)
        return (local - pd.Timestamp(self.date)) // pd.Timedelta(minutes=1)

    def __str__(self) -> str:
        return self.date.isoformat()

    def __repr__(self) -> str:
        return f"Day({self})"


@lru_cache(256)
def _in_utc(local: int, timezone: datetime.tzinfo) -> float:
    """An hour that comes twice counts the first time. One that is skipped is squeezed into the
    last seconds before the jump, so that steps keep their order; a skipped midnight is the jump."""
    naive = pd.Timestamp(_EPOCH + datetime.timedelta(minutes=local))
    time = naive.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    skipped = (time.tz_localize(None) - naive).total_seconds() / 60
    return time.timestamp() / 60 - skipped / 240 * bool(local % MINUTES_PER_DAY)


def timestamps(clock: Sequence[float], timezone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Readings of the simulation's clock as local times, to the second."""
    times = pd.DatetimeIndex(np.floor(np.multiply(clock, 60)).astype("int64").view("M8[s]"))
    return times.tz_localize("UTC").tz_convert(timezone) if timezone else times


def delivery_days(times: pd.DatetimeIndex, minutes: int) -> list[Day]:
    """Split a series at local midnight."""
    local = times.tz_localize(None).to_numpy()
    dates = local.astype("datetime64[D]")
    hours, firsts = (local - dates) / np.timedelta64(1, "h"), np.unique(dates, return_index=True)[1]
    utc, days = (times.tz_convert(None) if times.tz else times).to_numpy(), list[Day]()
    for first, end in zip(firsts.tolist(), [*firsts[1:], len(times)], strict=True):
        starts, on_clock, time_of_day = (read_only(own[first:end]) for own in (utc, local, hours))
        when = dates[first].item(), starts, on_clock, times.tz
        days.append(Day(len(days), first, *when, minutes, time_of_day))
    return days


@dataclass(frozen=True, eq=False)
class Session:
    """A market for a delivery day's energy: its gate, and the steps that move with the gate."""

    name: str
    gate: int  # minutes from the start of the delivery day
    steps: Mapping[str, int]  # minutes after the gate, or before it if negative


class Timeline:
    """The time of every named step of a delivery day. No session's step comes after delivery
    has begun."""

    def __init__(self, sessions: Sequence[Session]) -> None:
        steps = {
            name: min(session.gate + offset, 0)
            for session in sessions
            for name, offset in session.steps.items()
        }
        after = {DELIVERED: "D+1 00:00", SETTLEMENT: "D+1 10:00", CLOSED: "D+1 18:00"}
        self.steps = steps | {DELIVERY: 0} | {name: minutes_of(at) for name, at in after.items()}
        self.opening = min(self.steps.values())

    def minutes(self, when: str) -> int:
        """From the start of the delivery day to a step, or to a time such as "D-1 13:00"."""
        if isinstance(when, str) and when in self.steps:
            return self.steps[when]
        try:
            return minutes_of(str(when))
        except ValueError:
            hint = did_you_mean(str(when), self.steps) or f" They are: {', '.join(self.steps)}."
            raise InputError(
                f'found the time {when!r}; expected one such as "D-1 13:00", or a step.{hint}'
            ) from None
