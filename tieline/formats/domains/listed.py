"""The domains in a file, one for each period."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tieline.formats.tables.table import Table
from tieline.geometry.polytope import Polytope


@dataclass(frozen=True, eq=False)
class Chosen:
    """One period's domain, and what the user should know about it."""

    domain: Polytope
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cnecs: Callable[[], pd.DataFrame] | None = None  # with the terms of their margins, for a run


@dataclass(frozen=True, eq=False)
class Domains:
    periods: pd.Index  # sorted times or numbers; none if one domain holds in every period
    at: Callable[[pd.Timestamp | int], Chosen]


def require_zones(table: Table, columns: str) -> None:
    if len(table.wide_names) < 2:
        raise table.header_error(f"expected {columns} for each zone, so at least two.")


def percent_warning(table: Table) -> list[str]:
    if (steepest := np.ptp(table.wide, axis=1).max()) <= 2:
        return []
    return [
        f"{table.file}: two zones' factors differ by {steepest:g}. They were read as MW per MW, "
        "not as percentages."
    ]
