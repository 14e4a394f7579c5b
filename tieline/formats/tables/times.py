"""Dates and times, their spellings and their zones."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.errors import InputError
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, mask

_EXPECTED = "a time such as 2025-01-31 13:00."
_SET_ZONE = 'Set timezone, as in timezone = "Europe/Brussels".'
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<date>\d{8}|(?:\d{1,4}|[a-z]{3,9})[-/.\s]+(?:\d{1,2}|[a-z]{3,9})[-/.,\s]+\d{1,4})
    (?:(?:t|,?\s+)(?P<hour>\d{1,2})
        (?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
        \s*(?P<half>[ap]m)?
        \s*(?P<utc>z|utc|gmt)?
        (?:(?P<sign>[+-])(?P<ahead>0?\d|1[0-4]):?(?P<ahead_minutes>00|30|45)?)?
    )?""",
    re.VERBOSE,
)


def read_times(cells: Cells, options: ReadOptions) -> pd.DatetimeIndex:
    """The times in the order of their rows, to the second, in `options.timezone` if it is set."""
    if pa.types.is_timestamp(cells.values.type):
        cells.refuse(mask(cells.values.is_null()), _EXPECTED)
        times = pd.DatetimeIndex(cells.values.to_pandas())
        zone = times.tz
        times = (times.tz_convert("UTC") if zone else times).round("s").as_unit("us")
        times = times.tz_convert(zone) if zone else times
    else:
        times = _parse(cells, options)
    if options.timezone is None:
        return times
    if times.tz is None:
        return localise(cells, times, options.timezone)
    return times.tz_convert(options.timezone)


def _parse(cells: Cells, options: ReadOptions) -> pd.DatetimeIndex:
    stamps = []
    for position, text in enumerate(cells.text().to_pylist()):
        if (stamp := _STAMP.fullmatch(text.lower())) is None:
            serial = re.fullmatch(r"\d{5}([.,]\d+)?", text)
            hint = " It looks like a spreadsheet's day number: format it as a date." * bool(serial)
            raise cells.error(
                position, f"found {cells.shown(position)}, expected {_EXPECTED}{hint}"
            )
        stamps.append(stamp)
    dates = [re.findall(r"\d+|[a-z]+", stamp["date"]) for stamp in stamps]
    order = options.date_order or _evident_order(cells, stamps, dates)
    written = []
    for position, (stamp, date) in enumerate(zip(stamps, dates, strict=True)):
        try:
            written.append(_moment(stamp, *_year_month_day(date, order)))
        except (ValueError, KeyError):
            hint = f" Its dates are read {order}." * _needs_order(date)
            if stamp["hour"] == "24":
                hint = " Times mark the start of a period, so a day runs from 00:00."
            raise cells.error(
                position, f"found {cells.shown(position)}, which is no valid time.{hint}"
            ) from None
    times = pd.DatetimeIndex(written).round("s").as_unit("us")
    return _with_offsets(cells, times, [_offset(stamp) for stamp in stamps], options)


def _needs_order(date: list[str]) -> bool:
    return len(date) == 3 and len(date[0]) <= 2 and date[0].isdigit() and date[1].isdigit()


def _evident_order(cells: Cells, stamps: list[re.Match[str]], dates: list[list[str]]) -> str:
    """The order of day and month, where some date shows it. Dates with dots start with the day."""
    open_ = {at: date for at, date in enumerate(dates) if _needs_order(date)}
    full = [date for date in open_.values() if len(date[2]) == 4]
    if any(int(date[0]) > 12 for date in full):
        return "day-first"
    if any(int(date[1]) > 12 for date in full):
        return "month-first"
    for at, date in open_.items():
        if "." not in stamps[at]["date"] and (int(date[0]) != int(date[1]) or len(date[2]) < 4):
            raise cells.error(
                at,
                f"{cells.shown(at)} is ambiguous. Set [files] date_order = "
                '"day-first" or "month-first", or write dates as 2025-01-31.',
            )
    return "day-first"


def _year_month_day(date: list[str], order: str) -> tuple[int, int, int]:
    if len(date) == 1:
        date = [date[0][:4], date[0][4:6], date[0][6:]]
    if date[0].isalpha():
        month, day, year = date
    elif len(date[0]) == 4:
        year, month, day = date
    elif date[1].isalpha() or order == "day-first":
        day, month, year = date
    else:
        month, day, year = date
    if len(year) not in (2, 4):
        raise ValueError(year)
    full_year = datetime.strptime(year, "%y").year if len(year) == 2 else int(year)
    return full_year, _MONTHS[month] if month.isalpha() else int(month), int(day)


def _moment(stamp: re.Match[str], year: int, month: int, day: int) -> datetime:
    hour, second = int(stamp["hour"] or 0), float((stamp["second"] or "0").replace(",", "."))
    if second >= 60 or (stamp["half"] and hour > 12):
        raise ValueError(stamp[0])
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    return datetime(year, month, day, hour, int(stamp["minute"] or 0)) + timedelta(seconds=second)


def _offset(stamp: re.Match[str]) -> int | None:
    """Minutes ahead of UTC."""
    if not stamp["sign"]:
        return 0 if stamp["utc"] else None
    minutes = 60 * int(stamp["ahead"]) + int(stamp["ahead_minutes"] or 0)
    return minutes if stamp["sign"] == "+" else -minutes


def _with_offsets(
    cells: Cells, times: pd.DatetimeIndex, offsets: list[int | None], options: ReadOptions
) -> pd.DatetimeIndex:
    plain = np.array([offset is None for offset in offsets], dtype=bool)
    if plain.all():
        return times
    like_first = f"as in row {cells.rows[0]}."
    cells.refuse(plain != plain[0], f"{'no' if plain[0] else 'a'} UTC offset, {like_first}")
    minutes = np.array(offsets, dtype=np.int64)
    if options.timezone is None:
        cells.refuse(minutes != minutes[0], f"the same UTC offset {like_first} {_SET_ZONE}")
    utc = (times - minutes.astype("timedelta64[m]")).tz_localize("UTC")
    return utc.tz_convert(timezone(timedelta(minutes=int(minutes[0]))))


def localise(cells: Cells, times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Read `times` as local. Of an hour that the clock shows twice, the earlier row comes first."""
    one, other = (
        times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    cells.refuse(one.isna(), f"a time that exists in {zone}: the clocks skip this hour.")
    twice = one != other
    others = times[~twice]
    rising = others.is_monotonic_increasing
    if not (rising or others.is_monotonic_decreasing) or (times[twice].value_counts() > 2).any():
        cells.refuse(
            twice,
            f"a UTC offset: {zone} has this time twice, and the order of the rows does not tell "
            "which is meant.",
        )
    later = times.duplicated(keep="first" if rising else "last")
    return one.where((one <= other) != later, other)


def refuse_double_hour(cells: Cells, times: pd.DatetimeIndex, options: ReadOptions) -> None:
    """For a table that is no series, where the order of rows cannot tell the two apart."""
    twice = times.tz_localize(None).tz_localize(times.tz, ambiguous="NaT").isna()
    if twice.any():
        try:
            is_local = read_times(cells, replace(options, timezone=None)).tz is None
        except InputError:  # its offsets change, so it has some
            is_local = False
        cells.refuse(twice & is_local, f"a UTC offset: {options.timezone} has this time twice.")
