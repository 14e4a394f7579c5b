"""Where a run fell short: demand that was not served, and lines that stayed overloaded."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline.arrays import MW, Index, Mask, share, sum_by
from tieline.grid.security.conditions import Conditions
from tieline.grid.terminals import LOAD_SUFFIX
from tieline.tabulation.assessment import NOTICEABLE_MW, Assessment
from tieline.tabulation.capacity import Table

_TIGHT_MW = 1e-3
_FELT = 1e-6  # MW on a line per MW served


def shortfall_tables(run: Assessment) -> Iterator[Table]:
    if (is_shed := run.shed > NOTICEABLE_MW / 10).any():
        yield "unserved", _unserved(run, is_shed)
    lines, soft = run.inputs.case.lines.id, run.inputs.design.region.overload_penalty is not None
    for kind, loading in (("soft" if soft else "firm", run.after), ("lifted", run.on_lifted_lines)):
        if loading is not None:
            period, line = np.nonzero(loading.overload > NOTICEABLE_MW)
            where = {"time": run.times[period], "line": lines[line], "limit": [kind] * len(line)}
            state = {"outage": loading.outage[period, line].tolist()}
            yield "overloads_left", where | state | {"overload_mw": loading.overload[period, line]}


def places_of(tables: list[Table], hours: float) -> dict[str, dict[str, float]]:
    """For the summary: the MWh unserved by bus and by line, and those of overload by line."""
    found: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))

    def add(key: str, names: Any, mw: MW) -> None:
        for name, own in zip(map(str, names), mw.tolist(), strict=True):
            found[key][name] += own * hours

    for name, columns in tables:
        if name == "unserved":
            add("unserved_by_bus", columns["bus"], columns["mw"])
            add("unserved_by_line", columns["line"], columns["mw"])
        elif name == "overloads_left" and len(columns["line"]):
            key = "lifted_by_line" if columns["limit"][0] == "lifted" else "overload_by_line"
            add(key, columns["line"], columns["overload_mw"])
    return {key: dict(own) for key, own in found.items()}


def _unserved(run: Assessment, is_shed: Mask) -> dict[str, Any]:
    case, (period, bus) = run.inputs.case, np.nonzero(is_shed)
    injection = run.final.ac_injection(case.generators.bus, run.inputs.network)
    idle = (run.system.available - run.final.output).clip(0) * ~case.generators.is_store
    spare = sum_by(np.where(idle > NOTICEABLE_MW, idle, 0.0), case.generators.bus, len(case.buses))
    blocked = [
        limit
        for own in np.unique(period).tolist()
        for limit in _in_the_way(
            run.conditions[own], injection[own], spare[own], bus[period == own]
        )
    ]
    names = [name.removesuffix(LOAD_SUFFIX) for name in case.buses.id[bus].tolist()]
    where = {"time": run.times[period], "bus": names, "mw": run.shed[period, bus]}
    return where | {"line": [own[0] for own in blocked], "outage": [own[1] for own in blocked]}


def _in_the_way(
    conditions: Conditions, injection: MW, spare: MW, buses: Index
) -> list[tuple[str, str]]:
    """For each bus, the line and the outage of the full limit that serving it from its island's
    idle plants would load most. Both are empty where there is none."""
    island = conditions.network.island
    source = spare * (island == island[buses, None])
    change = share(source, source.sum(axis=1, keepdims=True))
    change[np.arange(len(buses)), buses] -= source.any(axis=1)
    found, most = [("", "")] * len(buses), np.full(len(buses), _FELT)
    for part in conditions.parts:
        rated = part.network.lines
        limits = rated.limit_mw - _TIGHT_MW, rated.emergency_limit_mw - _TIGHT_MW
        line, state, flow = part.exceeding(part.network.flows(injection), *limits)
        if not len(line):
            continue
        loads = (
            np.sign(flow) * part.after_outage(part.network.response(change), line, state)
        ).round(9)
        for at in np.flatnonzero(loads.max(axis=1) > most).tolist():
            row = loads[at].argmax()
            found[at], most[at] = (
                (str(rated.id[line[row]]), str(part.state_ids[state[row]])),
                loads[at, row],
            )
    return found
