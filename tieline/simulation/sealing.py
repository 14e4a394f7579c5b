"""Values that cannot be changed, so that several agents can safely hold the same one."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary, ref

import numpy as np

from tieline.simulation.parties import Address

T = TypeVar("T")

_ATOMS = (str, bytes, int, float, np.generic, datetime.date, datetime.timedelta, datetime.tzinfo)
_COMMON = frozenset({str, int, float, bool, type(None), Address})
_SEALED: dict[int, object] = {}  # weak references by id; a WeakValueDictionary takes twice as long


class NotSealable(TypeError):
    """A value holds an object that cannot be made read-only."""


class Frozen:
    """A class that, like a frozen dataclass, can be sealed. Its `__init__` ends with `seal`."""

    def seal(self) -> None:
        """Make every attribute read-only, and refuse new ones."""
        vars(self).update(sealed_parts(self))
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
    _SEALED[id(value)] = ref(value, partial(_SEALED.pop, id(value)))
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
    own = _sealed(value, {})
    return trust(own) if id(own) not in _SEALED and _is_record(type(own)) else own


@lru_cache(512)
def _is_record(kind: Any) -> bool:
    return issubclass(kind, Frozen) or (is_dataclass(kind) and kind.__dataclass_params__.frozen)  # type: ignore[attr-defined]


def _sealed(value: Any, copies: dict[int, Any]) -> Any:
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        if value.base is not None or value.flags.writeable:
            value = value.copy("K")
            value.setflags(False)
        return value
    if kind in _COMMON or id(value) in _SEALED:
        return value
    if _is_record(kind):
        if (other := copies.get(id(value))) is None:
            parts, other = value.__dict__, value
            for name, part in parts.items():
                if type(part) not in _COMMON and (safe := _sealed(part, copies)) is not part:
                    if other is value:
                        other = object.__new__(kind)
                        other.__dict__.update(parts)
                    other.__dict__[name] = safe
            # Marking takes longer than copying, and most copies are never sealed again.
            copies[id(value)] = (
                trust(other) if other is value or isinstance(other, Frozen) else other
            )
        return other
    if isinstance(value, _ATOMS):
        return value
    if isinstance(value, tuple | list):
        items = [_sealed(part, copies) for part in value]
        return kind(*items) if hasattr(kind, "_fields") else tuple(items)
    if isinstance(value, Mapping):
        return MappingProxyType({key: _sealed(part, copies) for key, part in value.items()})
    if isinstance(value, set | frozenset):
        return frozenset(_sealed(part, copies) for part in value)
    raise NotSealable(
        f"found a {kind.__name__}; expected numbers, text, dates, arrays of them, lists, "
        "dictionaries or frozen dataclasses"
    )


def sealed_parts(record: object) -> dict[str, Any]:
    """The attributes of an object, each sealed."""
    copies: dict[int, Any] = {}
    return {name: _sealed(part, copies) for name, part in vars(record).items()}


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
