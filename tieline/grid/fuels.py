"""Fuel and CO2 prices, and what they add to the units' costs."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import Prices, Text

CO2 = "co2"


@dataclass(frozen=True, eq=False)
class FuelPrices:
    """Money per MWh of each fuel, and per tonne under the name `co2`, in any letter case."""

    names: Text
    values: Prices  # (periods, names); NaN before a fuel's first price

    def of(self, names: Text, periods: slice) -> Prices:
        """(periods, names): NaN for a name without a price."""
        place = {name.casefold(): at for at, name in enumerate(self.names.tolist())}
        columns = [place.get(name.casefold(), -1) for name in names.tolist()]
        return np.pad(self.values[periods], [(0, 0), (0, 1)], constant_values=np.nan)[:, columns]

    def with_price(self, name: str, price: Prices | float) -> "FuelPrices":
        """With `price` for a fuel, whether or not it had one."""
        kept = np.strings.lower(self.names) != name.lower()
        names = np.append(self.names[kept], name if kept.all() else self.names[~kept][0])
        column = np.broadcast_to(price, len(self.values))
        values, order = np.column_stack([self.values[:, kept], column]), np.argsort(names)
        return replace(self, names=names[order], values=values[:, order])

    @property
    def has_co2(self) -> bool:
        return CO2 in np.strings.lower(self.names)
