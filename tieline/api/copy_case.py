"""Any case as DataFrames, or as a folder to edit."""

from pathlib import Path

import pandas as pd

from tieline.api.stored import inputs_of_run, result_at
from tieline.errors import InputError
from tieline.formats.case import SPECS, read_case, write_case
from tieline.formats.case_tables import licence
from tieline.formats.case_tables.writer import MANIFEST, as_frames
from tieline.formats.files.names import fold
from tieline.formats.foreign.draft import Note, Notes
from tieline.grid.case import Case
from tieline.results.storage.staging import FolderKind, Staging
from tieline.runner.preparation import CaseReader
from tieline.scenarios.bundled import CASES
from tieline.scenarios.bundled.rts_gmlc import licence_notice
from tieline.scenarios.keys.given_case import GivenCase
from tieline.scenarios.keys.loading import Source, is_path, load_scenario
from tieline.scenarios.keys.schema import Scenario
from tieline.simulation.state.fingerprint import digest


def case_frames(source: Source) -> dict[str, pd.DataFrame]:
    """A case's tables by name, as a scenario's `case` takes them. They are yours to edit.

    `source` is what `tieline.run` takes, or the folder of a run's result. A scenario's `[changes]`
    are applied, and none of its other keys. Each series has its times as the index.
    """
    scenario, case, _ = _changed_case(source)
    frames = {name: frame.copy() for name, frame in as_frames(case).items()}
    if notice := _licence_of(scenario):
        for frame in frames.values():
            frame.attrs[licence.ATTRIBUTE] = notice
    return frames


def copy_case(source: Source, out: Path, overwrite: bool) -> list[Note]:
    """Write the tables of `case_frames` to the folder `out`, and return notes on the copy."""
    scenario, case, remarks = _changed_case(source)
    if is_path(scenario.case) and Path(str(scenario.case)).resolve() == out.resolve():
        raise InputError(f"{out}: is the case that is being copied. Choose another folder.")
    with Staging(out, overwrite=overwrite, names=(), kind=_COPY) as staging:
        write_case(case, staging.path)
        licence.write_licence(notice := _licence_of(scenario), staging.path)
        if digest(read_case(staging.path)[0]) != digest(case):
            remarks.append(_OTHER_HASH)
        staging.publish()
    remarks += [f"{licence.FILE} holds the data's licence. Keep it with every copy."] * bool(notice)
    log = Notes()
    log.remarks(remarks)
    return log.notes


_OTHER_HASH = (
    "The copy lists its items in the order of their ids, and a store of no size as a generator. "
    "Its runs therefore have another input hash, and may draw other random forecast errors."
)


def _changed_case(source: Source) -> tuple[Scenario, Case, list[str]]:
    """The scenario, its case with its changes, and the notes on both."""
    if (result := result_at(source)) is not None:
        inputs = inputs_of_run(result)
        return inputs.scenario, inputs.source, []
    scenario = load_scenario(source)
    return scenario, *CaseReader().case_of(scenario)


def _licence_of(scenario: Scenario) -> str:
    """Every bundled case is made from RTS-GMLC."""
    if isinstance(case := scenario.case, GivenCase):
        return str(max(own.attrs.get(licence.ATTRIBUTE, "") for own in case.frames.values()))
    return licence_notice() if case in CASES else licence.read_licence(Path(case))


def _files_of_copy(folder: Path) -> set[str]:
    """Refuses a folder with tables in other files, as they would join those of a new copy."""
    ours = {MANIFEST, licence.FILE, *(f"{name}.csv" for name in SPECS)}
    others = {fold(own.name.split(".")[0]) for own in folder.iterdir() if own.name not in ours}
    if not (folder / MANIFEST).is_file() or others & set(map(fold, SPECS)):
        raise InputError(f"{folder}: not a case of CSV tables.")
    return ours


_COPY = FolderKind("case of CSV tables", MANIFEST, _files_of_copy)
