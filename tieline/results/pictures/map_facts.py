"""What the map shows of each line and bus, in one period or over a whole run."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tieline.arrays import MW, Floats, Index, sum_by
from tieline.results.indicators import period_hours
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
        before = period["deviations"]["balanced_mw"]
        dispatch, flows = period["dispatch"], period["flows"]
        moves = dispatch["final_mw"] - (before if len(before) else dispatch["market_mw"])
        overloads = period["overloads"].groupby("line")["overload_mw"].max()
        binding = period["binding_cnecs"].query("shadow_price > 0").groupby("line").size()
        return cls(
            flows["market_mw"].to_numpy(),
            flows["final_mw"].to_numpy(),
            period["link_flows"]["market_mw"].to_numpy(),
            _by_line(result, overloads),
            _by_line(result, overloads * 0 + hours),
            _by_line(result, binding * 0 + hours),
            *(_by_bus(result, (sign * moves.to_numpy()).clip(0)) for sign in (1, -1)),
        )

    @classmethod
    def of_run(cls, result: Result, overloads: pd.DataFrame) -> Self:
        """`overloads` are those of `indicators.overloaded_lines`."""
        hours, overloads = period_hours(result), overloads.set_index("line")

        def mean_size(table: str, column: str, items: str) -> MW:
            size = result.summary["tables"][items]
            parts = rows_by_item(result, table, column, size)
            total = sum((np.abs(mw).sum(axis=0) for mw in parts), np.zeros(size))
            return total / result.summary["periods"]

        units, is_balanced = len(result["generators"]), result.summary["tables"]["deviations"]
        before = ("deviations", "balanced_mw") if is_balanced else ("dispatch", "market_mw")
        up, down = np.zeros((2, units))
        stages = (rows_by_item(result, *own, units) for own in (before, ("dispatch", "final_mw")))
        for start, end in zip(*stages, strict=True):
            up += (end - start).clip(0).sum(axis=0) * hours
            down += (start - end).clip(0).sum(axis=0) * hours
        binding = [
            rows[rows["shadow_price"] > 0].groupby("line")["time"].nunique()
            for rows in result.batches("binding_cnecs", ["time", "line", "shadow_price"])
        ]
        return cls(
            mean_size("flows", "market_mw", "lines"),
            mean_size("flows", "final_mw", "lines"),
            mean_size("link_flows", "market_mw", "links"),
            _by_line(result, overloads["largest_mw"]),
            _by_line(result, overloads["hours"]),
            _by_line(result, pd.concat(binding).groupby(level=0).sum() * hours),
            _by_bus(result, up),
            _by_bus(result, down),
        )


def bus_numbers(result: Result, table: str, column: str) -> Index:
    return pd.Index(result["buses"]["bus"]).get_indexer(result[table][column])


def _by_line(result: Result, values: pd.Series) -> Floats:
    return values.reindex(result["lines"]["line"], fill_value=0).to_numpy(float)


def _by_bus(result: Result, by_unit: Floats) -> Floats:
    return sum_by(by_unit, bus_numbers(result, "generators", "bus"), len(result["buses"]))
