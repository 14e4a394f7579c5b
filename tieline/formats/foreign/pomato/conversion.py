"""A POMATO data set as the tables of a case."""

import math

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Text
from tieline.errors import InputError
from tieline.formats.files.spec import Column, optional
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.fuels import Fuels, is_efficiency, price_changes
from tieline.formats.foreign.indexed import ID, as_frame, truth
from tieline.formats.foreign.pomato.data_set import DataSet
from tieline.formats.foreign.stores import fit_stores
from tieline.formats.foreign.voltages import lower_kv
from tieline.formats.tables.table import Table

_NO_LIMIT_MW = 1e7
_MOST_CO2 = 1.0  # t per MWh of fuel; no fuel comes near it
_ROUNDING = 1e-9  # money per MWh
_BROAD_TYPES = ("", "conventional", "other_res")
_NUCLEAR_FUELS = ("uran", "uranium")


def _text(name: str) -> Column:
    return Column(name, required=False, default="")


_ENDS = (Column("node_i"), Column("node_j"), Column("capacity", "number", low=0), _text("status"))
_NODES = (_text("zone"), _text("voltage"), optional("lon", math.nan), optional("lat", math.nan))
_LINES = (
    *(*_ENDS, Column("x_pu", "number"), optional("x", math.nan)),
    *map(_text, ("voltage", "technology", "contingency")),
)
_PLANTS = (
    *(Column("node", default=""), Column("g_max", "number", low=0), optional("mc_el", math.nan)),
    *(optional("eta", 1.0, low=0), optional("storage_capacity", 0.0, low=0)),
    *(optional("d_max", math.nan, low=0), *map(_text, ("plant_type", "fuel"))),
)
_FUEL = (optional("co2_content", 0.0), optional("fuel_price", math.nan))
_NTC = (Column("zone_i"), Column("zone_j"), Column("ntc", "number", low=0))


def convert(data: DataSet) -> Draft:
    tables, nodes = data.draft.tables, data.table("nodes", _NODES)
    tables["buses"] = _buses(nodes)
    nodes = nodes.with_columns(node=nodes[ID])
    tables["lines"] = _lines(data, nodes)
    if data.has_rows("dclines", "node_i", "node_j"):
        tables["links"] = _branches(data, data.table("dclines", _ENDS), nodes, "link")
    if data.has_rows("ntc", "zone_i", "zone_j"):
        tables["borders"] = _borders(data)

    actual, forecast = _stages(data, "demand_el")
    demand = data.series(actual, "node", "demand_el")
    steps = demand.index
    series = {"demand": _net_demand(data, actual, demand, nodes)}
    if forecast:
        foreseen = data.series(forecast, "node", "demand_el", steps)
        series["demand_forecast"] = _net_demand(data, forecast, foreseen, nodes)
    series |= _units(data, nodes, steps)
    times = data.times(actual, steps)
    for name, frame in series.items():
        tables[name] = frame.set_axis(times).rename_axis(index="time", columns=None).reset_index()
    tables["fuel_prices"] = price_changes(tables["fuel_prices"])
    exchanged = series["demand"].sub(demand, fill_value=0.0).set_axis(times).copy()
    data.draft.add_not_load(exchanged.rename_axis(index="time", columns=None).reset_index())
    return data.finish()


def _stages(data: DataSet, name: str) -> tuple[str, str | None]:
    """The tables of the actual values and of their forecast: real time and day ahead."""
    given = [own for own in (f"{name}_rt", name, f"{name}_da") if data.has_series(own)]
    if len(given) > 1 and name in given and f"{name}_rt" in given:
        data.draft.dropped(f"the table {name} in favour of {name}_rt")
    foreseen = len(given) > 1 and given[-1] == f"{name}_da"
    return (given or [name])[0], given[-1] if foreseen else None


def _buses(nodes: Table) -> pd.DataFrame:
    buses = as_frame(nodes).drop(columns="voltage").rename_axis("bus").reset_index()
    if (buses["lon"].abs() > 180).any() or (buses["lat"].abs() > 90).any():
        return buses.rename(columns={"lon": "x", "lat": "y"})
    return buses if buses["lon"].notna().any() else buses[["bus", "zone"]]


def _branches(data: DataSet, table: Table, nodes: Table, key: str) -> pd.DataFrame:
    for end in ("node_i", "node_j"):
        table.positions_in(nodes, "node", end)
    planned = ~np.isin(np.strings.lower(table["status"]), ("", "online"))
    data.draft.assumed(f'that {key}s are in service, though not "online"', table[ID][planned])
    columns = {key: ID, "from_bus": "node_i", "to_bus": "node_j", "limit_mw": "capacity"}
    return pd.DataFrame({ours: table[theirs] for ours, theirs in columns.items()})


def _lines(data: DataSet, nodes: Table) -> pd.DataFrame:
    table, draft = data.table("lines", _LINES), data.draft
    lines = _branches(data, table, nodes, "line")
    # Only ratios of reactances shape the flows, and POMATO fixes no base. Ohms and kV reveal it.
    kv = pd.to_numeric(pd.Series(table["voltage"]), errors="coerce")
    base_mva = (table["x_pu"] * kv**2 / table["x"]).median()
    lines["reactance"] = table["x_pu"] * (100 if abs(base_mva - 1) < 0.01 else 1)
    lines["kind"] = np.where(table["technology"] == "transformer", "transformer", "line")
    at_node = _kv(nodes["voltage"]).set_axis(nodes[ID])
    by_ends = lower_kv(lines["from_bus"].map(at_node), lines["to_bus"].map(at_node))
    lines["voltage_kv"] = _kv(table["voltage"]).fillna(by_ends)
    unlimited = lines["limit_mw"] >= _NO_LIMIT_MW
    draft.assumed(f"no limit for lines of {_NO_LIMIT_MW:,.0f} MW or more", lines["line"][unlimited])
    lines.loc[unlimited, "limit_mw"] = np.nan
    draft.dropped(
        "the mark that a line is no contingency; grid.contingencies chooses those",
        table[ID][truth(table, "contingency") == 0],
    )
    draft.dropped("lines with a capacity of 0", lines["line"][lines["limit_mw"] == 0])
    return lines[lines["limit_mw"] != 0]


def _kv(texts: Text) -> pd.Series:
    """Voltages as numbers. A transformer's is written as 220/380, of which the lower counts."""
    sides = pd.Series(texts, dtype=str).str.replace(",", ".").str.split("/")
    return lower_kv(*(pd.to_numeric(sides.str[at], errors="coerce") for at in (0, -1)))


def _borders(data: DataSet) -> pd.DataFrame:
    """POMATO's NTC covers a border's links too; in a case they add their own limits."""
    table, draft = data.table("ntc", _NTC), data.draft
    table.require_unique("zone_i", "zone_j")
    zone = draft.tables["buses"].set_index("bus")["zone"]
    pairs = pd.MultiIndex.from_arrays([table["zone_i"], table["zone_j"]])

    def across(name: str) -> pd.Series:
        """The sum of the limits on each border; NaN where no such branch crosses it."""
        if (branches := draft.tables.get(name)) is None:
            return pd.Series(np.nan, pairs)
        ends = [branches[end].map(zone) for end in ("from_bus", "to_bus")]
        both = [branches["limit_mw"].set_axis(way) for way in (ends, ends[::-1])]
        return pd.concat(both).groupby(level=[0, 1]).sum().reindex(pairs)

    ntc, links = pd.Series(table["ntc"], pairs), across("links").fillna(0)
    inner = table["zone_i"] == table["zone_j"]
    joined = across("lines").notna() & ~inner
    differs = ~inner & np.where(joined, ntc < links, ntc != links)
    draft.dropped(
        "NTCs of borders where the limits of links take their place",
        [f"{one} to {other}" for one, other in pairs[differs]],
    )
    rest = (ntc - links).clip(lower=0)[joined]
    if not rest.any():
        draft.dropped("the NTCs of AC borders, as all are 0", len(rest))
        return pd.DataFrame()
    return rest.rename_axis(["from_zone", "to_zone"]).reset_index(name="ntc_mw")


def _net_demand(data: DataSet, name: str, demand: pd.DataFrame, nodes: Table) -> pd.DataFrame:
    """POMATO's balance has `net_export` on the side of generation."""
    parts = {name: demand}
    if data.has_series("net_export"):
        parts["net_export"] = -data.series("net_export", "node", "net_export", demand.index)
        if not name.endswith("_da"):
            data.draft.assumed("that net_export is an infeed, which lowers the demand")
    for title, part in parts.items():
        if len(unknown := part.columns.difference(nodes[ID])):
            raise InputError(f"{data.name}, {title}: {nodes.missing('node', unknown[0])}")
    total = pd.concat(parts.values(), axis=1).T.groupby(level=0, sort=False).sum().T
    return total.loc[:, total.any()] if total.any(axis=None) else total


def _units(data: DataSet, nodes: Table, steps: pd.Index) -> dict[str, pd.DataFrame]:
    """Add the generators and stores, and return their series."""
    table, draft = data.table("plants", _PLANTS), data.draft
    nowhere = np.isin(table["node"], ("", "nan")) & ~np.isin(table["node"], nodes[ID])
    lost = table["g_max"][nowhere].sum()
    draft.dropped(f"plants with no node, of {lost:,.0f} MW in all", table[ID][nowhere])
    table = table.take(~nowhere)
    table.positions_in(nodes, "node", "node")
    plants = as_frame(table)
    plants = plants.assign(bus=plants["node"], cost=plants["mc_el"], technology=_technology(plants))
    draft.dropped("plants with no capacity", plants.index[plants["g_max"] == 0])
    plants = plants[plants["g_max"] > 0]
    stores = _stores(data, plants[plants["storage_capacity"] > 0])
    plants = plants.drop(stores.index)
    generators = plants[["bus", "technology", "g_max", "cost"]].rename(
        columns={"g_max": "capacity_mw"}
    )
    fuel, fuels = pd.DataFrame(columns=[own.name for own in _FUEL], dtype=float), Fuels(len(steps))
    if data.has_rows("fuel", *fuel.columns):
        fuel = as_frame(data.table("fuel", _FUEL))
    generators = generators.assign(
        co2_t_per_mwh=_co2(draft, plants, fuel["co2_content"]),
        **_fuel_apart(draft, plants, fuel["fuel_price"], fuels),
    )

    inflow = pd.DataFrame(index=steps)
    if data.has_series("inflows"):
        inflow = _of(data, "inflows", "inflow", steps, stores.index, "store")
    stores = stores.join(_levels(data, stores.index, steps).mul(stores["energy_mwh"], axis=0))
    stores, inflow = fit_stores(stores, inflow, np.ones(len(steps)), draft)
    draft.tables["storage"] = stores.rename_axis("storage").reset_index()
    draft.tables["generators"] = generators.rename_axis("generator").reset_index()

    series = {"inflow": inflow, "fuel_prices": fuels.table()}
    actual, forecast = _stages(data, "availability")
    for ours, name in (("availability", actual), ("availability_forecast", forecast)):
        if name and data.has_series(name):
            share = _of(data, name, "availability", steps, plants.index, "generator")
            outside = ((share > 1 + 1e-9) | (share < -1e-9)).any()
            draft.dropped(f"what lies outside 0 to 1 in {name}", share.columns[outside])
            series[ours] = share.clip(0, 1)
    return series


def _of(
    data: DataSet, name: str, value: str, steps: pd.Index, ids: pd.Index, noun: str
) -> pd.DataFrame:
    frame = data.series(name, "plant", value, steps)
    known = frame.columns.isin(ids)
    data.draft.dropped(f"series in {name} that belong to no {noun}", frame.columns[~known])
    return frame.loc[:, known]


def _technology(plants: pd.DataFrame) -> pd.Series:
    """The type, or the fuel where the type says little. Shift keys go by the word "nuclear"."""
    fuel = plants["fuel"].mask(plants["fuel"].str.lower().isin(_NUCLEAR_FUELS), "nuclear")
    broad = plants["plant_type"].str.lower().isin(_BROAD_TYPES) & (fuel != "")
    return plants["plant_type"].mask(broad, fuel).replace("", "unknown")


def _fuel_apart(draft: Draft, plants: pd.DataFrame, price: pd.Series, fuels: Fuels) -> pd.DataFrame:
    """`cost`, `fuel` and `efficiency`, such that each plant still costs `mc_el` in all."""
    burnt = plants["fuel"].map(price.where(price > 0)).astype(float)
    rest = plants["cost"] - burnt / plants["eta"]
    apart = is_efficiency(plants["eta"]) & (rest > -_ROUNDING)
    draft.assumed(
        "no fuel for plants whose mc_el does not cover its price over eta, or whose eta is not "
        "between 0 and 1",
        plants.index[burnt.notna() & ~apart],
    )
    draft.assumed(
        "that mc_el is the fuel's price over eta and a constant rest, with any cost of CO2; a "
        "price for co2 comes on top",
        plants.index[apart],
    )
    names = {name: fuels.add(name, price[name]) for name in plants["fuel"][apart].unique()}
    unused = (price != 0) & price.notna() & ~price.index.isin(names)
    draft.dropped("prices of fuels that no generator is given", price.index[unused])
    return pd.DataFrame(
        {
            "cost": rest.mask(rest < _ROUNDING, 0.0).where(apart, plants["cost"]),
            "fuel": plants["fuel"].map(names).where(apart),
            "efficiency": plants["eta"].where(apart),
        }
    )


def _co2(draft: Draft, plants: pd.DataFrame, content: pd.Series) -> pd.Series:
    if content.max() > _MOST_CO2:
        draft.dropped("the CO2 content of fuels, which is too high to be in tonnes per MWh")
        return pd.Series(0.0, plants.index)
    return (plants["fuel"].map(content) / plants["eta"].where(plants["eta"] > 0)).fillna(0.0)


def _stores(data: DataSet, plants: pd.DataFrame) -> pd.DataFrame:
    """POMATO takes all of a store's losses when it charges."""
    data.draft.assumed("a cost of 0 for stores with none", plants.index[plants["cost"].isna()])
    return plants[["bus", "technology"]].assign(
        power_mw=plants["g_max"],
        charge_mw=plants["d_max"].fillna(plants["g_max"]),
        energy_mwh=plants["storage_capacity"],
        charge_efficiency=plants["eta"],
        cost=plants["cost"].fillna(0.0),
    )


def _levels(data: DataSet, stores: pd.Index, steps: pd.Index) -> pd.DataFrame:
    """`initial_mwh` and `final_mwh` as shares: as in POMATO, those of the nearest timesteps."""
    shares = pd.DataFrame(np.nan, stores, ["initial_mwh", "final_mwh"])
    if data.has_series("storage_level"):
        levels = data.series("storage_level", "plant", "storage_level")
        for plant in levels.columns[((levels < -1e-6) | (levels > 1 + 1e-6)).any()]:
            raise InputError(
                f'{data.name}, storage_level of "{plant}": expected shares of storage_capacity, '
                "from 0 to 1."
            )
        given, hours = _numbers(levels.index), _numbers(steps)
        rows = [0, len(levels) - 1]
        if not np.isnan([*given, *hours]).any():
            rows = [int(np.abs(given - hour).argmin()) for hour in (hours[0], hours[-1] + 1)]
        shares = levels.iloc[rows].T.set_axis(shares.columns, axis=1).reindex(stores).clip(0, 1)
        data.draft.dropped(
            "timesteps of storage_level but those nearest to the start and the end",
            levels.index.delete(rows),
        )
    data.draft.assumed("that stores start half full", stores[shares["initial_mwh"].isna()])
    return shares.fillna({"initial_mwh": 0.5})


def _numbers(steps: pd.Index) -> Floats:
    """The number at the end of each timestep's name, or NaN."""
    return np.asarray(steps.astype(str).str.extract(r"(\d+)$", expand=False), dtype=float)
