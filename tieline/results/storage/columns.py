"""Columns of a result table, from whatever arrays hold them to Arrow."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tieline.results.schema import NUMBER, TEXT, TIME

INTEGER = "integer"


def arrow_schema(kinds: Mapping[str, str], timezone: tzinfo | None) -> pa.Schema:
    types = {
        TIME: pa.timestamp("us", tz=timezone),
        TEXT: pa.string(),
        NUMBER: pa.float64(),
        INTEGER: pa.int64(),
    }
    return pa.schema({column: types[kind] for column, kind in kinds.items()})


def arrow_table(name: str, columns: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
    if set(columns) != set(schema.names):
        raise ValueError(f"table {name} has the columns {schema.names}, not {list(columns)}")
    arrays = []
    for field in schema:
        try:
            arrays.append(_column(columns[field.name], field.type))
        except (ValueError, TypeError, NotImplementedError) as error:
            raise ValueError(f"table {name}, column {field.name}: {error}") from error
    return pa.Table.from_arrays(arrays, schema=schema)


def _column(values: Any, wanted: pa.DataType) -> pa.Array:
    if len(values) == 0:
        return pa.array([], wanted)
    if isinstance(values, np.ndarray) and values.dtype.kind == "T":
        values = values.astype(object)
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True)
    elif pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    # Arrow would cast each of these without a word, and shift the times.
    if pa.types.is_timestamp(wanted):
        if not pa.types.is_timestamp(values.type):
            raise TypeError(f"expected times, found {values.type}")
        if (values.type.tz is None) != (wanted.tz is None):
            raise TypeError(f"times have the time zone {values.type.tz}, the result {wanted.tz}")
    return values.cast(wanted)
