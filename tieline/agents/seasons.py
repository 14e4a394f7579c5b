"""The seasonal outlook of a run, which each company with a reservoir gets for its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline.arrays import MW, Floats, Index, sum_by
from tieline.bidding.hydro.joint_plan import Reservoirs
from tieline.bidding.hydro.outlook import outlook
from tieline.bidding.hydro.water_values import Season
from tieline.grid.case import Case, Series
from tieline.grid.daily import DailyUnits
from tieline.grid.support import as_bid
from tieline.grid.system import System
from tieline.grid.weather import CASE, RANDOM, Weather
from tieline.market.book import AuctionRules
from tieline.simulation.seeds import seeded
from tieline.simulation.timeline import Day


@dataclass(frozen=True, eq=False)
class Forecaster:
    """It goes by the forecasts that are made furthest ahead, and never by the outcome itself."""

    case: Case
    daily: DailyUnits
    outages: Series
    days: Sequence[Day]
    weather: tuple[Weather, Weather]  # of the generators, and of the buses
    reservoirs: Index  # the stores that bid by water values
    borders: MW  # (zones, zones): the trade that it counts on
    rules: AuctionRules

    @cached_property
    def season(self) -> Season:
        case, rows, run, hours = self.case, self.reservoirs, self.daily.run, self.days[0].hours
        units, bus_zone = (
            case.generators.take(rows),
            np.unique(case.buses.zone, return_inverse=True)[1],
        )
        available = units.capacity_mw * (1 - self.outages.of(rows).window(run))
        starts = np.array([*(day.window.start for day in self.days), run.stop]) - run.start
        inflow, error = self._inflow()
        power = available.clip(max=self._outlet()), units.charge_limit(available)
        reservoirs = Reservoirs(units, bus_zone[units.bus], *power, inflow + error)
        systems = list(map(self._system, self.days))
        seen = outlook(systems, bus_zone, self.borders, reservoirs, self.rules.min_price)
        near, far = (np.add.reduceat(mw, starts[:-1]) * hours for mw in (inflow, error))
        return Season.of(rows, units, seen, starts, (near, far), hours, self.rules.max_price)

    def _system(self, day: Day) -> System:
        shares, demand = (own.seasonal(day) for own in self.weather)
        units = as_bid(self.daily.on(day.window), self.rules.min_price, self.rules.max_price)
        available = shares * (1 - self.outages.window(day.window)) * units.capacity_mw
        return System(units, available, demand, self.rules.max_price, day.hours)

    def _outlet(self) -> MW:
        """(periods, reservoirs): the most that lines, links and demand take at each one's bus."""
        case, bus = self.case, self.case.generators.bus[self.reservoirs]
        ends = [
            (own.limit_mw, end)
            for own in (case.lines, case.links)
            for end in (own.from_bus, own.to_bus)
        ]
        carried = np.sum([sum_by(mw, end, len(case.buses)) for mw, end in ends], axis=0)
        return carried[bus] + np.concatenate(
            [self.weather[1].seasonal(day)[:, bus] for day in self.days]
        ).clip(0)

    def _inflow(self) -> tuple[MW, MW]:
        """(periods, reservoirs): the forecast, and its error when it is made from far."""
        case, rows, run, weather = self.case, self.reservoirs, self.daily.run, self.weather[0]
        if case.inflow is None:
            return np.zeros((run.stop - run.start, len(rows))), np.zeros(
                (run.stop - run.start, len(rows))
            )
        actual, table = (
            own.of(rows).window(run) for own in (case.inflow, case.inflow_forecast or case.inflow)
        )
        source, model = weather.seasonal_source[rows], weather.model
        size = (
            (source == RANDOM)
            * weather.sources.error_scale[rows]
            * model.availability_error
            * model.d2_factor
        )
        by_day = [self._errors(day).repeat(day.periods, axis=0) for day in self.days]
        return np.where(source == CASE, table, actual), actual * (
            size * np.concatenate(by_day)
        ).clip(-1)

    def _errors(self, day: Day) -> Floats:
        """(1, reservoirs): in standard deviations, the same throughout a month."""
        model, month = self.weather[0].model, day.date.replace(day=1)
        names = self.case.generators.id[self.reservoirs].tolist()
        drawn = [seeded(model.seed, month, "inflow", name).normal() for name in names]
        return np.clip([drawn], -model.clip, model.clip)
