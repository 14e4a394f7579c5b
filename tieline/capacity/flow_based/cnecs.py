"""Critical network elements: the lines that TSOs put forward, and each TSO's choices for them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask, Text, filled, group_rows
from tieline.capacity.areas import Area
from tieline.simulation.sealing import sealed

THRESHOLD, TIE_LINES, LOADING, LIST = "threshold", "tie-lines", "loading", "list"
EVERY_STATE = "*"


@dataclass(frozen=True)
class MarginRules:
    """One TSO's choices for its own lines. docs/capacity.md explains them."""

    ptdf_threshold: float = 0.05
    frm: float = 0.1
    min_ram: float = 0.7
    min_ram_floor: float = 0.2
    fav: float = 0.0
    cnecs: str = THRESHOLD
    loading_threshold: float = 0.9
    lodf_threshold: float = 0.0
    derating: float = 0.0
    frm_percentile: float = 0.0  # none if 0


@dataclass(frozen=True, eq=False)
class Elements(Columns):
    """A line with the `MarginRules` of its TSO, or of its two TSOs if they agree."""

    line: Index
    tso: Text
    ptdf_threshold: Floats
    frm: Floats
    min_ram: Floats
    min_ram_floor: Floats
    fav: Floats
    cnecs: Text
    loading_threshold: Floats
    lodf_threshold: Floats
    derating: Floats
    frm_percentile: Floats
    other_tso: Text = filled("")

    @classmethod
    def of(cls, area: Area, rules: MarginRules) -> "Elements":
        choices = {name: np.full(len(area.line), value) for name, value in asdict(rules).items()}
        return sealed(cls(area.line, np.full(len(area.line), area.tso), **choices))

    @classmethod
    def merge(cls, parts: Sequence["Elements"]) -> "Elements":
        """Where the two TSOs of a line differ, both entries hold."""
        return cls._merge(*parts)

    @classmethod
    @lru_cache(1)  # TSOs mostly send the very same tables every day
    def _merge(cls, *parts: "Elements") -> "Elements":
        listed = cls.join(parts)
        choices = (getattr(listed, choice.name) for choice in fields(MarginRules))
        first, group = group_rows(listed.line, *choices)
        last = np.zeros(len(first), dtype=np.intp)
        last[group] = np.arange(len(group))
        other = np.where(last != first, listed.tso[last], "")
        return sealed(replace(listed.take(first), other_tso=other))

    @property
    def owners(self) -> Text:
        return np.where(self.other_tso == "", self.tso, self.tso + " + " + self.other_tso)


@dataclass(frozen=True, eq=False)
class Listed(Columns):
    """The user's own CNECs. One for a named state overrides one for `EVERY_STATE`."""

    line: Index
    outage: Text  # empty for the intact grid
    monitored: Mask  # watched when remedial actions are chosen, and never a limit on trade
    frm_mw: MW  # NaN where the TSO's rule holds
    fav_mw: MW

    @classmethod
    def merge(cls, parts: Sequence["Listed"]) -> "Listed":
        listed = cls.join(parts)
        return listed.take(group_rows(listed.line, listed.outage)[0])


@dataclass(frozen=True, eq=False)
class Adjustments(Columns):
    """Individual validation adjustments (IVA): what TSOs cut from their margins in validation."""

    stored_as = "Cuts"

    period: Index
    line: Index
    outage: Text
    sign: Floats
    mw: MW
    tso: Text
    reason: Text
