"""Reading flow-based domains. docs/domains.md describes the files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.domains.beside import HEADERS, Period, point_of, rights_of
from tieline.formats.domains.book import DOMAIN, of_book, of_table
from tieline.formats.domains.listed import Chosen, Domains
from tieline.formats.domains.published import JAO, RTE, of_jao, of_rte, read_json
from tieline.formats.files.delimited import read_delimited
from tieline.formats.files.names import fold
from tieline.formats.files.options import with_flags
from tieline.formats.files.parquet import read_parquet
from tieline.formats.files.sheet import Sheet
from tieline.formats.files.workbook import Workbook
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.reader import AS_WRITTEN, ReadOptions, TableSpec, table_names

__all__ = ["Chosen", "Domains", "read_domains", "with_files"]

_ANY = TableSpec("domain", DOMAIN.columns + RTE.columns + JAO.columns)  # to find the header by
_ROUNDING_MW = 2.0  # of the sum of published net positions
_DATE_ORDER = re.compile(r"Set \[files\] date_order .*, or write")


def read_domains(path: Path, name: str | None = None, options: ReadOptions = AS_WRITTEN) -> Domains:
    """A book, its table `domain`, or a file of RTE or JAO. `name` picks one of a book's domains."""
    try:
        domains = _read(path, name, options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None

    def at(period: pd.Timestamp | int) -> Chosen:
        chosen = domains.at(period)
        domain = chosen.domain.with_zones(natural_order(chosen.domain.zones.tolist()))
        return Chosen(domain, [_with_flags(note) for note in chosen.notes], chosen.warnings)

    return Domains(domains.periods, at)


def with_files(
    chosen: Chosen, period: Period, rights: Path | None, point: Path | None, options: ReadOptions
) -> Chosen:
    """With the long-term rights and the clearing point that these files give for the period."""
    domain, notes, warnings = chosen.domain, list(chosen.notes), list(chosen.warnings)
    for key, path, read in (("rights", rights, rights_of), ("point", point, point_of)):
        if path is None:
            continue
        if not path.is_file():
            raise InputError(f"--{key} {path}: no such file.")
        try:
            sheet = _sheet(path, options, notes, warnings, HEADERS)
            values: Any = read(sheet, domain.zones, period, options, notes)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
        domain = replace(domain, **{key: values})
    if point is not None and domain.point is not None:
        sums = domain.balances()
        if (off := np.abs(sums @ domain.point).max()) > _ROUNDING_MW:
            raise InputError(
                f"{point.name}: the net positions of a region or a link miss a sum of 0 by "
                f"{off:,.1f} MW. Give those inside the region, without trade over other borders."
            )
        domain = replace(domain, point=domain.point - np.linalg.pinv(sums) @ sums @ domain.point)
    return replace(chosen, domain=domain, notes=list(map(_with_flags, notes)), warnings=warnings)


def _read(path: Path, name: str | None, options: ReadOptions) -> Domains:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if path.is_dir() or len(table_names(path)) > 1:
        return of_book(path, name, options)
    notes: list[str] = []
    warnings: list[str] = []
    sheet = _sheet(path, options, notes, warnings)
    headers = {fold(cells.header) for cells in sheet.columns}
    is_jao = bool(headers & {"datetimeutc", "cnename"})
    if not is_jao and headers & {"cnec", "rammw"}:
        if "zones" in map(fold, table_names(path.parent)):
            notes.append("All zones were read as one region. Name the book to use its table zones.")
        return of_table(interpret(sheet, DOMAIN, options, notes), name, notes)
    if not is_jao and "date" not in headers:
        raise InputError(
            f"{sheet.file}, row {sheet.header_row}: not a domain. Expected the columns cnec, "
            "ram_mw and ptdf_<zone> of a book; Date, Period, the zones and RAM of RTE; or "
            "DateTimeUtc, CneName, Ram and Ptdf_<hub> of JAO."
        )
    if name is not None:
        raise InputError(f'{sheet.file}: no domain "{name}". It has one for each period.')
    return of_jao(sheet, options, notes, warnings) if is_jao else of_rte(sheet, options, notes)


def _sheet(
    path: Path, options: ReadOptions, notes: list[str], warnings: list[str], spec: TableSpec = _ANY
) -> Sheet:
    match path.suffix.lower():
        case ".csv" | ".tsv" | ".txt":
            return read_delimited(path, spec, options, notes)
        case ".json":
            return read_json(path, options, warnings)
        case ".parquet" | ".pq":
            return read_parquet(path, spec)
        case ".xlsx" | ".xlsm":
            book = Workbook(path)
            return book.read(book.titles[0], spec, notes)
    raise InputError(f"{path.name}: expected a .csv, .json, .parquet or .xlsx file, or a folder.")


def _with_flags(message: str) -> str:
    """The command has no flag for the order of day and month."""
    return with_flags(_DATE_ORDER.sub("Write", message))
