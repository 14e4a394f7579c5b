"""A linear programme over injections, kept alive from period to period.

    minimise    cost @ x
    subject to  lower <= x <= upper
                balances @ x == required
                limits.factors @ (injects @ x + fixed) <= limits.bounds

Only bounds change between periods, so each solve starts from the last basis. A limit enters the
model when a solution breaks it, and leaves when it has long been slack.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, group_rows
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.fallback import Fallback, empty_limits, unresolved_tie
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import TIGHT_MW, Limits, ZeroAllowed
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved

FAR_MW = 1e12  # as good as no bound
_FEW_TO_SORT = 1000
_ROWS_PER_ROUND = 100
_PATIENCE = 48  # periods that a slack limit stays in the model

TieRule = Callable[[Face], None]
P = TypeVar("P", bound="Programme")


class Infeasible(Exception):
    """No point meets the constraints. `keys` are limits that take part in the conflict."""

    def __init__(self, keys: Index) -> None:
        super().__init__("the programme has no solution")
        self.keys = keys


@dataclass(frozen=True, eq=False)
class Problem:
    """What changes from period to period."""

    period: int
    lower: Floats
    upper: Floats
    required: MW
    fixed: MW
    limits: Limits
    ties: TieRule | None  # with None, any optimal vertex will do


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    injection: MW
    balance_prices: Floats
    tight: Index  # every limit at its bound, in the model or not
    shadow_prices: Floats  # of `tight`; one valid choice where there are several
    fallbacks: list[Fallback]


class Programme:
    def __init__(self, cost: Floats, injects: sparse.sparray, balances: Floats) -> None:
        self.cost = cost
        self.balances = balances
        nodes, columns = injects.shape
        self.injects = injects.toarray() if nodes * columns < 50_000 else injects.tocsr()
        self._columns = np.arange(columns, dtype=np.int32)
        self._model = highs.new_model(
            cost,
            np.zeros(columns),
            np.zeros(columns),
            presolve="off",
            primal_feasibility_tolerance=1e-8,
            dual_feasibility_tolerance=1e-8,
        )
        highs.add_rows(self._model, balances, np.zeros(len(balances)), np.zeros(len(balances)))
        # The limits now in the model, in the order of its rows.
        self._shape: object = None
        self._keys = np.zeros(0, dtype=np.intp)
        self._factors = np.zeros((0, nodes))
        self._rows = np.zeros((0, columns))
        self._room = np.zeros(0)
        self._last_binding = np.zeros(0, dtype=np.intp)
        self._solves = self._renewals = 0
        self._limits: Limits | None = None  # those that `_bounds` are of
        self._bounds = np.zeros(0)

    def reprice(self, cost: Floats) -> None:
        if (cost != self.cost).any():
            self.cost = cost
            self._model.changeColsCost(len(cost), self._columns, cost)

    def solve_or_relax(self, problem: Problem, kind: str) -> Solution:
        """Solve; where the limits allow nothing, raise negative bounds to zero and say so."""
        try:
            return self.solve(problem)
        except Infeasible as conflict:
            solution = self.solve(replace(problem, limits=ZeroAllowed(problem.limits)))
            names = problem.limits.names(conflict.keys)
            solution.fallbacks.append(empty_limits(problem.period, kind, names))
            return solution

    def solve(self, problem: Problem) -> Solution:
        lower, upper, fixed, limits = problem.lower, problem.upper, problem.fixed, problem.limits
        self._start_period(lower, upper, problem.required, fixed, limits)
        count = len(self.balances)
        while True:
            if not highs.solve(self._model):
                raise Infeasible(self._conflict())
            raw = self._model.getSolution()
            x, duals = np.array(raw.col_value), np.array(raw.row_dual)
            injection = self.injects @ x + fixed
            near, excess = limits.near(injection)
            if self._add_broken(near, excess, fixed, limits):
                continue
            shadow = -duals[count:]
            fallbacks = []
            slack, binding = self._room - self._rows @ x, shadow > TIED_PRICE
            reduced = np.array(raw.col_dual) if problem.ties else None
            face = None if reduced is None else self._face(x, lower, upper, reduced, binding, slack)
            if problem.ties and face is not None and not face.is_point:
                try:
                    problem.ties(face)
                except TieUnresolved:
                    fallbacks.append(unresolved_tie(problem.period))
                if np.abs(face.point - x).max() > 1e-9:
                    x = face.point
                    slack = self._room - self._rows @ x
                    if np.abs(self.injects @ x + fixed - injection).max(initial=0.0) > 1e-9:
                        injection = self.injects @ x + fixed
                        near, excess = limits.near(injection)
                        if self._add_broken(near, excess, fixed, limits):
                            continue
            self._last_binding[slack < TIGHT_MW] = self._solves
            priced = self._keys[binding]
            tight = np.array(sorted({*near.tolist(), *priced.tolist()}), dtype=np.intp)
            shadow_prices = np.zeros(len(tight))
            shadow_prices[tight.searchsorted(priced)] = shadow[binding]
            x = snap(x, lower, upper)
            return Solution(x, injection, duals[:count], tight, shadow_prices, fallbacks)

    def _start_period(
        self, lower: Floats, upper: Floats, required: MW, fixed: MW, limits: Limits
    ) -> None:
        self._solves, self._renewals = self._solves + 1, 0
        if limits.shape is not self._shape:
            self._shape = limits.shape
            self._drop(np.arange(len(self._keys)))
        elif self._solves % _PATIENCE == 0:
            self._drop(np.flatnonzero(self._last_binding < self._solves - _PATIENCE))
        if limits is not self._limits:
            self._limits = limits
            self._bounds = limits.bounds(self._keys) if len(self._keys) else self._bounds
        self._room = self._bounds - self._factors @ fixed
        self._set_bounds(lower, upper, np.concatenate([required, self._room]))

    def _set_bounds(self, lower: Floats, upper: Floats, top: MW) -> None:
        """`top` is what the balances require, and then the limits' room."""
        self._model.changeColsBounds(len(lower), self._columns, lower, upper)
        bottom = top.copy()
        bottom[len(self.balances) :] = -np.inf
        self._model.changeRowsBounds(len(top), np.arange(len(top), dtype=np.int32), bottom, top)

    def _add_broken(self, near: Index, excess: MW, fixed: MW, limits: Limits) -> bool:
        """Add the worst broken limit of each family. False if none is broken.

        If the model has them all, rounding has built up in its factors, which are then renewed.
        """
        broken = excess > TIGHT_MW
        if not broken.any():
            return False
        if self._add_worst(near[broken], excess[broken], limits, fixed):
            self._renewals = 0
        elif self._renewals < highs.RENEWALS:
            highs.renew(self._model, self._renewals)
            self._renewals += 1
        else:
            raise SolverError(f"a limit in the model is still broken, by {excess.max():.3g} MW")
        return True

    def _add_worst(self, keys: Index, excess: MW, limits: Limits, fixed: MW | None = None) -> bool:
        """False if none is new. Without `fixed`, the rows get their bounds later."""
        keys = worst_of_families(keys, excess, limits)[:_ROWS_PER_ROUND]
        keys = keys[(keys[:, None] != self._keys).all(axis=1)]
        if len(keys) == 0:
            return False
        factors = limits.factors(keys)
        rows = factors @ self.injects
        bounds = room = np.full(len(keys), np.inf)
        if fixed is not None:
            bounds = limits.bounds(keys)
            room = bounds - factors @ fixed
        self._bounds = np.concatenate([self._bounds, bounds])
        highs.add_rows(self._model, rows, np.full(len(keys), -np.inf), room)
        self._keys = np.concatenate([self._keys, keys])
        self._factors = np.concatenate([self._factors, factors])
        self._rows = np.concatenate([self._rows, rows])
        self._room = np.concatenate([self._room, room])
        self._last_binding = np.concatenate([self._last_binding, np.full(len(keys), self._solves)])
        return True

    def _drop(self, positions: Index) -> None:
        if len(positions):
            rows = (positions + len(self.balances)).astype(np.int32)
            self._model.deleteRows(len(rows), rows)
            self._keys = np.delete(self._keys, positions)
            self._bounds = np.delete(self._bounds, positions)
            self._factors = np.delete(self._factors, positions, axis=0)
            self._rows = np.delete(self._rows, positions, axis=0)
            self._last_binding = np.delete(self._last_binding, positions)

    def _face(
        self, x: Floats, lower: Floats, upper: Floats, reduced: Floats, binding: Mask, slack: MW
    ) -> Face | None:
        """All optima: what has a price stays where it is, by complementary slackness.

        None where all that has no price has bounds and is off them. That is then in the basis,
        which leaves it no freedom.
        """
        tied, loose = np.abs(reduced) <= TIED_PRICE, ~binding
        movable = tied & (upper - lower > NEGLIGIBLE)
        room = np.concatenate([np.minimum(x - lower, upper - x)[movable], slack[loose]])
        if ((room >= TIGHT_MW) & (room < FAR_MW / 2)).all():
            return None
        return Face(
            x,
            np.where(tied, lower, x),
            np.where(tied, upper, x),
            np.concatenate([self.balances, self._rows[binding]]),
            self._rows[loose],
            slack[loose],
        )

    def _conflict(self) -> Index:
        _, found, ray = self._model.getDualRay()
        if not found:
            return self._keys[self._room < 0]
        return np.sort(self._keys[np.abs(ray[len(self.balances) :]) > 1e-9])


class ProgrammeCache(Generic[P]):
    """Keeps a programme for as long as the arrays that define its columns stay the same."""

    def __init__(self) -> None:
        self._programme: P | None = None
        self._definition: tuple[NDArray[Any], ...] = ()

    def get(self, build: Callable[[], P], *definition: NDArray[Any]) -> P:
        if self._programme is None or not all(map(np.array_equal, definition, self._definition)):
            self._programme, self._definition = build(), definition
        return self._programme


def worst_of_families(keys: Index, excess: MW, limits: Limits) -> Index:
    """Each family's most broken row, worst first."""
    families = limits.families(keys)
    if len(keys) > _FEW_TO_SORT:
        most = np.full(families.max() + 1, -np.inf)
        np.maximum.at(most, families, excess)
        worst = excess == most[families]
        keys, excess, families = keys[worst], excess[worst], families[worst]
    order = np.argsort(-excess, kind="stable")
    first, _ = group_rows(families[order])
    return keys[order[np.sort(first)]]


def snap(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Put values that rounding left beside a bound, or beside zero, onto it."""
    x = np.where(np.abs(x) < 1e-9, 0.0, x)
    return np.where(x < lower + 1e-9, lower, np.where(x > upper - 1e-9, upper, x))
