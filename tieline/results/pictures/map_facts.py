"""What the map shows of each line and bus, in one period or over a whole run."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tieline.arrays import MW, Floats, Index, sum_by
from tieline.results.indicators import period_hours
from tieline.results.moves import moves_at, moves_in_parts
from tieline.results.pictures.period import Period
from tieline.results.result import Result, rows_by_item


@dataclass(frozen=True, eq=False)
class MapFacts:
    """Over a run, flows are mean sizes and redispatch is in MWh."""

    market: MW  # by line, in the intact grid
    final: MW
    links: MW  # day-ahead
    overload: MW  # by line: the largest, in its worst state
    overloaded_hours: Floats
    binding_hours: Floats
    up: Floats  # by bus
    down: Floats

    @classmethod
    def of_period(cls, period: Period) -> Self:
        result, hours = period.result, period_hours(period.result)
        flows, overloads = period["flows"], period["overloads"]
        moves = moves_at(result, period.time).to_numpy()
        overload = _by_line(result, overloads["line"], overloads["overload_mw"])
        binding = period["binding_cnecs"]
        return cls(
            flows["market_mw"].to_numpy(),
            flows["final_mw"].to_numpy(),
            period["link_flows"]["market_mw"].to_numpy(),
            overload,
            np.where(overload > 0, hours, 0.0),
            np.where(_by_line(result, binding["line"], binding["shadow_price"]) > 0, hours, 0.0),
            *(_by_bus(result, (sign * moves).clip(0)) for sign in (1, -1)),
        )

    @classmethod
    def of_run(cls, result: Result, overloads: pd.DataFrame) -> Self:
        """`overloads` are those of `indicators.overloaded_lines`."""
        hours, units = period_hours(result), len(result["generators"])

        def mean_size(table: str, column: str, items: str) -> MW:
            size = result.summary["tables"][items]
            parts = rows_by_item(result, table, column, size)
            total = sum((np.abs(mw).sum(axis=0) for mw in parts), np.zeros(size))
            return total / result.summary["periods"]

        up, down = np.zeros((2, units))
        for moves in moves_in_parts(result):
            up += moves.clip(0).sum(axis=0) * hours
            down += (-moves).clip(0).sum(axis=0) * hours
        binding = np.zeros(len(result["lines"]))
        for rows in result.batches("binding_cnecs", ["time", "line", "shadow_price"]):
            lines = rows[rows["shadow_price"] > 0].drop_duplicates(["time", "line"])["line"]
            binding += _by_line(result, lines, np.full(len(lines), hours))
        return cls(
            mean_size("flows", "market_mw", "lines"),
            mean_size("flows", "final_mw", "lines"),
            mean_size("link_flows", "market_mw", "links"),
            _by_line(result, overloads["line"], overloads["largest_mw"]),
            _by_line(result, overloads["line"], overloads["hours"]),
            binding,
            _by_bus(result, up),
            _by_bus(result, down),
        )


def bus_numbers(result: Result, table: str, column: str) -> Index:
    return pd.Index(result["buses"]["bus"]).get_indexer(result[table][column])


def _by_line(result: Result, names: pd.Series, values: pd.Series | Floats) -> Floats:
    """Added up, without those of what is no line."""
    lines = pd.Index(result["lines"]["line"])
    return sum_by(np.asarray(values, float), lines.get_indexer(names) + 1, len(lines) + 1)[1:]


def _by_bus(result: Result, by_unit: Floats) -> Floats:
    return sum_by(by_unit, bus_numbers(result, "generators", "bus"), len(result["buses"]))
