"""Long-term rights and clearing points, in files beside a domain or in JAO's layout for them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from tieline.arrays import MW, Index, Text
from tieline.errors import InputError, did_you_mean
from tieline.formats.books.tables import EVERY, MOST_MW, MOST_PERIODS
from tieline.formats.files.names import fold
from tieline.formats.files.sheet import Sheet
from tieline.formats.files.spec import optional
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.reader import Column, ReadOptions, Table, TableSpec
from tieline.formats.tables.times import read_times

Period: TypeAlias = pd.Timestamp | int

_UTC = "DateTimeUtc"
_WHEN = optional("period", EVERY, "integer", 1, MOST_PERIODS), Column("time", "text", False, "")
_ENDS = Column("from_zone"), Column("to_zone")
RIGHTS = TableSpec("lta", (*_ENDS, Column("capacity_mw", "number", low=0, high=MOST_MW), *_WHEN))
POINT = TableSpec("point", (Column("zone"), Column("mw", "number"), *_WHEN))
HEADERS = TableSpec("table", (*RIGHTS.columns[:3], *POINT.columns, Column(_UTC)))


def rights_of(
    sheet: Sheet, zones: Text, period: Period, options: ReadOptions, notes: list[str]
) -> MW:
    """(exporters, importers)"""
    if not _is_jao(sheet):
        return listed_rights(
            _in_period(sheet, RIGHTS, period, options, notes), zones, period, notes
        )
    values = _of_jao(sheet, "border_", period, options, notes)
    pairs = {
        fold(f"{one}_{other}"): (a, b)
        for a, one in enumerate(zones)
        for b, other in enumerate(zones)
    }
    rights = np.zeros((len(zones), len(zones)))
    for name, mw in values.items():
        if mw < 0:
            raise InputError(f"{sheet.file}, Border_{name}: found {mw:g}, expected 0 or more.")
        if fold(name) in pairs:
            rights[pairs[fold(name)]] = mw
    others = [name for name, mw in values.items() if mw and fold(name) not in pairs]
    return _noting(rights, others, sheet.file, notes)


def listed_rights(table: Table, zones: Text, period: Period, notes: list[str]) -> MW:
    """A row for the period overrides one for every period."""
    table = _numbered(table, period, "from_zone", "to_zone")
    start, end = (_places(table, column, zones) for column in ("from_zone", "to_zone"))
    table.refuse(start == end, "to_zone", "expected another zone than from_zone.")
    rights = np.zeros((len(zones), len(zones)))
    rights[start, end] = table["capacity_mw"]
    return _noting(rights, [], table.file, notes)


def point_of(
    sheet: Sheet, zones: Text, period: Period, options: ReadOptions, notes: list[str]
) -> MW:
    if _is_jao(sheet):
        given = {
            fold(hub): mw for hub, mw in _of_jao(sheet, "hub_", period, options, notes).items()
        }
        point = np.array([given.get(fold(zone), np.nan) for zone in zones])
    else:
        table = _numbered(_in_period(sheet, POINT, period, options, notes), period, "zone")
        point = np.full(len(zones), np.nan)
        point[_places(table, "zone", zones)] = table["mw"]
    for zone in zones[np.isnan(point)][:1]:
        raise InputError(f'{sheet.file}: no net position for "{zone}" in this period.')
    return point


def _is_jao(sheet: Sheet) -> bool:
    return any(fold(cells.header) == fold(_UTC) for cells in sheet.columns)


def _of_jao(
    sheet: Sheet, prefix: str, period: Period, options: ReadOptions, notes: list[str]
) -> dict[str, float]:
    """A row per time, and a column per border or hub."""
    spec = TableSpec(sheet.file, (Column(_UTC),), wide=Column(prefix, "number", default=np.nan))
    used = [c for c in sheet.columns if fold(c.header).startswith((fold(_UTC), fold(prefix)))]
    table = interpret(replace(sheet, columns=used), spec, options, notes)
    if not len(table.wide_names):
        raise table.header_error(f"expected columns whose names start with {prefix}.")
    now = table.take(_is_at(sheet, _UTC, period, replace(options, timezone="UTC")))
    now.require_unique(_UTC)
    values = dict(zip(now.wide_names, now.wide[0].tolist(), strict=True))
    if blank := [name for name, mw in values.items() if np.isnan(mw)]:
        notes.append(f"{sheet.file}: left out the blanks of {', '.join(blank)}.")
    return {name: mw for name, mw in values.items() if name not in blank}


def _in_period(
    sheet: Sheet, spec: TableSpec, period: Period, options: ReadOptions, notes: list[str]
) -> Table:
    table = interpret(sheet, spec, options, notes)
    return table.take(_is_at(sheet, "time", period, options)) if "time" in table.given else table


def _is_at(sheet: Sheet, header: str, period: Period, options: ReadOptions) -> np.ndarray:
    """Times without an offset are on the domain's clock."""
    if not isinstance(period, pd.Timestamp):
        raise InputError(f"{sheet.file}: has times, but the domain's periods have numbers.")
    times = read_times(next(c for c in sheet.columns if fold(c.header) == fold(header)), options)
    if times.tz is not None and period.tz is None:
        raise InputError(f"{sheet.file}: its times have a time zone, and the domain's have none.")
    if not (found := times == (period if times.tz else period.tz_localize(None))).any():
        raise InputError(f"{sheet.file}: no row for {period.isoformat(' ', 'minutes')}.")
    return np.asarray(found)


def _numbered(table: Table, period: Period, *key: str) -> Table:
    dated = table["period"] != EVERY
    if isinstance(period, pd.Timestamp):
        table.refuse(dated, "period", "the domain's periods have times: use the column time.")
        period = EVERY
    table.require_unique(*key, "period")
    now = table.take(np.isin(table["period"], [EVERY, period]))
    ids = pd.MultiIndex.from_arrays([now[name] for name in key])
    return now.take((own := now["period"] != EVERY) | ~ids.isin(ids[own]))


def _places(table: Table, column: str, zones: Text) -> Index:
    places = pd.Index(zones).get_indexer(table[column])
    if (at := table.first(places < 0)) is not None:
        name = str(table[column][at])
        hint = did_you_mean(name, zones.tolist())
        raise table.error(at, column, f'the domain has no zone "{name}".{hint}')
    return places


def _noting(rights: MW, others: Sequence[str], file: str, notes: list[str]) -> MW:
    if others:
        notes.append(f"{file}: left out borders that the domain lacks: {', '.join(others)}.")
    if not rights.any():
        notes.append(f"{file} gives no long-term rights in this period.")
    return rights
