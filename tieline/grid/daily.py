"""The units as they are on one day: with its fuel prices, its inflow and its closing levels."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import Floats, Index
from tieline.grid.case import Case, Generators, Series
from tieline.grid.costs import fuel_costs
from tieline.grid.fuels import FuelPrices


@dataclass(frozen=True, eq=False)
class DailyUnits:
    units: Generators
    fuel_prices: FuelPrices | None
    inflow: Series | None
    run: slice  # its periods
    still_to_gain: Series  # the most MWh that a store can gain after each period of the case

    @classmethod
    def of(cls, case: Case, outages: Series, run: slice) -> "DailyUnits":
        units = case.generators
        stores = np.flatnonzero(units.final_mwh > 0)
        own, gain = units.take(stores), np.zeros((len(case.times) + 1, len(stores)))
        available = own.capacity_mw * (1 - outages.of(stores).window(run))
        gain[run] = own.charge_limit(available) * own.charge_efficiency
        if case.inflow:
            gain[run] += case.inflow.of(stores).window(run)
        later = np.cumsum(gain[::-1], axis=0)[::-1] * case.minutes / 60
        return cls(
            units, case.fuel_prices, case.inflow, run, Series(stores, later, len(units), 0.0)
        )

    def take(self, rows: Index, units: Generators) -> "DailyUnits":
        """For the sorted `rows`, whose table `units` is."""
        inflow, later = self.inflow and self.inflow.of(rows), self.still_to_gain.of(rows)
        return replace(self, units=units, inflow=inflow, still_to_gain=later)

    def gain_from(self, period: int) -> Floats:
        """The most that each store with a final level can gain from this period on."""
        return self.still_to_gain.window(slice(period, period + 1))[0]

    def on(self, day: slice) -> Generators:
        """At true cost. The very same table where no day differs from another."""
        units = self.units
        if self.fuel_prices:
            units = units.costlier(fuel_costs(units, self.fuel_prices, day))
        if self.inflow and len(self.inflow.items):
            units = replace(units, inflow_mw=self.inflow.window(day).T)
        if day.stop < self.run.stop and not np.isnan(units.final_mwh).all():
            least = np.nan_to_num(units.final_mwh - self.gain_from(day.stop)).clip(0)
            units = replace(units, least_mwh=least, final_mwh=np.full(len(units), np.nan))
        return units
