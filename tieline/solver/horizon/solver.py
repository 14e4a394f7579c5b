"""Solving a horizon: period by period where nothing ties them together, and else as a whole."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Prices, membership
from tieline.errors import SolverError
from tieline.solver.fallback import Fallback, empty_limits, unresolved_tie
from tieline.solver.horizon.rounding import Choices, decide
from tieline.solver.horizon.start import Start
from tieline.solver.horizon.statement import Horizon
from tieline.solver.horizon.whole import WholeProgramme
from tieline.solver.linear import Linear
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.curved import CurvedProgramme, programme_for
from tieline.solver.period.programme import Infeasible, Problem, Programme, ProgrammeCache, Solution

_NUDGE_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Request:
    """What is asked beyond the optimum, and what may be done if there is none."""

    relax: str | None = None  # names the fallback that raises negative bounds; None forbids it
    choices: Choices | None = None  # columns of `lp` that are fixed before ties are settled
    narrow: Callable[[Linear, Floats], Linear | None] | None = None  # rules out a point, or None
    places: Floats | None = None  # (further balances, nodes), to ask for the nodes' prices
    duals: bool = False  # whether to give each period's `Solution`


@dataclass(frozen=True, eq=False)
class Solved:
    x: MW  # (periods, a period's columns)
    fallbacks: list[Fallback]
    failed: Mask  # the periods without a solution, in which `x` is 0
    freed: Mask  # those in which the held columns had to move
    prices: Prices | None = None  # (periods, nodes): the lowest that support `x`
    gap: float = 0.0  # the most that other choices could save
    solutions: list[Solution] = field(default_factory=list)
    whole: Floats | None = None  # all columns of `lp`
    worth: Floats | None = None  # the duals of its rows


class HorizonSolver:
    """Solves horizon after horizon, and keeps what speeds up the next one."""

    def __init__(self) -> None:
        self._cache = ProgrammeCache[BatchProgramme]()

    def solve(self, horizon: Horizon, request: Request) -> Solved:
        if horizon.is_tied:
            return self._as_a_whole(horizon, request)
        return self._by_period(horizon, request)

    def _programme(self, horizon: Horizon, curved: Index) -> BatchProgramme:
        """For one period at a time."""
        first = np.atleast_2d(horizon.cost)[0]
        programme = self._cache.get(
            lambda: programme_for(first, horizon.injects, horizon.balance_rows, curved),
            *vars(horizon.layout).values(),
            horizon.island,
            curved,
        )
        programme.reprice(first)
        return programme

    def _by_period(self, horizon: Horizon, request: Request) -> Solved:
        cost, periods, held = horizon.cost, horizon.periods, horizon.held
        programme, free = self._programme(horizon, horizon.curved), _problems(horizon)
        kept = _at_rest(free, held)
        easy = programme.solve_together(kept)

        x, solutions = np.zeros((periods, horizon.width)), []
        failed, freed = np.zeros((2, periods), dtype=bool)
        prices = None if request.places is None else np.zeros((periods, len(horizon.island)))
        for period in range(periods):
            solution = easy.get(period)
            if solution is None or prices is not None:
                if isinstance(programme, CurvedProgramme) and horizon.curve:
                    programme.bend(*(price[period] for price in horizon.curve))
                if cost.ndim > 1:
                    programme.reprice(cost[period])
            if solution is None:
                other = free.at(period) if len(held) else None
                solution, freed[period] = _one_period(programme, kept.at(period), other, request)
            if solution is None:
                failed[period] = True
                continue
            if prices is not None:
                problem = (free if freed[period] else kept).at(period)
                lowest = _with_less_demand(programme, problem, horizon, request) or solution
                prices[period] = _node_prices(horizon, request, period, lowest)
            x[period] = solution.x
            solutions.append(solution)
        fallbacks = [fallback for own in solutions for fallback in own.fallbacks]
        return Solved(x, fallbacks, failed, freed, prices, solutions=solutions)

    def _as_a_whole(self, horizon: Horizon, request: Request) -> Solved:
        stated: Linear | None = horizon.lp.build()
        start = self._start(horizon) if (horizon.island >= 0).all() else None
        while stated is not None:
            solved = _solve_whole(WholeProgramme(horizon, stated, start), horizon, request)
            if solved.whole is None or request.narrow is None:
                break
            stated = request.narrow(stated, solved.whole)
        return solved

    def _start(self, horizon: Horizon) -> Start:
        """Each period's optimum, as if nothing tied it and with the stores at rest."""
        programme = self._programme(horizon, horizon.curved[:0])
        problems = _at_rest(replace(_problems(horizon), ties=None), horizon.resting)
        easy = programme.solve_together(problems)

        def alone(period: int) -> Solution | None:
            programme.reprice(horizon.cost if problems.cost is None else problems.cost[period])
            return _one_period(programme, problems.at(period), None, Request())[0]

        solutions = [easy.get(period) or alone(period) for period in range(horizon.periods)]
        return Start.of(solutions, horizon.width, horizon.required.shape[1])


def _problems(horizon: Horizon) -> Problems:
    given = horizon.required, horizon.fixed, horizon.limits, horizon.ties
    return Problems(
        horizon.lower, horizon.upper, *given, horizon.cost if horizon.cost.ndim > 1 else None
    )


def _at_rest(problems: Problems, places: Index) -> Problems:
    """With these columns as near to 0 as they can be."""
    if not len(places):
        return problems
    lower, upper = problems.lower.copy(), problems.upper.copy()
    lower[:, places] = upper[:, places] = np.clip(0.0, lower[:, places], upper[:, places])
    return replace(problems, lower=lower, upper=upper)


def _one_period(
    programme: Programme, problem: Problem, freed: Problem | None, request: Request
) -> tuple[Solution | None, bool]:
    """The solution, if there is one, and whether it is that of the `freed` problem."""
    if freed is None and request.relax is not None:
        return programme.solve_or_relax(problem, request.relax), False
    try:
        return programme.solve(problem), False
    except Infeasible:
        if freed is None or request.relax is None:
            return None, False
        return programme.solve_or_relax(freed, request.relax), True


def _solve_whole(programme: WholeProgramme, horizon: Horizon, request: Request) -> Solved:
    fallbacks, none, shape = [], np.zeros(horizon.periods, dtype=bool), horizon.lower.shape
    while not programme.solve():
        if request.relax is None:
            return Solved(np.zeros(shape), [], ~none, none)
        if not (conflicts := programme.allow_zero_in_conflict()):
            raise SolverError("the units' limits leave no dispatch for the day")
        fallbacks += [empty_limits(period, request.relax, names) for period, names in conflicts]
    gap = decide(programme, request.choices) if request.choices else 0.0
    prices = None
    if request.places is not None:
        with programme.shifted(*_less_demand(horizon, request)):
            lowest = enumerate(programme.solutions()[0])
            prices = np.array([_node_prices(horizon, request, *own) for own in lowest])
    priced, worth = programme.solutions() if request.duals else ([], None)
    whole, unresolved = programme.settle_ties()
    fallbacks += map(unresolved_tie, unresolved.tolist())
    x = whole[: horizon.lower.size].reshape(shape)
    solutions = programme.moved(priced, whole) if priced else []
    return Solved(x, fallbacks, none, none, prices, gap, solutions, whole, worth)


def _less_demand(horizon: Horizon, request: Request) -> tuple[MW, MW]:
    """What a trace less demand at every node adds to `fixed` and to `required`."""
    nudge: Any = np.arange(horizon.fixed.shape[1]) < len(horizon.island)
    return _NUDGE_MW * nudge, -_NUDGE_MW * _places(horizon, request).sum(axis=1)


def _with_less_demand(
    programme: Programme, problem: Problem, horizon: Horizon, request: Request
) -> Solution | None:
    more, less = _less_demand(horizon, request)
    nudged = replace(problem, fixed=problem.fixed + more, required=problem.required + less)
    with suppress(Infeasible):
        return programme.solve(replace(nudged, ties=None))
    return None


def _places(horizon: Horizon, request: Request) -> Floats:
    assert request.places is not None
    return np.vstack([membership(horizon.island), request.places])


def _node_prices(horizon: Horizon, request: Request, period: int, solution: Solution) -> Prices:
    keys: Index = solution.tight
    congestion = solution.shadow_prices @ horizon.limits[period].factors(keys)
    return solution.balance_prices @ _places(horizon, request) - congestion[: len(horizon.island)]
