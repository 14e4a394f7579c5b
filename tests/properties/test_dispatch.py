"""The fast dispatch and redispatch against their statements with bus angles."""

from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from tests.random_grids import PENALTIES, PERIODS, random_case, seeds
from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.grid import statement
from tieline.grid.network import Network
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import COMPENSATIONS, COOPERATIONS, Lowered, RedispatchRules
from tieline.grid.opf.scopf import Scopf
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.contingencies import outages_for
from tieline.grid.security.region import Security
from tieline.grid.security.verification import check_flows
from tieline.grid.system import Dispatch, System

MONEY = {"abs": 1e-4, "rel": 0}
TRACE_MW = 1e-6


class Setting:
    def __init__(self, seed, folder):
        drawn = random_case(seed)
        self.seed, (self.case, _) = seed, read_case(drawn.write(folder))
        lines, links, level = self.case.lines, self.case.links, drawn.rules["grid"]["security"]
        self.network = Network(len(self.case.buses), lines, links)
        self.conditions = [
            Conditions.of(Security(self.network, outages_for(self.network, level)))
        ] * PERIODS
        outages = [k for k in range(len(lines)) if level == "n-1" and has_detour(lines, k)]
        self.grid = statement.Grid(lines, links, np.array(outages, dtype=int))
        self.system = System.of(self.case, slice(None))
        self.bus_zone = np.unique(self.case.buses.zone, return_inverse=True)[1]

    def schedule(self):
        """Units at random levels, balanced over the whole case but not by island."""
        rng, system = np.random.default_rng(self.seed), self.system
        output = system.available * rng.choice([0, 0.5, 1, 1], system.available.shape)
        load, infeed = system.demand.clip(0), (-system.demand).clip(0)
        supply = (output.sum(axis=1) + infeed.sum(axis=1))[:, None]
        demand = load.sum(axis=1)[:, None]
        traded = np.minimum(supply, demand)
        sold, bought = traded / supply.clip(1e-9), traded / demand.clip(1e-9)
        limit = self.case.links.limit_mw
        link_flow = limit * rng.choice([-1, 0, 0.4, 1], (PERIODS, len(limit)))
        return Dispatch(output * sold, load * bought - infeed * sold, link_flow)

    def last_resorts(self, dispatch):
        system = self.system
        must_run = np.minimum(system.generators.must_run_mw, system.available)
        missed = np.hstack([np.abs(system.demand - dispatch.served), must_run - dispatch.output])
        return system.lost_load_cost * missed.clip(0).sum(axis=1)

    def assert_feasible(self, dispatch, secure):
        system, links = self.system, self.case.links
        for value, low, high in (
            (dispatch.output, 0, system.available),
            (dispatch.served, system.demand.clip(max=0), system.demand.clip(0)),
            (dispatch.link_flow, -links.limit_mw, links.limit_mw),
        ):
            assert value == approx(value.clip(low, high), abs=TRACE_MW)
        injection = dispatch.ac_injection(system.generators.bus, self.network)
        loading = check_flows(self.conditions, injection)
        assert loading.imbalance.max() < TRACE_MW
        assert loading.overload[secure].max(initial=0) < TRACE_MW


def has_detour(lines, lost):
    ends = list(zip(lines.from_bus, lines.to_bus, strict=True))
    graph = nx.MultiGraph(ends)
    graph.remove_edge(*ends[lost])
    return nx.has_path(graph, *ends[lost])


def secure_periods(fallbacks, kind):
    assert "tie unresolved" not in {fallback.kind for fallback in fallbacks}
    return ~np.isin(np.arange(PERIODS), [f.period for f in fallbacks if f.kind == kind])


def assert_same_cost(cost, secure, optimum):
    assert secure == (optimum is not None)
    if secure:
        assert cost == approx(optimum.cost, **MONEY)


@pytest.fixture(scope="module")
def setting_of(tmp_path_factory):
    return cache(lambda seed: Setting(seed, tmp_path_factory.mktemp("case")))


@pytest.mark.parametrize("seed", seeds(10))
def test_the_secure_dispatch_is_feasible_and_as_cheap_as_its_statement(setting_of, seed):
    setting = setting_of(seed)
    system = setting.system
    fast = Scopf(setting.network).dispatch(system, setting.conditions)
    secure = secure_periods(fast.fallbacks, "no secure base case")
    setting.assert_feasible(fast.dispatch, secure)
    cost = fast.dispatch.output @ system.generators.cost + setting.last_resorts(fast.dispatch)
    for period in range(PERIODS):
        optimum = statement.secure_dispatch(setting.grid, system, period)
        assert_same_cost(cost[period], secure[period], optimum)


@pytest.mark.parametrize("penalties", [{}, PENALTIES], ids=["plain", "penalties"])
@pytest.mark.parametrize(
    ("cooperation", "compensation"), list(product(["full", "none"], COMPENSATIONS))
)
@pytest.mark.parametrize("seed", seeds(6))
def test_redispatch_is_feasible_and_as_cheap_as_its_statement(
    setting_of, seed, cooperation, compensation, penalties
):
    setting = setting_of(seed)
    system, schedule, bus_zone = setting.system, setting.schedule(), setting.bus_zone
    rules = RedispatchRules(COOPERATIONS[cooperation], COMPENSATIONS[compensation], **penalties)
    blocs = rules.blocs(bus_zone, setting.case.buses.tso, setting.case.links)
    fast = Redispatcher(setting.network, blocs, rules).redispatch(
        system, schedule, setting.conditions
    )
    secure = secure_periods(fast.fallbacks, "no secure dispatch")
    setting.assert_feasible(fast.dispatch, secure)
    moves = fast.dispatch.output - schedule.output
    paid = rules.payment(system.generators.cost, moves, Lowered.of(system)).sum(axis=1)
    cost = paid + fast.penalty + setting.last_resorts(fast.dispatch)
    cost += system.lost_load_cost * fast.emergency
    for period in range(seed % 3, PERIODS, 3):
        optimum = statement.redispatch(setting.grid, system, period, schedule, bus_zone, rules)
        assert_same_cost(cost[period], secure[period], optimum)


def test_a_solver_that_is_not_there_is_named(setting_of):
    setting = setting_of(0)
    with pytest.raises(InputError, match='finds no "no-such-solver"'):
        statement.secure_dispatch(setting.grid, setting.system, 0, solver="no-such-solver")
