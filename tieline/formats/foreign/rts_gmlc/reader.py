"""From a folder in the layout of RTS-GMLC to a draft."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.errors import InputError
from tieline.formats.case_tables.writer import case_tables
from tieline.formats.foreign.draft import SNAPSHOT_TIME, Draft
from tieline.formats.foreign.rts_gmlc import parts
from tieline.formats.foreign.rts_gmlc.profiles import read_profiles
from tieline.formats.foreign.rts_gmlc.source import COMMITMENT, read_source, source_folder
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.foreign.unused import note_unused, note_unused_tables
from tieline.formats.foreign.voltages import lower_kv
from tieline.formats.tables.table import Table
from tieline.grid.case import Case, Generators

_ACTUAL, _FORECAST = "REAL_TIME", "DAY_AHEAD"
# The column of bus.csv by which each category of pointer groups the buses.
_GROUPS = {
    "Area": "Area",
    "Region": "Area",
    "Sub Area": "Sub Area",
    "Zone": "Zone",
    "Bus": "Bus ID",
}


def read_folder(path: Path, options: ImportOptions, *, full: bool) -> Draft:
    if (folder := source_folder(path)) is None:
        raise InputError(f"{path}: found no bus.csv, branch.csv and gen.csv, nor in SourceData.")
    draft, remarks = Draft(), list[str]()
    source, unread = read_source(folder, options.files, remarks)
    draft.remarks(remarks)
    for file, records in unread.items():
        note_unused(draft, file, records, defaults=dict.fromkeys(records, (0, "NA")))
    note_unused_tables(
        draft, "file", {file.name: None for file in sorted(folder.glob("*.csv"))}, unread
    )
    bus, branch = source["bus"], source["branch"]
    draft.assumed("a Cont Rating of 0 to mean no limit", branch["UID"][branch["Cont Rating"] == 0])
    draft.assumed("Cont Rating as the limit after an outage too")
    units = _units(draft, source, full)
    none = parts.demand_of(bus, "Area", {}, 1), parts.availability_of(units, {}, 1)
    grid = (
        parts.buses_of(bus),
        parts.lines_of(branch, bus),
        parts.links_of(source["dc_branch"], bus),
    )
    case = Case(*grid, units, pd.DatetimeIndex([SNAPSHOT_TIME]), 60, *none, geographic=True)
    draft.tables = case_tables(_with_series(draft, case, folder, source, options))
    for name, table in draft.tables.items():  # TSOs and owners follow the zones, whatever they are
        if name in ("buses", "generators", "storage"):
            draft.tables[name] = table.drop(columns=["tso", "owner"], errors="ignore")
    lines, kv = draft.tables["lines"], pd.Series(bus["BaseKV"], bus["Bus ID"])
    lines["voltage_kv"] = lower_kv(lines["from_bus"].map(kv), lines["to_bus"].map(kv))
    columns = [name for name in ("Area", "Sub Area", "Zone") if name in bus.given]
    zones = options.zones_of(draft, {name: pd.Series(bus[name]) for name in columns})
    draft.tables["buses"]["zone"] = bus["Area"] if zones is None else zones
    return draft


def _units(draft: Draft, source: dict[str, Table], full: bool) -> Generators:
    gen, bus = source["gen"], source["bus"]
    ids, technology = gen["GEN UID"], parts.technologies(gen)
    draft.dropped(
        "synchronous condensers and solar towers", ids[np.isin(technology, parts.LEFT_OUT)]
    )
    if full:
        units = parts.full_generators_of(gen, bus, source["storage"])
        draft.assumed("every start to be cold", units.id[units.start_cost > 0])
        draft.assumed("half the loss of a store's round trip each way", units.id[units.is_store])
        basins = np.setdiff1d(source["storage"]["GEN UID"], units.id[units.is_store])
        draft.dropped("the reservoirs of units that are not stores", basins)
        unbound = (gen["PMin MW"] > 0) & (gen["Fuel Price $/MMBTU"] <= 0) & np.isin(ids, units.id)
        draft.dropped("the minimum output of units that burn no fuel", ids[unbound])
        return units
    units, advice = parts.generators_of(gen, bus), "; --format rts-gmlc-full keeps them"
    draft.dropped("stores" + advice, ids[technology == parts.STORAGE])
    draft.dropped("heat-rate curves, minimum outputs, starts, run times and ramps" + advice)
    limits = pd.DataFrame({name: gen[name] for name in COMMITMENT}, ids).loc[units.id]
    note_unused(draft, gen.file, limits, defaults=dict.fromkeys(limits, (0, np.inf)))
    draft.assumed("each unit's average cost at full output as its cost")
    return units


def _with_series(
    draft: Draft, case: Case, folder: Path, source: dict[str, Table], options: ImportOptions
) -> Case:
    """Where only one of the two views has a series, it serves as both."""
    bus, units = source["bus"], case.generators
    pointers = _useful(draft, source["timeseries_pointers"], source["gen"], units)
    if not len(pointers):
        draft.assumed(
            "one period with each bus's MW Load and full availability, as no series apply"
        )
        return case
    is_load = pointers["Parameter"] == "MW Load"
    column = _load_column(pointers.take(is_load), bus)
    profiles = read_profiles(draft, folder, pointers, options.files)
    draft.assumed("series in MW, whatever their Scaling Factor, and their hourly means")

    def view(chosen: np.ndarray, *simulations: str) -> dict[str, Floats]:
        return {
            pointers["Object"][row]: profiles[row].to_numpy()
            for simulation in simulations
            for row in np.flatnonzero(chosen & (pointers["Simulation"] == simulation))
        }

    periods, series = len(profiles), {}
    views = {"": (_FORECAST, _ACTUAL)}
    if len(set(pointers["Simulation"])) > 1:
        views["_forecast"] = (_ACTUAL, _FORECAST)
    single = ~pd.DataFrame({"load": is_load, "id": pointers["Object"]}).duplicated(keep=False)
    draft.assumed("a perfect forecast for series with one view", pointers["Object"][single])
    beyond = 0
    for ending, order in views.items():
        output = view(~is_load, *order)
        series[f"demand{ending}"] = parts.demand_of(bus, column, view(is_load, *order), periods)
        series[f"availability{ending}"] = parts.availability_of(units, output, periods)
        for name, most in zip(units.id, units.capacity_mw, strict=True):
            if name in output:
                beyond += np.sum((output[name] < -1e-9) | (output[name] > most + 1e-9))
    draft.assumed("0 or PMax MW for hourly outputs beyond them", int(beyond))
    steady = (bus["MW Load"] != 0) & ~np.isin(bus[column], pointers["Object"][is_load])
    draft.assumed("MW Load in every period for buses that no series covers", bus["Bus ID"][steady])
    return replace(case, times=profiles.index, **series)  # type: ignore[arg-type]


def _useful(draft: Draft, pointers: Table, gen: Table, units: Generators) -> Table:
    category, parameter, name = (pointers[key] for key in ("Category", "Parameter", "Object"))
    is_output = (category == "Generator") & (parameter == "PMax MW")
    pointers.take(is_output).positions_in(gen, "GEN UID", "Object")
    useful = (is_output & np.isin(name, units.id)) | (parameter == "MW Load")
    for other in np.unique(parameter[~useful]):
        draft.dropped(f"series of {other}", np.unique(name[~useful & (parameter == other)]))
    pointers = pointers.take(useful)
    pointers.refuse(
        ~np.isin(pointers["Simulation"], [_ACTUAL, _FORECAST]),
        "Simulation",
        f'found "{{Simulation}}", expected {_FORECAST} or {_ACTUAL}.',
    )
    pointers.require_unique("Simulation", "Object", "Parameter")
    return pointers


def _load_column(loads: Table, bus: Table) -> str:
    if not len(loads):
        return "Area"
    expected = ", ".join(_GROUPS)
    unknown = ~np.isin(loads["Category"], list(_GROUPS))
    loads.refuse(unknown, "Category", f'found "{{Category}}", expected one of {expected}.')
    loads.require_same("Category", np.zeros(len(loads), np.intp), "All loads need one category.")
    column = _GROUPS[loads["Category"][0]]
    keys = pd.Series(bus["MW Load"]).groupby(bus[column]).sum()
    loads.refuse(
        ~np.isin(loads["Object"], keys.index[keys != 0].tolist()),
        "Object",
        f'no bus with an MW Load has the {column} "{{Object}}", so its load cannot be spread.',
    )
    return column
