"""Which zones a book has, and which of them form a region."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.arrays import Index, Text
from tieline.errors import did_you_mean
from tieline.formats.books.periods import listed
from tieline.formats.files.names import fold
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.table import Table

Tables = Mapping[str, Table]

ORDER_TABLES = ("orders", "blocks", "flexible")
ENDS = ("from_zone", "to_zone")
_LIST_IT = "list all zones in a table zones"


def respelt_domain(tables: Tables) -> Table:
    """The domain with each zone as the other tables spell it, as a header may have any case."""
    domain = tables["domain"]
    columns = [(name, "zone") for name in (*ORDER_TABLES, "zones")]
    columns += [("borders", end) for end in ENDS]
    used = {zone for name, column in columns for zone in np.unique(tables[name][column]).tolist()}
    names = list(domain.wide_names)
    for at, name in enumerate(names):
        alike = [zone for zone in used if zone.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in names:
            names[at] = alike[0]
    return replace(domain, wide_names=tuple(names))


def known_zones(tables: Tables, notes: list[str]) -> Text:
    """The zones in natural order, once every table is found to name only those."""
    listing, borders, domain = tables["zones"], tables["borders"], tables["domain"]
    bidding = {zone for name in ORDER_TABLES for zone in np.unique(tables[name]["zone"]).tolist()}
    linked = {zone for end in ENDS for zone in borders[end].tolist()}
    if len(listing):
        listing.require_unique("zone")
        known, source = set(listing["zone"].tolist()), f"in {listing.file}."
        for zone in domain.wide_names:
            if zone not in known:
                raise domain.header_error(f"ptdf_{zone}: {listing.missing('zone', zone)}")
        advice = ""
    elif linked or domain.wide_names:
        known, source = linked | set(domain.wide_names), "in the network."
        advice = f" Give it a border or a ptdf_ column; if it trades with no other, {_LIST_IT}."
    else:
        known, source, advice = bidding, "has orders.", ""
    columns = [(name, "zone") for name in (*ORDER_TABLES, "position_limits")]
    columns += [(name, end) for name in ("borders", "lta") for end in ENDS]
    for name, column in columns:
        table = tables[name]
        if (at := table.first(~np.isin(table[column], list(known)))) is not None:
            zone = table[column][at]
            hint = did_you_mean(zone, sorted(known))
            raise table.error(at, column, f'no zone "{zone}" {source}{hint}{advice}')
    if not len(listing):
        _refuse_dead_ends(borders, bidding | set(domain.wide_names))
        _check_idle_columns(domain, bidding, linked, notes)
        _require_one_spelling(tables, columns)
    if not (len(listing) or linked or domain.wide_names):
        offered = (tables[name]["zone"][tables[name]["quantity_mw"] > 0] for name in ORDER_TABLES)
        known = {zone for zones in offered for zone in np.unique(zones).tolist()}
        known |= set(tables["position_limits"]["zone"].tolist())
    return _in_order(known)


def positions(zones: Text, names: Iterable[str]) -> Index:
    return np.asarray(pd.Index(zones).get_indexer(names), dtype=np.intp)


def regions(tables: Tables, zones: Text, notes: list[str]) -> Index:
    """Each zone's region, numbered in the order of the zones."""
    listing, domain = tables["zones"], tables["domain"]
    flow_based = np.isin(zones, domain.wide_names)
    label = np.full(len(zones), "")
    if len(listing):
        listing = listing.sorted_by("zone")
        label = listing["region"]
    if (label[flow_based] != "").any():
        listing.refuse(
            flow_based & (label == ""),
            "region",
            'zone "{zone}" has a ptdf_ column, and needs a region as other such zones have one.',
        )
        listing.refuse(
            ~flow_based & np.isin(label, label[flow_based]),
            "region",
            'zone "{zone}" is in the flow-based region "{region}" but has no ptdf_ column. '
            "Add one, of zeros if it is the reference zone.",
        )
        listing.refuse(
            flow_based & ((label[:, None] == label).sum(axis=1) == 1),
            "region",
            'zone "{zone}" has a ptdf_ column but is alone in the region "{region}".',
        )
    for name in sorted(set(label[~flow_based].tolist()) - {""}):
        if len(members := zones[label == name].tolist()) > 1:
            notes.append(f'No domain limits trade in the region "{name}": {listed(members)}.')
    keys = [
        name or (None if has_column else number)
        for number, (name, has_column) in enumerate(zip(label.tolist(), flow_based, strict=True))
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys], dtype=np.intp)


def _in_order(names: Iterable[str]) -> Text:
    zones = np.array(list(names), dtype=str)
    return zones[natural_order(zones.tolist())]


def _refuse_dead_ends(borders: Table, in_use: set[str]) -> None:
    """No power can go to such a zone or through it, so its name is likely a slip."""
    neighbours = defaultdict(set)
    for one, other in zip(*(borders[end].tolist() for end in ENDS), strict=True):
        neighbours[one].add(other)
        neighbours[other].add(one)
    dead = [zone for zone, near in neighbours.items() if len(near) == 1 and zone not in in_use]
    for end in ENDS:
        if (at := borders.first(np.isin(borders[end], dead))) is not None:
            zone = borders[end][at]
            hint = did_you_mean(zone, sorted({*in_use, *neighbours} - set(dead)))
            raise borders.error(
                at,
                end,
                f'unknown zone "{zone}": it has no orders, no ptdf_ column and no border that '
                f"leads on.{hint} If it is meant, {_LIST_IT}.",
            )


def _check_idle_columns(
    domain: Table, bidding: set[str], linked: set[str], notes: list[str]
) -> None:
    idle = sorted(set(domain.wide_names) - bidding - linked)
    for zone in idle:
        if hint := did_you_mean(zone, sorted((bidding | linked) - set(domain.wide_names))):
            raise domain.header_error(
                f'ptdf_{zone}: unknown zone "{zone}": it has no orders and no border.{hint} '
                f"If it is meant, {_LIST_IT}."
            )
    if idle:
        notes.append(f"Zones with a ptdf_ column but no orders and no border: {listed(idle)}.")


def _require_one_spelling(tables: Tables, columns: list[tuple[str, str]]) -> None:
    spelling = {fold(zone): zone for zone in tables["domain"].wide_names}
    for name, column in columns:
        table = tables[name]
        for at in np.sort(np.unique(table[column], return_index=True)[1]).tolist():
            zone = str(table[column][at])
            if (other := spelling.setdefault(fold(zone), zone)) != zone:
                raise table.error(
                    at,
                    column,
                    f'"{zone}" differs from the zone "{other}" only by letter case or '
                    f"punctuation. Use one spelling, or if they are two, {_LIST_IT}.",
                )
