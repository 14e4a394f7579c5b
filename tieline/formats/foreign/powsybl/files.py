"""The files of one model, which TSOs hand over loose, in folders or as archives of archives."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

from tieline.errors import InputError
from tieline.formats.files.guards import (
    MAX_MEMBERS,
    MAX_UNPACKED_BYTES,
    check_count,
    read_bytes,
    unpack,
)
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.text import as_utf8
from tieline.formats.foreign.draft import Notes

_HEAD = 8192
_SAMPLED = 100  # files of a folder or an archive that are looked at to tell its format
_ARCHIVES = (".zip", ".gz")
_DEPTH = 3


@dataclass(frozen=True)
class File:
    name: str
    data: bytes

    def text(self, options: ReadOptions, notes: Notes) -> str:
        remarks: list[str] = []
        text = as_utf8(self.name, self.data, options, remarks, "line").decode()
        notes.remarks(remarks)
        if "\0" in text:  # pypowsybl would stop reading there
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{self.name}, line {line}: found a NUL byte. The file is damaged.")
        return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Kind:
    """`fits` gets a file's name in lower case, and the start of its text."""

    title: str
    fits: Callable[[str, str], bool]
    pattern: str = "*"  # of the files in a folder

    def is_in(self, paths: Sequence[Path]) -> bool:
        for path in paths:
            for file in islice(self._listed(path), _SAMPLED):
                with suppress(OSError, EOFError, BadZipFile, RuntimeError, zlib.error):
                    if any(self._holds(name, head) for name, head in _heads(file)):
                        return True
        return False

    def read(self, paths: Sequence[Path], notes: Notes) -> list[File]:
        """Other files are passed over in a folder or an archive, and refused if they are named."""
        found: dict[bytes, File] = {}
        others = []
        for path in paths:
            files = list(_unpacked(list(self._listed(path))))
            own = [file for file in files if self._holds(file.name, file.data[:_HEAD])]
            if not own:
                raise InputError(
                    f"{path}: found no {self.title} file. Shift keys go with --glsk, and a list "
                    "of CNECs and remedial actions with --crac."
                )
            others += [file.name for file in files if file not in own]
            found = {file.data: file for file in own} | found
        notes.dropped(f"files that are not {self.title}", others)
        return sorted(found.values(), key=lambda file: file.name)

    def _listed(self, path: Path) -> Iterator[Path]:
        if not path.is_dir():
            return iter([path])
        return (file for file in sorted(path.glob(self.pattern)) if file.is_file())

    def _holds(self, name: str, head: bytes) -> bool:
        wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = head.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        return not name.startswith("._") and self.fits(name.lower(), text)  # macOS adds these


def _heads(path: Path) -> Iterator[tuple[str, bytes]]:
    if not path.is_file():
        return
    if path.suffix.lower() == ".zip":
        with ZipFile(path) as archive:
            yield from _member_heads(archive, nested=True)
    else:
        packed = path.suffix.lower() == ".gz"
        with gzip.open(path) if packed else path.open("rb") as file:
            yield path.stem if packed else path.name, file.read(_HEAD)


def _member_heads(archive: ZipFile, nested: bool) -> Iterator[tuple[str, bytes]]:
    for member in archive.infolist()[:_SAMPLED]:
        with archive.open(member) as stream:
            if not member.filename.lower().endswith(".zip"):
                yield member.filename, stream.read(_HEAD)
            elif nested and member.file_size < 10 * member.compress_size:  # a zip packs no further
                with ZipFile(stream) as inner:
                    yield from _member_heads(inner, nested=False)


def _unpacked(paths: list[Path], depth: int = 0) -> Iterator[File]:
    """The limits hold for all files together, however they are nested."""
    count = size = 0
    for path in paths:
        for file in _opened(path, depth):
            count, size = count + 1, size + len(file.data)
            check_count(path.name, count, MAX_MEMBERS, "files")
            check_count(path.name, size, MAX_UNPACKED_BYTES, "bytes when unpacked")
            yield file


def _opened(path: Path, depth: int) -> Iterator[File]:
    if path.suffix.lower() not in _ARCHIVES or path.name.startswith("._"):
        yield File(path.name, read_bytes(path))
        return
    check_count(path.name, depth + 1, _DEPTH, "archives within each other")
    with TemporaryDirectory() as folder:
        yield from _unpacked(unpack(path, Path(folder)), depth + 1)
