"""Generation shift keys: where in a zone a change of its net position happens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Mask, share, sum_by
from tieline.capacity.areas import IndividualGridModel, Interconnection, side_by_side
from tieline.errors import InputError
from tieline.grid.case import Series
from tieline.grid.state import is_running
from tieline.grid.terminals import TERMINAL
from tieline.simulation.state.ownership import name_of
from tieline.simulation.timeline import Day
from tieline.solver.fallback import Fallback

Model = IndividualGridModel
_CANCELLED = 0.01  # weights that add up to less than this share of their sizes say nothing


@runtime_checkable
class ShiftKey(Protocol):
    def weights(self, model: Model) -> Floats:
        """A weight for each bus of the area: (buses) or (periods, buses), on any scale."""


def at_buses(model: Model, by_generator: Floats) -> Floats:
    area = model.outlook.area
    return sum_by(by_generator, area.local(model.outlook.fleet.generators.bus), len(area.bus))


@dataclass(frozen=True)
class ByUnit:
    """A weight for each dispatchable unit, or for all."""

    measure: Callable[[Model], Floats]
    all_units: bool = False

    def weights(self, model: Model) -> Floats:
        counts = self.all_units | model.outlook.fleet.is_dispatchable
        return at_buses(model, self.measure(model) * counts)


@dataclass(frozen=True)
class ByBus:
    weights: Callable[[Model], Floats]


def _capacity(model: Model) -> Floats:
    return model.outlook.fleet.generators.capacity_mw


def _least(model: Model) -> Floats:
    units = model.outlook.fleet.generators
    return np.maximum(units.must_run_mw, units.min_stable_mw)


def _flexible_capacity(model: Model) -> Floats:
    units = model.outlook.fleet.generators
    return (_capacity(model) - _least(model)) * (~units.is_nuclear | (units.dispatchable == 1))


def _output(model: Model) -> Floats:
    return model.dispatch.output.clip(0)


def _load(model: Model) -> Floats:
    return model.outlook.demand.clip(0)


def _real_buses(model: Model) -> Floats:
    """1, but 0 for the terminal that a contingency adds to a bus."""
    area = model.outlook.area
    return np.where(np.isin(area.bus, area.lines.from_bus[area.lines.kind == TERMINAL]), 0.0, 1.0)


SHIFT_KEYS: dict[str, ShiftKey | ByBus | None] = {
    "flexible-capacity": ByUnit(_flexible_capacity),
    "capacity": ByUnit(_capacity),
    "available": ByUnit(lambda m: m.outlook.fleet.available),
    "online-capacity": ByUnit(lambda m: _capacity(m) * is_running(_output(m))),
    "generators": ByUnit(lambda m: np.sign(_capacity(m))),
    "output": ByUnit(_output),
    "headroom": ByUnit(lambda m: (m.outlook.fleet.available - _output(m)).clip(0)),
    "footroom": ByUnit(lambda m: (_output(m) - _least(m)).clip(0)),
    "buses": ByBus(_real_buses),
    "net-export": ByBus(lambda m: m.injection),
    "load": ByBus(_load),
    "load-buses": ByBus(lambda m: np.sign(_load(m))),
    "output-and-load": ByBus(lambda m: at_buses(m, _output(m)) + _load(m)),
    "table": None,
}


@dataclass(frozen=True)
class KeyScale:
    """What the merge needs to know of a TSO's key: weights of the same `key` can be compared."""

    key: str
    zone_share: float


@dataclass(frozen=True, eq=False)
class KeyRules:
    """One TSO's key. Where it is None, `table` holds the shares of the TSO's buses."""

    key: ShiftKey | ByBus | None
    table: Series | None = None
    resolution: str = "hourly"
    zone_share: float = np.nan  # of each zone that it shares with other TSOs

    @cached_property
    def name(self) -> str:
        """As in a scenario, or that of the user's class."""
        plain = replace(self.key, all_units=False) if isinstance(self.key, ByUnit) else self.key
        return next((name for name, own in SHIFT_KEYS.items() if own == plain), name_of(self.key))

    @property
    def scale(self) -> "KeyScale":
        every = " of all units" * (isinstance(self.key, ByUnit) and self.key.all_units)
        return KeyScale(self.name + every, self.zone_share)

    def weights(self, model: Model, day: Day) -> Floats:
        """(periods, buses), checked, as the key may be a user's."""
        shape = model.outlook.demand.shape
        if self.key is None:
            assert self.table is not None
            weights = self.table.window(day.window)
        else:
            weights = np.asarray(self.key.weights(model), dtype=float)
        if weights.shape not in (shape, shape[1:]) or not np.isfinite(weights).all():
            raise InputError(
                f'gsk: {name_of(self.key)} must give TSO "{model.outlook.area.tso}" finite '
                f"weights of shape {shape[1:]} or {shape}; found shape {weights.shape} with "
                f"{np.count_nonzero(~np.isfinite(weights))} values that are not finite"
            )
        if self.resolution != "hourly" and weights.ndim == 2:
            part = is_peak(day.times) & (self.resolution == "peak-off-peak")
            means = {side: weights[part == side].mean(axis=0) for side in set(part.tolist())}
            weights = np.array([means[side] for side in part.tolist()])
        return np.broadcast_to(weights, shape)


def is_peak(times: pd.DatetimeIndex) -> Mask:
    """From 08:00 to 20:00, Monday to Friday."""
    return np.asarray((times.hour >= 8) & (times.hour < 20) & (times.day_of_week < 5))


def merge_keys(
    grid: Interconnection,
    models: Sequence[Model],
    weights: Sequence[Floats],
    rules: Sequence[KeyScale],
) -> tuple[Floats, list[Fallback]]:
    """Each bus's share of its zone: (periods, buses).

    TSOs that share a zone count by their stated shares; else by their weights if they use one
    key, or by their capacity. A zone whose weights sum to nothing falls back on the capacity of
    all its generators, and one without any on its buses alike.
    """
    buses = [model.outlook.area.bus for model in models]
    capacity = side_by_side(buses, [at_buses(model, _capacity(model))[None] for model in models])[0]
    merged, fallbacks = side_by_side(buses, weights), list[Fallback]()
    if len(grid.zone_of_party) > len(grid.zones):
        merged, fallbacks = _by_share(grid, merged, capacity, buses, rules)
    empty = np.abs(grid.by_zone(merged)) <= np.maximum(
        _CANCELLED * grid.by_zone(np.abs(merged)), 1e-9
    )
    if empty.any():
        has_plant = grid.by_zone(capacity) > 0
        real = side_by_side(buses, [_real_buses(model)[None] for model in models])[0]
        spare = np.where(has_plant[grid.bus_zone], capacity, real)
        merged = np.where(empty[:, grid.bus_zone], spare, merged)
        # In a zone of one bus every key is the same, so nothing stands in for anything.
        for period, zone in np.argwhere(empty & (grid.by_zone(real) > 1)):
            used = "the capacity of all its generators" if has_plant[zone] else "its buses alike"
            detail = f"the key gives zone {grid.zones[zone]} no weight; used {used}"
            fallbacks.append(Fallback(int(period), "shift key", detail))
    return share(merged, grid.by_zone(merged)[:, grid.bus_zone]), fallbacks


def _by_share(
    grid: Interconnection,
    weights: Floats,
    capacity: Floats,
    buses: Sequence[np.ndarray],
    rules: Sequence[KeyScale],
) -> tuple[Floats, list[Fallback]]:
    """The weights, scaled so that each TSO's add up to its share of the zone."""
    scaled, fallbacks = weights.copy(), []
    for zone in np.flatnonzero(np.bincount(grid.zone_of_party) > 1):
        parties = [
            (own[grid.bus_zone[own] == zone], rule) for own, rule in zip(buses, rules, strict=True)
        ]
        parties = [(own, rule) for own, rule in parties if len(own)]
        stated = not np.isnan(parties[0][1].zone_share)
        if stated or any(rule.key != parties[0][1].key for _, rule in parties):
            for own, rule in parties:
                total, size = (
                    weights[:, own].sum(axis=1, keepdims=True),
                    np.abs(weights[:, own]).sum(axis=1, keepdims=True),
                )
                part = rule.zone_share if stated else capacity[own].sum()
                counts = np.abs(total) > np.maximum(_CANCELLED * size, 1e-9)
                scaled[:, own] = part * share(weights[:, own], total * counts)
                detail = (
                    f"the key gives TSO {grid.buses.tso[own[0]]} no weight in zone "
                    f"{grid.zones[zone]}; its share went to the zone's other TSOs"
                )
                lost = np.flatnonzero(~counts[:, 0] & (part > 0)).tolist()
                fallbacks += [Fallback(period, "shift key", detail) for period in lost]
    return scaled, fallbacks
