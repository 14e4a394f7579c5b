"""A tieline case as a source, so that it can be given other series, zones or costs."""

from collections.abc import Sequence
from pathlib import Path

from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.formats.case_tables.writer import case_tables
from tieline.formats.files.names import fold
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.draft_writer import buses_with_other_demand
from tieline.formats.foreign.sources import ImportOptions, only
from tieline.formats.tables.reader import table_names

NAME = "tieline"


def recognises(paths: Sequence[Path]) -> bool:
    try:
        return {"buses", "generators", "demand"} <= set(map(fold, table_names(paths[0])))
    except InputError:
        return False


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    case, remarks = read_case(only(paths, NAME), options.files)
    draft = Draft(case_tables(case), getattr(case.times.tz, "key", None))
    draft.remarks(remarks)
    if mixed := buses_with_other_demand(paths[0]):
        if options.demand or options.demand_forecast:
            raise InputError(
                f'{paths[0]}: at bus "{mixed[0]}" its demand also holds power that is no load, '
                "which "
                "a download would wipe out. Import the original files together with the download."
            )
        draft.not_load = draft.tables["demand"].filter(["time", *mixed])  # for the new record
    # A TSO or an owner that was left to its default follows a new zone.
    buses = draft.tables["buses"]
    buses["tso"] = buses["tso"].mask(buses["tso"] == buses["zone"], "")
    zone = buses.set_index("bus")["zone"]
    for units in (draft.tables["generators"], draft.tables["storage"]):
        usual = [f"Generation {name}" for name in zone[units["bus"]]]
        units["owner"] = units["owner"].mask(units["owner"] == usual, "")
    return draft
