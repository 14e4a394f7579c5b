"""The methods for large grids: against a separate programme, and forced on small grids."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import tieline
from tests import small
from tests.grid.test_contingencies import KINDS, secured
from tests.properties.test_runs import assert_same, figures
from tests.random_grids import random_case, seeds
from tieline.errors import SolverError
from tieline.grid.security import screening, verification, worst
from tieline.solver import substitution
from tieline.solver.period import angle_model, angles
from tieline.solver.tie_breaking import face


def as_if_large(monkeypatch):
    monkeypatch.setattr(angles, "_FROM_NODES", 0)
    monkeypatch.setattr(face, "_SVD_UP_TO", 1)
    monkeypatch.setattr(angle_model, "_PATIENCE", 0)
    monkeypatch.setattr(angle_model, "_ROWS_PER_ROUND", 2)
    monkeypatch.setattr(screening, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(screening, "_FAINT", 0.4)
    monkeypatch.setattr(substitution, "_LARGE", 0)
    monkeypatch.setattr(substitution, "_MANY", 1)
    monkeypatch.setattr(verification, "_AFRESH_UP_TO", 0)
    monkeypatch.setattr(verification, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(worst, "_SEEDS", 1)


@pytest.mark.parametrize("seed", seeds(1, 4, 7))  # 4 and 7 have periods with no secure dispatch
@pytest.mark.parametrize("method", ["nodal", "flow-based"])
def test_a_run_is_the_same_by_the_methods_for_large_grids(seed, method, tmp_path, monkeypatch):
    pricing = {"redispatch": {"cooperation": "none", "pricing": "local-price"}} if seed == 0 else {}
    scenario = random_case(seed).scenario(tmp_path / "case", method, **pricing)
    plain = tieline.run(scenario)
    as_if_large(monkeypatch)
    large = tieline.run(scenario)
    assert_same(figures(plain), figures(large))
    for table in ("flow_parts", "local_prices"):
        pd.testing.assert_frame_equal(large[table], plain[table], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("method", "fallbacks"), [("copper-plate", {"tie unresolved": 1}), ("nodal", {})]
)
def test_a_failed_tie_is_counted_and_an_optimal_schedule_has_none(
    method, fallbacks, tmp_path, monkeypatch
):
    def fail(*_):
        raise SolverError("lost")

    as_if_large(monkeypatch)
    monkeypatch.setattr(angle_model.AngleModel, "optimum_among", fail)
    summary = small.run(small.congested_triangle(tmp_path), method).summary
    assert summary["fallbacks"] == fallbacks
    assert summary["dispatch_cost"] == approx(90 * 10 + 60 * 50)


def test_a_thousand_buses_cost_what_a_separate_programme_says_and_are_secure(tmp_path):
    rng, buses, units = np.random.default_rng(0), 1000, 60
    graph = nx.cycle_graph(buses)
    graph.add_edges_from((bus, (bus + rng.integers(5, 90)) % buses) for bus in range(0, buses, 6))
    ends, sites = np.array(graph.edges), rng.choice(buses, units, replace=False)
    reactance, limit = 10 ** rng.uniform(-4, -0.5, len(ends)), rng.uniform(60, 120, len(ends))
    cost, load = rng.integers(1, 9, units) * 10.0, rng.uniform(0, 3, buses)
    case = small.write(
        tmp_path,
        {str(bus): mw for bus, mw in enumerate(load)},
        buses=[f"{bus},Z{bus // 250}" for bus in range(buses)],
        lines=[f"L{k},{a},{b},{reactance[k]},{limit[k]}" for k, (a, b) in enumerate(ends)],
        generators=[f"G{k},{bus},gas,100,{cost[k]}" for k, bus in enumerate(sites)],
    )
    result = tieline.run({"case": case})

    incidence = np.eye(buses)[ends[:, 0]] - np.eye(buses)[ends[:, 1]]
    weighted = incidence / reactance[:, None]
    ptdf = np.linalg.solve(incidence.T @ weighted + 1.0, weighted.T).T
    lodf = ptdf @ incidence.T
    lodf /= 1 - lodf.diagonal()
    np.fill_diagonal(lodf, -1.0)
    lodf = np.pad(lodf, [(0, 0), (0, 1)])  # the last state is the intact grid

    def in_each_state(flow):
        return flow[:, None] + lodf * np.append(flow, 0.0)

    effect, fixed = np.pad(ptdf[:, sites], [(0, 1), (0, 0)]), np.append(-ptdf @ load, 0.0)
    rows, room = np.zeros((0, units)), np.zeros(0)
    while True:
        best = linprog(cost, rows, room, np.ones((1, units)), [load.sum()], (0, 100))
        after = in_each_state((effect @ best.x + fixed)[:-1])
        if not len(line := np.flatnonzero(np.abs(after).max(axis=1) > limit + 1e-6)):
            break
        state = np.abs(after[line]).argmax(axis=1)
        sign, share = np.sign(after[line, state]), lodf[line, state]
        rows = np.vstack([rows, sign[:, None] * (effect[line] + share[:, None] * effect[state])])
        room = np.append(room, limit[line] - sign * (fixed[line] + share * fixed[state]))

    assert result.summary["market_cost"] < best.fun - 100
    assert result.summary["dispatch_cost"] == approx(best.fun, rel=1e-9)
    assert result.summary["fallbacks"] == {}
    flow = ptdf[:, sites] @ result.dispatch.final_mw.to_numpy() - ptdf @ load
    assert result.flows.final_mw.to_numpy() == approx(flow, abs=1e-6)
    assert (np.abs(in_each_state(flow)).max(axis=1) < limit + 1e-6).all()


def test_of_outages_that_load_a_line_alike_the_first_is_named(tmp_path, monkeypatch):
    """Losing any line of the detour puts all 100 MW on AB. Only rounding tells them apart."""
    as_if_large(monkeypatch)
    stops = "ACDEFGHB"
    detour = [f"{a}{b},{a},{b},0.{k}3" for k, (a, b) in enumerate(pairwise(stops))]
    case = small.write(
        tmp_path,
        {"B": 100},
        buses=[f"{bus},Z" for bus in stops],
        lines=["AB,A,B,0.7,90", *detour],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50"],
    )
    parts = small.run(case, "copper-plate", "n-1")["flow_parts"]
    assert parts.outage.tolist() == ["AC"]
    assert parts.flow_mw.tolist() == approx([100])


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("kinds", [["lines"], KINDS])
def test_no_worst_state_is_screened_out(seed, kinds, tmp_path, monkeypatch):
    as_if_large(monkeypatch)
    security, injection = secured(seed, tmp_path, kinds)
    active = np.random.default_rng(seed).random(security.states) < 0.8
    security = security.on(security.network, active)
    line, state = np.ogrid[: len(security.network.lines), : security.states]
    flows = security.shape.screen.flows(security.network.flows(injection))
    limit = security.limit_mw(line, state)
    over = np.abs(flows) - limit

    at, keys, excess = worst.worst_overloads(security, injection)
    found = np.zeros(over.shape[:2])
    found[at, security.parts(keys)[0]] = excess
    assert found == approx(over.max(axis=2).clip(0), abs=1e-6)

    monkeypatch.setattr(worst, "_CELLS", 3 * security.states)
    counts = security.adds_a_limit(*np.indices(limit.shape).reshape(2, -1)).reshape(limit.shape)
    high = counts & (over > over.max(axis=2, keepdims=True) - 1e-7) & (np.abs(flows) > 0.8 * limit)
    loaded = worst.loaded_above(security, flows[..., 0], line.ravel(), 0.8)
    assert np.transpose(loaded) == approx(np.column_stack([np.argwhere(high), flows[high]]))
