"""A PyPSA network's buses, lines, transformers and links as the tables of a case."""

import numpy as np
import pandas as pd

from tieline.formats.foreign.pypsa.source import Source, own_text
from tieline.formats.foreign.voltages import lower_kv
from tieline.grid.network import BASE_MVA

_LEAST_LIMIT_MW = 0.001
_ENDS = ("bus0", "bus1")


def add_grid(source: Source) -> None:
    draft = source.draft
    draft.tables |= {"buses": _buses(source), "links": _links(source)}
    _add_lines(source)
    ends = [
        draft.tables[name][end] for name in ("lines", "links") for end in ("from_bus", "to_bus")
    ]
    if len(buses := source.buses.index) > 1:
        alone = buses[~buses.isin(pd.concat(ends))]
        draft.assumed("that buses with no line or link serve their demand on their own", alone)


def _buses(source: Source) -> pd.DataFrame:
    buses = source.buses
    others = source.network.buses.index.difference(buses.index, sort=False)
    source.drop("buses", "buses of other carriers than electricity", others)
    zone, country = own_text(buses, "zone"), own_text(buses, "country")
    source.draft.assumed(
        "a bidding zone for each country; --zones sets others",
        sorted(set(country[zone == ""]) - {""}),
    )
    table = pd.DataFrame({"zone": zone.where(zone != "", country), "tso": own_text(buses, "tso")})
    if country.any():
        table["country"] = country
    if buses[["x", "y"]].any(axis=None):
        degrees = buses["x"].abs().max() <= 180 and buses["y"].abs().max() <= 90
        names = ["lon", "lat"] if degrees and source.network.srid == 4326 else ["x", "y"]
        table[names] = buses[["x", "y"]]
    return table.rename_axis("bus").reset_index()


def _add_lines(source: Source) -> None:
    draft = source.draft
    rated = any(source.parts[kind]["size"].any() for kind in ("lines", "transformers"))
    (lines, limits), (transformers, more) = (
        _branches(source, kind, rated) for kind in ("lines", "transformers")
    )
    ids = transformers.index
    transformers["shift_deg"] = source.mean("transformers", "phase_shift", ids)
    if ids.isin(lines.index).any():
        draft.assumed('the id "transformer ID", as lines and transformers share ids', len(ids))
        transformers, more = (
            transformers.add_prefix("transformer ", 0),
            more.add_prefix("transformer "),
        )
    lines = pd.concat([lines.assign(shift_deg=0.0), transformers])
    draft.tables["lines"] = lines.rename_axis("line").reset_index()

    limits = pd.concat([limits, more], axis=1)
    draft.assumed(
        f"a limit of {_LEAST_LIMIT_MW} MW while s_max_pu is 0",
        limits.columns[(limits < _LEAST_LIMIT_MW).any()],
    )
    if limits.size:
        limits = source.by_period(limits.clip(lower=_LEAST_LIMIT_MW)).set_index("time")
        changes = (
            limits.where(limits != limits.shift()).rename_axis(columns="line").stack().dropna()
        )
        draft.tables["line_limits"] = changes.swaplevel().reset_index(name="limit_mw")


def _branches(source: Source, kind: str, rated: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The branches of one kind, and the limits of those whose limit changes over time."""
    part, draft = source.parts[kind], source.draft
    direct = part["bus0"].map(source.buses["carrier"]) == "DC"
    part = part.assign(reactance=part["x_pu_eff"].mask(direct, part["r_pu_eff"]) * BASE_MVA)
    if not rated:
        draft.assumed(f"no limit for {kind}, as none has an s_nom", len(part))
        part["size"] = np.inf
    share = source.over_time(kind, "s_max_pu", part.index)
    limit = share * part["size"]
    absent = np.isinf(part["reactance"]) | ~(limit.max() > 0)
    source.drop(kind, f"{kind} with no circuits or no capacity", part.index[absent])
    part, share, limit = part[~absent], share.loc[:, ~absent], limit.loc[:, ~absent]
    source.use(kind, part.index[part["type"] != ""], "length", "num_parallel", "tap_position")
    source.use(kind, direct.index[direct], "r")
    varies = limit.max() > limit.min()
    margin = ~varies & (share.max() < 1)
    draft.assumed(
        f"that s_max_pu below 1 is a margin for outages, after which {kind} may carry s_nom",
        int(margin.sum()),
    )
    table = part[["bus0", "bus1", "reactance"]].set_axis(
        ["from_bus", "to_bus", "reactance"], axis=1
    )
    table["limit_mw"], table["emergency_limit_mw"] = limit.max(), part["size"].where(margin)
    table["voltage_kv"] = lower_kv(*(part[end].map(source.buses["v_nom"]) for end in _ENDS))
    return table.assign(kind=kind.removesuffix("s")), limit.loc[:, varies]


def _links(source: Source) -> pd.DataFrame:
    """Those between two electric buses. Others belong to a store or a power plant, if to any."""
    part, draft = source.parts["links"], source.draft
    part = part[part["bus0"].isin(source.buses.index) & part["bus1"].isin(source.buses.index)]
    ids = part.index
    forth = (source.mean("links", "p_max_pu", ids) * part["size"]).clip(lower=0)
    back = (-source.mean("links", "p_min_pu", ids) * part["size"]).clip(lower=0)
    idle = (forth == 0) & (back == 0)
    source.drop("links", "links with no capacity", ids[idle])

    waiting: dict[tuple[str, str], list[str]] = {}
    joined = []
    for name, start, end in part.loc[(forth > 0) & (back == 0), ["bus0", "bus1"]].itertuples():
        if waiting.get((end, start)):
            back[waiting[end, start].pop(0)] = forth[name]
            joined.append(name)
        else:
            waiting.setdefault((start, end), []).append(name)
    draft.assumed("that one-way links are the way back of their opposites", joined)
    ways = pd.DataFrame({"forth": forth, "back": back})[~idle].drop(joined)
    one_way = ways.min(axis=1) == 0
    draft.assumed("that one-way links work both ways", ways.index[one_way])
    unequal = ~one_way & ~np.isclose(ways["forth"], ways["back"])
    draft.assumed("the lower limit both ways for links that have two", ways.index[unequal])
    table = part.loc[ways.index, ["bus0", "bus1"]].set_axis(["from_bus", "to_bus"], axis=1)
    table["limit_mw"] = ways.where(ways > 0).min(axis=1)
    return table.rename_axis("link").reset_index()
