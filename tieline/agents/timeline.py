"""Delivery days, and the times at which things happen before and after each."""

import datetime
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from tieline.arrays import Floats

MINUTES_PER_DAY = 24 * 60


def _at(day: int, hour: int, minute: int = 0) -> int:
    return day * MINUTES_PER_DAY + hour * 60 + minute


class Moment(IntEnum):
    """Minutes on the local clock since the start of the delivery day."""

    FORECASTS = _at(-2, 10)
    OUTLOOKS = _at(-2, 12)
    ALIGNMENT = _at(-2, 15)
    FIRST_MODELS = _at(-2, 16)
    GRID_MODELS = _at(-2, 19)
    INITIAL_DOMAIN = _at(-2, 23)
    VALIDATION = _at(-1, 8)
    FINAL_CAPACITY = _at(-1, 10, 30)
    BIDDING = _at(-1, 11)
    GATE_CLOSURE = _at(-1, 12)
    RESULTS = _at(-1, 12, 55)
    SCHEDULES = _at(-1, 14, 30)
    REDISPATCH = _at(0, 0)
    SETTLEMENT = _at(1, 10)
    CLOSED = _at(1, 18)


@dataclass(frozen=True, eq=False)
class Day:
    number: int  # from 0, the first day of the run
    first_period: int  # in the case's series
    times: pd.DatetimeIndex
    minutes: int  # the length of a period

    @cached_property
    def periods(self) -> int:
        return len(self.times)

    @cached_property
    def window(self) -> slice:
        return slice(self.first_period, self.first_period + self.periods)

    @property
    def hours(self) -> float:
        """The length of a period."""
        return self.minutes / 60

    @cached_property
    def time_of_day(self) -> Floats:
        """Each period's start, in hours on the local clock."""
        return (self._local - self._local.astype("datetime64[D]")) / np.timedelta64(1, "h")

    @cached_property
    def date(self) -> datetime.date:
        return self._local[0].astype("datetime64[D]").item()

    @property
    def _local(self) -> np.ndarray:
        return (self.times.tz_localize(None) if self.times.tz else self.times).values

    def clock(self, moment: int) -> int:
        return self.number * MINUTES_PER_DAY + moment


def delivery_days(times: pd.DatetimeIndex, minutes: int) -> list[Day]:
    """Split a series at local midnight."""
    dates = times.tz_localize(None).to_numpy().astype("datetime64[D]")
    starts = np.unique(dates, return_index=True)[1].tolist()
    ends = [*starts[1:], len(times)]
    return [
        Day(number, start, times[start:end], minutes)
        for number, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]
