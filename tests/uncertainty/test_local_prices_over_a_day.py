"""Local prices and inc-dec where stores, ramps or commitment tie the periods, by hand."""

import pytest
from pytest import approx

from tests import small
from tests.small import unit

MARKET = {"pricing": "local-price"}
GRID = {"buses": ["N,Z", "S,Z"], "lines": ["NS,N,S,0.1,100"]}
WIND = unit("wind", 400, 10, bus="N", owner="North")


def south(result):
    return small.series(result.local_prices, "bus", "S", "price")


def balance(result, agent):
    return result.accounts.query("agent == @agent").balance.sum()


def test_a_store_carries_the_price_of_the_hour_in_which_it_charges(tmp_path):
    """It fills at 10 behind the line, so the peak's last MWh costs 10 / 0.8, and no gas runs."""
    store = {
        "storage": "B",
        "bus": "S",
        "power_mw": 80,
        "energy_mwh": 100,
        "charge_efficiency": 0.8,
    }
    units = [WIND, unit("gas", 200, 60, bus="S")]
    case = small.write(
        tmp_path, {"S": [20, 140]}, generators=units, storage=[store | {"owner": "Store"}], **GRID
    )
    result = small.run(case, redispatch=MARKET)
    assert small.output(result, "B") == approx([-50, 40])
    assert south(result) == approx([10, 12.5])
    assert balance(result, "Store") == approx(0, abs=1e-6)


def test_a_full_store_earns_the_spread_between_its_local_prices(tmp_path):
    store = {"storage": "B", "bus": "S", "power_mw": 30, "energy_mwh": 30, "owner": "Store"}
    units = [WIND, unit("gas", 200, 60, bus="S")]
    case = small.write(tmp_path, {"S": [20, 140]}, generators=units, storage=[store], **GRID)
    result = small.run(case, redispatch=MARKET, bidding={"storage": "optimised"})
    assert south(result) == approx([10, 60])
    assert small.output(result, "B") == approx([-30, 30])
    moved = 30 - small.output(result, "B", "market_mw")[1]
    assert balance(result, "Store") == approx(moved * 50)


def test_a_ramp_makes_the_peak_pay_for_the_hour_before(tmp_path):
    """One more MW at the peak needs one more in the hour before, in the place of wind."""
    units = [WIND, unit("gas", 200, 60, bus="S", ramp_mw_per_h=30, owner="South")]
    result = small.run(
        small.write(tmp_path, {"S": [50, 150]}, generators=units, **GRID), redispatch=MARKET
    )
    assert small.output(result, "gas") == approx([20, 50])
    assert south(result) == approx([10, 110])
    assert balance(result, "South") == approx(20 * 10 + 50 * 110)


def test_prices_are_those_of_the_fixed_commitment_and_a_start_is_made_good(tmp_path):
    gas = unit("gas", 200, 60, bus="S", min_stable_mw=20, start_cost=1000, owner="South")
    case = small.write(tmp_path, {"S": [50, 150]}, generators=[WIND, gas], **GRID)
    result = small.run(case, redispatch=MARKET)
    assert small.output(result, "gas") == approx([20, 50])  # as the first period's start is free
    assert south(result) == approx([10, 60])
    assert balance(result, "South") == approx(70 * 60)


@pytest.mark.parametrize("pricing", ["local-price", "pay-as-bid"])
@pytest.mark.parametrize("more", [{"ramp_mw_per_h": 190}, {}])
def test_inc_dec_pays_beside_a_store_and_a_ramp(tmp_path, pricing, more):
    """Coal in the north sells below its cost of 70, and is bought back at the north's price."""
    units = [
        unit("wind", 150, 10, bus="N", owner="Wind"),
        unit("coal", 100, 70, bus="N", owner="Coal"),
        unit("gas", 200, 60, bus="S", owner="South", **more),
    ]
    store = {"storage": "B", "bus": "S", "power_mw": 5, "energy_mwh": 5, "charge_efficiency": 0.5}
    case = small.write(tmp_path, {"S": [280] * 2}, generators=units, storage=[store], **GRID)
    result = small.run(
        case, redispatch={"pricing": pricing}, company={"Coal": {"behaviour": "inc-dec"}}
    )
    assert small.output(result, "coal", "market_mw") == approx([100, 100])
    assert small.output(result, "coal") == approx([0, 0])
    assert result.summary["gains"]["Coal"] == approx(2 * 100 * (60 - 10))
