"""What a PyPSA network holds beyond what its import has used."""

import re
from typing import Any

import pandas as pd

from tieline.formats.foreign.pypsa.source import Source
from tieline.formats.foreign.unused import note_attribute, note_unused, note_unused_tables

_SIZE = ("{}", "{}_extendable", "{}_opt")
_BRANCH = ("bus0", "bus1", "type", "x", *(name.format("s_nom") for name in _SIZE))
_POWER = tuple(name.format("p_nom") for name in _SIZE)
# For every component. `Source.use` and `Source.over_time` add what is used for some.
_USED = {
    "buses": ("v_nom", "x", "y", "country", "zone", "tso"),
    "carriers": ("co2_emissions",),
    "lines": (*_BRANCH, "v_nom"),
    "transformers": (*_BRANCH, "tap_ratio"),
    "links": ("bus0", "bus1", *_POWER),
    "loads": ("bus", "sign"),
    "generators": ("bus", "sign", "committable", "owner", "co2_t_per_mwh", "fixed_cost", *_POWER),
    "storage_units": ("bus", "sign", "max_hours", "owner", "cyclic_state_of_charge", *_POWER),
    "stores": ("bus", "e_cyclic", *(name.format("e_nom") for name in _SIZE)),
}
_DERIVED = ("sub_network", "x_pu", "r_pu", "g_pu", "b_pu", "x_pu_eff", "r_pu_eff")
_APPLIED = ("line_types", "transformer_types", "sub_networks")  # by PyPSA itself


def note_leftovers(source: Source) -> None:
    """Components that were dropped whole have their notes, so their attributes need none."""
    components = {own.list_name: own for own in source.network.components}
    for kind, used in _USED.items():
        if kind in components:
            records, defaults = _records(source, components[kind]), components[kind].defaults
            # The attributes of a link's further ports have the defaults of those of its second.
            stems = {name: re.sub(r"(?<!^p)\d+$", "", name) for name in records.columns}
            usual = {name: defaults["default"].get(stem, ()) for name, stem in stems.items()}
            usual |= defaults["default"].to_dict()
            note_unused(source.draft, kind, records, (*used, *_DERIVED, "active", "carrier"), usual)
    tables = {kind: own.static.index for kind, own in components.items()}
    meta = [key for key in source.network.meta if key != "tieline"]
    note_unused_tables(source.draft, "component", tables, (*_USED, *_APPLIED))
    source.draft.dropped("entries of meta", meta)
    weights = source.network.snapshot_weightings
    differs = weights.index[weights["generators"] != weights["objective"]]
    note_attribute(source.draft, "snapshot_weightings", "generators", differs)


def _records(source: Source, component: Any) -> pd.DataFrame:
    """The static table, with a word where a series or a curve is set, and blank where used."""
    kind, records = component.list_name, component.static.astype(object)
    for name, series in component.dynamic.items():
        default = component.defaults["default"].get(name)
        is_set = (series.notna() & (series != default)).any()
        _mark(records, name, series.columns[is_set], "a series")
    for name in {own for its, own in source.used if its == kind}.intersection(records.columns):
        _mark(records, name, source.used[kind, name], None)
    for name, curves in component.piecewise.items():
        if curves.size and (kind, name) != ("generators", "marginal_cost"):
            _mark(records, f"piecewise {name}", curves.columns.unique(0), "a curve")
    return records[~records.index.isin(source.gone.get(kind, ()))]


def _mark(records: pd.DataFrame, name: str, ids: Any, word: str | None) -> None:
    cells = records[name] if name in records else pd.Series(None, records.index, object)
    records[name] = cells.mask(records.index.isin(ids), word)
