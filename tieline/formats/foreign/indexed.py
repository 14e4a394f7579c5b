"""Tables as pandas saves them: ids in the first column, under any header or none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tieline.formats.files.names import fold
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet, mask
from tieline.formats.files.spec import Column, TableSpec
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.table import Table

ID = "index"
_TRUTH = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0}


def header(*names: str) -> TableSpec:
    """What marks the header row of such a table: these names, or the blank above the ids."""
    return TableSpec("table", (Column("", required=False, default=""), *map(Column, names)))


def ids_first(sheet: Sheet, name: str) -> Sheet:
    """A column called `name` holds the ids, wherever it has been moved."""
    return replace(sheet, columns=sorted(sheet.columns, key=lambda c: fold(c.header) != name))


def read_indexed(
    sheet: Sheet, columns: Sequence[Column], options: ReadOptions, notes: list[str]
) -> Table:
    """The ids as the column `ID`, and `columns`. `other_columns` names what is left."""
    known = {fold(column.name) for column in columns}
    kept = [cells for cells in sheet.columns[1:] if fold(cells.header) in known]
    sheet = replace(sheet, columns=[replace(sheet.columns[0], header=ID), *kept])
    spec = TableSpec(sheet.file, (Column(ID), *columns), may_be_empty=True)
    table = _with_infinities(sheet, spec, options, notes)
    table.require_unique(ID)
    return table


def other_columns(sheet: Sheet, names: Sequence[str]) -> list[Cells]:
    known = set(map(fold, names))
    return [cells for cells in sheet.columns[1:] if fold(cells.header) not in known]


def as_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(table.columns).set_index(ID)


def truth(table: Table, column: str) -> np.ndarray:
    """A column of text as 1 for true, 0 for false and NaN for a blank."""
    values = np.array([_TRUTH.get(word.lower(), np.nan) for word in table[column]], dtype=float)
    wrong = np.isnan(values) & (table[column] != "")
    table.refuse(wrong, column, f'found "{{{column}}}", expected True or False.')
    return values


def _with_infinities(
    sheet: Sheet, spec: TableSpec, options: ReadOptions, notes: list[str]
) -> Table:
    """pandas writes `inf`, which is no number to the common reader."""
    free = {fold(c.name): c.name for c in spec.columns if c.kind == "number" and not c.required}
    signs: dict[str, np.ndarray] = {}
    columns: list[Cells] = []
    for cells in sheet.columns:
        if name := free.get(fold(cells.header)):
            text = pc.utf8_lower(cells.text())
            sign = mask(pc.equal(text, "inf")).astype(int) - mask(pc.equal(text, "-inf"))
            if sign.any():
                signs[name] = sign
                cells = replace(cells, values=pc.if_else(sign != 0, "", cells.text()))
        columns.append(cells)
    table = interpret(replace(sheet, columns=columns), spec, options, notes)
    infinite = {
        name: np.where(sign == 0, table[name], np.copysign(np.inf, sign))
        for name, sign in signs.items()
    }
    return table.with_columns(**infinite)
