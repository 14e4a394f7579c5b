"""A PyPSA network's generators, stores and loads as the tables of a case."""

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.fuels import Fuels, price_changes
from tieline.formats.foreign.pypsa.costs import split_costs
from tieline.formats.foreign.pypsa.linked_plants import fuelled, outlets
from tieline.formats.foreign.pypsa.source import Source, own_text
from tieline.formats.foreign.pypsa.storage import read_storage

_KIND = "generators"
_SHEDDING = ("load", "load shedding", "load_shedding")
_NEEDS_OUTPUT = [
    *("quadratic_cost", "no_load_cost", "start_cost", "min_stable_mw"),
    *("min_up_h", "min_down_h", "ramp_mw_per_h"),
]


def add_units(source: Source) -> None:
    draft, links, fuels = source.draft, source.parts["links"], Fuels(len(source.snapshot_hours))
    storage, outlet = read_storage(source), outlets(source)
    every = source.parts[_KIND].drop(storage.springs)
    every.loc[outlet.index, "bus"] = outlet.map(links["bus1"])
    part = _without_shedding(source, source.on_grid(_KIND, every))
    low, high = _range(source, part)
    idle = ((low == 0) & (high == 0)).all() & (part["size"] == 0)
    source.drop(_KIND, "generators with no capacity", part.index[idle])
    part, low, high = part[~idle], low.loc[:, ~idle], high.loc[:, ~idle]
    table = _generators(source, part, _costs(source, part, outlet, fuels))
    generators, available, taken = _from_zero(source, table, low, high, fuels)

    links = links.drop([*storage.links, *outlet])
    sells = ~every["bus"].isin(source.buses.index) & ~every["carrier"].str.lower().isin(_SHEDDING)
    plants, burning = fuelled(source, links, every[sells], fuels)
    inside = links["bus0"].isin(source.buses.index) & links["bus1"].isin(source.buses.index)
    others = links.index[~inside].difference(plants.index, sort=False)
    source.drop("links", "links to or from other carriers", others)

    generators = pd.concat([generators, storage.rivers, plants])
    ids = storage.table.index
    shared = ids[ids.isin(generators.index)]
    draft.assumed('the id "storage ID" for stores with that of a generator', shared)
    names = {name: f"storage {name}" for name in shared}
    draft.tables |= {
        "generators": generators.rename_axis("generator").reset_index(),
        "storage": storage.table.rename(names).rename_axis("storage").reset_index(),
        "availability": source.by_period(pd.concat([available, storage.flowing, burning], axis=1)),
        "demand": source.by_period(_demand(source, taken)),
        "inflow": source.by_period(storage.inflow.rename(columns=names)),
        "fuel_prices": price_changes(source.by_period(fuels.table())),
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


def _costs(source: Source, part: pd.DataFrame, outlet: pd.Series, fuels: Fuels) -> pd.DataFrame:
    """Each generator's `cost`, `fuel` and `efficiency`, apart from a curve."""
    costs = source.over_time(_KIND, "marginal_cost", part.index) / part["sign"]
    costs.loc[:, part.index.isin(source.curves.columns.unique(0))] = 0.0  # PyPSA takes the curve
    outlet = outlet[outlet.index.isin(part.index)]
    costs[outlet.index] = source.over_time("links", "marginal_cost", pd.Index(outlet)).to_numpy()
    varying = part.index[costs.max() > costs.min()]
    source.draft.assumed("fuel prices for marginal costs that change over time", varying)
    efficiency = source.over_time(_KIND, "efficiency", varying).mean()
    return split_costs(costs, efficiency, part["carrier"], fuels)


def _generators(source: Source, part: pd.DataFrame, costs: pd.DataFrame) -> pd.DataFrame:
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
            **costs,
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
    curves, rows = source.curves, []
    for name in table.index.intersection(curves.columns.get_level_values(0)):
        points = curves[name].dropna()
        starts = points["p_pu"].iloc[:-1] * table.at[name, "capacity_mw"]
        costs = points["marginal_cost"].iloc[1:] / sign[name] + table.at[name, "cost"]
        table.at[name, "cost"] = costs.iloc[0]
        rows += [(name, *step) for step in zip(starts.iloc[1:], costs.iloc[1:], strict=True)]
    source.draft.tables["cost_curves"] = pd.DataFrame(
        rows, columns=["generator", "from_mw", "cost"]
    )


def _from_zero(
    source: Source, table: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame, fuels: Fuels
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
    offset = _mean_cost(source, table.loc[taken.columns], taken, fuels).reindex(table.index)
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


def _mean_cost(source: Source, table: pd.DataFrame, mw: pd.DataFrame, fuels: Fuels) -> pd.Series:
    """Per hour over all snapshots, of each generator's output in `mw`."""
    prices = (
        fuels.table().reindex(columns=table["fuel"], fill_value=0.0).set_axis(mw.columns, axis=1)
    )
    cost = mw * (prices / table["efficiency"].fillna(1.0) + table["cost"])
    return pd.Series(np.average(cost, axis=0, weights=source.snapshot_hours), mw.columns)
