import math

import numpy as np
import pytest
from pytest import approx

from tests import small
from tieline.errors import InputError
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.contingencies import outages_for
from tieline.grid.security.region import Security
from tieline.grid.security.verification import check_flows

A_TO_C = np.array([90.0, 0.0, -90.0])


def flows(network, injection, lost=None):
    """By line id, through the outage factors."""
    ids, intact = network.lines.id.tolist(), network.flows(np.asarray(injection, dtype=float))
    if lost:
        intact = intact + network.lodf(np.array([ids.index(lost)]))[:, 0] * intact[ids.index(lost)]
    return dict(zip(ids, intact, strict=True))


def test_a_triangle_sends_two_thirds_the_direct_way(tmp_path):
    network = small.network(tmp_path, "ABC", small.TRIANGLE)
    assert flows(network, A_TO_C) == approx({"AB": 30, "BC": 30, "AC": 60})


def test_a_spur_is_listed_as_splitting_and_no_factor_is_infinite(tmp_path):
    network = small.network(tmp_path, "ABCD", [*small.TRIANGLE, "CD,C,D,0.1,"])
    assert network.lines.id[network.splitting].tolist() == ["CD"]
    security = Security(network, outages_for(network, "n-1"))
    assert security.lodf.shape == (4, 4)
    assert np.isfinite(security.lodf).all()


def test_each_island_has_its_own_flows(tmp_path):
    copy = ["DE,D,E,0.1,", "EF,E,F,0.1,", "DF,D,F,0.1,"]
    network = small.network(tmp_path, "ABCDEFG", small.TRIANGLE + copy)
    assert network.islands == 3
    expected = {"AB": 30, "BC": 30, "AC": 60, "DE": 30, "EF": 30, "DF": 60}
    assert flows(network, [*A_TO_C, *A_TO_C, 0]) == approx(expected)


def test_a_reactance_of_zero_is_an_error_that_names_the_line(tmp_path):
    with pytest.raises(InputError, match="AB"):
        small.network(tmp_path, "ABC", ["AB,A,B,0,", *small.TRIANGLE[1:]])


def test_a_negative_reactance_draws_flow_around_the_loop(tmp_path):
    network = small.network(tmp_path, "ABC", [*small.TRIANGLE[:2], "AC,A,C,-0.05,"])
    assert flows(network, A_TO_C) == approx({"AB": -30, "BC": -30, "AC": 120})


def test_reactances_that_cancel_are_an_error_that_names_the_negative_one(tmp_path):
    with pytest.raises(InputError, match=r'cancel.*"AC"'):
        small.network(tmp_path, "ABC", [*small.TRIANGLE[:2], "AC,A,C,-0.2,"])


def test_reactances_that_cancel_after_an_outage_name_the_outage(tmp_path):
    lines = [*small.TRIANGLE, "AC2,A,C,-0.2,"]
    with pytest.raises(InputError, match='without line "AC"'):
        flows(small.network(tmp_path, "ABC", lines), A_TO_C, lost="AC")


def test_a_double_circuit_is_two_outages_and_no_bridge(tmp_path):
    network = small.network(tmp_path, "ABC", [*small.TRIANGLE, "AC2,A,C,0.1,"])
    assert not network.splitting.any()
    assert flows(network, A_TO_C) == approx({"AB": 18, "BC": 18, "AC": 36, "AC2": 36})
    assert flows(network, A_TO_C, lost="AC2") == approx({"AB": 30, "BC": 30, "AC": 60, "AC2": 0})


def test_a_phase_shift_leaves_with_its_line(tmp_path):
    lines = ["1,A,B,0.1,", "2,A,B,0.1,", f"3,A,B,0.1,,{math.degrees(0.06)}"]
    network = small.network(tmp_path, "AB", lines)
    assert flows(network, [100, -100]) == approx({"1": 160 / 3, "2": 160 / 3, "3": -20 / 3})
    assert flows(network, [100, -100], lost="3") == approx({"1": 50, "2": 50, "3": 0})


@pytest.mark.parametrize("periods", [1, 10])
def test_the_separate_power_flow_finds_the_worst_outage(tmp_path, periods):
    network = small.network(tmp_path, "ABC", ["AB,A,B,0.1,50", "AC,A,C,0.1,50,,100", "BC,B,C,0.1,"])
    conditions = [Conditions.of(Security(network, outages_for(network, "n-1")))] * periods
    loading = check_flows(conditions, np.tile(A_TO_C, (periods, 1)))
    assert loading.flow[-1] == approx([30, 60, 30])
    # AB carries all 90 without AC. AC is worst in the intact grid, as it may take 100 after a loss.
    assert loading.overload[-1] == approx([40, 10, 0])
    assert loading.outage[-1, :2].tolist() == ["AC", ""]
