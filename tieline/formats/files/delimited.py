"""CSV files, in the encodings and with the separators that spreadsheets save."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tieline.errors import InputError
from tieline.formats.files.guards import read_bytes
from tieline.formats.files.names import tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import HEADER_SEARCH_ROWS, Cells, Sheet, find_header, header_score
from tieline.formats.files.spec import TableSpec
from tieline.formats.files.text import GUARDED, as_utf8, unguarded

_SEPARATORS = ",;\t|"
_BREAK = "\x1f"  # stands between the cells of a row, once quotes are resolved
_CONTENT = re.compile(r"[^\s\x1a]")  # \s includes _BREAK; \x1a ends old Windows files
_SEPARATOR_LINE = re.compile(rb'\A"?sep=."?[\r\n]\n?', re.IGNORECASE)


def read_delimited(path: Path, spec: TableSpec, options: ReadOptions, notes: list[str]) -> Sheet:
    file = path.name
    data = as_utf8(file, read_bytes(path), options, notes)
    if declared := _SEPARATOR_LINE.match(data):
        data = data[declared.end() :]
    _check_size(file, data, spec)
    separator = max(_SEPARATORS, key=lambda candidate: _fit(file, data, candidate, spec))
    records = _records(file, data, separator)
    top = list(islice(records, HEADER_SEARCH_ROWS))
    at = find_header(file, [record.split(_BREAK) for record in top], spec, notes)
    body = enumerate(chain(top[at + 1 :], records), start=at + 2)
    header = [unguarded(tidy(cell)) for cell in _without_blank_end(top[at]).split(_BREAK)]
    numbers, text = _rectangle(file, body, top[at], len(header), notes)
    rows = np.array(numbers, dtype=np.intp)
    arrays = _split(text, len(header)) if numbers else [pa.array([], pa.string())] * len(header)
    if b"'" in text:
        arrays = [
            pc.replace_substring_regex(pc.utf8_ltrim_whitespace(cells), GUARDED, r"\1")
            for cells in arrays
        ]
    columns = [Cells(file, name, rows, cells) for name, cells in zip(header, arrays, strict=True)]
    return Sheet(file, at + 1, rows, columns, point_is_decimal=separator == ",")


def _check_size(file: str, data: bytes, spec: TableSpec) -> None:
    """Before any row is split. Only a file with too many lines needs a count of the filled ones."""
    most = spec.limit[0] + HEADER_SEARCH_ROWS
    if max(data.count(b"\n"), data.count(b"\r")) > most:
        marks = data.replace(b"\r", b"\n").translate(None, f'{_SEPARATORS} "'.encode())
        ends = np.frombuffer(marks + b"\n", np.uint8) == ord("\n")
        if (rows := int(np.count_nonzero(ends[1:] & ~ends[:-1]))) > most:
            spec.check_size(file, rows, 1)
    top = [line[0] for line in islice(re.finditer(rb"[^\r\n]+", data), HEADER_SEARCH_ROWS)]
    width = max((line.count(mark) + 1 for line in top for mark in _SEPARATORS.encode()), default=1)
    spec.check_size(file, 0, width)


def _fit(file: str, data: bytes, separator: str, spec: TableSpec) -> tuple[int, int]:
    """The known columns, then the cells, of the best header that `separator` gives."""
    best = (0, 0)
    try:
        for record in islice(_records(file, data, separator), HEADER_SEARCH_ROWS):
            if any(map(str.isalpha, record)):
                cells = record.split(_BREAK)
                best = max(best, (header_score(cells, spec), len(cells)))
    except InputError:
        pass  # quotes make no sense under the wrong separator
    return best


def _records(file: str, data: bytes, separator: str) -> Iterator[str]:
    """Each row as a spreadsheet shows it, with `_BREAK` between its cells."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    padding = re.compile(f'" +(?={re.escape(separator)}|$)')
    for row, line in enumerate(lines, start=1):
        if '"' not in line:
            yield line.rstrip("\n").replace(separator, _BREAK)
            continue
        rest = (padding.sub('"', part) for part in chain([line], lines))
        try:
            cells = next(csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise InputError(
                f"{file}, row {row}: a quotation mark is not closed at the end of its cell, in "
                f"{line.strip()[:60]}"
            ) from None
        yield _BREAK.join(cells).replace("\n", " ")


def _rectangle(
    file: str, body: Iterator[tuple[int, str]], header: str, width: int, notes: list[str]
) -> tuple[list[int], bytearray]:
    """The numbers and the text of the rows that hold data, each with exactly `width` cells."""
    rows: list[int] = []
    hashed: list[int] = []
    text = bytearray()
    for row, record in body:
        if record == header or not _CONTENT.search(record):
            continue
        count = record.count(_BREAK) + 1
        if (
            record.startswith("```") and count == 1
        ):  # the end of a table that was copied from a page
            continue
        if record.lstrip().startswith("#"):
            if count != width or _BREAK not in _without_blank_end(record):
                notes.append(f"{file}, row {row}: skipped a comment.")
                continue
            hashed.append(row)
        if count < width or (count > width and _without_blank_end(record).count(_BREAK) >= width):
            advice = (
                "A cell that holds the separator, such as a decimal comma, needs quotes."
                if count > width
                else "A blank cell still needs its separator."
            )
            raise InputError(
                f"{file}, row {row}: found {count} cell{'s' * (count != 1)}, expected {width} "
                f'as in the header: "{record.replace(_BREAK, " | ")[:80]}". {advice}'
            )
        if count > width:
            record = record.rsplit(_BREAK, count - width)[0]
        rows.append(row)
        text += f"{record}\n".encode()
    if 0 < len(hashed) < len(rows):
        raise InputError(
            f'{file}, row {hashed[0]}: "#" starts a full row, which may be data or a comment. '
            'Delete the row, or the "#".'
        )
    return rows, text


def _without_blank_end(record: str) -> str:
    return record.rstrip()  # Python counts _BREAK as white space


def _split(text: bytearray, width: int) -> list[pa.Array]:
    names = [str(position) for position in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24),
        pyarrow.csv.ParseOptions(delimiter=_BREAK, quote_char=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    return [column.combine_chunks() for column in table.columns]
