"""What a format's reader hands over: the tables of a case, and what was lost on the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from tieline.arrays import MW
from tieline.formats.files.options import with_flags

SNAPSHOT_TIME = pd.Timestamp("2020-01-01")  # of a source that has no time of its own
SHOWN_IDS = 5

Items = Iterable[object] | int | None


@dataclass(frozen=True)
class Note:
    """Something that an import or an export dropped or assumed, and the ids that it concerns.

    A note on what an import did not use has the source's names for the table and the attribute.
    """

    kind: Literal["dropped", "assumed", "read"]
    what: str
    count: int | None = None
    ids: tuple[str, ...] = ()
    table: str = ""
    attribute: str = ""

    def __str__(self) -> str:
        if self.kind == "read":
            return self.what
        text = f"{self.kind.capitalize()} {self.what}"
        if self.count is not None:
            text += f": {self.count:,}"
        if self.ids:
            more = ", ..." * (len(self.ids) > SHOWN_IDS)
            text += f" ({', '.join(self.ids[:SHOWN_IDS])}{more})"
        return text + "."


@dataclass
class Notes:
    """`what` follows the verb: "lines that are out of service", "a rating of 0 to mean no limit".

    `items` are ids or a count. With no ids or a count of 0 nothing is noted; with None, the note
    concerns the whole source.
    """

    notes: list[Note] = field(default_factory=list, kw_only=True)

    def dropped(self, what: str, items: Items = None) -> None:
        self._add("dropped", what, items)

    def assumed(self, what: str, items: Items = None) -> None:
        self._add("assumed", what, items)

    def remarks(self, sentences: Iterable[str]) -> None:
        """What the reader of tables had to say, as it said it."""
        self.notes += [Note("read", with_flags(sentence)) for sentence in sentences]

    def _add(self, kind: Literal["dropped", "assumed"], what: str, items: Items) -> None:
        if items is None:
            self.notes.append(Note(kind, what))
            return
        ids = tuple(map(str, items)) if isinstance(items, Iterable) else ()
        if count := len(ids) if isinstance(items, Iterable) else int(items):
            self.notes.append(Note(kind, what, count, ids))


@dataclass
class Draft(Notes):
    """Tables by name, with the columns of docs/case.md; ids are in a column, not in the index.

    NaN is a blank cell, and so is an infinite limit. `buses.zone` and `generators.cost` may be
    absent or blank. The import itself drops lines from a bus to itself and mends a reactance of 0.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    timezone: str | None = None
    # The part of the table `demand` that is no consumers' load, and so stays beside a download
    not_load: pd.DataFrame | None = None

    def add_not_load(self, table: pd.DataFrame) -> None:
        """`table` has the times of `demand`, and may name a bus more than once."""
        parts = [own.drop(columns="time") for own in (self.not_load, table) if own is not None]
        total = pd.concat(parts, axis=1).T.groupby(level=0, sort=False).sum().T
        self.not_load = pd.concat([table[["time"]], total.loc[:, total.any()]], axis=1)


@dataclass(frozen=True, eq=False)
class SetPoints:
    """A run's final dispatch in one period, which an exporter takes with a one-period case."""

    output_mw: MW  # by generator; negative for a store that charges
    link_mw: MW


def snapshot(values: pd.Series, time: pd.Timestamp = SNAPSHOT_TIME) -> pd.DataFrame:
    """A series of one period from values indexed by id; those of one id are summed."""
    sums = values.groupby(level=0, sort=False).sum()
    row = pd.DataFrame([sums.to_numpy(dtype=float)], columns=sums.index.astype(str))
    return pd.concat([pd.DataFrame({"time": [time]}), row], axis=1)
