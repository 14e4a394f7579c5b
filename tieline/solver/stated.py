"""Solving a programme that is stated in Pyomo, with a solver of the user's choice."""

import math
from typing import Any

import pyomo.environ as pyo

from tieline.errors import InputError, SolverError

DEFAULT_SOLVER = "highs"
_NO_SOLUTION = (pyo.TerminationCondition.infeasible, pyo.TerminationCondition.infeasibleOrUnbounded)


def solve_stated(model: pyo.ConcreteModel, solver: str) -> bool:
    """Load an optimum into the model's variables. False if there is no solution."""
    results = engine(solver).solve(model, load_solutions=False)
    ending = results.solver.termination_condition
    if ending in _NO_SOLUTION:
        return False
    if ending != pyo.TerminationCondition.optimal:
        raise SolverError(f"{solver} ended with: {ending}")
    model.solutions.load_from(results)
    return True


def solve_within(
    model: pyo.ConcreteModel, solver: str, seconds: float, gap: float
) -> tuple[bool, float, bool]:
    """Load the best point found. Returns whether there is one, a lower bound, and whether the
    search ended by itself. Only HiGHS is told the `gap`, in money."""
    options = {"mip_abs_gap": gap, "mip_rel_gap": 0.0} if solver == DEFAULT_SOLVER else {}
    results = engine(solver).solve(model, load_solutions=False, timelimit=seconds, options=options)
    ending, bound = results.solver.termination_condition, results.problem.lower_bound
    if found := len(results.solution) > 0 and len(results.solution(0).variable) > 0:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo would log a warning at a time limit
        model.solutions.load_from(results)
    finished = ending == pyo.TerminationCondition.optimal or ending in _NO_SOLUTION
    return found, float(bound) if found and bound is not None else -math.inf, finished


def engine(solver: str) -> Any:
    """Pyomo would take a name that it does not know for a program, and run it."""
    found = pyo.SolverFactory(solver) if solver in pyo.SolverFactory else None
    if found is None or not found.available(exception_flag=False):
        raise InputError(f'solver: Pyomo finds no "{solver}". "{DEFAULT_SOLVER}" is always there.')
    return found
