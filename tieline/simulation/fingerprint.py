"""Hashes that tell whether two sets of inputs are the same, however their files are saved."""

import hashlib
from collections.abc import Iterator
from dataclasses import is_dataclass
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from tieline.arrays import hashed_fields
from tieline.formats.tables.table import Table

_DEEPEST = 20


def digest(*values: Any) -> str:
    hashed = hashlib.sha256()
    for value in values:
        _feed(hashed, value, 0)
    return hashed.hexdigest()


def rule_objects(settings: Any) -> Iterator[Any]:
    """The code and the attributes of each rule that a user gave as a Python object."""
    if isinstance(settings, BaseModel | dict):
        for _, value in sorted(dict(settings).items() if isinstance(settings, dict) else settings):
            yield from rule_objects(value)
    elif type(settings).__module__.partition(".")[0] not in ("builtins", "datetime"):
        methods = [own for kind in type(settings).__mro__[:-1] for own in vars(kind).values()]
        yield (
            [own for own in methods if isinstance(own, FunctionType)],
            getattr(settings, "__dict__", {}),
        )


def _feed(hashed: Any, value: Any, depth: int) -> None:
    parts: Any
    if depth > _DEEPEST:
        return
    if isinstance(value, Table):
        rows = zip(*(value[column].tolist() for column in sorted(value.given)), strict=True)
        parts = [repr((sorted(value.given), sorted(map(repr, rows))))]
    elif isinstance(value, dict):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif is_dataclass(value) and not isinstance(value, type):
        parts = hashed_fields(value)
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        data = [own for own in named if isinstance(own, int | float | str | np.ndarray)]
        parts = [value.__code__, value.__defaults__, cells, data]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, pd.DatetimeIndex):
        parts = [value[0].isoformat(), str(value.tz), len(value)]
    elif isinstance(value, pd.DataFrame | pd.Series):
        parts = [value.to_csv()]
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return hashed.update(np.ascontiguousarray(value, dtype="<f8"))
    else:
        return hashed.update(
            repr(value.tolist() if isinstance(value, np.ndarray) else value).encode()
        )
    for part in parts:
        _feed(hashed, part, depth + 1)
        hashed.update(b",")
