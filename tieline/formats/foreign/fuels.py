"""Fuel prices on their way into a draft, and their cost on the way out of a case."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Prices
from tieline.errors import InputError
from tieline.formats.case_tables.series import suggests_co2
from tieline.formats.files.names import fold, tidy
from tieline.formats.foreign.draft import Notes
from tieline.grid.case import Case
from tieline.grid.costs import fuel_costs


@dataclass
class Fuels:
    """The prices that an import has found, by fuel, with a value for each of `steps` time steps."""

    steps: int
    prices: dict[str, Prices] = field(default_factory=dict)

    def add(self, name: str, price: Prices | float) -> str:
        """Add a fuel, and return its name: `name`, changed if that is taken or reserved."""
        taken = {"", "time", *map(fold, self.prices)}
        stem = f"fuel {tidy(name)}" if suggests_co2(name) else tidy(name)
        own, number = stem, 1
        while fold(own) in taken:
            number += 1
            own = f"{stem} {number}".strip()
        self.prices[own] = np.broadcast_to(price, self.steps).astype(float)
        return own

    def table(self) -> pd.DataFrame:
        """A row per time step and a column per fuel."""
        return pd.DataFrame(self.prices, pd.RangeIndex(self.steps))


def is_efficiency(values: pd.Series) -> pd.Series:
    """Which values a case accepts as a generator's efficiency."""
    return (values > 0) & (values <= 1)


def price_changes(prices: pd.DataFrame) -> pd.DataFrame:
    """The table `fuel_prices` without the rows that repeat the row above."""
    values = prices.drop(columns="time")
    return prices[values.ne(values.shift()).any(axis=1)]


def exported_fuel_costs(case: Case, log: Notes) -> Floats:
    """(periods, units): what fuel and CO2 add to the costs, for a format that has no prices."""
    units = case.generators
    costs = fuel_costs(units, case.fuel_prices, slice(0, len(case.times)))
    for period, at in np.argwhere(np.isnan(costs))[:1]:
        raise InputError(
            f"fuel_prices: no price at {case.times[period].isoformat(' ', 'minutes')} for the fuel "
            f'or the CO2 of generator "{units.id[at]}". Expected one from the first period on.'
        )
    log.assumed("fuel and CO2 as part of the cost of output", units.id[costs.any(axis=0)])
    return costs
