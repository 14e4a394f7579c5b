"""A file of totals in any layout: ENTSO-E's, SMARD's, or a time and a column per zone."""

from pathlib import Path

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.files.names import fold
from tieline.formats.files.sheet import Sheet
from tieline.formats.foreign.downloads import entsoe, smard
from tieline.formats.foreign.downloads.totals import FORECAST, LOAD, STEPS, Total, read_values
from tieline.formats.tables.reader import Column, ReadOptions, TableSpec, read_sheet
from tieline.formats.tables.times import read_times

_HEADERS = TableSpec(
    "series", tuple(Column(name) for name in ("time", *entsoe.HEADERS, *smard.HEADERS))
)


def is_download(path: Path) -> bool:
    try:
        sheet = read_sheet(path, _HEADERS, ReadOptions(encoding="latin-1"), [])
    except InputError:
        return False
    return entsoe.fits(sheet) or smard.fits(sheet)


def read_download(path: Path, options: ReadOptions, notes: list[str]) -> list[Total]:
    sheet = read_sheet(path, _HEADERS, options, notes)
    _HEADERS.check_size(sheet.file, len(sheet.rows), len(sheet.columns))
    if not len(sheet.rows):
        raise InputError(f"{sheet.file} has a header but no rows. Expected at least one.")
    for layout in (entsoe, smard):
        if layout.fits(sheet):
            return layout.read(sheet, options, notes)
    return _by_zone(sheet, options)


def _by_zone(sheet: Sheet, options: ReadOptions) -> list[Total]:
    """MW, which may be a load or its forecast."""
    time = next((cells for cells in sheet.columns if fold(cells.header) == "time"), None)
    zones = [cells for cells in sheet.columns if cells.header and cells is not time]
    if time is None or not zones:
        raise InputError(
            f"{sheet.file}, row {sheet.header_row}: expected total load or generation per type "
            'from ENTSO-E Transparency or SMARD, or the column "time" and a column of MW per zone.'
        )
    starts = read_times(time, options)
    if starts.tz is None:
        raise InputError(
            f"{sheet.file}, time: found no UTC offsets. Name the time zone, as in "
            "--timezone Europe/Brussels, or UTC for a clock that never changes."
        )
    steps = np.diff(starts.unique().sort_values().tz_convert(None)) / pd.Timedelta(minutes=1)
    step = pd.Series(steps).mode().min() if len(steps) else 60
    if step not in STEPS:
        raise InputError(
            f"{sheet.file}, time: found steps of {step:g} minutes, expected 15, 30 or 60."
        )
    minutes = np.full(len(starts), int(step))
    return [
        Total(sheet.file, cells.header, quantity, sheet.rows, starts, minutes, mw)
        for cells, mw in zip(zones, read_values(sheet, zones, options), strict=True)
        for quantity in (LOAD, FORECAST)
    ]
