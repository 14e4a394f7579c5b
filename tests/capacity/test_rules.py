"""Each rule of capacity calculation, on grids small enough to work out by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.random_grids import random_case, seeds
from tests.small import EXACT, series
from tieline.capacity.base_case import reference_lag
from tieline.capacity.ntc import extract
from tieline.errors import InputError
from tieline.results.domains.stored import domain_at, rebuilt

START = pd.Timestamp("2025-01-06")


def pair(folder, demand=300, limit=100, **tables):
    """A sells at 10 and B at 30, over two lines."""
    lines = [f"1,A,B,0.1,{limit}", f"2,A,B,0.1,{limit}"]
    units = ["cheap,A,coal,500,10", "near,B,gas,500,30"]
    return small.write(
        folder, {"B": demand}, buses=["A,A", "B,B"], lines=lines, generators=units, **tables
    )


def exports(result, zone="A"):
    return series(result.net_positions, "zone", zone, "mw")


def mixed_zone(folder, tsos=("N", "N"), demand=None, **tables):
    """Zone N is A and B. The base case runs A at 100 of 100, and B at 50 of 300."""
    return small.write(
        folder,
        demand or {"A": 30, "B": 10, "C": 110},
        buses=[f"A,N,{tsos[0]}", f"B,N,{tsos[1]}", "C,S,S"],
        lines=small.TRIANGLE,
        generators=[
            "A1,A,coal,60,10",
            "A2,A,coal,40,10",
            "B1,B,gas,200,20",
            "B2,B,oil,100,90",
            "C1,C,oil,10,99",
        ],
        **tables,
    )


def key_at_a(result):
    return rebuilt(result, START)[0].inputs.keys[:, 0].tolist()


@pytest.mark.parametrize(
    ("gsk", "share"),
    {
        "flexible-capacity": 1 / 4, "capacity": 1 / 4, "available": 1 / 4, "online-capacity": 1 / 3,
        "generators": 1 / 2, "output": 2 / 3, "headroom": 0, "footroom": 2 / 3, "buses": 1 / 2,
        "net-export": 70 / 110, "load": 3 / 4, "load-buses": 1 / 2, "output-and-load": 130 / 190,
    }.items(),
)  # fmt: skip
def test_each_shift_key(tmp_path, gsk, share):
    assert key_at_a(small.run(mixed_zone(tmp_path), capacity={"gsk": gsk})) == approx([share])


def test_a_key_can_be_one_for_peak_and_one_for_off_peak(tmp_path):
    case = mixed_zone(tmp_path, demand={"A": [10, 30] * 4 + [60] * 12 + [10, 30] * 2, "B": 20})
    result = small.run(case, capacity={"gsk": "load", "gsk_resolution": "peak-off-peak"})
    assert key_at_a(result) == approx([0.5] * 8 + [0.75] * 12 + [0.5] * 4)


def test_a_table_of_keys_must_sum_to_one(tmp_path):
    def keys(a):
        rows = [{"bus": bus, "share": share} for bus, share in {"A": a, "B": 0.7, "C": 1}.items()]
        return small.run(mixed_zone(tmp_path, shift_keys=rows), capacity={"gsk": "table"})

    assert key_at_a(keys(0.3)) == approx([0.3])
    with pytest.raises(InputError, match=r'shift_keys.csv: .* zone "N" sum to 1.1, expected 1'):
        keys(0.4)


def test_tsos_of_one_zone_merge_their_keys_by_share(tmp_path):
    case = mixed_zone(tmp_path, tsos="XY")
    assert key_at_a(small.run(case, tso={"X": {"gsk": "buses"}})) == approx([1 / 4])
    shares = {"X": {"zone_share": 0.6}, "Y": {"zone_share": 0.4}}
    assert key_at_a(small.run(case, tso=shares)) == approx([0.6])
    with pytest.raises(InputError, match=r"X: 0\.6, Y: none"):
        small.run(case, tso={"X": shares["X"]})
    with pytest.raises(InputError, match='no bus of a TSO "Z"'):
        small.run(case, tso={"Z": {"frm": 0.1}})


@pytest.mark.parametrize(
    ("day", "lag"), [(6, 3), (7, 1), (8, 3), (9, 2), (10, 1), (11, 7), (12, 7)]
)
def test_the_reference_day_calendar(day, lag):
    """6 January 2025 is a Monday, and here Wednesday is a holiday."""
    assert reference_lag(date(2025, 1, day), {date(2025, 1, 8)}) == lag


@pytest.mark.parametrize("grid_model", ["best-forecast", "shifted"])
def test_the_reference_day_gives_the_net_positions(tmp_path, grid_model):
    rules = EXACT | {"base_case": "reference-day", "grid_model": grid_model}
    result = small.run(pair(tmp_path, [80] * 24 + [150] * 24), capacity=rules)
    assert domain_at(result, START + pd.Timedelta(hours=30)).base == approx([80, -80])
    assert result.summary["fallbacks"] == {"no reference day": 24}


@pytest.mark.parametrize(
    ("rules", "base"),
    [
        ({}, 200),
        ({"base_security": "n-1"}, 100),
        ({"base_security": "none"}, 300),
        ({"base_case": "zero-exchange"}, 0),
        ({"base_case": "two-stage", "frm": 0.25}, 150),
    ],
)
def test_each_base_case(tmp_path, rules, base):
    assert domain_at(small.run(pair(tmp_path), capacity=EXACT | rules), START).base[0] == approx(
        base
    )


def test_a_late_grid_model_is_replaced_and_counted(tmp_path):
    result = small.run(
        pair(tmp_path, [80] * 24 + [150] * 24), tso={"B": {"late_days": ["2025-01-07"]}}
    )
    assert result.summary["fallbacks"] == {"grid model replaced": 24}
    assert domain_at(result, START + pd.Timedelta(hours=30)).base == approx([150, -150])


def test_the_merge_corrects_a_model_that_misses_its_net_position(tmp_path):
    out = [{"kind": "generator", "element": "cheap", "start": "2025-01-07", "end": "2025-01-08"}]
    result = small.run(
        pair(tmp_path, [80] * 48, outages=out), capacity={"base_case": "reference-day"}
    )
    assert result.summary["fallbacks"]["merge mismatch"] == 24
    assert exports(result) == approx([80] * 24 + [0] * 24)


@pytest.mark.parametrize("method", ["flow-based", "nodal", "ntc"])
def test_planned_outages_and_changing_limits(tmp_path, method):
    out = [{"kind": "line", "element": "2", "start": "2025-01-06 01:00", "end": "2025-01-06 02:00"}]
    limits = [{"line": "1", "time": "2025-01-06 02:00", "limit_mw": 60}]
    result = small.run(pair(tmp_path, [300] * 4, outages=out, line_limits=limits), method)
    assert exports(result) == approx([200, 100, 120, 120])
    assert series(result.flows, "line", "2", "final_mw") == approx([100, 0, 60, 60])


def test_a_seasonal_limit_holds_from_its_month_round_the_year(tmp_path):
    limits = [{"line": "1", "month": month, "limit_mw": mw} for month, mw in ((5, 40), (10, 70))]
    assert exports(small.run(pair(tmp_path, line_limits=limits))) == approx([140])


def test_planned_outages_may_not_split_the_grid(tmp_path):
    out = [
        {"kind": "line", "element": line, "start": "2025-01-06", "end": "2025-01-07"}
        for line in "12"
    ]
    with pytest.raises(InputError, match="split with these lines out: 1, 2"):
        small.run(pair(tmp_path, outages=out))


@pytest.mark.parametrize(
    ("rules", "cnecs", "export"),
    [
        ({}, None, 100),
        ({"derating": 0.3}, None, 140),
        ({"fav": 0.2}, None, 80),
        ({"cnecs": "list"}, [{"line": "1", "contingency": "intact"}], 200),
        ({}, [{"line": "1", "contingency": "2", "frm_mw": 15, "fav_mw": 5}], 80),
        ({}, [{"line": line, "role": "monitored"} for line in "12"], 300),
    ],
)
def test_what_limits_a_pair_of_lines_under_n_1(tmp_path, rules, cnecs, export):
    case = pair(tmp_path, **({"cnecs": cnecs} if cnecs else {}))
    result = small.run(case, security="n-1", capacity=EXACT | rules)
    assert exports(result) == approx([export])
    assert result.summary["max_overload_mw"] == 0


@pytest.mark.parametrize(
    ("rules", "lines"),
    [
        ({}, {"AB", "AC", "BC"}),
        ({"cnecs": "tie-lines"}, {"AC", "BC"}),
        ({"cnecs": "loading", "loading_threshold": 0.5}, {"AC", "BC"}),
    ],
)
def test_which_lines_are_critical(tmp_path, rules, lines):
    case = mixed_zone(tmp_path)
    small.write_tables(case, lines=[line + "500" for line in small.TRIANGLE])
    names = domain_at(small.run(case, capacity=rules), START).names
    assert {name.split()[0] for name in names} == lines


def test_an_outage_that_moves_little_is_no_contingency(tmp_path):
    """Each of three equal lines takes half of another's flow."""
    case = pair(tmp_path, 400)
    small.write_tables(case, lines=[f"{k},A,B,0.1,100" for k in range(3)])
    found = [
        exports(small.run(case, security="n-1", capacity=EXACT | {"lodf_threshold": x}))
        for x in (0.5, 0.51)
    ]
    assert np.ravel(found) == approx([200, 300])


def test_position_limits_and_long_term_rights(tmp_path):
    limited = pair(tmp_path / "a", position_limits=[{"zone": "B", "min_mw": -120}])
    assert exports(small.run(limited)) == approx([120])
    rights = [{"from_zone": "A", "to_zone": "B", "lta_mw": 250}]
    assert exports(small.run(pair(tmp_path / "b", borders=rights))) == approx([250])
    nominated = small.run(pair(tmp_path / "c", borders=[rights[0] | {"lta_mw": 60, "ltn_mw": 60}]))
    assert exports(nominated) == approx([200])
    assert nominated.binding_cnecs[["ltn_mw", "ram_mw"]].to_numpy()[0] == approx([30, 70])


def test_a_short_failure_is_spanned_and_a_long_one_gets_default_capacities(tmp_path):
    limits = [{"line": "1", "time": "2025-01-06 02:00", "limit_mw": 60}]
    failed = [f"2025-01-06T0{hour}:00" for hour in (1, 3, 4, 5)]
    rules = EXACT | {"failed_periods": failed, "default_mw": 25}
    result = small.run(pair(tmp_path, [300] * 7, line_limits=limits), capacity=rules)
    assert exports(result) == approx([200, 120, 120, 25, 25, 25, 120])
    assert result.summary["fallbacks"] == {"default parameters": 3, "spanning": 1}


def test_the_most_overloaded_lines_are_cut_once_that_is_known(tmp_path):
    rules = EXACT | {"fav": -0.1, "overloaded_lines": 1}
    assert exports(small.run(pair(tmp_path, [300] * 96), capacity=rules))[::24] == approx(
        [220] * 3 + [170]
    )


def test_validation_cuts_what_the_tso_cannot_redispatch(tmp_path):
    """The margins allow 240. Each TSO has one bus, so none can relieve the lines."""
    result = small.run(pair(tmp_path), capacity=EXACT | {"fav": -0.2, "validation": True})
    assert exports(result) == approx([200])
    assert result.validation.cut_mw.tolist() == approx([20] * 4)
    assert "zone A exports most" in result.validation.reason[0]


def test_validation_leaves_what_the_tso_can_redispatch(tmp_path):
    case = mixed_zone(tmp_path)
    small.write_tables(case, lines=["AB,A,B,0.1,5", *small.TRIANGLE[1:]])
    result = small.run(case, capacity={"min_ram": 1.0, "fav": -1.0, "validation": True})
    assert len(result.validation) == 0
    assert len(result.overloads) == 1


def test_each_tso_is_held_against_the_70_percent_rule(tmp_path):
    result = small.run(pair(tmp_path), tso={"B": {"frm": 0.4}})
    assert small.column(result.minimum_margins, "tso", "rows_below") == {"A": 0, "B": 4}
    assert series(result.minimum_margins, "tso", "B", "lowest_share") == approx([0.6])


@pytest.mark.parametrize(
    ("hybrid", "sold", "fuaf"), [("standard", [80, 70], 80 / 3), ("advanced", [90, 60], 0)]
)
def test_a_zone_outside_the_region(tmp_path, hybrid, sold, fuaf):
    """B is outside. Standard coupling counts on 10 MW from A to B and 70 from B to C."""
    given = [{"from_zone": "B", "to_zone": "C", "ntc_mw": 100}]
    case = small.congested_triangle(tmp_path)
    small.write_tables(case, borders=given)
    result = small.run(case, capacity=EXACT | {"outside": ["B"], "hybrid": hybrid, "ntc_mw": 0})
    (row,) = result.binding_cnecs.to_dict("records")
    assert small.column(result.dispatch, "generator", "market_mw") == approx(
        {"GA": sold[0], "GB": sold[1]}
    )
    assert row["fuaf_mw"] == approx(fuaf)


def test_ntc_from_a_table_and_out_of_the_domain(tmp_path):
    given = [
        {"from_zone": "A", "to_zone": "B", "time": f"2025-01-06 0{h}:00", "ntc_mw": mw}
        for h, mw in ((1, 30), (2, 70))
    ]
    case = pair(tmp_path, [300] * 3, borders=given)
    assert exports(small.run(case, "ntc", capacity={"ntc_from": "domain"})) == approx([180, 30, 70])
    with pytest.raises(InputError, match='no ntc_mw from "A" to "B" at 2025-01-06 00:00'):
        small.run(case, "ntc", capacity={"ntc_from": "table"})


def test_extraction_hands_on_what_one_border_cannot_use():
    assert extract(np.array([[0.5, 0.5], [1.0, 0.0]]), np.array([100.0, 20.0])) == approx(
        [20, 180], abs=0.01
    )


@pytest.mark.parametrize("seed", seeds(8))
def test_with_a_zone_per_bus_flow_based_equals_nodal(seed, tmp_path):
    case = random_case(seed)
    case.tables["buses"]["zone"] = case.tables["buses"]["bus"]
    case.tables["generators"]["must_run_mw"] = 0
    case.tables["lines"]["shift_deg"] = 0
    demand = case.series["demand"]
    demand[demand < 0] = 0
    costs = [
        tieline.run(
            case.scenario(tmp_path, method, capacity=EXACT | {"method": method}, tso={})
        ).totals.market_cost
        for method in ("flow-based", "nodal")
    ]
    assert costs[0].to_numpy() == approx(costs[1].to_numpy(), abs=1e-3)


def test_a_stored_domain_has_the_rows_that_bound_the_market(tmp_path):
    own = {"1": {"gsk": "headroom"}, "2": {"gsk": "load", "frm": 0.2}}
    rules = {"base_case": "reference-day", "validation": True}
    tieline.run({"case": "rts-gmlc", "days": 2, "capacity": rules, "tso": own}, tmp_path / "out")
    result = tieline.load(tmp_path / "out")
    for row in result.binding_cnecs.tail(3).itertuples():
        domain = domain_at(result, row.time)
        assert domain.ram[domain.names == row.cnec].min() == approx(row.ram_mw)
        assert (domain.ptdf @ domain.point - domain.ram).max() == approx(0, abs=1e-6)
    assert len(result.binding_cnecs)
