"""Stores, sales that are not delivered, series that say nothing, and buses with no price."""

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.small import column, series, unit
from tieline.api.check import describe
from tieline.scenarios.keys.loading import load_scenario

BATTERY = {"storage": "S", "bus": "A", "power_mw": 100, "energy_mwh": 100}
LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


@pytest.mark.parametrize("strategy", ["loops", "steps", "optimised"])
def test_a_full_store_burns_no_wind(tmp_path, strategy):
    wind = unit("W", 200, 0, technology="wind")
    case = small.one_bus(
        tmp_path, [100] * 24, wind, unit("G", 200, 50), storage=[LOSSY | {"initial_mwh": 100}]
    )
    result = small.run(case, market={"curtailment_cost": 5}, bidding={"storage": strategy})
    assert result.summary["curtailed_mwh"] == approx(2400)
    assert result.storage.charge_mwh.tolist() == approx([100] * 24)


@pytest.mark.parametrize("strategy", ["loops", "optimised"])
@pytest.mark.parametrize(("fee", "cost"), [(5, 100 * 10 + 100 * 15), (95, 100 * 10 + 100 * 100)])
def test_a_store_charges_only_if_that_pays_its_charge_cost(tmp_path, strategy, fee, cost):
    units = unit("base", 150, 10), unit("peak", 300, 100)
    case = small.one_bus(tmp_path, [0, 300], *units, storage=[BATTERY | {"charge_cost": fee}])
    total = small.run(case, bidding={"storage": strategy}).summary
    assert total["dispatch_cost"] == approx(cost + 50 * 10 + 50 * 100)


@pytest.mark.parametrize(("final", "left"), [(None, 60), (0, 0), (20, 20), (90, 90)])
def test_a_store_ends_the_day_with_its_final_charge(tmp_path, final, left):
    store = BATTERY | {"initial_mwh": 60, "final_mwh": final}
    result = small.run(small.one_bus(tmp_path, [100, 100], unit("G", 300, 50), storage=[store]))
    assert result.storage.charge_mwh.iloc[-1] == approx(left)
    assert result.summary["dispatch_cost"] == approx(50 * (200 - 60 + left))


def test_day_ahead_figures_describe_the_auction_whatever_is_delivered(tmp_path):
    coal = unit("coal", 300, 20, ramp_mw_per_h=10)
    case = small.write(
        tmp_path,
        {"B": [100, 250]},
        buses=small.own_zones("AB"),
        lines=["L1,A,B,0.1,1000", "L2,A,B,0.1,1000"],
        generators=[coal, unit("gas", 300, 80, "B")],
    )
    result = tieline.run(case)
    assert series(result.net_positions, "zone", "A", "mw") == approx([100, 250])
    assert series(result.net_positions, "zone", "B", "mw") == approx([-100, -250])
    assert result.summary["market_cost"] == approx(7000)
    assert result.undelivered.mw.abs().sum() == approx(result.summary["undelivered_mwh"]) == 140


def north_and_south(folder, availability=None, **coal):
    """Whether coal in the north is in Germany's shift key decides how much it may export."""
    units = [unit("n", 3000, 30, "N", **coal), unit("s", 1000, 90, "S"), unit("x", 1500, 60, "X")]
    case = small.write(
        folder,
        {"S": [300] * 24, "X": [1200] * 24},
        availability,
        buses=["N,DE", "S,DE", "X,FR"],
        lines=["NS,N,S,0.1,500", "NX,N,X,0.1,500", "SX,S,X,0.1,500"],
        generators=units,
    )
    return small.run(case, capacity={}, redispatch={"cooperation": "none"}).summary


def test_a_plant_leaves_the_shift_key_only_for_a_real_series_and_with_a_note(tmp_path):
    def left(total):
        return [note for note in total["notes"] if "stay out of the shift keys" in note]

    for name, shares, more in (
        ("a", None, {}),
        ("b", {"n": 1.0}, {}),
        ("c", {"n": 0.999}, {"dispatchable": "true"}),
    ):
        total = north_and_south(tmp_path / name, shares, **more)
        assert (total["dispatch_cost"], left(total)) == (approx(1_512_000), [])
    total = north_and_south(tmp_path / "d", {"n": 0.999})
    assert total["dispatch_cost"] == approx(2_376_000)
    assert "series: n." in left(total)[0]
    total = north_and_south(tmp_path / "e", dispatchable="false")
    assert (total["dispatch_cost"], left(total)) == (approx(2_376_000), [])


def test_a_partial_outage_leaves_what_is_available(tmp_path):
    outage = {"kind": "generator", "element": "G", "start": "2025-01-06 01:00"}
    outages = [outage | {"end": "2025-01-06 03:00", "available_mw": 60}]
    outages.append(
        outage | {"start": "2025-01-06 02:00", "end": "2025-01-06 04:00", "available_mw": 20}
    )
    case = small.one_bus(
        tmp_path, [100] * 5, unit("G", 100, 10), unit("P", 100, 50), outages=outages
    )
    assert small.output(small.run(case), "G") == approx([100, 60, 20, 20, 100])


def test_a_store_on_outage_neither_gives_nor_takes(tmp_path):
    outage = {
        "kind": "generator",
        "element": "S",
        "start": "2025-01-06 00:00",
        "end": "2025-01-06 01:00",
    }
    units = unit("base", 150, 10), unit("peak", 300, 100)
    case = small.one_bus(tmp_path, [0, 300], *units, storage=[BATTERY], outages=[outage])
    assert small.output(small.run(case), "S") == approx([0, 0])


def test_a_bus_with_nothing_connected_has_no_price(tmp_path):
    case = small.write(
        tmp_path,
        {"A": 50},
        buses=["A,Z", "B,Z", "alone,Z"],
        lines=["L,A,B,0.1,100"],
        generators=["G,B,gas,100,30"],
    )
    prices = column(small.run(case, "nodal").prices, "zone", "price")
    assert pd.isna(prices.pop("alone"))
    assert prices == approx({"A": 30, "B": 30})


def test_check_refuses_starts_under_chance_constraints_and_names_the_remedy(tmp_path):
    case = small.one_bus(tmp_path, [100, 100], unit("G", 300, 50, start_cost=9), storage=[BATTERY])
    scenario = {"case": case, "risk": {"level": 0.05}}
    for command in (lambda own: describe(load_scenario(own)), tieline.run):
        with pytest.raises(tieline.InputError, match=r'"G".*convex.*bidding\.thermal = "steps"'):
            command(scenario)
        command(scenario | {"bidding": {"thermal": "steps"}})


def test_terminals_change_no_statistic(tmp_path):
    """That a unit may be lost gives it a terminal: a bus and a line of its own."""
    case = small.congested_triangle(tmp_path / "case")
    lost = {"contingency": "C", "kind": "generator", "element": "GA"}
    source = {"case": case, "capacity": {"method": "nodal"}, "review": True}
    source |= {"grid": {"line_scale": 3}, "vary": {"grid.security": ["n-1"]}}
    plain = tieline.study(source, workers=1)
    small.write_tables(case, contingencies=[lost])
    other = tieline.study(source, workers=1)
    (result,) = other.results.values()
    assert len(result.buses) > 3
    assert other.review_zones.buses.tolist() == plain.review_zones.buses.tolist() == [1, 1, 1]
    assert other.review_lines.line.tolist() == plain.review_lines.line.tolist()
    assert {trace.name for trace in tieline.figure(result, "prices").data} == {"A", "B", "C"}
