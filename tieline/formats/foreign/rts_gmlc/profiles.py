"""The series that `timeseries_pointers.csv` points to, as hourly means."""

from pathlib import Path

import numpy as np
import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.rts_gmlc.source import find
from tieline.formats.tables.reader import Column, ReadOptions, Table, TableSpec, read_table

_SERIES = TableSpec(
    "series",
    tuple(Column(name, "integer", low=1) for name in ("Year", "Month", "Day", "Period")),
    wide=Column("", "number"),
)


def read_profiles(
    draft: Draft, folder: Path, pointers: Table, options: ReadOptions
) -> pd.DataFrame:
    """A column for each row of `pointers`, over the days that all of them cover."""
    files: dict[Path, pd.DataFrame] = {}
    columns, pointed = [], set()
    for row, (name, file) in enumerate(zip(pointers["Object"], pointers["Data File"], strict=True)):
        path = find(folder, file)
        if path is None or not path.resolve().is_relative_to(folder.resolve().parent):
            problem = f'no file "{file}" within {folder.resolve().parent}.'
            raise pointers.error(row, "Data File", problem)
        if path not in files:
            files[path] = _hourly(draft, path, options)
        if name not in files[path]:
            hint = did_you_mean(name, files[path].columns)
            raise pointers.error(row, "Object", f'no column "{name}" in {path.name}.{hint}')
        columns.append(files[path][name])
        pointed.add((path, name))
    for path, own in files.items():
        others = [name for name in own if (path, name) not in pointed]
        draft.dropped(f"columns of {path.name} that no pointer in use names", others)
    table = pd.concat(columns, axis=1, join="inner", ignore_index=True)
    if not len(table):
        raise InputError(f"{pointers.file}: the files that it names have no day in common.")
    draft.dropped(
        "days that not all series cover, from the files",
        [path.name for path, own in files.items() if len(own) > len(table)],
    )
    return table


def _hourly(draft: Draft, path: Path, options: ReadOptions) -> pd.DataFrame:
    remarks: list[str] = []
    table = read_table(path, _SERIES, options, remarks)
    draft.remarks(remarks)
    parts = pd.DataFrame({name: table[name].clip(max=9999) for name in ("Year", "Month", "Day")})
    day = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    table.refuse(day.isna(), "Day", "{Year}-{Month}-{Day} is not a date.")
    table.require_unique("Year", "Month", "Day", "Period")
    per_day, days = int(table["Period"].max()), (day.max() - day.min()).days + 1
    if per_day % 24 or len(table) != per_day * days:
        raise InputError(
            f"{path.name}: found {len(table):,} rows for {days:,} days of {per_day:,} periods. "
            "Expected every period of every day, and 24 periods a day or a multiple of that."
        )
    values = table.wide[np.lexsort((table["Period"], day))]
    means = values.reshape(24 * days, per_day // 24, len(table.wide_names)).mean(axis=1)
    return pd.DataFrame(
        means, pd.date_range(day.min(), periods=24 * days, freq="h"), table.wide_names
    )
