"""Finding what a case's optional tables name: its items, and its periods."""

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Index, Text
from tieline.errors import did_you_mean
from tieline.formats.tables.table import Table
from tieline.grid.case import Series


def positions(table: Table, column: str, ids: Text, noun: str) -> Index:
    found = np.asarray(pd.Index(ids).get_indexer(table[column]), dtype=np.intp)
    if (at := table.first(found < 0)) is not None:
        name = table[column][at]
        raise table.error(
            at, column, f'the case has no {noun} "{name}".{did_you_mean(name, ids.tolist())}'
        )
    return found


def first_periods(table: Table, column: str, times: pd.DatetimeIndex) -> Index:
    """The first period that starts at or after each row's time; 0 if the table has no times."""
    if column not in table.given or not len(table):
        return np.zeros(len(table), dtype=np.intp)
    require_same_clock(table, column, times)
    return np.asarray(times.searchsorted(table[column]), dtype=np.intp)


def require_same_clock(table: Table, column: str, times: pd.DatetimeIndex) -> None:
    if (table[column].tz is None) != (times.tz is None):
        raise table.error(
            0, column, "write times as in the series: both with UTC offsets, or neither."
        )


def step_series(
    table: Table, item: Index, values: Floats, times: pd.DatetimeIndex, width: int, default: float
) -> Series:
    """A row holds from its time, or its month of each year, until its item's next row."""
    items, column = np.unique(item, return_inverse=True)
    if "month" in table.given:
        by_month = np.full((12, len(items)), -1)
        by_month[table["month"] - 1, column] = np.arange(len(table))
        row = _carried(np.tile(by_month, (2, 1)))[12:][times.month - 1]
    elif "time" in table.given:
        start, order = first_periods(table, "time", times), np.argsort(table["time"].asi8)
        row = np.full((len(times) + 1, len(items)), -1)
        row[start[order], column[order]] = order
        row = _carried(row)[:-1]
    else:
        row = np.argsort(column)[None]
    shown = np.append(values, default)[row]
    return Series(items, np.broadcast_to(shown, (len(times), len(items))), width, default)


def require_once(table: Table, *key: str) -> None:
    table.require_unique(
        *key, *(name for name in ("time", "month", "hours") if name in table.given)
    )


def spans(table: Table, item: Index, values: Floats, times: pd.DatetimeIndex, width: int) -> Series:
    """Each row's value in the periods that start from its `start` up to its `end`, and else 0.

    Where rows overlap, the largest holds.
    """
    items, column = np.unique(item, return_inverse=True)
    most = np.zeros((len(times), len(items)))
    periods = (first_periods(table, name, times) for name in ("start", "end"))
    for at, value, start, end in zip(column, values, *periods, strict=True):
        most[start:end, at] = most[start:end, at].clip(value)
    return Series(items, most, width, 0.0)


def _carried(row: Index) -> Index:
    """Each -1 takes the entry above it."""
    last = np.maximum.accumulate(np.where(row >= 0, np.arange(len(row))[:, None], 0), axis=0)
    return np.take_along_axis(row, last, axis=0)
