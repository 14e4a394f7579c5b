"""What it costs to run units. All costs here are per hour."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Prices, sum_by
from tieline.grid.case import Generators
from tieline.grid.fuels import CO2, FuelPrices
from tieline.grid.state import UnitState, is_running


@dataclass(frozen=True, eq=False)
class Bands(Columns):
    """Ranges of output. In each, one more MW costs `cost + slope * output`.

    The first rows are each generator's first band. A store's charging is a band below zero.
    """

    generator: Index
    low: MW
    high: MW
    cost: Prices
    slope: Floats

    @classmethod
    def of(cls, units: Generators) -> "Bands":
        if not units.has_curves:
            none = np.zeros(len(units))
            return cls(np.arange(len(units)), none, none + np.inf, units.cost, none)
        steps, prices = units.curve_mw, units.curve_cost
        edges = np.column_stack([np.zeros(len(units)), steps, np.full(len(units), np.inf)])
        band, unit = np.nonzero(np.isfinite(edges[:, :-1].T))
        cost, slope = np.column_stack([units.cost, prices]), 2 * units.quadratic_cost[unit]
        above = cls(unit, edges[unit, band], edges[unit, band + 1], cost[unit, band], slope)
        stores = np.flatnonzero(units.charge_mw > 0)
        none = np.zeros(len(stores))
        below = cls(stores, -units.charge_mw[stores], none, none - units.charge_cost[stores], none)
        return cls.join([above, below])

    def costs(self, units: Generators) -> Prices:
        """`cost`, or (periods, bands) on a day within which the units' costs change."""
        if not units.cost_profile.size:
            return self.cost
        return self.cost + units.cost_profile.T[:, self.generator] * (self.low >= 0)


def fuel_costs(units: Generators, prices: FuelPrices | None, periods: slice) -> Prices:
    """(periods, units): what fuel and CO2 add to a MWh. NaN where a unit's fuel has no price."""
    if prices is None:
        return np.zeros((len(range(periods.stop)[periods]), len(units)))
    burnt = prices.of(units.fuel, periods) / np.nan_to_num(units.efficiency, nan=1.0)
    emitted = prices.of(np.array([CO2]), periods) * units.co2_t_per_mwh
    is_charged = prices.has_co2 & (units.co2_t_per_mwh != 0)
    return np.where(units.fuel != "", burnt, 0.0) + np.where(is_charged, emitted, 0.0)


def energy_cost(units: Generators, output: MW) -> Floats:
    """(periods, units): the area under each cost curve."""
    if not units.has_curves:
        return output * units.costs
    bands = Bands.of(units)
    start, end = bands.low.clip(0), output[..., bands.generator].clip(bands.low, bands.high).clip(0)
    area = (end - start) * (bands.costs(units) + bands.slope * (start + end) / 2)
    return sum_by(area, bands.generator, len(units)) - units.charge_cost * output.clip(max=0)


def mean_cost(units: Generators, before: MW, after: MW) -> Prices:
    """Per MWh of a move from one output to another."""
    if not units.has_curves:
        return units.costs
    moved, change = after - before, energy_cost(units, after) - energy_cost(units, before)
    return np.divide(change, moved, out=0 * moved + units.costs, where=np.abs(moved) > 1e-9)


def dearest_cost(units: Generators) -> Prices:
    """Of each unit's last MW."""
    reached = units.curve_mw < units.capacity_mw[:, None]
    step = np.where(reached, units.curve_cost, -np.inf).max(axis=1, initial=-np.inf)
    above = np.maximum(units.cost, step) + 2 * units.quadratic_cost * units.capacity_mw
    return above + (units.costs - units.cost)


def starts(output: MW, state: UnitState) -> Floats:
    """(periods, units): 1 where a unit starts. It never does from an unknown state."""
    running = is_running(output)
    return 1.0 * (running & ~np.vstack([state.may_be_running, running[:-1]]))


def true_cost(units: Generators, output: MW, state: UnitState, hours: float) -> Floats:
    """(periods, units): energy, running without load, starts, and what is due in any case."""
    cost = energy_cost(units, output) + units.fixed_cost
    if units.is_committed.any():
        cost += units.no_load_cost * is_running(output)
        cost += units.start_cost / hours * starts(output, state)
    return cost
