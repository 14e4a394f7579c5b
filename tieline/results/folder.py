"""Write a result while it is computed, and open it afterwards."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from tieline.errors import writing
from tieline.results import schema
from tieline.results.result import Result, StoredFile, load
from tieline.results.storage import integrity, manifest
from tieline.results.storage.columns import arrow_schema, arrow_table
from tieline.results.storage.staging import Staging

__all__ = ["Result", "ResultWriter", "load"]


class ResultWriter:
    """Streams tables to Parquet, in `out` or in memory.

    `out` is checked at once and changes only in `finish`: leaving the `with` block
    before that leaves it as it was.
    """

    def __init__(
        self,
        out: Path | None,
        *,
        overwrite: bool = False,
        tables: Mapping[str, Mapping[str, str]] = schema.TABLES,
        timezone: tzinfo | None = None,
        scratch: Path | None = None,
    ) -> None:
        self._schemas = {name: arrow_schema(kinds, timezone) for name, kinds in tables.items()}
        self.rows = dict.fromkeys(tables, 0)
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._buffers: dict[str, pa.BufferOutputStream] = {}
        self._open = True
        self._staging: Staging | None = None
        if out is not None:
            names = map(manifest.table_file, tables)
            self._staging = Staging(
                Path(out).expanduser(), overwrite=overwrite, names=names, scratch=scratch
            )

    @classmethod
    def check(cls, out: Path | None, overwrite: bool) -> None:
        """Refuse a folder that a result could not go to."""
        with cls(out, overwrite=overwrite):
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._open = False
        for writer in self._writers.values():
            with suppress(OSError):
                writer.close()
        if self._staging:
            self._staging.__exit__(kind, error, trace)

    def append(self, name: str, columns: Mapping[str, Any]) -> None:
        """Add rows to a table. Times have a time zone if and only if the writer has one."""
        self.append_arrow(name, arrow_table(name, columns, self._schemas[name]))

    def append_arrow(self, name: str, table: pa.Table) -> None:
        with writing(self._file(name)):
            writer = self._writer(name)
            if len(table):
                writer.write_table(table)
        self.rows[name] += len(table)

    def finish(
        self,
        summary: Mapping[str, Any],
        files: Mapping[str, str],
        report: Callable[[Result], str] | None = None,
    ) -> Result:
        """Close the tables, add the text `files` and the report, and put the result in place."""
        full = manifest.complete(summary, self.rows, list(files))
        stamp = integrity.stamp(full)
        tables = {manifest.table_file(name): self._close(name, stamp) for name in self._schemas}
        self._open = False
        texts = {name: text.encode() for name, text in files.items()}
        if self._staging is None:
            return Result(
                full, {**tables, **texts, **({manifest.REPORT: report} if report else {})}
            )
        if report:
            texts[manifest.REPORT] = report(Result(full, {**tables, **texts})).encode()
        texts[manifest.SUMMARY] = manifest.dumps(full).encode()
        for name, content in texts.items():
            self._staging.write(name, content)
        self._staging.publish()
        return load(self._staging.out)

    def _file(self, name: str) -> Path:
        return (self._staging.path if self._staging else Path()) / manifest.table_file(name)

    def _writer(self, name: str) -> pq.ParquetWriter:
        if not self._open:
            raise RuntimeError("the result writer is closed")
        if name not in self._writers:
            if self._staging:
                sink = self._file(name)
            else:
                sink = self._buffers[name] = pa.BufferOutputStream()
            # Measured values seldom repeat, and trying a dictionary on them takes most of the time.
            columns = self._schemas[name]
            self._writers[name] = pq.ParquetWriter(
                sink,
                columns,
                use_dictionary=[own.name for own in columns if not pa.types.is_floating(own.type)],
                write_statistics=[own.name for own in columns if not pa.types.is_string(own.type)],
                write_page_checksum=True,
            )
        return self._writers[name]

    def _close(self, name: str, stamp: dict[str, str]) -> bytes | StoredFile:
        with writing(self._file(name)):
            self._writer(name).add_key_value_metadata(stamp)
            self._writer(name).close()
        if self._staging:
            return StoredFile.at(self._file(name))
        return self._buffers.pop(name).getvalue().to_pybytes()
