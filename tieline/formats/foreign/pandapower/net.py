"""The tables of a pandapower file, read as plain JSON."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.files import guards
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.text import as_utf8

PICKLES = (".p", ".pkl", ".pickle")
_MAX_BYTES = 10**9
# Every file has these. An element holds the values of its standard type itself.
_ABOUT = (
    *("version", "format_version", "name", "f_hz", "sn_mva", "std_types"),
    *("converged", "OPF_converged"),
)


@dataclass(frozen=True, eq=False)
class Elements:
    """One table, by pandapower's index. Its columns are checked as they are asked for.

    `read` has the rows at which each column was asked for, and is shared by the table's parts.
    """

    file: str
    kind: str
    rows: pd.DataFrame
    read: dict[str, set[object]]

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: pd.Series) -> Self:
        return replace(self, rows=self.rows[chosen])

    def without(self, dropped: pd.Series) -> Self:
        """The other rows. Those dropped have a note as a whole, so nothing of them is left over."""
        gone = self.take(dropped)
        for column in self.rows:
            gone.cells(column)
        return self.take(~dropped)

    def cells(self, column: str) -> pd.Series:
        if column in self.rows:
            self.read.setdefault(column, set()).update(self.rows.index)
            return self.rows[column].astype(object)
        return pd.Series(np.nan, self.rows.index, object)

    def number(self, column: str, default: float | None = None) -> pd.Series:
        """Without a `default`, a blank is refused."""
        cells = self.cells(column)
        values = np.array([_number(cell) for cell in cells], dtype=float)
        blank = np.isnan(values)
        wrong = ~np.isfinite(values) if default is None else blank & pd.notna(cells.to_numpy())
        if wrong.any():
            self.refuse(column, pd.Series(wrong, cells.index), "a number")
        return pd.Series(np.where(blank, default or 0.0, values), cells.index)

    def positive(self, column: str, default: float | None = None) -> pd.Series:
        values = self.number(column, default)
        self.refuse(column, values <= 0, "a number above 0")
        return values

    def flag(self, column: str, default: bool) -> pd.Series:
        return self.number(column, float(default)) != 0

    def text(self, column: str) -> pd.Series:
        """Blanks are empty, and 1.0 is "1"."""
        cells = self.cells(column)
        texts = [f"{c:.15g}" if isinstance(c, float) else str(c).strip() for c in cells]
        return pd.Series(texts, cells.index, dtype=str).mask(cells.isna(), "")

    @property
    def labels(self) -> pd.Series:
        """Such as line_3."""
        return pd.Series([f"{self.kind}_{at}" for at in self.rows.index], self.rows.index, str)

    def refuse(self, column: str, wrong: pd.Series, expected: str) -> None:
        if wrong.any():
            at = wrong.idxmax()
            found = "nothing" if self.cells(column).isna()[at] else self.text(column)[at][:40]
            raise InputError(
                f"{self.file}, {self.kind} {at}, {column}: found {found}, expected {expected}."
            )


@dataclass(frozen=True)
class Net:
    file: str
    tables: dict[str, pd.DataFrame]  # those with rows
    others: list[str]  # entries that are no tables, and are set
    read: dict[str, dict[str, set[object]]] = field(default_factory=dict)

    def __getitem__(self, kind: str) -> Elements:
        rows = self.tables.get(kind, pd.DataFrame())
        return Elements(self.file, kind, rows, self.read.setdefault(kind, {}))


def read_net(path: Path, options: ReadOptions, remarks: list[str]) -> Net:
    if path.suffix.lower() in PICKLES:
        raise InputError(
            f"{path.name}: tieline opens no pickle, as one can run code. If it is a pandapower "
            "network that you trust, load it there and save it with pandapower.to_json."
        )
    data = guards.read_bytes(path, _MAX_BYTES)
    data = as_utf8(path.name, data, options, remarks, "line")
    place = path.name
    try:
        content = json.loads(data)
        content = _unwrapped(content) if "_object" in content else content
        tables, others = {}, []
        for name, item in content.items():
            if isinstance(item, dict) and str(item.get("_class")).endswith("DataFrame"):
                place = f"{path.name}, {name}"
                tables[name] = _frame(_unwrapped(item))
            elif item and name not in _ABOUT:
                others.append(name)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"{place} is not as pandapower.to_json writes it ({error}).") from None
    if "bus" not in tables:
        raise InputError(f"{path.name}: found no table of buses, so it is no pandapower network.")
    if any("p_kw" in table for table in tables.values()):
        raise InputError(
            f"{path.name} is from pandapower 1, which counts in kW. Load it in a later "
            "pandapower and save it with pandapower.to_json."
        )
    return Net(path.name, {n: t for n, t in tables.items() if len(t)}, others)


def _number(cell: object) -> float:
    """JSON allows whole numbers beyond any float."""
    if isinstance(cell, int) and abs(cell) < 10**300:
        return cell
    return cell if isinstance(cell, float) else np.nan


def _unwrapped(item: dict[str, Any]) -> Any:
    inner = item["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner


def _frame(content: dict[str, Any]) -> pd.DataFrame:
    if "data" not in content:  # tables with several levels of index, which hold no element
        return pd.DataFrame(content, dtype=object)
    table = pd.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    if not (table.index.is_unique and table.columns.is_unique):
        raise ValueError("an index or a column is there twice")
    return table
