"""The domains that RTE and JAO publish."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.arrays import Text
from tieline.errors import InputError
from tieline.formats.books.periods import listed
from tieline.formats.books.tables import MOST_MW
from tieline.formats.domains.listed import Chosen, Domains, percent_warning, require_zones
from tieline.formats.files.guards import read_bytes
from tieline.formats.files.names import fold, misspelling_of, tidy
from tieline.formats.files.sheet import Cells, Sheet
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.reader import Column, ReadOptions, Table, TableSpec
from tieline.formats.tables.times import read_times
from tieline.geometry.polytope import Polytope

_YES, _NO = ("true", "1", "yes", "wahr", "vrai"), ("false", "0", "no", "falsch", "faux")
_LINK = "ALBE", "ALDE"  # the ends of ALEGrO
_NORDIC = {"NO1", "SE3"}

RTE = TableSpec(
    "domain",
    (
        Column("Date"),
        Column("Period", "integer", low=1, high=24),
        Column("RAM", "number", low=-MOST_MW, high=MOST_MW),
    ),
    wide=Column("", "number", low=-2, high=2),
)
JAO = TableSpec(
    "domain",
    (
        Column("DateTimeUtc"),
        Column("CneName", default=""),
        *(Column(name, required=False, default="") for name in ("ContName", "Direction")),
        Column("Presolved", "choice", False, "", choices=_YES + _NO),
        Column("Ram", "number", default=np.nan, low=-MOST_MW, high=MOST_MW),
    ),
    wide=Column("ptdf_", "number", default=np.nan),
)


def of_rte(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Domains:
    """Period 1 starts at midnight. A row is named by its number in the file."""
    table = interpret(sheet, RTE, options, notes)
    require_zones(table, "a column of factors")
    try:
        days = _times(sheet, "Date", options)
    except InputError:
        days = _times(sheet, "Date", replace(options, date_order="day-first"))
        notes.append(f"{table.file}: dates were read with the day first, as RTE writes them.")
    table.refuse(days != days.normalize(), "Date", 'found "{Date}", expected a date alone.')
    times = days + pd.to_timedelta(table["Period"] - 1, unit="h")
    zones = np.array(table.wide_names)

    def at(time: pd.Timestamp) -> Chosen:
        now = table.take(times == time)
        region = np.zeros(len(zones), dtype=np.intp)
        return Chosen(Polytope(zones, region, now.wide, now["RAM"], _numbered(now)), notes)

    return Domains(times.unique().sort_values(), at)


def of_jao(sheet: Sheet, options: ReadOptions, notes: list[str], warnings: list[str]) -> Domains:
    used = [cells for cells in sheet.columns if _is_wanted(cells.header, sheet)]
    table = interpret(replace(sheet, columns=used), JAO, options, notes)
    times = _times(sheet, "DateTimeUtc", replace(options, timezone="UTC"))

    def at(time: pd.Timestamp) -> Chosen:
        said, warned = list(notes), list(warnings)
        now = _with_hubs(_presolved(table.take(times == time), said, warned), said, warned)
        now.refuse(np.isnan(now["Ram"]), "Ram", "found a blank, expected a number.")
        zones = np.array(now.wide_names)
        hubs = np.flatnonzero(np.isin(np.strings.upper(zones), _LINK))
        if len(hubs) == 1:
            raise now.header_error(f"expected factors for both {' and '.join(_LINK)}, or neither.")
        region = np.zeros(len(zones), dtype=np.intp)
        domain = Polytope(zones, region, now.wide, now["Ram"], _names(now), hubs.reshape(-1, 2))
        return Chosen(domain, said, warned + percent_warning(now))

    return Domains(times.unique().sort_values(), at)


def read_json(path: Path, options: ReadOptions, warnings: list[str]) -> Sheet:
    """The rows under `data`, or a bare list of them. They count from 1."""
    data = read_bytes(path)
    try:
        whole = json.loads(data.decode(options.encoding) if options.encoding else data)
    except UnicodeDecodeError:
        raise InputError(
            f"{path.name}: not Unicode text. Name its code page with --encoding."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid JSON ({error}).") from None
    rows = whole.get("data") if isinstance(whole, dict) else whole
    if not rows or not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(f'{path.name}: expected JAO\'s rows as a list of objects under "data".')
    total = whole.get("totalRowsWithFilter") if isinstance(whole, dict) else None
    if isinstance(total, int) and total > len(rows):
        warnings.append(
            f"{path.name} holds {len(rows):,} of the {total:,} rows of its download. If this "
            "period lacks some, its domain is too large."
        )
    numbers = np.arange(1, len(rows) + 1)
    keys = dict.fromkeys(key for row in rows for key in row)
    JAO.check_size(path.name, len(rows), len(keys))
    columns = []
    for key in keys:
        values = [row.get(key) for row in rows]
        try:
            cells = pa.array(values)
        except (pa.ArrowException, OverflowError):  # numbers and text under one key
            cells = pa.array([None if value is None else str(value) for value in values])
        columns.append(Cells(path.name, tidy(key), numbers, cells))
    return Sheet(path.name, 1, numbers, columns, point_is_decimal=True)


def _is_wanted(header: str, sheet: Sheet) -> bool:
    """JAO has dozens of other columns. One that may be a slip is kept, so that it is refused."""
    headers = {fold(cells.header) for cells in sheet.columns}
    present = [column.name for column in JAO.columns if fold(column.name) in headers]
    absent = [column.name for column in JAO.columns if column.name not in present]
    is_known = fold(header) in map(fold, present) or fold(header).startswith("ptdf")
    return is_known or misspelling_of(header, absent, present) is not None


def _times(sheet: Sheet, header: str, options: ReadOptions) -> pd.DatetimeIndex:
    """Thousands of rows share a time, so each spelling is read once."""
    cells = next(cells for cells in sheet.columns if fold(cells.header) == fold(header))
    codes = cells.text().dictionary_encode().indices.to_numpy()
    first = np.unique(codes, return_index=True)[1]
    distinct = Cells(cells.file, cells.header, cells.rows[first], cells.values.take(first))
    return read_times(distinct, options)[codes]


def _presolved(table: Table, notes: list[str], warnings: list[str]) -> Table:
    """JAO also lists rows that are only monitored, and these must not limit the domain."""
    marked = np.isin(table["Presolved"], _YES)
    if not marked.any():
        warnings.append(
            "No row is marked as presolved, so all count. JAO also lists rows that the auction "
            "does not get, which can make the domain too small."
        )
        return table
    table.refuse(table["Presolved"] == "", "Presolved", "found a blank, expected true or false.")
    if not marked.all():
        notes.append(
            f"Of {len(table):,} rows, the {marked.sum():,} that JAO marks as presolved count, "
            "as the auction gets only those."
        )
    return table.take(marked)


def _with_hubs(table: Table, notes: list[str], warnings: list[str]) -> Table:
    """The table with only the hubs that trade in the region, and with zero for a blank factor."""
    hubs, blank = np.array(table.wide_names, dtype=str), np.isnan(table.wide)
    if set(np.strings.upper(hubs).tolist()) >= _NORDIC:
        raise table.header_error(
            "found Nordic hubs, which balance in several areas. Write them as a book with regions."
        )
    kept = ~blank.all(axis=0)
    if not kept.all():
        notes.append(f"Left out the hubs without factors: {listed(hubs[~kept].tolist(), 30)}.")
    if (swiss := kept & (np.strings.upper(hubs) == "CH")).any():
        notes.append("Left out CH, which has factors but no net position in Core.")
        kept &= ~swiss
    table = replace(table, wide_names=tuple(hubs[kept].tolist()), wide=table.wide[:, kept])
    require_zones(table, "a column Ptdf_<hub> with factors")
    blank = blank[:, kept]
    table.refuse(
        blank.sum(axis=1) == kept.sum(), "Ptdf_<hub>", "found only blanks, expected factors."
    )
    if (at := table.first(blank.sum(axis=1) > 0)) is not None:
        warnings.append(
            f"{table.file}: blank factors were read as 0, {blank.sum():,} in all. The first is "
            f"that of {table.wide_names[blank[at].argmax()]} in row {table.rows[at]}."
        )
    return replace(table, wide=np.nan_to_num(table.wide))


def _numbered(table: Table) -> Text:
    return np.array([f"row {row}" for row in table.rows])


def _names(table: Table) -> Text:
    """Such as "Line (OPPOSITE) after Outage". Rows of one name gain their numbers."""
    names = []
    parts = table["CneName"], table["Direction"], table["ContName"], _numbered(table)
    for element, direction, outage, number in zip(*parts, strict=True):
        name = element or number
        name += f" ({direction})" if fold(direction) not in ("", "na") else ""
        name += f" after {outage}" if fold(outage) not in ("", "na", "basecase") else ""
        names.append(name)
    numbered = np.strings.add(np.strings.add(names, ", "), parts[-1])
    return np.where(pd.Index(names).duplicated(keep=False), numbered, names)
