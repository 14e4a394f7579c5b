"""Between the voltages of buses, which most formats hold, and those of a case's lines."""

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.formats.foreign.draft import Notes
from tieline.grid.case import Case

_USUAL_KV = 380.0


def lower_kv(one: pd.Series, other: pd.Series) -> pd.Series:
    """A branch's voltage from those of its ends. Formats write 0 or 1 for an unknown one."""
    ends = pd.DataFrame({"one": one, "other": other}, dtype=float)
    return ends.where((ends > 0) & (ends != 1) & np.isfinite(ends)).min(axis=1)


def bus_kv(case: Case, log: Notes) -> Floats:
    """For an export: each bus has the highest voltage of its branches."""
    lines, kv = case.lines, np.zeros(len(case.buses))
    for end in (lines.from_bus, lines.to_bus):
        np.fmax.at(kv, end, lines.voltage_kv)
    log.assumed(f"{_USUAL_KV:g} kV for buses with no branch of a known voltage", int(sum(kv == 0)))
    kv[kv == 0] = _USUAL_KV
    raised = np.minimum(kv[lines.from_bus], kv[lines.to_bus]) > lines.voltage_kv
    log.dropped("the voltage of branches whose buses both have a higher one", lines.id[raised])
    return kv
