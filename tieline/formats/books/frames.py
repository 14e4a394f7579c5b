"""The tables of a book as DataFrames. Rows are numbered as if a header stood in row 1."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.errors import InputError, did_you_mean
from tieline.formats.books.tables import TABLES
from tieline.formats.files.names import tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet
from tieline.formats.tables.columns import empty_table, interpret
from tieline.formats.tables.table import Table

Frames = Mapping[str, pd.DataFrame]


def read_frames(frames: Frames, options: ReadOptions) -> tuple[dict[str, Table], list[str]]:
    """Every table of a book by name, and notes for the user."""
    specs = {spec.name: spec for spec in TABLES}
    tables, notes = {spec.name: empty_table(spec) for spec in TABLES}, list[str]()
    for name, frame in frames.items():
        if name not in specs:
            hint = did_you_mean(str(name), specs) or f" The tables are {', '.join(specs)}."
            raise InputError(f'A book has no table "{name}".{hint}')
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: found a {type(frame).__name__}, expected a DataFrame.")
        tables[name] = interpret(_sheet(name, frame), specs[name], options, notes)
    if "orders" not in frames:
        raise InputError('The book lacks the table "orders".')
    return tables, notes


def _sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """A named index counts as a column."""
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(levels) if levels else frame
    rows = np.arange(len(frame), dtype=np.intp) + 2
    columns = [Cells(name, tidy(str(key)), rows, _array(values)) for key, values in frame.items()]
    return Sheet(name, 1, rows, columns, point_is_decimal=True)


def _array(column: pd.Series) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        values = pa.array([None if pd.isna(cell) is True else str(cell) for cell in column])
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
