"""A case, or one period of a run, as a PyPSA network in netCDF."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Text
from tieline.formats.foreign.draft import Note, Notes, SetPoints
from tieline.formats.foreign.fuels import exported_fuel_costs
from tieline.formats.foreign.pypsa.library import library
from tieline.formats.foreign.voltages import bus_kv
from tieline.grid.case import Case, Generators
from tieline.grid.network import BASE_MVA
from tieline.grid.state import is_running, whole_periods

_EXPORT_VERSION = 1
_OUTLET = "plant outlet"


def write(case: Case, path: Path, set_points: SetPoints | None = None) -> list[Note]:
    """Write `case`, and return what was dropped or assumed."""
    log, hours = Notes(), case.minutes / 60
    log.assumed("no resistance and no reactive power: use optimize or lpf")
    log.dropped("tables that PyPSA has no place for", sorted(case.annexes))
    if case.demand_forecast or case.availability_forecast or case.inflow_forecast:
        log.dropped("forecasts")
    if case.times.tz is not None:
        log.assumed("UTC, as PyPSA's snapshots have no time zone")
    if set_points is None:
        log.assumed("that all demand can be served: no generator sheds load")
    with library() as pypsa:
        network = pypsa.Network()
        network.set_snapshots(case.times.tz_convert(None) if case.times.tz else case.times)
        network.snapshot_weightings = pd.Series(hours, network.snapshots)
        _add_grid(network, case, log)
        _add_generators(network, case, log)
        _add_stores(network, case, log)
        if set_points is not None:
            _fix(network, case, set_points)
        about = {"format_version": _EXPORT_VERSION, "notes": [str(note) for note in log.notes]}
        network.meta = {"tieline": about}
        network.export_to_netcdf(path)
    return log.notes


def _add(network: Any, component: str, ids: Text, **columns: Any) -> None:
    """A column is one value, a value per id, or an array with a row per period."""
    if not len(ids):
        return
    names = pd.Index(ids.tolist())
    for name, values in columns.items():
        if isinstance(values, np.ndarray):
            flat = values.ndim == 1
            columns[name] = (
                pd.Series(values, names) if flat else pd.DataFrame(values, network.snapshots, names)
            )
    network.add(component, names, **columns)


def _vary(network: Any, kind: str, attribute: str, ids: Text, values: Floats) -> None:
    """Only what changes over time becomes a series."""
    if len(ids):
        component, varies = network.c[kind], np.ptp(values, axis=0) > 0
        component.static.loc[ids[~varies].tolist(), attribute] = values[0, ~varies]
        names = pd.Index(ids[varies].tolist(), name="name", dtype=object)
        component.dynamic[attribute] = pd.DataFrame(values[:, varies], network.snapshots, names)


def _add_grid(network: Any, case: Case, log: Notes) -> None:
    buses, links = case.buses, case.links
    _add(network, "Carrier", np.union1d(["AC", "DC"], case.generators.technology))
    place = {"x": np.nan_to_num(buses.x), "y": np.nan_to_num(buses.y)}
    country = {"country": buses.country} if buses.country.any() else {}
    kv = bus_kv(case, log)
    _add(network, "Bus", buses.id, v_nom=kv, zone=buses.zone, tso=buses.tso, **place, **country)
    loaded = buses.id[case.demand.items]
    _add(network, "Load", loaded, bus=loaded, p_set=case.demand.values)

    def ends(branches: Any) -> dict[str, Text]:
        return {"bus0": buses.id[branches.from_bus], "bus1": buses.id[branches.to_bus]}

    _add(network, "Link", links.id, **ends(links), p_nom=links.limit_mw, p_min_pu=-1, carrier="DC")
    lines = case.lines
    log.dropped("limits after an outage", lines.id[lines.emergency_limit_mw != lines.limit_mw])
    shifts = (lines.shift_deg != 0) & (lines.kind != "transformer")
    log.assumed("that lines with a phase shift are transformers", lines.id[shifts])
    chosen = shifts | (lines.kind == "transformer")
    lines, transformers = lines.take(~chosen), lines.take(chosen)
    ohms = lines.reactance * kv[lines.from_bus] ** 2 / BASE_MVA
    _add(network, "Line", lines.id, **ends(lines), x=ohms, s_nom=lines.limit_mw, carrier="AC")
    unlimited = np.isinf(transformers.limit_mw)
    rating = np.where(unlimited, BASE_MVA, transformers.limit_mw)  # the base of its reactance
    _add(
        network,
        "Transformer",
        transformers.id,
        **ends(transformers),
        x=transformers.reactance * rating / BASE_MVA,
        s_nom=rating,
        s_max_pu=np.where(unlimited, np.inf, 1.0),
        phase_shift=transformers.shift_deg,
    )


def _add_generators(network: Any, case: Case, log: Notes) -> None:
    made, hours = ~case.generators.is_store, case.minutes / 60
    units, available = case.generators.take(made), case.availability.window(slice(None))[:, made]
    committed, size = units.is_committed, np.where(units.capacity_mw > 0, units.capacity_mw, np.inf)
    ramp = np.where(np.isfinite(units.ramp_mw_per_h), units.ramp_mw_per_h, np.nan) * hours / size
    start = np.where(committed, np.maximum(ramp, units.min_stable_mw / size).clip(max=1), np.nan)
    up = whole_periods(units.min_up_h, hours)
    log.dropped("fixed costs from the objective", units.id[units.fixed_cost != 0])
    log.assumed("that committable generators ran before the first period", units.id[committed])
    log.assumed(
        "that committable generators may stop, though they must run",
        units.id[committed & (units.must_run_mw > 0)],
    )
    _add(
        network,
        "Generator",
        units.id,
        bus=case.buses.id[units.bus],
        carrier=units.technology,
        p_nom=units.capacity_mw,
        efficiency=np.nan_to_num(units.efficiency, nan=1.0),
        marginal_cost_quadratic=units.quadratic_cost,
        committable=committed,
        stand_by_cost=units.no_load_cost,
        start_up_cost=units.start_cost,
        min_up_time=up,
        up_time_before=np.maximum(up, 1),
        min_down_time=whole_periods(units.min_down_h, hours),
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=start,
        ramp_limit_shut_down=start,
        owner=units.owner,
        co2_t_per_mwh=units.co2_t_per_mwh,
        fixed_cost=units.fixed_cost,
    )
    least = np.maximum(np.minimum(units.must_run_mw / size, available), units.min_stable_mw / size)
    _vary(network, "generators", "p_max_pu", units.id, available)
    _vary(network, "generators", "p_min_pu", units.id, least)
    _add_costs(network, units, exported_fuel_costs(case, log)[:, made], log)


def _add_costs(network: Any, units: Generators, fuel: Floats, log: Notes) -> None:
    """`fuel` is what fuel and CO2 add, by period and unit. A curve takes the place of the cost."""
    curved = np.isfinite(units.curve_mw).any(axis=1) & (units.capacity_mw > 0)
    apart = curved & (np.ptp(fuel, axis=0) > 0)
    _vary(network, "generators", "marginal_cost", units.id, np.where(curved, 0, units.cost + fuel))
    _add_curves(network, units.take(curved), np.where(apart, 0.0, fuel[0])[curved])
    log.assumed(
        "a bus of their own, and a link that costs their fuel and CO2, for generators with a "
        "cost curve and prices that change",
        units.id[apart],
    )
    if apart.any():
        _add_outlets(network, units.take(apart), fuel[:, apart])


def _add_outlets(network: Any, units: Generators, fuel: Floats) -> None:
    """Move the generators behind links that cost `fuel`, as PyPSA's curves are constant."""
    ids, names = units.id.tolist(), np.strings.add(units.id, f" {_OUTLET}")
    while np.isin(names, [*network.buses.index, *network.links.index]).any():
        names = np.strings.add(names, "_")
    ends = {"bus0": names, "bus1": network.generators.loc[ids, "bus"].to_numpy()}
    network.add("Carrier", _OUTLET)
    _add(network, "Bus", names, carrier=_OUTLET)
    _add(network, "Link", names, **ends, carrier=_OUTLET, p_nom=units.capacity_mw)
    _vary(network, "links", "marginal_cost", names, fuel)
    network.generators.loc[ids, "bus"] = names


def _add_curves(network: Any, units: Generators, extra: Floats) -> None:
    """A breakpoint has the marginal cost of the segment that ends there, plus `extra`."""
    curves = {}
    for at in range(len(units)):
        ends = np.append(units.curve_mw[at] / units.capacity_mw[at], 1.0).clip(max=1)
        costs = np.append(units.cost[at], units.curve_cost[at]) + extra[at]
        wide = np.diff(ends, prepend=0.0) > 0
        points = {"p_pu": [0.0, *ends[wide]], "marginal_cost": [0.0, *costs[wide]]}
        curves[str(units.id[at])] = pd.DataFrame(points).rename_axis("breakpoint")
    if curves:
        table = pd.concat(curves, axis=1, names=["name", "attribute"])
        network.c.generators.piecewise["marginal_cost"] = table


def _add_stores(network: Any, case: Case, log: Notes) -> None:
    stores = case.generators.take(case.generators.is_store)
    log.dropped("charge_cost, which a storage unit has not", stores.id[stores.charge_cost != 0])
    size = np.where(stores.capacity_mw > 0, stores.capacity_mw, 1.0)
    _add(
        network,
        "StorageUnit",
        stores.id,
        bus=case.buses.id[stores.bus],
        carrier=stores.technology,
        p_nom=size,
        p_max_pu=stores.capacity_mw / size,
        p_min_pu=-stores.charge_mw / size,
        max_hours=stores.energy_mwh / size,
        efficiency_store=stores.charge_efficiency,
        efficiency_dispatch=stores.discharge_efficiency,
        state_of_charge_initial=stores.initial_mwh,
        marginal_cost=stores.cost,
        owner=stores.owner,
    )
    final = stores.final_mwh
    if case.inflow is not None:
        inflow = case.inflow.window(slice(None))[:, case.generators.is_store]
        _vary(network, "storage_units", "inflow", stores.id, inflow)
        is_fed = case.inflow.is_listed[case.generators.is_store]
        final = np.where(np.isnan(final) & is_fed, stores.initial_mwh, final)
    _set_final_levels(network, case, stores, final, log)


def _set_final_levels(
    network: Any, case: Case, stores: Generators, final: Floats, log: Notes
) -> None:
    """PyPSA can fix a level but not bound it, so only a level that a store could miss is set."""
    if len(case.times) == 1:
        log.dropped("the final level of stores, as the file holds one period", stores.id[final > 0])
        return
    most = stores.capacity_mw / stores.discharge_efficiency * len(case.times) * case.minutes / 60
    binds = final > np.maximum(stores.initial_mwh - most, 0)
    log.assumed("that stores end with exactly their final level", stores.id[binds])
    if binds.any():
        names = pd.Index(stores.id[binds].tolist(), name="name", dtype=object)
        levels = pd.DataFrame(np.nan, network.snapshots, names)
        levels.iloc[-1] = final[binds]
        network.c.storage_units.dynamic["state_of_charge_set"] = levels


def _fix(network: Any, case: Case, set_points: SetPoints) -> None:
    units, output = case.generators, set_points.output_mw
    output = np.where(units.is_committed & ~is_running(output), 0.0, output)
    for kind, ids, mw in (
        ("generators", units.id[~units.is_store], output[~units.is_store]),
        ("storage_units", units.id[units.is_store], output[units.is_store]),
        ("links", case.links.id, set_points.link_mw),
    ):
        _vary(network, kind, "p_set", ids, mw[None])
