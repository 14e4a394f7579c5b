"""More or less of a technology, or of the demand, everywhere or in one zone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import Floats, Mask, share
from tieline.errors import InputError
from tieline.grid.case import Case, Generators, Series
from tieline.scenarios.changes.naming import require_once, spelt
from tieline.scenarios.changes.unit_series import with_inflow_of_stores

_IN_PROPORTION = (
    *("capacity_mw", "must_run_mw", "min_stable_mw", "charge_mw", "energy_mwh", "initial_mwh"),
    *("fixed_cost", "no_load_cost", "start_cost", "final_mwh"),
)


def scale_technologies(
    case: Case, factors: Mapping[str, float], notes: list[str], zone: str | None = None
) -> Case:
    """In one `zone`, or everywhere. A store's inflow is scaled with it."""
    if not factors:
        return case
    units, key = case.generators, "scale" if zone is None else f"scale_in_zone.{zone}"
    inside, where = _buses_in(case, zone)
    inside = inside[units.bus]
    noun = "technology" if zone is None else f"technology in zone {zone} called"
    names = {name: spelt(key, name, units.technology[inside], noun) for name in factors}
    require_once(key, (own[0] for own in names.values()), "technology")
    factor = np.ones(len(units))
    for name, spellings in names.items():
        own = np.isin(units.technology, spellings) & inside
        factor[own], before = factors[name], units.capacity_mw[own].sum()
        notes.append(
            f"Scaled {' and '.join(spellings)}{where} by {factors[name]:g}, "
            f"from {before:,.1f} MW to {before * factors[name]:,.1f} MW."
        )
    inflow, forecast = (
        own and replace(own, values=own.values * factor[own.items])
        for own in (case.inflow, case.inflow_forecast)
    )
    return with_inflow_of_stores(
        replace(case, generators=_resized(units, factor), inflow=inflow, inflow_forecast=forecast)
    )


def scale_demand(case: Case, factor: float, notes: list[str], zone: str | None = None) -> Case:
    """In one `zone`, or everywhere. Fixed infeed, which is negative demand, stays."""
    if factor == 1:
        return case
    inside, where = _buses_in(case, zone)

    def scaled(series: Series) -> Series:
        is_scaled = (series.values > 0) & inside[series.items]
        return replace(series, values=series.values * np.where(is_scaled, factor, 1.0))

    own = case.demand.values[:, inside[case.demand.items]]
    if zone is not None and not (own > 0).any():
        raise InputError(f'changes.scale_demand_in_zone: zone "{zone}" has no demand to scale.')
    infeed = ", but not the fixed infeed" if (own < 0).any() else ""
    notes.append(f"Scaled the demand{where} by {factor:g}{infeed}.")
    forecast = case.demand_forecast and scaled(case.demand_forecast)
    return replace(case, demand=scaled(case.demand), demand_forecast=forecast)


def _buses_in(case: Case, zone: str | None) -> tuple[Mask, str]:
    """The buses of `zone`, or all of them, and the words by which a note says so."""
    if zone is None:
        return np.ones(len(case.buses), dtype=bool), ""
    return case.buses.zone == zone, f" in zone {zone}"


def _resized(units: Generators, factor: Floats) -> Generators:
    """A unit `factor` times as large costs `factor` times as much at the same share of capacity."""
    gone = factor == 0
    stretch = np.where(gone, 1.0, factor)
    sizes: dict[str, Any] = {name: getattr(units, name) * factor for name in _IN_PROPORTION}
    return replace(
        units,
        **sizes,
        quadratic_cost=share(units.quadratic_cost, factor),
        curve_mw=np.where(gone[:, None], np.inf, units.curve_mw * stretch[:, None]),
        ramp_mw_per_h=np.where(gone, np.inf, units.ramp_mw_per_h * stretch),
        min_up_h=units.min_up_h * ~gone,
        min_down_h=units.min_down_h * ~gone,
    )
