"""The rule that each CNEC leaves 70% of its limit to trade between zones."""

import numpy as np

from tieline.arrays import Floats, Index, Text
from tieline.capacity.flow_based.rows import AnyRows, leaves

TARGET = 0.7


def is_assured(period: AnyRows) -> bool:
    """Whether the adjustment for minimum RAM alone meets the target, with no need to look."""
    return all(
        rows.shape.selection.least_min_ram >= TARGET and not len(rows.cuts)
        for rows in leaves(period)
    )


def shortfalls(period: AnyRows, tsos: Text) -> tuple[Index, Floats, list[str]]:
    """For each TSO: its rows below the target, the lowest share among them or NaN, and that row."""
    count, lowest, names = (
        np.zeros(len(tsos), dtype=np.intp),
        np.full(len(tsos), np.inf),
        [""] * len(tsos),
    )
    for rows in leaves(period):
        elements = rows.shape.selection.elements
        if rows.shape.selection.least_min_ram < TARGET:
            keys = rows.above(rows.flows[1] - rows.flows[2], TARGET)
        elif len(rows.cuts):  # the adjustment for minimum RAM sees to the others
            keys = rows.cut_keys
        else:
            continue
        keys = keys[np.isfinite(rows.bounds(keys))]
        terms, element = rows.margins(keys), rows.parts(keys)[0]
        share = terms.for_trade / terms.fmax
        for number, tso in enumerate(tsos):
            own = ((elements.tso == tso) | (elements.other_tso == tso))[element]
            below = np.flatnonzero(own & (share < TARGET - 1e-9))
            count[number] += len(below)
            if len(below) and share[worst := below[share[below].argmin()]] < lowest[number]:
                lowest[number], names[number] = share[worst], rows.names(keys[[worst]])[0]
    return count, np.where(count > 0, lowest, np.nan), names
