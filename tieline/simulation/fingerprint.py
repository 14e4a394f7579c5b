"""Hashes that tell whether two sets of inputs are the same, however their files are saved."""

import hashlib
import random
from dataclasses import is_dataclass
from functools import partial
from inspect import ismemberdescriptor
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import hashed_fields

_DEEPEST = 20


def digest(*values: Any) -> str:
    """A hash of data and of users' objects. A class may say what counts by `fingerprint()`."""
    hashed = hashlib.sha256()
    for value in values:
        _feed(hashed, value, ())
    return hashed.hexdigest()


def code_and_attributes(own: Any) -> tuple[Any, ...]:
    """What identifies a user's object: the functions and constants of its classes, and its
    attributes. For a function, that is the function itself."""
    if isinstance(own, FunctionType | MethodType | partial):
        return own, getattr(own, "__dict__", {})
    kinds = [kind for kind in type(own).__mro__[:-1] if not _is_ours(kind)]
    members = [part for kind in kinds for part in vars(kind).items()]
    code = [getattr(part, "fget", getattr(part, "__func__", part)) for _, part in members]
    constants = {name: part for name, part in members if name[:1] != "_" and _is_data(part)}
    slots = {name: getattr(own, name, None) for name, part in members if ismemberdescriptor(part)}
    functions = [part for part in code if isinstance(part, FunctionType)]
    return functions, constants | slots | getattr(own, "__dict__", {})


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in ("tieline", "mesa", "typing")


def _is_data(value: object) -> bool:
    plain = int | float | str | np.ndarray | tuple | list | dict | set | frozenset
    return isinstance(value, plain | pd.DataFrame | pd.Series)


def _globals(function: FunctionType) -> list[Any]:
    """The data that a function names, and the functions and objects of its own module."""
    codes, names = [function.__code__], list[str]()
    for code in codes:
        codes += [own for own in code.co_consts if isinstance(own, CodeType)]
        names += code.co_names
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    return [
        own
        for own in found
        if _is_data(own) or getattr(own, "__module__", None) == function.__module__
    ]


def _feed(hashed: Any, value: Any, within: tuple[int, ...]) -> None:
    parts: Any
    if len(within) > _DEEPEST or id(value) in within:
        return
    if isinstance(value, type):
        parts = [value.__qualname__]
    elif hasattr(type(value), "fingerprint"):
        parts = [value.fingerprint()]
    elif isinstance(value, dict):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif is_dataclass(value) and _is_ours(type(value)):
        parts = hashed_fields(value)
    elif isinstance(value, FunctionType):
        cells = [_content(cell) for cell in value.__closure__ or ()]
        defaults = value.__defaults__, value.__kwdefaults__
        parts = [value.__code__, defaults, cells, _globals(value)]
    elif isinstance(value, MethodType):
        parts = [value.__func__, value.__self__]
    elif isinstance(value, partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, pd.DatetimeIndex):
        parts = [value[0].isoformat(), str(value.tz), len(value)] if len(value) else []
    elif isinstance(value, pd.DataFrame | pd.Series):
        parts = [value.to_csv()]
    elif isinstance(value, np.random.Generator):
        parts = [value.bit_generator.state]
    elif isinstance(value, random.Random):
        parts = [repr(value.getstate())]
    elif isinstance(value, set | frozenset):
        parts = sorted(map(digest, value))
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return hashed.update(np.ascontiguousarray(value, dtype="<f8"))
    elif is_dataclass(value) or _is_plain_object(value):
        parts = [type(value).__qualname__, *code_and_attributes(value)]
    else:
        return hashed.update(
            repr(value.tolist() if isinstance(value, np.ndarray) else value).encode()
        )
    for part in parts:
        _feed(hashed, part, (*within, id(value)))
        hashed.update(b",")


def _is_plain_object(value: object) -> bool:
    """Whether its `repr` would tell its place in memory and nothing else, or it is a script's."""
    kind = type(value)
    is_scripted = kind.__module__ == "__main__" or "<locals>" in kind.__qualname__
    return is_scripted or kind.__repr__ is object.__repr__


def _content(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None
