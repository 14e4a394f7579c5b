"""What feeds or draws power in the snapshot, and the generators and demand that stand for it."""

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft, Notes
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.library import Network

EXTRA_COST = 100.0  # of a MWh beyond the snapshot's output, where the user gives no costs
_UNSTATED_MW = 9999.0  # what stands for no maximum output, or anything larger
_NEGLIGIBLE_MW = 1e-6
_MOST_LOSSES = 0.1  # of the demand


def read_injections(
    network: Network, dialect: Dialect, bus_of_node: pd.Series, notes: Notes
) -> pd.DataFrame:
    """By id: `kind`, `name`, `node`, `bus` and the `mw` fed in, with a generator's own columns."""
    units = network.get_generators(all_attributes=True)
    loads = network.get_loads(all_attributes=True)
    stores = network.get_batteries(all_attributes=True)
    halves = network.get_boundary_lines(all_attributes=True)
    made = network.get_boundary_lines_generation()["target_p"].reindex(halves.index).fillna(0.0)
    exchange, paired = made - halves["p0"], halves["paired"].astype(bool)
    left = exchange[paired].groupby(halves["pairing_key"]).sum()
    notes.dropped("the net injection at boundary nodes of tie lines", left.index[left.abs() > 0.5])
    converters = _converters(network)
    parts = []
    for kind, table, mw in (
        ("generator", units, units["target_p"]),
        ("load", loads, -loads["p0"]),
        ("battery", stores, stores["target_p"]),
        ("boundary line", halves[~paired], exchange[~paired]),
        ("converter", converters, converters["mw"]),
    ):
        part = pd.DataFrame({"kind": kind, "name": dialect.names(table), "mw": mw})
        part["node"] = table["bus_breaker_bus_id"]
        part["bus"] = part["node"].map(bus_of_node)
        on = table["connected"].astype(bool) & part["bus"].notna()
        notes.dropped(f"each {kind} that is out of service", part["name"][~on])
        parts.append(part[on])
    found = pd.concat(parts).join(units[["min_p", "max_p", "energy_source"]])
    if len(blank := found[~np.isfinite(found["mw"].astype(float))]):
        raise InputError(
            f"The source gives no active power for the {blank['kind'].iloc[0]} "
            f'"{blank["name"].iloc[0]}". In CGMES, its TSO\'s SSH file holds that.'
        )
    shunts = network.get_shunt_compensators()
    lossy = shunts[(shunts["g"] != 0) & shunts["connected"]]
    notes.dropped("the conductance of shunts", dialect.names(lossy))
    return found


def _converters(network: Network) -> pd.DataFrame:
    """The rectifier draws the set point; the inverter gives it, less the losses on the way."""
    kinds = network.get_vsc_converter_stations, network.get_lcc_converter_stations
    stations = pd.concat([get(all_attributes=True) for get in kinds]).assign(mw=0.0)
    kept = 1 - stations["loss_factor"] / 100
    for link in network.get_hvdc_lines().itertuples():
        if link.connected1 and link.connected2:
            ends = [link.converter_station1_id, link.converter_station2_id]
            start, end = ends if link.converters_mode.startswith("SIDE_1_RECTIFIER") else ends[::-1]
            sent = link.target_p * kept[start]
            stations.loc[start, "mw"] = -link.target_p
            stations.loc[end, "mw"] = (sent - link.r * (sent / link.nominal_v) ** 2) * kept[end]
    return stations


def read_links(network: Network, dialect: Dialect, injections: pd.DataFrame) -> pd.DataFrame:
    lines = network.get_hvdc_lines()
    links = pd.DataFrame({"link": dialect.names(lines)})
    links["from_bus"] = lines["converter_station1_id"].map(injections["bus"])
    links["to_bus"] = lines["converter_station2_id"].map(injections["bus"])
    links["limit_mw"] = np.fmax(lines["max_p"], lines["target_p"])
    return links.dropna(subset=["from_bus", "to_bus"])


def generators(injections: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The table `generators` without costs, and with each unit's `output` in the snapshot."""
    units = injections[injections["kind"] == "generator"]
    name, output = units["name"], units["mw"].clip(lower=0)
    stated = units["max_p"] < _UNSTATED_MW
    capacity = np.fmax(units["max_p"].where(stated), output)
    least = units["min_p"].fillna(0.0).clip(0, output)
    notes.assumed(
        "the snapshot's output as the capacity of generators with no maximum, or a lower one",
        name[(~stated | (units["max_p"] < output)) & (capacity > 0)],
    )
    notes.assumed("that running generators must give their minimum output", name[least > 0])
    notes.assumed("a fixed demand for generators that draw power", name[units["mw"] < 0])
    notes.dropped("the range below 0 MW of generators", name[(units["min_p"] < 0) & (capacity > 0)])
    notes.dropped("generators with neither output nor a stated capacity", name[capacity == 0])
    columns = {"generator": name, "bus": units["bus"]}
    columns |= {"technology": units["energy_source"].astype(str).str.lower()}
    columns |= {"capacity_mw": capacity, "must_run_mw": least + 0.0, "output": output}
    return pd.DataFrame(columns)[capacity > 0]


def fixed_demand(injections: pd.DataFrame, notes: Notes) -> pd.Series:
    """By bus: everything but the output of generators."""
    for kind, what in (
        ("battery", "a fixed output for batteries"),
        ("boundary line", "a fixed exchange in place of boundary lines with no other half"),
    ):
        notes.assumed(what, injections["name"][injections["kind"] == kind])
    fixed = injections[(injections["kind"] != "generator") | (injections["mw"] < 0)]
    return 0.0 - fixed["mw"].groupby(fixed["bus"]).sum()


def with_swing_output(
    injections: pd.DataFrame, island: pd.Series, swing: list[str], notes: Notes
) -> pd.DataFrame:
    """An imbalance too large for losses shows an unsolved file. The swing bus's units take it."""
    mw = injections["mw"].astype(float)
    for _, own in injections.groupby(injections["bus"].map(island)):
        units = own[(own["kind"] == "generator") & own["bus"].isin(swing) & (own["mw"] >= 0)]
        surplus, output = own["mw"].sum(), units["mw"].sum()
        if len(units) and abs(surplus) > -_MOST_LOSSES * own["mw"].clip(upper=0).sum():
            shares = units["mw"] / output if output else 1 / len(units)
            mw[units.index] = (new := max(output - surplus, 0.0)) * shares
            what = f"{new:,.2f} MW in place of {output:,.2f} from the generators of the swing bus"
            notes.assumed(f"{what}, as the file is not in balance", units["name"])
    return injections.assign(mw=mw)


def losses(
    injections: pd.DataFrame, island: pd.Series, swing: list[str], notes: Notes
) -> pd.Series:
    """By bus: the demand that balances each island of a lossless grid."""
    added = pd.Series(0.0, island.index)
    for _, own in injections.groupby(injections["bus"].map(island)):
        if abs(surplus := own["mw"].sum()) < _NEGLIGIBLE_MW:
            continue
        loads = own[(own["kind"] == "load") & (own["mw"] != 0)]
        chosen = [bus for bus in swing if island.get(bus) == island[own["bus"].iloc[0]]]
        if chosen or loads.empty:
            bus = (chosen or [own["bus"].iloc[own["mw"].argmax()]])[0]
            weights, where = pd.Series({bus: 1.0}), f'at the bus "{bus}"'
        else:
            weights, where = loads["mw"].abs().groupby(loads["bus"]).sum(), "at the loads, pro rata"
        added[weights.index] += surplus * weights / weights.sum()
        notes.assumed(
            f"{surplus:+,.2f} MW of demand {where}, for the snapshot's losses and imbalance"
        )
    return added


def hold_dispatch(draft: Draft, units: pd.DataFrame) -> None:
    """Costs under which the snapshot is the one cheapest dispatch that meets its demand."""
    running = units["output"] > 0
    draft.tables["generators"]["cost"] = np.where(running, 0.0, EXTRA_COST)
    bent = units[running & (units["output"] < units["capacity_mw"])]
    draft.tables["cost_curves"] = pd.DataFrame(
        {"generator": bent["generator"], "from_mw": bent["output"], "cost": EXTRA_COST}
    )
    draft.assumed(
        f"a cost of 0 up to each generator's output in the snapshot and {EXTRA_COST:g} above it, "
        "as the source has no costs. A run keeps that dispatch wherever the limits allow; its "
        "prices and welfare mean nothing until you give a table with --costs"
    )
