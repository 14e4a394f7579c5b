"""A finished result: its summary, and tables that are read when first asked for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tieline.arrays import Floats
from tieline.errors import InputError, did_you_mean
from tieline.results import schema
from tieline.results.storage import integrity, manifest
from tieline.results.storage.columns import arrow_schema
from tieline.results.storage.staging import Staging, claimed

BATCH_ROWS = 2**16


@dataclass(frozen=True)
class StoredFile:
    """A file of a result on disk, which refuses to be read once another has replaced it."""

    path: Path
    stamp: tuple[int, int] | None

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, _stamp(path))

    @contextmanager
    def opened(self) -> Iterator[pa.NativeFile]:
        self._require_unchanged()
        with pa.OSFile(str(self.path)) as file:
            yield file
        self._require_unchanged()

    def read(self) -> bytes:
        with self.opened() as file:
            return file.read()

    def _require_unchanged(self) -> None:
        if self.stamp is None or _stamp(self.path) != self.stamp:
            raise InputError(
                f"{self.path}: changed or removed since the result was opened. Load it again."
            )


class Result:
    """What a run or an auction found.

    `summary` holds the totals. Each table is a DataFrame, as `result.prices` or
    `result["prices"]`; `tables` lists them. `path` is the folder, or None in memory.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        files: Mapping[str, bytes | StoredFile | Callable[["Result"], str]],
        path: Path | None = None,
    ) -> None:
        self.summary = summary
        self.path = path
        self._files = dict(files)
        self._frames: dict[str, pd.DataFrame] = {}

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self.summary["tables"])

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._frames:
            self._frames[name] = self.arrow(name).to_pandas()
        return self._frames[name].copy(deep=False)  # a caller's edits stay in the caller's frame

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name in ("summary", "tables"):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(self._no_table(name))
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        keys = ("case", "book", "method", "start", "days")
        about = "".join(f", {key}={self.summary[key]}" for key in keys if self.summary.get(key))
        where = "in memory" if self.path is None else f"in {self.path}"
        return f"<Result: {self.summary['kind']}{about}, {where}; tables: {', '.join(self.tables)}>"

    def arrow(self, name: str, categories: Sequence[str] = ()) -> pa.Table:
        """A table in Arrow form, with the text columns in `categories` dictionary-encoded."""
        with self._parquet(name, categories) as file:
            return file.read()

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table in consecutive parts, of which one at a time is in memory.

        Neighbouring rows of one `time` stay together, if that column is read. An empty table
        gives one empty part.
        """
        with self._parquet(name) as file:
            known = file.schema_arrow.names
            if unknown := [column for column in columns or () if column not in known]:
                hint = did_you_mean(unknown[0], known)
                raise KeyError(f'The table "{name}" has no column "{unknown[0]}".{hint}')
            held = file.schema_arrow.empty_table().select(columns or known)
            for batch in file.iter_batches(BATCH_ROWS, columns=held.column_names):
                cut = len(held)
                if cut and "time" in held.column_names:
                    first = pc.index(held["time"], batch["time"][0]).as_py()
                    cut = cut if first < 0 else first
                if cut:
                    yield held[:cut].to_pandas()
                held = pa.concat_tables([held[cut:], pa.table(batch)])
            yield held.to_pandas()

    def during(self, name: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """A table's rows with a `time` from `first` to `last`. Other weeks are not read."""
        with self._parquet(name) as file:
            column, groups = file.schema_arrow.names.index("time"), []
            for group in range(file.num_row_groups):
                span = file.metadata.row_group(group).column(column).statistics
                if not (span and span.has_min_max) or (span.min <= last and span.max >= first):
                    groups.append(group)
            rows = file.read_row_groups(groups, use_threads=False)
        times = rows["time"].to_numpy()  # in UTC, as a timestamp's own value is
        wanted = (times >= first.to_datetime64()) & (times <= last.to_datetime64())
        return rows.filter(wanted).to_pandas(use_threads=False)

    def save(self, out: str | Path, *, overwrite: bool = False) -> Path:
        """Write the result to the folder `out`, and return that."""
        out = Path(out).expanduser()
        with claimed(out), Staging(out, overwrite=overwrite, names=self._files) as staging:
            for name in self._files:
                staging.write(name, self._content(name))
            staging.write(manifest.SUMMARY, manifest.dumps(self.summary).encode())
            staging.publish()
        if self.path == staging.out:
            self._files = load(self.path)._files
        return out

    @contextmanager
    def _parquet(self, name: str, categories: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
        if name not in self.tables:
            if name not in schema.TABLES.keys() & schema.ADDED or "totals" not in self.tables:
                raise KeyError(self._no_table(name))
            columns = arrow_schema(schema.TABLES[name], self["totals"]["time"].dt.tz)
            pq.write_table(columns.empty_table(), empty := pa.BufferOutputStream())
            yield pq.ParquetFile(pa.BufferReader(empty.getvalue()))
            return
        stored = self._files[file_name := manifest.table_file(name)]
        place, rows = (self.path or Path()) / file_name, self.summary["tables"][name]
        with (
            stored.opened()
            if isinstance(stored, StoredFile)
            else pa.BufferReader(stored) as content
        ):
            try:
                file = pq.ParquetFile(
                    content,
                    read_dictionary=list(categories),
                    pre_buffer=False,
                    page_checksum_verification=True,
                )
                if (found := file.metadata.num_rows) != rows:
                    raise InputError(
                        f"{place}: has {found} rows where {manifest.SUMMARY} records {rows}, so "
                        "it was edited or is from another run."
                    )
                yield file
            except (pa.ArrowException, OSError) as error:
                raise InputError(
                    f"{place}: damaged, not a readable Parquet file ({error})"
                ) from None

    def _content(self, name: str) -> bytes:
        file = self._files[name]
        if callable(file):  # a report, which is drawn only if it is saved
            return file(self).encode()
        return file if isinstance(file, bytes) else file.read()

    def _no_table(self, name: str) -> str:
        hint = did_you_mean(name, self.tables) or f" The tables are {', '.join(self.tables)}."
        if name in self.summary:
            hint = f' It is in the summary: result.summary["{name}"].'
        return f'The result has no table "{name}".{hint}'


def load(folder: str | Path) -> Result:
    """Open the result in `folder`."""
    folder = Path(folder).expanduser()
    summary = manifest.read(folder)
    integrity.require_own(summary, folder)
    folder = folder.resolve()
    paths = [folder / name for name in sorted(manifest.file_names(summary) - {manifest.SUMMARY})]
    return Result(summary, {p.name: StoredFile.at(p) for p in paths if p.is_file()}, folder)


def rows_by_item(result: Result, name: str, column: str, items: int) -> Iterator[Floats]:
    """A column of a table with a row per period and item, in parts of (periods, items)."""
    with result._parquet(name) as file:
        size, held = max(items, 1), np.zeros(0)
        rows = size * (1 + BATCH_ROWS // size)
        for batch in file.iter_batches(rows, columns=[column], use_threads=False):
            held = np.append(held, batch[0].to_numpy(zero_copy_only=False))
            if len(held) >= rows:
                yield held[:rows].reshape(-1, size)
                held = held[rows:]
        if len(held):
            yield held.reshape(-1, size)


def _stamp(path: Path) -> tuple[int, int] | None:
    if not path.is_file():
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns
