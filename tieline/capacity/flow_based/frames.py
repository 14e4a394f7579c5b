"""A day's published domain as frames, for agents and policies to read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tieline.arrays import Text
from tieline.capacity.flow_based.compliance import shortfalls
from tieline.capacity.flow_based.rows import AnyRows, RowLabels, leaves


def cnec_frame(
    periods: Sequence[AnyRows], times: pd.DatetimeIndex, hubs: Text, tso: str | None = None
) -> pd.DataFrame:
    """A row for each period and CNEC, or for those of one `tso`."""
    counts, labels = np.zeros(len(times), dtype=np.intp), []
    numbers = [np.zeros((0, 3 + len(hubs)))]
    for period, whole in enumerate(periods):
        for rows in leaves(whole):
            keys, elements = rows.every(), rows.shape.selection.elements
            if tso is not None:
                keys = keys[
                    ((elements.tso == tso) | (elements.other_tso == tso))[rows.parts(keys)[0]]
                ]
            terms = rows.margins(keys)
            margins = terms.ram, terms.fmax, terms.for_trade / terms.fmax
            numbers.append(np.column_stack([*margins, rows.factors(keys)]))
            labels.append(rows.labels(keys))
            counts[period] += len(keys)
    names = "ram_mw", "fmax_mw", "share", *(f"ptdf_{hub}" for hub in hubs.tolist())
    columns = dict(zip(names, np.vstack(numbers).T, strict=True))
    return pd.DataFrame({"time": times.repeat(counts)} | vars(RowLabels.join(labels)) | columns)


def shortfall_frame(periods: Sequence[AnyRows], times: pd.DatetimeIndex) -> pd.DataFrame:
    """A row for each period and TSO in which some CNEC leaves less than 70% to trade."""
    lists = {rows.shape.selection.elements for whole in periods for rows in leaves(whole)}
    tsos = np.array(sorted({tso for own in lists for tso in (*own.tso, *own.other_tso)} - {""}))
    found = [
        (time, tso, *below)
        for time, rows in zip(times, periods, strict=False)
        for tso, *below in zip(tsos.tolist(), *shortfalls(rows, tsos), strict=True)
        if below[0]
    ]
    return pd.DataFrame(found, columns=["time", "tso", "rows_below", "lowest_share", "cnec"])
