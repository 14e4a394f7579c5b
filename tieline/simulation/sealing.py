"""Values that cannot be changed, so that several agents can safely hold the same one."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, Generic, TypeVar
from weakref import ref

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


def _is_record(kind: Any) -> bool:
    """Whether it is a frozen dataclass, or a `Frozen`."""
    options = getattr(kind, "__dataclass_params__", None)
    return options.frozen if options else issubclass(kind, Frozen)


def sealed_parts(record: object, copies: dict[int, Any] | None = None) -> dict[str, Any]:
    """Those attributes of an object that need a sealed copy, as that copy."""
    copies, changed = {} if copies is None else copies, {}
    for name, part in record.__dict__.items():
        kind = type(part)
        if kind is np.ndarray and part.flags.writeable and not part.dtype.hasobject:
            changed[name] = safe = part.copy("K")  # the usual case, without a further call
            safe.setflags(False)
        elif kind not in _COMMON and (safe := _sealed(part, copies)) is not part:
            changed[name] = safe
    return changed


def _sealed(value: Any, copies: dict[int, Any]) -> Any:
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        is_safe = value.base is None and not value.flags.writeable
        return value if is_safe else read_only(value.copy("K"))
    if kind in _COMMON or id(value) in _SEALED:
        return value
    if _is_record(kind):
        if (other := copies.get(id(value))) is None:
            if not (changed := sealed_parts(value, copies)):
                return trust(value)
            other = copies[id(value)] = object.__new__(kind)
            other.__dict__.update(value.__dict__, **changed)
            if isinstance(other, Frozen):  # other copies are seldom sealed again, so not marked
                trust(other)
        return other
    if kind is np.ndarray and all(isinstance(own, str) for own in value.flat):
        return read_only(value.astype(str))  # as a frame's labels come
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
        f"found a {kind.__name__}{' of objects' * (kind is np.ndarray)}; expected numbers, text, "
        "dates, NumPy arrays, lists, dictionaries or frozen dataclasses"
        + ". Send its .to_numpy() or .tolist()"
        * hasattr(value, "to_numpy")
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
        self._known: dict[int, tuple[T, object]] = {}  # by id, with a weak reference to the owner

    def __get__(self, owner: Any, kind: type | None = None) -> T:
        if known := self._known.get(id(owner)):
            return known[0]
        return self if owner is None else self.keep(owner, self._work(owner))  # type: ignore[return-value]

    def keep(self, owner: object, value: T) -> T:
        self._known[id(owner)] = value, ref(owner, partial(self._known.pop, id(owner)))
        return value


def preset(owner: object, name: str, value: object) -> None:
    """Give a `derived` property its value, where that is at hand already."""
    getattr(type(owner), name).keep(owner, value)
