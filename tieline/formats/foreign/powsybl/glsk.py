"""A GLSK document as the table `shift_keys`."""

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from tieline.errors import InputError
from tieline.formats.files.guards import read_bytes
from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.powsybl.conversion.model import Model
from tieline.formats.foreign.powsybl.library import pypowsybl
from tieline.formats.foreign.unused import note_attribute

_DAY = pd.Timedelta(days=1)
_USED = {
    *("GSKTimeInterval", "GSKSeries", "BusinessType", "Area", "TimeInterval", "NodeName", "Factor"),
    *("ManualGSK_Block", "ManualNodes", "AutoGSK_Block", "AutoNodes", "CountryGSK_Block"),
}


def shift_keys(
    path: Path, model: Model, zones: pd.Series, time: pd.Timestamp | None, notes: Notes
) -> pd.DataFrame:
    """Shares that sum to 1 in each of `zones`, which gives the zone of every bus."""
    listed = _listed_nodes(path, notes)
    with pypowsybl(path.name, notes, "Expected a GSKDocument.") as library:
        document = library.glsk.load(str(path))
        ends = document.get_gsk_time_interval_start(), document.get_gsk_time_interval_end()
        start, end = (pd.Timestamp(own.timestamp(), unit="s", tz="UTC") for own in ends)
        instant = _instant(time, start, end, notes).to_pydatetime()
        areas = {}
        for area in sorted(document.get_countries()):
            ids = document.get_points_for_country(model.network, area, instant)
            factors = document.get_glsk_factors(model.network, area, instant)
            areas[area] = pd.Series(factors, ids, dtype=float)
    bus = model.injections["bus"]
    keys = {area: key.groupby(bus.reindex(key.index)).sum() for area, key in areas.items()}
    empty = [area for area, key in keys.items() if not key.sum() > 0]
    if len(empty) == len(keys):
        raise InputError(f"{path.name}: none of its keys names a generator or load of the grid.")
    notes.dropped(f"areas of {path.name} whose key has no weight in the grid", empty)
    known = model.injections["node"].str.strip()
    notes.dropped(
        f"nodes of {path.name} with no generator or load in service; the others take their share",
        sorted(listed - set(known)),
    )
    shares = _by_zone([key for area, key in keys.items() if area not in empty], model, zones, notes)
    notes.remarks(['The shift keys apply in a run with capacity.gsk = "table".'])
    return shares[shares != 0].rename("share").rename_axis("bus").reset_index()


def _listed_nodes(path: Path, notes: Notes) -> set[str]:
    """pypowsybl passes over those that the grid lacks, and says nothing."""
    try:
        root = ElementTree.fromstring(read_bytes(path))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path.name}: expected a GLSK document in XML ({error}).") from None
    if not root.tag.endswith("GSKDocument"):
        found = root.tag.rpartition("}")[2]
        raise InputError(f"{path.name}: expected a <GSKDocument>, found <{found}>.")
    areas: dict[str, list[str]] = {}
    for part in root:
        area = part.find("{*}Area")
        for tag in {own.tag.rpartition("}")[2] for own in part.iter()} - _USED:
            areas.setdefault(tag, []).append("header" if area is None else area.get("v", ""))
    for tag, ids in sorted(areas.items()):
        note_attribute(notes, path.name, tag, ids)
    return {node.get("v", "").strip() for node in root.iterfind(".//{*}NodeName")}


def _instant(
    time: pd.Timestamp | None, start: pd.Timestamp, end: pd.Timestamp, notes: Notes
) -> pd.Timestamp:
    if time is not None and start <= time < end:
        return time
    instant = start if time is None else start + (time - start) % _DAY
    instant = instant if instant < end else start
    reason = "has no time" if time is None else "is outside the document's time"
    notes.assumed(f"the shift keys of {instant:%Y-%m-%d %H:%M} UTC, as the snapshot {reason}")
    return instant


def _by_zone(keys: list[pd.Series], model: Model, zones: pd.Series, notes: Notes) -> pd.Series:
    """Areas that share a zone count by the output at their buses."""
    units = model.injections[model.injections["kind"] == "generator"]
    output = units["mw"].clip(lower=0).groupby(units["bus"]).sum()
    output = output.reindex(zones.index, fill_value=0.0)
    weights = pd.concat([key / key.sum() * max(output[key.index].sum(), 1.0) for key in keys])
    weights = weights.groupby(level=0).sum().reindex(zones.index, fill_value=0.0)
    met = pd.Series([zone for key in keys for zone in zones[key.index].unique()])
    notes.assumed(
        "that the areas of the shift keys count by their output in zones with several",
        met[met.duplicated()].unique(),
    )
    for spare, what in ((output, "pro rata to output"), (1.0, "equal at every bus")):
        lacking = weights.groupby(zones).transform("sum") <= 0
        weights = weights.mask(lacking, spare)
        filled = lacking & (weights.groupby(zones).transform("sum") > 0)
        notes.assumed(f"a shift key {what} in zones without one", zones[filled].unique())
    return weights / weights.groupby(zones).transform("sum")
