"""The table `domain` of a book, alone or with the book's regions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.arrays import Index
from tieline.errors import InputError, did_you_mean
from tieline.formats.books.periods import listed
from tieline.formats.books.tables import EVERY, TABLES
from tieline.formats.books.zones import known_zones, positions, regions, respelt_domain
from tieline.formats.domains.beside import listed_rights
from tieline.formats.domains.listed import Chosen, Domains, percent_warning, require_zones
from tieline.formats.tables.reader import ReadOptions, Table, read_tables
from tieline.geometry.polytope import Polytope

DOMAIN = replace(next(t for t in TABLES if t.name == "domain"), required=True, may_be_empty=False)
_COLUMNS = "a column ptdf_<zone>"


def of_book(path: Path, name: str | None, options: ReadOptions) -> Domains:
    others = [replace(spec, required=False) for spec in TABLES if spec.name != DOMAIN.name]
    tables, notes = read_tables(path, [DOMAIN, *others], options)
    table = tables["domain"] = respelt_domain(tables)
    require_zones(table, _COLUMNS)
    zones = known_zones(tables, [])
    region = regions(tables, zones, [])[positions(zones, table.wide_names)]
    if beside := [tables[n].file for n in ("borders", "position_limits") if len(tables[n])]:
        notes.append(f"The figures are of the domain alone, without {listed(beside)}.")
    domains = of_table(table, name, notes, region)

    def at(period: int) -> Chosen:
        chosen, said = domains.at(period), list(notes)
        rights = listed_rights(tables["lta"], chosen.domain.zones, period, said)
        return replace(chosen, domain=replace(chosen.domain, rights=rights), notes=said)

    return replace(domains, at=at) if len(tables["lta"]) else domains


def of_table(
    table: Table, name: str | None, notes: list[str], region: Index | None = None
) -> Domains:
    """Without `region`, all zones form one."""
    require_zones(table, _COLUMNS)
    table = _alternative(table, name)
    shown = np.where(table["period"] == EVERY, "every period", table["period"].astype(str))
    table.with_columns(period=shown).require_unique("cnec", "period")
    zones = np.array(table.wide_names)
    regions_ = np.zeros(len(zones), dtype=np.intp) if region is None else region
    periods = np.setdiff1d(table["period"], [EVERY])

    def at(period: int) -> Chosen:
        now = table.take(np.isin(table["period"], [EVERY, period]))
        if not len(now):
            raise InputError(
                f"{table.file}: no row holds in period {period}. It has the periods "
                f"{listed(periods.tolist())}."
            )
        dated = now["period"] != EVERY
        now = now.take(dated | ~np.isin(now["cnec"], now["cnec"][dated]))
        domain = Polytope(zones, regions_, now.wide, now["ram_mw"], now["cnec"])
        return Chosen(domain, notes, percent_warning(now))

    if len(periods) and (table["period"] == EVERY).any():
        periods = np.arange(1, periods.max() + 1)
    return Domains(pd.Index(periods), at)


def _alternative(table: Table, name: str | None) -> Table:
    """A row without a domain's name belongs to each."""
    names = np.setdiff1d(table["domain"], [""]).tolist()
    if name is None and len(names) > 1:
        raise InputError(
            f"{table.file} has several domains: {listed(names)}. Name one with --domain."
        )
    if name is not None and name not in names:
        known = f"It has {listed(names)}." if names else "It names none."
        raise InputError(f'{table.file}: no domain "{name}". {known}{did_you_mean(name, names)}')
    return table if name is None else table.take(np.isin(table["domain"], ["", name]))
