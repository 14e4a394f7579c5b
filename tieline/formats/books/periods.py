"""The periods of a book: those that orders cover, and those in which a limit holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.arrays import Index, Mask
from tieline.formats.books.tables import EVERY
from tieline.formats.tables.table import Table

MINUTES = (15, 30, 60)
NO_ROW = -1


def with_lengths(table: Table, start: str, minutes: int) -> Table:
    """The table with a column `length`: the market periods that each row covers from `start`."""
    own = np.where(table["minutes"] == EVERY, minutes, table["minutes"])
    table.refuse(~np.isin(own, MINUTES), "minutes", "found {minutes}, expected 15, 30 or 60.")
    table.refuse(
        own < minutes,
        "minutes",
        f"found {{minutes}}, but the market's periods last {minutes} minutes. "
        "Shorten them with --minutes {minutes}.",
    )
    length = own // minutes
    table = table.with_columns(length=length, second=1 + length, third=1 + 2 * length)
    table.refuse(
        (table[start] != EVERY) & ((table[start] - 1) % length != 0),
        start,
        f"found {{{start}}}, expected 1, {{second}}, {{third}} and so on. An order of {{minutes}} "
        f"minutes names the {minutes}-minute period in which it starts.",
    )
    return table


def spans(start: Index, length: Index) -> tuple[Index, Index]:
    """Each pair of a row and a period that it covers."""
    row = np.repeat(np.arange(len(start)), length)
    return row, start[row] + np.arange(len(row)) - (np.cumsum(length) - length)[row]


def listed(names: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def named(periods: Mask) -> str:
    """Such as "periods 1 to 3, 7"."""
    edges = np.flatnonzero(np.diff(periods, prepend=False, append=False)).reshape(-1, 2)
    runs = [f"{last}" if last == first + 1 else f"{first + 1} to {last}" for first, last in edges]
    return f"period{'s' * int(periods.sum() > 1)} {listed(runs)}"


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which row of a table holds for each item in each period.

    A row without a period holds wherever the item has no row of that period.
    """

    first: Index  # each item's highest row
    item: Index  # each row's item
    row: Index  # (items, periods); may be NO_ROW

    @classmethod
    def of(cls, table: Table, key: Sequence[str], periods: int, notes: list[str]) -> "Schedule":
        period = table["period"]
        shown = np.where(period == EVERY, "every period", period.astype(str))
        table.with_columns(period=shown).require_unique(*key, "period")
        first, item = table.grouped(*key)
        row = np.full((len(first), periods), NO_ROW)
        always = np.flatnonzero(period == EVERY)
        row[item[always]] = always[:, None]
        once = np.flatnonzero((period != EVERY) & (period <= periods))
        row[item[once], period[once] - 1] = once
        if (period > periods).any():
            notes.append(
                f"{table.file}: ignored the rows after period {periods}, the last with orders. "
                f"They go on to period {period.max()}."
            )
        return cls(first, item, row)

    def values(self, column: np.ndarray, otherwise: float) -> np.ndarray:
        """(items, periods)"""
        return np.where(self.row == NO_ROW, otherwise, column[self.row])

    def rows_where(self, wrong: Mask) -> Mask:
        """The rows that hold in a `wrong` cell of (items, periods)."""
        return np.isin(np.arange(len(self.item)), self.row[wrong])
