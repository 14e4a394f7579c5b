"""Fuel and CO2 prices, against hand calculations."""

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tests import small
from tests.small import unit
from tieline.cli.commands import app

GAS = unit("ccgt", 200, 0, fuel="gas", efficiency=0.5, co2_t_per_mwh=0.4)
COAL = unit("coal", 200, 100)


def prices(*rows):
    return [{"time": pd.Timestamp("2025-01-06") + pd.Timedelta(hours=at)} | row for at, row in rows]


def case(folder, *rows, units=(GAS, COAL), hours=2, **more):
    return small.one_bus(folder, [100] * hours, *units, fuel_prices=prices(*rows), **more)


def test_a_unit_costs_its_fuel_over_its_efficiency_plus_its_co2(tmp_path):
    result = small.run(case(tmp_path, (0, {"gas": 30, "co2": 80})))
    assert result.prices.price.tolist() == approx([92, 92])
    assert result.summary["dispatch_cost"] == approx(2 * 100 * 92)
    assert result.summary["producer_surplus"] == approx(0)
    assert small.column(result.generators, "generator", "cost") == approx({"ccgt": 92, "coal": 100})


@pytest.mark.parametrize("method", ["flow-based", "nodal", "copper-plate"])
@pytest.mark.parametrize("more", [{}, {"ramp_mw_per_h": 500}, {"min_stable_mw": 10}])
def test_a_price_holds_until_the_next_row_within_a_day_and_across_days(tmp_path, method, more):
    rows = (-48, {"gas": 20}), (2, {"gas": 60}), (25, {"gas": 40})
    result = small.run(case(tmp_path, *rows, units=(GAS | more, COAL), hours=26), method)
    paid = [40] * 2 + [100] * 23 + [80]
    assert result.prices.price.tolist() == approx(paid)
    assert result.totals.dispatch_cost.tolist() == approx([100 * own for own in paid])


def test_redispatch_pays_each_period_s_fuel_price(tmp_path):
    grid = {"buses": ["A,Z", "B,Z"], "lines": ["AB,A,B,0.1,60"]}
    units = [unit("wind", 200, 0), GAS | {"bus": "B"}]
    fuel = prices((0, {"gas": 20}), (1, {"gas": 35}))
    folder = small.write(tmp_path, {"B": [100, 100]}, **grid, generators=units, fuel_prices=fuel)
    result = small.run(folder)
    assert result.totals.redispatch_cost.tolist() == approx([40 * 40, 40 * 70])
    assert "mean cost 55" in str(tieline.explain(result))


def test_the_fuel_is_added_to_every_step_of_a_cost_curve(tmp_path):
    curve = [{"generator": "ccgt", "from_mw": 50, "cost": 10}]
    rows = (0, {"gas": 10}), (1, {"gas": 20})
    result = small.run(case(tmp_path, *rows, cost_curves=curve))
    assert result.prices.price.tolist() == approx([30, 50])
    assert result.totals.dispatch_cost.tolist() == approx([50 * 20 + 50 * 30, 50 * 40 + 50 * 50])


@pytest.mark.parametrize(
    ("keys", "price"),
    [
        ({"prices": {"Gas": 10}}, 20 + 32),
        ({"scale": {"gas": 0.5, "CO2": 0}}, 30),
        ({"prices": {"co2": 10}, "scale": {"co2": 2}}, 60 + 8),
    ],
)
def test_a_scenario_sets_and_then_scales_prices(tmp_path, keys, price):
    folder = case(tmp_path, (0, {"gas": 30, "co2": 80}))
    result = small.run(folder, fuels=keys)
    assert result.prices.price.tolist() == approx([price] * 2)
    assert result.summary["input_hash"] != small.run(folder).summary["input_hash"]


def test_a_price_of_co2_needs_no_fuels(tmp_path):
    folder = small.one_bus(tmp_path, [100], unit("lignite", 200, 10, co2_t_per_mwh=1.1))
    assert small.run(folder, fuels={"prices": {"co2": 50}}).prices.price.tolist() == approx([65])


def test_a_mark_up_and_a_strategy_of_one_s_own_go_by_the_whole_cost(tmp_path):
    class AtCost:
        def offer(self, day):
            return day.sell(day.units.cost, day.available)

    folder = case(tmp_path / "steady", (0, {"gas": 30}))
    assert small.run(folder, bidding={"generators": AtCost()}).prices.price[0] == approx(60)
    folder = case(tmp_path / "rising", (0, {"gas": 10}), (1, {"gas": 20}))
    assert small.run(folder, bidding={"mark_up": 0.5}).prices.price.tolist() == approx([30, 60])


@pytest.mark.parametrize(
    ("plant", "row", "words"),
    [
        ({"fuel": "coal"}, (0, {"gas": 30}), 'generator "ccgt" burns "coal", which has no price'),
        ({}, (1, {"gas": 30}), 'generator "ccgt" burns "gas", which has no price yet'),
        ({"efficiency": 45}, (0, {"gas": 30}), 'efficiency of generator "ccgt": found "45'),
        ({"efficiency": 0}, (0, {"gas": 30}), 'expected more than 0 for "ccgt"'),
    ],
)
def test_a_fuel_without_a_price_or_a_wrong_efficiency_names_the_unit(tmp_path, plant, row, words):
    folder = case(tmp_path, row, units=(GAS | plant, COAL))
    shown = CliRunner().invoke(app, ["check", str(folder)])
    assert shown.exit_code == 2
    assert words in " ".join(shown.output.split())


def test_fuels_with_efficiencies_need_prices_and_a_bare_label_does_not(tmp_path):
    with pytest.raises(tieline.InputError, match='"ccgt" burns "gas"'):
        small.run(small.one_bus(tmp_path / "rated", [100], GAS))
    labelled = small.run(small.one_bus(tmp_path / "label", [100], COAL | {"fuel": "hard coal"}))
    assert labelled.prices.price.tolist() == approx([100])
    assert "fuels cost nothing" in " ".join(labelled.summary["notes"])


def test_a_fuel_that_the_case_lacks_is_refused(tmp_path):
    with pytest.raises(tieline.InputError, match=r'fuels.scale: .* "gaz". Did you mean "gas"'):
        small.run(case(tmp_path, (0, {"gas": 30})), fuels={"scale": {"gaz": 2}})
