"""Solving one sparse system for thousands of right-hand sides."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from tieline.arrays import Floats, Index

_MANY = 32  # right-hand sides; for fewer, SuperLU's own loop is quicker
_LARGE = 1000  # unknowns


class Substitution:
    """Unknowns that do not wait for each other form a level, which takes one sparse product.

    A grid's factors have a few hundred levels. This is level scheduling (Anderson and Saad, 1989).
    """

    def __init__(self, factors: SuperLU) -> None:
        self._factors = factors

    def solve(self, right: Floats) -> Floats:
        """For (unknowns) or (unknowns, sides)."""
        if right.ndim == 1 or right.shape[1] < _MANY or len(right) < _LARGE:
            return self._factors.solve(right)
        into, out_of, pivots, forward, backward = self._plan
        x = right[into]
        for rows, part in forward:
            x[rows] -= part @ x
        x /= pivots
        for rows, part in backward:
            x[rows] -= part @ x
        return x[out_of]

    @cached_property
    def _plan(self) -> tuple[Index, Index, Floats, "_Steps", "_Steps"]:
        """The unknowns are renumbered so that each level is a slice, the same in both sweeps."""
        factors = self._factors
        pivots = factors.U.diagonal()
        lower = sparse.csr_array(sparse.tril(factors.L, -1))
        upper = sparse.csr_array(sparse.diags_array(1 / pivots) @ sparse.triu(factors.U, 1))
        waits = sparse.csr_array(abs(lower) + abs(upper.T))
        level = np.zeros(len(pivots), dtype=np.intp)
        for row, earlier in enumerate(np.split(waits.indices, waits.indptr[1:-1])):
            level[row] = level[earlier].max(initial=-1) + 1
        order, ends = np.argsort(level, kind="stable"), np.bincount(level).cumsum().tolist()
        levels = list(map(slice, [0, *ends], ends))
        lower, upper = lower[order][:, order], upper[order][:, order]
        return (
            np.argsort(factors.perm_r)[order],
            np.argsort(order)[factors.perm_c],
            pivots[order, None],
            [(rows, lower[rows]) for rows in levels[1:]],
            [(rows, upper[rows]) for rows in levels[-2::-1]],
        )


_Steps = list[tuple[slice, sparse.csr_array]]
