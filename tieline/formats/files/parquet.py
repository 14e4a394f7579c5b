"""Parquet files. Their rows are numbered as if a header stood in row 1."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tieline.errors import InputError
from tieline.formats.files.guards import MAX_CELLS, MAX_UNPACKED_BYTES, check_count, check_file
from tieline.formats.files.names import fold, tidy
from tieline.formats.files.sheet import Cells, Sheet
from tieline.formats.files.spec import TableSpec

_UNNAMED_INDEX = "__index_level_0__"  # what pandas calls it


def read_parquet(path: Path, spec: TableSpec) -> Sheet:
    check_file(path)
    try:
        table = _with_periods(_with_range(_read_within_limits(path, spec), path.name, spec))
    except (pa.ArrowException, OSError, OverflowError) as error:
        raise InputError(f"{path.name} cannot be read as Parquet: {error}") from None
    rows = np.arange(table.num_rows, dtype=np.intp) + 2
    columns: list[Cells] = []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        values = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if name == _UNNAMED_INDEX:
            columns.insert(0, Cells(path.name, "", rows, values))
        else:
            columns.append(Cells(path.name, tidy(name), rows, values))
    return Sheet(path.name, 1, rows, columns, point_is_decimal=True)


def _with_range(table: pa.Table, file: str, spec: TableSpec) -> pa.Table:
    """pandas stores an index such as 1, 2, 3 in the metadata only. It may be a declared column."""
    wanted = {fold(column.name) for column in spec.columns} - set(map(fold, table.column_names))
    for name, values in _ranges(table).items():
        if fold(name) in wanted:
            if len(values[: table.num_rows + 1]) != table.num_rows:
                raise InputError(
                    f'{file}: the index "{name}" that pandas stored does not fit the '
                    f"{table.num_rows:,} rows. Write it as a column, with reset_index()."
                )
            table = table.append_column(name, pa.array(values, pa.int64()))
    return table


def _ranges(table: pa.Table) -> dict[str, range]:
    """By name. Other programs write no such metadata, or write it in their own way."""
    with suppress(LookupError, TypeError, ValueError):
        return {
            str(index["name"]): range(index["start"], index["stop"], index["step"])
            for index in table.schema.pandas_metadata["index_columns"]
            if isinstance(index, dict) and index["kind"] == "range"
        }
    return {}


def _with_periods(table: pa.Table) -> pa.Table:
    """pandas stores a period as a count since 1970. It stands for the time at which it starts."""
    with suppress(LookupError, TypeError, ValueError):
        for column in table.schema.pandas_metadata["columns"]:
            if str(kind := column["numpy_type"]).startswith("period["):
                name = column["field_name"]
                counts = table[name].combine_chunks().cast(pa.int64()).fill_null(pd.NaT.value)
                periods = pd.PeriodIndex.from_ordinals(counts.to_numpy(), freq=kind[7:-1])
                starts = pa.array(periods.to_timestamp())
                table = table.set_column(table.column_names.index(name), name, starts)
    return table


def _read_within_limits(path: Path, spec: TableSpec) -> pa.Table:
    """A file may hold a long text once and use it in every row, so texts are measured packed."""
    about = pq.read_metadata(path)
    spec.check_size(path.name, about.num_rows, about.num_columns)
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    cells = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    check_count(path.name, cells, MAX_CELLS, "cells")
    size = sum(group.total_byte_size for group in groups)
    check_count(path.name, size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    with pq.ParquetFile(path, metadata=about, read_dictionary=texts) as file:
        table = file.read()
    for column in table.columns:
        for chunk in column.chunks if pa.types.is_dictionary(column.type) else ():
            lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
            size += pc.sum(lengths, min_count=0).as_py()
    check_count(path.name, size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    return table
