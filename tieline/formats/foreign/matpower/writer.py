"""One period of a case as a MATPOWER M-file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tieline.arrays import MW, Floats, Mask, Text, sum_by
from tieline.formats.foreign.draft import Note, Notes, SetPoints
from tieline.formats.foreign.fuels import exported_fuel_costs
from tieline.formats.foreign.voltages import bus_kv
from tieline.grid.case import Case, Generators
from tieline.grid.costs import energy_cost
from tieline.grid.network import BASE_MVA, components
from tieline.grid.state import is_running

_EXPORT_VERSION = 1
_PIECES = 20
_PQ, _PV, _REFERENCE = 1, 2, 3
_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
}


def write(case: Case, path: Path, set_points: SetPoints | None = None) -> list[Note]:
    """Write the first period of `case`, and return what was dropped or assumed."""
    log, buses, lines, links, units = Notes(), case.buses, case.lines, case.links, case.generators
    number, area = _numbers(buses.id), _numbers(buses.zone)
    renumbered, renamed = (
        (numbers.astype(str) != names).any()
        for numbers, names in ((number, buses.id), (area, buses.zone))
    )
    if renumbered:
        log.assumed("numbers for the buses, whose ids are in mpc.bus_name")
    log.assumed("no resistance and no reactive power: use the DC solvers")
    log.assumed("toggle_dcline(mpc, 'on'), without which MATPOWER ignores the links", links.id)
    log.dropped("TSOs that are not their zone", np.unique(buses.tso[buses.tso != buses.zone]))
    log.dropped("tables that MATPOWER has no place for", sorted(case.annexes))
    if function_name(path.stem) != path.stem:
        log.assumed(f"that you rename the file for MATLAB, such as {function_name(path.stem)}.m")
    log.dropped("owners, emissions, positions and forecasts")
    log.dropped("countries", np.unique(buses.country[buses.country != ""]))
    if case.inflow is not None:
        log.dropped("the inflow of stores", units.id[case.inflow.items])
    fuel = exported_fuel_costs(case, log)[0]
    units = replace(units, cost=units.cost + fuel, curve_cost=units.curve_cost + fuel[:, None])

    output, on, low, high = _ranges(log, case, set_points)
    kind, idle = _bus_kinds(case, on, high)
    log.assumed("a generator of 0 MW as the reference of islands with none", buses.id[idle])

    def padded(values: np.ndarray, fill: float = 0.0) -> Floats:
        return np.append(values, np.full(len(idle), fill))

    flow = np.zeros(len(links)) if set_points is None else set_points.link_mw
    limit, emergency = (
        np.nan_to_num(mw, posinf=0) for mw in (lines.limit_mw, lines.emergency_limit_mw)
    )
    costs = _costs(log, units, on & (set_points is not None))
    parts = [
        _matrix("bus", bus_i=number, type=kind, Pd=case.demand.window(slice(1))[0], area=area,
                Vm=1, baseKV=bus_kv(case, log), zone=area, Vmax=1.1, Vmin=0.9),
        _matrix("gen", bus=number[np.append(units.bus, idle)], Pg=padded(output), Vg=1,
                mBase=BASE_MVA, status=padded(on, 1), Pmax=padded(high), Pmin=padded(low)),
        _matrix("branch", fbus=number[lines.from_bus], tbus=number[lines.to_bus],
                x=lines.reactance, rateA=limit, rateB=emergency, rateC=emergency,
                ratio=lines.kind == "transformer", angle=lines.shift_deg, status=1,
                angmin=-360, angmax=360),
        _block("gencost", "model startup shutdown n terms", costs + [[2, 0, 0, 1, 0]] * len(idle)),
        _cells("gen_name", [*units.id, *(f"reference {bus}" for bus in buses.id[idle])]),
        _cells("genfuel", [*units.technology, *["unknown"] * len(idle)]),
        _cells("branch_name", lines.id),
    ]  # fmt: skip
    if len(links):
        parts += [
            _matrix("dcline", fbus=number[links.from_bus], tbus=number[links.to_bus], status=1,
                    Pf=flow, Pt=flow, Vf=1, Vt=1, Pmin=-links.limit_mw, Pmax=links.limit_mw),
            _cells("dcline_name", links.id),
        ]  # fmt: skip
    parts += [_cells("bus_name", buses.id)] if renumbered else []
    parts += [_cells("area_name", dict.fromkeys(buses.zone))] if renamed else []
    head = [
        f"function mpc = {function_name(path.stem)}",
        f"% Exported by tieline, format version {_EXPORT_VERSION}.",
        f"% The period that starts at {case.times[0].isoformat(' ', 'minutes')}.",
        *(f"% {_one_line(str(note))}" for note in log.notes),
        "mpc.version = '2';",
        f"mpc.baseMVA = {BASE_MVA:g};",
    ]
    path.write_text("\n\n".join(["\n".join(head), *parts]) + "\n", "utf-8", newline="\n")
    return log.notes


def function_name(name: str) -> str:
    """MATLAB finds a case only under a name that a function could have."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"case_{name}")[:63]


def _numbers(names: Text) -> np.ndarray:
    """The names if they are all numbers that MATPOWER allows, or else a count in their order."""
    if all(re.fullmatch(r"[1-9][0-9]{0,6}", name) for name in names):
        return names.astype(int)
    count = {name: number for number, name in enumerate(dict.fromkeys(names), start=1)}
    return np.array([count[name] for name in names])


def _ranges(log: Notes, case: Case, set_points: SetPoints | None) -> tuple[MW, Mask, MW, MW]:
    """Each unit's output, whether it is in service, and its least and greatest output."""
    units = case.generators
    high = units.capacity_mw * case.availability.window(slice(1))[0]
    low = np.minimum(units.must_run_mw, high)
    log.dropped("ramp rates", units.id[np.isfinite(units.ramp_mw_per_h)])
    if set_points is None:
        log.assumed("each generator's least output as Pg, as a case has no dispatch")
        log.dropped("no-load costs, stable minimums and run times", units.id[units.is_committed])
        log.assumed("stores to be out of service", units.id[units.is_store])
        return low, ~units.is_store, low, high
    output = set_points.output_mw
    on = is_running(output) | ~units.is_committed
    log.assumed("units to be out of service that the run had switched off", units.id[~on])
    log.assumed("stores to be fixed at their output", units.id[units.is_store])
    low = np.minimum(np.maximum(low, units.min_stable_mw * on), output.clip(0, high))
    return output, on, np.where(units.is_store, output, low), np.where(units.is_store, output, high)


def _bus_kinds(case: Case, on: Mask, high: MW) -> tuple[np.ndarray, np.ndarray]:
    """Each island's reference is its bus with most capacity. Also those with no generator."""
    count, lines, at = len(case.buses), case.lines, case.generators.bus[on]
    has_unit = np.isin(np.arange(count), at)
    island = components(count, lines.from_bus, lines.to_bus)
    best_first = np.lexsort((-sum_by(high[on], at, count), ~has_unit))
    references = best_first[np.unique(island[best_first], return_index=True)[1]]
    kind = np.where(has_unit, _PV, _PQ)
    kind[references] = _REFERENCE
    return kind, references[~has_unit[references]]


def _costs(log: Notes, units: Generators, running: Mask) -> list[list[float]]:
    constant = units.fixed_cost + units.no_load_cost * running
    stepped = np.isfinite(units.curve_mw).any(axis=1) & (units.capacity_mw > 0)
    both = stepped & (units.quadratic_cost > 0)
    log.assumed(f"{_PIECES} more points for costs with both steps and a square", units.id[both])
    rows = []
    for at, start in enumerate(units.start_cost):
        if stepped[at]:
            grid = np.linspace(0, units.capacity_mw[at], _PIECES + 1 if both[at] else 2)
            mw = np.union1d(grid, units.curve_mw[at].clip(0, grid[-1]))
            cost = energy_cost(units.take(np.array([at])), mw[:, None])[:, 0] + constant[at]
            rows.append([1, start, 0, len(mw), *np.column_stack([mw, cost]).ravel()])
        else:
            rows.append([2, start, 0, 3, units.quadratic_cost[at], units.cost[at], constant[at]])
    return rows


def _matrix(name: str, **given: float | np.ndarray) -> str:
    """The columns that are not given are 0."""
    columns = np.broadcast_arrays(*(given.get(column, 0) for column in _HEADINGS[name].split()))
    return _block(name, _HEADINGS[name], np.column_stack(columns).tolist())


def _block(name: str, heading: str, rows: Sequence[Sequence[float]]) -> str:
    width = max(map(len, rows), default=0)
    cells = ([repr(x + 0.0).removesuffix(".0") for x in map(float, row)] for row in rows)
    body = "".join("\t" + "\t".join(row + ["0"] * (width - len(row))) + ";\n" for row in cells)
    return "%\t" + "\t".join(heading.split()) + f"\nmpc.{name} = [\n{body}];"


def _cells(name: str, texts: Iterable[str]) -> str:
    quoted = (_one_line(text).replace("'", "''") for text in texts)
    return f"mpc.{name} = {{\n" + "".join(f"\t'{text}';\n" for text in quoted) + "};"


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
