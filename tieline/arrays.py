"""Array types and the few operations on them that every layer shares.

Time is always the first axis: a day of dispatch has the shape (periods, generators).
"""

from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
MW = NDArray[np.float64]
Prices = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Text = NDArray[np.str_]


def filled(value: float | str, *, added: bool = False) -> Any:
    """A field of `Columns` that has `value` in every row unless it is given.

    A field that was `added` after the first release counts in hashes only where it is given.
    """
    return field(default=None, metadata={"fill": value, "added": added})


def added() -> Any:
    """A field that came after the first release, is None by default, and counts only if given."""
    return field(default=None, metadata={"added": True})


def says_nothing(own: Field[Any], value: Any) -> bool:
    """Whether a field that was added after the first release holds only its default."""
    if not own.metadata.get("added"):
        return False
    if "fill" not in own.metadata:
        return isinstance(value, int | None) and value == own.default
    fill = own.metadata["fill"]
    return bool(np.all(value == fill if fill == fill else np.isnan(value)))


def hashed_fields(record: Any) -> list[tuple[str, Any]]:
    """The names and values that identify a dataclass, the same in every release."""
    pairs = ((own, getattr(record, own.name)) for own in fields(record))
    return [(own.name, value) for own, value in pairs if not says_nothing(own, value)]


@dataclass(frozen=True, eq=False)
class Columns:
    """A table held as one array per field, all of one length."""

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            if values is None:
                fill = self.__dataclass_fields__[name].metadata["fill"]
                object.__setattr__(self, name, np.full(len(self), fill))

    def __len__(self) -> int:
        for values in self.__dict__.values():
            return len(values)
        return 0

    def take(self, rows: Index | Mask) -> Self:
        other = object.__new__(type(self))  # its columns are whole, so it needs no `__post_init__`
        vars(other).update({name: values[rows] for name, values in vars(self).items()})
        return other

    def equals(self, other: Self) -> bool:
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return self is other or all(
            np.array_equal(a, b, equal_nan=a.dtype.kind == "f") for a, b in pairs
        )

    @classmethod
    @cache
    def empty(cls) -> Self:
        """A table without rows, with each column of its declared type."""
        types: dict[Any, Any] = {Index: np.intp, Text: np.str_, Mask: np.bool_}
        columns = [np.zeros(0, dtype=types.get(f.type, float)) for f in fields(cls)]
        for column in columns:
            column.flags.writeable = False
        return cls(*columns)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)] or parts[:1] or [cls.empty()]
        if len(parts) == 1:
            return parts[0]
        whole, each = object.__new__(cls), [vars(part) for part in parts]
        vars(whole).update({name: np.concatenate([own[name] for own in each]) for name in each[0]})
        return whole


def tiled(values: NDArray[Any], times: int) -> NDArray[Any]:
    """`np.tile` for one axis, in a fifth of its time."""
    return values[None].repeat(times, 0).ravel()


def sum_by(values: Floats, group: Index, size: int) -> Floats:
    """Add up the last axis of `values` into `size` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    rows = len(values)
    cell = (np.arange(rows)[:, None] * size + group).ravel()
    return sum_by(values.ravel(), cell, rows * size).reshape(rows, size)


def placed(numbers: Index, parts: Sequence[tuple[Index, Floats]]) -> Floats | None:
    """(..., numbers), from parts that each cover some of the sorted numbers. None without any."""
    if not parts:
        return None
    whole = np.zeros((*parts[0][1].shape[:-1], len(numbers)))
    for items, values in parts:
        whole[..., numbers.searchsorted(items)] = values
    return whole


def share(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where the whole is 0."""
    out = np.zeros(np.broadcast(part, whole).shape)
    return np.divide(part, whole, out=out, where=whole != 0)


def group_rows(*keys: NDArray[Any]) -> tuple[Index, Index]:
    """Number the distinct rows of `keys` in sorted order.

    Returns one row of each group, and each row's group.
    """
    order = np.lexsort(keys[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), dtype=np.intp)
    group[order] = starts.cumsum() - 1
    return order[starts], group


def membership(group: Index) -> Floats:
    """(groups, members): 1 where a member is in a group."""
    return (np.arange(group.max(initial=-1) + 1)[:, None] == group).astype(float)


def at_nodes(node: Index, nodes: int) -> sparse.csr_array:
    """(nodes, columns): 1 at each column's node."""
    columns = np.arange(len(node))
    return sparse.csr_array((np.ones(len(node)), (node, columns)), shape=(nodes, len(node)))
