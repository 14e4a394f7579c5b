"""CGMES: the profiles of one TSO or of several, with the boundary set that joins them."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import pandas as pd

from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.cgmes_leftovers import note_leftovers
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.convert import convert, one_time
from tieline.formats.foreign.powsybl.files import File, Kind
from tieline.formats.foreign.powsybl.library import pypowsybl
from tieline.formats.foreign.sources import ImportOptions

NAME = "cgmes"
OPTIONS = ("glsk", "crac")

_FILES = Kind("CGMES", lambda name, text: ":RDF" in text and "iec.ch/TC57" in text, "**/*")
_DIALECT = Dialect(by_name=True)
_HINT = "A model needs each TSO's EQ, TP and SSH files, and the boundary set."
_HEADER_BYTES = 1 << 16


def recognises(paths: Sequence[Path]) -> bool:
    return _FILES.is_in(paths)


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    draft = Draft()
    files = _each_once(_FILES.read(paths, draft), draft)
    place = ", ".join(path.resolve().name for path in paths)
    states = [file for file in files if "SteadyStateHypothesis" in _header(file, "profile")]
    if not states:
        raise InputError(f"{place}: found no SSH file, which holds loads and outputs. {_HINT}")
    for file in files:
        # pypowsybl would take the loads and outputs of such a TSO as 0.
        if _is_equipment(file) and not any(_belongs(state, file) for state in states):
            raise InputError(f"{file.name}: found no SSH file for it. {_HINT}")
    time = one_time({file.name: _time(file) for file in states})
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for number, file in enumerate(files):
            archive.writestr(f"{number}_{Path(file.name).stem}.xml", file.data)
    with TemporaryDirectory() as empty, pypowsybl(place, draft, _HINT) as library:
        # Else a boundary set in the user's home folder would stand in for a missing one.
        parameters = {"iidm.import.cgmes.boundary-location": empty}
        network = library.network.load_from_binary_buffer(packed, parameters)
    convert(network, _DIALECT, time, options, draft)
    note_leftovers(draft, files)
    return draft


def _start(file: File) -> str:
    return file.data[:_HEADER_BYTES].decode(errors="replace")


def _header(file: File, field: str) -> str:
    return " ".join(re.findall(rf"<\w+:Model\.{field}>\s*([^<\s]+)", _start(file)))


def _model_id(file: File) -> str | None:
    found = re.search(r"FullModel\s+\w+:about=[\"']([^\"']+)", _start(file))
    return found[1] if found else None


def _is_equipment(file: File) -> bool:
    """A TSO's own; that of the boundary set has no injections to state."""
    core = re.search("EquipmentCore|CoreEquipment", _header(file, "profile"))
    return bool(core) and bool(re.search(rb":(\w*Load|EnergyConsumer|\w+Machine)\s", file.data))


def _belongs(state: File, equipment: File) -> bool:
    authorities = {_header(file, "modelingAuthoritySet") for file in (state, equipment)}
    return len(authorities) == 1 or str(_model_id(equipment)) in _start(state)


def _time(file: File) -> pd.Timestamp | None:
    time = pd.to_datetime(_header(file, "scenarioTime"), utc=True, errors="coerce")
    return None if pd.isna(time) else time


def _body(file: File) -> list[bytes]:
    return file.data.rpartition(b"FullModel>")[2].split()


def _each_once(files: list[File], draft: Draft) -> list[File]:
    """Each TSO's delivery may bring its own copy of a file, which has the same model id."""
    kept: dict[object, File] = {}
    repeats = []
    for file in files:
        first = kept.setdefault(_model_id(file) or file, file)
        if first is not file:
            if _body(first) != _body(file):
                raise InputError(
                    f"{first.name} and {file.name} have the same model id but differ. Give one."
                )
            repeats.append(file.name)
    draft.dropped("second copies of files", repeats)
    return list(kept.values())
