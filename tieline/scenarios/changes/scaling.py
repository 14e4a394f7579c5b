"""More or less of a technology, or of the demand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import Floats, share
from tieline.grid.case import Case, Generators, Series
from tieline.scenarios.changes.naming import require_once, spelt

_IN_PROPORTION = (
    *("capacity_mw", "must_run_mw", "min_stable_mw", "charge_mw", "energy_mwh", "initial_mwh"),
    *("fixed_cost", "no_load_cost", "start_cost", "final_mwh"),
)


def scale_technologies(case: Case, factors: Mapping[str, float], notes: list[str]) -> Case:
    units = case.generators
    names = {name: spelt("scale", name, units.technology, "technology") for name in factors}
    require_once("scale", (own[0] for own in names.values()), "technology")
    factor = np.ones(len(units))
    for name, spellings in names.items():
        own = np.isin(units.technology, spellings)
        factor[own], before = factors[name], units.capacity_mw[own].sum()
        notes.append(
            f"Scaled {' and '.join(spellings)} by {factors[name]:g}, "
            f"from {before:,.1f} MW to {before * factors[name]:,.1f} MW."
        )
    return replace(case, generators=_resized(units, factor)) if factors else case


def scale_demand(case: Case, factor: float, notes: list[str]) -> Case:
    """Fixed infeed, which is negative demand, stays."""
    if factor == 1:
        return case

    def scaled(series: Series) -> Series:
        return replace(series, values=series.values * np.where(series.values > 0, factor, 1.0))

    infeed = ", but not the fixed infeed" if (case.demand.values < 0).any() else ""
    notes.append(f"Scaled the demand by {factor:g}{infeed}.")
    forecast = case.demand_forecast and scaled(case.demand_forecast)
    return replace(case, demand=scaled(case.demand), demand_forecast=forecast)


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
