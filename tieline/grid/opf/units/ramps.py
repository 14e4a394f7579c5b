"""Ramps: how fast a unit's output may change."""

import numpy as np

from tieline.grid.opf.units.commitment import Commitment
from tieline.grid.opf.units.outputs import Outputs
from tieline.grid.state import least_output


def add(outputs: Outputs, commitment: Commitment) -> None:
    """A unit may start to, and stop from, its minimum output even if that is a larger step."""
    lp, units, chosen = outputs.lp, outputs.units, outputs.is_ramped
    if not chosen.any():
        return
    ramp = units.ramp_mw_per_h * outputs.system.hours
    change = np.diff(np.vstack([outputs.state.output, outputs.planned]), axis=0)
    leap, both = (least_output(units) - ramp).clip(0), chosen & units.is_committed
    for sign, event in ((1.0, commitment.start), (-1.0, commitment.stop)):
        top = np.where(np.isnan(change), np.inf, ramp - sign * change)
        rows = outputs.rows(-np.inf, top, chosen, outputs.unit, sign)
        outputs.put(rows, chosen, outputs.unit, -sign, lag=1)
        lp.put(rows, outputs.broken(chosen), -1.0)
        lp.put(rows[:, both[chosen]], event[:, both[units.is_committed]], -leap[both])
