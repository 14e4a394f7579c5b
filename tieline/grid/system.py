"""What can be dispatched over some periods, and a dispatch of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, sum_by
from tieline.grid.case import Case, Generators
from tieline.grid.costs import Bands
from tieline.grid.network import Network
from tieline.grid.security.conditions import Conditions
from tieline.grid.state import UnitState

_BY_PERIOD = "available", "demand", "least", "times", "ordered"


@dataclass(frozen=True, eq=False)
class System:
    generators: Generators
    available: MW  # (periods, generators)
    demand: MW  # (periods, buses); negative values are fixed infeed
    lost_load_cost: float
    hours: float = 1.0  # the length of a period
    state: UnitState | None = None  # at the start; if unknown, units are free
    least: MW | None = None  # (periods, generators): must-run output beyond the units' own
    margins: Prices | None = None  # (up and down, periods, generators): bid beyond their costs
    times: np.ndarray | None = None  # the periods' local starts, where a rule may go by them
    ordered: MW | None = None  # (periods, generators): outputs that TSOs have fixed, or NaN
    overload_penalty: float | None = None  # per MWh beyond a line's limit, if limits are soft

    @property
    def unit_state(self) -> UnitState:
        return UnitState.initial(self.generators) if self.state is None else self.state

    @property
    def must_run(self) -> MW:
        least = self.generators.must_run_mw
        return np.minimum(
            least if self.least is None else np.maximum(least, self.least), self.available
        )

    def at(self, period: int) -> "System":
        """One period, of units without memory."""
        own = slice(period, period + 1)
        series = {name: getattr(self, name) for name in _BY_PERIOD}
        parts = {name: values[own] for name, values in series.items() if values is not None}
        margins = None if self.margins is None else self.margins[:, own]
        return replace(self, **parts, margins=margins, generators=self.generators.at(period))

    def with_reserves(self, conditions: Sequence[Conditions]) -> "System":
        """Leaving units the room that curative redispatch counts on."""
        if not any(own.reserves for own in conditions):
            return self
        up, down = np.zeros((2, *self.available.shape))
        for period, own in enumerate(conditions):
            for unit, change in own.reserves:
                up[period, unit], down[period, unit] = (
                    max(up[period, unit], change),
                    max(down[period, unit], -change),
                )
        still_on = np.minimum(self.available, 1e-9) * self.generators.is_store  # so it may charge
        available = np.maximum(self.available - up, still_on)
        return replace(self, available=available, least=down + self.must_run * (down > 0))

    @classmethod
    def of(cls, case: Case, periods: slice, lost_load_cost: float = 4000.0) -> "System":
        available = case.availability.window(periods) * case.generators.capacity_mw
        demand = case.demand.window(periods)
        times = case.times[periods].tz_localize(None).to_numpy()
        return cls(
            case.generators, available, demand, lost_load_cost, case.minutes / 60, times=times
        )


@dataclass(frozen=True, eq=False)
class Dispatch:
    output: MW  # (periods, generators)
    served: MW  # (periods, buses): demand served, or fixed infeed taken if negative
    link_flow: MW  # (periods, links)

    @classmethod
    def join(cls, days: Sequence["Dispatch"]) -> "Dispatch":
        parts = zip(*((day.output, day.served, day.link_flow) for day in days), strict=True)
        return cls(*map(np.vstack, parts))

    def at(self, period: int) -> "Dispatch":
        return Dispatch(self.output[[period]], self.served[[period]], self.link_flow[[period]])

    @property
    def net_position(self) -> MW:
        return self.output.sum(axis=1) - self.served.sum(axis=1)

    def net_injection(self, generator_bus: Index) -> MW:
        """Generation less demand at each bus, without the links."""
        return sum_by(self.output, generator_bus, self.served.shape[1]) - self.served

    def ac_injection(self, generator_bus: Index, network: Network) -> MW:
        return self.net_injection(generator_bus) + (network.link_injection @ self.link_flow.T).T


class Segments:
    """A system as slices of supply, each with a bus, a true cost and a width per period.

    With every slice at zero all demand is served, every store charges and nothing runs. The slices
    are, in order: the free part of each band of output; the must-run part of those that have one;
    shedding at each bus with demand; fixed infeed at each bus with some. Leaving must-run output or
    fixed infeed unused is as bad as shedding, which `penalty` adds to the cost in every
    optimisation, as it does the cost of curtailment.
    """

    def __init__(self, system: System) -> None:
        self.system, units = system, system.generators
        free, most = Bands.of(units), np.maximum(units.must_run_mw, system.must_run.max(axis=0))
        forced = free.take((free.low >= 0) & (most[free.generator] > free.low))
        self._bands = bands = Bands.join([free, forced])
        self._loads = np.flatnonzero((system.demand > 0).any(axis=0))
        self._infeeds = np.flatnonzero((system.demand < 0).any(axis=0))
        self._sizes = len(free), len(forced), len(self._loads), len(self._infeeds)
        self.generator = bands.generator  # of the first slices
        self.bus = np.concatenate([units.bus[self.generator], self._loads, self._infeeds])
        self.load: MW = np.maximum(system.demand, 0.0)

        must_run = system.must_run[:, self.generator]
        is_forced = np.arange(len(bands)) >= len(free)
        self.charging, self._intake = bands.low < 0, units.charge_limit(system.available)
        start = np.where(is_forced, bands.low, must_run)
        start = np.where(self.charging, -self._intake[:, self.generator], start)
        end = np.where(is_forced, must_run, system.available[:, self.generator])
        self._start, self._end = (mw.clip(bands.low, bands.high) for mw in (start, end))

    def of_generators(self, values: Floats) -> Floats:
        """A value per generator as one per slice, with 0 for demand and infeed."""
        return self.padded(values[..., self.generator])

    @cached_property
    def cost(self) -> Prices:
        """One more MW costs `cost + slope * (floor + level)`: (slices) or (periods, slices)."""
        return self.padded(self._bands.costs(self.system.generators))

    @cached_property
    def slope(self) -> Floats:
        return self.padded(self._bands.slope)

    @cached_property
    def floor(self) -> MW:
        return self.padded(self._start)

    @cached_property
    def penalty(self) -> Prices:
        last_resort = np.repeat([0.0, -1.0, 1.0, -1.0], self._sizes) * self.system.lost_load_cost
        return last_resort - self.of_generators(self.system.generators.curtailment_cost)

    @cached_property
    def width(self) -> MW:
        return self._slices(self._end, self.load, self.load - self.system.demand)

    def level(self, dispatch: Dispatch) -> MW:
        reached = dispatch.output[:, self.generator].clip(self._start, self._end)
        return self._slices(
            reached, self.load - dispatch.served.clip(0), (-dispatch.served).clip(0)
        )

    def output(self, level: MW) -> MW:
        units = self.system.generators
        return sum_by(level[:, : len(self.generator)], self.generator, len(units)) - self._intake

    def dispatch(self, level: MW, link_flow: MW) -> Dispatch:
        shed, infeed = np.split(level, np.cumsum(self._sizes)[1:-1], axis=1)[1:]
        served = self.load.copy()
        served[:, self._loads] -= shed
        served[:, self._infeeds] -= infeed
        return Dispatch(self.output(level), served, link_flow)

    def _slices(self, reached: MW, shed: MW, infeed: MW) -> MW:
        parts = reached - self._start, shed[:, self._loads], infeed[:, self._infeeds]
        return np.concatenate(parts, axis=1)

    def padded(self, values: Floats) -> Floats:
        """Values of the generators' slices, with 0 for those of demand and infeed."""
        others = np.zeros((*values.shape[:-1], sum(self._sizes[2:])))
        return np.concatenate([values, others], axis=-1)
