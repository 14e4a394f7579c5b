"""Balancing, imbalances and replays, worked out by hand."""

import pandas as pd
import pytest
from pytest import approx

from tests import small

CASE = {"d2": "case", "d1": "case"}


def surprised(folder, wind, load=300, limit=""):
    """The market expects 100 MW of wind and 300 of demand: coal sells 150 and gas 50."""
    case = small.write(
        folder,
        {"B": load},
        {"breeze": wind},
        buses=["A,A", "B,B"],
        lines=[f"AB,A,B,0.1,{limit}"],
        generators=[
            "breeze,A,wind,200,0,,Wind",
            "coal,A,coal,150,20",
            "gas,B,gas,300,50",
            "oil,B,oil,50,90",
        ],
    )
    (case / "availability_forecast.csv").write_text("time,breeze\n2025-01-06 00:00,0.5\n")
    (case / "demand_forecast.csv").write_text("time,B\n2025-01-06 00:00,300\n")
    return case


def balanced(result):
    return small.column(result.deviations, "generator", "balanced_mw")


def received(result, kind, agent):
    rows = result.ledger[result.ledger.kind == kind]
    return rows.amount[rows.payee == agent].sum() - rows.amount[rows.payer == agent].sum()


def test_a_surplus_is_shared_by_capacity_and_kept_apart_from_redispatch(tmp_path):
    """30 MW too many: coal gives way by 10 and gas by 20. Redispatch then swaps 10 back."""
    result = small.run(surprised(tmp_path, 0.65), "copper-plate", forecasts=CASE)
    assert balanced(result) == approx({"breeze": 130, "coal": 140, "gas": 30, "oil": 0})
    assert result.balancing.imbalance_mw.tolist() == approx([30, 0])
    assert result.balancing.price.tolist() == approx([40, 40])
    assert received(result, "imbalance", "Wind") == approx(1200)
    assert received(result, "balancing energy", "Generation B") == approx(-1000)
    assert received(result, "balancing exchange", "TSO A") == approx(800)
    figures = {"balancing_mwh": 30, "redispatch_mwh": 20, "redispatch_cost": -300}
    figures |= {"balancing_cost": 0, "market_cost": 5500, "dispatch_cost": 4000}
    assert {name: result.summary[name] for name in figures} == approx(figures)


@pytest.mark.parametrize(
    ("rules", "wind", "expected", "price"),
    [
        ({"imbalance_price": "marginal"}, 0.65, [130, 140, 30, 0], 20),
        ({"area": "zone"}, 0.65, [130, 120, 50, 0], [20, 50]),
        ({"participation": "output"}, 0.7, [140, 120, 40, 0], 27.5),
        ({"surplus": "withheld"}, 0.65, [100, 150, 50, 0], 50),
        ({}, 0.2, [40, 150, 110, 0], 50),
        ({"participation": "headroom"}, 0.2, [40, 150, 100, 10], 3400 / 60),
        ({"participation": "headroom", "imbalance_price": "marginal"}, 0.2, [40, 150, 100, 10], 90),
    ],
)
def test_each_rule_of_balancing(tmp_path, rules, wind, expected, price):
    result = small.run(surprised(tmp_path, wind), "copper-plate", forecasts=CASE, balancing=rules)
    assert list(balanced(result).values()) == approx(expected)
    assert result.balancing.price.tolist() == approx(
        price if isinstance(price, list) else [price] * 2
    )


def test_consumers_pay_for_their_own_imbalance_and_a_shortfall_is_shown(tmp_path):
    result = small.run(surprised(tmp_path, 0.5, load=620), "copper-plate", forecasts=CASE)
    assert balanced(result) == approx({"breeze": 100, "coal": 150, "gas": 300, "oil": 50})
    assert result.summary["fallbacks"] == {"balancing exhausted": 1, "unserved demand": 1}
    assert received(result, "imbalance", "Supply B") == approx(-17_000)
    assert result.summary["balancing_cost"] == approx(17_000)
    consumers = result.accounts.set_index("agent").loc["Supply B"]
    assert consumers.surplus == approx(-300 * 50 - 17_000 - 20 * 4000)


@pytest.mark.parametrize(
    ("real_time", "priority", "final"),
    [
        ("case", "volume", [100, 100, 100, 0]),
        ("case", "cost", [100, 100, 100, 0]),
        ("series", "volume", [100, 100, 100, 0]),
        ("series", "cost", [130, 70, 100, 0]),
    ],
    ids=["DAsec", "DAopt", "RTsec", "RTopt"],
)
def test_little_s_four_variants(tmp_path, real_time, priority, final):
    """The line carries 200 of the 250 MW that the market sends. Only RTopt uses the extra wind."""
    result = small.run(
        surprised(tmp_path, 0.65, limit=200),
        "copper-plate",
        forecasts=CASE | {"real_time": real_time},
        balancing={"surplus": "withheld"},
        redispatch={"priority": priority},
    )
    assert result.dispatch.final_mw.tolist() == approx(final)


def test_least_volume_moves_the_unit_with_most_effect(tmp_path):
    """AC is 20 MW over. C relieves 2/3 a MW for 85 more; B relieves 1/3 for 40 more."""
    case = small.congested_triangle(tmp_path)
    small.write_tables(case, generators=["GA,A,coal,300,10", "GB,B,gas,300,50", "GC,C,oil,300,95"])
    for priority, final in {"cost": [90, 60, 0], "volume": [120, 0, 30]}.items():
        result = small.run(case, "copper-plate", redispatch={"priority": priority})
        assert result.dispatch.final_mw.tolist() == approx(final)


def test_wind_can_be_spared_the_charge_and_kept_curtailed(tmp_path):
    """At 30 a MWh moved, curtailing wind for 5 beats lowering coal, which saves only 20."""
    rules = {"volume_charge": 30, "curtailment_cost": 5, "charge_wind_and_sun": False}
    result = small.run(surprised(tmp_path, 0.5, limit=200), "copper-plate", redispatch=rules)
    assert result.dispatch.final_mw.tolist() == approx([50, 150, 100, 0])
    assert result.summary["redispatch_penalty"] == approx(50 * 35)
    for keep, wind in {False: 100, True: 40}.items():
        tight = small.EXACT | {"ntc_mw": 40}
        result = small.run(tmp_path, "ntc", capacity=tight, redispatch={"keep_curtailment": keep})
        assert small.output(result, "breeze") == approx([wind])


def test_replays_leave_the_run_alone_and_give_an_interval_for_the_expected_cost(tmp_path):
    """Gas makes up for wind with a deviation of 10 MW, so the cost has one of 500 around 5,500."""
    case, errors = surprised(tmp_path, 0.5), {"demand_error": 0.0, "clip": 4.0}
    result = small.run(case, "copper-plate", forecasts=errors, risk={"replays": 100})
    cost, draws = result.summary["replays"]["dispatch_cost"], result.replays.dispatch_cost[1:]
    assert cost["without_errors"] == result.summary["dispatch_cost"] == approx(5500)
    assert cost["mean_low"] < 5500 < cost["mean_high"]
    assert draws.std() == approx(500, rel=0.15)
    assert cost["mean_high"] - cost["mean"] == approx(1.9842 * draws.std() / 10, rel=1e-4)
    assert cost["regret"] == approx(draws.mean() - 5500)
    pd.testing.assert_frame_equal(result.ledger, small.run(case, "copper-plate").ledger)
