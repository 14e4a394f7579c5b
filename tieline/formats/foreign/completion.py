"""What every draft needs before it is a case: zones, costs, and branches that a case can hold."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.formats.foreign.draft import Draft, snapshot
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.reader import Column, Table, TableSpec, read_table
from tieline.grid.fuels import CO2

ONE_ZONE = "all"
LEAST_REACTANCE = 1e-6

_ZONES = TableSpec("zones", (Column("bus"), Column("zone"), Column("tso", "text", False, "")))
_COSTS = TableSpec(
    "costs",
    (
        Column("generator", required=False, default=""),
        Column("technology", required=False, default=""),
        Column("cost", "number"),
    ),
)


def complete(draft: Draft, options: ImportOptions) -> None:
    _stand_in_generator(draft)
    for name in ("buses", "generators"):
        if not len(draft.tables.get(name, ())):
            raise InputError(f"The source has no {name} in service, and a case needs some.")
    draft.tables = {name: table.reset_index(drop=True) for name, table in draft.tables.items()}
    _mend_branches(draft)
    if draft.tables.get("demand", pd.DataFrame()).shape[1] < 2:
        nothing = snapshot(pd.Series(0.0, draft.tables["buses"]["bus"][:1]))
        if len(times := draft.tables.get("demand", ())):
            nothing = pd.DataFrame(times).assign(**{nothing.columns[1]: 0.0})
        draft.tables["demand"] = nothing
        draft.assumed("a demand of 0, as the source has none")
    if options.zones:
        _take_zones(draft, _users_table(draft, options.zones, _ZONES, options))
    _fill_zones(draft)
    if options.costs:
        _take_costs(draft, _users_table(draft, options.costs, _COSTS, options))
    _fill_costs(draft, options.costs)


def _stand_in_generator(draft: Draft) -> None:
    """A case needs a generator, even where reservoirs supply everything."""
    if len(fed := _reservoirs(draft)) and not len(draft.tables["generators"]):
        name = f"{fed['storage'].iloc[0]} (no generator)"
        row = {"generator": name, "bus": fed["bus"].iloc[0], "technology": "unknown"}
        draft.tables["generators"] = pd.DataFrame([row]).assign(capacity_mw=0.0, cost=0.0)
        draft.assumed("a generator of 0 MW, as the source has only stores", [name])


def _reservoirs(draft: Draft) -> pd.DataFrame:
    """The stores that have an inflow."""
    stores = draft.tables.get("storage", pd.DataFrame(columns=["storage", "technology"]))
    return stores[stores["storage"].isin(list(draft.tables.get("inflow", ())))]


def _mend_branches(draft: Draft) -> None:
    if not len(draft.tables.get("lines", ())):
        columns = ["line", "from_bus", "to_bus", "reactance", "limit_mw"]
        draft.tables["lines"] = pd.DataFrame(columns=columns)
    for name, key in (("lines", "line"), ("links", "link")):
        if len(table := draft.tables.get(name, pd.DataFrame())):
            loop = table["from_bus"] == table["to_bus"]
            draft.dropped(f"{name} that join a bus to itself", table[key][loop])
            draft.tables[name] = table[~loop].copy()
    lines = draft.tables["lines"]
    if (none := lines["reactance"] == 0).any():
        draft.assumed(
            f"a reactance of {LEAST_REACTANCE:f} for lines with none", lines["line"][none]
        )
        lines["reactance"] = lines["reactance"].astype(float).mask(none, LEAST_REACTANCE)


def _users_table(draft: Draft, path: Path, spec: TableSpec, options: ImportOptions) -> Table:
    remarks: list[str] = []
    table = read_table(path, spec, options.files, remarks)
    draft.remarks(remarks)
    return table


def _require_known(draft: Draft, table: Table, column: str, known: pd.Series) -> None:
    """A user's table may also name what the import has dropped."""
    whole = [note for note in draft.notes if note.kind == "dropped" and not note.table]
    gone = {name for note in whole for name in note.ids}
    unknown = ~pd.Index(table[column]).isin({"", *known.astype(str), *gone})
    if (at := table.first(unknown)) is not None:
        name = str(table[column][at])
        hint = did_you_mean(name, known.astype(str)) or f' It has such as "{known.iloc[0]}".'
        raise table.error(at, column, f'the source has no {column} "{name}".{hint}')


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    """Text, with NaN for blanks and for an absent column."""
    values = table.reindex(columns=[name])[name].astype(object)
    return values.mask(values == "")


def _take_zones(draft: Draft, table: Table) -> None:
    buses = draft.tables["buses"]
    table.require_unique("bus")
    table.require_one_spelling("zone")
    _require_known(draft, table, "bus", buses["bus"])
    given = pd.DataFrame({name: table[name] for name in ("zone", "tso")}, table["bus"])
    given = given.reindex(buses["bus"].astype(str)).reset_index(drop=True)
    own = _column(buses, "zone")
    kept = given["zone"].isna() & own.notna()
    draft.assumed(f"the source's zone for buses that {table.file} lacks", buses["bus"][kept])
    buses["zone"] = _column(given, "zone").fillna(own)
    buses["tso"] = _column(given, "tso").fillna(_column(buses, "tso"))


def _fill_zones(draft: Draft) -> None:
    buses = draft.tables["buses"]
    zones = _column(buses, "zone")
    if zones.isna().all():
        buses["zone"] = ONE_ZONE
        draft.assumed(f'one zone, "{ONE_ZONE}", as the source has none; give a table with --zones')
    elif zones.isna().any():
        nearest = buses["bus"].map(_nearest_zones(draft, zones.set_axis(buses["bus"]).dropna()))
        draft.assumed(
            "the zone of the nearest bus for buses with none; --zones sets another",
            buses["bus"][zones.isna() & nearest.notna()],
        )
        draft.assumed(
            'the zone "unassigned" for buses that no branch joins to a zone; --zones sets another',
            buses["bus"][nearest.isna()],
        )
        buses["zone"] = nearest.fillna("unassigned")


def _nearest_zones(draft: Draft, zones: pd.Series) -> dict[str, str]:
    """By the number of branches; of two zones as near, the first by name."""
    graph = nx.Graph()
    graph.add_nodes_from(zones.index)
    for name in ("lines", "links"):
        if len(table := draft.tables.get(name, pd.DataFrame())):
            graph.add_edges_from(zip(table["from_bus"], table["to_bus"], strict=True))
    names = zones.astype(str).unique().tolist()
    rank = {names[at]: place for place, at in enumerate(natural_order(names))}
    found: dict[str, str] = zones.astype(str).to_dict()
    for layer in list(nx.bfs_layers(graph, list(found)))[1:]:
        near = {bus: [found[other] for other in graph[bus] if other in found] for bus in layer}
        found |= {bus: min(options, key=rank.__getitem__) for bus, options in near.items()}
    return found


def _take_costs(draft: Draft, table: Table) -> None:
    """A store with an inflow counts as a generator. A cost is the whole cost, with the fuel."""
    units, fed = draft.tables["generators"], _reservoirs(draft)
    table.refuse(
        (table["generator"] == "") == (table["technology"] == ""),
        "generator, technology",
        "expected a name in exactly one of the two.",
    )
    table.require_unique("generator", "technology")
    _require_known(draft, table, "generator", pd.concat([units["generator"], fed["storage"]]))
    unused = ~pd.Index(table["technology"]).isin({"", *units["technology"], *fed["technology"]})
    draft.dropped(
        f"technologies of {table.file} that no generator has", table["technology"][unused]
    )
    given = _cost_of(table, units["generator"], units["technology"])
    if len(of_stores := _cost_of(table, fed["storage"], fed["technology"]).dropna()):
        draft.tables["storage"].loc[of_stores.index, "cost"] = of_stores
    before = _column(units, "cost").astype(float)
    replaced = units["generator"][given.notna() & before.notna()]
    draft.dropped(f"the source's cost of output where {table.file} gives one", replaced)
    units["cost"] = given.fillna(before)
    for name in {"quadratic_cost", "fixed_cost", "no_load_cost"}.intersection(units):
        units[name] = units[name].mask(given.notna(), 0.0)
    if "fuel" in units:
        units["fuel"] = _column(units, "fuel").mask(given.notna())
    if any(name.lower() == CO2 for name in draft.tables.get("fuel_prices", ())):
        draft.assumed(f"that the price of CO2 comes on top of the costs in {table.file}")
    if len(curves := draft.tables.get("cost_curves", pd.DataFrame())):
        draft.tables["cost_curves"] = curves[~curves["generator"].isin(replaced)]


def _cost_of(table: Table, ids: pd.Series, technologies: pd.Series) -> pd.Series:
    """A unit's own row overrides that of its technology. NaN where it has neither."""
    own, shared = (
        names.astype(str).map(dict(zip(table[key].tolist(), table["cost"], strict=True)))
        for key, names in (("generator", ids), ("technology", technologies))
    )
    return own.fillna(shared).astype(float)


def _fill_costs(draft: Draft, given: Path | None) -> None:
    units = draft.tables["generators"]
    cost = _column(units, "cost").astype(float)
    without = units[np.isnan(cost)]
    if given and len(without):
        name, technology = without[["generator", "technology"]].iloc[0]
        raise InputError(
            f'{given.name}: no cost for the generator "{name}" or its technology "{technology}", '
            f"and the source has none. Generators without a cost: {len(without):,}."
        )
    draft.assumed(
        "a cost of 0 for generators with none in the source; give a table with --costs",
        without["generator"],
    )
    units["cost"] = cost.fillna(0.0)
