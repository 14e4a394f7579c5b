"""Put output in its place whole or not at all, and touch no file that is the user's."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from uuid import uuid4

from filelock import FileLock, Timeout

from tieline.errors import InputError, writing
from tieline.results.storage import manifest

PREFIX = ".tieline-partial-"


@dataclass(frozen=True)
class FolderKind:
    """A kind of folder that tieline writes, known by the file in it that lists the others."""

    noun: str
    index: str
    files: Callable[[Path], set[str]]  # raises InputError for a folder of another kind


RESULT = FolderKind("result", manifest.SUMMARY, lambda out: manifest.file_names(manifest.read(out)))


class Staging:
    """A hidden folder in which files are written before they take their place in `out`.

    It lies beside `out`, or inside if `out` exists: that may be a mount point or the working
    directory, which cannot be renamed. `scratch` is a hidden folder there that is cleared anyway.
    """

    def __init__(
        self,
        out: Path,
        *,
        overwrite: bool,
        names: Iterable[str],
        kind: FolderKind = RESULT,
        scratch: Path | None = None,
    ) -> None:
        self._shown = out
        self._overwrite = overwrite
        self._kind = kind
        self.out = out.resolve()
        self._replaceable(names)
        usual = self.out if self.out.exists() else self.out.parent
        self.path = _hidden(scratch if scratch and scratch.is_dir() else usual)
        try:
            self.path.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"{out}: cannot write there ({error.strerror}).") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Drop what was not published. An error names a file by the place that it was to take."""
        self.discard()
        if isinstance(error, OSError) and Path(str(error.filename)).is_relative_to(self.path):
            error.filename = str(self._shown / Path(error.filename).relative_to(self.path))

    def write(self, name: str, content: bytes) -> None:
        with writing(self.path / name) as path:
            path.write_bytes(content)

    def publish(self) -> None:
        names = {path.name for path in self.path.iterdir()}
        if self.out.exists():
            self._swap(self._replaceable(names), names)
        else:
            self.path.rename(self.out)
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _replaceable(self, names: Iterable[str]) -> set[str]:
        """The old files that are tieline's; an error if files of `names` may not be written."""
        if not self.out.exists():
            return set()
        if not self.out.is_dir():
            raise InputError(f"{self._shown}: expected a folder, found a file.")
        present = {path.name for path in self.out.iterdir() if not path.name.startswith(PREFIX)}
        if not present:
            return set()
        try:
            ours = self._kind.files(self.out)
        except InputError:
            raise InputError(
                f"{self._shown}: is not empty and holds no {self._kind.noun} that this tieline can "
                "read, so even --overwrite leaves it alone. Choose a new or an empty folder."
            ) from None
        if not self._overwrite:
            raise InputError(
                f"{self._shown}: already holds a {self._kind.noun}. Choose another folder, or "
                "replace it with --overwrite (in Python, overwrite=True)."
            )
        old = {name for name in present & ours if not (self.out / name).is_dir()}
        if in_the_way := sorted((present - old).intersection(names)):
            raise InputError(
                f"{self._shown / in_the_way[0]}: tieline did not write this and will not replace "
                "it. Move it, or choose another folder."
            )
        return old

    def _swap(self, old: set[str], new: set[str]) -> None:
        """The index leaves first and arrives last, so a mix of two runs never loads."""
        retired = self.path / "retired"
        retired.mkdir()
        leaving = sorted(old, key=lambda name: name != self._kind.index)
        arriving = sorted(new, key=lambda name: name == self._kind.index)
        moves = [(self.out / name, retired / name) for name in leaving]
        moves += [(self.path / name, self.out / name) for name in arriving]
        begun = []
        try:
            for source, target in moves:
                begun.append((source, target))
                source.rename(target)
        except BaseException:
            for source, target in reversed(begun):
                if target.exists() and not source.exists():
                    target.rename(source)
            raise


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A hidden file to write, which becomes `path` if the block ends without an error."""
    partial = _hidden(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}).") from None
    try:
        with writing(path):
            yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def claimed(out: Path | None) -> Iterator[None]:
    """Refuse a folder that another run is writing to. The claim ends with its process."""
    if out is None:
        yield
        return
    folder = out.resolve()
    name = f"{PREFIX}{hashlib.sha256(os.fsencode(folder.name)).hexdigest()[:16]}.lock"
    inside = folder.is_dir() and not os.access(folder.parent, os.W_OK)
    path = (folder if inside else folder.parent) / name
    lock = FileLock(path, blocking=False, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{out}: another run is writing there. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"{out}: cannot write there ({error.strerror}).") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()


def _hidden(folder: Path) -> Path:
    return folder / f"{PREFIX}{uuid4().hex}"
