"""A programme in which some columns grow dearer as they are used, by a quadratic cost.

Each such column is cut into chords around its present value, finest next to it. The linear
programme on those chords moves the value, and the chords shrink until nothing moves.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index
from tieline.errors import SolverError
from tieline.solver.period.angles import linear_programme
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.programme import Problem, Solution

_EDGES = np.array([-np.inf, -16, -4, -2, -1, 0, 1, 2, 4, 16, np.inf])  # in finest chords
_FINEST_MW = 1e-4
_ROUNDS = 400


class CurvedProgramme(BatchProgramme):
    """The `curved` columns start at zero. `bend` gives their costs before each solve."""

    def __init__(
        self, cost: Floats, injects: sparse.sparray, balances: Floats, curved: Index
    ) -> None:
        super().__init__(cost, injects, balances)
        self._curved = curved
        self._straight = np.setdiff1d(np.arange(len(cost)), curved)
        columns = np.concatenate([self._straight, np.repeat(curved, len(_EDGES) - 1)])
        self._chords = linear_programme(
            cost[columns], injects.tocsc()[:, columns], balances[:, columns]
        )
        self._first = self._last = cost[curved]

    def bend(self, first: Floats, last: Floats) -> None:
        """The cost of each curved column's first unit, and of its last."""
        self._first, self._last = first, last

    def solve_together(self, problems: Problems) -> dict[int, Solution]:
        return {}

    def solve(self, problem: Problem) -> Solution:
        room, straight = problem.upper[self._curved], self._straight
        slope = (self._last - self._first) / room.clip(1e-9)
        used, chord = np.zeros(len(room)), max(room.max() / 16, _FINEST_MW)
        for _ in range(_ROUNDS):
            edges = (used[:, None] + chord * _EDGES).clip(0, room[:, None])
            price = self._first[:, None] + slope[:, None] * (edges[:, 1:] + edges[:, :-1]) / 2
            self._chords.reprice(np.append(self.cost[straight], price))
            lower = np.append(problem.lower[straight], 0 * price)
            upper = np.append(problem.upper[straight], np.diff(edges))
            found = self._chords.solve(replace(problem, lower=lower, upper=upper, ties=None))
            before, used = used, found.x[len(straight) :].reshape(price.shape).sum(axis=1)
            moved = np.abs(used - before)[slope > 0].max(initial=0.0)
            if moved < 2.001 * chord and chord <= _FINEST_MW:
                break
            chord = max(
                chord / 4 if moved < 4 * chord else chord * (1 + (moved > 15 * chord)), _FINEST_MW
            )
        else:
            raise SolverError("a dispatch with quadratic costs did not converge")

        # The curved columns are now unique, and the usual programme settles the others' ties.
        cost, lower, upper = self.cost.copy(), problem.lower.copy(), problem.upper.copy()
        cost[self._curved] = self._first
        bent = self._curved[slope > 0]
        lower[bent] = upper[bent] = used[slope > 0]
        self.reprice(cost)
        settled = super().solve(replace(problem, lower=lower, upper=upper))
        return replace(found, x=settled.x, injection=settled.injection, fallbacks=settled.fallbacks)


def programme_for(
    cost: Floats, injects: sparse.sparray, balances: Floats, curved: Index
) -> BatchProgramme:
    if len(curved):
        return CurvedProgramme(cost, injects, balances, curved)
    return linear_programme(cost, injects, balances)
