"""A case with a scenario's changes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tieline.errors import InputError
from tieline.formats.files.options import ReadOptions
from tieline.grid.case import Case
from tieline.scenarios.changes import lines, links, scaling, units, zones
from tieline.scenarios.changes.model_based import Simulate, clustered
from tieline.scenarios.changes.naming import require_once, spelt
from tieline.scenarios.changes.tables import with_zones
from tieline.scenarios.keys.schema import Scenario


def changed(
    scenario: Scenario, case: Case, notes: list[str], simulate: Simulate
) -> tuple[Case, list[str]]:
    """The changed case, and `notes` with one more for each change. `case` stays as it is.

    `simulate` runs the nodal market from which zones are clustered.
    """
    changes, notes, source = scenario.changes, list(notes), case
    case = units.remove_units(case, changes, notes)
    case = links.remove_links(case, changes.remove_links, notes)
    case = scaling.scale_technologies(case, changes.scale, notes)
    for zone, factors in _by_zone("scale_in_zone", changes.scale_in_zone, case):
        case = scaling.scale_technologies(case, factors, notes, zone)
    case = scaling.scale_demand(case, changes.scale_demand, notes)
    for zone, factor in _by_zone("scale_demand_in_zone", changes.scale_demand_in_zone, case):
        case = scaling.scale_demand(case, factor, notes, zone)
    case = units.add_units(case, changes, source, notes)
    case = links.add_links(case, changes.add_links, notes)
    case = lines.add_lines(case, changes.add_lines, notes)
    case = lines.double_lines(case, changes.double_lines, notes)
    case = _rezoned(scenario, case, notes, simulate)
    if changes.lift_internal_limits:
        case = lines.lift_internal_limits(case, notes)
    return case, notes


def _by_zone(key: str, table: Mapping[str, Any], case: Case) -> list[tuple[str, Any]]:
    """The items of `table`, with each zone spelt as the case does."""
    try:
        names = [spelt(key, name, case.buses.zone, "zone")[0] for name in table]
    except InputError as error:
        raise InputError(f"{error} This key means the zones before any are redrawn.") from None
    require_once(key, names, "zone")
    return list(zip(names, table.values(), strict=True))


def _rezoned(scenario: Scenario, case: Case, notes: list[str], simulate: Simulate) -> Case:
    changes, ids, zone = scenario.changes, case.buses.id, case.buses.zone
    if changes.zones is not None:
        options = ReadOptions(**scenario.files.model_dump())
        zone = zones.from_table(case.buses, Path(changes.zones).expanduser(), options, notes)
    zone = clustered(scenario, case, zone, notes, simulate)
    zone = zones.merged(zone, changes.merge, notes)
    for key, groups in (("split", changes.split), ("move", changes.move)):
        require_once(key, (bus for own in groups.values() for bus in own), "bus")
    zone = zones.split(zone, ids, changes.split, notes)
    zone = zones.moved(zone, ids, changes.move, notes)
    if np.array_equal(zone, case.buses.zone):
        return case
    zones.require_connected(case, zone)
    notes.append(
        f"The zones, with their numbers of buses, are now {zones.described(zone)}. "
        "Each bus keeps its TSO, and each generator its owner."
    )
    return with_zones(case, zone, scenario, notes)
