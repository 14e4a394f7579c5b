"""Excel workbooks."""

import io
import math
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from tieline.errors import InputError
from tieline.formats.files.guards import MAX_SHEET_CELLS, check_count, read_bytes
from tieline.formats.files.names import tidy
from tieline.formats.files.sheet import HEADER_SEARCH_ROWS, Cells, Sheet, filled, find_header
from tieline.formats.files.spec import TableSpec

_SHEET_ROWS = 1_048_576  # Excel's own limit
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+(\d+))"')
_UNCALCULATED = re.compile(  # a formula with no result; an empty text (t="str") is a result
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class Workbook:
    def __init__(self, path: Path) -> None:
        from openpyxl import load_workbook  # slow to import, and seldom needed

        self.name = path.name
        with self._reading():
            self._book = load_workbook(
                io.BytesIO(read_bytes(path)), read_only=True, data_only=True, keep_links=False
            )
        self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]

    def label(self, title: str) -> str:
        return f"{self.name}, sheet {title}"

    def read(self, title: str, spec: TableSpec, notes: list[str]) -> Sheet:
        file, sheet = self.label(title), self._book[title]
        sheet.reset_dimensions()  # some programs state too few rows
        with self._reading():
            grid = _cells(file, sheet)
            texts = [_without_blank_end([_text(cell) for cell in row]) for row in grid]
            numbers = [
                [_number(cell.value) for cell in row[: len(filled_in)]]
                for row, filled_in in zip(grid, texts, strict=True)
            ]
            del grid
            with sheet._get_source() as source:
                xml = source.read()
        if formula := _UNCALCULATED.search(xml):
            raise InputError(
                f"{file}, cell {formula[1].decode()}: the formula has no saved result. "
                "Open the workbook in a spreadsheet program and save it."
            )
        at = find_header(file, texts[:HEADER_SEARCH_ROWS], spec, notes)
        for cells, last_row in _MERGED.findall(xml):
            if int(last_row) > at + 1:
                raise InputError(
                    f"{file}, cells {cells.decode()}: merged cells hide which of them holds the "
                    "value. Unmerge them and fill in each."
                )
        body = [i for i in range(at + 1, len(texts)) if filled(texts[i]) and texts[i] != texts[at]]
        rows = np.array(body, dtype=np.intp) + 1
        width = max(map(len, texts[at:]))
        check_count(file, width * len(body), MAX_SHEET_CELLS, "cells")
        for position in [at, *body]:
            numbers[position] += [math.nan] * (width - len(texts[position]))
            texts[position] += [""] * (width - len(texts[position]))
        columns = [
            Cells(
                file,
                tidy(name),
                rows,
                pa.array([texts[row][column] for row in body], pa.string()),
                np.array([numbers[row][column] for row in body], dtype=float),
            )
            for column, name in enumerate(texts[at])
        ]
        return Sheet(file, at + 1, rows, columns, point_is_decimal=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that openpyxl drops
            try:
                yield
            except InputError:
                raise
            except (BadZipFile, LookupError, ValueError, SyntaxError, OSError, zlib.error) as error:
                raise InputError(
                    f"{self.name} cannot be read as an .xlsx workbook ({error}). "
                    "Save it again, without a password."
                ) from None


def _cells(file: str, sheet: Any) -> list[tuple[Any, ...]]:
    """A few bytes can place a cell far away, and the empty cells before it then take the room."""
    rows, count = [], 0
    for row in sheet.iter_rows():
        rows.append(row)
        count += len(row)
        check_count(file, len(rows), _SHEET_ROWS, "rows or more")
        check_count(file, count, MAX_SHEET_CELLS, "cells or more")
    return rows


def _without_blank_end(texts: list[str]) -> list[str]:
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _number(value: object) -> float:
    return (
        float(value) if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
    )


def _text(cell: Any) -> str:
    """A cell as text. A whole number has no decimals, and keeps the zeros of a format like 000."""
    if cell.value is None:
        return ""
    if not _number(cell.value).is_integer():
        return str(cell.value)
    shown = cell.number_format or ""
    return str(int(cell.value)).zfill(0 if shown.strip("0") else len(shown))
