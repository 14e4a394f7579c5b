"""PyPSA's networks: netCDF or a folder of CSV files. docs/data/pypsa.md describes both ways."""

from collections.abc import Sequence
from pathlib import Path

from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.pypsa.export import write
from tieline.formats.foreign.pypsa.grid import add_grid
from tieline.formats.foreign.pypsa.leftovers import note_leftovers
from tieline.formats.foreign.pypsa.library import library
from tieline.formats.foreign.pypsa.loading import load
from tieline.formats.foreign.pypsa.source import Source
from tieline.formats.foreign.pypsa.units import add_units
from tieline.formats.foreign.sources import ImportOptions, only

__all__ = ["NAME", "read", "recognises", "write"]

NAME = "pypsa"


def recognises(paths: Sequence[Path]) -> bool:
    if len(paths) != 1:
        return False
    if not (path := paths[0]).is_dir():
        return path.suffix.lower() in (".nc", ".nc4")
    marks = ("network.csv", "snapshots.csv", "loads.csv")
    return (path / "buses.csv").is_file() and any((path / name).is_file() for name in marks)


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    path, draft = only(paths, NAME), Draft()
    with library() as pypsa:
        source = Source(load(pypsa, path, options.files, draft), path.name, draft)
        add_grid(source)
        add_units(source)
        note_leftovers(source)
    return draft
