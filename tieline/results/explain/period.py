"""What a result holds of one period."""

from functools import cached_property
from typing import Any

import pandas as pd

from tieline.results.indicators import real_prices
from tieline.results.moves import moves_at
from tieline.results.result import Result

DAILY_FALLBACK = "search limit"  # holds for a whole day, and is counted in its first period


class Period:
    """`period[name]` has a table's rows in this period, and `of_day(name)` those of its day."""

    def __init__(self, result: Result, time: pd.Timestamp) -> None:
        self.time, self.summary, self._result = time, result.summary, result
        self.hours: float = self.summary["minutes"] / 60
        self.is_nodal: bool = self.summary["method"] == "nodal"
        totals = result["totals"]
        clock = totals["time"].dt.tz_localize(None)
        day = totals["time"][clock.dt.normalize() == time.tz_localize(None).normalize()]
        self._day, self._read = (day.min(), day.max()), dict[str, pd.DataFrame]()
        self.totals: pd.Series = totals.set_index("time").loc[time]

    def __getitem__(self, name: str) -> pd.DataFrame:
        rows = self.of_day(name)
        return rows[rows["time"] == self.time].reset_index(drop=True)

    def of_day(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = self._result.during(name, *self._day)
        return self._read[name]

    def by(self, name: str, key: str) -> pd.DataFrame:
        return self[name].set_index(key)

    def of_case(self, name: str, key: str) -> pd.DataFrame:
        return self._result[name].set_index(key)

    def power(self, figure: str) -> float:
        """A figure in MWh as MW."""
        return float(self.totals[figure]) / self.hours

    def prices(self, name: str, key: str) -> pd.Series:
        """Without terminals and places that have none."""
        return real_prices(self._result, self[name], key)

    @cached_property
    def moves(self) -> pd.Series:
        """Of redispatch, in MW by generator."""
        return moves_at(self._result, self.time)

    @cached_property
    def fallbacks(self) -> pd.DataFrame:
        rows = self.of_day("fallbacks")
        return rows[(rows["time"] == self.time) | (rows["kind"] == DAILY_FALLBACK)]

    def fell_back(self, kind: str) -> bool:
        return kind in set(self.fallbacks["kind"])

    @cached_property
    def factors(self) -> pd.DataFrame:
        """(binding CNECs, hubs)"""
        factors = self["binding_factors"].pivot(index="row", columns="hub", values="ptdf")
        return factors.reindex(columns=self["hubs"]["hub"]).reset_index(drop=True)

    def line(self, row: Any, is_forward: bool | None) -> str:
        """The line and the outage of a row, with the way that it is loaded if that is known."""
        ends = self.of_case("lines", "line").loc[row.line, ["from_bus", "to_bus"]].tolist()
        start, end = ends[::-1] if is_forward is False else ends
        way = f"between buses {start} and {end}"
        if is_forward is not None:
            way = f"from bus {start} to bus {end}"
        state = f"after losing {row.outage}" if row.outage else "in the intact grid"
        return f"Line {row.line}, {way}, {state}"
