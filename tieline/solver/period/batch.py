"""A small programme's periods, solved together.

On a small grid a solve takes a few pivots, and the work around it costs several times as much. So
that work is done on arrays over all periods: the checks of the limits, and the easy ties.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask
from tieline.solver import highs
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import TIGHT_MW, Limits, Together, together
from tieline.solver.period.pivots import Vertices, optimal_vertices
from tieline.solver.period.programme import FAR_MW, Problem, Programme, Solution, snap
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved
from tieline.solver.tie_breaking.faces import Faces

_FEWEST_PERIODS = 3
_MOST_ROWS = 80
_MOST_WAYS = 6  # of a face that may be easy
_PATIENCE = 5  # batches that a slack limit stays in the model


@dataclass(frozen=True, eq=False)
class Problems:
    """`Problem`, with a first axis for the period. `ties` gets a face and its period or periods."""

    lower: Floats
    upper: Floats
    required: MW
    fixed: MW
    limits: Sequence[Limits]
    ties: Callable[[int | Index, Face | Faces], None] | None
    cost: Floats | None = None  # if it changes

    def at(self, period: int) -> Problem:
        bounds = self.lower[period], self.upper[period], self.required[period], self.fixed[period]
        return Problem(
            period, *bounds, self.limits[period], self.ties and partial(self.ties, period)
        )


@dataclass(frozen=True, eq=False)
class _Vertices(Columns):
    """The variables are the columns, and then each row's slack."""

    periods: Index
    value: Floats
    lower: Floats
    upper: Floats
    reduced: Floats
    basic: Index  # (periods, rows)


class BatchProgramme(Programme):
    def solve_together(self, problems: Problems) -> dict[int, Solution]:
        """By period. It leaves out those without a solution, and all that `solve` does better."""
        solved: dict[int, Solution] = {}
        if not isinstance(self.injects, np.ndarray) or not self.balances.size:
            return solved
        alike: dict[int, list[int]] = {}
        for period, own in enumerate(problems.limits):
            alike.setdefault(id(own.shape), []).append(period)
        for periods in alike.values():
            if len(periods) >= _FEWEST_PERIODS and (limits := together(problems.limits, periods)):
                self._solve_alike(problems, np.array(periods), limits, solved)
        return solved

    def _solve_alike(
        self, problems: Problems, waiting: Index, limits: Together, solved: dict[int, Solution]
    ) -> None:
        first, columns = problems.limits[waiting[0]], len(self.cost)
        self._solves += len(waiting)
        self._limits = None
        stale = self._last_binding < self._solves - _PATIENCE * len(waiting)
        self._drop(np.flatnonzero(stale | (first.shape is not self._shape)))
        self._shape, start = first.shape, None
        while len(waiting) and len(self._keys) + len(self.balances) <= _MOST_ROWS:
            matrix = np.concatenate([self.balances, self._rows])
            room = limits.bounds(waiting, self._keys) - problems.fixed[waiting] @ self._factors.T
            top = np.concatenate([problems.required[waiting], room], axis=1)
            found = self._vertices(problems, waiting, matrix, top, start)
            x, settled = self._settle_ties(problems, found, matrix)
            injection = x @ self.injects.T + problems.fixed[found.periods]
            at, near, excess = limits.near(found.periods, injection)
            broken = excess > TIGHT_MW
            again = np.zeros(len(x), dtype=bool)
            again[at[broken]] = True

            slack = found.value[:, columns:] + (found.value[:, :columns] - x) @ matrix.T
            used = (slack[:, len(self.balances) :] < TIGHT_MW).any(axis=0)
            self._last_binding[used] = self._solves
            done = np.flatnonzero(settled & ~again)
            solved |= self._solutions(found, done, x, injection, at, near)
            waiting = found.periods[again]
            start = Vertices(found.value[again], found.reduced[again], found.basic[again])
            if len(waiting) and not self._add_worst(near[broken], excess[broken], first):
                return

    def _vertices(
        self, problems: Problems, at: Index, matrix: Floats, top: MW, start: Vertices | None
    ) -> _Vertices:
        """Of the periods that have a solution."""
        rows, no_slack = len(matrix), np.zeros(top.shape)
        cost = self.cost[None].repeat(len(at), 0) if problems.cost is None else problems.cost[at]
        most_slack = np.where(np.arange(rows) < len(self.balances), no_slack, np.inf)
        cost, lower, upper = (
            np.concatenate(pair, axis=1)
            for pair in (
                (cost, no_slack),
                (problems.lower[at], no_slack),
                (problems.upper[at], most_slack),
            )
        )
        whole, finite = np.concatenate([matrix, np.eye(rows)], axis=1), np.minimum(top, FAR_MW)
        found, solved = optimal_vertices(whole, finite, cost, lower, upper, start)
        for t in np.flatnonzero(~solved).tolist():
            if answer := self._ask_highs(
                cost[t, :-rows], lower[t, :-rows], upper[t, :-rows], top[t]
            ):
                x, duals, found.basic[t] = answer
                found.value[t] = np.append(x, finite[t] - matrix @ x)
                found.reduced[t], solved[t] = cost[t] - duals @ whole, True
        every = _Vertices(at, found.value, lower, upper, found.reduced, found.basic)
        return every if solved.all() else every.take(solved)

    def _ask_highs(
        self, cost: Floats, lower: Floats, upper: Floats, top: MW
    ) -> tuple[Floats, Floats, Index] | None:
        """The point, the rows' prices and the basic variables."""
        self.reprice(cost)
        self._set_bounds(lower, upper, top)
        if not highs.solve(self._model):
            return None
        raw, (status, basic) = self._model.getSolution(), self._model.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        basic = np.where(basic < 0, len(cost) - 1 - basic, basic)
        return np.array(raw.col_value), np.array(raw.row_dual), basic

    def _settle_ties(
        self, problems: Problems, found: _Vertices, matrix: Floats
    ) -> tuple[Floats, Mask]:
        """The points that the tie rule names, and the periods in which it succeeded."""
        columns, count = len(self.cost), len(self.balances)
        x, settled = found.value[:, :columns].copy(), np.ones(len(found.value), dtype=bool)
        if problems.ties is None:
            return x, settled
        loose = (np.abs(found.reduced) <= TIED_PRICE) & (found.upper - found.lower > NEGLIGIBLE)
        loose[np.arange(len(x))[:, None], found.basic] = False
        ways = loose.sum(axis=1)
        hard = ways > _MOST_WAYS
        if len(at := np.flatnonzero((ways > 0) & ~hard)):
            faces = _faces_at(found, at, loose[at], matrix)
            problems.ties(found.periods[at], faces)
            x[at], hard[at] = faces.point, faces.hard
        for t in np.flatnonzero(hard).tolist():
            (vertex, slack), (reduced, shadow) = (
                (own[t, :columns], own[t, columns + count :])
                for own in (found.value, found.reduced)
            )
            lower, upper = found.lower[t, :columns], found.upper[t, :columns]
            x[t] = vertex
            if face := self._face(vertex, lower, upper, reduced, shadow > TIED_PRICE, slack):
                try:
                    problems.ties(int(found.periods[t]), face)
                    x[t] = face.point
                except TieUnresolved:
                    settled[t] = False
        return x, settled

    def _solutions(
        self, found: _Vertices, done: Index, x: Floats, injection: MW, at: Index, near: Index
    ) -> dict[int, Solution]:
        columns, count = len(self.cost), len(self.balances)
        x = snap(x, found.lower[:, :columns], found.upper[:, :columns])
        prices, shadow = (
            -found.reduced[:, columns : columns + count],
            found.reduced[:, columns + count :],
        )
        priced, row = np.nonzero(shadow > TIED_PRICE)
        place, keys = np.concatenate([priced, at]), np.concatenate([self._keys[row], near])
        order = np.lexsort((keys, place))  # a priced row comes before its twin from `near`
        twin = (keys[order[1:]] == keys[order[:-1]]) & (place[order[1:]] == place[order[:-1]])
        order = np.concatenate([order[:1], order[1:][~twin]])
        tight, worth = keys[order], np.concatenate([shadow[priced, row], np.zeros(len(at))])[order]
        ends, periods = place[order].searchsorted(np.arange(len(x) + 1)).tolist(), found.periods
        return {
            int(periods[t]): Solution(
                x[t],
                injection[t],
                prices[t],
                tight[ends[t] : ends[t + 1]],
                worth[ends[t] : ends[t + 1]],
                [],
            )
            for t in done.tolist()
        }


def _faces_at(found: _Vertices, at: Index, loose: Mask, matrix: Floats) -> Faces:
    """A way lets one `loose` variable leave its bound, and the basic ones make up for it."""
    period, basic = at[:, None], found.basic[at]
    entering = np.argsort(~loose, axis=1, kind="stable")[:, : loose.sum(axis=1).max()]
    is_way = np.take_along_axis(loose, entering, axis=1)
    variables = np.concatenate([entering, basic], axis=1)
    value = found.value[period, variables]
    below, above = value - found.lower[period, variables], found.upper[period, variables] - value
    ways = entering.shape[1]
    sign = np.where(below[:, :ways] <= above[:, :ways], 1.0, -1.0) * is_way
    whole = np.concatenate([matrix.T, np.eye(len(matrix))])
    effect = (whole[entering] * sign[..., None]).transpose(0, 2, 1)
    made_up = -np.linalg.solve(whole[basic].transpose(0, 2, 1), effect)
    directions = np.concatenate([np.eye(ways) * sign[:, None], made_up], axis=1)
    faces = Faces(found.value[at, : matrix.shape[1]], variables, directions, below, above, True)
    faces.hard |= (is_way & (np.minimum(below, above)[:, :ways] > TIGHT_MW)).any(axis=1)
    return faces
