"""The remedial actions of a CRAC as the table `actions`."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.model import Model
from tieline.grid.actions import LINK, OPEN_LINE, REDISPATCH, SHIFTER, SPLIT_BUS

Crac = Any  # pypowsybl's
Row = dict[str, Any]
# An action of the CRAC, and its row if the case can hold it.
Found = Iterator[tuple[Any, Row | None]]

_COLUMNS = "action kind element owner cost min max step_deg moves use"
_USES = {(True, True): "both", (True, False): "preventive", (False, True): "curative"}


def remedial_actions(
    crac: Crac,
    content: dict[str, Any],
    model: Model,
    taps: pd.DataFrame,
    tsos: set[str],
    draft: Draft,
) -> pd.DataFrame:
    uses, conditional = _uses(crac, content)
    rows: dict[tuple[str, str], Row] = {}
    lost = list(crac.get_counter_trade_range_actions().index)
    repeated, unused, unowned, grouped = [], [], [], []
    found = [
        *_shifters(crac, model, taps),
        *_links(crac, model),
        *_redispatch(crac, model, draft.tables["generators"]["generator"], uses),
        *_switching(crac, model, draft.tables["generators"]["generator"]),
    ]
    for action, row in sorted(found, key=lambda pair: pair[0].Index):
        name = action.Index
        if row is None:
            lost.append(name)
        elif name not in uses:
            unused.append(name)
        elif (key := (row["kind"], row["element"])) in rows:
            if _is_other_instant(rows[key], row, uses[name]):
                rows[key]["use"] = "both"
            else:
                repeated.append(name)
        else:
            owner = action.operator if action.operator in tsos else ""
            unowned += [name] * (owner != action.operator)
            grouped += [name] * bool(getattr(action, "group_id", ""))
            common = {"action": name, "owner": owner, "use": uses[name]}
            rows[key] = common | {"cost": action.activation_cost} | row
    table = pd.DataFrame(list(rows.values()), columns=_COLUMNS.split())
    draft.dropped("remedial actions that the table actions cannot express", sorted(lost))
    draft.dropped("remedial actions with no usage rule", unused)
    draft.dropped("further remedial actions of one kind on one element", repeated)
    draft.dropped("the alignment of grouped remedial actions", grouped)
    draft.dropped(
        "the conditions that allow or force remedial actions; they are free at their instants",
        sorted(conditional.intersection(table["action"])),
    )
    draft.assumed("the element's TSO as the owner of actions whose operator is no TSO", unowned)
    held = table["element"][table["kind"] == SHIFTER]
    draft.assumed("a fixed tap for phase shifters with no action", taps.index.difference(held))
    kinds = ["remedial_actions"]
    kinds += [f"{own}_actions_per_tso" for own in ("remedial", "topological", "pst", "elementary")]
    draft.dropped(
        "limits on the number of actions; see actions.max_preventive and max_curative",
        sum(len(getattr(crac, f"get_max_{kind}_usage_limits")()) for kind in kinds),
    )
    return table


def _uses(crac: Crac, content: dict[str, Any]) -> tuple[dict[str, str], set[str]]:
    """When each action may be taken, and the actions that are forced or have a condition.

    From the JSON, as pypowsybl's tables of usage rules leave out those of range actions.
    """
    kinds = crac.get_instants()["kind"]
    uses, conditional = {}, set()
    for action in (own for key in content if key.endswith("Actions") for own in content[key]):
        before = set()
        for key in (key for key in action if key.endswith("UsageRules")):
            for rule in action[key]:
                if (method := rule.get("usageMethod", "available")) != "unavailable":
                    before.add(kinds.get(rule["instant"]) == "PREVENTIVE")
                if method != "available" or not key.startswith(("onInstant", "freeToUse")):
                    conditional.add(action["id"])
        if before:
            uses[action["id"]] = _USES[True in before, False in before]
    return uses, conditional


def _is_other_instant(kept: Row, row: Row, use: str) -> bool:
    """A CRAC often lists one action twice, as preventive and as curative."""
    return kept["use"] != use and all(kept[key] == value for key, value in row.items())


def _range(ranges: pd.DataFrame, name: str, now: float) -> tuple[float, float]:
    """Where all the action's ranges overlap, as a change from the value `now`."""
    own = ranges[ranges.index == name]
    origin = np.where(own["range_type"] == "ABSOLUTE", now, 0.0)
    low = np.fmax.reduce((own["min"] - origin).to_numpy(float), initial=-np.inf)
    return low, np.fmin.reduce((own["max"] - origin).to_numpy(float), initial=np.inf)


def _shifters(crac: Crac, model: Model, taps: pd.DataFrame) -> Found:
    ranges = crac.get_ranges()
    for action in crac.get_pst_range_actions().itertuples():
        lines, row = model.branches_of(action.network_element_id)["line"], None
        if len(lines) == 1 and lines.iloc[0] in taps.index:
            own = taps.loc[lines.iloc[0]]
            low, high = _range(ranges, action.Index, own["tap"])
            low = max(low, own["low_tap"] - own["tap"])
            high = min(high, own["high_tap"] - own["tap"])
            if low <= 0 <= high:
                row = {"kind": SHIFTER, "element": own.name, "step_deg": own["step_deg"]}
                row |= {"min": low, "max": high}
        yield action, row


def _links(crac: Crac, model: Model) -> Found:
    ranges, lines = crac.get_ranges(), model.network.get_hvdc_lines()
    forward = lines["converters_mode"].astype(str).str.startswith("SIDE_1_RECTIFIER")
    flow = lines["target_p"].where(forward, -lines["target_p"])
    for action in crac.get_hvdc_range_actions().itertuples():
        row = None
        if (element := action.network_element_id) in model.links.index:
            link = model.links.loc[element]
            span = np.add(_range(ranges, action.Index, flow[element]), flow[element])
            low, high = span.clip(-link["limit_mw"], link["limit_mw"])
            row = {"kind": LINK, "element": link["link"], "min": low, "max": high}
        yield action, row


def _redispatch(crac: Crac, model: Model, units: pd.Series, uses: dict[str, str]) -> Found:
    """Curative actions on one generator, whose output is the set point times its key."""
    ranges, keys = crac.get_ranges(), crac.get_network_element_ids_and_keys()
    for action in crac.get_injection_range_actions().itertuples():
        own, row = keys[keys.index == action.Index], None
        element, key = own[["network_element_id", "distribution_key"]].iloc[0]
        curative = uses.get(action.Index) != "preventive"
        if len(own) == 1 and element in units.index and key and curative:
            now = model.injections["mw"][element] / key
            low, high = sorted(key * bound for bound in _range(ranges, action.Index, now))
            if low <= 0 <= high:
                row = {"kind": REDISPATCH, "element": units[element], "use": "curative"}
                row |= {"min": low if np.isfinite(low) else np.nan, "max": high}
                row["cost"] = np.fmax(action.variation_cost_up, action.variation_cost_down)
        yield action, row


def _switching(crac: Crac, model: Model, units: pd.Series) -> Found:
    """Actions that do nothing but open one branch, or the switches that split one bus."""
    terminals, switches = crac.get_terminal_connection_actions(), crac.get_switch_actions()
    others = (
        crac.get_switch_pairs(),
        crac.get_pst_tap_position_actions(),
        crac.get_generator_actions(),
        crac.get_load_actions(),
        crac.get_boundary_line_actions(),
    )
    mixed = {name for table in others for name in table.index}
    steps = pd.concat([terminals, switches])
    couplers = model.network.get_switches(all_attributes=True)
    couplers = couplers[~couplers["open"].astype(bool) & (couplers["bus_breaker_bus1_id"] != "")]
    for action in crac.get_network_actions().itertuples():
        own, row = steps[steps.index == action.Index], None
        opened = list(own["network_element_id"])
        if opened and action.Index not in mixed and (own["action_type"] == "open").all():
            lines = [list(model.branches_of(element)["line"]) for element in opened]
            if len(lines[0]) == 1 and all(other == lines[0] for other in lines):
                row = {"kind": OPEN_LINE, "element": lines[0][0]}
            elif set(opened) <= set(couplers.index):
                row = _split(opened, couplers, model, units)
        yield action, row


def _split(opened: list[str], couplers: pd.DataFrame, model: Model, units: pd.Series) -> Row | None:
    """None unless the bus falls into two parts, with its demand on one of them."""
    ends = couplers[["bus_breaker_bus1_id", "bus_breaker_bus2_id"]]
    buses = model.bus_of_node.reindex(ends.loc[opened].to_numpy().ravel()).unique()
    nodes = model.bus_of_node.index[model.bus_of_node == buses[0]]
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(ends[ends.iloc[:, 0].isin(nodes)].drop(opened, errors="ignore").values)
    parts = sorted(nx.connected_components(graph), key=min)
    if len(buses) > 1 or len(parts) != 2:
        return None
    branches, here = model.branches, model.injections[model.injections["node"].isin(nodes)]
    fixed = here[(here["mw"] < 0) | (~here.index.isin(units.index) & (here["mw"] != 0))]
    moved = fixed["node"].isin(parts[1])
    lines = branches["line"][branches["node1"].isin(parts[1]) | branches["node2"].isin(parts[1])]
    has_link = model.links[["from_bus", "to_bus"]].isin([buses[0]]).any(axis=None)
    if lines.empty or moved.nunique() > 1 or has_link:
        return None
    moves = [*lines, *units.reindex(here.index[here["node"].isin(parts[1])]).dropna()]
    moves += ["load"] * bool(moved.any())
    return {"kind": SPLIT_BUS, "element": buses[0], "moves": "|".join(moves)}
