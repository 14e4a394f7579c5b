"""From the cells of a file to the declared columns of a table."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tieline.arrays import Text
from tieline.errors import InputError, did_you_mean
from tieline.formats.files.guards import MAX_NAME_CHARACTERS
from tieline.formats.files.names import fold, misspelling_of, tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet, mask
from tieline.formats.files.spec import Column, TableSpec
from tieline.formats.tables.decimals import NumberReader, has_numbers
from tieline.formats.tables.table import Table
from tieline.formats.tables.times import read_times, refuse_double_hour

_NUMERIC = ("number", "share", "integer")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totaal", "totale")
_FORMULA_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!")


def interpret(
    sheet: Sheet,
    spec: TableSpec,
    options: ReadOptions,
    notes: list[str],
    ids: Collection[str] | None = None,
) -> Table:
    """`ids` are those that `spec.wide_ids` refers to."""
    spec.check_size(sheet.file, len(sheet.rows), len(sheet.columns))
    declared, wide = _assign(sheet, spec, notes, ids)
    if spec.subject:
        items = declared[spec.subject]
        for group in (declared, wide):
            named = group.keys() & (spec.subject_of or group)
            others = {name: group[name] for name in named if group[name] is not items}
            group |= {name: replace(c, subject=(spec.subject, items)) for name, c in others.items()}
    if not len(sheet.rows) and not spec.may_be_empty:
        raise InputError(f"{sheet.file} has a header but no rows. Expected at least one.")
    numeric = [declared[c.name] for c in spec.columns if c.kind in _NUMERIC and c.name in declared]
    numbers = NumberReader([*numeric, *wide.values()], sheet.point_is_decimal, options.decimal)
    columns: dict[str, Any] = {}
    for column in spec.columns:
        cells = declared.get(column.name)
        if cells is None:
            columns[column.name] = _defaults(column, len(sheet.rows))
        elif column.kind == "time":
            columns[column.name] = times = read_times(cells, options)
            if options.timezone and spec.columns[0].kind != "time":  # its rows are in no order
                refuse_double_hour(cells, times, options)
        elif column.kind in _NUMERIC:
            columns[column.name] = numbers.read(cells, column).astype(_dtype(column))
        else:
            columns[column.name] = _read_text(cells, column)
    matrix = np.empty((len(wide), len(sheet.rows)))
    if spec.wide is not None:
        for position, cells in enumerate(wide.values()):
            matrix[position] = numbers.read(cells, spec.wide)
    place = sheet.file, sheet.header_row, sheet.rows
    subject = None if spec.subject_of else spec.subject
    table = Table(*place, columns, frozenset(declared), (*wide,), matrix.T, subject)
    _refuse_totals(table, spec)
    return table


def listed_ids(spec: TableSpec, tables: Mapping[str, Table]) -> list[str] | None:
    """The ids that the wide columns of `spec` may name, from the `tables` read before it."""
    return tables[spec.wide_ids[0]][spec.wide_ids[1]].tolist() if spec.wide_ids else None


def empty_table(spec: TableSpec, rows: int = 0) -> Table:
    """Stands for an optional table that is absent."""
    columns = {column.name: _defaults(column, rows) for column in spec.columns}
    return Table(spec.name, 1, np.empty(0, np.intp), columns, frozenset(), (), np.empty((0, 0)))


def _refuse_totals(table: Table, spec: TableSpec) -> None:
    """A last row that is called Total and holds a sum would count everything twice."""
    texts = [c.name for c in spec.columns if c.kind == "text" and len(table) > 2]
    sums = [table[c.name] for c in spec.columns if c.kind == "number" and c.name in table.given]
    for name in texts:
        if fold(table[name][-1]) in _TOTALS and any(
            0 < abs(values[-1]) < np.inf and np.isclose(values[-1], np.nansum(values[:-1]))
            for values in sums
        ):
            raise table.error(-1, name, f'"{table[name][-1]}" sums the rows above it. Delete it.')


def _assign(
    sheet: Sheet, spec: TableSpec, notes: list[str], ids: Collection[str] | None
) -> tuple[dict[str, Cells], dict[str, Cells]]:
    """The file's declared columns and its wide ones, by name."""
    place = f"{sheet.file}, row {sheet.header_row}"
    known = {fold(column.name): column.name for column in spec.columns}
    declared: dict[str, Cells] = {}
    wide: dict[str, Cells] = {}
    unknown: list[str] = []
    listed = {name.casefold(): name for name in ids or ()}
    for cells in _named_columns(sheet, spec, notes):
        if name := known.get(fold(cells.header)):
            target = declared
        elif (name := _wide_name(cells.header, spec)) and (
            ids is None or name.casefold() in listed or has_numbers(cells)
        ):
            target = wide
        else:
            unknown.append(cells.header)
            continue
        if name in target:
            raise InputError(f'{place}: the column "{cells.header}" appears twice.')
        target[name] = cells
    absent = [column.name for column in spec.columns if column.name not in declared]
    for column in spec.columns:
        if column.required and column.name in absent:
            found = ", ".join(f'"{cells.header}"' for cells in sheet.columns[:12])
            meant = [name for name in [*unknown, *wide] if misspelling_of(name, [column.name], ())]
            raise InputError(
                f'{place}: no column "{column.name}". The header has {found}'
                + (", ..." if len(sheet.columns) > 12 else ".")
                + (f' Is "{meant[0]}" meant as "{column.name}"?' if meant else "")
            )
    prefix = [spec.wide.name] if spec.wide else []
    taken = {name.casefold() for name in wide}
    absent += [name for key, name in listed.items() if key not in taken]
    for name in unknown:
        lead = name[: len("".join(prefix))]
        if meant_as := misspelling_of(name, absent, declared) or misspelling_of(lead, prefix, ()):
            raise InputError(
                f'{place}: unknown column "{name}". Did you mean "{meant_as}"? '
                "If not, remove it or give it a name that is less alike."
            )
    if unknown:
        names = ", ".join(f'"{name}"' for name in unknown)
        notes.append(f"{sheet.file}: ignored the column{'s' * (len(unknown) > 1)} {names}.")
    return declared, wide


def _named_columns(sheet: Sheet, spec: TableSpec, notes: list[str]) -> list[Cells]:
    """Only the first column may hold values under no name: it is the index that pandas writes."""
    named = []
    headers = {fold(cells.header) for cells in sheet.columns}
    for position, cells in enumerate(sheet.columns):
        if cells.header:
            named.append(cells)
        elif not (used := mask(pc.not_equal(cells.text(), ""))).any():
            continue
        elif position > 0:
            cells = replace(cells, header=f"column {position + 1}")
            cells.refuse(used, "a blank, as this column has no header.")
        elif spec.columns[0].kind == "time" and fold(spec.columns[0].name) not in headers:
            named.append(replace(cells, header=spec.columns[0].name))
        else:
            notes.append(f"{sheet.file}: ignored the first column, which has no header.")
    return named


def _wide_name(header: str, spec: TableSpec) -> str | None:
    if spec.wide is None:
        return None
    prefix = spec.wide.name
    fits = header[: len(prefix)].lower().replace(" ", "_") == prefix
    return header[len(prefix) :].strip() if fits else None


def _read_text(cells: Cells, column: Column) -> Text:
    text = cells.text()
    if pa.types.is_floating(cells.values.type):
        cells.refuse(mask(pc.equal(text, "nan")), "a name.")
    if (long := mask(pc.greater(pc.utf8_length(text), MAX_NAME_CHARACTERS))).any():
        limit = f"found a name of more than {MAX_NAME_CHARACTERS:,} characters, which is the limit."
        raise replace(cells, subject=None).error(int(long.argmax()), limit)
    unprintable = mask(pc.match_substring_regex(text, r"[\x00-\x08\x0e-\x1f]"))
    cells.refuse(unprintable, "a name without control characters.")
    encoded = text.dictionary_encode()
    words = [tidy(word) for word in encoded.dictionary.to_pylist()]
    codes = encoded.indices.to_numpy()
    if column.kind == "choice":
        choices = {fold(choice): choice for choice in column.choices}
        words = [choices.get(fold(word), word) for word in words]
    values = np.array(words, dtype=str)[codes]
    blank = values == ""
    if column.kind == "choice":
        wrong = ~np.isin(values, column.choices) & ~(blank & (column.default is not None))
        hint = did_you_mean(values[wrong][0], column.choices) if wrong.any() else ""
        cells.refuse(wrong, " or ".join(f'"{choice}"' for choice in column.choices) + f".{hint}")
    cells.refuse(np.isin(values, _FORMULA_ERRORS), "a name, not the error of a formula.")
    if column.default is None:
        cells.refuse(blank, "a name.")
        return values
    return np.where(blank, str(column.default), values)


def _defaults(column: Column, length: int) -> Any:
    if column.kind == "time":
        return pd.DatetimeIndex([pd.NaT] * length)
    return np.array([column.default] * length, dtype=_dtype(column))


def _dtype(column: Column) -> type:
    if column.kind not in _NUMERIC:
        return str
    return np.int64 if column.kind == "integer" else float
