"""Keeping a store from charging and discharging at once.

A linear programme does both where it pays to lose energy. A real store follows the net of the
two, and would then overflow. So the programme is solved again with one of the ways closed.
"""

import numpy as np

from tieline.arrays import MW, Floats, Mask

_TRACE = 1e-6  # MW or MWh


def ways_to_close(power: MW, efficiency: Floats, room_mwh: Floats, hours: float) -> Mask:
    """Where stores that would overflow must not go against their net power.

    `power` and the result are (out and in, periods, stores), `efficiency` is (out and in, stores),
    and `room_mwh` is what each store can still take at the start.
    """
    net = power[1] - power[0]
    stored = np.cumsum(np.where(net > 0, net * efficiency[1], net / efficiency[0]), axis=0) * hours
    burning = (power > _TRACE / 100).all(axis=0) & (stored > room_mwh + _TRACE).any(axis=0)
    return burning & np.array([net >= -_TRACE, net < -_TRACE])
