"""A case's contingencies and remedial actions, as lines and numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tieline.arrays import Index, Text, group_rows, sum_by
from tieline.errors import did_you_mean
from tieline.formats.case_tables.annexes import annex
from tieline.formats.tables.table import Table
from tieline.grid.actions import LINK, OPEN_LINE, REDISPATCH, SHIFTER, SPLIT_BUS, Actions
from tieline.grid.case import Case
from tieline.grid.security.contingencies import Contingencies
from tieline.grid.terminals import Terminals, with_terminals
from tieline.scenarios.operating_data.lookup import positions

Item = tuple[str, int]  # a kind of element, and its position
_ACTS_ON = {
    SHIFTER: "line",
    OPEN_LINE: "line",
    LINK: "link",
    SPLIT_BUS: "busbar",
    REDISPATCH: "generator",
}


def equip(
    case: Case, chosen: Mapping[str, Sequence[str]], uses_actions: bool
) -> tuple[Case, Contingencies, Actions]:
    """`chosen` holds each TSO's kinds of contingency. The case comes back with its terminals."""
    table = annex(case, "actions")
    table.require_unique("action")
    table = table.sorted_by("action")
    element = _elements(
        table, case, np.array([_ACTS_ON[kind] for kind in table["kind"]], dtype=str)
    )
    moves = [_moved(table, row, element[row], case) for row in range(len(table))]
    events = _events(case, chosen)
    items = [item for _, _, own in events for item in own] + [
        item for own in moves for item in own if uses_actions
    ]
    own = (
        np.unique([at for kind, at in items if kind == wanted]).astype(np.intp)
        for wanted in ("generator", "load", "link")
    )
    terminals = with_terminals(case, *own)

    equipped, units = terminals.case, terminals.case.generators
    steady = units.is_dispatchable(case.availability.is_listed)
    pickup = sum_by(units.capacity_mw * steady, units.bus, len(equipped.buses))
    equipped = replace(equipped, buses=replace(equipped.buses, pickup_mw=pickup))
    contingencies = Contingencies(
        np.array([name for name, _, _ in events], dtype=str),
        _padded([_lines(own, terminals) for _, _, own in events]),
        np.array([optional for _, optional, _ in events], dtype=bool),
        case.buses.tso[[_bus(own[0], case) for _, _, own in events]],
    )
    actions = _actions(table, element, _padded([_lines(own, terminals) for own in moves]), equipped)
    return equipped, contingencies, actions.take(np.full(len(actions), uses_actions))


def _ids(case: Case, kind: str) -> tuple[Text, str]:
    tables = {
        "line": case.lines,
        "transformer": case.lines,
        "generator": case.generators,
        "link": case.links,
    }
    return (tables[kind].id, kind) if kind in tables else (case.buses.id, "bus")  # type: ignore[attr-defined]


def _elements(table: Table, case: Case, kinds: Text) -> Index:
    element = np.zeros(len(table), dtype=np.intp)
    for kind in np.unique(kinds).tolist():
        element[kinds == kind] = positions(table.take(kinds == kind), "element", *_ids(case, kind))
    return element


def _bus(item: Item, case: Case) -> int:
    kind, at = item
    starts = {
        "line": case.lines.from_bus,
        "generator": case.generators.bus,
        "link": case.links.from_bus,
    }
    return int(starts[kind][at]) if kind in starts else at


def _events(case: Case, chosen: Mapping[str, Sequence[str]]) -> list[tuple[str, bool, list[Item]]]:
    """Each contingency's id, whether it is left out if it splits the grid, and what is lost.

    It counts if the TSO at its first element has chosen its kind, or for a line either TSO.
    """
    lines, links, units, tso = case.lines, case.links, case.generators, case.buses.tso

    def asked(kind: str, *buses: Index) -> np.ndarray:
        wanting = np.isin(tso, [name for name, kinds in chosen.items() if kind in kinds])
        return np.any([wanting[bus] for bus in buses], axis=0)

    ends = lines.from_bus, lines.to_bus
    single = np.where(
        lines.kind == "transformer", asked("transformers", *ends), asked("lines", *ends)
    )
    events = [(str(lines.id[at]), True, [("line", at)]) for at in np.flatnonzero(single).tolist()]
    corridor = group_rows(np.minimum(*ends), np.maximum(*ends))[1]
    for number in np.unique(
        corridor[asked("parallel-lines", *ends) & (np.bincount(corridor)[corridor] > 1)]
    ):
        members = np.flatnonzero(corridor == number).tolist()
        events.append((" and ".join(lines.id[members]), False, [("line", at) for at in members]))
    every_bus = np.arange(len(tso))
    for kind, counts, ids in (
        ("busbar", asked("busbars", every_bus) & np.isin(every_bus, ends), case.buses.id),
        ("generator", asked("generators", units.bus), units.id),
        ("load", asked("loads", every_bus) & np.isin(every_bus, case.demand.items), case.buses.id),
        ("link", asked("links", links.from_bus, links.to_bus), links.id),
    ):
        events += [
            (f"{kind} {ids[at]}", False, [(kind, at)]) for at in np.flatnonzero(counts).tolist()
        ]

    table = annex(case, "contingencies")
    table.require_unique("contingency", "kind", "element")
    kinds = np.where(table["kind"] == "transformer", "line", table["kind"])
    element, (first, group) = _elements(table, case, kinds), table.grouped("contingency")
    known = {name: own for name, _, own in events}
    for number, row in enumerate(first.tolist()):
        name = str(table["contingency"][row])
        own = sorted(
            zip(kinds[group == number].tolist(), element[group == number].tolist(), strict=True)
        )
        if name == "intact" or known.get(name, own) != own:
            raise table.error(
                row, "contingency", f'"{name}" already names another state. Choose another id.'
            )
        if "listed" in chosen[tso[_bus(own[0], case)]]:
            events = [event for event in events if event[0] != name] + [(name, False, own)]
    return [(name, optional, _with_links(own, case)) for name, optional, own in events]


def _with_links(items: list[Item], case: Case) -> list[Item]:
    """A link trips with the busbar at either of its ends."""
    buses = [at for kind, at in items if kind == "busbar"]
    if not buses:
        return items
    touched = np.isin(case.links.from_bus, buses) | np.isin(case.links.to_bus, buses)
    return items + [("link", at) for at in np.flatnonzero(touched).tolist()]


def _lines(items: list[Item], terminals: Terminals) -> list[int]:
    lines, lost = terminals.case.lines, []
    for kind, at in items:
        if kind == "busbar":
            lost += np.flatnonzero((lines.from_bus == at) | (lines.to_bus == at)).tolist()
        else:
            lost += [at] if kind == "line" else np.ravel(getattr(terminals, kind)[..., at]).tolist()
    return sorted(set(lost))


def _padded(rows: list[list[int]]) -> Index:
    table = np.full((len(rows), max([1, *map(len, rows)])), -1)
    for at, row in enumerate(rows):
        table[at, : len(row)] = row
    return table


def _moved(table: Table, row: int, bus: int, case: Case) -> list[Item]:
    """What a split puts on the second busbar: lines, generators, or the word `load`."""
    names = [name.strip() for name in table["moves"][row].split("|") if name.strip()]
    if (table["kind"][row] == SPLIT_BUS) != bool(names):
        raise table.error(row, "moves", "a split, and only a split, lists what it moves, as L1|L2.")
    lines, units = case.lines, case.generators
    there: dict[str, Item] = {"load": ("load", int(bus))}
    there |= {
        str(units.id[at]): ("generator", at) for at in np.flatnonzero(units.bus == bus).tolist()
    }
    there |= {
        str(lines.id[at]): ("line", at)
        for at in np.flatnonzero((lines.from_bus == bus) | (lines.to_bus == bus)).tolist()
    }
    for name in names:
        if name not in there:
            raise table.error(
                row,
                "moves",
                f'no line or generator "{name}" at bus '
                f'"{table["element"][row]}".{did_you_mean(name, there)}',
            )
    return [there[name] for name in names]


def _actions(table: Table, element: Index, moves: Index, case: Case) -> Actions:
    kind, low, high = table["kind"], table["min"], table["max"]
    taps = kind == SHIFTER
    for column in ("min", "max", "step_deg"):
        table.refuse(
            taps & np.isnan(table[column]),
            column,
            "found a blank; a shifter needs min, max and step_deg.",
        )
    table.refuse(
        taps & ((low % 1 != 0) | (high % 1 != 0)),
        "min, max",
        "found {min} to {max}, expected whole taps.",
    )
    table.refuse(
        taps & (table["step_deg"] == 0), "step_deg", "found 0, so no tap would do anything."
    )
    table.refuse(
        (low >= high), "min, max", 'the range of "{action}", from {min} to {max}, is empty.'
    )
    table.refuse(
        (kind != LINK) & ((low > 0) | (high < 0)),
        "min, max",
        "the range from {min} to {max} must hold 0, which is no action.",
    )
    table.require_unique("element", "kind")
    bus = np.array(
        [_bus((_ACTS_ON[k], at), case) for k, at in zip(kind, element, strict=True)], dtype=np.intp
    )
    owner = np.where(table["owner"] == "", case.buses.tso[bus], table["owner"])
    positions(table.with_columns(owner=owner), "owner", np.unique(case.buses.tso), "TSO")
    low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
    uses = (table["use"] != "curative") & (kind != REDISPATCH), table["use"] != "preventive"
    return Actions(
        table["action"],
        kind,
        element,
        bus,
        owner,
        table["cost"],
        low,
        high,
        np.nan_to_num(table["step_deg"]),
        *uses,
        moves,
    )
