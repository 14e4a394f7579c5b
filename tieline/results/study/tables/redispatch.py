"""The redispatch indicators of Voswinkel et al., appendix B."""

import numpy as np
import pandas as pd

from tieline.results.indicators import period_hours
from tieline.results.moves import moves_in_parts
from tieline.results.result import Result
from tieline.results.verdict import NEGLIGIBLE

INDICATORS = (
    "overloaded_lines",
    "redispatched_units",
    "redispatch_up_mwh",
    "cross_border_mwh",
    "peak_up_mw",
    "peak_units",
)


def redispatch_indicators(result: Result) -> dict[str, float]:
    units, hours = result["generators"], period_hours(result)
    moves = np.vstack(list(moves_in_parts(result)) or [np.zeros((result.summary["periods"], 0))])
    raised, moved = moves.clip(0).sum(axis=1), (np.abs(moves) > NEGLIGIBLE).sum(axis=1)
    net = moves @ pd.get_dummies(units["zone"]).to_numpy(float)
    # Where demand is shed or restored, one side is larger, and that part crosses no border.
    across = np.minimum(net.clip(0).sum(axis=1), (-net).clip(0).sum(axis=1))
    peak = np.argmax(raised >= raised.max() - NEGLIGIBLE)
    values = (
        result.summary["tables"]["overloads"] / len(moves),
        moved.mean(),
        raised.sum() * hours,
        across.sum() * hours,
        raised[peak],
        moved[peak],
    )
    return dict(zip(INDICATORS, map(float, values), strict=True))
