"""Shared work is found by its inputs, and changes no figure."""

import numpy as np
import pytest

from tieline.simulation.cache import Cache, CachedSolver
from tieline.simulation.sealing import NotSealable


def test_work_is_done_once_for_equal_inputs_and_again_for_any_others():
    calls, cache = [], Cache(shared=True)

    def total(values, scale=1):
        calls.append(1)
        return np.array(scale * np.sum(values))

    inputs = [np.arange(4.0), np.arange(4.0).reshape(2, 2), np.arange(4), [0.0, 1.0, 2.0, 3.0]]
    for _ in range(2):
        results = [cache.call(total, own.copy()) for own in inputs]
        assert cache.call(total, inputs[0], scale=2) == 12
    assert len(calls) == 5 and results == [6] * 4 and not results[0].flags.writeable
    with pytest.raises(NotSealable):
        cache.call(total, object())


def test_a_solver_makes_up_for_the_calls_that_it_was_spared():
    """Its answer here is all that it has been asked, as a warm start is in its last digits."""

    def solve(solver, problem):
        solver.append(problem)
        return "".join(solver)

    cache, solvers = Cache(shared=True), [[], [], []]
    for solver, problems in zip(solvers, ("abc", "abd", "abc"), strict=True):
        own = CachedSolver(solver, cache)
        assert [own.call(solve, problem) for problem in problems] == ["a", "ab", problems]
    assert solvers[2] == []
