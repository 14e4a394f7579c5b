"""A sparse linear programme, written one family of columns or rows at a time."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tieline.arrays import Floats, Index, Mask
from tieline.solver import highs
from tieline.solver.highs import TIED_PRICE

_NO_ROOM = 1e-9


@dataclass(frozen=True, eq=False)
class Linear:
    """Minimise `cost @ x` with `lower <= x <= upper` and `bottom <= matrix @ x <= top`."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    bottom: Floats
    top: Floats

    def to_highs(self, **options: object) -> highspy.Highs:
        model = highs.new_model(self.cost, self.lower, self.upper, **options)
        highs.add_rows(model, self.matrix, self.bottom, self.top)
        return model

    def optima(self, x: Floats, duals: Floats) -> "Linear":
        """Narrowed to the points as good as the optimum `x`: what has a price stays where it is.

        Rows after those of `duals` have none. `x` is always among the points, also where it is
        beyond a bound by the solver's tolerance.
        """
        duals = np.pad(duals, (0, len(self.top) - len(duals)))
        size = abs(self.matrix).max(axis=0).toarray().clip(1.0)
        return self.narrowed(x, (self.cost - duals @ self.matrix) / size, self.matrix @ x, duals)

    def narrowed(self, x: Floats, reduced: Floats, level: Floats, duals: Floats) -> "Linear":
        """`optima`, from the columns' `reduced` costs and the rows' `level`."""
        priced, binding = np.abs(reduced) > TIED_PRICE, np.abs(duals) > TIED_PRICE
        lower, upper = _around(x, self.lower, self.upper, priced)
        bottom, top = _around(level, self.bottom, self.top, binding)
        return replace(self, lower=lower, upper=upper, bottom=bottom, top=top)

    def without_forced(self, x: Floats, rows: sparse.csr_array, first: int) -> "Linear":
        """With the columns held at the feasible `x` that `rows`, which are its own from the `first`
        on, leave no room; and with those rows held that are then constant."""
        own, count = slice(first, first + rows.shape[0]), rows.shape[0]
        row, column = np.repeat(np.arange(count), np.diff(rows.indptr)), rows.indices
        level, free = rows @ x[: rows.shape[1]], self.upper - self.lower > _NO_ROOM
        at_top, at_bottom = self.top[own] - level <= _NO_ROOM, level - self.bottom[own] <= _NO_ROOM
        rises, falls = (self.upper - x > _NO_ROOM)[column], (x - self.lower > _NO_ROOM)[column]
        raises, lowers = np.where(rows.data > 0, [rises, falls], [falls, rises])
        while True:
            moves = free[column]
            movers, up, down = (
                np.bincount(row[moves & way], minlength=count) for way in (moves, raises, lowers)
            )
            stuck = (
                (at_top & (down == 0))
                | (at_bottom & (up == 0))
                | (at_top & at_bottom & (movers == 1))
            )
            if not (forced := stuck[row] & moves).any():
                break
            free[column[forced]] = False
        bottom, top = self.bottom.copy(), self.top.copy()
        bottom[own][movers == 0] = top[own][movers == 0] = level[movers == 0]
        lower, upper = (np.where(free, bound, x) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, bottom=bottom, top=top)

    def solve(self, **options: object) -> Floats | None:
        """An optimum, or None if there is no solution."""
        model = self.to_highs(**options)
        return np.array(model.getSolution().col_value) if highs.solve(model) else None


class Builder:
    """`columns` and `rows` return their numbers, in the shape of their arguments."""

    def __init__(self) -> None:
        self._columns, self._rows = _Table(3), _Table(2)
        self._entries = [np.zeros((3, 0))]

    def columns(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0) -> Index:
        return self._columns.add(cost, lower, upper)

    def rows(self, bottom: ArrayLike, top: ArrayLike) -> Index:
        return self._rows.add(bottom, top)

    def put(self, row: ArrayLike, column: ArrayLike, value: ArrayLike = 1.0) -> None:
        """Add to the matrix. The arguments broadcast against each other."""
        self._entries.append(_flat(row, column, value))

    def put_change(self, rows: Index, columns: Index) -> None:
        """Both are (periods, items). Each row gets its column less that of the period before."""
        self.put(rows, columns)
        self.put(rows[1:], columns[:-1], -1.0)

    def put_matrix(self, rows: Index, columns: Index, matrix: Floats | sparse.sparray) -> None:
        cells = sparse.coo_array(matrix)
        self.put(rows[cells.row], columns[cells.col], cells.data)

    def build(self) -> Linear:
        (cost, lower, upper), (bottom, top) = self._columns.whole(), self._rows.whole()
        row, column, value = np.hstack(self._entries)
        cells = row.astype(np.intp), column.astype(np.intp)
        matrix = sparse.csr_array((value, cells), shape=(len(top), len(cost)))
        matrix.eliminate_zeros()
        return Linear(cost, lower, upper, matrix, bottom, top)


def _around(value: Floats, low: Floats, high: Floats, held: Mask) -> tuple[Floats, Floats]:
    """Bounds that include `value`, and nothing else where it is `held` or had no room."""
    held = held | (low == high)
    return np.where(held, value, low.clip(max=value)), np.where(held, value, high.clip(min=value))


def _flat(*parts: ArrayLike) -> Floats:
    flat = np.empty((len(parts), *np.broadcast(*parts).shape))
    for number, part in enumerate(parts):
        flat[number] = part
    return flat.reshape(len(parts), -1)


class _Table:
    def __init__(self, fields: int) -> None:
        self._parts, self._size = [np.zeros((fields, 0))], 0

    def add(self, *fields: ArrayLike) -> Index:
        self._parts.append(_flat(*fields))
        first, self._size = self._size, self._size + self._parts[-1].shape[1]
        return np.arange(first, self._size).reshape(np.broadcast(*fields).shape)

    def whole(self) -> Floats:
        return np.hstack(self._parts)
