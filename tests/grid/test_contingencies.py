"""Outage factors against a power flow that is solved afresh, for every kind of contingency."""

import numpy as np
import pytest
from pytest import approx

from tests import small
from tests.random_grids import random_case, seeds
from tieline.errors import InputError
from tieline.grid.security import screening, verification
from tieline.grid.security.conditions import Conditions, overloads
from tieline.grid.security.region import Security
from tieline.runner.preparation import prepare
from tieline.scenarios.keys.loading import load_scenario

KINDS = ["lines", "parallel-lines", "busbars", "generators", "loads", "links", "listed"]


def secured(seed, folder, kinds):
    drawn = random_case(seed)
    lines = drawn.tables["lines"].line
    several = [("line", lines[0]), ("line", lines[2]), ("generator", "G0")]
    rows = [{"contingency": "several", "kind": kind, "element": name} for kind, name in several]
    scenario = drawn.scenario(folder, "nodal", grid={"contingencies": kinds})
    small.write_tables(folder, contingencies=rows)
    inputs = prepare(load_scenario(scenario))
    listed, network = inputs.operating.contingencies, inputs.network
    security = Security(
        network, listed.take(~listed.left_out(network)), inputs.case.buses.pickup_mw
    )
    injection = np.random.default_rng(seed).normal(0, 80, (3, network.buses))
    return security, network._balanced(injection)


@pytest.mark.parametrize("seed", seeds(12))
def test_outage_factors_equal_a_fresh_power_flow(seed, tmp_path):
    security, injection = secured(seed, tmp_path, KINDS)
    fresh = verification._Grid(security.network.lines, injection, security.pickup)
    flows = security.shape.screen.flows(security.network.flows(injection))
    assert "several" in security.state_ids
    for state, lost in enumerate(security.contingencies.lines, 1):
        assert flows[..., state] == approx(fresh._after(lost).T, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(12))
def test_the_shortcuts_for_large_grids_miss_no_overload(seed, tmp_path, monkeypatch):
    security, injection = secured(seed, tmp_path, ["lines", "generators"])
    conditions = [Conditions.of(security)] * 3
    expected = verification.check_flows(conditions, injection).overload
    monkeypatch.setattr(screening, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(verification, "_AFRESH_UP_TO", 0)
    monkeypatch.setattr(verification, "_DENSE_UP_TO", seed % 2 * 300)
    assert overloads(conditions, injection) == approx(expected, abs=1e-6)
    assert verification.check_flows(conditions, injection).overload == approx(expected, abs=1e-6)


def test_corrected_angles_find_the_overloads_of_fresh_ones_on_rts_gmlc(monkeypatch):
    inputs = prepare(load_scenario({"case": "rts-gmlc", "days": 1}))
    network, listed = inputs.network, inputs.operating.contingencies
    conditions = [Conditions.of(Security(network, listed.take(~listed.left_out(network))))] * 24
    injection = network._balanced(np.random.default_rng(0).normal(0, 300, (24, network.buses)))
    corrected = verification.check_flows(conditions, injection)
    monkeypatch.setattr(verification, "_AFRESH_UP_TO", network.buses)
    fresh = verification.check_flows(conditions, injection)
    assert np.count_nonzero(fresh.overload) > 500
    assert corrected.overload == approx(fresh.overload, abs=1e-6)
    assert (corrected.outage == fresh.outage).all()


def two_buses(folder, **tables):
    lines = ["1,A,B,0.1,50", "2,A,B,0.1,50", "3,A,B,0.1,50"]
    units = ["cheap,A,coal,500,10", "near,B,gas,300,30"]
    return small.write(
        folder, {"B": 200}, buses=["A,A", "B,B"], lines=lines, generators=units, **tables
    )


def run(case, method, *kinds):
    return small.run(case, method, grid={"security": "n-1", "contingencies": list(kinds)})


@pytest.mark.parametrize("method", ["nodal", "flow-based"])
def test_a_lost_generator_is_made_up_over_the_lines(tmp_path, method):
    """If the unit at B trips, all that B is served comes from A, and the lines carry 150."""
    result = run(two_buses(tmp_path), method, "generators")
    assert result.summary["shed_mwh"] == approx(50)
    assert result.summary["max_overload_mw"] == 0


def test_a_listed_contingency_loses_several_lines_at_once(tmp_path):
    rows = [{"contingency": "tower", "kind": "line", "element": line} for line in "12"]
    result = run(two_buses(tmp_path, contingencies=rows), "flow-based", "listed")
    assert small.output(result, "cheap", "market_mw") == approx([50])
    assert result.binding_cnecs.cnec.tolist() == ["3 forward after losing tower"]


def test_a_contingency_on_an_unknown_element_is_refused(tmp_path):
    rows = [{"contingency": "x", "kind": "generator", "element": "chaep"}]
    with pytest.raises(
        InputError, match=r'contingencies.csv, row 2, element: .*Did you mean "cheap"'
    ):
        run(two_buses(tmp_path, contingencies=rows), "nodal", "lines")
