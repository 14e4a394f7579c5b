"""A file or a folder as PyPSA's own network, with its standard types applied."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.formats.files.delimited import read_delimited
from tieline.formats.files.guards import MAX_CELLS, check_count, check_file
from tieline.formats.files.names import fold
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Sheet
from tieline.formats.files.spec import Column, TableSpec, optional
from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.indexed import (
    ID,
    as_frame,
    header,
    ids_first,
    other_columns,
    read_indexed,
    truth,
)
from tieline.formats.foreign.sources import need
from tieline.formats.foreign.unused import as_records, note_unused, note_unused_tables
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.times import read_times

# Columns that PyPSA does not define, but PyPSA-Eur or tieline's export writes.
_MORE_TEXT = {"Bus": ("country", "zone", "tso"), "Generator": ("owner",), "StorageUnit": ("owner",)}
_MORE_NUMBERS = {"Generator": ("co2_t_per_mwh", "fixed_cost")}
_LEVELS = ("state_of_charge", "e")  # the only results that an import uses, besides capacities
_UNUSED = ("SubNetwork", "Shape")


def load(pypsa: ModuleType, path: Path, options: ReadOptions, notes: Notes) -> Any:
    network = pypsa.Network()
    with _by_pypsa(path):
        if path.is_dir():
            _Folder(path, replace(options, timezone=None), notes).fill(network)
        else:
            _check_netcdf(path, [own.list_name for own in network.components.values()], notes)
            network.import_from_netcdf(path.resolve())
        if network.has_scenarios or network.has_periods:
            raise _several(path)
        network.calculate_dependent_values()
    return network


def _several(path: Path) -> InputError:
    return InputError(
        f"{path.name} has investment periods or scenarios, and a case is one system. "
        "Save one of them from PyPSA as a network of its own."
    )


@contextmanager
def _by_pypsa(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be read as a PyPSA network: {reason}") from None


def _check_netcdf(path: Path, components: list[str], notes: Notes) -> None:
    """Its arrays are compressed, so the size of the file says little."""
    check_file(path)
    with need("netCDF4", "pypsa").Dataset(path.resolve()) as file:
        cells = sum(math.prod(variable.shape) for variable in file.variables.values())
        check_count(path.name, cells, MAX_CELLS, "values")
        if "buses_i" not in file.variables:
            raise InputError(
                f"{path.name} is a netCDF file, but no PyPSA network: it has no buses."
            )
        known = ("snapshots", "investment_periods", *(f"{name}_" for name in components))
        unknown = {name: None for name in file.variables if not name.startswith(known)}
        note_unused_tables(notes, "variable", unknown)


class _Folder:
    """PyPSA's own reader takes one form of CSV, and makes numbers of ids such as `01`."""

    def __init__(self, path: Path, options: ReadOptions, notes: Notes) -> None:
        self._path, self._options, self._notes = path, options, notes
        self._remarks: list[str] = []
        self._left = {f.name: f for f in sorted(path.iterdir()) if f.suffix.lower() == ".csv"}

    def fill(self, network: Any) -> None:
        if "buses.csv" not in self._left:
            raise InputError(f"{self._path}: no buses.csv, which a PyPSA folder needs.")
        if "scenarios.csv" in self._left:
            raise _several(self._path)
        if "snapshots.csv" in self._left:
            self._snapshots(network)
        for name in ("Bus", *sorted(network.all_components - {"Bus", *_UNUSED})):
            component = network.components[name]
            if f"{component.list_name}.csv" in self._left:
                self._static(network, component)
                self._series(network, component)
        about = ("network", "investment_periods", "sub_networks")
        self._notes.dropped("files", [n for n, f in self._left.items() if f.stem not in about])
        self._notes.remarks(self._remarks)

    def _sheet(self, name: str, *columns: str) -> Sheet:
        check_file(file := self._left.pop(name))
        return read_delimited(file, header(*columns), self._options, self._remarks)

    def _snapshots(self, network: Any) -> None:
        weights, others = ("objective", "weightings"), ("stores", "generators")
        sheet = self._sheet("snapshots.csv", "snapshot", "name", *others, *weights)
        columns = {fold(cells.header): cells for cells in sheet.columns}
        if "period" in columns:
            raise _several(self._path)
        stamps = columns.get("snapshot", sheet.columns[0])
        spec = [optional(name, math.nan) for name in (*weights, *others)]
        table = read_indexed(sheet, spec, self._options, self._remarks)
        names = pd.Index(stamps.text().to_pylist())
        dated = names.str.contains(r"\d[-/. ]\w+[-/., ]+\d").any()
        index = read_times(stamps, self._options) if dated else names
        network.set_snapshots(index.tz_convert(None) if getattr(index, "tz", None) else index)
        given = as_frame(table)
        for name in ("objective", *others):
            weight = given[name].fillna(given["weightings"]).fillna(1.0)
            network.snapshot_weightings[name] = weight.to_numpy()

    def _static(self, network: Any, component: Any) -> None:
        kinds = component.defaults["typ"].drop("name").to_dict()
        kinds |= dict.fromkeys(_MORE_TEXT.get(component.name, ()), str)
        kinds |= dict.fromkeys(_MORE_NUMBERS.get(component.name, ()), float)
        sheet = ids_first(self._sheet(f"{component.list_name}.csv", "name", *kinds), "name")
        columns = [
            optional(name, math.nan) if kind in (int, float) else Column(name, "text", False, "")
            for name, kind in kinds.items()
        ]
        table = read_indexed(sheet, columns, self._options, self._remarks)
        unknown = other_columns(sheet, list(kinds))
        note_unused(self._notes, component.list_name, as_records(unknown, table[ID].tolist()))
        given = {}
        for name in sorted(table.given - {ID}):
            values = pd.Series(
                truth(table, name) if kinds[name] is bool else table[name], table[ID]
            )
            if kinds[name] is not str and name in component.defaults.index:
                values = values.fillna(float(component.defaults.at[name, "default"]))
            given[name] = values.astype(bool) if kinds[name] is bool else values
        if len(table):
            network.add(component.name, pd.Index(table[ID]), overwrite=True, **given)

    def _series(self, network: Any, component: Any) -> None:
        for attribute in component.dynamic:
            if (name := f"{component.list_name}-{attribute}.csv") not in self._left:
                continue
            is_input = component.defaults["status"].get(attribute, "").startswith("Input")
            if not is_input and attribute not in _LEVELS:
                continue
            frame = self._wide(self._sheet(name, "snapshot", "name"), len(network.snapshots))
            for item in frame.columns.difference(ids := component.static.index):
                hint = did_you_mean(item, ids)
                raise InputError(f'{name}: no "{item}" in {component.list_name}.csv.{hint}')
            component.dynamic[attribute] = frame.set_axis(network.snapshots)
        if file := self._left.pop(f"{component.list_name}-marginal_cost-pw.csv", None):
            check_file(file)
            curves = pd.read_csv(file, index_col=0, header=[0, 1]).astype(float)
            component.piecewise["marginal_cost"] = curves

    def _wide(self, sheet: Sheet, snapshots: int) -> pd.DataFrame:
        """As in PyPSA, rows go by their order and not by their first cell."""
        if len(sheet.rows) != snapshots:
            raise InputError(
                f"{sheet.file}: found {len(sheet.rows)} rows, expected one for each of the "
                f"{snapshots} snapshots in snapshots.csv."
            )
        first = replace(sheet.columns[0], header="snapshot")
        spec = TableSpec(
            sheet.file, (Column("snapshot"),), wide=Column("", "number", default=np.nan)
        )
        sheet = replace(sheet, columns=[first, *sheet.columns[1:]])
        table = interpret(sheet, spec, self._options, self._remarks)
        return pd.DataFrame(table.wide, columns=pd.Index(table.wide_names, name="name"))
