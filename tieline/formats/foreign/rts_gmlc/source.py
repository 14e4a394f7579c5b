"""The tables of the folder `SourceData`."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from tieline.errors import InputError
from tieline.formats.files.names import fold
from tieline.formats.files.spec import optional
from tieline.formats.foreign.unused import as_records
from tieline.formats.tables.columns import empty_table, interpret
from tieline.formats.tables.reader import Column, ReadOptions, Table, TableSpec, read_sheet

STEPS = 9  # the most steps of a heat-rate curve
COMMITMENT = (
    *("PMin MW", "Min Up Time Hr", "Min Down Time Hr", "Ramp Rate MW/Min"),
    *("Start Heat Cold MBTU", "Non Fuel Start Cost $"),
)


def _texts(*names: str) -> list[Column]:
    return [Column(name, required=False, default="") for name in names]


def _zeros(*names: str) -> list[Column]:
    return [optional(name, 0.0) for name in names]


def _spec(name: str, *columns: Column, required: bool = True) -> TableSpec:
    return TableSpec(name, columns, required=required, may_be_empty=name not in ("bus", "gen"))


_ENDS = Column("UID"), Column("From Bus"), Column("To Bus")
_SPECS = (
    _spec("bus", Column("Bus ID"), Column("Area"), Column("MW Load", "number", default=0.0),
          *_texts("Sub Area", "Zone"),
          optional("lng", math.nan), optional("lat", math.nan), optional("BaseKV", math.nan)),
    _spec("branch", *_ENDS, Column("X", "number"), Column("Cont Rating", "number", default=0.0),
          *_zeros("Tr Ratio")),
    _spec("dc_branch", *_ENDS, Column("MW Load", "number"), required=False),
    _spec("gen", Column("GEN UID"), Column("Bus ID"), Column("PMax MW", "number", low=0),
          *_texts("Category", "Unit Type"),
          Column("Fuel Price $/MMBTU", "number", default=0.0),
          Column("HR_avg_0", "number", default=0.0),
          Column("Output_pct_0", "number", default=math.nan),
          *(optional(f"Output_pct_{step}", math.nan) for step in range(1, STEPS + 1)),
          *(optional(f"HR_incr_{step}", math.nan) for step in range(1, STEPS + 1)),
          *_zeros("VOM", "Emissions CO2 Lbs/MMBTU", "PMin MW", "Min Up Time Hr", "Min Down Time Hr",
                  "Start Heat Cold MBTU", "Non Fuel Start Cost $", "Pump Load MW"),
          optional("Ramp Rate MW/Min", math.inf), optional("Storage Roundtrip Efficiency", 100.0)),
    _spec("storage", Column("GEN UID"), Column("Max Volume GWh", "number"),
          *_zeros("Initial Volume GWh"), Column("position", required=False, default="head"),
          required=False),
    _spec("timeseries_pointers", *map(Column, ("Simulation", "Category", "Object", "Parameter")),
          Column("Data File"), required=False),
)  # fmt: skip


def source_folder(path: Path) -> Path | None:
    """The folder of bus.csv, from itself, from `RTS_Data` or from the root of the repository."""
    for inner in (".", "SourceData", "RTS_Data/SourceData"):
        folder = find(path, inner)
        if folder and all(find(folder, f"{name}.csv") for name in ("bus", "branch", "gen")):
            return folder
    return None


def find(folder: Path, relative: str) -> Path | None:
    """In any letter case and with either slash, as the layout was made on Windows and macOS."""
    for part in re.split(r"[\\/]+", relative):
        if not folder.is_dir():
            return None
        if part not in (".", ".."):
            names = sorted(p.name for p in folder.iterdir() if p.name.lower() == part.lower())
            if not names:
                return None
            part = part if part in names else names[0]
        folder /= part
    return folder


def read_source(
    folder: Path, options: ReadOptions, remarks: list[str]
) -> tuple[dict[str, Table], dict[str, pd.DataFrame]]:
    """The tables by name, each in the order of its ids, and by file the columns left unread."""
    tables: dict[str, Table] = {}
    unread: dict[str, pd.DataFrame] = {}
    for spec in _SPECS:
        path = find(folder, f"{spec.name}.csv")
        if path is None:
            tables[spec.name] = empty_table(spec)
            continue
        sheet = read_sheet(path, spec, options, remarks)
        kinds = {fold(column.name): column.kind for column in spec.columns}
        columns, others = [], []
        for cells in sheet.columns:
            if kinds.get(fold(cells.header)) == "number":
                text = cells.text()
                columns.append(replace(cells, values=pc.if_else(pc.equal(text, "NA"), "", text)))
            elif fold(cells.header) in kinds:
                columns.append(cells)
            else:
                others.append(cells)
        table = interpret(replace(sheet, columns=columns), spec, options, remarks)
        key = spec.columns[0].name
        ids = table["Object" if "Object" in table.given else key].tolist()
        unread[path.name] = as_records(others, ids)
        if spec.name not in ("storage", "timeseries_pointers"):
            table.require_unique(key)
            table = table.sorted_by(key)
        tables[spec.name] = table
    if not {"Category", "Unit Type"} & tables["gen"].given:
        raise InputError(f'{tables["gen"].file}: no column "Category" or "Unit Type".')
    return tables, unread
