"""From the time that a user names to a period of a run or a file."""

from datetime import date, datetime

import pandas as pd

from tieline.errors import InputError
from tieline.results.folder import Result

Time = str | date  # a `datetime` and a `pd.Timestamp` are dates too


def run_time(result: Result, time: Time | None) -> pd.Timestamp:
    """The period of a run that starts at `time`; without one, the first of most congestion rent."""
    totals = result["totals"]
    times = pd.DatetimeIndex(totals["time"])
    if time is None:
        return times[totals["congestion_rent"].fillna(0).to_numpy().argmax()]
    return find_time(times, time)


def find_time(times: pd.DatetimeIndex, time: Time) -> pd.Timestamp:
    """The one of `times` that `time` names. Without an offset, it is read on their clock."""
    try:
        wanted = pd.Timestamp(datetime.fromisoformat(str(time).strip().replace("/", "-")))
    except ValueError:
        raise InputError(
            f'--time: found "{time}", expected a time such as "{shown(times[0])}".'
        ) from None
    if wanted.tz is not None and times.tz is None:
        raise InputError(f'--time: "{time}" has a UTC offset, but these periods have no time zone.')
    clock = times if wanted.tz is not None else times.tz_localize(None)
    found = times[clock == wanted]
    if len(found) > 1:
        raise InputError(
            f'--time: the clock shows "{time}" twice. Write "{shown(found[0])}" or '
            f'"{shown(found[1])}".'
        )
    if not len(found):
        nearest = times[abs(clock - wanted).argmin()]
        raise InputError(
            f'--time: no period starts at "{time}". The nearest starts at "{shown(nearest)}", '
            f"the first at {shown(times.min())} and the last at {shown(times.max())}."
        )
    return found[0]


def shown(time: pd.Timestamp) -> str:
    """In a form that `find_time` reads."""
    return time.isoformat(" ", "minutes")
