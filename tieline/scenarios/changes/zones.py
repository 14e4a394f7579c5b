"""New bidding zones from a table, by merger, by split and by moving buses."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tieline.arrays import Index, Text
from tieline.errors import InputError
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.reader import Column, ReadOptions, TableSpec, read_table
from tieline.grid.case import Buses, Case
from tieline.grid.network import components
from tieline.scenarios.changes.naming import alike, find, listed, require_once, spelt
from tieline.scenarios.operating_data.lookup import positions

Groups = Mapping[str, Sequence[str]]
_TABLE = TableSpec("zones", (Column("bus"), Column("zone")))


def from_table(buses: Buses, path: Path, options: ReadOptions, notes: list[str]) -> Text:
    """Buses without a row keep their zone."""
    if not path.is_file():
        raise InputError(f'changes.zones: no file "{path}".')
    table = read_table(path, _TABLE, options, notes)
    table.require_unique("bus")
    table.require_one_spelling("zone")
    bus = positions(table, "bus", buses.id, "bus")
    staying = np.unique(np.delete(buses.zone, bus)).tolist()
    slips = [name for name in set(table["zone"].tolist()) - set(staying) if alike(name, staying)]
    table.refuse(
        np.isin(table["zone"], slips),
        "zone",
        '"{zone}" differs from a zone of the case only by letter case or punctuation. Use one '
        "spelling, or names that differ more.",
    )
    notes.append(f"Buses that take their zone from {path.name}: {len(bus)} of {len(buses)}.")
    return assigned(buses.zone, bus, table["zone"])


def merged(zone: Text, groups: Groups, notes: list[str]) -> Text:
    parts = {
        name: [spelt("merge", old, zone, "zone")[0] for old in own] for name, own in groups.items()
    }
    require_once("merge", (old for own in parts.values() for old in own), "zone")
    taken = sorted(set(zone.tolist()).difference(*parts.values()))
    after = zone
    for name, own in parts.items():
        name = (alike(name, own) or [name])[0]
        require_new("merge", name, taken, "Add it to the list, or choose another name.")
        taken.append(name)
        after = assigned(after, np.flatnonzero(np.isin(zone, own)), name)
        notes.append(f"Merged the zones {listed(own)} into {name}.")
    return after


def split(zone: Text, ids: Text, groups: Groups, notes: list[str]) -> Text:
    for name, own in groups.items():
        require_new("split", name, np.unique(zone).tolist(), "changes.move adds buses to it.")
        zone = _given(zone, find("split", own, ids, "bus"), ids, name, "the new zone", notes)
    return zone


def moved(zone: Text, ids: Text, groups: Groups, notes: list[str]) -> Text:
    try:
        targets = [spelt("move", name, zone, "zone")[0] for name in groups]
    except InputError as error:
        raise InputError(f"{error} changes.split makes a new zone.") from None
    for name, own in zip(targets, groups.values(), strict=True):
        zone = _given(zone, find("move", own, ids, "bus"), ids, name, "zone", notes)
    return zone


def require_connected(case: Case, zone: Text) -> None:
    """Lines and links inside a zone must join its buses, but for gaps that the case came with."""
    before = case.buses.zone
    start, end = edges(case)

    def pieces(of: Text) -> Index:
        inside = of[start] == of[end]
        return components(len(of), start[inside], end[inside])

    old, new = pieces(before), pieces(zone)
    for name in np.unique(zone).tolist():
        own = zone == name
        gaps = len(np.unique(old[own])) - len(np.unique(before[own]))
        numbers, sizes = np.unique(new[own], return_counts=True)
        if len(numbers) > 1 + gaps:
            apart = case.buses.id[own & (new != numbers[sizes.argmax()])]
            raise InputError(
                f'changes: zone "{name}" would not be connected. No line or link inside it joins '
                f"these buses to the rest: {listed(apart)}. Move them too, or the buses between."
            )


def edges(case: Case) -> tuple[Index, Index]:
    """The two ends of every line and link."""
    lines, links = case.lines, case.links
    return np.append(lines.from_bus, links.from_bus), np.append(lines.to_bus, links.to_bus)


def described(zone: Text) -> str:
    names, sizes = np.unique(zone, return_counts=True)
    return listed(f"{names[at]} ({sizes[at]})" for at in natural_order(names.tolist()))


def assigned(zone: Text, buses: Index, names: Text | str) -> Text:
    wide = zone.astype(object)
    wide[buses] = names
    return wide.astype(str)


def require_new(key: str, name: str, taken: Sequence[str], advice: str) -> None:
    if others := alike(name, taken):
        raise InputError(f'changes.{key}: there already is a zone "{others[0]}". {advice}')


def _given(zone: Text, buses: Index, ids: Text, name: str, noun: str, notes: list[str]) -> Text:
    notes.append(f"Buses moved to {noun} {name}: {listed(ids[np.sort(buses)])}.")
    return assigned(zone, buses, name)
