"""PyPSA's storage units, and its stores with their links, as the stores of a case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tieline.formats.foreign.pypsa.source import Source, own_text
from tieline.formats.foreign.stores import fit_stores

# Whether it is cyclic, and its initial, solved and set levels.
_LEVELS = {
    "stores": ("e_cyclic", "e_initial", "e", "e_set"),
    "storage_units": (
        *("cyclic_state_of_charge", "state_of_charge_initial"),
        *("state_of_charge", "state_of_charge_set"),
    ),
}


@dataclass(frozen=True, eq=False)
class Storage:
    """Tables are indexed by id, and series have a row per snapshot."""

    table: pd.DataFrame
    inflow: pd.DataFrame
    rivers: pd.DataFrame  # generators for the stores that have an inflow and no room
    flowing: pd.DataFrame  # their availability
    links: list[str]  # PyPSA's links that are part of a store
    springs: pd.Index  # PyPSA's generators that are an inflow


def read_storage(source: Source) -> Storage:
    draft, springs = source.draft, _springs(source)
    units, inflow = _storage_units(source)
    linked, used = _stores(source, springs.columns)
    buses = source.parts["stores"]["bus"][linked.index]
    fed = buses[buses.isin(springs.columns)]
    draft.assumed("that the generators at a store's own bus are its inflow", fed.index)
    twice = linked.index[linked.index.isin(units.index)]
    draft.assumed('the id "store ID" for stores with that of a storage unit', twice)
    names = {name: f"store {name}" for name in twice}
    table = pd.concat([units, linked.rename(names)])
    inflow = pd.concat([inflow, springs[fed].set_axis(fed.rename(names).index, axis=1)], axis=1)

    empty = ~((table["power_mw"] > 0) & (table["energy_mwh"] > 0))
    is_river = empty & (table["power_mw"] > 0) & table.index.isin(inflow.columns[inflow.max() > 0])
    rivers = table[is_river]
    draft.assumed("that stores with an inflow and no room are generators", rivers.index)
    draft.dropped("stores with no power or no room", table.index[empty & ~is_river])
    flowing = inflow[rivers.index] * rivers["discharge_efficiency"] / rivers["power_mw"]
    generators = source.parts["generators"]
    return Storage(
        *fit_stores(table[~empty], inflow, source.snapshot_hours, draft),
        rivers[["bus", "technology", "cost", "owner"]].assign(capacity_mw=rivers["power_mw"]),
        flowing.clip(0, 1),
        used,
        generators.index[generators["bus"].isin(fed)],
    )


def _storage_units(source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table and the inflow. `sign` turns PyPSA's unit, such as kW, into MW."""
    kind = "storage_units"
    part = source.on_grid(kind, source.parts[kind])
    inflow = source.over_time(kind, "inflow", part.index)
    consumes = (part["sign"] < 0) & inflow.any()
    source.drop(kind, "storage units with an inflow and a negative sign", part.index[consumes])
    part, inflow = part[~consumes], inflow.loc[:, ~consumes]
    source.draft.assumed("a positive sign for storage units", part.index[part["sign"] < 0])
    unit = part["sign"].abs()
    size = part["size"] * unit
    levels = _levels(source, kind, part, part["size"] * part["max_hours"], inflow.max() > 0)
    table = pd.DataFrame(
        {
            "bus": part["bus"],
            "technology": part["carrier"].replace("", "storage"),
            "power_mw": size * source.mean(kind, "p_max_pu", part.index),
            "charge_mw": (size * -source.mean(kind, "p_min_pu", part.index)).clip(lower=0),
            "charge_efficiency": source.mean(kind, "efficiency_store", part.index),
            "discharge_efficiency": source.mean(kind, "efficiency_dispatch", part.index),
            **levels.mul(unit, axis=0),
            "cost": source.mean(kind, "marginal_cost", part.index) / unit,
            "owner": own_text(part, "owner"),
        }
    )
    return _in_hours(source, kind, table), inflow * unit


def _springs(source: Source) -> pd.DataFrame:
    """MW by bus of a store off the grid, where generators feed it and none of them has a cost."""
    part = source.parts["generators"]
    part = part[part["bus"].isin(source.parts["stores"]["bus"])]
    part = part[~part["bus"].isin(source.buses.index)]
    costly = source.over_time("generators", "marginal_cost", part.index).any()
    costly |= part.index.isin(source.curves.columns.unique(0))
    part = part[~part["bus"].isin(part["bus"][costly])]
    mw = source.over_time("generators", "p_max_pu", part.index) * part["size"] * part["sign"]
    mw = mw.clip(lower=0).T.groupby(part["bus"]).sum().T
    return mw.loc[:, mw.any()]


def _stores(source: Source, fed: pd.Index) -> tuple[pd.DataFrame, list[str]]:
    """The stores that serve one electric bus, and the links that charge and discharge them.

    One at a bus in `fed` has an inflow, and so needs no link that charges it.
    """
    part, links, grid = source.parts["stores"], source.parts["links"], source.buses.index
    energy = part["size"] * source.mean("stores", "e_max_pu", part.index)
    alone = ~part["bus"].duplicated(keep=False)
    rows, used = {}, []
    for name, bus in part["bus"].items():
        taking, giving = links.index[links["bus1"] == bus], links.index[links["bus0"] == bus]
        if bus in grid:
            power = energy[name] / source.network.snapshot_weightings["stores"].clip(1e-6).min()
            rows[name] = {"bus": bus, "power_mw": power, "charge_mw": power}
        elif alone[name] and (row := _through_links(source, taking, giving, bus in fed)):
            rows[name] = row
            used += [*taking, *giving]
    ids = pd.Index(list(rows), dtype=part.index.dtype)
    source.drop("stores", "stores that serve no one electric bus", part.index.difference(ids))
    part = part.loc[ids]
    behind = int((~part["bus"].isin(grid)).sum())
    source.draft.assumed("that a store and its links are one storage unit", behind)
    table = pd.DataFrame(list(rows.values()), ids).assign(
        technology=part["carrier"].replace("", "storage"),
        **_levels(source, "stores", part, energy[ids], part["bus"].isin(fed)),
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
    return table.assign(**{name: table[name] * factor for name in table.filter(like="_mwh")})


def _through_links(
    source: Source, taking: pd.Index, giving: pd.Index, is_fed: bool
) -> dict[str, object] | None:
    """A link's capacity and cost count at its input."""
    links = source.parts["links"]
    if len(giving) != 1 or len(taking) not in ((0, 1) if is_fed else (1,)):
        return None
    bus = links.at[giving[0], "bus1"]
    if bus not in source.buses.index or (links["bus0"][taking] != bus).any():
        return None
    both = giving.append(taking)
    efficiency, share, fee = (
        source.mean("links", name, both) for name in ("efficiency", "p_max_pu", "marginal_cost")
    )
    ways = np.column_stack([efficiency, share * links["size"][both], fee])
    out, discharge, fee_out = ways[0]
    into, charge, fee_in = ways[1] if len(taking) else (1.0, 0.0, 0.0)
    return {
        "bus": bus,
        "power_mw": discharge * out,
        "charge_mw": charge,
        "charge_efficiency": into,
        "discharge_efficiency": out,
        "cost": fee_out / out if out > 0 else 0.0,
        "charge_cost": fee_in,
    }


def _levels(
    source: Source, kind: str, part: pd.DataFrame, full: pd.Series, is_fed: pd.Series
) -> pd.DataFrame:
    """`energy_mwh`, `initial_mwh` and `final_mwh`, in PyPSA's units.

    A cyclic store starts as it ends, at a level that is set or that only a solved network knows.
    Any other may be used up.
    """
    draft, ids, (cyclic, first, level, fixed) = source.draft, part.index, _LEVELS[kind]
    is_cyclic, targets = part[cyclic].astype(bool), source.over_time(kind, fixed, ids)
    target = targets.iloc[-1]
    draft.dropped(f"{fixed} of {kind} before the last snapshot", ids[targets[:-1].notna().any()])
    draft.assumed(f"that {kind} end with at least their last {fixed}", ids[target.notna()])
    solved = source.network.c[kind].dynamic[level].reindex(columns=ids).iloc[-1].astype(float)
    if source.is_solved and kind == "stores":
        solved = solved.fillna(0.0)  # PyPSA saves no series that keeps its default
    source.use(kind, ids[is_cyclic], level)
    source.use(kind, ids[~is_cyclic], first)
    for how, known in (("as in the solved network", solved.notna()), ("half full", solved.isna())):
        what = f"that cyclic {kind} start {how}, and end with at least that"
        draft.assumed(what, ids[is_cyclic & target.isna() & known])
    initial = target.fillna(solved).fillna(full / 2).clip(0, full).where(is_cyclic, part[first])
    final = initial.where(is_cyclic, target.fillna(0.0))
    is_said = (initial > 0) | (final > 0) | is_fed
    return pd.DataFrame(
        {"energy_mwh": full, "initial_mwh": initial, "final_mwh": final.where(is_said)}, dtype=float
    )
