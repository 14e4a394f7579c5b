"""From a pandapower network to a draft with the same DC optimal power flow."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.opf import Cost, Piecewise, add_links, add_units
from tieline.formats.foreign.pandapower import grid
from tieline.formats.foreign.pandapower.leftovers import note_leftovers
from tieline.formats.foreign.pandapower.net import Elements, Net, read_net
from tieline.formats.foreign.sources import ImportOptions, only

# The sign of p_mw as an infeed, and whether an element is controllable unless it says so.
_UNITS = {
    "ext_grid": (1, True),
    "gen": (1, True),
    "sgen": (1, False),
    "load": (-1, False),
    "storage": (-1, False),
}
_FIXED = ("shunt", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen")


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    draft, remarks = Draft(), list[str]()
    net = read_net(only(paths, "pandapower"), options.files, remarks)
    draft.remarks(remarks)
    nodes = grid.add_buses(draft, net, options)
    grid.add_lines(draft, net, nodes)
    nodes = grid.supplied(draft, net, nodes)
    loads = [_links(draft, net, nodes), *(_fixed(draft, net[kind], nodes) for kind in _FIXED)]
    costs = _costs(net)
    units = pd.concat([_units(draft, net[kind], nodes) for kind in _UNITS], ignore_index=True)
    is_load = units["label"].str.startswith(("load", "storage")) & ~units["controllable"]
    loads.append(-units["low"][is_load].set_axis(units["bus"][is_load]))
    units, load = units[~is_load], pd.concat(loads)
    units = units.assign(generator=grid.named(units))
    # A slack with no cost has no reason to take more than the others must give.
    free = np.isinf(units["low"]) & ~units["label"].isin(list(costs))
    units.loc[free, "low"] = min(0.0, load.sum() - units["low"].clip(0).sum())
    draft.assumed(
        "a slack with no min_p_mw and no cost to take only what the demand leaves over",
        units["generator"][free],
    )
    own = [costs.pop(label, None) for label in units["label"]]
    draft.dropped("the costs of elements that are not dispatched", list(costs))
    add_units(draft, units, own, load)
    note_leftovers(draft, net)
    return draft


def _units(draft: Draft, table: Elements, nodes: grid.Nodes) -> pd.DataFrame:
    """`low` and `high` are infeeds."""
    table, (sign, usual) = nodes.working(draft, table, "bus"), _UNITS[table.kind]
    slack = table.flag("slack", table.kind == "ext_grid")
    controllable = table.flag("controllable", usual) | slack
    set_point = table.number("p_mw", 0.0) * table.number("scaling", 1.0)
    low, high = (table.number(f"{end}_p_mw", np.nan) for end in ("min", "max"))
    table.refuse("min_p_mw", controllable & (low > high), "at most max_p_mw")
    draft.assumed(
        f"a range from 0 to p_mw for elements of {table.kind} that lack min_p_mw or max_p_mw",
        table.labels[controllable & ~slack & (low.isna() | high.isna())],
    )
    low = low.fillna(np.fmin(set_point.clip(upper=0), high).mask(slack, -np.inf))
    high = high.fillna(np.fmax(set_point.clip(0), low).mask(slack, np.inf))
    low, high = (sign * end.where(controllable, set_point) for end in (low, high)[::sign])
    if table.kind == "storage":
        draft.dropped("the energy limits of stores, as there is one period", table.labels)
    elif table.kind != "load":
        fixed = table.labels[~controllable]
        draft.assumed(f"p_mw as the output of each {table.kind} that is not controllable", fixed)
    return pd.DataFrame(
        {
            "name": table.text("name"),
            "label": table.labels,
            "bus": nodes.at(table),
            "technology": table.text("type").str.lower().replace("", table.kind),
            "controllable": controllable,
            "low": low,
            "high": high,
        }
    )


def _fixed(draft: Draft, table: Elements, nodes: grid.Nodes) -> pd.Series:
    """What these elements take at a voltage of 1 p.u., by bus."""
    table = nodes.working(draft, table, "bus")
    number = table.number
    if table.kind == "shunt":
        voltage = (nodes.kv_at(table) / table.positive("vn_kv", np.nan)).fillna(1.0)
        mw = number("p_mw", 0.0) * number("step", 1.0) * voltage**2
        tabled = table.flag("step_dependency_table", False)
        draft.assumed("p_mw for each step of shunts with a table of steps", table.labels[tabled])
    elif table.kind == "motor":
        mw = number("pn_mech_mw") * number("loading_percent", 100.0) * number("scaling", 1.0)
        mw = mw / table.positive("efficiency_percent", 100.0)
    elif table.kind.endswith("ward"):
        mw = number("ps_mw", 0.0) + number("pz_mw", 0.0)
    else:
        mw = sum(number(f"p_{phase}_mw", 0.0) for phase in "abc") * number("scaling", 1.0)
        mw = -mw if table.kind.endswith("sgen") else mw
    draft.assumed(f"a fixed load for each {table.kind} with active power", table.labels[mw != 0])
    return mw.set_axis(nodes.at(table))


def _links(draft: Draft, net: Net, nodes: grid.Nodes) -> pd.Series:
    """pandapower's DC lines work in the direction of their set point alone."""
    dc = nodes.working(draft, net["dcline"], "from_bus", "to_bus")
    set_point, most = dc.number("p_mw", 0.0), dc.number("max_p_mw", np.nan)
    dc.refuse("max_p_mw", np.isinf(most) | (most < 0), "a finite limit of 0 or more")
    most = most.mask(set_point < 0, -most)
    links = pd.DataFrame({"name": dc.text("name"), "label": dc.labels})
    links = links.assign(
        link=grid.named(links),
        from_bus=nodes.at(dc, "from_bus"),
        to_bus=nodes.at(dc, "to_bus"),
        low=most.clip(upper=0).fillna(set_point),
        high=most.clip(0).fillna(set_point),
    )
    lossy = (dc.number("loss_percent", 0.0) != 0) | (dc.number("loss_mw", 0.0) != 0)
    draft.dropped("the losses of DC lines", links["link"][lossy])
    return add_links(draft, links)


def _costs(net: Net) -> dict[str, Cost]:
    """By label, as functions of the infeed."""
    costs: dict[str, Cost] = {}
    poly, pieces = net["poly_cost"], net["pwl_cost"]
    pieces = pieces.take(pieces.text("power_type") != "q")
    terms = [poly.number(name, 0.0) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
    for table in (poly, pieces):
        labels = table.text("et") + "_" + table.text("element")
        table.refuse("element", labels.duplicated() | labels.isin(list(costs)), "one cost for each")
        for at, kind in table.text("et").items():
            sign = _UNITS.get(kind, (1,))[0]
            if table is poly:
                costs[labels[at]] = Polynomial([t[at] * sign**n for n, t in enumerate(terms)])
            else:
                mw, cost = _points(table, at)
                costs[labels[at]] = Piecewise(sign * mw[::sign], cost[::sign])
    return costs


def _points(table: Elements, at: object) -> tuple[np.ndarray, np.ndarray]:
    """Rows of from, to and slope. The first piece, drawn on, costs nothing at 0 MW."""
    try:
        start, end, slope = np.array(table.rows.at[at, "points"], dtype=float).T
        valid = (start < end).all() and (start[1:] == end[:-1]).all()
        valid &= np.isfinite([start, end, slope]).all()
    except (ValueError, TypeError, KeyError, IndexError):
        valid = False
    if not valid:
        table.refuse("points", pd.Series(True, [at]), "[from, to, slope] for adjoining ranges")
    return np.append(start[0], end), np.cumsum([start[0] * slope[0], *((end - start) * slope)])
