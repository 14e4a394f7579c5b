"""A case: the grid, its plants and their series, as frozen arrays.

Fields named `bus`, `from_bus` and `to_bus` hold positions in `Buses`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from tieline.arrays import MW, Columns, Floats, Index, Mask, Prices, Text, added, filled
from tieline.grid.fuels import FuelPrices

_WIND_OR_SUN = re.compile(r"wind|solar|pv|photovolt", re.IGNORECASE)
_OF_A_DAY = "cost_profile", "inflow_mw", "water_mwh", "water_values"
_NUCLEAR = re.compile(r"nuclear", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    id: Text
    zone: Text
    tso: Text
    x: Floats  # longitude or x; NaN where the case gives none
    y: Floats
    pickup_mw: MW = filled(0.0)  # the capacity that makes up for a lost injection
    country: Text = filled("", added=True)  # empty where the TSO's area stands for it


@dataclass(frozen=True, eq=False)
class Lines(Columns):
    id: Text
    from_bus: Index
    to_bus: Index
    reactance: Floats  # p.u. on 100 MVA; never 0
    limit_mw: MW  # infinite where there is none
    emergency_limit_mw: MW  # the limit after an outage
    shift_deg: Floats
    kind: Text = filled("line")
    temporary_factor: Floats = filled(np.nan)  # on the emergency limit, until curative actions work
    voltage_kv: Floats = filled(np.nan, added=True)


@dataclass(frozen=True, eq=False)
class Links(Columns):
    id: Text
    from_bus: Index
    to_bus: Index
    limit_mw: MW


@dataclass(frozen=True, eq=False)
class Generators(Columns):
    """A store is a generator whose output may be negative. docs/case.md explains the fields."""

    id: Text
    bus: Index
    technology: Text
    capacity_mw: MW
    cost: Prices
    owner: Text
    must_run_mw: MW
    co2_t_per_mwh: Floats
    curve_mw: MW = filled(np.inf)  # (generators, steps), rising, padded with infinity
    curve_cost: Prices = filled(0.0)  # takes the place of `cost` from that output up
    quadratic_cost: Floats = filled(0.0)
    fixed_cost: Floats = filled(0.0)
    no_load_cost: Floats = filled(0.0)
    start_cost: Floats = filled(0.0)
    min_stable_mw: MW = filled(0.0)
    min_up_h: Floats = filled(0.0)
    min_down_h: Floats = filled(0.0)
    ramp_mw_per_h: Floats = filled(np.inf)
    charge_mw: MW = filled(0.0)
    energy_mwh: Floats = filled(0.0)
    initial_mwh: Floats = filled(0.0)
    charge_efficiency: Floats = filled(1.0)
    discharge_efficiency: Floats = filled(1.0)
    curtailment_cost: Prices = filled(0.0)  # the scenario's, per MWh unused; no true cost
    dispatchable: Floats = filled(np.nan, added=True)  # 1 or 0, or NaN if the case does not say
    charge_cost: Prices = filled(0.0, added=True)  # per MWh that a store takes
    final_mwh: Floats = filled(np.nan, added=True)  # the least in store when the run ends
    fuel: Text = filled("", added=True)
    efficiency: Floats = filled(np.nan, added=True)  # MWh of output per MWh of fuel; NaN is 1
    support: Text = filled("", added=True)  # the scenario's scheme
    support_price: Prices = filled(0.0, added=True)
    support_lapses: Mask = filled(False, added=True)  # whether it does at negative prices
    # The rest is filled for one day, by `grid.daily`.
    cost_profile: Prices = filled(0.0, added=True)  # (generators, periods), on top of every cost
    inflow_mw: MW = filled(0.0, added=True)  # (generators, periods)
    least_mwh: Floats = filled(0.0, added=True)  # at the day's end, to reach `final_mwh` later
    water_value: Prices = filled(np.nan, added=True)  # per MWh in store, as its costs count it
    water_mwh: Floats = filled(0.0, added=True)  # (generators, layers), from the bottom up
    water_values: Prices = filled(0.0, added=True)  # what each layer is worth at the day's end

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("curve_mw", "curve_cost", *_OF_A_DAY):
            if getattr(self, name).ndim == 1:
                object.__setattr__(self, name, np.zeros((len(self), 0)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """A day's tables that have fewer columns in some parts get zeros there."""
        for name in _OF_A_DAY:
            if len(widths := {getattr(part, name).shape[1] for part in parts}) > 1:
                parts = [part._widened(name, max(widths)) for part in parts]
        return super().join(parts)

    def _widened(self, name: str, width: int) -> Self:
        values = getattr(self, name)
        return replace(self, **{name: np.pad(values, [(0, 0), (0, width - values.shape[1])])})

    def costlier(self, more: Prices) -> Self:
        """With `more` (units) or (periods, units) on the cost of each MWh of output."""
        if self.cost_profile.size:
            more = more + self.cost_profile.T
        more = np.atleast_2d(more)
        varies = (more != more[0]).any(axis=0)
        mean = np.where(varies, more.mean(axis=0), more[0])
        profile = (more - mean).T if varies.any() else np.zeros((len(self), 0))
        costs = {"cost": self.cost + mean, "curve_cost": self.curve_cost + mean[:, None]}
        return replace(self, **costs, cost_profile=profile)

    def at(self, period: int) -> Self:
        """With the costs of one period of their day."""
        if not self.cost_profile.size:
            return self
        flat = replace(self, cost_profile=self.cost_profile[:, :0])
        return flat.costlier(self.cost_profile[:, period])

    @property
    def costs(self) -> Prices:
        """`cost`, or (periods, units) on a day within which it changes."""
        return self.cost + self.cost_profile.T if self.cost_profile.size else self.cost

    def inflow(self, periods: int) -> MW:
        """(periods, units)"""
        return self.inflow_mw.T if self.inflow_mw.size else np.zeros((periods, len(self)))

    @property
    def has_water_value(self) -> Mask:
        return np.isfinite(self.water_value)

    @property
    def has_curves(self) -> bool:
        """Whether some unit's cost is not simply `cost` times its output."""
        return bool(self.curve_mw.size or self.quadratic_cost.any() or self.charge_mw.any())

    @property
    def is_store(self) -> Mask:
        return self.energy_mwh > 0

    @property
    def is_committed(self) -> Mask:
        """The units for which it matters whether they run."""
        limits = self.min_stable_mw + self.min_up_h + self.min_down_h
        return (limits + self.start_cost > 0) | (self.no_load_cost != 0)

    @property
    def is_tied(self) -> Mask:
        """The units for which what they can do depends on what they did before."""
        return self.is_committed | self.is_store | np.isfinite(self.ramp_mw_per_h)

    @property
    def is_intertemporal(self) -> bool:
        return bool(self.is_tied.any())

    def charge_limit(self, available: MW) -> MW:
        """(periods, units): the most that each takes. A store that is wholly out takes nothing."""
        return self.charge_mw * ((available > 0) | (self.capacity_mw == 0))

    def is_dispatchable(self, has_series: Mask) -> Mask:
        """As the case says; else those without an availability series."""
        return np.where(np.isnan(self.dispatchable), ~has_series, self.dispatchable == 1)

    @property
    def is_wind_or_sun(self) -> Mask:
        return _matches(_WIND_OR_SUN, tuple(self.technology.tolist())).copy()

    @property
    def is_nuclear(self) -> Mask:
        return _matches(_NUCLEAR, tuple(self.technology.tolist())).copy()


@lru_cache(256)
def _matches(pattern: re.Pattern[str], names: tuple[str, ...]) -> Mask:
    return np.array([bool(pattern.search(name)) for name in names], dtype=bool)


@dataclass(frozen=True, eq=False)
class Series:
    """Values over time for some of `width` items; the other items have `default`."""

    items: Index
    values: Floats  # (periods, items)
    width: int
    default: float

    def window(self, periods: slice) -> Floats:
        """The values of all items in `periods`: (periods, width)."""
        given = self.values[periods]
        full = np.full((len(given), self.width), self.default)
        full[:, self.items] = given
        return full

    @property
    def is_listed(self) -> Mask:
        """Which items have values of their own."""
        return np.isin(np.arange(self.width), self.items)

    def without_defaults(self) -> Self:
        """Without the items that have the default in every period, which say nothing."""
        kept = (self.values != self.default).any(axis=0)
        if kept.all():
            return self
        return replace(self, items=self.items[kept], values=self.values[:, kept])

    def of(self, items: Index) -> Self:
        """The series of `items` alone, which must be sorted."""
        kept = np.isin(self.items, items)
        positions = np.searchsorted(items, self.items[kept])
        return replace(self, items=positions, values=self.values[:, kept], width=len(items))


@dataclass(frozen=True, eq=False)
class Case:
    buses: Buses
    lines: Lines
    links: Links
    generators: Generators
    times: pd.DatetimeIndex  # the start of each period, rising and without gaps
    minutes: int  # 15, 30 or 60
    demand: Series  # MW by bus; default 0; negative values are fixed infeed
    availability: Series  # share of capacity by generator; default 1
    demand_forecast: Series | None = None
    availability_forecast: Series | None = None
    geographic: bool = False  # whether x and y are longitude and latitude
    annexes: Mapping[str, Any] = field(default_factory=dict)  # further tables, as they were read
    fuel_prices: FuelPrices | None = added()
    inflow: Series | None = added()  # MW into each store, by its place among the generators
    inflow_forecast: Series | None = added()
