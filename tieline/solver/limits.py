"""Limits on injections that are too many to hand to a solver at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tieline.arrays import MW, Floats, Index

TIGHT_MW = 1e-6  # a row this close to its bound is at it; one further beyond is broken


class Limits(Protocol):
    """Rows `factors @ injection <= bound` for one period, each known by a whole number."""

    @property
    def shape(self) -> object:
        """The very same object for all periods whose keys and factors are the same."""

    def near(self, injection: MW) -> tuple[Index, MW]:
        """The rows that are tight or broken, and by how much each exceeds its bound."""

    def factors(self, keys: Index) -> Floats:
        """(rows, nodes)"""

    def bounds(self, keys: Index) -> MW: ...

    def families(self, keys: Index) -> Index:
        """Rows so alike that mending the worst usually mends the rest share a family."""

    def names(self, keys: Index) -> list[str]: ...


class Together(Protocol):
    """The limits of several periods with one shape. A key is in any of them."""

    def near(self, periods: Index, injection: MW) -> tuple[Index, Index, MW]:
        """As `Limits.near`, after each row's place among `periods`."""

    def bounds(self, periods: Index, keys: Index) -> MW:
        """(periods, keys)"""


@dataclass(frozen=True, eq=False)
class OneByOne:
    limits: Sequence[Limits]

    def near(self, periods: Index, injection: MW) -> tuple[Index, Index, MW]:
        found = [self.limits[t].near(own) for t, own in zip(periods, injection, strict=True)]
        keys, excess = zip(NoLimits(0).near(injection), *found, strict=True)
        at = np.repeat(np.arange(len(found)), [len(own) for own in keys[1:]])
        return at, np.concatenate(keys), np.concatenate(excess)

    def bounds(self, periods: Index, keys: Index) -> MW:
        each = [self.limits[t].bounds(keys) for t in periods if len(keys)]
        return np.array(each).reshape(len(periods), len(keys))


def together(limits: Sequence[Limits], periods: Sequence[int]) -> Together | None:
    """None unless the limits of these periods, which have one shape, say that they are cheap."""
    join = getattr(limits[periods[0]], "together", None)
    return join(limits, periods) if join else None


@dataclass(frozen=True, eq=False)
class DerivedLimits:
    """The same rows as `limits`, of which a subclass changes the bounds or the factors."""

    limits: Limits

    @property
    def shape(self) -> object:
        return self.limits.shape

    def factors(self, keys: Index) -> Floats:
        return self.limits.factors(keys)

    def bounds(self, keys: Index) -> MW:
        return self.limits.bounds(keys)

    def families(self, keys: Index) -> Index:
        return self.limits.families(keys)

    def names(self, keys: Index) -> list[str]:
        return self.limits.names(keys)


class ZeroAllowed(DerivedLimits):
    """The fallback for limits that nothing can meet: negative bounds are raised to zero."""

    def near(self, injection: MW) -> tuple[Index, MW]:
        keys, excess = self.limits.near(injection)
        excess = excess + np.minimum(self.limits.bounds(keys), 0.0)
        still_near = excess > -TIGHT_MW
        return keys[still_near], excess[still_near]

    def bounds(self, keys: Index) -> MW:
        return np.maximum(self.limits.bounds(keys), 0.0)


@dataclass(frozen=True, eq=False)
class Tightened(DerivedLimits):
    """Limits that also hold at `injection + spread @ u` for every `u` of length up to 1."""

    spread: MW  # (nodes, nodes)

    def near(self, injection: MW) -> tuple[Index, MW]:
        """A row that the ellipsoid breaks is broken at a corner of a diamond around it."""
        axes, lengths, _ = np.linalg.svd(self.spread)
        reach = (axes * lengths)[:, lengths > 1e-9].T
        corners = injection + np.sqrt(len(reach)) * np.vstack([reach, -reach])
        keys = np.unique(np.concatenate([self.limits.near(at)[0] for at in [injection, *corners]]))
        excess = self.factors(keys) @ injection - self.bounds(keys)
        return keys[excess > -TIGHT_MW], excess[excess > -TIGHT_MW]

    def bounds(self, keys: Index) -> MW:
        return self.limits.bounds(keys) - np.linalg.norm(self.factors(keys) @ self.spread, axis=1)


@dataclass(frozen=True)
class NoLimits:
    nodes: int
    shape: object = None

    def near(self, injection: MW) -> tuple[Index, MW]:
        return np.zeros(0, dtype=np.intp), np.zeros(0)

    def factors(self, keys: Index) -> Floats:
        return np.zeros((0, self.nodes))

    def bounds(self, keys: Index) -> MW:
        return np.zeros(0)

    def families(self, keys: Index) -> Index:
        return keys

    def names(self, keys: Index) -> list[str]:
        return []

    def together(self, limits: Sequence[Limits], periods: Sequence[int]) -> Together:
        return OneByOne(limits)


@dataclass(frozen=True, eq=False)
class Stacked:
    """The rows of all `parts`. Part n's key k is `k * len(parts) + n`."""

    parts: Sequence[Any]

    @property
    def shape(self) -> object:
        return self

    def near(self, injection: MW) -> tuple[Index, MW]:
        found = [part.near(injection) for part in self.parts]
        keys = self.joined([keys for keys, _ in found])
        return keys, np.concatenate([excess for _, excess in found])

    def joined(self, keys: Sequence[Index]) -> Index:
        return np.concatenate([own * len(keys) + number for number, own in enumerate(keys)])

    def each(
        self, keys: Index, ask: Callable[[Any, Index], Any], join: Callable = np.concatenate
    ) -> Any:
        """What the parts say of their own keys, in the order of `keys`."""
        own, part = np.divmod(keys, len(self.parts))
        whole = join([ask(rows, own[part == number]) for number, rows in enumerate(self.parts)])
        order = np.argsort(np.argsort(part, kind="stable"))
        return whole[order] if isinstance(whole, np.ndarray) else whole.take(order)

    def factors(self, keys: Index) -> Floats:
        return self.each(keys, lambda part, own: part.factors(own))

    def bounds(self, keys: Index) -> MW:
        return self.each(keys, lambda part, own: part.bounds(own))

    def families(self, keys: Index) -> Index:
        return self.each(keys, lambda part, own: part.families(own))

    def names(self, keys: Index) -> list[str]:
        return self.each(keys, lambda part, own: np.array(part.names(own), dtype=str)).tolist()
