"""A study's folder: `study.json`, a result folder per design, the tables and the report."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from tieline.errors import InputError
from tieline.formats.files.text import guarded
from tieline.results.result import load
from tieline.results.storage import manifest
from tieline.results.storage.staging import PREFIX, staged_file
from tieline.results.study.result import StudyResult
from tieline.results.study.runs import COMPARED, INDEX, Entry

FORMAT_VERSION = 1


def require_replaceable(out: Path, overwrite: bool) -> None:
    """For a comparison of results, which may replace another, but no study that ran its designs."""
    if not (out / INDEX).is_file():
        return
    if not _read(out).get(COMPARED):
        raise InputError(f"{out}: holds a study, which a comparison does not replace.")
    if not overwrite:
        raise InputError(
            f"{out}: already holds a comparison. Choose another folder, or replace it with "
            "--overwrite (in Python, overwrite=True)."
        )


def begin(out: Path, summary: dict[str, Any]) -> None:
    """Claim `out`. An old comparison goes, as it may not fit the designs that will be there."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: expected a folder, found a file.")
    if (out / INDEX).is_file():
        old = _read(out)["files"]
    elif any(not path.name.startswith(PREFIX) for path in out.glob("*")):
        raise InputError(
            f"{out}: is not empty and holds no study. Choose a new or an empty folder."
        )
    else:
        old = []
    _write_index(out, summary | {"finished": False, "files": old})
    for name in old:
        (out / name).unlink(missing_ok=True)


def write(study: StudyResult, report: str, out: Path) -> None:
    """The index comes last, and says that the study is finished."""
    files = {f"{name}.csv": _as_csv(study[name]) for name in study.tables}
    files[manifest.REPORT] = report
    _write_index(out, study.summary | {"finished": False, "files": list(files)})
    for name, text in files.items():
        with staged_file(out / name) as partial:
            partial.write_bytes(text.encode())
    designs = [asdict(entry) for entry in study.entries]
    _write_index(out, study.summary | {"designs": designs, "finished": True, "files": list(files)})


def strays(out: Path | None, entries: list[Entry]) -> list[str]:
    """A note on the results in `out` that are not among `entries`, if there are any."""
    ours = {entry.folder for entry in entries if entry.error is None}
    found = {path.parent.name for path in out.glob(f"[!.]*/{manifest.SUMMARY}")} if out else set()
    names = ", ".join(sorted(found - ours))
    return [
        f"These folders are from an earlier form of the study, and were left alone: {names}."
    ] * bool(names)


def load_study(folder: Path) -> StudyResult:
    index = _read(folder)
    if not index.get("finished"):
        raise InputError(f"{folder}: this study is not finished. Run the same command again.")
    try:
        entries = [Entry(**entry) for entry in index.pop("designs")]
    except (KeyError, TypeError):
        raise InputError(f'{folder / INDEX}: damaged, "designs" cannot be read.') from None
    _require_names(folder, [entry.folder for entry in entries])
    results = {own.name: load(folder / own.folder) for own in entries if own.error is None}
    return StudyResult(index, entries, results, folder.resolve())


def _read(folder: Path) -> dict[str, Any]:
    try:
        index = json.loads((folder / INDEX).read_text(encoding="utf-8-sig"))
        newer, names = index["format_version"] > FORMAT_VERSION, list(index["files"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / INDEX}: damaged, not the index of a study.") from None
    if newer:
        raise InputError(
            f"{folder / INDEX}: written in study format {index['format_version']}, and this "
            f"tieline reads formats up to {FORMAT_VERSION}. Upgrade tieline."
        )
    _require_names(folder, names)
    return index


def _require_names(folder: Path, names: list[Any]) -> None:
    for name in names:
        if not isinstance(name, str) or Path(name).name != name or name in ("", ".."):
            raise InputError(f'{folder / INDEX}: damaged, "{name}" is not a name in the folder.')


def _write_index(out: Path, index: dict[str, Any]) -> None:
    with staged_file(out / INDEX) as partial:
        head = {"format_version": FORMAT_VERSION, "kind": "study"}
        partial.write_bytes(manifest.dumps(head | index).encode())


def _as_csv(table: pd.DataFrame) -> str:
    safe = table.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=lambda name: guarded(str(name))).to_csv(
        index=False, lineterminator="\n"
    )
