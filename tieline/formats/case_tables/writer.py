"""A case as a folder of CSV tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import tomli_w

from tieline.arrays import Index, Text
from tieline.errors import InputError, writing
from tieline.formats.case_tables.annexes import TABLES, annex, as_written
from tieline.formats.case_tables.plants import OF_STORES, OPTIONAL
from tieline.formats.files.spec import Column
from tieline.formats.files.text import guarded
from tieline.grid.case import Case, Generators, Series

FORMAT_VERSION = 1
MANIFEST = "case.toml"
SERIES = (
    *("demand", "availability", "demand_forecast", "availability_forecast"),
    *("inflow", "inflow_forecast", "fuel_prices"),
)


def write_case(case: Case, folder: Path) -> None:
    """Write tables that `read_case` turns into the same case, in place of any CSV tables there."""
    tables = case_tables(case)
    folder.mkdir(parents=True, exist_ok=True)
    manifest: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if isinstance(case.times.tz, ZoneInfo):
        manifest["timezone"] = case.times.tz.key
    (folder / MANIFEST).unlink(missing_ok=True)  # a link is replaced, and not written through
    write_toml(manifest, folder / MANIFEST)
    for name, table in tables.items():
        path = folder / f"{name}.csv"
        path.unlink(missing_ok=True)
        if len(table) and name in SERIES:
            _write_series(table, path)
        elif len(table) or name == "lines":
            write_csv(table, path)


def case_tables(case: Case) -> dict[str, pd.DataFrame]:
    """Every table of docs/case.md. One that the case lacks has no rows."""
    columns = _grid_tables(case)
    columns |= {spec.name: as_written(spec.name, annex(case, spec.name)) for spec in TABLES}
    tables = {name: pd.DataFrame(columns.get(name)) for name in (*columns, *SERIES)}
    for name, actual, forecast, ids in (
        ("demand", case.demand, case.demand_forecast, case.buses.id),
        ("availability", case.availability, case.availability_forecast, case.generators.id),
        ("inflow", case.inflow, case.inflow_forecast, case.generators.id),
    ):
        listed = np.zeros(0, np.intp) if actual is None else actual.items
        if actual is not None and len(listed):
            tables[name] = _series_table(case, actual, listed, ids)
        elif name == "demand":
            tables[name] = _series_table(case, case.demand, np.zeros(1, np.intp), ids)
        if forecast is not None:
            items = np.union1d(forecast.items, listed)
            tables[f"{name}_forecast"] = _series_table(case, forecast, items, ids)
    if (fuels := case.fuel_prices) is not None:
        prices = pd.DataFrame(fuels.values, columns=fuels.names)
        changes = (prices.ne(prices.shift()) & prices.notna()).any(axis=1) | (prices.index == 0)
        prices.insert(0, "time", case.times, allow_duplicates=True)
        tables["fuel_prices"] = prices[changes].reset_index(drop=True)
    return tables


def as_frames(case: Case) -> dict[str, pd.DataFrame]:
    """The tables that `write_case` writes, with times as such and as the index of each series."""
    frames = {}
    for name, table in case_tables(case).items():
        if name in case.annexes:
            given = {column: case.annexes[name][column] for column in table}
            times = {key: own for key, own in given.items() if isinstance(own, pd.DatetimeIndex)}
            table = table.assign(**times)
        if len(table) or name == "lines":
            frames[name] = table.set_index("time") if name in SERIES else table
    return frames


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A name that a spreadsheet would compute gets an apostrophe, which the reader takes off."""
    table = table.rename(columns=lambda name: guarded(str(name)))
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            cells = table.iloc[:, position].astype(object)
            table.isetitem(position, cells.map(lambda c: guarded(c) if isinstance(c, str) else c))
    with writing(path):
        table.to_csv(path, index=False, lineterminator="\n")


def write_toml(content: dict[str, Any], path: Path) -> None:
    with writing(path):
        path.write_text(tomli_w.dumps(content), encoding="utf-8")


def _grid_tables(case: Case) -> dict[str, dict[str, Any]]:
    buses, lines, links = case.buses, case.lines, case.links
    unlimited = np.isinf(lines.emergency_limit_mw)
    if (lost := unlimited & np.isfinite(lines.limit_mw)).any():
        raise InputError(
            f'line "{lines.id[lost][0]}" has a limit but no emergency limit, which lines.csv '
            "cannot say: a blank there means the same as the limit. Give it a large one."
        )
    x, y = ("lon", "lat") if case.geographic else ("x", "y")
    places = {} if np.isnan(buses.x).all() and not case.geographic else {x: buses.x, y: buses.y}
    countries = {"country": buses.country} if buses.country.any() else {}
    voltages = {} if np.isnan(lines.voltage_kv).all() else {"voltage_kv": lines.voltage_kv}
    same = lines.emergency_limit_mw == lines.limit_mw
    return {
        "buses": {"bus": buses.id, "zone": buses.zone, "tso": buses.tso, **places, **countries},
        "lines": {
            "line": lines.id,
            "from_bus": buses.id[lines.from_bus],
            "to_bus": buses.id[lines.to_bus],
            "reactance": lines.reactance,
            "limit_mw": np.where(np.isinf(lines.limit_mw), np.nan, lines.limit_mw),
            "emergency_limit_mw": np.where(same, np.nan, lines.emergency_limit_mw),
            "shift_deg": lines.shift_deg,
            "kind": lines.kind,
            "temporary_limit_mw": lines.temporary_factor * lines.emergency_limit_mw,
            **voltages,
        },
        "links": {
            "link": links.id,
            "from_bus": buses.id[links.from_bus],
            "to_bus": buses.id[links.to_bus],
            "limit_mw": links.limit_mw,
        },
    } | _unit_tables(case.generators, buses.id)


def _unit_tables(units: Generators, bus_ids: Text) -> dict[str, dict[str, Any]]:
    """Optional columns that say nothing are left out."""

    def table(
        part: Generators, key: str, optional: Sequence[Column], **more: Any
    ) -> dict[str, Any]:
        columns = {key: part.id, "bus": bus_ids[part.bus], "technology": part.technology, **more}
        for column in optional:
            values = getattr(part, column.name)
            if ((values != column.default) & ~pd.isna(values)).any():
                is_text = column.kind == "text"
                columns[column.name] = (
                    values if is_text else np.where(np.isinf(values), np.nan, values)
                )
        if not np.isnan(part.dispatchable).all():
            said = [part.dispatchable == 1, part.dispatchable == 0]
            columns["dispatchable"] = np.select(said, ["true", "false"], "")
        return columns | {"owner": part.owner}

    made, stores = units.take(~units.is_store), units.take(units.is_store)
    unit, step = np.nonzero(np.isfinite(made.curve_mw))
    curves = {"from_mw": made.curve_mw[unit, step], "cost": made.curve_cost[unit, step]}
    sizes = {name: getattr(stores, name) for name in ("energy_mwh", "charge_mw")}
    return {
        "generators": table(
            made, "generator", OPTIONAL, capacity_mw=made.capacity_mw, cost=made.cost
        ),
        "cost_curves": {"generator": made.id[unit], **curves},
        "storage": table(stores, "storage", OF_STORES, power_mw=stores.capacity_mw, **sizes),
    }


def _series_table(case: Case, series: Series, items: Index, ids: Text) -> pd.DataFrame:
    table = pd.DataFrame(series.window(slice(None))[:, items], columns=ids[items])
    table.insert(0, "time", case.times, allow_duplicates=True)
    return table


def _write_series(table: pd.DataFrame, path: Path) -> None:
    """Arrow writes numbers many times faster than pandas."""
    write_csv(table[:0], path)
    times = pa.array([time.isoformat(sep=" ") for time in table.iloc[:, 0]])
    values = (pa.array(own, from_pandas=True) for own in table.iloc[:, 1:].to_numpy().T)
    with writing(path), path.open("ab") as file:
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table([times, *values], names=list(table)), file, options)
