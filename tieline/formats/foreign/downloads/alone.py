"""Downloads with no grid: a case with a bus for each area."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.arrays import MW, Floats
from tieline.errors import InputError
from tieline.formats.foreign.completion import ONE_ZONE
from tieline.formats.foreign.downloads.keys import kind_of
from tieline.formats.foreign.downloads.reading import read_download
from tieline.formats.foreign.downloads.spreading import describe_load
from tieline.formats.foreign.downloads.timeline import Profile, align, settle_timezone, times_of
from tieline.formats.foreign.downloads.totals import FORECAST, LOAD, Total, existing
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.sources import ImportOptions

_REST = "other supply"


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    draft = Draft(timezone=options.files.timezone)
    parts = _parts(draft, paths, options)
    settle_timezone(draft, next(iter(parts.values()))[0])
    profiles = {key: Profile.of(totals) for key, totals in parts.items()}
    clock, values = align(draft, profiles, options.fill, options.minutes)
    areas = list(dict.fromkeys(area for area, _ in parts))
    draft.assumed("a bus for each area and no lines, as a download has no grid", areas)
    demand, availability, units = {}, {}, []
    for area in areas:
        outputs = {kind: mw for (own, kind), mw in values.items() if own == area and kind != LOAD}
        if (load := values.get((area, LOAD))) is None:
            load = np.sum(list(outputs.values()), axis=0)
            draft.assumed(f"that the demand of {area} is the sum of its generation")
        describe_load(draft, f"demand of {area}", load, clock.step)
        demand[area] = load
        for kind, (capacity, share) in _plants(outputs, load).items():
            units.append((f"{area} {kind}", area, kind, capacity))
            if share is not None:
                availability[f"{area} {kind}"] = share
    draft.assumed(
        f'a generator per type, as large as its peak output, and "{_REST}" for what these lack',
        [unit[0] for unit in units],
    )
    time = {"time": times_of(clock, draft)}
    draft.tables = {
        "buses": pd.DataFrame({"bus": areas, "zone": areas}),
        "generators": pd.DataFrame(
            units, columns=["generator", "bus", "technology", "capacity_mw"]
        ),
        "demand": pd.DataFrame(time | demand),
        "availability": pd.DataFrame(time | availability),
    }
    return draft


def _parts(
    draft: Draft, paths: Sequence[Path], options: ImportOptions
) -> dict[tuple[str, str], list[Total]]:
    """By area and quantity."""
    parts, found = defaultdict(list), []
    for path in paths:
        remarks: list[str] = []
        totals = read_download(path, options.files, remarks)
        draft.remarks(remarks)
        if not (actual := [total for total in totals if total.quantity != FORECAST]):
            raise InputError(f"{path.name} holds no actual load or generation.")
        if len(actual) < len(totals) and not options.demand_forecast:
            draft.dropped(f"any forecast in {path.name}; --demand-forecast takes it")
        found += actual
    for total in existing(found):
        parts[total.area or ONE_ZONE, total.quantity].append(total)
    if not parts:
        raise InputError(f"{paths[0].name} holds no actual load or generation.")
    return parts


def _plants(outputs: dict[str, MW], load: MW) -> dict[str, tuple[float, Floats | None]]:
    """The capacity of each type, and the availability of those that follow the weather."""
    plants: dict[str, tuple[float, Floats | None]] = {}
    for kind, mw in outputs.items():
        if (peak := float(mw.max())) > 0:
            plants[kind] = peak, np.maximum(mw, 0) / peak if kind_of(kind) else None
    offered = sum(peak * (1.0 if share is None else share) for peak, share in plants.values())
    if (lacking := float(np.max(load - offered))) > 1e-6:
        plants[_REST] = float(np.ceil(lacking)), None
    return plants
