"""Zonal totals in place of a draft's own series."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.arrays import MW, Floats
from tieline.errors import InputError
from tieline.formats.case_tables.writer import SERIES
from tieline.formats.files.guards import MAX_CELLS, check_count
from tieline.formats.foreign.downloads import keys
from tieline.formats.foreign.downloads.choice import Chosen, choose
from tieline.formats.foreign.downloads.reading import read_download
from tieline.formats.foreign.downloads.timeline import (
    Profile,
    align,
    minutes_of,
    settle_timezone,
    times_of,
)
from tieline.formats.foreign.downloads.totals import STEPS, Total
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.fuels import price_changes
from tieline.formats.foreign.sources import ImportOptions

_DEMAND, _FORECAST, _AVAILABLE = "demand", "demand_forecast", "availability"
_PRICES = "fuel_prices"
_NOT_LOAD = "demand other than load"

Tables = dict[str, pd.DataFrame]  # series by name, indexed by time
Columns = dict[str, dict[str, Floats]]  # the same on the new clock, by id


def spread(draft: Draft, options: ImportOptions) -> None:
    """The draft must be complete. What no download replaces stays, on the new clock."""
    loads, outputs = _chosen(draft, options)
    own = _own_series(draft)
    mean_mw, key = own[_DEMAND].mean(), keys.users_key(draft, options)
    groups = dict.fromkeys([*loads[_DEMAND], *loads[_FORECAST]])
    shares = {zones: keys.shares(draft, zones, mean_mw, key) for zones in groups}
    fleets = [
        fleet
        for zones, totals in outputs.items()
        for fleet in keys.fleets(draft, zones, list(dict.fromkeys(t.quantity for t in totals)))
    ]
    replaced = {
        name: [bus for zones in chosen for bus in shares[zones].index if mean_mw.get(bus, 0) >= 0]
        for name, chosen in loads.items()
    }
    replaced[_AVAILABLE] = [unit for fleet in fleets for unit in fleet.capacity_mw.index]
    own = _without(draft, own, replaced)

    clock, values = _aligned(draft, own, _wanted(loads, outputs, fleets), options)
    width = max(len(own[name].columns) + len(ids) for name, ids in replaced.items())
    check_count("The series", len(clock) * width, MAX_CELLS, "cells")
    columns = {name: _kept(own[name], values.get(name), len(clock)) for name in own}
    infeed = {bus: mw for bus, mw in columns[_DEMAND].items() if mean_mw[bus] < 0}
    for name, chosen in loads.items():
        for zones in chosen:
            mw = values[name, zones]
            describe_load(draft, f"{name} of {'+'.join(zones)}", mw, clock.step)
            for bus, share in shares[zones].items():
                columns[name][bus] = share * mw + columns[name].get(bus, infeed.get(bus, 0.0))
    _restore_other_demand(draft, columns, own[_FORECAST])
    for fleet in fleets:
        mw = np.sum([values[fleet.zones, kind] for kind in fleet.types], axis=0)
        share = _availability(draft, fleet, mw, clock.step)
        columns[_AVAILABLE] |= dict.fromkeys(fleet.capacity_mw.index, share)
    served = {zone for zones in loads[_DEMAND] for zone in zones}
    _note_the_rest(draft, own[_DEMAND], served, columns[_AVAILABLE])
    for name in SERIES:
        draft.tables[name] = pd.DataFrame({"time": times_of(clock, draft)} | columns[name])
    draft.tables[_PRICES] = price_changes(draft.tables[_PRICES])
    for name in ("inflow", _PRICES):
        if not _varies(own[name]):
            draft.assumed(f"the source's constant {name} in every period", own[name].columns)


def describe_load(draft: Draft, name: str, mw: MW, minutes: int) -> None:
    energy = mw.sum() * minutes / 60
    draft.remarks([f"The {name} is {energy:,.2f} MWh and peaks at {mw.max():,.0f} MW."])
    draft.assumed(f"that values of 0 or less in the {name} are no gaps", int((mw <= 0).sum()))


def _chosen(draft: Draft, options: ImportOptions) -> tuple[dict[str, Chosen], Chosen]:
    """The loads by the table that they go to, and the generation."""

    @cache
    def read(path: Path) -> list[Total]:
        remarks: list[str] = []
        totals = read_download(path, options.files, remarks)
        draft.remarks(remarks)
        return totals

    loads = {
        _DEMAND: choose(draft, "--demand", options.demand, read),
        _FORECAST: choose(draft, "--demand-forecast", options.demand_forecast, read),
    }
    return loads, choose(draft, "--availability", options.availability, read)


def _own_series(draft: Draft) -> Tables:
    own = {name: _by_time(draft.tables.get(name)) for name in SERIES}
    if own[_PRICES].size:  # a row holds until the next
        own[_PRICES] = own[_PRICES].reindex(own[_DEMAND].index, method="ffill")
    own[_NOT_LOAD] = _by_time(draft.not_load)
    if own[_NOT_LOAD].size:
        own[_DEMAND] = own[_DEMAND].sub(own[_NOT_LOAD], fill_value=0)
    return own


def _without(draft: Draft, own: Tables, replaced: dict[str, list[str]]) -> Tables:
    """A forecast goes with the series that it foresees."""
    own = dict(own)
    for name, ids in replaced.items():
        own[name] = own[name].drop(columns=ids, errors="ignore")
    for name in (_DEMAND, _AVAILABLE):
        forecast = f"{name}_forecast"
        lost = own[forecast].columns.intersection(replaced[name])
        draft.dropped(f"the source's {forecast} where a download replaces the {name}", lost)
        own[forecast] = own[forecast].drop(columns=lost)
    return own


def _wanted(
    loads: dict[str, Chosen], outputs: Chosen, fleets: list[keys.Fleet]
) -> dict[object, list[Total]]:
    """By table and zones for a load, and by zones and type for generation."""
    wanted: dict[object, list[Total]] = {
        (name, zones): totals for name, chosen in loads.items() for zones, totals in chosen.items()
    }
    for fleet in fleets:
        for kind in fleet.types:
            wanted[fleet.zones, kind] = [t for t in outputs[fleet.zones] if t.quantity == kind]
    return wanted


def _aligned(
    draft: Draft, own: Tables, wanted: dict[object, list[Total]], options: ImportOptions
) -> tuple[range, dict[object, Floats]]:
    profiles: dict[object, Profile] = {
        name: _profile(draft, name, table) for name, table in own.items() if _varies(table)
    }
    settle_timezone(draft, next(iter(wanted.values()))[0])
    profiles |= {place: Profile.of(totals) for place, totals in wanted.items()}
    return align(draft, profiles, options.fill, options.minutes)


def _restore_other_demand(draft: Draft, columns: Columns, own_forecast: pd.DataFrame) -> None:
    for bus, mw in columns[_NOT_LOAD].items():
        columns[_DEMAND][bus] = columns[_DEMAND].get(bus, 0.0) + mw
        if bus in columns[_FORECAST] and bus not in own_forecast:
            columns[_FORECAST][bus] = columns[_FORECAST][bus] + mw
    draft.assumed("that demand which is no load stays beside the download", columns[_NOT_LOAD])


def _by_time(table: pd.DataFrame | None) -> pd.DataFrame:
    if table is None or "time" not in table:
        return pd.DataFrame()
    return table.set_index("time").rename(columns=str).astype(float)


def _varies(table: pd.DataFrame) -> bool:
    values = table.to_numpy(dtype=float)
    return not np.array_equal(values[1:], values[:-1], equal_nan=True)


def _profile(draft: Draft, name: str, table: pd.DataFrame) -> Profile:
    times = pd.DatetimeIndex(table.index)
    if times.tz is None and draft.timezone:
        times = times.tz_localize(draft.timezone, ambiguous=~times.duplicated(), nonexistent="NaT")
    if times.tz is None:
        raise InputError(
            f"The source's {name} has no time zone, so it cannot be matched with a download. "
            "Name one, as in --timezone UTC."
        )
    minutes = minutes_of(times)
    steps = np.unique(np.diff(minutes)).tolist()
    if times.hasnans or len(steps) > 1 or steps[0] not in STEPS or minutes[0] % steps[0]:
        raise InputError(
            f"The source's {name} has no even steps of 15, 30 or 60 minutes in the time zone "
            f"{times.tz}. If its clock never changes, write --timezone UTC."
        )
    return Profile(f"source's {name}", int(minutes[0]), steps[0], table.to_numpy())


def _kept(table: pd.DataFrame, aligned: Floats | None, periods: int) -> dict[str, Floats]:
    if aligned is None:
        aligned = np.repeat(table.to_numpy()[:1], periods, axis=0)
    return dict(zip(table.columns, aligned.T, strict=True))


def _availability(draft: Draft, fleet: keys.Fleet, mw: MW, minutes: int) -> Floats:
    name = f"{' and '.join(fleet.types)} in {'+'.join(fleet.zones)}"
    capacity = fleet.capacity_mw.sum()
    draft.assumed(
        f"that the output of {name}, over a capacity of {capacity:,.0f} MW, is the availability "
        "of each such generator",
        fleet.capacity_mw.index,
    )
    above = np.maximum(mw - capacity, 0)
    draft.dropped(
        f"{above.sum() * minutes / 60:,.0f} MWh of {name} above that capacity; periods",
        int(np.count_nonzero(above)),
    )
    draft.assumed(f"0 for a negative output of {name}; periods", int((mw < 0).sum()))
    return np.clip(mw / capacity, 0, 1)


def _note_the_rest(
    draft: Draft, demand: pd.DataFrame, served: set[str], available: dict[str, Floats]
) -> None:
    zone = keys.zone_of_buses(draft)
    others = zone[zone.index.isin(demand.columns) & ~zone.isin(served)].unique()
    how = "own" if _varies(demand) else "constant"
    draft.assumed(f"the source's {how} demand in zones without a download", others)
    units = draft.tables["generators"]
    weather = units["generator"][units["technology"].astype(str).map(keys.kind_of).notna()]
    draft.assumed(
        "a constant availability for wind, sun and rivers with no series; --availability gives one",
        [unit for unit in weather.astype(str) if not np.ptp(available.get(unit, 1.0))],
    )
