"""PyPSA's storage units, and its stores with their links, as the stores of a case."""

import numpy as np
import pandas as pd

from tieline.formats.foreign.pypsa.source import Source, own_text


def storage_units(source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the inflow of each unit as the output that it gives."""
    kind = "storage_units"
    part = source.on_grid(kind, source.parts[kind])
    size = part["size"] * part["sign"].abs()
    table = pd.DataFrame(
        {
            "bus": part["bus"],
            "technology": part["carrier"].replace("", "storage"),
            "power_mw": size * source.mean(kind, "p_max_pu", part.index),
            "charge_mw": (size * -source.mean(kind, "p_min_pu", part.index)).clip(lower=0),
            "energy_mwh": size * part["max_hours"],
            "charge_efficiency": source.mean(kind, "efficiency_store", part.index),
            "discharge_efficiency": source.mean(kind, "efficiency_dispatch", part.index),
            "initial_mwh": _initial(source, kind, part, part["size"] * part["max_hours"]),
            "cost": source.mean(kind, "marginal_cost", part.index) / part["sign"].abs(),
            "owner": own_text(part, "owner"),
        }
    )
    table["initial_mwh"] *= part["sign"].abs()
    table["final_mwh"] = _final(source, kind, part["cyclic_state_of_charge"], table["initial_mwh"])
    no_pump = table["charge_efficiency"] == 0
    table.loc[no_pump, ["charge_mw", "charge_efficiency"]] = 0.0, 1.0
    inflow = source.over_time(kind, "inflow", part.index) * part["sign"].abs()
    return _in_hours(source, kind, table), inflow * table["discharge_efficiency"]


def stores(source: Source) -> tuple[pd.DataFrame, list[str]]:
    """The stores that serve one electric bus, and the links that charge and discharge them."""
    part, links, grid = source.parts["stores"], source.parts["links"], source.buses.index
    energy = part["size"] * source.mean("stores", "e_max_pu", part.index)
    initial = _initial(source, "stores", part, energy)
    alone = ~part["bus"].duplicated(keep=False)
    rows, used = {}, []
    for name, bus in part["bus"].items():
        taking, giving = links.index[links["bus1"] == bus], links.index[links["bus0"] == bus]
        if bus in grid:
            power = energy[name] / source.network.snapshot_weightings["stores"].clip(1e-6).min()
            rows[name] = {"bus": bus, "power_mw": power, "charge_mw": power}
        elif alone[name] and (row := _through_links(source, taking, giving)):
            rows[name] = row
            used += [*taking, *giving]
    ids = pd.Index(list(rows), dtype=part.index.dtype)
    source.drop("stores", "stores that serve no one electric bus", part.index.difference(ids))
    source.draft.assumed("that a store and its two links are one storage unit", len(used) // 2)
    table = pd.DataFrame(list(rows.values()), ids).assign(
        technology=part["carrier"][ids].replace("", "storage"),
        energy_mwh=energy[ids],
        initial_mwh=initial[ids],
        final_mwh=_final(source, "stores", part["e_cyclic"][ids], initial[ids]),
    )
    return _in_hours(source, "stores", table), used


def _in_hours(source: Source, kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A store fills for a snapshot's weight `stores`, which need not be the hours that it lasts."""
    weight, hours = source.network.snapshot_weightings["stores"], source.snapshot_hours
    if np.allclose(weight, hours) or not weight.sum() > 0:
        return table
    factor = hours.sum() / weight.sum()
    how = "as in PyPSA" if np.allclose(weight * factor, hours) else "as in PyPSA on average only"
    source.draft.assumed(
        f"{factor:g} times the energy for {kind}, so that they fill {how}, where the "
        'snapshots have another weight for "stores"',
        table.index,
    )
    return table.assign(**{name: table[name] * factor for name in ("energy_mwh", "initial_mwh")})


def _through_links(source: Source, taking: pd.Index, giving: pd.Index) -> dict[str, object] | None:
    """A link's capacity and cost count at its input."""
    links = source.parts["links"]
    if len(taking) != 1 or len(giving) != 1:
        return None
    bus = links.at[taking[0], "bus0"]
    if bus not in source.buses.index or links.at[giving[0], "bus1"] != bus:
        return None
    both = taking.append(giving)
    into, out = source.mean("links", "efficiency", both)
    charge, discharge = source.mean("links", "p_max_pu", both) * links["size"][both]
    fee_in, fee_out = source.mean("links", "marginal_cost", both)
    return {
        "bus": bus,
        "power_mw": discharge * out,
        "charge_mw": charge,
        "charge_efficiency": into,
        "discharge_efficiency": out,
        "cost": fee_out / out if out > 0 else 0.0,
        "charge_cost": fee_in,
    }


def _final(source: Source, kind: str, cyclic: pd.Series, initial: pd.Series) -> pd.Series:
    """PyPSA may use up what a store starts with, unless the store is cyclic."""
    spent = ~cyclic & (initial > 0)
    if len(np.unique(source.times.date)) > 1:
        what = f"that {kind} may use up their initial charge on the first day"
        source.draft.assumed(what, initial.index[spent])
    return (0 * initial).where(spent)


def _initial(source: Source, kind: str, part: pd.DataFrame, full: pd.Series) -> pd.Series:
    """A cyclic store starts as it ends, which only a solved network knows."""
    cyclic, first, level = {
        "stores": ("e_cyclic", "e_initial", "e"),
        "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge"),
    }[kind]
    solved = source.network.c[kind].dynamic[level].reindex(columns=part.index).iloc[-1]
    if source.is_solved and kind == "stores":
        solved = solved.fillna(0.0)  # PyPSA saves no series that keeps its default
    known = solved.notna()
    source.use(kind, part.index[part[cyclic]], level)
    source.use(kind, part.index[~part[cyclic]], first)
    source.draft.assumed(
        f"that cyclic {kind} start as in the solved network, and may end otherwise",
        part.index[part[cyclic] & known],
    )
    source.draft.assumed(
        f"that cyclic {kind} start half full, and may end otherwise",
        part.index[part[cyclic] & ~known],
    )
    start = pd.Series(np.where(known, solved, full / 2), part.index, dtype=float).clip(0, full)
    return start.where(part[cyclic], part[first])
