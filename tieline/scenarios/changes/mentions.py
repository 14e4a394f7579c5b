"""A case's optional tables, without what they say of links and units that were removed."""

from typing import Literal

import numpy as np

from tieline.arrays import Text
from tieline.formats.case_tables.annexes import annex
from tieline.grid.actions import LINK, REDISPATCH
from tieline.grid.case import Case
from tieline.scenarios.changes.naming import listed
from tieline.scenarios.changes.tables import with_table, without_marked, without_rows


def without_mentions(
    case: Case, kind: Literal["link", "generator"], ids: Text, notes: list[str]
) -> Case:
    """A contingency or a split that has further elements stays, with those."""
    is_link = kind == "link"
    why = f"a {'link' if is_link else 'unit'} that was removed"
    states = [*annex(case, "contingencies")["contingency"], *(f"{kind} {name}" for name in ids)]
    kinds = {"outages": kind, "contingencies": kind, "actions": LINK if is_link else REDISPATCH}
    for name, own in kinds.items():
        table = annex(case, name)
        out = (table["kind"] == own) & np.isin(table["element"], ids)
        case = without_marked(case, name, out, why, notes)
    gone = np.setdiff1d(states, [*annex(case, "contingencies")["contingency"], *case.lines.id])
    case = without_rows(case, "cnecs", ["contingency"], gone, f"the loss of {why}", notes)
    return case if is_link else _without_moves(case, ids, notes)


def _without_moves(case: Case, units: Text, notes: list[str]) -> Case:
    """In a split's `moves`, an id means the line if one of that id ends at its bus."""
    table, lines, buses = annex(case, "actions"), case.lines, case.buses.id
    moves = table["moves"].tolist()
    for row, bus in enumerate(table["element"].tolist()):
        names = [name.strip() for name in moves[row].split("|") if name.strip()]
        if gone := set(names).intersection(units.tolist()):
            gone -= set(lines.id[(buses[lines.from_bus] == bus) | (buses[lines.to_bus] == bus)])
        if gone:
            moves[row] = "|".join(name for name in names if name not in gone)
    after = np.array(moves, dtype=str)
    shorter = after != table["moves"]
    if (left := shorter & (after != "")).any():
        notes.append(f"Splits that no longer move a removed unit: {listed(table['action'][left])}.")
    case = with_table(case, "actions", table.with_columns(moves=after))
    return without_marked(case, "actions", shorter & ~left, "only removed units to move", notes)
