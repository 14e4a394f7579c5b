"""The parts of a case from the source tables. The bundled case and an import share these."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Text
from tieline.formats.foreign.rts_gmlc.source import STEPS
from tieline.formats.tables.table import Table
from tieline.grid.case import Buses, Generators, Lines, Links, Series

LEFT_OUT = ("sync_cond", "csp")
STORAGE = "storage"
_TONNES_PER_POUND = 0.45359237e-3


def buses_of(bus: Table) -> Buses:
    return Buses(bus["Bus ID"], bus["Area"], bus["Area"], bus["lng"], bus["lat"])


def lines_of(branch: Table, bus: Table) -> Lines:
    ratio, rating = branch["Tr Ratio"], branch["Cont Rating"]
    limit = np.where(rating == 0, np.inf, rating)
    return Lines(
        id=branch["UID"],
        from_bus=branch.positions_in(bus, "Bus ID", "From Bus"),
        to_bus=branch.positions_in(bus, "Bus ID", "To Bus"),
        reactance=branch["X"] * np.where(ratio == 0, 1.0, ratio),
        limit_mw=limit,
        emergency_limit_mw=limit,
        shift_deg=np.zeros(len(limit)),
        kind=np.where(ratio == 0, "line", "transformer"),
    )


def links_of(branch: Table, bus: Table) -> Links:
    ends = (branch.positions_in(bus, "Bus ID", end) for end in ("From Bus", "To Bus"))
    return Links(branch["UID"], next(ends), next(ends), branch["MW Load"])


def technologies(gen: Table) -> Text:
    return np.strings.lower(np.where(gen["Category"] == "", gen["Unit Type"], gen["Category"]))


def generators_of(gen: Table, bus: Table) -> Generators:
    """Each at its average cost at full output."""
    gen = gen.take(~np.isin(technologies(gen), [*LEFT_OUT, STORAGE]))
    return _plain(gen, bus)


def full_generators_of(gen: Table, bus: Table, storage: Table) -> Generators:
    """With heat-rate curves and commitment data, and then the stores."""
    gen = gen.take(~np.isin(technologies(gen), LEFT_OUT))
    units = _with_storage(_with_commitment(_plain(gen, bus), gen), gen, storage)
    return units.take(np.argsort(units.is_store, kind="stable"))


def demand_of(bus: Table, column: str, totals: Mapping[str, Floats], periods: int) -> Series:
    """Each total is spread over the buses that name it in `column`; others keep `MW Load`."""
    key, group = bus["MW Load"], bus[column]
    items = np.flatnonzero(key)
    values = np.tile(key[items], (periods, 1))
    for place, at in enumerate(items):
        if group[at] in totals:
            values[:, place] = totals[group[at]] * (key[at] / key[group == group[at]].sum())
    return Series(items, values, len(bus), default=0.0)


def availability_of(units: Generators, output: Mapping[str, Floats], periods: int) -> Series:
    items = np.flatnonzero(np.isin(units.id, list(output)) & (units.capacity_mw > 0))
    shares = np.empty((periods, len(items)))
    for place, at in enumerate(items):
        shares[:, place] = output[units.id[at]] / units.capacity_mw[at]
    return Series(items, shares.clip(0.0, 1.0), len(units), default=1.0)


def _plain(gen: Table, bus: Table) -> Generators:
    at, fuel = gen.positions_in(bus, "Bus ID", "Bus ID"), _fuel_at_full_output(gen)
    return Generators(
        id=gen["GEN UID"],
        bus=at,
        technology=technologies(gen),
        capacity_mw=gen["PMax MW"],
        cost=fuel * gen["Fuel Price $/MMBTU"] + gen["VOM"],
        owner=np.strings.add("Generation ", bus["Area"][at]),
        must_run_mw=np.zeros(len(at)),
        co2_t_per_mwh=fuel * gen["Emissions CO2 Lbs/MMBTU"] * _TONNES_PER_POUND,
    )


def _steps(gen: Table) -> tuple[Floats, Floats]:
    """(steps, units): each step's top, as a share of capacity, and its heat rate in BTU a kWh.

    The first is the minimum output. A step that a unit lacks has no width and the rate before it.
    """
    used = [n for n in range(1, STEPS + 1) if not np.isnan(gen[f"Output_pct_{n}"]).all()]
    steps = range(1, max(used, default=1) + 1)
    tops = np.array([gen[f"Output_pct_{step}"] for step in (0, *steps)])
    rates = np.array([gen["HR_avg_0"], *(gen[f"HR_incr_{step}"] for step in steps)])
    burns = gen["Fuel Price $/MMBTU"] > 0
    for step in steps:
        lacking = burns & ~np.isnan(tops[step]) & np.isnan(rates[step])
        gen.refuse(lacking, f"HR_incr_{step}", f"found a blank, but Output_pct_{step} is given.")
    rates = pd.DataFrame(np.where(np.isnan(tops), np.nan, rates)).ffill().to_numpy()
    rates = np.where(np.isnan(rates), gen["HR_avg_0"], rates)
    tops = pd.DataFrame(tops).ffill().to_numpy()
    tops = np.where(np.isnan(tops), np.isnan(tops[-1]), tops)
    gen.refuse(
        burns & (rates.max(axis=0) > 0) & (np.abs(tops[-1] - 1) > 0.01),
        "Output_pct_0",
        'the output steps of "{GEN UID}" do not end at 1, which is its capacity.',
    )
    return tops, rates


def _fuel_at_full_output(gen: Table) -> Floats:
    """MMBTU a MWh: the heat rates of the output steps, weighted by their widths."""
    tops, rates = _steps(gen)
    return np.ascontiguousarray(np.diff(tops, axis=0, prepend=0.0) * rates).sum(axis=0) / 1000


def _with_commitment(units: Generators, gen: Table) -> Generators:
    """The no-load cost is what a unit's minimum output costs beyond its first incremental rate."""
    fuel, (tops, rates) = gen["Fuel Price $/MMBTU"], _steps(gen)
    thermal, rates = fuel > 0, rates[1:].T / 1000
    costs = rates * fuel[:, None] + gen["VOM"][:, None]
    bends = thermal[:, None] & (np.diff(tops, axis=0)[1:].T > 0)
    at_minimum = tops[0] * units.capacity_mw
    start = gen["Start Heat Cold MBTU"] * fuel + gen["Non Fuel Start Cost $"]
    ramp = 60 * gen["Ramp Rate MW/Min"]
    return replace(
        units,
        cost=costs[:, 0],
        curve_mw=np.where(bends, tops[1:-1].T * units.capacity_mw[:, None], np.inf),
        curve_cost=costs[:, 1:] * bends,
        no_load_cost=(gen["HR_avg_0"] / 1000 - rates[:, 0]) * fuel * at_minimum,
        start_cost=start * thermal,
        min_stable_mw=gen["PMin MW"] * thermal,
        min_up_h=gen["Min Up Time Hr"] * thermal,
        min_down_h=gen["Min Down Time Hr"] * thermal,
        ramp_mw_per_h=np.where(thermal, ramp, np.inf),
    )


def _with_storage(units: Generators, gen: Table, storage: Table) -> Generators:
    """The round trip's loss is split evenly between charging and discharging."""
    heads = storage.take(np.strings.lower(storage["position"]) == "head")
    heads.require_unique("GEN UID")
    is_store = units.technology == STORAGE
    head = gen.take(is_store).positions_in(heads, "GEN UID", "GEN UID")
    energy, initial = np.zeros((2, len(units)))
    energy[is_store] = 1000 * heads["Max Volume GWh"][head]
    initial[is_store] = 1000 * heads["Initial Volume GWh"][head]
    gen.refuse(is_store & (energy <= 0), "GEN UID", '"{GEN UID}" is a store with no volume.')
    trip = gen["Storage Roundtrip Efficiency"]
    gen.refuse(is_store & (trip <= 0), "Storage Roundtrip Efficiency", "expected more than 0.")
    one_way = np.sqrt(np.where(is_store, trip / 100, 1.0))
    return replace(
        units,
        charge_mw=gen["Pump Load MW"] * is_store,
        energy_mwh=energy,
        initial_mwh=initial,
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
    )
