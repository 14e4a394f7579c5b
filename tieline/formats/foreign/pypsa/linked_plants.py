"""Power plants that PyPSA models with a link from a bus of another carrier."""

import pandas as pd

from tieline.formats.foreign.fuels import Fuels, is_efficiency
from tieline.formats.foreign.pypsa.costs import split_costs
from tieline.formats.foreign.pypsa.source import Source


def outlets(source: Source) -> pd.Series:
    """By generator with a piecewise cost, the lossless link that alone joins it to the grid.

    PyPSA's curves cannot change over time, so such a link holds the part of the cost that does.
    """
    units, links, grid = source.parts["generators"], source.parts["links"], source.buses.index
    places = [own.filter(regex=r"^bus\d*$").stack() for own in source.parts.values()]
    visits = pd.concat(places).value_counts()
    units = units[units.index.isin(source.curves.columns.unique(0)) & ~units["bus"].isin(grid)]
    units = units[(units["bus"].map(visits) == 2) & (units["sign"] == 1)]
    links = links[links["bus0"].isin(units["bus"]) & links["bus1"].isin(grid)]
    needed = links["bus0"].map(units.set_index("bus")["size"])
    room = source.over_time("links", "p_max_pu", links.index).min() * links["size"]
    lossless = (source.over_time("links", "efficiency", links.index) == 1).all()
    links = links[lossless & (room >= needed)]
    return units["bus"].map(pd.Series(links.index, links["bus0"])).dropna()


def fuelled(
    source: Source, links: pd.DataFrame, suppliers: pd.DataFrame, fuels: Fuels
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Generators for the links from a bus whose `suppliers` sell fuel; and their availability."""
    suppliers = suppliers[suppliers["sign"] > 0]
    links = links[links["bus0"].isin(suppliers["bus"]) & links["bus1"].isin(source.buses.index)]
    links = links[links["size"] > 0]
    links = links[(source.over_time("links", "efficiency", links.index) > 0).all()]
    ids = links.index
    source.draft.assumed(
        "that links from a fuel bus are generators, with unlimited fuel at its lowest cost and "
        "no other output, CO2 or unit limit",
        ids,
    )
    offers = source.over_time("generators", "marginal_cost", suppliers.index) / suppliers["sign"]
    prices = offers.T.groupby(suppliers["bus"]).min().T
    efficiency, fee, share = (
        source.over_time("links", name, ids) for name in ("efficiency", "marginal_cost", "p_max_pu")
    )
    steady = (efficiency.max() == efficiency.min()) & (fee.max() == fee.min())
    plain = steady & is_efficiency(efficiency.max())
    source.draft.assumed(
        "the whole cost per MWh of output, without their fuel's name, for links whose efficiency "
        "is above 1 or changes, or whose own cost changes",
        ids[~plain],
    )
    names = {bus: fuels.add(bus, prices[bus].to_numpy()) for bus in links["bus0"][plain].unique()}
    table = pd.DataFrame(
        {
            "cost": fee.max() / efficiency.max(),
            "fuel": links["bus0"].map(names).astype(object),
            "efficiency": efficiency.max(),
        }
    )
    whole = (prices[links["bus0"]].set_axis(ids, axis=1) + fee) / efficiency
    others = split_costs(whole.loc[:, ~plain], pd.Series(dtype=float), links["carrier"], fuels)
    most = share * efficiency * links["size"]
    table = pd.concat([table[plain], others]).assign(
        bus=links["bus1"],
        technology=links["carrier"].replace("", "unknown"),
        capacity_mw=most.max(),
    )
    return table, (most / most.max()).loc[:, most.max() > most.min()]
