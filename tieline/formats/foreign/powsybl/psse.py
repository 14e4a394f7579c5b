"""PSS/E power flow data, as RAW or RAWX."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.convert import convert
from tieline.formats.foreign.powsybl.files import Kind
from tieline.formats.foreign.powsybl.library import pypowsybl
from tieline.formats.foreign.powsybl.psse_mending import isolated_nodes, mend, ratings
from tieline.formats.foreign.powsybl.psse_records import Section, read_sections
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.foreign.unused import columns_beyond, note_unused, note_unused_tables

NAME = "psse"
OPTIONS = ("glsk", "crac")

_FILES = Kind("PSS/E", lambda name, text: name.endswith((".raw", ".rawx")))
_DIALECT = Dialect(bus_prefix="B", swing_bus=True)
_PARAMETERS = {"psse.import.ignore-node-breaker-topology": "true"}  # keeps the bus numbers
_HINT = "It reads whole files of versions 32, 33 and 35."
_WINDINGS = r"(WINDV|NOMV|ANG|RATE[123]-)\d|(X|SBASE)\d-\d"
# The fields of each section that shape the case. Other sections are not used at all.
_USED = {
    "case": r"IC|SBASE|REV|BASFRQ|TITLE\d",
    "bus": "I|BASKV|IDE|AREA",
    "load": "I|ID|STAT|PL|IP|YP|DGENP|DGENM",
    "generator": "I|ID|PG|STAT|PT|PB",
    "branch": "I|J|CKT|X|RATE[123]|STAT",
    "system switching device": "I|J|CKT|X|RATE[123]|STAT",
    "transformer": f"I|J|K|CKT|CW|CZ|STAT|{_WINDINGS}",
    "area": "I|ARNAME",
    "two-terminal DC": "NAME|MDC|RDC|SETVL|VSCHD|IP[RI]",
    "VSC DC line": r"NAME|MDC|RDC|(IBUS|TYPE|DCSET|ALOSS|SMAX)\d",
}
_OF_SHIFTERS = r"(COD|RMA|RMI|NTP)(\d)"  # used where COD is 3 or -3
# Every field may also be 0.
_DEFAULTS = {
    r"AREA|ZONE|OWNER|VM|SCALE|VS|ZX|GTAP|[OF]\d|WPF|MET|NSTAT|STYPE|CM|VMSTAR|CCCACC": 1,
    r"(MODE|ACSET|PWF)\d|(TR|TAP|ID)[RI]|NXFRAT": 1,
    r"[NE]VHI|[RV]MA\d": 1.1,
    r"[NE]VLO|[RV]MI\d": 0.9,
    r"QT|MAXQ\d": 9999,
    r"QB|MINQ\d": -9999,
    r"RMPCT\d?|MBASE": 100,
    r"NTP\d": 33,
    "NMETR": 2,
    "PTOL": 10,
    "METER": "I",
}


def recognises(paths: Sequence[Path]) -> bool:
    return _FILES.is_in(paths)


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    draft = Draft()
    file, *others = _FILES.read(paths, draft)
    if others:
        raise InputError(
            f"{file.name}, {others[0].name}: PSS/E files have no boundary nodes at which to "
            "merge them. Import one."
        )
    text = file.text(options.files, draft)
    with pypowsybl(file.name, draft, _HINT) as library:
        name = "model" + Path(file.name).suffix.lower()
        network = library.network.load_from_string(name, text, _PARAMETERS)
    sections = read_sections(text, name.endswith("x"))
    isolated = isolated_nodes(sections, draft)
    with pypowsybl(file.name, draft):
        mend(network, sections, isolated, draft)
    dialect = replace(_DIALECT, isolated=isolated, ratings=ratings(sections))
    convert(network, dialect, None, options, draft)
    _note_leftovers(sections, draft)
    return draft


def _note_leftovers(sections: dict[str, Section], draft: Draft) -> None:
    for name, pattern in _USED.items():
        section = sections[name]
        rows, usual = columns_beyond(section.rows, pattern), {}
        for field, cells in rows.items():
            values = (value for own, value in _DEFAULTS.items() if re.fullmatch(own, field))
            usual[section.spelt[field]] = (0, *values)
            if control := re.fullmatch(_OF_SHIFTERS, field):
                rows[field] = cells.mask(section.number(f"COD{control[2]}").abs() == 3)
        records = rows.rename(columns=section.spelt).set_axis(section.ids)
        note_unused(draft, section.title, records, defaults=usual)
    others = {own.title: own.ids for name, own in sections.items() if name not in _USED}
    note_unused_tables(draft, "section", others)
