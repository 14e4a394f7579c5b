"""The bundled case against values from a separate linear programme and from PyPSA."""

import pytest
from pytest import approx

import tieline
from tieline.scenarios.keys.loading import load_scenario

NODAL_N_1, YEAR_NODAL_N_1 = 13_801_439.00, 464_181_819.37
TIES = 3e-3  # how far the choice among equally cheap base cases moves a flow-based market


def fortnight(*overrides):
    return tieline.run(load_scenario(None, overrides))


def year(*overrides):
    return tieline.run(load_scenario("rts-gmlc", overrides)).summary


@pytest.mark.parametrize(
    ("overrides", "cost", "tolerance"),
    [
        (["capacity.method=copper-plate"], 11_348_243.72, 1e-6),
        (["capacity.method=nodal", "grid.security=n-0"], 11_934_562.86, 1e-6),
        (["capacity.method=nodal"], NODAL_N_1, 1e-6),
        (["capacity.method=nodal", "days=3"], 2_345_435.83, 1e-6),
        ([], 11_603_904, TIES),
        (["capacity.min_ram=0"], 12_175_890, TIES),
    ],
)
def test_market_cost_of_two_weeks(overrides, cost, tolerance):
    assert fortnight(*overrides).summary["market_cost"] == approx(cost, rel=tolerance)


@pytest.mark.parametrize("method", ["flow-based", "ntc", "copper-plate"])
def test_full_cooperation_reaches_the_nodal_cost_whatever_the_market_did(method):
    summary = fortnight(f"capacity.method={method}").summary
    assert summary["dispatch_cost"] == approx(NODAL_N_1, rel=1e-6)
    assert summary["demand_mwh"] == approx(1_260_738.6, abs=0.05)
    assert summary["splitting_outages"] == ["B11", "C11"]


@pytest.mark.parametrize("cooperation", ["full", "none"])
@pytest.mark.parametrize("compensation", ["up-and-down", "up-only"])
def test_every_pair_of_rules_is_secure_and_its_money_adds_up(cooperation, compensation):
    result = fortnight(
        f"redispatch.cooperation={cooperation}", f"redispatch.compensation={compensation}"
    )
    summary, accounts = result.summary, result.accounts
    assert summary["max_overload_mw"] < 1e-5
    assert summary["dispatch_cost"] >= NODAL_N_1 * (1 - 1e-9)
    assert summary["consumer_cost"] == approx(
        summary["generation_cost"] + summary["producer_surplus"], rel=1e-9
    )
    assert accounts.groupby("role").balance.sum().to_dict() == approx(
        {
            "supplier": -summary["consumer_payments"],
            "generator": summary["generation_cost"] + summary["producer_surplus"],
            "tso": summary["congestion_rent"] - summary["redispatch_cost"],
            "exchange": 0,
            "coordinator": 0,
        },
        abs=1e-3,
    )
    cnecs, borders = result.binding_cnecs, result.borders
    rents = cnecs.shadow_price @ cnecs.ram_mw + borders.shadow_price @ borders.capacity_mw
    assert summary["congestion_rent"] == approx(rents, rel=1e-9)
    if cooperation == "none":
        moved = (result.net_positions.final_mw - result.net_positions.mw).abs().sum()
        assert moved == approx(summary["emergency_mwh"], abs=1e-5)
        assert result.link_flows.final_mw.equals(result.link_flows.market_mw)


def test_the_default_year():
    summary = year()
    assert summary["market_cost"] == approx(428_547_260, rel=TIES)
    assert summary["dispatch_cost"] == approx(YEAR_NODAL_N_1, rel=1e-6)
    assert summary["shed_mwh"] == approx(54.9, abs=0.05)
    assert summary["max_overload_mw"] < 1e-5
    assert summary["fallbacks"].keys() == {"unserved demand"}


def test_a_year_on_a_copper_plate_and_its_n_0_redispatch():
    summary = year("capacity.method=copper-plate", "grid.security=n-0")
    assert summary["market_cost"] == approx(424_757_457.31, rel=1e-6)
    assert summary["dispatch_cost"] == approx(433_279_807.42, rel=1e-6)


def test_a_year_without_minimum_ram_or_cooperation():
    summary = year(
        "capacity.min_ram=0", "redispatch.cooperation=none", "redispatch.compensation=up-only"
    )
    assert summary["market_cost"] == approx(435_510_277, rel=TIES)
    assert summary["dispatch_cost"] > YEAR_NODAL_N_1
    assert summary["max_overload_mw"] < 1e-5
    assert "tie unresolved" not in summary["fallbacks"]
