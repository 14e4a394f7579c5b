"""POMATO's data sets: a zip, a folder or a workbook. docs/data/pomato.md describes the import."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

from tieline.errors import InputError
from tieline.formats.files.guards import check_file, unpack
from tieline.formats.files.names import fold
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.pomato.conversion import convert
from tieline.formats.foreign.pomato.data_set import DataSet
from tieline.formats.foreign.sources import ImportOptions, only
from tieline.formats.tables.reader import table_names

NAME = "pomato"
_MARKS = {"nodes", "plants"}


def recognises(paths: Sequence[Path]) -> bool:
    if len(paths) != 1:
        return False
    path = paths[0]
    try:
        if _is_zip(path):
            with ZipFile(path) as archive:
                names = [PurePosixPath(name).stem for name in archive.namelist()]
        else:
            if path.suffix.lower() == ".xlsx":
                check_file(path)
            names = table_names(path)
    except (BadZipFile, OSError):
        return False
    return _MARKS.issubset(map(fold, names))


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    path = only(paths, NAME)
    if not _is_zip(path):
        return convert(DataSet(path, options.files))
    with TemporaryDirectory() as scratch:
        files = unpack(path, Path(scratch))
        folders = {file.parent for file in files if fold(file.name) == "nodescsv"}
        folders = {folder for folder in folders if "__MACOSX" not in folder.parts}
        if len(folders) != 1:
            raise InputError(f"{path.name}: expected one nodes.csv inside, found {len(folders)}.")
        return convert(DataSet(folders.pop(), options.files, path.name))


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()
