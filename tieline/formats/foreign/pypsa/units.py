"""A PyPSA network's generators, stores and loads as the tables of a case."""

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.pypsa.source import Source, own_text
from tieline.formats.foreign.pypsa.storage import storage_units, stores
from tieline.formats.foreign.reservoirs import split_reservoirs

_KIND = "generators"
_SHEDDING = ("load", "load shedding", "load_shedding")
_NEEDS_OUTPUT = [
    *("quadratic_cost", "no_load_cost", "start_cost", "min_stable_mw"),
    *("min_up_h", "min_down_h", "ramp_mw_per_h"),
]


def add_units(source: Source) -> None:
    draft, links = source.draft, source.parts["links"]
    part = _without_shedding(source, source.on_grid(_KIND, source.parts[_KIND]))
    low, high = _range(source, part)
    idle = ((low == 0) & (high == 0)).all() & (part["size"] == 0)
    source.drop(_KIND, "generators with no capacity", part.index[idle])
    part, low, high = part[~idle], low.loc[:, ~idle], high.loc[:, ~idle]
    generators, available, taken = _from_zero(source, _generators(source, part), low, high)

    units, inflow = storage_units(source)
    turbines = units.index[units["power_mw"] > 0]
    units, rivers, flowing = split_reservoirs(units, inflow[turbines], draft)
    linked, used = stores(source)
    plants, burning = _fuelled(source, links.drop(used))
    inside = links["bus0"].isin(source.buses.index) & links["bus1"].isin(source.buses.index)
    others = links.index[~inside].difference([*used, *plants.index], sort=False)
    source.drop("links", "links to or from other carriers", others)

    generators = pd.concat([generators, rivers, plants])
    storage = pd.concat([units, linked])
    empty = ~((storage["power_mw"] > 0) & (storage["energy_mwh"] > 0))
    draft.dropped("stores with no power or no room", storage.index[empty])
    storage = storage[~empty]
    shared = storage.index.isin(generators.index)
    draft.assumed('the id "storage ID" for stores with that of a generator', storage.index[shared])
    storage.index = storage.index.where(~shared, "storage " + storage.index.astype(str))
    draft.tables |= {
        "generators": generators.rename_axis("generator").reset_index(),
        "storage": storage.rename_axis("storage").reset_index(),
        "availability": source.by_period(pd.concat([available, flowing, burning], axis=1)),
        "demand": source.by_period(_demand(source, taken)),
    }
    draft.add_not_load(source.by_period(taken))


def _demand(source: Source, taken: pd.DataFrame) -> pd.DataFrame:
    loads = source.on_grid("loads", source.parts["loads"])
    mw = source.over_time("loads", "p_set", loads.index).fillna(0.0) * -loads["sign"]
    by_bus = pd.concat([mw.set_axis(loads["bus"], axis=1), taken], axis=1)
    return by_bus.T.groupby(level=0, sort=False).sum().T


def _without_shedding(source: Source, part: pd.DataFrame) -> pd.DataFrame:
    """As generators they would hide unserved demand, and their size would swamp the shift keys."""
    sheds = part["carrier"].str.lower().isin(_SHEDDING) & (part["sign"] > 0)
    if sheds.any():
        cost = source.over_time(_KIND, "marginal_cost", part.index[sheds]).mean() / part["sign"]
        source.drop(
            _KIND,
            f"generators that shed load at {cost.median():,.0f} a MWh; a run reports unserved "
            "demand itself, at market.lost_load_cost",
            part.index[sheds],
        )
    return part[~sheds]


def _range(source: Source, part: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The least and the most that each generator gives its bus, in MW by snapshot."""
    for name in part.index[part["sign"] == 0]:
        raise InputError(f'{source.name}, generators, "{name}": expected a sign other than 0.')
    low, high, fixed = (
        source.over_time(_KIND, name, part.index) for name in ("p_min_pu", "p_max_pu", "p_set")
    )
    low.loc[:, part["committable"]] = 0.0
    low, high = low * part["size"], high * part["size"]
    for name in part.index[(low > high + 1e-6).any()]:
        raise InputError(f'{source.name}, generators, "{name}": p_min_pu is above p_max_pu.')
    is_set = fixed.notna().any()
    if is_set.all() and part["size"].any():
        source.draft.dropped("p_set, as all generators have one and the market is to set them")
    else:
        source.draft.assumed("that generators must run at their p_set", part.index[is_set])
        low, high = fixed.fillna(low), fixed.fillna(high)
    low, high = low * part["sign"], high * part["sign"]
    return np.minimum(low, high), np.maximum(low, high)


def _generators(source: Source, part: pd.DataFrame) -> pd.DataFrame:
    """`sign` turns PyPSA's unit of output, such as kW, into MW."""
    ids, sign, hours = part.index, part["sign"], source.snapshot_hours.mean()
    size, committed = part["size"] * sign.abs(), ids[part["committable"]]

    def mean(attribute: str, of: pd.Index = ids) -> pd.Series:
        return source.mean(_KIND, attribute, of)

    up, down, stop = (
        mean("ramp_limit_up"),
        mean("ramp_limit_down"),
        mean("shut_down_cost", committed),
    )
    source.draft.assumed("the lower ramp limit both ways", ids[up.fillna(1) != down.fillna(1)])
    source.draft.assumed("that the cost of shutting down is paid at the start", committed[stop > 0])
    source.use(_KIND, committed, "min_up_time", "min_down_time")
    if hours > source.period_hours:
        source.draft.assumed(
            "that a ramp limit holds from each period to the next, within a snapshot too",
            ids[np.fmin(up, down).notna()],
        )
    source.draft.assumed("that committable generators may begin on or off, for free", committed)
    own = part.reindex(columns=["co2_t_per_mwh", "fixed_cost"]).astype(float)
    emitted = part["carrier"].map(source.network.carriers["co2_emissions"]).astype(float)
    burns = ids[emitted.fillna(0) != 0]
    table = pd.DataFrame(
        {
            "bus": part["bus"],
            "technology": part["carrier"].replace("", "unknown"),
            "capacity_mw": size,
            "cost": mean("marginal_cost") / sign,
            "owner": own_text(part, "owner"),
            "co2_t_per_mwh": own["co2_t_per_mwh"].fillna(emitted / mean("efficiency", burns)),
            "quadratic_cost": mean("marginal_cost_quadratic") / sign**2,
            "fixed_cost": own["fixed_cost"],
            "no_load_cost": mean("stand_by_cost", committed),
            "start_cost": mean("start_up_cost", committed) + stop,
            "min_stable_mw": mean("p_min_pu", committed) * size,
            "min_up_h": part["min_up_time"][committed] * hours,
            "min_down_h": part["min_down_time"][committed] * hours,
            "ramp_mw_per_h": np.fmin(up, down) * size / source.period_hours,
        },
        ids,
    )
    _add_curves(source, table, sign)
    return table


def _add_curves(source: Source, table: pd.DataFrame, sign: pd.Series) -> None:
    """A breakpoint has the marginal cost of the segment that ends there."""
    curves = source.network.c[_KIND].piecewise.get("marginal_cost", pd.DataFrame())
    rows = []
    for name in table.index.intersection(curves.columns.get_level_values(0)):
        points = curves[name].dropna()
        starts = points["p_pu"].iloc[:-1] * table.at[name, "capacity_mw"]
        costs = points["marginal_cost"].iloc[1:] / sign[name]
        table.at[name, "cost"] = costs.iloc[0]
        rows += [(name, *step) for step in zip(starts.iloc[1:], costs.iloc[1:], strict=True)]
    source.draft.tables["cost_curves"] = pd.DataFrame(
        rows, columns=["generator", "from_mw", "cost"]
    )


def _from_zero(
    source: Source, table: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A case's generator starts at 0 and has one must-run level, which its availability caps.

    Another minimum is split off: what it takes becomes demand, and what it gives a unit of its own.
    Returns the generators, their availability, and that demand by bus.
    """
    draft, floor = source.draft, low.max().clip(lower=0)
    split = table.index[((low - high.clip(upper=floor, axis=1).clip(lower=0)).abs() > 1e-9).any()]
    table["must_run_mw"] = floor.drop(split)
    given, taken = low[split].clip(lower=0), -low[split].clip(upper=0)
    given, taken = given.loc[:, given.any()], taken.loc[:, taken.any()]
    draft.assumed('a generator "ID minimum" for a minimum output that varies', given.columns)
    draft.assumed(
        "that generators which can consume are demand, with a generator that offsets it",
        taken.columns,
    )
    curves = draft.tables["cost_curves"]
    rich = table.loc[split, _NEEDS_OUTPUT].fillna(0).any(axis=1)
    draft.dropped(
        "curved costs and unit limits of generators that are split",
        split[rich | split.isin(curves["generator"])],
    )
    draft.tables["cost_curves"] = curves[~curves["generator"].isin(split)]
    table.loc[split, _NEEDS_OUTPUT] = np.nan
    offset = (taken.mean() * table["cost"]).reindex(table.index)
    table["fixed_cost"] = table["fixed_cost"].sub(offset, fill_value=0)

    minimum = table.loc[given.columns].assign(must_run_mw=given.max(), fixed_cost=np.nan)
    table.loc[split, "capacity_mw"] = minimum["capacity_mw"] = 0.0
    high = high.copy()
    high[split] -= low[split]
    table = pd.concat([table, minimum.add_suffix(" minimum", axis=0)])
    high = pd.concat([high, given.add_suffix(" minimum")], axis=1)
    varies = high.max() > high.min()
    table["capacity_mw"] = np.maximum(table["capacity_mw"].where(varies, 0), high.max())
    available = high.loc[:, varies] / table["capacity_mw"][varies]
    return table.dropna(axis=1, how="all"), available, taken.rename(columns=table["bus"])


def _fuelled(source: Source, links: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Power plants as links from a bus whose generators supply fuel; and their availability."""
    suppliers, grid = source.parts[_KIND], source.buses.index
    suppliers = suppliers[~suppliers["bus"].isin(grid)]
    suppliers = suppliers[~suppliers["carrier"].str.lower().isin(_SHEDDING)]
    links = links[links["bus0"].isin(suppliers["bus"]) & links["bus1"].isin(grid)]
    links = links[links["size"] > 0]
    ids = links.index
    source.draft.assumed(
        "that links from a fuel bus are generators, with unlimited fuel at its lowest cost and "
        "no other output, CO2 or unit limit",
        ids,
    )
    prices = source.mean(_KIND, "marginal_cost", suppliers.index) / suppliers["sign"]
    fuel = links["bus0"].map(prices.groupby(suppliers["bus"]).min())
    efficiency = source.mean("links", "efficiency", ids)
    share = source.over_time("links", "p_max_pu", ids)
    table = pd.DataFrame(
        {
            "bus": links["bus1"],
            "technology": links["carrier"],
            "capacity_mw": links["size"] * efficiency * share.max(),
            "cost": (fuel + source.mean("links", "marginal_cost", ids)) / efficiency,
        }
    )
    return table, (share / share.max()).loc[:, share.max() > share.min()]
