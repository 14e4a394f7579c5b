"""Total load and generation per type from the ENTSO-E Transparency Platform.

The old layouts have a column per area or type. The new ones name these in a column of their own.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from tieline.arrays import Text
from tieline.errors import InputError
from tieline.formats.files.names import fold, tidy, words
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet, mask
from tieline.formats.foreign.downloads.totals import (
    FORECAST,
    LOAD,
    NOT_EXPECTED,
    RIVER,
    Clock,
    Total,
    distinct_times,
    marked,
    read_values,
)

_ZONES = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon", "UTC": "UTC"}
_SUMMER = ("CEST", "EEST", "WEST")
_CLOCKS = (*_ZONES, "CET/CEST", "EET/EEST", "WET/WEST")
HEADERS = (
    *("Area", "Production Type", "MTU"),
    *(f"{name} ({clock})" for name in ("MTU", "Time") for clock in _CLOCKS),
)

_TIME = re.compile(r"(mtu|time)(utc|[cew]et|[cew]et[cew]est)|mtu")
_INTERVAL = (
    r"^(?P<start>[^()]+?)\s*(?:\((?P<mark>[A-Z/]+)\))?\s+[-–]\s+"  # noqa: RUF001
    r"(?P<end>[^()]+?)\s*(?:\((?P<last>[A-Z/]+)\))?$"
)
_OF_AREA = r"\W+MW[\])]?(?: (?:- )?(?P<area>.+))?"
_COLUMNS = {
    LOAD: re.compile(f"Actual Total Load{_OF_AREA}", re.IGNORECASE),
    FORECAST: re.compile(f"Day.?ahead Total Load Forecast{_OF_AREA}", re.IGNORECASE),
    "": re.compile(rf"(?:Generation|(?P<type>.+?)(?: -)? Actual Aggregated){_OF_AREA}", re.I),
}


def fits(sheet: Sheet) -> bool:
    return any(_TIME.fullmatch(fold(cells.header)) for cells in sheet.columns) and any(
        _meaning(cells.header) for cells in sheet.columns
    )


def read(sheet: Sheet, options: ReadOptions, notes: list[str]) -> list[Total]:
    named = {fold(cells.header): cells for cells in sheet.columns}
    times = next(cells for name, cells in named.items() if _TIME.fullmatch(name))
    clock = _clock(times, options)
    used = {cells: meaning for cells in sheet.columns if (meaning := _meaning(cells.header))}
    labels = [named.get(name) for name in ("area", "productiontype")]
    if others := [c.header for c in sheet.columns if c.header and c not in (times, *used, *labels)]:
        notes.append(f"{sheet.file}: ignored the columns {', '.join(others)}.")
    totals = []
    for cells, values in zip(used, read_values(sheet, list(used), options), strict=True):
        areas, types = (
            _each_row(stated, label, len(values))
            for stated, label in zip(used[cells], labels, strict=True)
        )
        cells.refuse(types == "", 'a type of plant in the column "Production Type" beside it.')
        types = np.strings.lower(types)
        absent = marked(cells, NOT_EXPECTED)
        for area, kind in dict.fromkeys(zip(areas.tolist(), types.tolist(), strict=True)):
            rows = (areas == area) & (types == kind)
            own = _code(area), _quantity(kind), values[rows], absent[rows]
            totals.append(clock.take(rows).total(*own, notes))
    return totals


def _meaning(header: str) -> tuple[str, str] | None:
    """The area and the quantity of a column of values; each is empty where the rows name it."""
    for quantity, pattern in _COLUMNS.items():
        if found := pattern.fullmatch(re.sub(r"[\s_]+", " ", header)):
            return found["area"] or "", quantity or found["type"] or ""
    return None


def _each_row(stated: str, label: Cells | None, rows: int) -> Text:
    if stated or label is None:
        return np.full(rows, stated)
    encoded = label.text().dictionary_encode()
    names = np.array([tidy(name)[:100] for name in encoded.dictionary.to_pylist()])
    return names[encoded.indices.to_numpy()]


def _code(area: str) -> str:
    """DE-LU of "BZN|DE-LU", and SE of "Sweden (SE)"."""
    area = area.rpartition("|")[2].strip()
    return found[1] if (found := re.fullmatch(r".+ \((\w\w)\)", area)) else area


def _quantity(kind: str) -> str:
    return RIVER if "river" in words(kind) else kind


def _clock(cells: Cells, options: ReadOptions) -> Clock:
    parts = pc.extract_regex(cells.text(), _INTERVAL)
    cells.refuse(mask(parts.is_null()), "an interval such as 31/01/2025 13:00 - 31/01/2025 14:00.")
    starts, ends = distinct_times(
        [Cells(cells.file, cells.header, cells.rows, parts.field(key)) for key in ("start", "end")],
        replace(options, date_order=options.date_order or "day-first"),
    )
    marks = np.array(parts.field("mark").to_pylist())
    said = " ".join([cells.header.upper(), *parts.field("last").unique().to_pylist()])
    zones = [zone for name, zone in _ZONES.items() if name in said]
    if len(zones) > 1 or not (zone := zones[0] if zones else options.timezone):
        raise InputError(
            f"{cells.file}, {cells.header}: expected one time zone, such as (CET/CEST) or (UTC). "
            "If the file names none, give it with --timezone."
        )
    summer = np.where(np.isin(marks, _SUMMER), 1.0, np.where(np.isin(marks, [*_ZONES]), 0, np.nan))
    return Clock(cells, starts, ends, zone, summer)
