"""Soft and lifted limits, and where demand goes unserved, against hand calculations."""

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.grid.test_large import as_if_large
from tests.small import unit

STORE = {"storage": "S", "bus": "A", "power_mw": 1, "energy_mwh": 1, "charge_cost": 99}


def corridor(folder, gas=300, plant=None, **more):
    """100 MW are wanted at B, behind a line of 60. A offers at 10, and B at 50."""
    units = [unit("coal", 300, 10) | (plant or {}), unit("gas", gas, 50, bus="B")]
    line = {"line": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 60}
    tables = {"buses": ["A,Z", "B,Z"], "lines": [line | {"voltage_kv": 220}], "generators": units}
    return small.write(folder, {"B": [100] * 3}, **tables | more)


def soft(case, penalty, method="flow-based", **more):
    grid = {"security": "n-0", "overload_penalty": penalty}
    return tieline.run({"case": case, "grid": grid, "capacity": {"method": method}} | more)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("method", ["flow-based", "nodal"])
@pytest.mark.parametrize(
    "tables", [{}, {"storage": [STORE]}, {"plant": {"min_stable_mw": 10, "min_up_h": 2}}]
)
@pytest.mark.parametrize(("penalty", "over"), [(30, 40), (45, 0)])
def test_a_soft_limit_is_passed_where_that_is_cheaper(
    tmp_path, monkeypatch, large, method, tables, penalty, over
):
    if large:
        as_if_large(monkeypatch)
    result = soft(corridor(tmp_path, **tables), penalty, method)
    total = result.summary
    assert total["soft_overload_mwh"] == approx(3 * over)
    assert total["dispatch_cost"] == approx(3 * (60 * 10 + 40 * 50 - 40 * over))
    assert result["overloads_left"].overload_mw.tolist() == approx([over] * 3 * bool(over))
    assert ("Lines: AB (120 MWh)." in " ".join(total["warnings"])) == bool(over)
    assert f"each MWh of overload counts {penalty}" in " ".join(total["notes"])


def test_the_penalty_is_the_spread_of_nodal_and_of_local_prices(tmp_path):
    case = corridor(tmp_path)
    nodal = soft(case, 30, "nodal")
    assert nodal.prices.price[:2].tolist() == approx([10, 40])
    assert nodal.summary["congestion_rent"] == approx(3 * 100 * 30)
    local = soft(case, 30, redispatch={"pricing": "local-price"}).local_prices
    assert local.price[:2].tolist() == approx([10, 40])


def test_one_overload_counts_once_for_all_the_states_of_a_line(tmp_path):
    """Of three equal lines of 40, two carry 50 each after an outage. So a MW more costs 1.5 MW."""
    case = corridor(tmp_path, lines=[f"L{k},A,B,0.1,40" for k in range(3)])
    over = [
        tieline.run({"case": case, "grid": {"overload_penalty": own}}).summary for own in (26, 27)
    ]
    assert [own["soft_overload_mwh"] for own in over] == approx([3 * 30, 0])


@pytest.mark.parametrize(("voltage", "over"), [(300, 40), (220, 0)])
def test_limits_below_a_voltage_are_lifted_and_what_then_flows_is_reported(tmp_path, voltage, over):
    result = tieline.run({"case": corridor(tmp_path), "grid": {"lift_limits_below_kv": voltage}})
    total, left = result.summary, result["overloads_left"]
    assert total["dispatch_cost"] == approx(3 * (2600 - 40 * over))
    assert (total["lifted_overload_mwh"], total["max_overload_mw"]) == approx((3 * over, 0))
    assert ("carried 40 MW beyond" in " ".join(str(tieline.explain(result)).split())) == bool(over)
    assert left.limit.tolist() == ["lifted"] * 3 * bool(over)
    assert f"whose limits were lifted: {int(over > 0)} of 1." in " ".join(total["notes"])
    assert ("120 MWh beyond their ratings. Lines: AB" in " ".join(total["warnings"])) == bool(over)


def test_lifting_limits_needs_voltages(tmp_path):
    with pytest.raises(tieline.InputError, match="no line has a voltage"):
        tieline.run(
            {"case": small.congested_triangle(tmp_path), "grid": {"lift_limits_below_kv": 300}}
        )


def test_unserved_demand_is_stored_by_bus_with_the_line_in_its_way(tmp_path):
    lines = ["AB,A,B,0.1,60", "AC1,A,C,0.1,30", "AC2,A,C,0.1,50", "AD,A,D,0.1,500"]
    demand = {"B": 100, "C": 40, "D": 10}
    buses = [f"{bus},Z" for bus in "ABCD"]
    result = tieline.run(
        small.write(tmp_path, demand, buses=buses, lines=lines, generators=[unit("G", 300, 10)])
    )
    expected = pd.DataFrame(
        {"bus": ["B", "C"], "mw": [40.0, 10.0], "line": ["AB", "AC1"], "outage": ["", "AC2"]}
    )
    pd.testing.assert_frame_equal(result.unserved.drop(columns="time").fillna(""), expected)
    assert (
        "50 MWh of demand was not served. Buses: B (40 MWh), C (10 MWh). "
        "Full lines in the way: AB (40 MWh), AC1 (10 MWh)."
    ) in result.summary["warnings"]


def test_a_lack_of_plants_is_blamed_on_no_line(tmp_path):
    result = tieline.run(corridor(tmp_path, gas=10, plant={"capacity_mw": 60}))
    assert "Buses: B (90 MWh). No line was in the way of 90 MWh." in result.summary["warnings"][0]
