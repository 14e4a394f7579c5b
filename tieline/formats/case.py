"""Reading and writing a case. docs/case.md describes the tables."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from tieline.arrays import Index
from tieline.errors import InputError, did_you_mean
from tieline.formats.case_tables import annexes, plants
from tieline.formats.case_tables.series import (
    in_time_order,
    period_minutes,
    read_forecast,
    read_fuel_prices,
    read_series,
)
from tieline.formats.case_tables.writer import FORMAT_VERSION, MANIFEST, write_case
from tieline.formats.files.guards import MAX_BUSES, MAX_PERIODS
from tieline.formats.files.settings import plain_key, read_toml
from tieline.formats.tables.frames import Frames, read_frames
from tieline.formats.tables.meanings import whole_number
from tieline.formats.tables.reader import (
    AS_WRITTEN,
    Column,
    ReadOptions,
    Table,
    TableSpec,
    read_tables,
)
from tieline.grid.case import Buses, Case, Lines, Links, Series

__all__ = ["ReadOptions", "read_case", "write_case"]

_TIME = (Column("time", "time"),)
_MW = Column("", "number")
_SHARE = Column("", "share")
_INFLOW = Column("", "number", low=0)
_PRICE = Column("", "number", default=math.nan)
_PERIODS = MAX_PERIODS, "periods"
_BUS, _UNIT, _STORE = ("buses", "bus"), ("generators", "generator"), ("storage", "storage")
_ENDS = (Column("from_bus"), Column("to_bus"))

TABLES = (
    TableSpec(
        "buses",
        (
            Column("bus"),
            Column("zone"),
            Column("tso", required=False, default=""),
            Column("lon", "number", required=False, default=math.nan, low=-180, high=180),
            Column("lat", "number", required=False, default=math.nan, low=-90, high=90),
            Column("x", "number", required=False, default=math.nan),
            Column("y", "number", required=False, default=math.nan),
            Column("country", required=False, default=""),
        ),
        limit=(MAX_BUSES, "buses"),
    ),
    TableSpec(
        "lines",
        (
            Column("line"),
            *_ENDS,
            Column("reactance", "number"),
            Column("limit_mw", "number", default=math.inf, low=0),
            Column("emergency_limit_mw", "number", required=False, default=math.nan, low=0),
            Column("shift_deg", "number", required=False, default=0.0),
            Column("kind", "choice", False, "line", choices=("line", "transformer")),
            Column("temporary_limit_mw", "number", required=False, default=math.nan, low=0),
            Column("voltage_kv", "number", required=False, default=math.nan, low=0),
        ),
        may_be_empty=True,
    ),
    *plants.TABLES,
    TableSpec(
        "links",
        (Column("link"), *_ENDS, Column("limit_mw", "number", low=0)),
        required=False,
        may_be_empty=True,
    ),
    TableSpec("demand", _TIME, wide=_MW, wide_ids=_BUS, limit=_PERIODS),
    TableSpec("availability", _TIME, wide=_SHARE, wide_ids=_UNIT, required=False, limit=_PERIODS),
    TableSpec("demand_forecast", _TIME, wide=_MW, wide_ids=_BUS, required=False, limit=_PERIODS),
    TableSpec(
        "availability_forecast", _TIME, wide=_SHARE, wide_ids=_UNIT, required=False, limit=_PERIODS
    ),
    *(
        TableSpec(name, _TIME, wide=_INFLOW, wide_ids=_STORE, required=False, limit=_PERIODS)
        for name in ("inflow", "inflow_forecast")
    ),
    TableSpec("fuel_prices", _TIME, wide=_PRICE, required=False, limit=_PERIODS),
    *annexes.TABLES,
)
SPECS = {spec.name: spec for spec in TABLES}


def read_case(
    path: str | PathLike[str] | Frames, options: ReadOptions = AS_WRITTEN
) -> tuple[Case, list[str]]:
    """The case in a folder, a workbook or DataFrames, and notes on what was skipped or assumed."""
    if isinstance(path, Mapping):
        tables, notes = read_frames(path, TABLES, options, "case")
    else:
        path = Path(path)
        written_in = _read_manifest(path) or options.timezone
        tables, notes = read_tables(path, TABLES, replace(options, timezone=written_in))
    bus_table, generator_table = (
        _by_id(tables["buses"], "bus"),
        _by_id(tables["generators"], "generator"),
    )
    buses = _buses(bus_table, notes)
    lines = _lines(_by_id(tables["lines"], "line"), bus_table)
    links = read_links(tables["links"], bus_table)
    stores = _by_id(tables["storage"], "storage")
    generators = plants.read_units(generator_table, tables["cost_curves"], stores, bus_table)

    clock = in_time_order(tables["demand"])
    if not clock.wide_names:
        raise clock.header_error('found only "time", expected a column for each bus with demand.')
    minutes = period_minutes(clock)
    demand = read_series(clock, clock, bus_table, "bus", default=0.0)
    availability = read_series(tables["availability"], clock, generator_table, "generator", 1.0)
    availability = replace(availability, width=len(generators))
    inflow = read_series(tables["inflow"], clock, stores, "storage", default=0.0)
    foreseen = read_forecast(tables["inflow_forecast"], clock, stores, "storage", inflow, notes)

    def among_units(own: Series) -> Series:
        return replace(own, items=own.items + len(generator_table), width=len(generators))

    case = Case(
        buses=buses,
        lines=lines,
        links=links,
        generators=generators,
        times=clock["time"].tz_convert(options.timezone) if options.timezone else clock["time"],
        minutes=minutes,
        demand=demand,
        availability=availability,
        demand_forecast=read_forecast(
            tables["demand_forecast"], clock, bus_table, "bus", demand, notes
        ),
        availability_forecast=read_forecast(
            tables["availability_forecast"],
            clock,
            generator_table,
            "generator",
            availability,
            notes,
        ),
        geographic="lon" in bus_table.given,
        annexes={spec.name: tables[spec.name] for spec in annexes.TABLES if len(tables[spec.name])},
        fuel_prices=read_fuel_prices(tables["fuel_prices"], clock),
        inflow=among_units(inflow) if len(inflow.items) else None,
        inflow_forecast=foreseen and among_units(foreseen),
    )
    return case, notes


def _read_manifest(folder: Path) -> str | None:
    """Check the version of the format, and return the case's own time zone if it has one."""
    path = min(folder.glob("".join(f"[{c}{c.upper()}]" for c in MANIFEST)), default=None)
    if path is None:
        return None
    known = ("format_version", "timezone")
    written = read_toml(path, known)
    content = {plain_key(key): value for key, value in written.items()}
    if len(content) < len(written):
        raise InputError(f"{path.name}: a key is there twice, in two spellings. Keep one.")
    stated = content.get("format_version", FORMAT_VERSION)
    if (version := whole_number(stated)) is None or version < 1:
        raise InputError(f"{path.name}, format_version: found {stated!r}, expected a whole number.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path.name}, format_version: this case has version {version}, and this tieline "
            f"reads up to {FORMAT_VERSION}. Upgrade tieline."
        )
    for key in content:
        if key not in known:
            raise InputError(
                f'{path.name}: unknown key "{key}".{did_you_mean(key, known)} This file describes '
                "the tables beside it; a scenario needs another name."
            )
    try:
        return ReadOptions(str(content["timezone"])).timezone if "timezone" in content else None
    except InputError as error:
        raise InputError(f"{path.name}, {error}") from None


def _by_id(table: Table, key: str) -> Table:
    table.require_unique(key)
    return table.sorted_by(key)


def _buses(table: Table, notes: list[str]) -> Buses:
    for pair in (("lon", "lat"), ("x", "y")):
        for one, other in (pair, pair[::-1]):
            if one in table.given and other not in table.given:
                raise table.header_error(f'found the column "{one}" without "{other}".')
            half = np.isnan(table[one]) & ~np.isnan(table[other])
            table.refuse(half, one, f"found a blank, expected a number, as {other} has one.")
    if {"lon", "x"} <= table.given:
        notes.append(f'{table.file}: ignored the columns "x" and "y" in favour of "lon" and "lat".')
    x, y = ("lon", "lat") if "lon" in table.given else ("x", "y")
    for column in ("zone", "tso", "country"):
        table.require_one_spelling(column)
    tso = np.where(table["tso"] == "", table["zone"], table["tso"])
    return Buses(table["bus"], table["zone"], tso, table[x], table[y], country=table["country"])


def _lines(table: Table, buses: Table) -> Lines:
    from_bus, to_bus = _ends(table, buses, "line")
    table.refuse(
        table["reactance"] == 0,
        "reactance",
        'line "{line}" has a reactance of 0. Join its two buses, or give it a small reactance.',
    )
    limit, emergency = table["limit_mw"], table["emergency_limit_mw"]
    table.refuse(
        limit == 0,
        "limit_mw",
        'line "{line}" has a limit of 0. A blank means no limit; delete a line that is out of use.',
    )
    table.refuse(
        emergency == 0,
        "emergency_limit_mw",
        'line "{line}" has an emergency limit of 0. A blank means the same as limit_mw.',
    )
    emergency = np.where(np.isnan(emergency), limit, emergency)
    table.refuse(
        table["temporary_limit_mw"] < emergency,
        "temporary_limit_mw",
        'found {temporary_limit_mw}, expected at least the limit of "{line}" after an outage.',
    )
    others = table["shift_deg"], table["kind"], table["temporary_limit_mw"] / emergency
    ends = table["line"], from_bus, to_bus
    return Lines(*ends, table["reactance"], limit, emergency, *others, table["voltage_kv"])


def read_links(table: Table, buses: Table) -> Links:
    """The links of a table, in the order of their ids."""
    table = _by_id(table, "link")
    return Links(table["link"], *_ends(table, buses, "link"), table["limit_mw"])


def _ends(table: Table, buses: Table, key: str) -> tuple[Index, Index]:
    from_bus = table.positions_in(buses, "bus", "from_bus")
    to_bus = table.positions_in(buses, "bus", "to_bus")
    table.refuse(
        from_bus == to_bus,
        "to_bus",
        f'{key} "{{{key}}}" joins bus "{{to_bus}}" to itself. Expected two different buses.',
    )
    return from_bus, to_bus
