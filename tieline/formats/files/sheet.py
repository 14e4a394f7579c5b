"""A table as a file holds it, before its cells are given a meaning."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tieline.arrays import Floats, Index, Mask
from tieline.errors import InputError
from tieline.formats.files.names import fold
from tieline.formats.files.spec import TableSpec

HEADER_SEARCH_ROWS = 50


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of a file."""

    file: str
    header: str
    rows: Index  # as a spreadsheet numbers them
    values: pa.Array
    numbers: Floats | None = None  # a workbook's numeric cells; NaN at its other cells
    subject: "tuple[str, Cells] | None" = None  # a noun and the ids that errors name

    def text(self) -> pa.Array:
        """Each cell as text without padding; blanks are empty, and the number 1.0 is "1"."""
        values = self.values
        if pa.types.is_floating(values.type):
            whole = values.to_numpy(zero_copy_only=False)
            whole = whole[values.is_valid().to_numpy(zero_copy_only=False)]
            if ((np.abs(whole) < 2**53) & (whole == np.trunc(whole))).all():
                values = values.cast(pa.int64())
        try:
            return pc.utf8_trim_whitespace(values.cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            raise InputError(
                f"{self.file}, {self.header}: found values of the type {values.type}, "
                "expected text, numbers or times."
            ) from None

    def error(self, position: int, problem: str) -> InputError:
        column = self.header
        if self.subject and (name := self.subject[1].text()[position].as_py()):
            column = cell_of(column, self.subject[0], name)
        return InputError(f"{self.file}, row {self.rows[position]}, {column}: {problem}")

    def refuse(self, wrong: Mask, expected: str) -> None:
        """Raise an error for the first cell that is `wrong`."""
        if wrong.any():
            position = int(wrong.argmax())
            raise self.error(position, f"found {self.shown(position)}, expected {expected}")

    def shown(self, position: int) -> str:
        text = self.text()[position].as_py()
        return json.dumps(text, ensure_ascii=False) if text else "a blank"


@dataclass(frozen=True, eq=False)
class Sheet:
    file: str
    header_row: int
    rows: Index
    columns: list[Cells]
    point_is_decimal: bool  # whether the form of the file says that 1.234 is below 2


def cell_of(column: str, subject: str, name: str) -> str:
    return f'{column} of {subject.replace("_", " ")} "{name}"'


def mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def header_score(cells: Sequence[str], spec: TableSpec) -> int:
    """How many of the table's columns a row names."""
    return len({fold(column.name) for column in spec.columns} & set(map(fold, cells)))


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def find_header(file: str, top: Sequence[Sequence[str]], spec: TableSpec, notes: list[str]) -> int:
    """The position of the header among the `top` rows. What stands above it must be a title."""
    used = [position for position, cells in enumerate(top) if filled(cells)]
    if not used:
        names = ", ".join(column.name for column in spec.columns if column.required)
        raise InputError(f"{file} is empty. Expected a header with {names}.")
    header = max(used, key=lambda at: (header_score(top[at], spec), filled(top[at]) > 1))
    for position in used[: used.index(header)]:
        text = " ".join(cell.strip() for cell in top[position] if cell.strip())[:60]
        if filled(top[position]) >= max(2, filled(top[header])) and not text.startswith("#"):
            raise InputError(
                f'{file}, row {position + 1}: "{text}" stands above the header in row '
                f"{header + 1} and is as wide as the table. Move it below the header if it is "
                "data, or delete it."
            )
        notes.append(f'{file}, row {position + 1}: skipped the title "{text}".')
    return header
