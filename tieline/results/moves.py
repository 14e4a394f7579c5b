"""How far redispatch moved each unit: from its state after balancing, or from its schedule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tieline.arrays import MW
from tieline.results.result import Result, rows_by_item


def moves_at(result: Result, time: pd.Timestamp) -> pd.Series:
    """MW by generator, in one period."""
    dispatch, balanced, undelivered = (
        result.during(name, time, time).set_index("generator")
        for name in ("dispatch", "deviations", "undelivered")
    )
    if len(balanced):
        return dispatch["final_mw"] - balanced["balanced_mw"]
    missed = undelivered["mw"].reindex(dispatch.index, fill_value=0.0)
    return dispatch["final_mw"] - dispatch["market_mw"] + missed


def moves_in_parts(result: Result) -> Iterator[MW]:
    """(periods, generators), for one chunk of periods after the other."""
    units = pd.Index(result["generators"]["generator"])
    is_balanced = result.summary["tables"]["deviations"] > 0
    start = ("deviations", "balanced_mw") if is_balanced else ("dispatch", "market_mw")
    missed = result["undelivered"][: 0 if is_balanced else None]
    period = pd.Index(result["totals"]["time"]).get_indexer(missed["time"])
    unit, mw = units.get_indexer(missed["generator"]), missed["mw"].to_numpy()
    stages = (rows_by_item(result, *own, len(units)) for own in (start, ("dispatch", "final_mw")))
    for before, after in zip(*stages, strict=True):
        moves, own = after - before, (period >= 0) & (period < len(after))
        np.add.at(moves, (period[own], unit[own]), mw[own])
        period = period - len(after)
        yield moves
