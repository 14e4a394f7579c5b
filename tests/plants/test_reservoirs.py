"""Reservoirs: water values, spill and final levels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.plants import hydro_thermal
from tests.small import unit
from tieline.results import verdict

THERMAL = unit("coal", 1000, 30), unit("peak", 1000, 300)
DAM = {"storage": "dam", "bus": "A", "power_mw": 200, "energy_mwh": 4800, "charge_mw": 0}
FULL = DAM | {"initial_mwh": 4800, "owner": "Hydro"}
DEAR_LAST = [800] * 72 + [1200] * 24


def series(**columns):
    length = len(next(iter(columns.values())))
    times = pd.date_range("2025-01-06", periods=length, freq="h")
    return pd.DataFrame({"time": times} | columns).to_dict("records")


def daily(result, name="dam"):
    return np.reshape(small.output(result, name), (-1, 24)).sum(axis=1).tolist()


@pytest.mark.parametrize("method", ["flow-based", "nodal"])
@pytest.mark.parametrize("priority", ["cost", "volume"])
def test_all_the_water_goes_to_the_dear_last_day(tmp_path, method, priority):
    case = small.one_bus(tmp_path, DEAR_LAST, *THERMAL, storage=[FULL])
    result = small.run(case, method, redispatch={"priority": priority})
    assert daily(result) == approx([0, 0, 0, 4800])
    assert result.summary["dispatch_cost"] == approx(2_448_000)
    assert result.reservoirs.water_value[::24].tolist() == approx([300, 300, 300, 0])


def test_a_full_reservoir_spills_what_its_turbine_cannot_take_and_says_so(tmp_path):
    store = FULL | {"power_mw": 20}
    case = small.one_bus(
        tmp_path, [800] * 48, *THERMAL, storage=[store], inflow=series(dam=[30] * 48)
    )
    result = small.run(case)
    assert small.output(result, "dam") == approx([20] * 48)
    assert result.reservoirs.spill_mw.tolist() == approx([10] * 48)
    assert result.summary["spilled_water_mwh"] == approx(480)
    assert "Reservoirs spilled 480 MWh of their inflow." in verdict.notes(result.summary)


def test_a_company_plans_by_its_forecast_and_not_by_the_outcome(tmp_path):
    """It expects the dear day second. It comes last, when the water is gone."""
    expected = series(A=[800] * 24 + [1200] * 24 + [800] * 48)
    case = small.one_bus(tmp_path, DEAR_LAST, *THERMAL, storage=[FULL], demand_forecast=expected)
    assert daily(small.run(case, forecasts={"d1": "case", "d2": "case"}))[1] == approx(4800)
    assert daily(small.run(case)) == approx([0, 0, 0, 4800])


def test_it_revises_its_plan_when_the_inflow_that_it_expected_does_not_come(tmp_path):
    """With a refill forecast for the second day, the first day's water is worth nothing."""
    store, refill = FULL | {"final_mwh": 0}, [0] * 24 + [400] * 24 + [0] * 48
    tables = {
        "inflow": series(dam=[0] * 24 + [50] * 24 + [0] * 48),
        "inflow_forecast": series(dam=refill),
    }
    case = small.one_bus(tmp_path, DEAR_LAST, *THERMAL, storage=[store], **tables)
    assert daily(small.run(case, forecasts={"d1": "case"})) == approx([4800, 0, 0, 1200])
    assert daily(small.run(case))[3] == approx(4800)


@pytest.mark.parametrize("strategy", [None, "loops", "steps"])
@pytest.mark.parametrize(("final", "left"), [(None, 1000), (1900, 1900)])
def test_a_run_ends_with_the_final_level_which_by_default_is_the_first(
    tmp_path, strategy, final, left
):
    store = DAM | {"initial_mwh": 1000, "final_mwh": final}
    case = small.one_bus(
        tmp_path, [1100] * 48, *THERMAL, storage=[store], inflow=series(dam=[20] * 48)
    )
    result = small.run(case, bidding={"storage": strategy} if strategy else {})
    assert result.storage.charge_mwh.iloc[-1] == approx(left)
    assert result.summary["dispatch_cost"] == approx(48 * 60_000 - 300 * (1960 - left))
    assert result.summary["fallbacks"] == {}


def test_a_battery_s_final_level_holds_for_the_run_and_not_for_each_day(tmp_path):
    store = DAM | {"charge_mw": 200, "energy_mwh": 400, "final_mwh": 300}
    result = small.run(small.one_bus(tmp_path, [800] * 48, *THERMAL, storage=[store]))
    assert result.storage.charge_mwh[23::24].tolist() == approx([0, 300])


def test_a_final_level_gives_way_to_demand_and_that_is_counted(tmp_path):
    store = DAM | {"initial_mwh": 100, "final_mwh": 100}
    result = small.run(small.one_bus(tmp_path, [2040], *THERMAL, storage=[store]))
    assert result.summary["shed_mwh"] == approx(0)
    assert result.fallbacks.detail.tolist() == ['"dam" ends 40.000 MWh short']


def test_a_final_level_that_the_inflow_cannot_reach_names_the_store(tmp_path):
    store = DAM | {"initial_mwh": 100, "final_mwh": 1000}
    case = small.one_bus(
        tmp_path, [800] * 48, *THERMAL, storage=[store], inflow=series(dam=[20] * 48)
    )
    with pytest.raises(
        tieline.InputError, match=r'"dam", final_mwh: found 1,000, .* to 580 at most'
    ):
        small.run(case, days=1)
    assert small.run(case).storage.charge_mwh.iloc[-1] == approx(1000)


def test_a_storage_order_cannot_have_an_inflow(tmp_path):
    case = small.one_bus(tmp_path, [800], *THERMAL, storage=[DAM], inflow=series(dam=[20]))
    with pytest.raises(tieline.InputError, match='"dam" has an inflow'):
        small.run(case, bidding={"storage": "optimised"})


def test_a_pump_fills_the_reservoir_on_cheap_days_for_a_dear_one(tmp_path):
    store = DAM | {"charge_mw": 100, "charge_efficiency": 0.8}
    case = small.one_bus(tmp_path, DEAR_LAST, *THERMAL, storage=[store])
    result = small.run(case, bidding={"storage": "water-values"}, redispatch={"priority": "volume"})
    assert daily(result)[3] == approx(4800)
    assert result.summary["dispatch_cost"] == approx(2_448_000 + 4800 / 0.8 * 30)


def test_a_pond_sells_its_inflow_before_it_spills_and_keeps_the_rest_for_the_peak(tmp_path):
    store = DAM | {"power_mw": 100, "energy_mwh": 60, "owner": "Hydro"}
    demand = [800] * 20 + [1200] + [800] * 3
    case = small.one_bus(tmp_path, demand, *THERMAL, storage=[store], inflow=series(dam=[30] * 24))
    result = small.run(case, redispatch={"priority": "volume"})
    assert small.output(result, "dam", "market_mw")[20] == approx(90)
    assert sum(small.output(result, "dam", "market_mw")) == approx(720)
    assert result.summary["undelivered_mwh"] == approx(0)


def test_redispatch_pays_for_water_at_its_value_which_is_no_true_cost(tmp_path):
    """The line lets 1,000 through. On the first day 100 MW of water stand in for coal, and the
    second day would have sold that water at 300."""
    units = [
        unit("coal", 1150, 30),
        unit("peak", 1000, 300, bus="B"),
        unit("oil", 1000, 500, bus="B"),
    ]
    tables = {"buses": ["A,Z", "B,Z"], "lines": ["AB,A,B,0.1,1000"], "generators": units}
    availability = {"peak": [0] * 24 + [1] * 24}
    demand = {"B": [1100] * 24 + [1500] * 24}
    case = small.write(tmp_path, demand, availability, storage=[FULL | {"bus": "B"}], **tables)
    first = small.run(case).totals[:24].sum(numeric_only=True)
    assert first.redispatch_cost == approx(2400 * (300 - 30))
    assert first.dispatch_cost == approx(24 * 1000 * 30)


def test_chunks_and_workers_change_nothing():
    scenario = {"case": hydro_thermal.case(1, 18), "forecasts": {"d1": "random"}}
    one, two = (tieline.run(scenario, workers=workers).reservoirs for workers in (1, 2))
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(
    ("days", "reservoirs", "zones", "pumps"),
    [(365, 1, 1, False), (28, 3, 2, False), (21, 2, 1, True)],
)
def test_with_perfect_forecasts_a_season_comes_within_two_percent_of_one_programme(
    days, reservoirs, zones, pumps
):
    tables = hydro_thermal.case(0, days, reservoirs, zones, pumps)
    rules = {"grid": {"security": "n-0"}, "capacity": {"method": "nodal"}}
    total = tieline.run({"case": tables, "redispatch": {"priority": "volume"}} | rules).summary
    least = hydro_thermal.least_cost(tables)
    assert least * (1 - 1e-7) <= total["dispatch_cost"] <= least * 1.02
    assert total["fallbacks"] == {}
