"""The linear programmes of the auditor, solved by SciPy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tieline.arrays import MW, Floats, Index
from tieline.market.audit.violation import POWER

# A programme asks whether a small change to the result would pay. If any change would, so would
# a part of it, so nothing is lost by looking only this far.
REACH = 100.0  # MW

Term = tuple[Any, Index]  # a dense or sparse matrix, and the variables that it multiplies


class UnsolvedError(RuntimeError):
    """Each programme here has an optimum, so this is a numerical failure."""


def room(slack: MW) -> MW:
    """How far a limit lets a value move: not at all if it is within the tolerance, or broken."""
    return np.where(slack > POWER, slack, 0.0)


class Programme:
    def __init__(self) -> None:
        self._size = 0
        self._columns: list[Floats] = []
        self._rows: dict[str, list[tuple[list[Term], Floats]]] = {"ub": [], "eq": []}

    def variables(self, lower: ArrayLike, upper: ArrayLike, gain: ArrayLike = 0.0) -> Index:
        """Their numbers, in the shape of the arguments."""
        parts = np.broadcast_arrays(lower, upper, gain)
        self._columns.append(np.column_stack([part.ravel() for part in parts]).astype(float))
        self._size += parts[0].size
        return np.arange(self._size - parts[0].size, self._size).reshape(parts[0].shape)

    def at_most(self, terms: list[Term], bound: Floats) -> None:
        self._rows["ub"].append((terms, bound.ravel()))

    def zero(self, terms: list[Term]) -> None:
        self._rows["eq"].append((terms, np.zeros(terms[0][0].shape[0])))

    def maximise(self) -> Floats:
        from scipy.optimize import linprog  # slow to load, and most audits need no programme

        columns = np.concatenate(self._columns)
        rows: dict[str, Any] = {}
        for kind, parts in self._rows.items():
            if parts:
                rows[f"A_{kind}"], rows[f"b_{kind}"] = self._stack(parts)
        for presolve in (False, True):
            options = {"presolve": presolve}
            result = linprog(-columns[:, 2], bounds=columns[:, :2], options=options, **rows)
            if result.status == 0:
                return np.asarray(result.x)
        raise UnsolvedError(result.message)

    def _stack(self, parts: list[tuple[list[Term], Floats]]) -> tuple[sparse.csr_array, Floats]:
        entries, first = [], 0
        for terms, bound in parts:
            for matrix, variables in terms:
                cells = sparse.coo_array(matrix)
                entries.append((cells.data, cells.row + first, variables.ravel()[cells.col]))
            first += len(bound)
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        bounds = np.concatenate([bound for _, bound in parts])
        finite = np.flatnonzero(np.isfinite(bounds))
        matrix = sparse.csr_array((value, (row, column)), shape=(first, self._size))
        return matrix[finite], bounds[finite]
