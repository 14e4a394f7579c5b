"""A case, or one period of a run, in another tool's format or as a folder to edit."""

from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tieline.api.copy_case import copy_case
from tieline.api.stored import inputs_of_run, result_at
from tieline.arrays import Floats, Text, sum_by
from tieline.errors import InputError, did_you_mean
from tieline.formats.case_tables.writer import SERIES
from tieline.formats.foreign.draft import Note, Notes, SetPoints
from tieline.grid.actions import SPLIT_BUS
from tieline.grid.case import Case, Series
from tieline.results.folder import Result
from tieline.results.periods import Time, find_time, run_time, shown
from tieline.results.storage.staging import staged_file
from tieline.runner.preparation import prepare
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.loading import Source, load_scenario

ENDINGS = {"matpower": ".m", "pypsa": ".nc"}
_APPLIED = ("outages", "line_limits")  # tables that are spent on the export of one period


def export_case(
    source: Source,
    out: str | PathLike[str],
    *,
    format: str | None = None,
    time: Time | None = None,
    overwrite: bool = False,
) -> list[Note]:
    """Write the file `out` for MATPOWER or PyPSA, and return what was dropped or assumed.

    `source` is a case or a scenario, or a run's result folder, whose period at `time` is written
    with its final dispatch. The ending of `out`, `.m` or `.nc`, gives the default `format`.
    With `format="case"`, `out` is a folder that gets the tables of `tieline.case_frames`.
    """
    path, log = Path(out).expanduser(), Notes()
    if format == "case":
        if time is not None:
            raise InputError("--time is for --format matpower and pypsa; a case has every period.")
        return copy_case(source, path, overwrite)
    form = _format(path, format)
    if path.is_dir():
        raise InputError(f"{path}: expected the name of a file, found a folder.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or pass --overwrite.")
    set_points = None
    if (result := result_at(source)) is not None:
        case, set_points = _of_run(log, result, time)
    else:
        case = _of_scenario(log, prepare(load_scenario(source)), time, form == "matpower")
    write = import_module(f"tieline.formats.foreign.{form}").write
    # A writer may need the file's real name.
    with staged_file(path) as partial, TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        notes = write(case, Path(scratch, path.name), set_points)
        Path(scratch, path.name).replace(partial)
    return log.notes + notes


def _format(path: Path, name: str | None) -> str:
    by_ending = next((form for form, end in ENDINGS.items() if path.suffix.lower() == end), None)
    if name is not None and name not in ENDINGS:
        hint = did_you_mean(name, [*ENDINGS, "case"])
        known = " or ".join([*ENDINGS, "case"])
        raise InputError(f'format: found "{name}", expected {known}.{hint}')
    if by_ending is None or name not in (None, by_ending):
        wanted = [f"{end} for {form}" for form, end in ENDINGS.items() if name in (None, form)]
        hint = ' For a folder to edit, set format="case".' * (name is None)
        raise InputError(f"--out {path}: the name must end in {' or '.join(wanted)}.{hint}")
    return by_ending


def _of_scenario(log: Notes, inputs: Inputs, time: Time | None, one_period: bool) -> Case:
    first, stop = inputs.days[0].window.start, inputs.days[-1].window.stop
    times = inputs.case.times
    if time is not None:
        first = times.get_loc(find_time(times[first:stop], time))
    elif not one_period:
        return _window(inputs.case, slice(first, stop))
    elif stop - first > 1:
        log.assumed(f"the first period, {shown(times[first])}; --time names another")
    return _in_service(log, _period(inputs, first))


def _window(case: Case, periods: slice) -> Case:
    given = {name: getattr(case, name) for name in SERIES}
    cut = {name: own and replace(own, values=own.values[periods]) for name, own in given.items()}
    return replace(case, times=case.times[periods], **cut)


def _full(values: Floats, default: float) -> Series:
    items = np.flatnonzero(values != default)
    return Series(items, values[None, items], len(values), default)


def _period(inputs: Inputs, period: int) -> Case:
    """With the outages and limits of that period. Lines that are out have no finite reactance."""
    window, operating = slice(period, period + 1), inputs.operating
    case = _window(inputs.case, window)
    lines, links = case.lines, case.links
    if operating.calendar is not None:
        now = operating.calendar.ratings(window, lines, links)
        lines = replace(
            lines,
            limit_mw=now.limit_mw[0],
            emergency_limit_mw=now.emergency_limit_mw[0],
            reactance=np.where(now.in_service[0], lines.reactance, np.inf),
        )
        links = replace(links, limit_mw=now.link_limit_mw[0])
    shares = case.availability.window(slice(1)) * (1 - operating.unit_outages.window(window))
    return replace(
        case,
        lines=lines,
        links=links,
        availability=_full(shares[0], 1.0),
        demand_forecast=None,
        availability_forecast=None,
        inflow_forecast=None,
        annexes={name: table for name, table in case.annexes.items() if name not in _APPLIED},
    )


def _in_service(log: Notes, case: Case) -> Case:
    out = np.isinf(case.lines.reactance)
    log.dropped("lines that are out of service or open in this period", case.lines.id[out])
    return replace(case, lines=case.lines.take(~out))


def _of_run(log: Notes, result: Result, time: Time | None) -> tuple[Case, SetPoints]:
    inputs, start = inputs_of_run(result), run_time(result, time)
    if time is None and result.summary["periods"] > 1:
        log.assumed(f"the period with most congestion rent, {shown(start)}; --time names another")
    period = inputs.case.times.get_loc(start)
    case, asked = _period(inputs, period), inputs.case.demand
    units, links = case.generators, case.links

    def rows(table: str) -> pd.DataFrame:
        return result[table][result[table]["time"] == start]

    def column(table: str, key: str, ids: Text, name: str = "final_mw") -> Floats:
        return rows(table).set_index(key)[name].loc[ids].to_numpy()

    output = column("dispatch", "generator", units.id)
    link_mw, flow = column("link_flows", "link", links.id), column("flows", "line", case.lines.id)
    if "deviations" in result and len(rows("deviations")):
        available = column("deviations", "generator", units.id, "available_mw")
        size = np.where(units.capacity_mw > 0, units.capacity_mw, np.inf)
        case = replace(case, availability=_full(available / size, 1.0))

    # A result holds demand by zone alone, but each bus's follows from what flows to it.
    count, demand = len(case.buses), asked.window(slice(period, period + 1))[0]
    served = sum_by(output, units.bus, count)
    for branches, mw in ((case.lines, flow), (links, link_mw)):
        served += sum_by(mw, branches.to_bus, count) - sum_by(mw, branches.from_bus, count)
    differs = np.abs(served - demand) > 1e-6
    log.assumed(
        "the demand that the run served, where it is not the case's", case.buses.id[differs]
    )
    case = replace(case, demand=_full(np.where(differs, served, demand), 0.0))
    case = _after_actions(log, case, inputs, rows("actions"))
    return _in_service(log, case), SetPoints(output, link_mw)


def _after_actions(log: Notes, case: Case, inputs: Inputs, taken: pd.DataFrame) -> Case:
    """The second busbar of a split becomes a bus."""
    actions, buses, count = inputs.operating.actions, case.buses, len(case.buses)
    curative = taken["contingency"] != ""
    log.dropped("curative actions", taken["action"][curative].unique())
    taken = taken[~curative]
    log.assumed("the grid after the run's preventive actions", taken["action"])
    numbers = pd.Index(actions.id).get_indexer(taken["action"])
    lines = actions.applied(case.lines, tuple(zip(numbers, taken["value"], strict=True)), count)
    splits = numbers[actions.kind[numbers] == SPLIT_BUS]
    second = buses.take(actions.element[splits])
    second = replace(second, id=second.id + " (" + actions.id[splits] + ")")
    demand = replace(case.demand, width=count + len(splits))
    return replace(case, buses=buses.join([buses, second]), lines=lines, demand=demand)
