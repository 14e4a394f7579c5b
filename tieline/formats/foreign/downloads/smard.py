"""Consumption and generation from SMARD, the Bundesnetzagentur's site, in German or English."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tieline.errors import InputError
from tieline.formats.files.names import fold
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet
from tieline.formats.foreign.downloads.totals import (
    FORECAST,
    LOAD,
    OFFSHORE,
    ONSHORE,
    SOLAR,
    Clock,
    Total,
    distinct_times,
    marked,
    read_values,
)

_ZONE = "Europe/Berlin"
_SPANS = (("Datum von", "Datum bis"), ("Start date", "End date"))
# These have the date in a column of its own.
_DATED = (
    *(("Datum", "Anfang", "Ende"), ("Date", "Start", "End")),
    *(("Datum", "Uhrzeit"), ("Date", "Time of day")),
)
_CLOCKS = (*_SPANS, *_DATED)
_USUAL_STEP = pd.Timedelta(minutes=15)
_SUM = "sum"  # the load, but the sum of generation beside its types
HEADERS = tuple(name for names in _CLOCKS for name in names)

_VALUES = re.compile(r"(?P<name>.+?)\s*[\[(](?P<unit>MWh?)[\])].*", re.IGNORECASE)
_SPELLINGS = {
    LOAD: ("Netzlast", "Gesamt (Netzlast)", "Grid load", "Total (grid load)"),
    _SUM: ("Gesamt", "Total"),
    ONSHORE: ("Wind Onshore",),
    OFFSHORE: ("Wind Offshore",),
    SOLAR: ("Photovoltaik", "Photovoltaics"),
    "biomass": ("Biomasse", "Biomass"),
    "hydropower": ("Wasserkraft", "Hydropower"),
    "other renewable": ("Sonstige Erneuerbare", "Other renewable"),
    "nuclear": ("Kernenergie", "Nuclear"),
    "lignite": ("Braunkohle", "Lignite"),
    "hard coal": ("Steinkohle", "Hard coal"),
    "fossil gas": ("Erdgas", "Fossil gas"),
    "hydro pumped storage": ("Pumpspeicher", "Hydro pumped storage"),
    "other conventional": ("Sonstige Konventionelle", "Other conventional"),
}
_QUANTITIES = {fold(name): quantity for quantity, names in _SPELLINGS.items() for name in names}


def fits(sheet: Sheet) -> bool:
    return bool(_time_columns(sheet)) and any(_quantity(cells) for cells in sheet.columns)


def read(sheet: Sheet, options: ReadOptions, notes: list[str]) -> list[Total]:
    times = _time_columns(sheet)
    used = {cells: quantity for cells in sheet.columns if (quantity := _quantity(cells))}
    if set(used.values()) - {"hydro pumped storage"} == {_SUM}:
        used = {cells: LOAD for cells, quantity in used.items() if quantity == _SUM}
        if re.search("(?i)erzeugung|generation", sheet.file):
            raise InputError(f"{sheet.file}: found the sum of generation, expected it by type.")
    used = {cells: quantity for cells, quantity in used.items() if quantity != _SUM}
    if LOAD in used.values():  # beside the load, "Pumpspeicher" is what the pumps take
        used = {cells: quantity for cells, quantity in used.items() if quantity == LOAD}
    elif re.match("(?i)realisierter.strom|actual.consumption", sheet.file):
        raise InputError(f'{sheet.file}: no column "Netzlast" or "grid load".')
    elif _kinds_of_load(sheet.file) == [FORECAST]:
        raise InputError(f"{sheet.file}: found a forecast of generation, expected the actual one.")
    if others := [c.header for c in sheet.columns if c.header and c not in (*times, *used)]:
        notes.append(f"{sheet.file}: ignored the columns {', '.join(others)}.")
    clock, totals = _clock(times, options), []
    columns = read_values(sheet, list(used), options)
    published = ~np.isnan(columns).all(axis=0)
    for cells, values in zip(used, columns, strict=True):
        # A dash also stands for what is still to come, and wind and sun never end.
        absent = marked(cells, "-") & published
        if np.isnan(values).all() and published.any():
            absent = marked(cells, "-")
        elif used[cells] in (ONSHORE, OFFSHORE, SOLAR):
            absent[:] = False
        total = clock.total("", used[cells], values, absent, notes, "mwh" in cells.header.lower())
        kinds = _kinds_of_load(sheet.file) if used[cells] == LOAD else [used[cells]]
        totals += [replace(total, quantity=quantity) for quantity in kinds]
    if any("mwh" in cells.header.lower() for cells in used):
        notes.append(f"{sheet.file}: turned MWh per interval into MW.")
    return totals


def _kinds_of_load(file: str) -> list[str]:
    """The forecast has the same header as the load. Only SMARD's name for the file tells."""
    if re.search("(?i)prognostiziert|forecasted", file):
        return [FORECAST]
    return [LOAD] if re.search("(?i)realisiert|actual", file) else [LOAD, FORECAST]


def _quantity(cells: Cells) -> str | None:
    found = _VALUES.fullmatch(cells.header)
    return _QUANTITIES.get(fold(found["name"])) if found else None


def _time_columns(sheet: Sheet) -> list[Cells]:
    named = {fold(cells.header): cells for cells in sheet.columns}
    for names in _CLOCKS:
        if all(fold(name) in named for name in names):
            return [named[fold(name)] for name in names]
    return []


def _clock(columns: list[Cells], options: ReadOptions) -> Clock:
    has_one_date = fold(columns[0].header) in {fold(names[0]) for names in _DATED}
    if has_one_date:
        date = pc.replace_substring(columns[0].text(), " 00:00:00", "")
        columns = [
            Cells(c.file, c.header, c.rows, pc.binary_join_element_wise(date, c.text(), " "))
            for c in columns[1:]
        ]
    starts, *given = distinct_times(columns, options)
    steps = pd.Series(starts.unique().sort_values()).diff().dropna()
    ends = given[0] if given else starts + (steps.mode().min() if len(steps) else _USUAL_STEP)
    if has_one_date and given:
        ends = starts + (ends - starts) % pd.Timedelta(days=1)
    return Clock(columns[0], starts, ends, _ZONE, np.full(len(starts), np.nan))
