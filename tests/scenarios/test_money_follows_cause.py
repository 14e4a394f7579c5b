"""Who pays, who gains, and for what, in cases that are worked out by hand."""

import pandas as pd
import pytest
from pytest import approx

from tests import small
from tests.small import column

NO_MARGIN = {"frm": 0.0}


def two_zones(folder, demand, lines=("L,A,B,0.1,100",), **tables):
    """A offers at 10 and B at 50."""
    units = ["GA,A,coal,1000,10", "GB,B,gas,1000,50"]
    return small.write(
        folder, demand, buses=small.own_zones("AB"), lines=list(lines), generators=units, **tables
    )


def with_forecast(case, **demand):
    pd.DataFrame({"time": ["2025-01-06 00:00"]} | demand).to_csv(
        case / "demand_forecast.csv", index=False
    )
    return case


def balance(result, role):
    return column(result.accounts.query("role == @role"), "zone", "balance")


@pytest.fixture
def loop_flow(tmp_path):
    """Half of A's own 100 MW loops over B's line of 45 MW, so 10 MW move in A, at 20 more each.

    With the borders closed, redispatch for least cost also saves 3,000 between B and C.
    """
    return small.write(
        tmp_path,
        {"a2": 100, "b1": 50, "c": 50},
        buses=["a1,A", "a2,A", "b1,B", "b2,B", "c,C"],
        lines=["A,a1,a2,0.3", "in,a1,b1,0.1", "B,b1,b2,0.1,45", "out,b2,a2,0.1", "C,b1,c,0.1"],
        generators=["1,a1,coal,100,10", "2,a2,gas,100,30", "3,b1,gas,100,80", "4,c,coal,200,20"],
    )


@pytest.mark.parametrize("priority", ["cost", "volume"])
@pytest.mark.parametrize(("rule", "payer"), [("polluter", "A"), ("requester", "B")])
def test_nobody_gains_by_an_overload(loop_flow, rule, payer, priority):
    def tsos(case):
        sections = {"sharing": {"redispatch": rule}, "redispatch": {"priority": priority}}
        result = small.run(case, "ntc", capacity={"ntc_mw": 0}, **sections)
        assert sum(balance(result, "tso").values()) == approx(-result.summary["redispatch_cost"])
        return balance(result, "tso")

    overloaded = tsos(loop_flow)
    lines = loop_flow / "lines.csv"
    lines.write_text(lines.read_text().replace(",45,", ",500,"))
    free = tsos(loop_flow).get(payer, 0)
    if priority == "cost":
        assert overloaded[payer] < free - 1
    else:  # the smallest move, from b1 to a2, saves money, and none of that goes by blame
        assert overloaded[payer] == approx(free)
    if rule == "polluter":
        assert overloaded["A"] <= 0


@pytest.mark.parametrize("method", ["flow-based", "ntc"])
def test_nominated_rights_earn_their_own_rent(tmp_path, method):
    rights = {"from_zone": "A", "to_zone": "B", "lta_mw": 80, "ltn_mw": 80}
    case = two_zones(tmp_path, {"A": 400, "B": 400}, borders=[rights])
    result = small.run(case, method, capacity=NO_MARGIN)
    assert [result.summary[key] for key in ("congestion_rent", "rights_rent")] == approx(
        [800, 3200]
    )
    assert sum(balance(result, "holder").values()) == approx(3200)
    assert sum(balance(result, "tso").values()) == approx(800)
    assert result.border_income.income.sum() == approx(800)


def test_a_zone_that_balances_itself_has_its_own_imbalance_price(tmp_path):
    case = with_forecast(two_zones(tmp_path, {"A": 370, "B": 440}), A=400, B=400)
    sections = {"forecasts": {"d2": "case", "d1": "case"}, "balancing": {"area": "zone"}}
    result = small.run(case, capacity=NO_MARGIN, **sections)
    assert column(result.balancing, "zone", "price") == approx({"A": 10, "B": 50})
    assert balance(result, "supplier") == approx({"A": -370 * 10, "B": -440 * 50})


def test_no_reserve_is_held_against_errors_that_a_curtailed_farm_keeps(tmp_path):
    """Of 500 MW of wind, with a deviation of 50 MW, the market takes 200."""
    case = small.write(
        tmp_path,
        {"A": 100, "B": 100},
        {"W": 0.5},
        buses=small.own_zones("AB"),
        lines=["L,A,B,0.1,5000"],
        generators=["W,A,wind,1000,0", "G,B,gas,400,50"],
    )
    result = small.run(case, risk={"level": 0.05}, forecasts={"demand_error": 0})
    assert result.summary["market_cost"] == approx(0, abs=1e-6)


SHIFTED = ["L1,A,B,0.1,100", "L2,A,B,0.1,100,5.729577951"]  # 50 MW circle; 100 MW may be traded
VALIDATING = {"frm": 0.0, "min_ram": 0.7, "validation": True}


def test_validation_tries_a_free_tap_before_it_cuts(tmp_path):
    tap = {"action": "pst", "kind": "shifter", "element": "L2", "owner": "A", "cost": 0}
    tap |= {"min": -10, "max": 10, "step_deg": 0.5729577951}
    case = two_zones(tmp_path, {"A": 400, "B": 400}, SHIFTED, actions=[tap])
    sections = {"actions": {"redispatch": True}, "redispatch": {"cooperation": "none"}}
    result = small.run(case, capacity=VALIDATING, **sections)
    assert result.validation.empty
    assert result.summary["dispatch_cost"] == approx(18_400)


@pytest.mark.parametrize("demand", [0, 1, 400])
def test_validation_tests_a_zone_as_far_as_it_can_export(tmp_path, demand):
    case = two_zones(tmp_path, {"A": demand, "B": 400}, SHIFTED)
    result = small.run(case, capacity=VALIDATING, redispatch={"cooperation": "none"})
    assert result.validation.cut_mw.max() == approx(20)
    assert result.summary["emergency_mwh"] == approx(0, abs=1e-6)
