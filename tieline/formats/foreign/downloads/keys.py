"""The buses that share a zone's load, and the generators that share its wind and sun."""

import re
from dataclasses import dataclass

import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.formats.foreign.downloads.choice import Zones
from tieline.formats.foreign.downloads.totals import OFFSHORE, ONSHORE, RIVER, SOLAR
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.tables.reader import Column, TableSpec, read_table

_KEY = TableSpec("demand_key", (Column("bus"), Column("weight", "number", low=0)))
_ANY_WIND = "wind"
_TECHNOLOGIES = {  # the first that matches
    OFFSHORE: r"offwind|wind.*off|off.?shore",
    ONSHORE: r"onwind|on.?shore",
    _ANY_WIND: r"wind",
    SOLAR: r"solar(?!.*(thermal|csp))|pv|photovolt",
    RIVER: r"(?<![a-z])ror(?![a-z])|run.?of.?(the.)?river",
}


@dataclass(frozen=True, eq=False)
class Fleet:
    """Generators whose availability is the output of `types` over their capacity."""

    zones: Zones
    types: tuple[str, ...]
    capacity_mw: pd.Series  # by generator


def zone_of_buses(draft: Draft) -> pd.Series:
    buses = draft.tables["buses"]
    return buses["zone"].astype(str).set_axis(buses["bus"].astype(str))


def users_key(draft: Draft, options: ImportOptions) -> pd.Series | None:
    if options.demand_key is None:
        return None
    remarks: list[str] = []
    table = read_table(options.demand_key, _KEY, options.files, remarks)
    draft.remarks(remarks)
    table.require_unique("bus")
    buses = zone_of_buses(draft).index
    if (at := table.first(~pd.Index(table["bus"]).isin(buses))) is not None:
        name = str(table["bus"][at])
        raise table.error(at, "bus", f'the source has no bus "{name}".{did_you_mean(name, buses)}')
    return pd.Series(table["weight"], table["bus"])


def shares(draft: Draft, zones: Zones, mean_mw: pd.Series, key: pd.Series | None) -> pd.Series:
    """By bus, for each with a weight or with a demand to be replaced. They sum to 1."""
    name, zone = "+".join(zones), zone_of_buses(draft)
    buses = zone.index[zone.isin(zones)]
    own = mean_mw.reindex(buses, fill_value=0.0)
    weights = own.clip(lower=0)
    if key is not None and buses.isin(key.index).any():
        weights = key.reindex(buses, fill_value=0.0)
        left_out = buses[(own > 0) & ~buses.isin(key.index)]
        draft.dropped(f"the demand of buses in {name} that the key lacks", left_out)
    elif len(buses) == 1:
        weights = pd.Series(1.0, buses)
    else:
        draft.assumed(
            f"that the buses of {name} share its load as they share the source's demand, of which "
            f"it replaces all, {weights.sum():,.0f} MW on average; --demand-key sets other shares"
        )
    if not weights.sum() > 0:
        raise InputError(
            f"No bus of {name} has a demand or a weight by which to share its load. Give a table "
            "of bus and weight with --demand-key."
        )
    draft.assumed(f"that negative demand in {name} is an infeed, which stays", buses[own < 0])
    return (weights / weights.sum())[(weights > 0) | (own > 0)]


def fleets(draft: Draft, zones: Zones, types: list[str]) -> list[Fleet]:
    """Output tells availability only of plants that give what the weather allows."""
    name, units = "+".join(zones), draft.tables["generators"]
    here = units["bus"].astype(str).map(zone_of_buses(draft)).isin(zones)
    units = units[here & (units["capacity_mw"] > 0)]
    kind = units["technology"].astype(str).map(kind_of)
    unnamed = [each for each in (ONSHORE, OFFSHORE) if not (kind == each).any()]
    if len(unnamed) < 2:  # plain "wind" is then the kind that no technology names
        kind = kind.mask(kind == _ANY_WIND, unnamed[0] if unnamed else ONSHORE)
    found = []
    for each, members in units.groupby(kind):
        wanted = (ONSHORE, OFFSHORE) if each == _ANY_WIND else (each,)
        capacity = members["capacity_mw"].astype(float).set_axis(members["generator"].astype(str))
        if given := tuple(one for one in wanted if one in types):
            found.append(Fleet(zones, given, capacity))
        else:
            draft.assumed(f"the source's availability for {each} in {name}", capacity.index)
    if not found:
        raise InputError(
            f"--availability: no generator of {name} has a technology of wind, sun or "
            "run-of-river for which the download has values."
        )
    used = {each for fleet in found for each in fleet.types}
    unused = [each for each in types if each not in used]
    draft.dropped(
        f"types that no generator of {name} has", [t for t in unused if t in _TECHNOLOGIES]
    )
    draft.dropped(
        f"types in {name} whose output does not tell their availability",
        [each for each in unused if each not in _TECHNOLOGIES],
    )
    return found


def kind_of(technology: str) -> str | None:
    """The kind of weather that a technology depends on."""
    matches = (
        kind for kind, words in _TECHNOLOGIES.items() if re.search(words, technology.lower())
    )
    return next(matches, None)
