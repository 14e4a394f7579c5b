"""A complete draft as a case folder, with a record of its import."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.errors import InputError, writing
from tieline.formats.case import read_case
from tieline.formats.case_tables.writer import FORMAT_VERSION, MANIFEST, write_csv, write_toml
from tieline.formats.foreign.draft import Draft
from tieline.grid.case import Case

RECORD = "import.toml"
_RECORD_VERSION = 1
_NOT_LOAD = "buses_with_other_demand"
_MOST_CSV_CELLS = 1_000_000  # a larger table is written as Parquet
_PLACE = re.compile(r"(\w+)\.(?:csv|parquet), row (\d+)")


def write_draft(draft: Draft, folder: Path, form: str, sources: Sequence[Path]) -> Case:
    """Write into the empty `folder`, and return the case as a run will read it."""
    manifest: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if draft.timezone:
        manifest["timezone"] = draft.timezone
    write_toml(manifest, folder / MANIFEST)
    for name, table in draft.tables.items():
        if name == "lines" or (len(table) and table.shape[1] > 1):
            _write_table(table, folder / name)
    try:
        case, remarks = read_case(folder)
    except InputError as error:
        problem = _PLACE.sub(lambda place: _item(draft, place), str(error))
        raise InputError(f"{sources[0]} does not make a valid case. {problem}") from None
    draft.remarks([*remarks, *_fuels_and_inflow(case)])
    record = {
        "format_version": _RECORD_VERSION,
        "format": form,
        "sources": [path.resolve().name.encode(errors="replace").decode() for path in sources],
        "files": sorted(path.name for path in folder.iterdir()),
        "notes": [{k: v for k, v in vars(note).items() if v} for note in draft.notes],
    }
    if draft.not_load is not None and draft.not_load.shape[1] > 1:
        record[_NOT_LOAD] = draft.not_load.columns.drop("time").tolist()
    write_toml(record, folder / RECORD)
    return case


def buses_with_other_demand(folder: Path) -> list[str]:
    """Those at which an earlier import put something other than load into the demand."""
    try:
        return list(tomllib.loads((folder / RECORD).read_text(encoding="utf-8"))[_NOT_LOAD])
    except (OSError, ValueError, KeyError, TypeError):
        return []


def imported_files(folder: Path) -> set[str]:
    """The files of an earlier import, as its record lists them."""
    try:
        return {RECORD, *tomllib.loads((folder / RECORD).read_text(encoding="utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder}: not an imported case.") from None


def _fuels_and_inflow(case: Case) -> Iterator[str]:
    """Sentences on what the counts of buses, units and periods do not show."""
    if case.fuel_prices is not None:
        priced, burning = len(case.fuel_prices.names), np.count_nonzero(case.generators.fuel != "")
        yield f"Columns of fuel_prices: {priced:,}. Generators with a fuel: {burning:,}."
    if case.inflow is not None:
        energy = case.inflow.values.sum() * case.minutes / 60
        yield f"Stores with an inflow: {len(case.inflow.items):,}, of {energy:,.0f} MWh in all."


def _write_table(table: pd.DataFrame, stem: Path) -> None:
    table = table.rename(columns=str).replace(np.inf, np.nan)
    if table.size > _MOST_CSV_CELLS and table.columns.is_unique:
        with writing(stem.with_suffix(".parquet")) as path:
            table.to_parquet(path, index=False)
    else:
        write_csv(table, stem.with_suffix(".csv"))


def _item(draft: Draft, place: re.Match[str]) -> str:
    """The user never sees the files, so a row is named by its first cell."""
    table, row = draft.tables.get(place[1]), int(place[2]) - 2
    if table is None or not 0 <= row < len(table):
        return f"Table {place[1]}"
    return f'Table {place[1]}, {table.columns[0]} "{table.iloc[row, 0]}"'
