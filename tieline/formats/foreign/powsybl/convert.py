"""From pypowsybl's network to the tables of a case."""

from copy import deepcopy

import networkx as nx
import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.completion import complete
from tieline.formats.foreign.draft import SNAPSHOT_TIME, Draft, Notes, snapshot
from tieline.formats.foreign.powsybl.conversion import injections as power
from tieline.formats.foreign.powsybl.conversion.branches import read_branches, read_taps
from tieline.formats.foreign.powsybl.conversion.model import Dialect, Model, read_levels, read_nodes
from tieline.formats.foreign.powsybl.crac import take_crac
from tieline.formats.foreign.powsybl.glsk import shift_keys
from tieline.formats.foreign.powsybl.library import Network
from tieline.formats.foreign.sources import ImportOptions
from tieline.grid.actions import SHIFTER

_LINES = (
    "line from_bus to_bus reactance limit_mw emergency_limit_mw temporary_limit_mw shift_deg kind "
    "voltage_kv"
)


def one_time(times: dict[str, pd.Timestamp | None]) -> pd.Timestamp | None:
    """The time of files that are merged, from those that state one."""
    files = {time: name for name, time in times.items() if time is not None}
    if len(files) > 1:
        (first, one), (second, other) = list(files.items())[:2]
        raise InputError(
            f"{one} is for {first} and {other} for {second}. Import the files of one snapshot."
        )
    return next(iter(files), None)


def convert(
    network: Network,
    dialect: Dialect,
    time: pd.Timestamp | None,
    options: ImportOptions,
    draft: Draft,
) -> Draft:
    levels, nodes = read_levels(network, draft), read_nodes(network, dialect, draft)
    branches = read_branches(network, dialect, nodes, levels["kv"], draft)
    injections = power.read_injections(network, dialect, nodes["bus"], draft)
    buses = _buses(nodes, branches, levels)
    island = _live_islands(buses.index, branches, injections, draft)
    branches = branches[branches["from_bus"].isin(island.index)]
    injections = injections[injections["bus"].isin(island.index)]
    swing = _swing_buses(network, nodes) if dialect.swing_bus else []
    if not options.costs:
        injections = power.with_swing_output(injections, island, swing, draft)
    links = power.read_links(network, dialect, injections)
    units = power.generators(injections, draft)
    draft.tables["buses"] = buses.loc[island.index].reset_index(names="bus")
    draft.tables["lines"] = branches.filter(_LINES.split()).reset_index(drop=True)
    draft.tables["generators"] = units.drop(columns="output")

    if options.costs:
        injections = injections[injections["kind"] != "converter"]
        demand = power.fixed_demand(injections, draft)
        draft.tables["links"] = links
        draft.dropped("the snapshot's dispatch and losses, as the costs now decide")
        draft.assumed("that the market runs HVDC links, without losses", links["link"])
    else:
        demand = power.fixed_demand(injections, draft)
        demand = demand.add(power.losses(injections, island, swing, draft), fill_value=0.0)
        draft.assumed(
            "fixed injections for HVDC links at their set points; with --costs they are links",
            links["link"],
        )
        links = links[:0]
        power.hold_dispatch(draft, units)
    draft.tables["demand"] = snapshot(demand[demand != 0], period := _period(time, draft))
    others = power.fixed_demand(injections[injections["kind"] != "load"], Notes())
    draft.add_not_load(snapshot(others, period))

    model = Model(network, nodes["bus"], branches, injections, links)
    taps = read_taps(network, branches, draft)
    if options.crac:
        take_crac(options.crac, model, taps, _final_buses(draft, options), draft)
    else:
        draft.tables["actions"] = _shifters(taps)
    _note_steps(draft, taps)
    if options.glsk:
        zones = _final_buses(draft, options)["zone"]
        draft.tables["shift_keys"] = shift_keys(options.glsk, model, zones, time, draft)
    return draft


def _buses(nodes: pd.DataFrame, branches: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    level = nodes.groupby("bus", sort=False)["level"].first()
    stars = branches.dropna(subset="star").groupby("star")["from_bus"].first().map(level)
    level = pd.concat([level, stars])
    country = level.map(levels["country"])
    return pd.DataFrame({"zone": level.map(levels["zone"]), "tso": country, "country": country})


def _live_islands(
    buses: pd.Index, branches: pd.DataFrame, injections: pd.DataFrame, draft: Draft
) -> pd.Series:
    """The number of each bus's island, for the islands that something can feed."""
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(zip(branches["from_bus"], branches["to_bus"], strict=True))
    parts = enumerate(nx.connected_components(graph))
    island = pd.Series({bus: at for at, part in parts for bus in part}, dtype=int).reindex(buses)
    feeds = injections["kind"].isin(["generator", "converter"]) | (injections["mw"] > 0)
    live = island.isin(island[injections["bus"][feeds]])
    lost = injections["mw"][injections["bus"].isin(buses[~live])].abs().sum()
    draft.dropped(
        f"buses that nothing feeds, with their branches and {lost:,.1f} MW of demand", buses[~live]
    )
    return island[live]


def _swing_buses(network: Network, nodes: pd.DataFrame) -> list[str]:
    merged = network.get_bus_breaker_view_buses()["bus_id"]
    named = merged.isin(network.get_extensions("slackTerminal")["bus_id"])
    return list(nodes["bus"].reindex(merged.index[named]).dropna())


def _period(time: pd.Timestamp | None, draft: Draft) -> pd.Timestamp:
    """A snapshot is taken in the middle of the hour that it stands for."""
    if time is None:
        draft.assumed(f"the time {SNAPSHOT_TIME:%Y-%m-%d %H:%M}, as the source states none")
        return SNAPSHOT_TIME
    return time.tz_convert("UTC").floor("h").tz_convert(time.tz)


def _final_buses(draft: Draft, options: ImportOptions) -> pd.DataFrame:
    """The buses as they will be once the user's zones are in."""
    trial = deepcopy(draft)
    complete(trial, options)
    return trial.tables["buses"].set_index("bus")


def _shifters(taps: pd.DataFrame) -> pd.DataFrame:
    columns = {"action": taps.index, "kind": SHIFTER, "element": taps.index}
    columns |= {"min": taps["low_tap"] - taps["tap"], "max": taps["high_tap"] - taps["tap"]}
    return pd.DataFrame(columns | {"step_deg": taps["step_deg"]})


def _note_steps(draft: Draft, taps: pd.DataFrame) -> None:
    actions = draft.tables["actions"]
    if len(used := taps.loc[actions["element"][actions["kind"] == SHIFTER]]):
        draft.assumed(
            "equal steps and a constant reactance for phase shifters, whose taps count from the "
            f"file's; the largest error is {used['error_deg'].max():.3f} degrees",
            used.index,
        )
