"""A pandapower network's buses and branches, with its switches as they stand."""

import json
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.pandapower.net import Elements, Net
from tieline.formats.foreign.pandapower.transformers import (
    WINDINGS,
    star,
    two_windings,
    with_characteristics,
)
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.foreign.voltages import lower_kv
from tieline.grid.network import BASE_MVA

_AFTER_OUTAGE = "max_loading_percent_nminus1"
_SWITCH_R_OVER_X = 2.0  # pandapower's default


@dataclass(frozen=True, eq=False)
class Nodes:
    """Both are by the index of the buses."""

    id: pd.Series  # shared by buses that a switch joins; NaN for those out of service
    kv: pd.Series

    def at(self, table: Elements, column: str = "bus") -> pd.Series:
        index = table.number(column)
        table.refuse(column, ~index.isin(self.id.index), "the index of a bus")
        return index.map(self.id).astype(object)

    def kv_at(self, table: Elements, column: str = "bus") -> pd.Series:
        return table.number(column).map(self.kv).astype(float)

    def working(self, draft: Draft, table: Elements, *columns: str) -> Elements:
        """The elements that are in service, at buses that are."""
        on = table.flag("in_service", True)
        for column in columns:
            on &= self.at(table, column).notna()
        names = table.text("name").mask(table.text("name") == "", table.labels)
        draft.dropped(
            f"elements of {table.kind} that are out of service, or whose bus is", names[~on]
        )
        return table.without(~on)


def named(table: pd.DataFrame) -> pd.Series:
    """The column `name` where no other row has the same, and `label` elsewhere."""
    names = table["name"]
    own = (names != "") & ~names.duplicated(keep=False) & ~names.isin(table["label"])
    return names.where(own, table["label"])


def add_buses(draft: Draft, net: Net, options: ImportOptions) -> Nodes:
    bus, switch = net["bus"], net["switch"]
    ids, on = bus.text("name"), bus.flag("in_service", True)
    if ids.is_unique and (ids != "").all():
        draft.assumed("each bus's name as its id")
    else:
        ids = bus.rows.index.to_series().astype(str)
        draft.assumed("each bus's index as its id, as not all have a name of their own")
    draft.dropped("buses that are out of service", ids[~on])
    nodes = Nodes(ids.where(on), bus.positive("vn_kv"))
    fusing = _couplers(switch, nodes)
    fusing = fusing.take(fusing.number("z_ohm", 0.0) <= 0)
    graph = nx.Graph(list(zip(nodes.at(fusing), nodes.at(fusing, "element"), strict=True)))
    order = {name: place for place, name in enumerate(ids)}
    first: dict[str, str] = {}
    for group in nx.connected_components(graph):
        first |= dict.fromkeys(group, min(group, key=order.__getitem__))
    merged = nodes.id.map(lambda name: first.get(name, name))
    kept = merged == ids
    draft.dropped("buses that a closed switch joins to an earlier one", ids[on & ~kept])
    columns = ["zone"] if options.zones_from is None else bus.rows.columns
    zones = {name: bus.text(name).mask(lambda text: text == "") for name in columns}
    table = pd.DataFrame({"bus": ids, "zone": options.zones_of(draft, zones)})
    draft.tables["buses"] = table.join(_places(net).dropna())[kept]
    return Nodes(merged, nodes.kv)


def _places(net: Net) -> pd.DataFrame:
    """pandapower 3 holds a GeoJSON point for each bus, and earlier versions a table."""
    places = pd.DataFrame({axis: net["bus_geodata"].number(axis, np.nan) for axis in "xy"})
    points = {}
    for at, cell in net["bus"].cells("geo").dropna().items():
        try:
            x, y, *_ = (json.loads(cell) if isinstance(cell, str) else cell)["coordinates"]
            points[at] = float(x), float(y)
        except (ValueError, TypeError, KeyError, RecursionError):
            continue  # a bus may be drawn as a line
    return pd.DataFrame.from_dict(points, "index", columns=["x", "y"]) if points else places


def _couplers(switch: Elements, nodes: Nodes) -> Elements:
    closed = switch.take((switch.text("et") == "b") & switch.flag("closed", True))
    return closed.take(nodes.at(closed).notna() & nodes.at(closed, "element").notna())


def add_lines(draft: Draft, net: Net, nodes: Nodes) -> None:
    switch, by_tap = net["switch"], net["trafo_characteristic_table"]
    opened = switch.take(~switch.flag("closed", True))
    for end in ("bus", "element"):  # a closed switch on a branch changes nothing
        switch.cells(end)

    def switched_on(kind: str, code: str, *ends: str) -> Elements:
        table = nodes.working(draft, net[kind], *ends)
        cut = table.rows.index.to_series().isin(opened.number("element")[opened.text("et") == code])
        draft.dropped(f"elements of {kind} with an open switch", table.labels[cut])
        return table.without(cut)

    def branches(table: Elements, start: str, end: str, **columns: object) -> pd.DataFrame:
        ends = {"from_bus": nodes.at(table, start), "to_bus": nodes.at(table, end)}
        voltage = lower_kv(nodes.kv_at(table, start), nodes.kv_at(table, end))
        return _described(table).assign(**ends, **columns, voltage_kv=voltage)

    line = switched_on("line", "l", "from_bus", "to_bus")
    kv, parallel = nodes.kv_at(line, "from_bus"), line.positive("parallel", 1.0)
    ohms = line.number("x_ohm_per_km") * line.number("length_km") / parallel
    current = line.number("max_i_ka", np.inf) * line.positive("df", 1.0) * parallel
    trafo = with_characteristics(switched_on("trafo", "t", "hv_bus", "lv_bus"), by_tap)
    model = two_windings(trafo, nodes.kv_at(trafo, "hv_bus"), nodes.kv_at(trafo, "lv_bus"))
    other = nodes.working(draft, net["impedance"], "from_bus", "to_bus")
    forward = other.number("xft_pu")
    uneven = other.number("xtf_pu", np.nan).fillna(forward) != forward
    draft.assumed("xft_pu both ways for impedances that differ by direction", other.labels[uneven])
    coupler = _couplers(switch, nodes)
    coupler = coupler.take(coupler.number("z_ohm", 0.0) > 0)
    inductive = coupler.number("z_ohm") / np.hypot(1, _SWITCH_R_OVER_X)
    parts = [
        branches(line, "from_bus", "to_bus", reactance=ohms * BASE_MVA / kv**2,
                 limit_mw=np.sqrt(3) * kv * current),
        branches(trafo, "hv_bus", "lv_bus", **model, kind="transformer"),
        branches(other, "from_bus", "to_bus",
                 reactance=forward * BASE_MVA / other.positive("sn_mva")),
        branches(coupler, "bus", "element",
                 reactance=inductive * BASE_MVA / nodes.kv_at(coupler) ** 2),
        *_windings(draft, with_characteristics(nodes.working(draft, net["trafo3w"]), by_tap),
                   opened.take(opened.text("et") == "t3"), nodes),
    ]  # fmt: skip
    lines = pd.concat(parts, ignore_index=True)
    lines.insert(0, "line", named(lines))
    unset = lines["loading"].isna() & np.isfinite(lines["limit_mw"])
    draft.assumed("100% for branches with no max_loading_percent", lines["line"][unset])
    limit = lines["limit_mw"] * lines["loading"].fillna(100) / 100
    draft.assumed("a rating of 0 to mean no limit", lines["line"][limit == 0])
    after_outage = (lines["limit_mw"] * lines["n-1"] / 100).where(limit > 0)
    draft.assumed(
        f"the normal limit after an outage, where {_AFTER_OUTAGE} is lower",
        lines["line"][after_outage < limit],
    )
    lines["emergency_limit_mw"] = after_outage.where(after_outage > limit)
    lines["limit_mw"] = limit.replace(0, np.inf)
    draft.tables["lines"] = lines.drop(columns=["name", "label", "loading", "n-1"])


def supplied(draft: Draft, net: Net, nodes: Nodes) -> Nodes:
    """Without the islands that have no slack, which pandapower takes out of service."""
    slacks = set()
    for table in (net["ext_grid"], net["gen"]):
        working = table.flag("slack", table.kind == "ext_grid") & table.flag("in_service", True)
        slacks |= set(nodes.at(table.take(working)).dropna())
    if not slacks:
        return nodes
    buses, lines = draft.tables["buses"], draft.tables["lines"]
    graph = nx.Graph(list(zip(lines["from_bus"], lines["to_bus"], strict=True)))
    live = slacks.union(*(part for part in nx.connected_components(graph) if part & slacks))
    is_live, carries = buses["bus"].isin(live), lines["from_bus"].isin(live)
    draft.dropped("buses that no branch joins to a slack", buses["bus"][~is_live])
    draft.dropped("branches between those buses", lines["line"][~carries])
    draft.tables |= {"buses": buses[is_live], "lines": lines[carries]}
    return Nodes(nodes.id.where(nodes.id.isin(live)), nodes.kv)


def _described(table: Elements) -> pd.DataFrame:
    columns = {"name": table.text("name"), "label": table.labels}
    for ours, theirs in (("loading", "max_loading_percent"), ("n-1", _AFTER_OUTAGE)):
        columns[ours] = table.number(theirs, np.nan)
    return pd.DataFrame(columns)


def _windings(draft: Draft, trafo: Elements, opened: Elements, nodes: Nodes) -> list[pd.DataFrame]:
    """The star point is a bus like that of the high voltage, and is named after the transformer."""
    ends = {side: nodes.at(trafo, f"{side}_bus") for side in WINDINGS}
    cuts = list(zip(opened.number("element"), opened.number("bus"), strict=True))
    on = {
        side: ends[side].notna()
        & ~pd.MultiIndex.from_arrays([trafo.rows.index, trafo.number(f"{side}_bus")]).isin(cuts)
        for side in WINDINGS
    }
    host, point = ends["hv"].fillna(ends["mv"]).fillna(ends["lv"]), trafo.labels + "_star"
    used, buses = on["hv"] | on["mv"] | on["lv"], draft.tables["buses"]
    points = buses.set_index("bus").loc[host[used]].assign(bus=point[used].to_numpy())
    draft.tables["buses"] = pd.concat([buses, points], ignore_index=True)
    draft.assumed("a bus for the star point of transformers with three windings", point[used])
    parts = []
    for side, winding in star(trafo).items():
        model = two_windings(winding, *(nodes.kv_at(trafo, f"{end}_bus") for end in ("hv", side)))
        start, end = (ends[side], point) if side == "hv" else (point, ends[side])
        part = _described(trafo).assign(name="", label=trafo.labels + f"_{side}")
        part = part.assign(from_bus=start, to_bus=end, **model, kind="transformer")
        part["voltage_kv"] = nodes.kv_at(trafo, f"{side}_bus")
        draft.dropped(f"{side} windings that are switched off", part["label"][~on[side]])
        parts.append(part[on[side]])
    return parts
