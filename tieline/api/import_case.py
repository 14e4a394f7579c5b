"""From another tool's files to a case that runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from tieline.api.copy_case import copy_case
from tieline.errors import InputError
from tieline.formats.case_tables.licence import read_licence, write_licence
from tieline.formats.files.options import ReadOptions, with_flags
from tieline.formats.foreign.completion import complete
from tieline.formats.foreign.downloads import add_downloads, check_options
from tieline.formats.foreign.draft import Note
from tieline.formats.foreign.draft_writer import RECORD, imported_files, write_draft
from tieline.formats.foreign.sources import ImportOptions, find_format
from tieline.grid.case import Case
from tieline.results.storage.staging import FolderKind, Staging
from tieline.scenarios.bundled import CASES

Source = str | PathLike[str]
Downloads = Source | Sequence[Source] | Mapping[str, Source]  # a mapping has zones as keys

_IMPORT = FolderKind("case made by import", RECORD, imported_files)


@dataclass(frozen=True, eq=False)
class Imported:
    path: Path
    format: str
    case: Case
    notes: list[Note]


def import_case(
    source: Source | Sequence[Source],
    out: Source,
    *,
    format: str | None = None,
    zones: Source | None = None,
    zones_from: str | None = None,
    costs: Source | None = None,
    glsk: Source | None = None,
    crac: Source | None = None,
    demand: Downloads = (),
    demand_forecast: Downloads = (),
    availability: Downloads = (),
    demand_key: Source | None = None,
    fill: str | None = None,
    minutes: int | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Write the case folder `out` from another tool's files. See docs/data/README.md."""
    sources = [source] if isinstance(source, str | PathLike) else source
    if not sources:
        raise InputError("Found no source to import.")
    options = ImportOptions(
        zones=None if zones is None else _existing(zones),
        zones_from=zones_from,
        costs=None if costs is None else _existing(costs),
        glsk=None if glsk is None else _existing(glsk),
        crac=None if crac is None else _existing(crac),
        demand=_as_flags(demand),
        demand_forecast=_as_flags(demand_forecast),
        availability=_as_flags(availability),
        demand_key=None if demand_key is None else _existing(demand_key),
        fill=fill,
        minutes=minutes,
        files=ReadOptions(timezone, decimal, date_order, encoding),
    )
    with TemporaryDirectory() as scratch:
        paths = [_on_disk(own, Path(scratch)) for own in sources]
        return _imported(paths, Path(out).expanduser(), format, options, overwrite)


def _on_disk(source: Source, scratch: Path) -> Path:
    """The source's path. A bundled case is written to `scratch`, unless a file has its name."""
    if str(source) not in CASES or Path(source).exists():
        return _existing(source)
    copy_case(str(source), scratch / source, overwrite=False)
    return scratch / source


def _imported(
    paths: list[Path], folder: Path, format: str | None, options: ImportOptions, overwrite: bool
) -> Imported:
    module = find_format(paths, format)
    for name in ("zones_from", "glsk", "crac"):
        if getattr(options, name) is not None and name not in getattr(module, "OPTIONS", ()):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} does not apply to the format {module.NAME}.")
    check_options(options, module.NAME)
    with Staging(folder, overwrite=overwrite, names=(), kind=_IMPORT) as staging:
        try:
            draft = module.read(paths, options)
            draft.timezone = draft.timezone or options.files.timezone
            complete(draft, options)
            add_downloads(draft, options)
            write_licence(read_licence(paths[0]), staging.path)
            case = write_draft(draft, staging.path, module.NAME, paths)
            staging.publish()
        except InputError as error:
            raise InputError(with_flags(str(error))) from None
    return Imported(folder, module.NAME, case, draft.notes)


def _as_flags(files: Downloads) -> tuple[str, ...]:
    if isinstance(files, Mapping):
        return tuple(f"{zone}={file}" for zone, file in files.items())
    return (str(files),) if isinstance(files, str | PathLike) else tuple(map(str, files))


def _existing(source: Source) -> Path:
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    return path
