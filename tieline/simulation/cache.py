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


def _hash(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        hashed = hashlib.sha256(repr((value.dtype.str, value.shape)).encode())
        hashed.update(np.ascontiguousarray(value).ravel().view(np.uint8).data)
        return hashed.digest()
    if isinstance(value, Mapping):
        return _hash(list(value.items()))
    if isinstance(value, tuple | list):
        return hashlib.sha256(b"[%d]" % len(value) + b"".join(map(_hash, value))).digest()
    if not (is_dataclass(value) or isinstance(value, Frozen)):
        return hashlib.sha256(repr(sealed(value)).encode()).digest()
    if (known := _HASHES.get(id(value))) is None:
        known = _hash((type(value).__qualname__, vars(value)))
        if is_sealed(value):
            _HASHES[id(value)] = known
            finalize(value, _HASHES.pop, id(value), None)
    return known
