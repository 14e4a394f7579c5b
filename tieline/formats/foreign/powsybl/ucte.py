"""UCTE-DEF: a merged model, or a file per TSO, joined at their X-nodes."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.convert import convert, one_time
from tieline.formats.foreign.powsybl.files import Kind
from tieline.formats.foreign.powsybl.library import pypowsybl
from tieline.formats.foreign.sources import ImportOptions
from tieline.formats.foreign.unused import note_unused, note_unused_tables

NAME = "ucte"
OPTIONS = ("glsk", "crac")

_CLOCK = "Europe/Brussels"
_FILES = Kind("UCTE-DEF", lambda name, text: bool(re.match(r"\s*##[CN]\b", text)))
_DIALECT = Dialect(ids_name_ends=True)
# For each block that is used: the width of a record's id, and where each unused field lies.
_UNUSED: dict[str, tuple[int, dict[str, tuple[int, int | None]]]] = {
    "##N": (8, {
        "geographical name": (9, 21), "status": (22, 23), "node type": (24, 25),
        "voltage": (26, 32), "reactive load": (41, 48), "reactive generation": (57, 64),
        "minimum reactive generation": (81, 88), "maximum reactive generation": (89, 96),
        "static of primary control": (97, 102), "power for primary control": (103, 110),
        "short-circuit power": (111, 118), "X/R ratio": (119, 126), "further text": (128, None),
    }),
    "##L": (19, {
        "resistance": (22, 28), "susceptance": (36, 44), "element name": (52, 64),
        "further text": (64, None),
    }),
    "##T": (19, {
        "nominal power": (34, 39), "resistance": (40, 46), "susceptance": (54, 62),
        "conductance": (63, 69), "element name": (77, 89), "further text": (89, None),
    }),
    "##R": (19, {
        "regulated voltage": (33, 38), "regulated power": (58, 63), "further text": (68, None),
    }),
}  # fmt: skip


def recognises(paths: Sequence[Path]) -> bool:
    return _FILES.is_in(paths)


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    draft, networks, texts = Draft(), [], []
    files = _FILES.read(paths, draft)
    time = one_time({file.name: _time(file.name) for file in files})
    for number, file in enumerate(files):
        text = file.text(options.files, draft).lstrip()
        if not re.search(r"^##[LT]", text, re.MULTILINE):
            raise InputError(f"{file.name}: found no block ##L or ##T. Is the file cut short?")
        texts.append(text)
        with pypowsybl(file.name, draft) as library:
            networks.append(library.network.load_from_string(f"part{number}.uct", text))
    if len(networks) > 1:
        hint = "Files that are merged may share only X-nodes."
        with pypowsybl(", ".join(file.name for file in files), draft, hint):
            networks[0].merge(networks[1:])
    if time is not None:
        draft.timezone = options.files.timezone or _CLOCK
    convert(networks[0], _DIALECT, time, options, draft)
    _note_leftovers("\n".join(texts), draft)
    return draft


def _note_leftovers(text: str, draft: Draft) -> None:
    blocks: dict[str, list[str]] = {}
    block = "##C"
    for line in filter(str.strip, text.split("\n")):
        if mark := re.match(r"##(Z|[A-Z]*)", line):
            block = "##N" if mark[1] == "Z" else mark[0]  # the nodes of one country
        elif block != "##C":
            blocks.setdefault(block, []).append(line)
    for block, (width, fields) in _UNUSED.items():
        lines = pd.Series(blocks.get(block, []), dtype=str)
        cells = {name: lines.str.slice(*place) for name, place in fields.items()}
        records = pd.DataFrame(cells).set_index(lines.str[:width].str.strip())
        note_unused(draft, block, records, defaults=dict.fromkeys(fields, 0))
    ids = {block: dict.fromkeys(line[:19].strip() for line in own) for block, own in blocks.items()}
    note_unused_tables(draft, "block", ids, _UNUSED)


def _time(name: str) -> pd.Timestamp | None:
    """Names start with yyyymmdd_HHMM in Central European time; autumn's second 02 is B2."""
    if not (found := re.match(r"(\d{8})_([\dB])(\d{3})_", name)):
        return None
    day, tens, rest = found.groups()
    time = pd.to_datetime(day + tens.replace("B", "0") + rest, format="%Y%m%d%H%M", errors="coerce")
    if pd.isna(time):
        return None
    return time.tz_localize(_CLOCK, ambiguous=tens != "B", nonexistent="shift_forward")
