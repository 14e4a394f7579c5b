"""The one reader of tables: a folder with a file each, or a workbook with a sheet each."""

from collections.abc import Sequence
from pathlib import Path

from tieline.errors import InputError
from tieline.formats.files.delimited import read_delimited
from tieline.formats.files.names import fold, misspelling_of
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.parquet import read_parquet
from tieline.formats.files.sheet import Sheet
from tieline.formats.files.spec import Column, TableSpec
from tieline.formats.files.workbook import Workbook
from tieline.formats.tables.columns import empty_table, interpret, listed_ids
from tieline.formats.tables.table import Table

__all__ = [
    "Column",
    "ReadOptions",
    "Table",
    "TableSpec",
    "read_sheet",
    "read_table",
    "read_tables",
    "table_names",
]

AS_WRITTEN = ReadOptions()

_TEXT = (".csv", ".tsv", ".txt")
_PARQUET = (".parquet", ".pq")
_WORKBOOK = (".xlsx", ".xlsm")
_READABLE = _TEXT + _PARQUET + _WORKBOOK
_NEVER_TABLES = (".toml", ".md", ".py", ".ipynb", ".html", ".pdf", ".png", ".svg")


def read_tables(
    path: Path, specs: Sequence[TableSpec], options: ReadOptions = AS_WRITTEN
) -> tuple[dict[str, Table], list[str]]:
    """Every table of `specs` by name, and notes for the user on what was skipped or assumed.

    An optional table that is absent has no rows.
    """
    notes: list[str] = []
    tables = {spec.name: empty_table(spec) for spec in specs}

    def add(sheet: Sheet, spec: TableSpec) -> None:
        tables[spec.name] = interpret(sheet, spec, options, notes, listed_ids(spec, tables))

    if path.is_dir():
        files = _choose(path, "file", _files(path), specs, notes)
        for spec, name in files.items():
            add(read_sheet(path / name, spec, options, notes), spec)
    elif not path.exists():
        raise InputError(f"{path}: no such folder or workbook.")
    elif path.suffix.lower() in _WORKBOOK:
        book = Workbook(path)
        titles = _choose(path, "sheet", {title: title for title in book.titles}, specs, notes)
        for spec, title in titles.items():
            add(book.read(title, spec, notes), spec)
    else:
        raise InputError(f"{path}: expected a folder of tables or an .xlsx workbook.")
    return tables, notes


def table_names(path: Path) -> list[str]:
    """What the files of a folder, or the sheets of a workbook, are called."""
    if path.is_dir():
        return list(_files(path).values())
    return Workbook(path).titles if path.suffix.lower() in _WORKBOOK and path.is_file() else []


def read_table(path: Path, spec: TableSpec, options: ReadOptions, notes: list[str]) -> Table:
    """One file as one table. Notes for the user are added to `notes`."""
    return interpret(read_sheet(path, spec, options, notes), spec, options, notes)


def read_sheet(path: Path, spec: TableSpec, options: ReadOptions, notes: list[str]) -> Sheet:
    """One file's cells, for a caller that gives them a meaning. `spec` finds the header."""
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        return read_delimited(path, spec, options, notes)
    if suffix in _PARQUET:
        return read_parquet(path, spec)
    if suffix not in _WORKBOOK:
        raise InputError(f"{path.name}: expected a .csv, .parquet or .xlsx file.")
    book = Workbook(path)
    if len(book.titles) == 1:
        return book.read(book.titles[0], spec, notes)
    titles = _choose(path, "sheet", {title: title for title in book.titles}, [spec], notes)
    if not titles:
        raise InputError(f'{path}: several sheets, and none is called "{spec.name}".')
    return book.read(titles[spec], spec, notes)


def _files(folder: Path) -> dict[str, str]:
    """The files that may be tables, each with its name less the extensions."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    stems = {}
    for path in paths:
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$")) or suffix in _NEVER_TABLES:
            continue
        if suffix or not path.is_dir():
            stem = Path(path.stem)
            doubled = suffix in _READABLE and stem.suffix.lower() in _READABLE  # lines.csv.txt
            stems[path.name] = stem.stem if doubled else stem.name
    return stems


def _choose(
    path: Path, noun: str, stems: dict[str, str], specs: Sequence[TableSpec], notes: list[str]
) -> dict[TableSpec, str]:
    """The file or sheet of each table that is there. No other is passed over in silence."""
    chosen: dict[TableSpec, str] = {}
    for spec in specs:
        names = [name for name, stem in stems.items() if fold(stem) == fold(spec.name)]
        if len(names) > 1:
            raise InputError(
                f'{path}: the table {spec.name} is there twice, as "{names[0]}" and '
                f'"{names[1]}". Keep one.'
            )
        if names:
            chosen[spec] = names[0]
    absent = [spec.name for spec in specs if spec not in chosen]
    others = [name for name in stems if name not in chosen.values()]
    for name in others:
        if meant := misspelling_of(stems[name], absent, [spec.name for spec in chosen]):
            raise InputError(
                f'{path}: unknown {noun} "{name}". Did you mean the table "{meant}"? '
                "If not, remove it or give it a name that is less alike."
            )
        notes.append(f'{path.name or path}: ignored the {noun} "{name}".')
    for spec in specs:
        if spec.required and spec not in chosen:
            wanted = f"{spec.name}.csv or {spec.name}.parquet" if noun == "file" else spec.name
            books = [name for name in others if name.lower().endswith(_WORKBOOK)]
            hint = f" To read a workbook, name it: {path / books[0]}" if books else ""
            raise InputError(f"{path}: no {noun} {wanted}.{hint}")
    return chosen
