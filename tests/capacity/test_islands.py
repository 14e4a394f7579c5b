"""A zone whose own links join several islands, and the shortcut for many factors."""

import pandas as pd
from pytest import approx

import tieline
from tests import small
from tests.small import EXACT
from tieline.capacity.flow_based import rows
from tieline.results.domains.stored import cnecs_at


def behind_a_link(folder):
    """A's plants lie on an island behind its border bus. All that A sells crosses the line."""
    return small.write(
        folder,
        {"B": 300},
        buses=["inland,A", "border,A", "B,B"],
        lines=["tie,border,B,0.1,100"],
        links=[{"link": "own", "from_bus": "inland", "to_bus": "border", "limit_mw": 5000}],
        generators=["cheap,inland,coal,500,10", "near,B,gas,500,30"],
    )


def test_a_zones_own_link_carries_what_the_zone_sells(tmp_path):
    result = small.run(behind_a_link(tmp_path))
    assert small.column(result.net_positions, "zone", "mw") == approx({"A": 100, "B": -100})
    assert small.column(result.prices, "zone", "price") == approx({"A": 10, "B": 30})
    assert result.link_flows["market_mw"].tolist() == approx([100])
    assert result.summary["redispatch_mwh"] == approx(0, abs=1e-6)
    assert set(result.binding_cnecs["line"]) == {"tie", "balances of islands"}


def test_an_islands_balance_takes_nothing_from_an_extracted_ntc(tmp_path):
    result = small.run(behind_a_link(tmp_path), "ntc", capacity=EXACT | {"ntc_from": "domain"})
    assert small.column(result.net_positions, "zone", "mw")["A"] >= 100


def test_bounds_on_the_factors_select_the_cnecs_that_the_factors_do(monkeypatch):
    result = tieline.run({"case": "rts-gmlc", "days": 1})
    found = []
    for few in (0, 10**12):
        monkeypatch.setattr(rows, "_FEW_FACTORS", few)
        found.append(cnecs_at(result, result.prices["time"].iloc[0]))
    assert 1000 < len(found[0]) < 2 * 120 * 120
    pd.testing.assert_frame_equal(*found)
