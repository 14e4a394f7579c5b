"""Buses of their own for the generators, loads and links that can be lost or moved."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import Index, Mask
from tieline.errors import InputError
from tieline.grid.case import Case, Lines, Series

TERMINAL = "terminal"

LOAD_SUFFIX = " (load)"
SUFFIXES = (LOAD_SUFFIX, "terminal)")  # of every terminal's id, which its line shares


@dataclass(frozen=True, eq=False)
class Terminals:
    """`case` has them. The others give the line that each item hangs on, or -1."""

    case: Case
    generator: Index
    load: Index  # by bus
    link: Index  # (start and end, links)


def terminal_buses(case: Case) -> Mask:
    lines = case.lines
    return np.isin(np.arange(len(case.buses)), lines.from_bus[lines.kind == TERMINAL])


def with_terminals(case: Case, generators: Index, loads: Index, links: Index) -> Terminals:
    """Each terminal hangs on its item's bus by a line without a limit."""
    buses, lines, units = case.buses, case.lines, case.generators
    host = np.concatenate(
        [units.bus[generators], loads, case.links.from_bus[links], case.links.to_bus[links]]
    )
    parts = (
        units.id[generators] + " (terminal)",
        buses.id[loads] + LOAD_SUFFIX,
        *(case.links.id[links] + f" ({end} terminal)" for end in ("start", "end")),
    )
    names, cuts = np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1]
    if (taken := np.isin(names, np.append(buses.id, lines.id))).any():
        raise InputError(
            f'the id "{names[taken][0]}" is needed for a terminal. Rename that bus or line.'
        )

    def placed(old: Index, items: Index, part: int, first: int) -> Index:
        new = old.copy()
        new[items] = first + np.split(np.arange(len(names)), cuts)[part]
        return new

    def moved(series: Series) -> Series:
        items = placed(np.arange(len(buses)), loads, 1, len(buses))[series.items]
        order = np.argsort(items)
        return replace(
            series,
            items=items[order],
            values=series.values[:, order],
            width=len(buses) + len(names),
        )

    ends = [
        placed(end, links, k, len(buses))
        for k, end in ((2, case.links.from_bus), (3, case.links.to_bus))
    ]
    free, none = np.full(len(names), np.inf), np.zeros(len(names))
    spurs = Lines(
        names,
        len(buses) + np.arange(len(names)),
        host,
        none + 0.01,
        free,
        free,
        none,
        np.full(len(names), TERMINAL),
    )
    if len(names):
        case = replace(
            case,
            buses=buses.join([buses, replace(buses.take(host), id=names)]),
            lines=lines.join([lines, spurs]),
            links=replace(case.links, from_bus=ends[0], to_bus=ends[1]),
            generators=replace(units, bus=placed(units.bus, generators, 0, len(buses))),
            demand=moved(case.demand),
            demand_forecast=case.demand_forecast and moved(case.demand_forecast),
        )
    return Terminals(
        case,
        placed(np.full(len(units), -1), generators, 0, len(lines)),
        placed(np.full(len(buses), -1), loads, 1, len(lines)),
        np.array([placed(np.full(len(case.links), -1), links, k, len(lines)) for k in (2, 3)]),
    )
