"""What demand and availability turn out to be, and how they are forecast.

An error depends on the seed, the date and the item alone: not on the design, on the other items,
or on the day on which a run starts. docs/uncertainty.md gives the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Protocol

import numpy as np

from tieline.arrays import Columns, Floats, Index, Text
from tieline.grid.case import Buses, Generators, Series
from tieline.grid.terminals import LOAD_SUFFIX
from tieline.simulation.seeds import seeded

PERFECT, SERIES, CASE, RANDOM = "perfect", "series", "case", "random"
WIND, SUN, DEMAND = "wind", "sun", "demand"
D2_HOUR, D1_HOUR = -38.0, -13.0  # D-2 10:00 and D-1 11:00, when the two stated forecasts are made
_WAVES = 32  # of the field that neighbouring sites share
_EARTH_KM = 6371.0


class Span(Protocol):
    """One day of the case's series."""

    @property
    def window(self) -> slice: ...
    @property
    def date(self) -> date: ...
    @property
    def hours(self) -> float: ...
    @property
    def time_of_day(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Sites(Columns):
    id: Text
    kind: Text  # empty for an item without errors
    x: Floats
    y: Floats

    @classmethod
    def of_units(cls, units: Generators, has_series: np.ndarray, buses: Buses) -> "Sites":
        kind = np.where(np.strings.find(np.strings.lower(units.technology), WIND) < 0, SUN, WIND)
        kind = np.where(units.is_wind_or_sun & has_series, kind, "")
        return cls(units.id, kind, buses.x[units.bus], buses.y[units.bus])

    @classmethod
    def of_buses(cls, buses: Buses) -> "Sites":
        names = np.array([name.removesuffix(LOAD_SUFFIX) for name in buses.id.tolist()])
        return cls(names, np.full(len(buses), DEMAND), buses.x, buses.y)


@dataclass(frozen=True)
class ErrorModel:
    seed: int = 0
    availability_error: float = 0.1
    error_of: str = "value"  # or "capacity"
    demand_error: float = 0.02
    d2_factor: float = 1.5
    time_correlation: float = 0.8  # between hours that follow each other
    space_correlation: float = 0.3
    correlation_distance: float | None = None
    clip: float = 3.0  # standard deviations
    geographic: bool = False

    def deviation(self, sites: Sites, values: Floats) -> Floats:
        """The standard deviation of the error of each share or demand (periods, sites)."""
        share = self.availability_error * values
        if self.error_of == "capacity":
            share = self.availability_error * ((values > 0) | (sites.kind == WIND))
        own = np.where(sites.kind == DEMAND, self.demand_error * np.abs(values), share)
        return own * (sites.kind != "")

    def disturbed(self, sites: Sites, values: Floats, errors: Floats) -> Floats:
        """`errors` are in standard deviations. Shares stay from 0 to 1; demand keeps its sign."""
        return _possible(sites, values, values + errors * self.deviation(sites, values))

    def draw(self, sites: Sites, day: Span, stream: str, count: int | None = None) -> Floats:
        """(periods, sites), or `count` of those: errors of variance 1 before they are clipped."""
        periods = day.window.stop - day.window.start
        rows = periods * (count or 1)
        shocks = np.zeros((rows, len(sites)))
        for kind in sorted(set(sites.kind.tolist()) - {""}):
            at = np.flatnonzero(sites.kind == kind)
            own = [self._rng(day, stream, kind, name).normal(size=rows) for name in sites.id[at]]
            common = self._field(self._rng(day, stream, kind), sites.take(at), rows)
            rho = self.space_correlation
            shocks[:, at] = np.sqrt(rho) * common + np.sqrt(1 - rho) * np.transpose(own)
        kept, each = self.time_correlation**day.hours, shocks.reshape(-1, periods, len(sites))
        for period in range(1, periods):
            each[:, period] = kept * each[:, period - 1] + np.sqrt(1 - kept**2) * each[:, period]
        return (each if count else shocks).clip(-self.clip, self.clip)

    def covariance(self, sites: Sites, deviation: Floats, zone: Index, zones: int) -> Floats:
        """(periods, zones, zones) of each zone's summed errors, before any clipping."""
        total, rho = np.zeros((len(deviation), zones, zones)), self.space_correlation
        for kind in sorted(set(sites.kind.tolist()) - {""}):
            at = np.flatnonzero((sites.kind == kind) & deviation.any(axis=0))
            by_zone = deviation[:, None, at] * (np.arange(zones)[:, None] == zone[at])
            if self.correlation_distance is None:
                shared = by_zone.sum(axis=2, keepdims=True)
            else:
                place = self._places(sites.take(at))
                shared = by_zone @ np.exp(-np.sum((place[:, None] - place) ** 2, axis=2) / 2)
            total += (rho * shared + (1 - rho) * by_zone) @ by_zone.transpose(0, 2, 1)
        return total

    def _field(self, rng: np.random.Generator, sites: Sites, periods: int) -> Floats:
        """Random Fourier features (Rahimi and Recht, 2007), so that each site is drawn alone."""
        if self.correlation_distance is None:
            return rng.normal(size=(periods, 1))
        phase = rng.normal(size=(_WAVES, 3)) @ self._places(sites).T
        waves = np.vstack([np.cos(phase), np.sin(phase)]) / np.sqrt(_WAVES)
        return rng.normal(size=(periods, 2 * _WAVES)) @ waves

    def _places(self, sites: Sites) -> Floats:
        """In space, in units of the correlation's distance."""
        place = np.column_stack([sites.x, sites.y, 0 * sites.x])
        if self.geographic:
            lon, lat = np.radians([sites.x, sites.y])
            ring = np.cos(lat)
            place = _EARTH_KM * np.c_[ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)]
        return place / (self.correlation_distance or 1.0)

    def _rng(self, day: Span, *names: str) -> np.random.Generator:
        return seeded(self.seed, day.date, *names)


def _possible(sites: Sites, values: Floats, moved: Floats) -> Floats:
    demand = np.where(moved * values > 0, moved, 0.0)
    return np.where(sites.kind == DEMAND, demand, moved.clip(0, 1))


@dataclass(frozen=True, eq=False)
class Sources(Columns):
    """Where each item's forecasts come from."""

    d2: Text
    d1: Text
    error_scale: Floats


@dataclass(frozen=True, eq=False)
class Weather:
    """Some generators' availability, or some buses' demand."""

    series: Series
    table: Series  # the case's forecast
    sites: Sites
    sources: Sources
    real_time: str
    model: ErrorModel
    _parts: dict[bytes, "Weather"] = field(default_factory=dict, init=False)

    @cached_property
    def can_surprise(self) -> bool:
        sources = np.append(self.sources.d2, self.sources.d1)
        return self.real_time != SERIES or not np.isin(sources, (PERFECT, SERIES)).all()

    def of(self, items: Index) -> "Weather":
        """Kept, as each chunk of a run asks again, and the series are those of the whole run."""
        if (key := items.tobytes()) not in self._parts:
            series = self.series.of(items)
            table = series if self.table is self.series else self.table.of(items)
            own = self.sites.take(items), self.sources.take(items), self.real_time, self.model
            self._parts[key] = Weather(series, table, *own)
        return self._parts[key]

    def outcome(self, day: Span) -> Floats:
        values = (self.table if self.real_time == CASE else self.series).window(day.window)
        return self.replayed(values, day, "outcome") if self.real_time == RANDOM else values

    def replayed(self, values: Floats, day: Span, stream: str) -> Floats:
        return self.model.disturbed(self.sites, values, self.model.draw(self.sites, day, stream))

    def forecast(self, day: Span, days_ahead: int, hour: float | None = None) -> Floats:
        """The TSOs' forecast (2 days ahead) or the bidders' (1), made at an `hour` counted from
        the day's start. By default that is the hour for which its source is stated."""
        source, usual = (
            (self.sources.d1, D1_HOUR) if days_ahead == 1 else (self.sources.d2, D2_HOUR)
        )
        if not self.can_surprise:
            return self.outcome(day)
        if hour is None or hour == usual:
            return self._stated(day, source, days_ahead)
        return np.where(source == PERFECT, self.outcome(day), self._revised(day, hour))

    @property
    def seasonal_source(self) -> Text:
        """That of each item's earliest forecast. It is perfect only if the later one is too."""
        return np.where(self.sources.d2 == PERFECT, self.sources.d1, self.sources.d2)

    def seasonal(self, day: Span) -> Floats:
        """The forecast that plans for weeks and months go by."""
        return (
            self._stated(day, self.seasonal_source, 2) if self.can_surprise else self.outcome(day)
        )

    def _stated(self, day: Span, source: Text, days_ahead: int) -> Floats:
        values = self.outcome(day)
        if (source == PERFECT).all():
            return values
        if (source == RANDOM).any():
            model, errors = self.model, self.model.draw(self.sites, day, "d1")
            if days_ahead == 2:  # what is still unknown a day later, and more
                errors += np.sqrt(model.d2_factor**2 - 1) * model.draw(self.sites, day, "d2")
            wrong = model.disturbed(self.sites, values, errors * self.sources.error_scale)
            values = np.where(source == RANDOM, wrong, values)
        values = np.where(source == SERIES, self.series.window(day.window), values)
        return np.where(source == CASE, self.table.window(day.window), values)

    def _revised(self, day: Span, hour: float) -> Floats:
        """A Brownian path through the two stated forecasts that ends in each period's outcome."""
        sources, outcome = self.sources, self.outcome(day)
        early_source = self.seasonal_source
        early, late = self._stated(day, early_source, 2), self._stated(day, sources.d1, 1)
        modelled = self.model.deviation(self.sites, outcome) * sources.error_scale
        if hour > D1_HOUR:
            size = np.where(sources.d1 == RANDOM, modelled, np.abs(late - outcome))
            weight, noise = self._bridge(day, "late", D1_HOUR, day.time_of_day, hour)
            moved = outcome + weight * (late - outcome) + size * noise
        else:
            is_modelled = (early_source == RANDOM) & (sources.d1 == RANDOM)
            news = modelled * np.sqrt(self.model.d2_factor**2 - 1)
            size = np.where(is_modelled, news, np.abs(early - late))
            if hour >= D2_HOUR:
                weight, noise = self._bridge(day, "early", D2_HOUR, np.array([D1_HOUR]), hour)
            else:
                back = np.array([D2_HOUR - hour])
                walk = self._walk(day, "earlier", back)(back)
                weight, noise = np.ones(1), walk / np.sqrt(D1_HOUR - D2_HOUR)
            moved = late + weight * (early - late) + size * noise
        return _possible(self.sites, np.where(outcome == 0, late, outcome), moved)

    def _bridge(
        self, day: Span, stream: str, start: float, end: Floats, hour: float
    ) -> tuple[Floats, Floats]:
        """The share w of the way from `hour` to each period's `end` that is left of the whole way
        from `start`, and a Brownian bridge of variance w (1 - w)."""
        whole, left = end - start, (end - hour).clip(0)
        walk, weight = self._walk(day, stream, whole), (left / whole)[:, None]
        return weight, (walk(left) - weight * walk(whole)) / np.sqrt(whole)[:, None]

    def _walk(self, day: Span, stream: str, longest: Floats) -> Callable[[Floats], Floats]:
        """A random walk with a step each hour, as a function of the hours walked in each period."""
        count = int(np.ceil(longest.max()))
        steps = self.model.draw(self.sites, day, f"revisions, {stream}", count)

        def walked(hours: Floats) -> Floats:
            taken = np.sqrt((hours - np.arange(count)[:, None]).clip(0, 1))
            return np.sum(steps * taken[..., None], axis=0)

        return walked
