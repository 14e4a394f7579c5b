"""Hashes that tell whether two sets of inputs are the same, however their files are saved."""

import datetime
import hashlib
import pickle
import sys
from dataclasses import is_dataclass
from functools import partial
from inspect import ismemberdescriptor
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import hashed_fields

_DEEPEST = 20
_TOLD_BY_REPR = str | bytes | int | float | None | np.generic | np.ndarray | datetime.date


def digest(*values: Any) -> str:
    """A hash of data and of users' objects. A class may say what counts by `fingerprint()`."""
    hashed = hashlib.sha256()
    for value in values:
        _feed(hashed, value, {}, 0)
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


def _feed(hashed: Any, value: Any, met: dict[int, Any], depth: int) -> None:
    """`met` holds the users' functions and objects so far, each of which is gone through once."""
    parts: Any
    if depth > _DEEPEST:
        return
    if isinstance(value, type):
        parts = [value.__qualname__]
    elif id(value) in met:
        parts = [list(met).index(id(value))]
    elif _is_ours(type(value)) and hasattr(type(value), "fingerprint"):
        parts = [value.fingerprint()]
    elif isinstance(value, dict | MappingProxyType):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif is_dataclass(value) and _is_ours(type(value)):
        parts = hashed_fields(value)
    elif isinstance(value, FunctionType):
        met[id(value)] = value
        cells = [_content(cell) for cell in value.__closure__ or ()]
        named = [] if _is_library(value.__module__) else _globals(value)
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, cells, named]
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
    elif isinstance(value, set | frozenset):
        parts = sorted(map(digest, value))
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return hashed.update(np.ascontiguousarray(value, dtype="<f8"))
    elif isinstance(value, _TOLD_BY_REPR):
        plain = value.tolist() if isinstance(value, np.ndarray) else value
        return hashed.update(repr(plain).encode())
    elif _is_library(type(value).__module__):
        return hashed.update(_pickled(value))
    else:
        met[id(value)] = value
        parts = [type(value).__qualname__, *code_and_attributes(value)]
    for part in parts:
        _feed(hashed, part, met, depth + 1)
        hashed.update(b",")


def _is_library(module: str | None) -> bool:
    """Whether a module is Python's own or an installed one, whose code does not count."""
    top = (module or "builtins").partition(".")[0]
    file = str(getattr(sys.modules.get(top), "__file__", ""))
    return top in sys.stdlib_module_names or top == "tieline" or "-packages" in file


def _pickled(value: object) -> bytes:
    """A library's object, such as a generator or a fitted model; or failing that its kind."""
    try:
        return pickle.dumps(value, 5)
    except Exception:
        return str(getattr(value, "__name__", type(value).__qualname__)).encode()


def _content(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None
