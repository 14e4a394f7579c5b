"""What the water in a reservoir is worth, and how that enters the costs that its owner declares."""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Floats, Mask, Prices, share
from tieline.grid.case import Generators
from tieline.grid.state import UnitState, drawn


def final_value(units: Generators, lost_load_cost: float) -> Prices:
    """Per MWh by which a store misses its final level: more than plants cost, less than VoLL."""
    return lost_load_cost * units.charge_efficiency / 2


def worth(units: Generators, level: Floats) -> Floats:
    """Money: that of the water up to each reservoir's `level` at the end of the day."""
    below = units.water_mwh.cumsum(axis=1) - units.water_mwh
    return np.sum((level[:, None] - below).clip(0, units.water_mwh) * units.water_values, axis=1)


def marginal_value(units: Generators, level: Floats) -> Prices:
    """Of one more MWh than `level`, or in a full reservoir of its last MWh."""
    room = np.minimum(level + 1e-6, units.energy_mwh - 1e-6)
    above = units.water_mwh.cumsum(axis=1) > room[:, None]
    return np.where(above & (units.water_mwh > 0), units.water_values, 0.0).max(axis=1, initial=0.0)


def with_water_cost(units: Generators, level: Floats) -> Generators:
    """Each reservoir's output costs, and its pumping earns, the value of water at `level`."""
    if not (valued := has_layers(units)).any():
        return units
    value = marginal_value(units, level)
    units = units.costlier(value / units.discharge_efficiency)
    fee = units.charge_cost - value * units.charge_efficiency
    return replace(units, charge_cost=fee, water_value=np.where(valued, value, np.nan))


def has_layers(units: Generators) -> Mask:
    return np.asarray(units.water_mwh.any(axis=1))


def water_lost(units: Generators, state: UnitState, before: MW, after: MW, hours: float) -> Floats:
    """(periods, units), per hour: what a change of output costs a reservoir beyond the one water
    value that its costs count. It is spread over the periods by their moves."""
    if not units.has_water_value.any():
        return np.zeros(before.shape)
    kept, left = (worth(units, state.charges(units, mw, hours)[-1]) for mw in (before, after))
    used = np.sum(drawn(units, after, hours) - drawn(units, before, hours), axis=0)
    moved = np.abs(after - before)
    return (
        np.nan_to_num(kept - left - units.water_value * used)
        * share(moved, moved.sum(axis=0))
        / hours
    )
