"""The rows that a change adds to a case's table, read as that table is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Text
from tieline.formats.case import SPECS
from tieline.formats.tables.columns import empty_table, interpret
from tieline.formats.tables.frames import frame_sheet
from tieline.formats.tables.reader import AS_WRITTEN, Table
from tieline.grid.case import Buses


def table_of(name: str, key: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    """The table `name` from the `rows` under `changes.key`, less the keys that are no columns."""
    spec = SPECS[name]
    if not rows:
        return empty_table(spec)
    frame = pd.DataFrame(rows).filter([column.name for column in spec.columns])
    return interpret(frame_sheet(f"changes.{key}", frame, first_row=1), spec, AS_WRITTEN, [])


def bus_table(buses: Buses) -> Table:
    """The case's buses, as the table in which new rows look theirs up."""
    columns = {"bus": buses.id, "zone": buses.zone}
    rows = np.arange(len(buses))
    return Table("the case", 0, rows, columns, frozenset(columns), (), np.zeros((len(rows), 0)))


def require_new_ids(table: Table, column: str, taken: Text, noun: str) -> None:
    table.require_unique(column)
    problem = f'the case already has a {noun} "{{{column}}}". Remove it, or choose another id.'
    table.refuse(np.isin(table[column], taken), column, problem)
