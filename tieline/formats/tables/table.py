"""A table that has been read, and that can still name the row of each of its values."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Index, Mask, group_rows
from tieline.errors import InputError, did_you_mean
from tieline.formats.files.names import words
from tieline.formats.files.sheet import cell_of
from tieline.formats.tables.ids import natural_order


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    header_row: int
    rows: Index  # as a spreadsheet numbers them
    columns: dict[str, Any]  # an array for every declared column; a DatetimeIndex for times
    given: frozenset[str]  # the declared columns that the file has
    wide_names: tuple[str, ...]  # without their prefix, in the order of the file
    wide: Floats  # (rows, wide_names)
    subject: str | None = None  # the column of ids by which errors name a row's item

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Any:
        return self.columns[column]

    def fingerprint(self) -> str:
        """What counts in a hash: the given values, in whatever order of rows and columns."""
        rows = zip(*(self[column].tolist() for column in sorted(self.given)), strict=True)
        return repr((sorted(self.given), sorted(map(repr, rows))))

    def take(self, positions: Index | Mask) -> Self:
        columns = {name: values[positions] for name, values in self.columns.items()}
        return replace(self, rows=self.rows[positions], columns=columns, wide=self.wide[positions])

    def with_columns(self, **columns: Any) -> Self:
        return replace(self, columns=self.columns | columns)

    def sorted_by(self, column: str) -> Self:
        """The rows in the natural order of the ids in `column`."""
        return self.take(natural_order(self[column]))

    def error(self, position: int, column: str, problem: str) -> InputError:
        if self.subject and self.subject not in column.split(", "):
            column = cell_of(column, self.subject, self[self.subject][position])
        return InputError(f"{self.file}, row {self.rows[position]}, {column}: {problem}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, row {self.header_row}: {problem}")

    def first(self, wrong: Mask) -> int | None:
        """The position of the `wrong` row that stands highest in the file."""
        positions = np.flatnonzero(wrong)
        return int(positions[self.rows[positions].argmin()]) if len(positions) else None

    def refuse(self, wrong: Mask, column: str, problem: str) -> None:
        """Raise an error at the first `wrong` row; `{name}` in `problem` is that row's value."""
        if (position := self.first(wrong)) is not None:
            values = {name: _shown(values[position]) for name, values in self.columns.items()}
            raise self.error(position, column, problem.format_map(values))

    def require_unique(self, *key: str) -> None:
        """No two rows may agree in all columns of `key`."""
        frame = pd.DataFrame({name: self[name] for name in key})
        group = frame.groupby(list(key), sort=False, dropna=False).ngroup()
        first_row = pd.Series(self.rows).groupby(group).transform("min").to_numpy()
        if (position := self.first(self.rows != first_row)) is not None:
            value = ", ".join(f'"{_shown(self[name][position])}"' for name in key)
            problem = f"{value} is a duplicate of row {first_row[position]}; each may appear once."
            raise self.error(position, ", ".join(key), problem)

    def grouped(self, *key: str) -> tuple[Index, Index]:
        """The highest row of each distinct `key`, in natural order, and each row's group."""
        ranks = []
        for column in key:
            names, name = np.unique(self[column], return_inverse=True)
            ranks.append(np.argsort(natural_order(names.tolist()))[name])
        by_row = np.argsort(self.rows)
        first, group = group_rows(*(rank[by_row] for rank in ranks))
        return by_row[first], group[np.argsort(by_row)]

    def require_same(self, column: str, model: Index, reason: str) -> None:
        """Each row must agree in `column` with the row at its position in `model`."""
        values = self[column]
        if (position := self.first(values != values[model])) is not None:
            found, other = (_shown(values[at]) for at in (position, model[position]))
            found, other = (f'"{text}"' if text else "a blank" for text in (found, other))
            problem = f"found {found}, but row {self.rows[model[position]]} has {other}. {reason}"
            raise self.error(position, column, problem)

    def require_one_spelling(self, column: str) -> None:
        """No table lists zones, TSOs or owners, so a slip in typing would found a new one."""
        first: dict[str, int] = {}
        names = self[column]
        for position in np.argsort(self.rows):
            earlier = first.setdefault(" ".join(words(names[position])), position)
            if names[earlier] != names[position]:
                raise self.error(
                    position,
                    column,
                    f'"{names[position]}" differs from "{names[earlier]}" in row '
                    f"{self.rows[earlier]} only by letter case or punctuation. Use one spelling, "
                    "or names that differ more.",
                )

    def positions_in(self, other: "Table", key: str, column: str) -> Index:
        """For each id in `column`, its position in `other`, whose unique ids are in `key`."""
        positions = np.asarray(pd.Index(other[key]).get_indexer(self[column]), dtype=np.intp)
        if (position := self.first(positions < 0)) is not None:
            raise self.error(position, column, other.missing(key, self[column][position]))
        return positions

    def missing(self, key: str, name: str) -> str:
        """The sentence for an id that is not in the column `key`."""
        ids = self[key].tolist()
        alike = [known for known in ids if _outline(known) == _outline(name)]
        hint = f' Did you mean "{min(alike, key=len)}"?' if alike else did_you_mean(name, ids)
        if not (name + hint).isascii():
            hint += " If letters look garbled, save the files as UTF-8 or set [files] encoding."
        return f'no {key} "{name}" in {self.file}.{hint}'


def _outline(name: str) -> str:
    """What an id shares with its usual corruptions: O for 0, lost zeros, a trailing .0."""
    return name.casefold().replace("o", "0").removesuffix(".0").lstrip("0")


def _shown(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
