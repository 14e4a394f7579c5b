"""What becomes of a case's optional tables when the things that they name change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.arrays import Mask, Text
from tieline.errors import InputError
from tieline.formats.tables.table import Table
from tieline.grid.case import Case
from tieline.scenarios.changes.naming import listed
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of

_ZONE_COLUMNS = {
    "borders": ["from_zone", "to_zone"],
    "position_limits": ["zone"],
    "covariance": ["zone", "other_zone"],
}


def with_table(case: Case, name: str, table: Table) -> Case:
    """A case holds no table without rows."""
    others = {key: own for key, own in case.annexes.items() if key != name}
    return replace(case, annexes=others | ({name: table} if len(table) else {}))


def without_rows(
    case: Case, name: str, columns: Sequence[str], ids: Text, why: str, notes: list[str]
) -> Case:
    """Without the rows of the table `name` that have one of `ids` in one of `columns`."""
    if (table := case.annexes.get(name)) is None:
        return case
    out = np.any([np.isin(table[column], ids) for column in columns], axis=0)
    return without_marked(case, name, out, why, notes)


def without_marked(case: Case, name: str, out: Mask, why: str, notes: list[str]) -> Case:
    """Without the rows of the table `name` that are marked in `out`."""
    if not out.any():
        return case
    notes.append(f"Rows of {name} left out, as they name {why}: {out.sum()} of {len(out)}.")
    return with_table(case, name, case.annexes[name].take(~out))


def with_zones(case: Case, zone: Text, scenario: Scenario, notes: list[str]) -> Case:
    """The case with each bus in `zone`. A figure for a zone holds only while it keeps its buses."""
    before = case.buses.zone
    same = _unchanged(before, zone)
    changed = np.setdiff1d(before, list(same))
    _require_no_use(case, changed, scenario)
    for name, columns in _ZONE_COLUMNS.items():
        case = without_rows(case, name, columns, changed, "a zone whose buses changed", notes)
        if (table := case.annexes.get(name)) is not None:
            renamed = {c: np.array([same.get(old, old) for old in table[c]]) for c in columns}
            case = with_table(case, name, table.with_columns(**renamed))
    return replace(case, buses=replace(case.buses, zone=zone))


def _unchanged(before: Text, after: Text) -> dict[str, str]:
    """The zones that keep their buses, each with its name afterwards."""
    old, new = np.unique(np.column_stack([before, after]), axis=0).T.tolist()
    pairs = zip(old, new, strict=True)
    return {was: now for was, now in pairs if old.count(was) == new.count(now) == 1}


def _require_no_use(case: Case, changed: Text, scenario: Scenario) -> None:
    """A missing covariance or shift key would be read as zero."""
    if not len(changed):
        return
    buses, risk = case.buses, scenario.risk
    chosen = choices_of("tso", buses.tso, scenario.capacity, scenario.tso)
    operators = np.unique(buses.tso[np.isin(buses.zone, changed)]).tolist()
    zonal = scenario.capacity.method in ("flow-based", "ntc")
    for table, key, is_used in (
        ("covariance", "risk.covariance", risk.level is not None and risk.covariance == "table"),
        ("shift_keys", "gsk", zonal and any(chosen[name].gsk == "table" for name in operators)),
    ):
        if is_used and table in case.annexes:
            raise InputError(
                f"changes: the table {table} holds for the case's own zones, and these change: "
                f'{listed(changed)}. Set {key} to something other than "table", or write the new '
                "zones and their table into a copy of the case."
            )
