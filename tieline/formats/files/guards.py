"""The limits on what is read, and the checks that come before a file is opened in earnest."""

import bz2
import gzip
import lzma
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Any
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile, ZipInfo

from tieline.errors import InputError

# docs/case.md states these.
MAX_FILE_BYTES = 4 * 10**9
MAX_SETTINGS_BYTES = 10 * 10**6
MAX_UNPACKED_BYTES = 8 * 10**9
MAX_PACKING = 200  # unpacked over packed size, which counts only beyond ANY_PACKING_BYTES
ANY_PACKING_BYTES = 100 * 10**6
MAX_MEMBERS = 10_000
MAX_CELLS = 10**9
MAX_SHEET_CELLS = 20 * 10**6  # of a workbook, where a cell takes far more memory
MAX_COLUMNS = 500_000
MAX_NAME_CHARACTERS = 2_000
MAX_BUSES = 200_000
MAX_PERIODS = 2_000_000
MAX_DESIGNS = 10_000

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_CHUNK = 1 << 16


def check_count(place: object, count: int, limit: int, noun: str) -> None:
    """Refuse more than `limit` of something, as in `check_count(file, n, MAX_BUSES, "buses")`."""
    if count > limit:
        raise InputError(f"{place}: found {count:,} {noun}, and the limit is {limit:,}.")


def check_file(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse a file that is too large, packed or unpacked, or that could reach beyond itself.

    The content tells what is packed (zip, which includes xlsx; gz, bz2, xz) and what is XML.
    An archive within an archive is not opened: check it when it is unpacked.
    """
    with _reading(path):
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: expected a file, found a folder, a pipe or a device.")
        check_count(path.name, size, limit, "bytes")
        start = _start(path)
        if start.startswith(_ZIP):
            _check_zip(path)
        elif opener := _stream_opener(start):
            _check_stream(path, opener)
        else:
            with path.open("rb") as file:
                _check_xml(path.name, file)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file that passes `check_file`."""
    check_file(path, limit)
    with _reading(path):
        return path.read_bytes()


def unpack(path: Path, folder: Path) -> list[Path]:
    """Check an archive, write its files below `folder`, and list them. It makes no links."""
    check_file(path)
    with _reading(path):
        if opener := _stream_opener(_start(path)):
            with opener(path) as stream:
                return [_write(stream, folder, PurePosixPath(path.stem))]
        written = []
        with ZipFile(path) as archive:
            for member in archive.infolist():
                if not member.filename.endswith(("/", "\\")):
                    with archive.open(member) as stream:
                        written.append(_write(stream, folder, _member_path(path, member)))
        return sorted(written)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(10)


def _stream_opener(start: bytes) -> Callable[..., Any] | None:
    return next((opener for mark, opener in _STREAMS.items() if start.startswith(mark)), None)


def _check_zip(path: Path) -> None:
    """`zipfile` gives no more of a member than its stated size, so the stated sizes bind."""
    with ZipFile(path) as archive:
        members = archive.infolist()
        check_count(path.name, len(members), MAX_MEMBERS, "files inside")
        _check_unpacked(path, sum(member.file_size for member in members))
        seen = set()
        for member in members:
            if (name := _member_path(path, member)) in seen:
                raise InputError(f'{path.name} holds "{name}" twice. Pack it again.')
            seen.add(name)
            if member.flag_bits & 1:
                raise InputError(f"{path.name} has a password. Save it without one.")
            with archive.open(member) as stream:
                _check_xml(f"{path.name}, {name}", stream)


def _check_stream(path: Path, opener: Callable[..., Any]) -> None:
    """These formats state no size that can be trusted, so it is counted."""
    with opener(path) as stream:
        size = 0
        while chunk := stream.read(256 * _CHUNK):
            size += len(chunk)
            _check_unpacked(path, size)
    with opener(path) as stream:
        _check_xml(path.name, stream)


def _check_unpacked(path: Path, size: int) -> None:
    check_count(path.name, size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    if size > max(ANY_PACKING_BYTES, MAX_PACKING * path.stat().st_size):
        raise InputError(
            f"{path.name} unpacks to {size:,} bytes or more, and the limit is {MAX_PACKING} times "
            "its size. If you trust it, unpack it yourself, or save its tables as CSV."
        )


def _member_path(path: Path, member: ZipInfo) -> PurePosixPath:
    name = PureWindowsPath(member.filename)  # which knows both slashes, and drives
    if name.anchor or ".." in name.parts:
        raise InputError(
            f'{path.name} holds "{member.filename}", a path that leads out of the archive.'
        )
    return PurePosixPath(*name.parts)


def _write(stream: IO[bytes], folder: Path, name: PurePosixPath) -> Path:
    target = folder / name
    if not target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f'"{name}" would be unpacked outside {folder}.')
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return target


def _check_xml(place: str, stream: IO[bytes]) -> None:
    """Only a document type can declare entities, which read other files or grow without end."""

    def refuse(*_: object) -> None:
        raise InputError(f"{place}: XML with a <!DOCTYPE> is not read. Remove that declaration.")

    def stop(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = stop
    with suppress(StopIteration, expat.ExpatError):  # the document has begun, or it is no XML
        while chunk := stream.read(_CHUNK):
            parser.Parse(chunk)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except (
        BadZipFile,
        EOFError,
        LookupError,
        NotImplementedError,
        ValueError,
        lzma.LZMAError,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). It may be damaged: fetch or save it again."
        ) from None
