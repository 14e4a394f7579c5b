"""Tables that are given as DataFrames. Rows are numbered as if a header stood in row 1."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.errors import InputError, did_you_mean
from tieline.formats.files.names import fold, tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet
from tieline.formats.files.spec import TableSpec
from tieline.formats.tables.columns import empty_table, interpret, listed_ids
from tieline.formats.tables.table import Table

Frames = Mapping[str, pd.DataFrame]


def read_frames(
    frames: Frames, specs: Sequence[TableSpec], options: ReadOptions, noun: str
) -> tuple[dict[str, Table], list[str]]:
    """Every table of `specs` by name, and notes for the user. `noun` is what they make up."""
    require_frames(frames, specs, noun)
    tables, notes = {spec.name: empty_table(spec) for spec in specs}, list[str]()
    for spec in (spec for spec in specs if spec.name in frames):
        sheet = frame_sheet(spec.name, _with_index(frames[spec.name], spec))
        tables[spec.name] = interpret(sheet, spec, options, notes, listed_ids(spec, tables))
    return tables, notes


def require_frames(frames: Frames, specs: Sequence[TableSpec], noun: str) -> None:
    """Refuse an unknown name, a value that is no DataFrame, and the lack of a required table."""
    known = [spec.name for spec in specs]
    for name, frame in frames.items():
        if name not in known:
            hint = did_you_mean(str(name), known) or f" The tables are {', '.join(known)}."
            raise InputError(f'A {noun} has no table "{name}".{hint}')
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: found a {type(frame).__name__}, expected a DataFrame.")
    for spec in (spec for spec in specs if spec.required and spec.name not in frames):
        raise InputError(f'The {noun} lacks the table "{spec.name}".')


def frame_sheet(name: str, frame: pd.DataFrame, first_row: int = 2) -> Sheet:
    """The columns of `frame` as cells, without its index."""
    rows = np.arange(len(frame), dtype=np.intp) + first_row
    columns = [Cells(name, tidy(str(key)), rows, _array(values)) for key, values in frame.items()]
    return Sheet(name, first_row - 1, rows, columns, point_is_decimal=True)


def _with_index(frame: pd.DataFrame, spec: TableSpec) -> pd.DataFrame:
    """With a named index as columns. Times or unnamed texts stand for a missing first column."""
    first, index = spec.columns[0], frame.index
    if index.nlevels == 1 and fold(first.name) not in {fold(str(name)) for name in frame}:
        is_time = first.kind == "time" and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if is_time or (index.name is None and index.inferred_type in ("string", "datetime")):
            frame = frame.rename_axis(first.name)
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    return frame.copy().reset_index(levels) if levels else frame


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype == object and pd.api.types.infer_dtype(column) == "datetime":
        return _as_text(column)  # Arrow would take a time without an offset for UTC
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        values = _as_text(column)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _as_text(column: pd.Series) -> pa.Array:
    return pa.array([None if pd.isna(cell) is True else str(cell) for cell in column])
