"""The finished chunks of a run that is not finished, kept so that it can go on."""

import hashlib
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa

from tieline.results.storage.staging import PREFIX, staged_file

_TOTALS, _STATE = "totals.json", "state/"
_FORMAT = 3  # part of the folder's name, so that no other version reads it


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """One chunk: its rows of each table, and as JSON its totals."""

    packed: Mapping[str, bytes]
    totals: str
    at_hand: Mapping[str, pa.Table] = field(default_factory=dict)  # the same tables, unpacked

    @classmethod
    def of(cls, tables: Mapping[str, pa.Table], totals: str) -> "Checkpoint":
        packed, options = {}, pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        for name, table in tables.items():
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
                stream.write_table(table)
            packed[name] = sink.getvalue().to_pybytes()
        return cls(packed, totals, tables)

    def table(self, name: str) -> pa.Table:
        if name in self.at_hand:
            return self.at_hand[name]
        return pa.ipc.open_stream(self.packed[name]).read_all()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Checkpoint, (self.packed, self.totals)


class Checkpoints:
    """In a hidden folder that is named after `out` and the inputs, or without `out` in memory."""

    def __init__(self, out: Path | None, inputs: str) -> None:
        self._held: dict[int, Checkpoint] = {}
        self.folder: Path | None = None
        self._others: list[Path] = []
        if out is not None:
            out = out.resolve()
            stem = f"{PREFIX}{_short(out.name)}-"
            name = stem + _short(f"{_FORMAT} {inputs}")
            found = [path for place in (out.parent, out) for path in place.glob(f"{stem}*")]
            new = (out if out.is_dir() else out.parent) / name
            self.folder = next((path for path in found if path.name == name), new)
            self._others = [path for path in found if path != self.folder]

    @property
    def has_other_inputs(self) -> bool:
        """Whether a run of other inputs was left unfinished for the same `out`."""
        return bool(self._others)

    def has(self, number: int) -> bool:
        """A damaged file counts as none."""
        if number in self._held or self.folder is None:
            return number in self._held
        try:
            with zipfile.ZipFile(self.folder / f"{number}.zip") as archive:
                return archive.testzip() is None and _TOTALS in archive.namelist()
        except (OSError, EOFError, zipfile.BadZipFile):
            return False

    def put(self, number: int, chunk: Checkpoint, state: Mapping[str, bytes] | None) -> None:
        """With the files of the agents' `state` at its end. Without, it stays in memory."""
        if self.folder is None or state is None:
            self._held[number] = replace(chunk, at_hand={})
            return
        with staged_file(self.folder / f"{number}.zip") as path, zipfile.ZipFile(path, "w") as file:
            file.writestr(_TOTALS, chunk.totals)
            for name, content in chunk.packed.items():
                file.writestr(name, content)
            for name, content in state.items():
                file.writestr(_STATE + name, content)

    def get(self, number: int) -> Checkpoint:
        if number in self._held:
            return self._held[number]
        files = self._files(number, of_state=False)
        return Checkpoint(files, files.pop(_TOTALS).decode())

    def state(self, number: int) -> dict[str, bytes]:
        """The files of the agents' state at the end of a stored chunk."""
        return self._files(number, of_state=True)

    def _files(self, number: int, of_state: bool) -> dict[str, bytes]:
        assert self.folder is not None
        with zipfile.ZipFile(self.folder / f"{number}.zip") as archive:
            names = (name for name in archive.namelist() if name.startswith(_STATE) == of_state)
            return {name.removeprefix(_STATE): archive.read(name) for name in names}

    def clear(self) -> None:
        """Once the result is in its place."""
        self._held.clear()
        for folder in filter(None, [self.folder, *self._others]):
            with suppress(OSError):
                shutil.rmtree(folder)


def _short(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
