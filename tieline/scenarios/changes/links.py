"""HVDC links that are added or removed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.formats.case import read_links
from tieline.formats.tables.ids import natural_order
from tieline.grid.case import Case, Links
from tieline.scenarios.changes.mentions import without_mentions
from tieline.scenarios.changes.naming import find, listed
from tieline.scenarios.changes.rows import bus_table, require_new_ids, table_of
from tieline.scenarios.keys.changes import Row


def add_links(case: Case, new: Sequence[Row], notes: list[str]) -> Case:
    if not new:
        return case
    table = table_of("links", "add_links", [own.model_dump() for own in new])
    require_new_ids(table, "link", case.links.id, "link")
    added, buses = read_links(table, bus_table(case.buses)), case.buses.id
    notes += [
        f"Added the link {added.id[at]} of {added.limit_mw[at]:,g} MW "
        f"from bus {buses[added.from_bus[at]]} to bus {buses[added.to_bus[at]]}."
        for at in range(len(added))
    ]
    links = Links.join([case.links, added])
    return replace(case, links=links.take(natural_order(links.id.tolist())))


def remove_links(case: Case, names: Sequence[str], notes: list[str]) -> Case:
    if not names:
        return case
    links = case.links
    gone = np.isin(np.arange(len(links)), find("remove_links", names, links.id, "link"))
    notes.append(
        f"Removed links of {links.limit_mw[gone].sum():,.1f} MW: {listed(links.id[gone])}."
    )
    return without_mentions(replace(case, links=links.take(~gone)), "link", links.id[gone], notes)
