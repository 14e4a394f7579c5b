"""The series of a case: their common clock, and the items that their columns name."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.arrays import Index
from tieline.errors import InputError
from tieline.formats.files.names import fold, words
from tieline.formats.tables.table import Table
from tieline.grid.case import Series
from tieline.grid.fuels import CO2, FuelPrices

_STEPS = (15, 30, 60)
_CO2_WORDS = ("carbon", "eua", "ets", "emission", "emissions")
_CLOCK_CHANGE = ' If the clocks change here, set timezone, as in timezone = "Europe/Brussels".'


def in_time_order(table: Table) -> Table:
    """The rows by time, each time once."""
    if not table["time"].is_monotonic_increasing:
        table = table.take(np.argsort(table["time"].asi8, kind="stable"))
    times = table["time"]
    if (at := table.first(times.duplicated())) is not None:
        raise table.error(
            at,
            "time",
            f"{_shown(times[at])} is a duplicate of row {table.rows[at - 1]}."
            + _CLOCK_CHANGE * (times.tz is None),
        )
    return table


def period_minutes(table: Table) -> int:
    """The step of a table in time order, which must be the same throughout."""
    times = table["time"]
    if len(times) == 1:
        return 60
    steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(minutes=1))
    lengths, counts = np.unique(steps, return_counts=True)
    step = lengths[counts.argmax()]
    wrong = steps != step if step in _STEPS else steps == step
    if not wrong.any():
        return int(step)
    at = int(wrong.argmax())
    found = f"{_shown(times[at + 1])} comes {steps[at]:g} minutes after {_shown(times[at])}"
    if step not in _STEPS:
        problem = f"{found}. Expected a step of 15, 30 or 60 minutes."
    elif steps[at] % step:
        problem = f"{found}. Expected a step of {step:g} minutes, as elsewhere."
    else:
        missing = _shown(times[at] + pd.Timedelta(minutes=step))
        hint = _CLOCK_CHANGE * bool(times.tz is None and steps[at] - step == 60)
        problem = f"a gap: {found}, so {missing} is missing.{hint}"
    raise table.error(at + 1, "time", problem)


def read_series(table: Table, clock: Table, owners: Table, key: str, default: float) -> Series:
    """A table with the times of `clock` and a column for some of the ids in `owners[key]`."""
    if not table.given:
        return Series(np.empty(0, np.intp), np.empty((len(clock), 0)), len(owners), default)
    table = in_time_order(table)
    _require_same_times(table, clock)
    items = _items(table, owners, key)
    order = np.argsort(items)
    return Series(items[order], np.ascontiguousarray(table.wide[:, order]), len(owners), default)


def read_forecast(
    table: Table, clock: Table, owners: Table, key: str, actual: Series, notes: list[str]
) -> Series | None:
    """The forecast of `actual`. What it leaves out is foreseen perfectly."""
    if not table.given:
        return None
    forecast = replace(read_series(table, clock, owners, key, actual.default), width=actual.width)
    if len(extra := np.setdiff1d(forecast.items, actual.items)):
        notes.append(
            f"{table.file}: there is a forecast but no actual series for "
            f"{_listed(owners, key, extra)}, so the actual value is {actual.default:g}."
        )
    left_out = ~np.isin(actual.items, forecast.items)
    if not left_out.any():
        return forecast
    notes.append(
        f"{table.file}: no column for {_listed(owners, key, actual.items[left_out])}, "
        "so the actual values serve as the forecast."
    )
    items = np.concatenate([forecast.items, actual.items[left_out]])
    values = np.hstack([forecast.values, actual.values[:, left_out]])
    order = np.argsort(items)
    return replace(forecast, items=items[order], values=np.ascontiguousarray(values[:, order]))


def read_fuel_prices(table: Table, clock: Table) -> FuelPrices | None:
    """The prices in force when each period of `clock` starts. A blank keeps the price above it."""
    if not table.given:
        return None
    if not table.wide_names:
        raise table.header_error('found only "time", expected a column for each fuel, or "co2".')
    names, seen = np.array(table.wide_names), dict[str, str]()
    for name in table.wide_names:
        if seen.setdefault(name.casefold(), name) != name:
            raise table.header_error(
                f'the column "{seen[name.casefold()]}" appears twice, the second time as "{name}".'
            )
    if CO2 not in seen and (meant := next(filter(suggests_co2, table.wide_names), None)):
        raise table.header_error(
            f'found the column "{meant}", which would be a fuel. Name it "{CO2}" if it is the '
            "price of a tonne of CO2, or give the fuel another name."
        )
    table, order = in_time_order(table), np.argsort(names)
    _require_same_offsets(table, clock)
    prices = pd.DataFrame(table.wide[:, order], table["time"]).ffill()
    return FuelPrices(names[order], prices.reindex(clock["time"], method="ffill").to_numpy())


def suggests_co2(name: str) -> bool:
    """Whether a column of `fuel_prices` seems meant as the price of CO2."""
    return fold(name).startswith(CO2) or any(word in _CO2_WORDS for word in words(name)[:1])


def _require_same_offsets(table: Table, clock: Table) -> None:
    if (table["time"].tz is None) != (clock["time"].tz is None):
        with_offset, without = (clock, table) if table["time"].tz is None else (table, clock)
        raise InputError(
            f"{table.file}, time: {with_offset.file} gives UTC offsets and {without.file} does "
            "not. Write both alike, or set timezone to the zone of the times without an offset."
        )


def _require_same_times(table: Table, clock: Table) -> None:
    times, expected = table["time"], clock["time"]
    _require_same_offsets(table, clock)
    rule = f"Every series needs the same times as {clock.file}."
    if (at := table.first(~np.isin(times.asi8, expected.asi8))) is not None:
        raise table.error(at, "time", f"{_shown(times[at])} is not in {clock.file}. {rule}")
    if (lacking := ~np.isin(expected.asi8, times.asi8)).any():
        at = int(lacking.argmax())
        side = "before" if at < len(times) else "after"
        problem = f"a gap: {_shown(expected[at])} is missing {side} this row. {rule}"
        raise table.error(min(at, len(times) - 1), "time", problem)


def _items(table: Table, owners: Table, key: str) -> Index:
    """The position of the id that heads each column. Letter case counts only where it must."""
    exact = {name: position for position, name in enumerate(owners[key].tolist())}
    loose = defaultdict(list)
    for name, position in exact.items():
        loose[name.casefold()].append(position)
    headers: dict[int, str] = {}
    for name in table.wide_names:
        matches = [exact[name]] if name in exact else loose[name.casefold()]
        if len(matches) != 1:
            raise table.header_error(owners.missing(key, name))
        if headers.setdefault(matches[0], name) != name:
            raise table.header_error(
                f'the column "{headers[matches[0]]}" appears twice, the second time as "{name}".'
            )
    return np.array(list(headers), dtype=np.intp)


def _listed(owners: Table, key: str, items: Index) -> str:
    names = ", ".join(f'"{name}"' for name in owners[key][items[:5]])
    return f"{key} {names}" + (f" and {len(items) - 5} more" if len(items) > 5 else "")


def _shown(time: pd.Timestamp) -> str:
    return str(time.isoformat(sep=" ", timespec="seconds" if time.second else "minutes"))
