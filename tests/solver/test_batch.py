"""Periods solved together, against SciPy and against the same periods solved one by one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from tieline.market.network import DomainRows
from tieline.solver.limits import OneByOne
from tieline.solver.period import pivots
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.programme import Infeasible, Programme
from tieline.solver.tie_breaking.faces import Faces

PERIODS = 12


class Rows(DomainRows):
    def together(self, limits, periods):
        return OneByOne(limits)


def tied_problems(rng):
    """Few distinct costs and factors, twin rows, and columns without room."""
    nodes, columns, rows = rng.integers(2, 6), rng.integers(4, 14), rng.integers(1, 7)
    injects = np.eye(nodes)[:, rng.integers(nodes, size=columns)] * rng.choice([1, 1, -1], columns)
    ptdf = rng.integers(-2, 3, (rows, nodes)) / 2
    ptdf = ptdf[rng.integers(rows, size=rows + 2)]
    upper = rng.choice([0.0, 10, 20, 35], (PERIODS, columns))
    lower = -upper * (rng.random(columns) < 0.2)
    load = rng.integers(0, 10, (PERIODS, nodes)).astype(float)
    limits = [Rows(ptdf, rng.choice([0.0, 5, 15, np.inf], len(ptdf)), str) for _ in load]
    volume, matrix = rng.integers(0, 2, columns).astype(float), rng.integers(-1, 2, (2, columns))
    fits = rng.random() < 0.5

    def ties(at, face):
        face.minimise(volume)
        if fits:
            face.fit(1.0 * matrix, np.array([3.0, -1.0]))
        face.share_pro_rata((upper - lower)[at])

    cost = rng.integers(-1, 3, (PERIODS, columns)) * 10.0
    problems = Problems(lower, upper, load.sum(axis=1, keepdims=True), -load, limits, ties, cost)
    return (cost[0], sparse.csr_array(injects), injects.sum(axis=0, keepdims=True)), problems


def least_cost(definition, problems, t):
    rows, injects = problems.limits[t], definition[1].toarray()
    room = (rows.ram - rows.ptdf @ problems.fixed[t]).clip(max=1e6)
    bounds = np.column_stack([problems.lower[t], problems.upper[t]])
    constraints = rows.ptdf @ injects, room, definition[2], problems.required[t]
    return linprog(problems.cost[t], *constraints, bounds).fun


@pytest.mark.parametrize("most_pivots", [40, 2], ids=["own pivots", "HiGHS takes over"])
def test_together_gives_the_optimum_and_the_point_that_the_tie_rule_names(most_pivots, monkeypatch):
    monkeypatch.setattr(pivots, "_PIVOTS", most_pivots)
    rng, compared = np.random.default_rng(most_pivots), 0
    for _ in range(60):
        definition, problems = tied_problems(rng)
        solved, single = (
            BatchProgramme(*definition).solve_together(problems),
            Programme(*definition),
        )
        for t in range(PERIODS):
            single.reprice(problems.cost[t])
            try:
                alone = single.solve(problems.at(t))
            except Infeasible:
                assert t not in solved
                continue
            assert solved[t].x == pytest.approx(alone.x, abs=1e-6)
            assert solved[t].tight.tolist() == alone.tight.tolist()
            if t % 4 == 0:
                assert problems.cost[t] @ solved[t].x == pytest.approx(
                    least_cost(definition, problems, t), abs=1e-6
                )
            compared += 1
    assert compared > 300


@pytest.mark.parametrize("seed", range(8))
def test_pivots_alone_reach_the_optimum_from_the_answer_with_fewer_rows(seed):
    rng, columns = np.random.default_rng(seed), 20
    rows, top = rng.integers(-3, 4, (6, columns)) / 3, rng.integers(0, 20, (PERIODS, 6)) * 1.0
    cost = rng.integers(-3, 3, (PERIODS, columns)) * 10.0
    most = rng.choice([0.0, 10, 20], cost.shape) * (rng.random(columns) < 0.7)
    found = None
    for count in (2, 3, 6):
        slack = np.zeros((PERIODS, count))
        matrix, price = np.hstack([rows[:count], np.eye(count)]), np.hstack([cost, slack])
        bounds = np.hstack([-most / 2, slack]), np.hstack([most, slack + np.inf])
        found, proved = pivots.optimal_vertices(matrix, top[:, :count], price, *bounds, found)
        assert proved.all()
        for t in range(0, PERIODS, 3):
            ranges = np.column_stack([-most[t] / 2, most[t]])
            least = linprog(cost[t], rows[:count], top[t, :count], bounds=ranges).fun
            assert price[t] @ found.value[t] == pytest.approx(least, abs=1e-6)


def test_a_programme_without_an_optimum_is_never_called_proved():
    """Two units of 10 MW serve 15 MW, then 25 MW; then a sale without end pays."""
    matrix, top = np.array([[1.0, 1, -1, 1]]), np.array([[15.0], [25], [15]])
    cost, lower = np.array([[1.0, 2, 0, 0], [1, 2, 0, 0], [1, 2, -3, 0]]), np.zeros((3, 4))
    upper = np.array([[10, 10, 0, 0], [10, 10, 0, 0], [np.inf, 10, np.inf, 0]])
    found, proved = pivots.optimal_vertices(matrix, top, cost, lower, upper)
    assert proved.tolist() == [True, False, False]
    assert found.value[0].tolist() == [10, 5, 0, 0]
    assert found.reduced[0].tolist() == [-1, 0, 2, -2]


def test_a_tie_that_a_bound_bends_is_left_to_the_exact_rule():
    """Nearest to (3, 3) in a square: of side 5 that point itself, of side 2 not a plain step."""
    side = np.array([[5.0, 5], [5, 2]])
    ways, columns = np.tile(np.eye(2), (2, 1, 1)), np.tile([0, 1], (2, 1))
    faces = Faces(0 * side, columns, ways, 0 * side, side, vertex=True)
    faces.approach(np.ones(2), 3.0)
    assert faces.hard.tolist() == [False, True]
    assert faces.point[0] == pytest.approx([3, 3])
