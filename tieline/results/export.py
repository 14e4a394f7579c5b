"""A result as a folder of CSV files or as an Excel workbook."""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from tieline.errors import InputError, did_you_mean, writing
from tieline.results.result import Result
from tieline.results.schema import INTERNAL
from tieline.results.storage.staging import FolderKind, Staging, staged_file

SHEET_ROWS = 1_048_576  # Excel's limit, with the header
_CELL_CHARACTERS = 32_767

_SUMMARY = "summary.csv"
_EXPORTED = "exported_tables"
# Text that a spreadsheet takes for a formula. Apostrophes count, so the guard can be undone.
_FORMULA = r"^('*[=+\-@\t\r])"
# What XML cannot hold, and what looks like Excel's escape for it.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")


def export_csv(
    result: Result, out: Path, tables: Sequence[str] = (), *, overwrite: bool = False
) -> None:
    """Write `summary.csv` and a file per table, all by default, to the folder `out`."""
    names = _chosen(result, tables)
    kind = FolderKind("CSV export", _SUMMARY, _exported_files)
    files = [f"{name}.csv" for name in names]
    with Staging(out, overwrite=overwrite, names=files, kind=kind) as staging:
        for name, file in zip(names, files, strict=True):
            with writing(staging.path / file) as path:
                _write_csv(_times_as_text(result.arrow(name), naive=True), path)
        with writing(staging.path / _SUMMARY) as path:
            _write_summary(_summary_rows(result, names), path)
        staging.publish()


def export_excel(
    result: Result, out: Path, tables: Sequence[str] = (), *, overwrite: bool = False
) -> None:
    """Write the workbook `out`: a summary sheet, and as many sheets per table as its rows need."""
    names = _chosen(result, tables)
    if out.is_dir():
        raise InputError(f"{out}: expected the name of a workbook, found a folder.")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists. Choose another name, or pass --overwrite.")
    book = Workbook(write_only=True)
    with staged_file(out) as partial:
        try:
            _add_sheet(book, "summary", ["key", "value"], iter(_summary_rows(result, names)))
            for name in names:
                _add_table(book, name, _times_as_text(result.arrow(name), naive=False))
        except BaseException:
            for sheet in book.worksheets:
                sheet.close()
            raise
        book.save(partial)


def export_table(table: pa.Table, out: Path) -> None:
    """Write one table as a CSV file."""
    with staged_file(out) as partial:
        _write_csv(table, partial)


def _chosen(result: Result, tables: Sequence[str]) -> list[str]:
    for name in tables:
        if name not in result.tables:
            hint = (
                did_you_mean(name, result.tables) or f" The tables are {', '.join(result.tables)}."
            )
            raise InputError(f'--table: the result has no table "{name}".{hint}')
    return list(dict.fromkeys(tables or (name for name in result.tables if name not in INTERNAL)))


def _summary_rows(result: Result, names: list[str]) -> list[tuple[str, Any]]:
    """Nested keys are joined by dots, and a list takes a row per item."""

    def flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and value:
            for inner, item in value.items():
                yield from flatten(f"{key}.{inner}" if key else inner, item)
        elif isinstance(value, list) and value:
            for item in value:
                yield from flatten(key, item)
        else:
            yield key, None if isinstance(value, dict | list) else value

    return list(flatten("", result.summary | {_EXPORTED: names}))


def _times_as_text(table: pa.Table, *, naive: bool) -> pa.Table:
    """Times with a zone carry their UTC offset, which keeps the two 02:00 hours apart."""
    for position, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and (naive or field.type.tz):
            times = table[position].unique().drop_null()
            texts = pa.array([time.isoformat(" ") for time in times.to_pylist()], pa.string())
            column = texts.take(pc.index_in(table[position], times))
            table = table.set_column(position, field.name, column)
    return table


def _write_csv(table: pa.Table, path: Path) -> None:
    table = table.rename_columns([re.sub(_FORMULA, r"'\1", name) for name in table.column_names])
    all_ascii = "".join(table.column_names).isascii()
    for position, field in enumerate(table.schema):
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            texts = pc.replace_substring_regex(table[position].cast(kind), _FORMULA, r"'\1")
            all_ascii &= pc.all(pc.string_is_ascii(texts), min_count=0).as_py()
            table = table.set_column(position, field.name, texts)
    with path.open("wb") as file:
        if not all_ascii:
            file.write(codecs.BOM_UTF8)  # without it Excel garbles accents
        pyarrow.csv.write_csv(table, file)


def _write_summary(rows: list[tuple[str, Any]], path: Path) -> None:
    encoding = "ascii" if all(str(row).isascii() for row in rows) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(["key", "value"])
        for row in rows:
            writer.writerow(re.sub(_FORMULA, r"'\1", v) if isinstance(v, str) else v for v in row)


def _exported_files(folder: Path) -> set[str]:
    """The files of an earlier export, as its summary lists them."""
    try:
        with (folder / _SUMMARY).open(encoding="utf-8-sig", newline="") as file:
            names = {row[-1] for row in csv.reader(file) if row[:1] == [_EXPORTED]}
    except (OSError, ValueError, csv.Error):
        names = set()
    if not names:
        raise InputError(f"{folder}: not a CSV export.")
    return {_SUMMARY, *(f"{name}.csv" for name in names)}


def _add_table(book: Workbook, name: str, table: pa.Table) -> None:
    per_sheet = SHEET_ROWS - 1
    for number, first in enumerate(range(0, max(len(table), 1), per_sheet), start=1):
        rows = (
            row
            for batch in table.slice(first, per_sheet).to_batches(10_000)
            for row in zip(*batch.to_pydict().values(), strict=True)
        )
        _add_sheet(book, name if number == 1 else f"{name} ({number})", table.column_names, rows)


def _add_sheet(book: Workbook, title: str, header: list[str], rows: Iterator[tuple]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number in range(1, len(header) + 1):
        sheet.column_dimensions[get_column_letter(number)].width = 24
    sheet.append([_cell(sheet, name) for name in header])
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and math.isinf(value):
        value = str(value)  # Excel has no infinity, and a blank would read as zero
    if not isinstance(value, str):
        return value
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
    if len(text) > _CELL_CHARACTERS:
        raise InputError(f"A text in {sheet.title} is too long for an Excel cell. Export as CSV.")
    if not text.startswith(("=", "+", "-", "@", "#")):
        return text or None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True  # it stays text even when the cell is edited
    return cell
