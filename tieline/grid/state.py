"""What units carry from one day into the next."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask
from tieline.grid.case import Generators

LEAST_RUNNING_MW = 0.01  # a running unit's output, if it has no minimum of its own


def is_running(output: MW) -> Mask:
    return output > LEAST_RUNNING_MW / 2


def whole_periods(duration: Floats, hours: float) -> Index:
    """Rounded up."""
    return np.ceil(duration.clip(0, 1e6) / hours - 1e-9).astype(np.intp)


def least_output(units: Generators) -> MW:
    """Of a unit that runs."""
    return np.maximum(units.min_stable_mw, LEAST_RUNNING_MW * units.is_committed)


def drawn(units: Generators, output: MW, hours: float) -> Floats:
    """The MWh that `output` takes out of a store, or puts into it if negative."""
    rate = np.where(output < 0, units.charge_efficiency, 1 / units.discharge_efficiency)
    return output * rate * hours


@dataclass(frozen=True, eq=False)
class UnitState(Columns):
    output: MW  # in the last period; NaN before a run's first day, when it is free
    since_switch: Floats  # hours since the unit started or stopped
    charge: Floats  # MWh in store

    @classmethod
    def initial(cls, units: Generators) -> "UnitState":
        return cls(np.full(len(units), np.nan), np.full(len(units), np.inf), units.initial_mwh)

    @property
    def may_be_running(self) -> Mask:
        return np.isnan(self.output) | is_running(self.output)

    def after(self, units: Generators, output: MW, hours: float) -> "UnitState":
        running = is_running(
            np.vstack([np.where(np.isnan(self.output), output[0], self.output), output])
        )
        switched = (running[1:] != running[:-1])[::-1]
        since = np.where(
            switched.any(axis=0),
            (switched.argmax(axis=0) + 1) * hours,
            self.since_switch + len(output) * hours,
        )
        return UnitState(output[-1], since, self.charges(units, output, hours)[-1])

    def charges(self, units: Generators, output: MW, hours: float) -> Floats:
        """(periods, units): MWh in store after each period. A full store spills the rest."""
        charge = np.zeros_like(output)
        if units.is_store.any():
            level, gains = (
                self.charge,
                units.inflow(len(output)) * hours - drawn(units, output, hours),
            )
            for period, gain in enumerate(gains):
                charge[period] = level = np.minimum(np.maximum(level + gain, 0.0), units.energy_mwh)
        return charge

    def spills(self, units: Generators, output: MW, hours: float) -> MW:
        """(periods, units): the inflow for which a store had no room."""
        levels = np.vstack([self.charge, self.charges(units, output, hours)])
        inflow, kept = (
            units.inflow(len(output)),
            np.diff(levels, axis=0) + drawn(units, output, hours),
        )
        return (inflow - kept / hours).clip(0) * inflow.any(axis=0)

    def breaches(self, units: Generators, output: MW, hours: float) -> dict[str, MW]:
        """By how much an `output` (periods, units) passes each kind of limit between periods."""
        before = np.vstack([self.output, output[:-1]])
        least, ramp = least_output(units), units.ramp_mw_per_h * hours
        step = np.where(is_running(before) & is_running(output), ramp, np.maximum(ramp, least))
        level = np.vstack([self.charge, self.charges(units, output, hours)[:-1]])
        left = (level - drawn(units, output, hours)) * units.is_store
        return {
            "is below its minimum output": (least - output) * is_running(output),
            "is beyond its ramp": np.nan_to_num(np.abs(output - before) - step, neginf=0.0),
            "needs more than it has in store": -left / hours - units.inflow(len(output)),
            "takes more than it can store": (left - units.energy_mwh) / hours,
        }

    def final_charge(
        self, units: Generators, available: MW, hours: float, otherwise: Floats
    ) -> Floats:
        """The least that each store ends a day with, as far as it gets there: on a run's last day
        its `final_mwh`, and before that enough to reach it."""
        taken = units.charge_limit(available) * units.charge_efficiency
        reach = self.charge + (taken + units.inflow(len(available))).sum(axis=0) * hours
        usual = np.maximum(otherwise, np.minimum(units.least_mwh, reach))
        return np.where(np.isnan(units.final_mwh), usual, np.fmin(units.final_mwh, reach))

    def obligations(self, units: Generators, available: MW, hours: float) -> tuple[Mask, Mask]:
        """(periods, units): where a unit must run, and where it cannot.

        A unit with less available than its minimum output is off, whatever its minimum time.
        """
        period, running = np.arange(len(available))[:, None], is_running(self.output)
        left = np.where(running, units.min_up_h, units.min_down_h) - self.since_switch
        bound = period < whole_periods(left, hours)
        cannot = (bound & ~running) | (available < least_output(units) - 1e-9)
        return bound & running & ~np.logical_or.accumulate(cannot), cannot
