"""Values that cannot be changed, so that several agents can safely hold the same one."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from types import MappingProxyType
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

T = TypeVar("T")

_ATOMS = (str, bytes, int, float, np.generic, datetime.date, datetime.timedelta, datetime.tzinfo)
_COMMON = frozenset({str, int, float, bool, type(None)})
_SEALED: WeakValueDictionary[int, Any] = WeakValueDictionary()


class NotSealable(TypeError):
    """A value holds an object that cannot be made read-only."""


class Frozen:
    """A class that, like a frozen dataclass, can be sealed. Its `__init__` ends with `seal`."""

    def seal(self) -> None:
        """Make every attribute read-only, and refuse new ones."""
        vars(self).update({name: sealed(value) for name, value in vars(self).items()})
        trust(self)

    def __setattr__(self, name: str, value: object) -> None:
        if is_sealed(self):
            raise AttributeError(f"{type(self).__name__}.{name} cannot be changed")
        super().__setattr__(name, value)


def is_sealed(value: object) -> bool:
    """Whether an object came from `sealed`, or was declared by `trust`."""
    return id(value) in _SEALED


def trust(value: T) -> T:
    """Declare that an object cannot be changed, so that `sealed` passes it on as it is."""
    _SEALED[id(value)] = value
    return value


def read_only(array: np.ndarray) -> Any:
    """Lock a newly made array. A view is copied, as it would lead to the array behind it."""
    own = array if array.base is None else array.copy("K")
    own.flags.writeable = False
    return own


def sealed(value: T) -> T:
    """A deep copy with read-only arrays, tuples for lists, and read-only mappings.

    What is sealed already is shared. Anything but plain values, arrays, containers and frozen
    dataclasses raises `NotSealable`.
    """
    return _sealed(value, {})


def _sealed(value: Any, copies: dict[int, Any]) -> Any:
    kind = type(value)
    if kind in _COMMON:
        return value
    if kind is np.ndarray and not value.dtype.hasobject:
        if value.base is not None or value.flags.writeable:
            value = value.copy("K")
            value.setflags(False)
        return value
    if id(value) in _SEALED or isinstance(value, _ATOMS):
        return value
    if isinstance(value, tuple | list):
        parts = [_sealed(part, copies) for part in value]
        return kind(*parts) if hasattr(kind, "_fields") else tuple(parts)
    if isinstance(value, Frozen) or (is_dataclass(kind) and kind.__dataclass_params__.frozen):  # type: ignore[attr-defined]
        if id(value) not in copies:
            other = copies[id(value)] = object.__new__(kind)
            vars(other).update({name: _sealed(own, copies) for name, own in vars(value).items()})
            _SEALED[id(other)] = other
        return copies[id(value)]
    if isinstance(value, Mapping):
        return MappingProxyType({key: _sealed(part, copies) for key, part in value.items()})
    if isinstance(value, set | frozenset):
        return frozenset(_sealed(part, copies) for part in value)
    raise NotSealable(
        f"found a {kind.__name__}; expected numbers, text, dates, arrays of them, lists, "
        "dictionaries or frozen dataclasses"
    )


def thawed(value: T) -> T:
    """A deep copy with writable arrays. Objects that are not data stay as they are."""
    own: Any = value
    if isinstance(own, np.ndarray):
        return own.copy("K")  # type: ignore[return-value]
    if type(own) in (tuple, list):
        return type(own)(map(thawed, own))
    if is_dataclass(type(own)) and hasattr(own, "__dict__"):
        other = object.__new__(type(own))
        vars(other).update({name: thawed(part) for name, part in vars(own).items()})
        return other
    return value


class derived(Generic[T]):
    """A cached property that is kept outside its object, which so holds its content alone."""

    def __init__(self, work: Callable[[Any], T]) -> None:
        self._work, self.__doc__ = work, work.__doc__
        self._known: WeakKeyDictionary[Any, T] = WeakKeyDictionary()

    def __get__(self, owner: Any, kind: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        if (value := self._known.get(owner)) is None:
            value = self._known[owner] = self._work(owner)
        return value


def preset(owner: object, name: str, value: object) -> None:
    """Give a `derived` property its value, where that is at hand already."""
    getattr(type(owner), name)._known[owner] = value
