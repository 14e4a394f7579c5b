"""One quantity of one area over time, from the cells of a download."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tieline.arrays import MW, Floats, Index, Mask
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells, Sheet, mask
from tieline.formats.files.spec import Column
from tieline.formats.tables.decimals import NumberReader
from tieline.formats.tables.times import localise, read_times

LOAD, FORECAST = "load", "load forecast"  # any other quantity is a type of generation
ONSHORE, OFFSHORE, SOLAR, RIVER = "wind onshore", "wind offshore", "solar", "run-of-river"
STEPS = (15, 30, 60)

NOT_EXPECTED = "n/e"  # ENTSO-E's mark for a type of plant that an area does not have
_GAPS = pa.array(["", "-", "\u2013", "n/a", "#n/a", "na", "nan", NOT_EXPECTED])
_VALUE = Column("", "number", default=np.nan)


@dataclass(frozen=True, eq=False)
class Total:
    file: str
    area: str  # empty where the file does not say
    quantity: str
    rows: Index
    starts: pd.DatetimeIndex  # in the file's time zone
    minutes: Index
    mw: MW  # NaN at a gap
    exists: bool = True  # or the file says of all its periods that there are no such plants


@dataclass(frozen=True, eq=False)
class Clock:
    """The interval of each row, as the file writes it."""

    cells: Cells
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    zone: str
    summer: Floats  # 1 or 0 where a row says which time it has, and NaN elsewhere

    def take(self, kept: Mask) -> Self:
        cells = replace(
            self.cells, rows=self.cells.rows[kept], values=self.cells.values.filter(kept)
        )
        return type(self)(cells, self.starts[kept], self.ends[kept], self.zone, self.summer[kept])

    def total(
        self,
        area: str,
        quantity: str,
        values: Floats,
        absent: Mask,
        notes: list[str],
        is_energy: bool = False,
    ) -> Total:
        """Some layouts keep empty rows for the hour that the clocks skip.

        `absent` marks the rows that say "no such plants". Before a type's first value and after
        its last they mean 0 MW; between values they are a gap.
        """
        kept = ~(self._local(True).isna() & np.isnan(values))
        clock = self.take(kept)
        starts = clock._starts()
        minutes = clock._minutes(starts)
        mw = values[kept] * (60 / minutes if is_energy else 1)
        file, absent, order = self.cells.file, absent[kept], np.argsort(starts, kind="stable")
        exists = not absent.all()
        if quantity not in (LOAD, FORECAST):
            ends = np.logical_and.accumulate(absent[order])
            ends |= np.logical_and.accumulate(absent[order[::-1]])[::-1]
            mw[order[ends]] = 0.0
            if exists and ends.any():
                name = f"{quantity} in {area}" if area else quantity
                when = f"in {ends.sum():,} periods before it began or after it ended"
                notes.append(f"{file}: took {name} as 0 MW {when}.")
        return Total(file, area, quantity, clock.cells.rows, starts, minutes, mw, exists)

    def _local(self, summer: bool | Mask) -> pd.DatetimeIndex:
        flags = np.broadcast_to(summer, len(self.starts)).copy()
        return self.starts.tz_localize(self.zone, ambiguous=flags, nonexistent="NaT")

    def _starts(self) -> pd.DatetimeIndex:
        unsure = self._local(True) != self._local(False)  # also true of a time that does not exist
        if np.isnan(self.summer[unsure]).any() or self._local(True).isna().any():
            return localise(self.cells, self.starts, self.zone)
        return self._local(self.summer == 1)

    def _minutes(self, starts: pd.DatetimeIndex) -> Index:
        """Each layout ends the interval before a clock change in its own way, SMARD a day early."""
        written = np.asarray((self.ends - self.starts) / pd.Timedelta(minutes=1))
        hour = pd.Timedelta(hours=1)
        at_change = (starts + hour).tz_localize(None) != self.starts + hour
        usual = np.isin(written, STEPS)
        self.cells.refuse(
            ~usual & ~(at_change & usual.any()),
            "an interval of 15, 30 or 60 minutes. Download the series in that resolution.",
        )
        return pd.Series(written).where(usual).ffill().bfill().to_numpy(dtype=np.intp)


def existing(totals: Sequence[Total]) -> list[Total]:
    """Without the types that an area has in none of the files."""
    known = {(total.area, total.quantity) for total in totals if total.exists}
    return [total for total in totals if (total.area, total.quantity) in known]


def distinct_times(columns: Sequence[Cells], options: ReadOptions) -> list[pd.DatetimeIndex]:
    """Each column's times as written. Most recur, as an end and a start, and are read once."""
    text = pa.concat_arrays([cells.text() for cells in columns])
    codes = text.dictionary_encode().indices.to_numpy()
    first = np.unique(codes, return_index=True)[1]
    rows = np.concatenate([cells.rows for cells in columns])
    distinct = Cells(columns[0].file, columns[0].header, rows[first], text.take(first))
    times = read_times(distinct, replace(options, timezone=None))
    distinct.refuse(np.full(len(times), times.tz is not None), "a time without a UTC offset.")
    return [times[part] for part in np.split(codes, len(columns))]


def read_values(sheet: Sheet, columns: Sequence[Cells], options: ReadOptions) -> list[Floats]:
    """The numbers of each column, with NaN for each mark of a missing value."""
    blanked = []
    for cells in columns:
        gap = pc.is_in(pc.utf8_lower(cells.text()), _GAPS)
        blanked.append(replace(cells, values=pc.if_else(gap, "", cells.text())))
    reader = NumberReader(blanked, sheet.point_is_decimal, options.decimal)
    return [reader.read(cells, _VALUE) for cells in blanked]


def marked(cells: Cells, mark: str) -> Mask:
    return mask(pc.equal(pc.utf8_lower(cells.text()), mark))
