"""The records of a PSS/E file as text, under the names that its format gives their fields.

pypowsybl builds the grid. These records serve to mend it, and to name what it leaves out.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/'"]*))\s*(,|/.*)?""")
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_WINDING = (
    "WINDV# NOMV# ANG# -RATA# -RATB# -RATC# "
    + " ".join(f"+RATE{number}-#" for number in range(1, 13))
    + " COD# CONT# +NODE# RMA# RMI# VMA# VMI# NTP# TAB# CR# CX# CNXA#"
)
_BRIDGE = "IP# NB# ANMX# ANMN# RC# XC# EBAS# TR# TAP# TMX# TMN# STP# IC# +ND# IF# IT# ID# XCAP#"
_CONVERTER = (
    "IBUS# TYPE# MODE# DCSET# ACSET# ALOSS# BLOSS# MINLOSS# SMAX# IMAX# PWF# MAXQ# MINQ# "
    "-REMOT# +VSREG# +NREG# RMPCT#"
)
# The sections of a RAW file in their order: the name in RAWX, and the fields of each line of a
# record. What has a plus is in version 35 alone, and what has a minus in the earlier ones.
_SECTIONS: dict[str, tuple[str, ...]] = {
    "+system-wide": ("general",),
    "bus": ("bus", "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"),
    "load": (
        "load",
        "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM LOADTYPE",
    ),
    "fixed shunt": ("fixshunt", "I ID"),
    "generator": (
        "generator",
        f"I ID PG QG QT QB VS IREG +NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB +BASLOD {_OWNERS} "
        "WMOD WPF",
    ),
    "branch": (
        "acline",
        f"I J CKT R X B -RATEA -RATEB -RATEC +NAME {_RATES.replace('R', '+R')} GI BI GJ BJ -ST "
        f"+STAT MET LEN {_OWNERS}",
    ),
    "+system switching device": ("sysswd", f"I J CKT X {_RATES} STAT NSTAT MET STYPE NAME"),
    "transformer": (
        "transformer",
        f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
        "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
        *(_WINDING.replace("#", number) for number in "123"),
    ),
    "area": ("area", "I ISW PDES PTOL ARNAME"),
    "two-terminal DC": (
        "twotermdc",
        "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC",
        *(_BRIDGE.replace("#", end) for end in "RI"),
    ),
    "VSC DC line": (
        "vscdc",
        f"NAME MDC RDC {_OWNERS}",
        *(_CONVERTER.replace("#", end) for end in "12"),
    ),
    "impedance correction": ("impcor",),
    "multi-terminal DC": ("ntermdc",),
    "multi-section line": ("msline", "I J ID"),
    "zone": ("zone", "I"),
    "inter-area transfer": ("iatrans", "I J ID"),
    "owner": ("owner", "I"),
    "FACTS device": ("facts", "NAME"),
    "switched shunt": ("swshunt", "I"),
    "GNE device": ("gne",),
    "induction machine": ("indmach", "I ID"),
    "+substation": ("sub",),
}
# The one name by which code knows a field that versions or RAWX name in several ways.
_ALIASES = {
    r"IBUS|IAREA": "I",
    r"JBUS": "J",
    r"KBUS": "K",
    r"LOADID|MACHID|SHNTID": "ID",
    r"ST|STATUS": "STAT",
    r"RPU|XPU": lambda found: found[0][0],
    r"RATE([ABC])": lambda found: f"RATE{'ABC'.index(found[1]) + 1}",
    r"RAT([ABC])(\d)": lambda found: f"RATE{'ABC'.index(found[1]) + 1}-{found[2]}",
    r"WDG(\d)RATE(\d+)": r"RATE\2-\1",
    r"(\w+\d)_(\d)": r"\1-\2",
    r"([OF])(?:WNER)?(\d)": r"\1\2",
}
_ID = ("I", "J", "K", "CKT", "ID")


@dataclass(frozen=True, eq=False)
class Section:
    """`rows` has the common names of the fields, and `spelt` the file's own for each."""

    title: str
    rows: pd.DataFrame
    spelt: dict[str, str]

    def text(self, name: str, default: str = "") -> pd.Series:
        cells = self.rows.reindex(columns=[name])[name].astype(object).fillna("").astype(str)
        return cells.str.strip().replace("", default)

    def number(self, name: str, default: float = 0.0) -> pd.Series:
        return pd.to_numeric(self.text(name), errors="coerce").astype(float).fillna(default)

    @property
    def ids(self) -> list[str]:
        """Such as 101-102-1. A record with no bus goes by its name, or else by its place."""
        names = [name for name in _ID if name in self.rows] or ["NAME"]
        parts = zip(*(self.text(name).str.removeprefix("-") for name in names), strict=True)
        joined = ["-".join(own for own in row if own not in ("", "0")) for row in parts]
        return [name or f"record {at + 1}" for at, name in enumerate(joined)]


def read_sections(text: str, is_rawx: bool) -> dict[str, Section]:
    """By their names in RAW files. Call it on text that pypowsybl has read."""
    found = dict(_from_rawx(text) if is_rawx else _from_raw(text))
    blank = {name.lstrip("+"): (name, pd.DataFrame()) for name in _SECTIONS}
    return {name: _section(*own) for name, own in (blank | found).items()}


def _section(title: str, rows: pd.DataFrame) -> Section:
    spelt = {_common(name): name for name in rows.columns}
    return Section(title, rows[list(spelt.values())].set_axis(list(spelt), axis=1), spelt)


def _common(name: str) -> str:
    name = name.upper()
    for pattern, other in _ALIASES.items():
        if re.fullmatch(pattern, name):
            return re.sub(f"^(?:{pattern})$", other, name)  # type: ignore[call-overload]
    return name


def _from_rawx(text: str) -> Iterator[tuple[str, tuple[str, pd.DataFrame]]]:
    names = {own[0]: name.lstrip("+") for name, own in _SECTIONS.items()} | {"caseid": "case"}
    for title, table in (
        json.JSONDecoder(strict=False).raw_decode(text.lstrip())[0]["network"].items()
    ):
        if isinstance(table, dict):
            data = table.get("data") or []
            rows = data if all(isinstance(row, list) for row in data) else [data]
            records = [dict(zip(table.get("fields", ()), row, strict=False)) for row in rows]
            yield names.get(title, title), (title, pd.DataFrame(records, dtype=object))


def _from_raw(text: str) -> Iterator[tuple[str, tuple[str, pd.DataFrame]]]:
    first, *rest = (line for line in text.split("\n") if not line.startswith("@!"))
    case = dict(
        zip(("IC", "SBASE", "REV", "XFRRAT", "NXFRAT", "BASFRQ"), _fields(first), strict=False)
    )
    yield "case", ("case identification", pd.DataFrame([case]))
    is_new = float(case["REV"]) >= 35
    lines: Iterator[list[str]] = (_fields(line) for line in rest[2:] if line.strip())
    for name, (_, *layouts) in _SECTIONS.items():
        if name.startswith("+") and not is_new:
            continue
        name, records = name.lstrip("+"), []
        names = [_of_version(layout, is_new) for layout in layouts]
        for cells in lines:
            if cells == ["Q"]:
                lines = iter(())
                break
            if cells == ["0"]:
                if name != "substation":  # whose parts end in this way too
                    break
                continue
            has_two_windings = name == "transformer" and cells[2:3] in (["0"], [""])
            more = islice(lines, max(len(names) - 1 - has_two_windings, 0))
            pairs = zip(names, [cells, *more], strict=False)
            records.append({key: cell for own in pairs for key, cell in zip(*own, strict=False)})
        yield name, (name, pd.DataFrame(records, range(len(records)), dtype=object))


def _of_version(layout: str, is_new: bool) -> list[str]:
    return [name.lstrip("+-") for name in layout.split() if name[0] != "+-"[is_new]]


def _fields(line: str) -> list[str]:
    """Commas or blanks part them, and a slash starts a comment."""
    cells, at = [], 0
    while at < len(line) and (found := _FIELD.match(line, at)) and found.end() > at:
        cell, at = found[1] or found[2] or found[3] or "", found.end()
        if cell or found[4] == "," or found[3] is None:
            cells.append(cell)
    return cells
