"""A company's seasonal plan: what the water in each of its reservoirs is worth at the end of a day.

For each value that water may have, a reservoir would sell wherever the price is higher and pump
wherever it is lower. Going back from the end of the run, the amount of water that is worth at least
that value is the next day's amount, plus that day's net draw, less its inflow, within the
reservoir's size. This is dynamic programming, exact for the outlook at the ends of days.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices
from tieline.bidding.hydro.outlook import Outlook
from tieline.grid.case import Generators
from tieline.grid.state import drawn
from tieline.grid.water import final_value

_FULL_ERROR_DAYS = 30  # ahead; a nearer forecast of inflow has that share of the error


@dataclass(frozen=True, eq=False)
class Season:
    """For the reservoirs among some units, over the days of a run."""

    rows: Index  # among the units
    outlook: Outlook
    day_starts: Index  # among the outlook's periods, and the end of the last day
    values: Prices  # (reservoirs, values), falling, per MWh in store
    draws: Floats  # (days, reservoirs, values): net MWh, where water is worth just under a value
    closing: Floats  # (reservoirs, values): the MWh that are worth as much when the run ends
    inflow: Floats  # (days, reservoirs): MWh, as forecast from near
    error: Floats  # and what a forecast from far adds

    @classmethod
    def of(
        cls,
        rows: Index,
        units: Generators,
        outlook: Outlook,
        day_starts: Index,
        inflow: tuple[Floats, Floats],
        hours: float,
        lost_load_cost: float,
    ) -> "Season":
        """`units` are the reservoirs alone, and `inflow` has the fields `inflow` and `error`."""
        prices, last = outlook.prices, final_value(units, lost_load_cost)
        selling = (prices - units.cost[:, None]) * units.discharge_efficiency[:, None]
        pumping = (prices + units.charge_cost[:, None]) / units.charge_efficiency[:, None]
        values = np.hstack([selling, *[pumping] * bool(units.charge_mw.any()), last[:, None]])
        values = -np.sort(-values.clip(0))
        draws = np.zeros((len(day_starts) - 1, *values.shape))
        for at, own in enumerate(values):
            demand, unit = outlook.demand(at), units.take(np.array([at]))
            sold, bought = (
                np.add.reduceat(mw, day_starts[:-1]) for mw in (demand.clip(0), demand.clip(max=0))
            )
            for mw, worth in ((sold, selling[at]), (bought, pumping[at])):
                draws[:, at] += drawn(unit, mw[:, worth.searchsorted(own - 1e-9)], hours)
        closing = np.nan_to_num(units.final_mwh)[:, None] * (values <= last[:, None])
        return cls(rows, outlook, day_starts, values, draws, closing, *inflow)

    def take(self, items: Index) -> "Season | None":
        """For the units at the sorted `items`. None if they have no reservoir."""
        if not len(own := np.flatnonzero(np.isin(self.rows, items))):
            return None
        rows, seen = items.searchsorted(self.rows[own]), self.outlook.take(own)
        tables = self.values[own], self.draws[:, own], self.closing[own]
        return Season(rows, seen, self.day_starts, *tables, self.inflow[:, own], self.error[:, own])

    def valued(self, units: Generators, day: int) -> Generators:
        """With the layers of their water at the end of this day of the run, by today's forecast."""
        ahead = np.arange(1, len(self.inflow) - day)[:, None] / _FULL_ERROR_DAYS
        inflow = (self.inflow[day + 1 :] + self.error[day + 1 :] * ahead.clip(max=1)).clip(0)
        size, amount = units.energy_mwh[self.rows, None], self.closing
        for need in (self.draws[day + 1 :] - inflow[..., None])[::-1]:
            amount = np.minimum(np.maximum(amount + need, 0.0), size)
        amount = np.where(self.values > 0, np.maximum.accumulate(amount, axis=1), size)
        widths = np.diff(amount, axis=1, prepend=0.0, append=size)
        order = np.argsort(widths <= 0, axis=1, kind="stable")[:, : (widths > 0).sum(axis=1).max()]
        layers = np.zeros((2, len(units), order.shape[1]))
        for whole, own in zip(layers, (widths, np.pad(self.values, [(0, 0), (0, 1)])), strict=True):
            whole[self.rows] = np.take_along_axis(own, order, axis=1)
        return replace(units, water_mwh=layers[0], water_values=layers[1])

    def demand(self, units: int, day: int) -> MW:
        """(periods, units, levels + 1): the outlook for one day, and 0 for other units."""
        periods = slice(*self.day_starts[day : day + 2])
        whole = np.zeros((periods.stop - periods.start, units, len(self.outlook.prices) + 1))
        for at, row in enumerate(self.rows):
            whole[:, row] = self.outlook.demand(at, periods)
        return whole
