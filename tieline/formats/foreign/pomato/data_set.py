"""The tables of a POMATO data set, read as they are asked for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tieline.errors import InputError
from tieline.formats.files.delimited import read_delimited
from tieline.formats.files.guards import check_file
from tieline.formats.files.names import fold
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Sheet
from tieline.formats.files.spec import Column, TableSpec
from tieline.formats.files.workbook import Workbook
from tieline.formats.foreign.draft import SNAPSHOT_TIME, Draft
from tieline.formats.foreign.indexed import ID, header, ids_first, other_columns, read_indexed
from tieline.formats.foreign.unused import as_records, note_unused, note_unused_tables
from tieline.formats.tables.columns import interpret
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.table import Table
from tieline.formats.tables.times import read_times

_STEP = "timestep"
_UTC = "utc_timestamp"
_CLOCKS = (_UTC, "datetime")


class DataSet:
    """It notes in `draft` what it passes over."""

    def __init__(self, path: Path, options: ReadOptions, name: str | None = None) -> None:
        self.name, self.draft = name or path.name, Draft()
        self._path, self._options = path, replace(options, timezone=None)
        self._remarks: list[str] = []
        self._sheets: dict[str, Sheet] = {}
        self._book = None
        if path.is_dir():
            files = sorted(file for file in path.iterdir() if file.suffix.lower() == ".csv")
            self._titles = {fold(f.stem): f.name for f in files if not f.name.startswith(".")}
        else:
            check_file(path)
            self._book = Workbook(path)
            self._titles = {fold(title): title for title in self._book.titles}

    def __contains__(self, name: str) -> bool:
        return fold(name) in self._titles

    def table(self, name: str, columns: Sequence[Column]) -> Table:
        names = [column.name for column in columns]
        sheet = ids_first(self._sheet(name, *names), ID)
        if name in ("nodes", "plants") and not len(sheet.rows):
            raise InputError(f"{sheet.file} has a header but no rows. Expected at least one.")
        table = read_indexed(sheet, columns, self._options, self._remarks)
        note_unused(self.draft, name, as_records(other_columns(sheet, names), table[ID].tolist()))
        return table

    def has_rows(self, name: str, *columns: str) -> bool:
        return name in self and len(self._sheet(name, *columns).rows) > 0

    def has_series(self, name: str) -> bool:
        return self.has_rows(name, _STEP)

    def series(
        self, name: str, item: str, value: str, steps: pd.Index | None = None
    ) -> pd.DataFrame:
        """A row per timestep, in order, and a column per item, from the long or the wide layout."""
        sheet = self._sheet(name, _STEP)
        given = {fold(cells.header) for cells in sheet.columns}
        if {fold(item), fold(value)} <= given:
            frame = self._from_long(sheet, item, value)
        else:
            frame = self._from_wide(sheet)
        if steps is None:
            return frame.iloc[natural_order(frame.index)]
        if len(missing := steps.difference(frame.index, sort=False)):
            raise InputError(f'{sheet.file}: no timestep "{missing[0]}", which the demand has.')
        self.draft.dropped(f"timesteps of {name} with no demand", frame.index.difference(steps))
        return frame.loc[steps]

    def times(self, name: str, steps: pd.Index) -> pd.DatetimeIndex:
        """POMATO goes by `timestep`, an hour each. A column of times beside it dates them."""
        columns = {fold(cells.header): cells for cells in self._sheet(name).columns}
        clock = next((clock for clock in _CLOCKS if fold(clock) in columns), None)
        start, why = SNAPSHOT_TIME, "it has no dates"
        if clock:
            zone = "UTC" if clock == _UTC else None
            times = read_times(columns[fold(clock)], replace(self._options, timezone=zone))
            own = columns.get(_STEP, self._sheet(name).columns[0]).text().to_pylist()
            by_step = pd.Series(times, own)
            times = pd.DatetimeIndex(by_step[~by_step.index.duplicated()].reindex(steps))
            self.draft.timezone = zone
            if (times[1:] - times[:-1] == pd.Timedelta(hours=1)).all():
                return times
            start, why = times[0].normalize(), f"its {clock} does not rise hour by hour"
        self.draft.assumed(f"an hour for each timestep of {name}, from {start:%F %R}, as {why}")
        return pd.date_range(start, periods=len(steps), freq="h")

    def finish(self) -> Draft:
        unread = {title: None for name, title in self._titles.items() if name not in self._sheets}
        note_unused_tables(self.draft, "table", unread)
        self.draft.remarks(self._remarks)
        return self.draft

    def _sheet(self, name: str, *columns: str) -> Sheet:
        if name not in self:
            raise InputError(f"{self.name}: no table {name}, which a POMATO data set needs.")
        if (key := fold(name)) not in self._sheets:
            spec, title = header(ID, *columns), self._titles[key]
            if self._book:
                self._sheets[key] = self._book.read(title, spec, self._remarks)
            else:
                check_file(file := self._path / title)
                self._sheets[key] = read_delimited(file, spec, self._options, self._remarks)
        return self._sheets[key]

    def _from_wide(self, sheet: Sheet) -> pd.DataFrame:
        clocks = set(map(fold, _CLOCKS))
        first, *others = (cells for cells in sheet.columns if fold(cells.header) not in clocks)
        if _STEP not in {fold(cells.header) for cells in others}:
            others.insert(0, replace(first, header=_STEP))
        spec = TableSpec(sheet.file, (Column(_STEP),), wide=Column("", "number"))
        table = interpret(replace(sheet, columns=others), spec, self._options, self._remarks)
        table.require_unique(_STEP)
        return pd.DataFrame(table.wide, table[_STEP], list(table.wide_names))

    def _from_long(self, sheet: Sheet, item: str, value: str) -> pd.DataFrame:
        spec = TableSpec(sheet.file, (Column(_STEP), Column(item), Column(value, "number")))
        known = {fold(column.name) for column in spec.columns}
        kept = [cells for cells in sheet.columns if fold(cells.header) in known]
        table = interpret(replace(sheet, columns=kept), spec, self._options, self._remarks)
        table.require_unique(_STEP, item)
        unused = other_columns(sheet, [*known, *_CLOCKS])  # the first numbers the rows, or is known
        note_unused(self.draft, sheet.file, as_records(unused, table[item].tolist()))
        frame = pd.DataFrame(table.columns).pivot(index=_STEP, columns=item, values=value)
        if len(gaps := frame.columns[frame.isna().any()]):
            step = frame[gaps[0]].isna().idxmax()
            raise InputError(f'{sheet.file}: no row for {item} "{gaps[0]}" in timestep "{step}".')
        return frame
