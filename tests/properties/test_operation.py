"""Random cases under random rules for the day of delivery: everything adds up."""

import numpy as np
import pytest
from pytest import approx

import tieline
from tests.random_grids import random_case, seeds

MONEY = {"abs": 1e-2, "rel": 1e-9}


def random_rules(seed, tsos):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    method = one("flow-based", "flow-based", "ntc", "nodal", "copper-plate")
    cooperation = one("full", "none", "sequential", "countertrading", "coalitions")
    pricing = "cost" if cooperation == "sequential" else one("cost", "pay-as-bid", "local-price")
    return method, {
        "forecasts": {
            "d2": one("perfect", "random", "series"),
            "d1": one("random", "series"),
            "real_time": "random",
            "demand_error": one(0.02, 0.2),
        },
        "balancing": {
            "participation": one("capacity", "headroom", "output"),
            "area": one("island", "zone"),
            "imbalance_price": one("average", "marginal"),
        },
        "redispatch": {
            "cooperation": cooperation,
            "coalitions": [tsos[:2]],
            "pricing": pricing,
            "priority": one("cost", "volume") if pricing == "cost" else "cost",
        },
        "bidding": {"behaviour": one("honest", "inc-dec", "learning")},
        "risk": {"level": one(None, 0.1) if method == "flow-based" else None, "replays": one(0, 2)},
        "sharing": {
            "redispatch": one("requester", "keys", "polluter"),
            "shares": dict.fromkeys(tsos, 1 / len(tsos)),
            "decompose": "all",
        },
    }


@pytest.mark.parametrize("seed", seeds(10))
def test_money_and_flows_add_up(seed, tmp_path):
    case = random_case(seed)
    method, rules = random_rules(seed, sorted(set(case.tables["buses"].tso)))
    result = tieline.run(case.scenario(tmp_path, method, **rules))
    summary, by_role = result.summary, result.accounts.groupby("role").sum(numeric_only=True)

    def total(column, *roles):
        return by_role[column].reindex(roles, fill_value=0.0).sum()

    assert total("balance", "coordinator") == approx(0, **MONEY)
    assert total("balance", "exchange") == approx(0, **MONEY)
    assert total("surplus", "generator") == approx(summary["producer_surplus"], **MONEY)
    assert -total("balance", "supplier", "tso") == approx(summary["consumer_cost"], **MONEY)
    assert -by_role.surplus.sum() == approx(summary["dispatch_cost"], abs=1.0)
    assert result.border_income.income.sum() == approx(summary["congestion_rent"], **MONEY)
    if "no secure dispatch" not in summary["fallbacks"]:
        assert summary["max_overload_mw"] < 1e-4
    if "balancing exhausted" not in summary["fallbacks"]:
        by_time = result.balancing.groupby("time").sum(numeric_only=True)
        assert (by_time.imbalance_mw + by_time.activated_mw).abs().max() < 1e-3


@pytest.mark.parametrize("seed", seeds(4))
def test_the_parts_of_a_flow_sum_to_the_separate_power_flow(seed, tmp_path):
    case = random_case(seed)
    result = tieline.run(case.scenario(tmp_path, "copper-plate", sharing={"decompose": "all"}))
    parts = result.flow_parts[["allocated_mw", "internal_mw", "loop_mw", "shifter_mw"]].sum(axis=1)
    assert parts.tolist() == approx(result.flows.market_mw.tolist(), abs=1e-6)
    worst = tieline.run(case.scenario(tmp_path, "copper-plate"))
    rows = worst.flow_parts.merge(worst.overloads, on=["time", "line"]).merge(worst.lines)
    assert len(rows) == len(worst.overloads)
    limit = np.where(rows.outage_x.fillna("") == "", rows.limit_mw, rows.emergency_limit_mw)
    assert (rows.flow_mw.abs() - limit).tolist() == approx(rows.overload_mw.tolist(), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(4))
def test_honest_bids_cost_what_cost_based_redispatch_does(seed, tmp_path, monkeypatch):
    """With forecast errors, and with ramps and starts or with quadratic costs."""
    monkeypatch.setattr("tieline.runner.assembly.run_report", None)
    case = random_case(seed)
    units = case.tables["generators"]
    burns = ~units.technology.isin(["wind", "solar"]) & (units.must_run_mw == 0)
    if seed % 2:
        units["quadratic_cost"] = 0.05 * burns
    else:
        units["ramp_mw_per_h"], units["start_cost"] = np.where(burns, 40, np.nan), 300 * burns
    cooperation = ["sequential", "full", "countertrading", "none"][seed % 4]

    def totals(pricing):
        rules = {"pricing": pricing, "cooperation": cooperation}
        errors = {"d1": "series", "real_time": "random", "demand_error": 0.2}
        scenario = case.scenario(tmp_path, "copper-plate", redispatch=rules, forecasts=errors)
        return tieline.run(scenario).totals[["dispatch_cost", "redispatch_cost"]].to_numpy()

    assert totals("pay-as-bid") == approx(totals("cost"), abs=0.1)
