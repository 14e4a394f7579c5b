"""New lines, second circuits, and zones without limits inside."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.arrays import Mask, Text
from tieline.errors import InputError
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.table import Table
from tieline.grid.case import Case, Lines
from tieline.scenarios.changes.naming import find, listed, require_once
from tieline.scenarios.changes.tables import with_table, without_rows
from tieline.scenarios.keys.changes import NewLine

_SECOND = " (2)"


def add_lines(case: Case, new: Sequence[NewLine], notes: list[str]) -> Case:
    if not new:
        return case
    require_once("add_lines", (own.line for own in new), "line")
    ends = []
    for own in new:
        if own.from_bus == own.to_bus:
            raise InputError(
                f'changes.add_lines: line "{own.line}" joins bus "{own.to_bus}" to itself.'
            )
        ends.append(find("add_lines", [own.from_bus, own.to_bus], case.buses.id, "bus"))
        notes.append(
            f"Added the line {own.line} of {own.limit_mw:,g} MW "
            f"from bus {own.from_bus} to bus {own.to_bus}."
        )
    start, end = np.transpose(ends)
    lines = Lines(
        id=np.array([own.line for own in new]),
        from_bus=start,
        to_bus=end,
        reactance=np.array([own.reactance for own in new]),
        limit_mw=np.array([own.limit_mw for own in new]),
        emergency_limit_mw=np.array([own.emergency_limit_mw or own.limit_mw for own in new]),
        shift_deg=np.zeros(len(new)),
    )
    return _with_lines(case, lines, "add_lines")


def double_lines(case: Case, names: Sequence[str], notes: list[str]) -> Case:
    """The second circuit shares the first one's rows in `line_limits` and `cnecs`."""
    if not names:
        return case
    first = case.lines.take(np.sort(find("double_lines", names, case.lines.id, "line")))
    second = replace(first, id=first.id + _SECOND)
    notes.append(f"Added a second circuit to lines: {listed(second.id)}.")
    case = _with_lines(case, second, "double_lines")
    for name in sorted({"line_limits", "cnecs"} & case.annexes.keys()):
        case = with_table(case, name, _with_twins(case.annexes[name], first.id))
    return case


def lift_internal_limits(case: Case, notes: list[str]) -> Case:
    """The ideal zones of Voswinkel et al.: only lines between zones can congest."""
    lines, zone = case.lines, case.buses.zone
    inside = zone[lines.from_bus] == zone[lines.to_bus]
    notes.append(f"Lines inside zones whose limits were lifted: {inside.sum()} of {len(lines)}.")
    return _without_limits(case, inside, notes)


def lift_limits_below(case: Case, voltage_kv: float, notes: list[str]) -> Case:
    lines, key = case.lines, "grid.lift_limits_below_kv"
    if (unknown := np.isnan(lines.voltage_kv)).all():
        raise InputError(f"{key}: no line has a voltage. Give the table lines a column voltage_kv.")
    low = lines.voltage_kv < voltage_kv
    notes.append(
        f"Lines below {voltage_kv:g} kV whose limits were lifted: {low.sum()} of {len(lines)}."
        + f" Lines without a voltage keep theirs: {listed(lines.id[unknown])}."
        * bool(unknown.any())
    )
    return _without_limits(case, low, notes)


def _without_limits(case: Case, chosen: Mask, notes: list[str]) -> Case:
    lines = case.lines
    for name in ("line_limits", "cnecs"):
        case = without_rows(
            case, name, ["line"], lines.id[chosen], "a line whose limits were lifted", notes
        )
    lifted = replace(
        lines,
        limit_mw=np.where(chosen, np.inf, lines.limit_mw),
        emergency_limit_mw=np.where(chosen, np.inf, lines.emergency_limit_mw),
        temporary_factor=np.where(chosen, np.nan, lines.temporary_factor),
    )
    return replace(case, lines=lifted)


def _with_lines(case: Case, new: Lines, key: str) -> Case:
    if (taken := np.isin(new.id, case.lines.id)).any():
        raise InputError(f'changes.{key}: the case already has a line "{new.id[taken][0]}".')
    lines = Lines.join([case.lines, new])
    return replace(case, lines=lines.take(natural_order(lines.id.tolist())))


def _with_twins(table: Table, doubled: Text) -> Table:
    own = np.flatnonzero(np.isin(table["line"], doubled))
    longer = table.take(np.append(np.arange(len(table)), own))
    return longer.with_columns(line=np.append(table["line"], table["line"][own] + _SECOND))
