"""A case's optional tables on how its grid is operated. docs/case.md describes them.

They are kept as they were read, with ids as text, and are looked up when a run is prepared.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from tieline.formats.files.spec import Column, TableSpec, optional
from tieline.formats.tables.columns import empty_table
from tieline.formats.tables.table import Table
from tieline.grid.actions import KINDS
from tieline.grid.case import Case

_FROM = Column("time", "time", required=False, default="")
_BLANK = math.nan


def _text(name: str, default: str = "", choices: tuple[str, ...] = ()) -> Column:
    return Column(name, "choice" if choices else "text", False, default, choices=choices)


def _kind(*kinds: str) -> Column:
    return Column("kind", "choice", choices=kinds)


def _table(name: str, *columns: Column) -> TableSpec:
    return TableSpec(name, columns, required=False, may_be_empty=True)


TABLES = (
    _table(
        "contingencies",
        Column("contingency"),
        _kind("line", "transformer", "busbar", "generator", "load", "link"),
        Column("element"),
    ),
    _table(
        "outages",
        _kind("line", "transformer", "generator", "link"),
        *(Column("element"), Column("start", "time"), Column("end", "time")),
        optional("available_mw", 0.0, low=0),
    ),
    _table(
        "line_limits",
        *(Column("line"), _FROM, optional("month", 0, "integer", 1, 12)),
        *(Column("limit_mw", "number", low=0), optional("emergency_limit_mw", _BLANK, low=0)),
    ),
    _table(
        "shift_keys",
        *(Column("bus"), Column("share", "number"), _FROM),
        _text("hours", "all", ("all", "peak", "off-peak")),
    ),
    _table(
        "cnecs",
        *(
            Column("line"),
            _text("contingency"),
            _text("role", "critical", ("critical", "monitored")),
        ),
        *(optional("frm_mw", _BLANK, low=0), optional("fav_mw", 0.0)),
    ),
    _table(
        "borders",
        *(Column("from_zone"), Column("to_zone"), _FROM, optional("ntc_mw", _BLANK, low=0)),
        *(optional("lta_mw", 0.0, low=0), optional("ltn_mw", 0.0, low=0)),
    ),
    _table(
        "position_limits",
        *(Column("zone"), _FROM),
        *(optional("min_mw", -math.inf, high=0), optional("max_mw", math.inf, low=0)),
    ),
    _table("covariance", Column("zone"), Column("other_zone"), Column("mw2", "number")),
    _table(
        "actions",
        *(Column("action"), _kind(*KINDS), Column("element"), _text("owner")),
        *(optional("cost", 0.0, low=0), optional("min", _BLANK), optional("max", _BLANK)),
        *(optional("step_deg", _BLANK), _text("moves")),
        _text("use", "both", ("both", "preventive", "curative")),
    ),
)
_SPECS = {spec.name: spec for spec in TABLES}


def annex(case: Case, name: str) -> Table:
    """One without rows if the case lacks it."""
    return case.annexes.get(name) or empty_table(_SPECS[name])


def new_annex(name: str, **given: Any) -> Table:
    """A table from columns, with the defaults for the others."""
    rows = len(next(iter(given.values())))
    blank = empty_table(_SPECS[name], rows)
    columns = {
        key: value if isinstance(value, pd.DatetimeIndex) else np.asarray(value)
        for key, value in given.items()
    }
    return Table(
        name,
        1,
        np.arange(rows) + 2,
        blank.columns | columns,
        frozenset(given),
        (),
        np.zeros((rows, 0)),
    )


def as_written(name: str, table: Table) -> dict[str, Any]:
    """The columns that were given, with blanks where a default has no other spelling."""
    written = {}
    for column in _SPECS[name].columns:
        if column.name in table.given:
            values = table[column.name]
            if column.kind == "time":
                values = [time.isoformat(sep=" ") for time in values]
            elif column.kind in ("number", "integer"):
                values = np.where(np.isinf(values) | (values < column.low), np.nan, values)
            written[column.name] = values
    return written
