"""How a table is declared."""

import math
from dataclasses import dataclass
from typing import Literal

from tieline.formats.files.guards import MAX_CELLS, MAX_COLUMNS, check_count

Kind = Literal["text", "choice", "number", "share", "integer", "time"]


@dataclass(frozen=True)
class Column:
    """One column. A share is a number from 0 to 1, which may also be written as `70%`."""

    name: str
    kind: Kind = "text"
    required: bool = True  # whether the header must name it
    default: str | float | None = None  # stands for a blank cell; None refuses blanks
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.required and self.default is None:
            raise ValueError(f"the optional column {self.name} needs a default")


@dataclass(frozen=True)
class TableSpec:
    """One table.

    With `wide`, each further column whose header starts with `wide.name` holds numbers for the
    item that the rest of the header names: "ptdf_" for a column per zone, "" for a series.
    `wide_ids` are the earlier table and its column that list those items. A column that names
    none of them and holds no number, such as one of remarks, is then an unknown column.
    """

    name: str
    columns: tuple[Column, ...]
    required: bool = True
    may_be_empty: bool = False
    wide: Column | None = None
    subject: str | None = None  # the column of ids by which errors name a row's item
    limit: tuple[int, str] = (MAX_CELLS, "rows")  # the most rows, and what they are called
    wide_ids: tuple[str, str] | None = None
    subject_of: tuple[str, ...] = ()  # if given, the only columns whose errors name the subject

    def check_size(self, file: str, rows: int, columns: int) -> None:
        check_count(file, rows, *self.limit)
        check_count(file, columns, MAX_COLUMNS, "columns")
        check_count(file, rows * columns, MAX_CELLS, "cells")


def optional(
    name: str, default: float, kind: Kind = "number", low: float = -math.inf, high: float = math.inf
) -> Column:
    """A column of numbers that may be left out."""
    return Column(name, kind, required=False, default=default, low=low, high=high)
