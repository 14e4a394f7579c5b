"""Heavy work that several designs of a study have in common, found by a hash of its inputs."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import partial
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar
from weakref import finalize

import numpy as np

from tieline.simulation.sealing import Frozen, is_sealed, sealed

P = ParamSpec("P")
R = TypeVar("R")
S = TypeVar("S")
_HASHES: dict[int, bytes] = {}  # of sealed objects, for as long as they live


class Cache:
    """Sealed results by function and arguments. One that is not `shared` keeps nothing."""

    def __init__(self, shared: bool = False) -> None:
        self.shared = shared
        self.results: dict[bytes, Any] = {}

    def call(self, function: Callable[P, R], *args: P.args, **named: P.kwargs) -> R:
        """The result of a function that depends on nothing but its arguments."""
        if not self.shared:
            return function(*args, **named)
        if (key := _key(function, args, named)) not in self.results:
            self.results[key] = sealed(function(*args, **named))
        return self.results[key]


class CachedSolver(Generic[S]):
    """A solver that keeps its model alive from call to call.

    The last digits of its answers depend on what it solved before. So a result is found by all
    calls so far, and calls that were passed over are made up for before it solves a new one.
    """

    def __init__(self, solver: S, cache: Cache) -> None:
        self._solver, self._cache, self._key = solver, cache, b""
        self._passed_over: list[Callable[[], object]] = []

    def call(self, function: Callable[Concatenate[S, P], R], *args: P.args, **named: P.kwargs) -> R:
        """`function(solver, ...)`, where the arguments say all that the solver was built from."""
        work, results = partial(function, self._solver, *args, **named), self._cache.results
        if not self._cache.shared:
            return work()
        self._key = _key(function, args, named, self._key)
        if self._key in results:
            self._passed_over.append(work)
        else:
            while self._passed_over:
                self._passed_over.pop(0)()
            results[self._key] = sealed(work())
        return results[self._key]


def _key(function: Any, *values: object) -> bytes:
    return _hash((function.__module__, function.__qualname__, values))


def _hash(value: object) -> bytes:
    hashed = hashlib.sha256()
    _feed(value, hashed.update)
    return hashed.digest()


def _feed(value: Any, update: Callable[[Any], None]) -> None:
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        update(b"%a%a" % (value.dtype.str, value.shape))
        update(value.tobytes() if value.size < 10**6 else np.ascontiguousarray(value).data)
    elif kind in (str, int, float, bool, bytes) or value is None:
        update(b"%a," % (value,))
    elif known := _HASHES.get(id(value)):
        update(known)
    elif isinstance(value, tuple | list):
        update(b"[%d]" % len(value))
        for part in value:
            _feed(part, update)
    elif is_sealed(value):
        update(_HASHES.setdefault(id(value), _hash((kind.__qualname__, *vars(value).values()))))
        finalize(value, _HASHES.pop, id(value), None)
    elif is_dataclass(value) or isinstance(value, Frozen):
        update(_hash((kind.__qualname__, *vars(value).values())))
    elif isinstance(value, Mapping):
        _feed(list(value.items()), update)
    else:
        update(b"%a," % (sealed(value),))  # which refuses anything but a plain value
