"""A case that a scenario is given as DataFrames or as a `Case`, in place of a path."""

import re
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from tieline.errors import InputError
from tieline.formats.case import TABLES
from tieline.formats.case_tables.writer import as_frames
from tieline.formats.tables.frames import Frames, require_frames
from tieline.grid.case import Case
from tieline.simulation.state.fingerprint import digest

CaseData = Frames | Case | tuple[Case, list[str]]
_NAME = re.compile(r"python:[0-9a-f]{12}")


class GivenCase:
    """A copy of a case's tables, which later edits of the user's objects do not reach.

    As text it is `python:` and a hash of those tables, and a result stores only that name.
    """

    def __init__(self, data: CaseData) -> None:
        source, notes = data if isinstance(data, tuple) else (data, [])
        frames = _frames_of(source) if isinstance(source, Case) else source
        require_frames(frames, TABLES, "case")
        self.frames = {name: _copied(frame) for name, frame in frames.items()}
        self.notes = list(notes)
        contents = {name: _content(frame) for name, frame in self.frames.items()}
        self._name = f"python:{digest(contents)[:12]}"

    def __repr__(self) -> str:
        return self._name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenCase) and self._name == other._name

    def __hash__(self) -> int:
        return hash(self._name)


def is_case_data(value: Any) -> bool:
    """Whether a value is a `Case`, the pair that `read_case` returns, or holds DataFrames."""
    if isinstance(value, Mapping):
        return any(isinstance(own, pd.DataFrame) for own in value.values())
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], list):
        value = value[0]
    return isinstance(value, Case)


def is_from_python(case: str | GivenCase) -> bool:
    """Whether a scenario's `case` is a `GivenCase`, or the name that a result stores for one."""
    return _NAME.fullmatch(str(case)) is not None


def _checked(case: Any) -> str | GivenCase:
    if is_case_data(case):
        return GivenCase(case)
    case = fspath(case) if isinstance(case, PathLike) else case
    if not isinstance(case, str | GivenCase):
        raise ValueError(
            "expected a path or a bundled name; from Python also a mapping from table names to "
            "DataFrames, or what read_case returns"
        )
    return case


CaseKey = Annotated[
    str | GivenCase, PlainValidator(_checked), PlainSerializer(str, when_used="json")
]


def _frames_of(case: Case) -> Frames:
    """A `Case` may have been made or altered by hand, so it is read like any tables."""
    try:
        return as_frames(case)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"case: the arrays of this Case do not fit together ({error}).") from None


def _copied(frame: pd.DataFrame) -> pd.DataFrame:
    """A deep copy by pandas still shares the index."""
    return frame.copy().set_axis(frame.index.copy(deep=True))


def _content(frame: pd.DataFrame) -> list[Any]:
    try:
        rows = pd.util.hash_pandas_object(frame)
    except TypeError:  # a cell holds a list or the like, which the reader refuses or ignores
        rows = pd.util.hash_pandas_object(frame.astype(str))
    kinds = [str(kind) for kind in (frame.index.dtype, *frame.dtypes)]
    return [[*map(str, (*frame.index.names, *frame))], kinds, rows.to_numpy().tobytes()]
