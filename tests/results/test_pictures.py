"""The figures' numbers, against hand calculations.

In the triangle, A offers at 10 and B at 50, C takes 150 MW, and AC carries 2/3 of A's export and
1/3 of B's, up to 80 MW. So A sells 90 and B 60, and the prices are 10, 50 and 90.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.small import one_bus, unit
from tieline.errors import InputError
from tieline.results import result as reading
from tieline.results.pictures.curves import curve
from tieline.results.pictures.money import money_flows
from tieline.results.reports.figures import run_report

NOW = "2025-01-06 00:00"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return small.congested_triangle(tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="module")
def coupled(case):
    return small.run(case)


@pytest.fixture(scope="module")
def plate(case):
    """A sells all 150 MW, which puts 100 on AC. Redispatch moves 60 MW to B, for 2,400."""
    return small.run(case, "copper-plate")


def traces(result, name, *time, **zone):
    return {trace.name: trace for trace in tieline.figure(result, name, *time, **zone).data}


def points(trace):
    found = [(round(x, 4), round(y, 4)) for x, y in zip(trace.x, trace.y, strict=True)]
    return list(dict.fromkeys(found))


def test_the_rent_passes_from_the_exchange_to_the_tsos(coupled):
    assert money_flows(coupled).round(6).to_numpy().tolist() == [
        ["energy", "supplier", "exchange", 150 * 90],
        ["energy", "exchange", "generator", 90 * 10 + 60 * 50],
        ["congestion rent", "exchange", "coordinator", 9600],
        ["congestion rent", "coordinator", "tso", 9600],
    ]


def test_redispatch_is_one_net_arrow_and_the_roles_add_up_to_zero(plate):
    figure = tieline.figure(plate, "money")
    assert figure.layout.xaxis.ticktext == (
        "Suppliers<br><b>-1,500</b>",
        "Exchange<br><b>0</b>",
        "TSOs<br><b>-2,400</b>",
        "Generators<br><b>+3,900</b>",
    )
    assert traces(plate, "money")["Redispatch <b>2,400</b>"].x == (2, 3)


def test_the_verdict_says_who_pays(plate):
    page = run_report(plate)
    assert "pay 3,900: 1,500 for energy in the day-ahead market, plus 2,400 for redispatch." in page
    assert "Generators spend 3,900 on generation, and are left with 0." in page


def test_the_limits_are_ranked_by_rent_and_the_overloads_by_energy(coupled, plate):
    for result, name, label, value in (
        (coupled, "cnecs", "AC forward (1 h)", 9600),
        (plate, "overloads", "AC (1 h)", 20),
    ):
        (bar,) = tieline.figure(result, name).data
        assert (bar.hovertext, bar.x) == ((label,), (value,))


def test_the_map_shows_the_overload_and_the_moves_that_clear_it(plate):
    drawn = traces(plate, "map", NOW)
    a, b, c = points(drawn["Buses"])
    assert (drawn["Overloaded"].x[:2], drawn["Overloaded"].y[:2]) == tuple(zip(a, c, strict=True))
    assert (points(drawn["Redispatch down"]), points(drawn["Redispatch up"])) == ([a], [b])
    assert drawn["Buses"].hovertext[1].endswith("Redispatch up: 60 MW")
    assert drawn["Lines"].hovertext[1].split("<br>") == [
        "<b>AC</b>: A → C",
        "Day-ahead: 100 MW, 125% of 80",
        "After redispatch: 80 MW",
        "Overloaded by 20 MW",
    ]


@pytest.mark.parametrize("batch", [1, 2**16])
def test_the_map_of_a_run_has_mean_sizes_of_flows_and_redispatch_in_mwh(
    tmp_path, monkeypatch, batch
):
    """The line would carry 100 and then -40 MW, for a quarter of an hour each."""
    times = pd.date_range("2025-01-06", periods=2, freq="15min")
    tables = {"buses": ["A,Z", "B,Z"], "lines": ["L,A,B,0.1,60"]}
    tables["generators"] = ["W,A,wind,100,0", "G,B,gas,200,50"]
    demand, wind = {"A": [0, 40], "B": [100, 0]}, {"W": [1, 0]}
    result = small.run(small.write(tmp_path, demand, wind, times, **tables))
    monkeypatch.setattr(reading, "BATCH_ROWS", batch)
    drawn = traces(result, "map")
    assert drawn["Lines"].hovertext[0].split("<br>")[1:] == [
        "Day-ahead on average: 70 MW, 117% of 60",
        "After redispatch: 50 MW",
        "Overloaded in 0.25 h, at most by 40 MW",
    ]
    assert [text.split("<br>")[1] for text in drawn["Buses"].hovertext] == [
        "Redispatch down: 10 MWh",
        "Redispatch up: 10 MWh",
    ]
    assert "50% to 80%" in traces(result, "map", "2025-01-06 00:15")
    assert "B → A" in traces(result, "map", "2025-01-06 00:15")["Lines"].hovertext[0]


def test_the_domain_has_its_named_edges_through_the_clearing_point(coupled):
    drawn = traces(coupled, "domain")
    assert points(drawn["Clearing point"]) == points(drawn["Base case"]) == [(90, -150)]
    for name, mw in (("1: AC backward", -80), ("2: AC forward", 80)):
        a, c = np.array(drawn[name].x), np.array(drawn[name].y)
        assert 2 / 3 * a + 1 / 3 * (-a - c) == approx([mw] * 3)
    assert "No limit yet: the picture ends here" in drawn


def test_an_ntc_domain_is_the_hexagon_of_each_zones_two_borders(case):
    drawn = traces(small.run(case, "ntc", capacity={"ntc_mw": 100}), "domain")
    edges = {name[3:]: points(own)[::2] for name, own in drawn.items() if name and ":" in name}
    assert len(edges) == 6
    assert edges["borders A &gt; B, A &gt; C"] == [(200, -200), (200, 0)]
    assert edges["borders A &gt; C, B &gt; C"] == [(0, -200), (200, -200)]
    assert points(drawn["Clearing point"]) == [(150, -150)]


def test_the_curves_hold_the_bids_as_made_and_cross_at_the_price(tmp_path):
    """Over a border of 30 MW, A's offer at 10 displaces B's, which is marked up from 40 to 50."""
    units = [unit("a", 100, 10), unit("b", 40, 20, "B"), unit("c", 100, 40, "B", owner="C")]
    tables = {"buses": small.own_zones("AB"), "lines": ["L,A,B,0.1,"], "generators": units}
    case = small.write(tmp_path, {"A": 20, "B": 90}, **tables)
    result = small.run(case, "ntc", capacity={"ntc_mw": 30}, company={"C": {"mark_up": 0.25}})
    a, b = traces(result, "curves", zone="A"), traces(result, "curves")
    assert points(b["Supply"])[1:-1] == [(30, 20), (70, 20), (70, 50), (170, 50)]
    assert points(b["Demand"])[:2] == [(0, 4000), (90, 4000)]
    assert points(a["Demand"])[:2] == [(30, 4000), (50, 4000)]
    assert points(a["Clearing point"]) + points(b["Clearing point"]) == [(50, 10), (90, 50)]


def test_sloping_and_level_orders_add_up():
    """100 MW from 10 to 30, 100 MW from 20 to 40, and 5 MW at 20."""
    mw, price = curve(np.array([10.0, 20, 20]), np.array([30.0, 40, 20]), np.array([100.0, 100, 5]))
    corners = list(dict.fromkeys(zip(mw, price, strict=True)))
    assert corners == [(0, 10), (50, 20), (55, 20), (155, 30), (205, 40)]


def test_a_quadratic_cost_is_kept_as_a_sloping_bid(tmp_path):
    result = small.run(one_bus(tmp_path, 50, unit("a", 200, 10, quadratic_cost=0.1)))
    assert result.bids.iloc[0, 2:].tolist() == ["sell", "step", 10, 50, 200, approx(50)]


def test_a_stores_purchase_and_sale_stand_before_the_curves(tmp_path):
    store = {"storage": "S", "bus": "A", "power_mw": 50, "energy_mwh": 50, "owner": "keeper"}
    units = unit("base", 100, 10), unit("peak", 500, 100)
    case = one_bus(tmp_path, [20, 150], *units, storage=[store | {"charge_efficiency": 0.8}])
    result = small.run(case, "nodal")
    first, second = (traces(result, "curves", f"2025-01-06 0{hour}:00") for hour in (0, 1))
    assert points(first["Accepted storage"]) == [(0, 10), (50, 10)]
    assert points(first["Clearing point"]) == [(70, 10)]
    assert points(second["Accepted storage"]) == [(0, 100), (40, 100)]
    assert points(second["Supply"])[1:3] == [(40, 10), (140, 10)]


def test_a_block_too_large_for_the_demand_stands_after_the_curve(tmp_path):
    big = unit("big", 100, 20, min_stable_mw=100, min_up_h=2, min_down_h=2)
    case = one_bus(tmp_path, [60, 60], big, unit("peak", 500, 100, owner="other"))
    drawn = traces(small.run(case, "copper-plate", bidding={"thermal": "families"}), "curves")
    assert points(drawn["Rejected blocks"])[:2] == [(500, 20), (600, 20)]
    assert points(drawn["Clearing point"]) == [(60, 100)]


def test_the_diagram_has_each_message_between_its_roles_at_its_time(coupled):
    figure = tieline.figure(coupled, "messages")
    lanes, clock = np.array(figure.layout.xaxis.ticktext), figure.layout.yaxis
    arrows = [
        (clock.ticktext[np.searchsorted(clock.tickvals, own.y[0]) - 1], own.name, *lanes[[*own.x]])
        for own in figure.data[:-1]
    ]
    assert ("D-2 19:00", "Grid model (3)", "TSOs", "Coordinator") in arrows
    assert ("D-1 10:30", "Final capacity", "Coordinator", "Public") in arrows
    assert ("D-1 11:00", "Order submission (2)", "Generators", "Exchange") in arrows
    assert ("D+1 10:00", "Statement", "Exchange", "Coordinator") in arrows
    counts = [int(label.partition("(")[2][:-1] or 1) for _, label, *_ in arrows]
    assert sum(counts) == len(coupled.messages)


def test_each_of_two_periods_with_one_clock_time_has_its_own_figures(tmp_path):
    times = pd.date_range("2025-10-25", periods=200, freq="15min", tz="Europe/Brussels")
    case = one_bus(tmp_path, list(range(200)), unit("G", 300, 40), times=times.tz_localize(None))
    result = small.run(case, timezone="Europe/Brussels")
    for offset, period in (("+02:00", 96 + 8), ("+01:00", 96 + 12)):
        drawn = traces(result, "curves", f"2025-10-26 02:00{offset}")
        assert points(drawn["Clearing point"]) == [(period, 40)]
    page = run_report(result, ["2025-10-26 02:00+01:00", "2025-10-26 23:45"])
    assert page.count("<h3>Who tells whom what, for delivery on 2025-10-26") == 1
    assert "With one zone there is no trade" in page


def test_a_long_run_opens_on_daily_means_and_monthly_sums(make_result):
    times = pd.date_range("2020-01-01", periods=91 * 24, freq="h")
    prices = {"time": times, "zone": ["A"] * len(times), "price": times.hour + times.day}
    totals = {"time": times, "congestion_rent": np.ones(len(times))}
    result = make_result(times=times, tables={"prices": prices, "totals": totals})
    hourly, daily = tieline.figure(result, "prices").data
    assert hourly.visible is False
    assert list(daily.y[:2]) == [12.5, 13.5]
    assert list(traces(result, "costs")["Congestion rent"].y) == [31 * 24, 29 * 24, 31 * 24]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"name": "price"}, 'no figure "price". Did you mean "prices"'),
        ({"name": "map", "time": "2025-01-06 00:30"}, f'nearest starts at "{NOW}"'),
        ({"name": "map", "time": "noon"}, '^time: found "noon"'),
        ({"name": "money", "time": NOW}, "is of the whole run"),
        ({"name": "curves", "zone": "a"}, 'no zone "a" among A, B, C'),
        ({"name": "map", "zone": "A"}, "is not of one zone"),
        ({"name": "domain"}, "A copper plate has no domain"),
    ],
)
def test_a_figure_that_is_not_there_is_refused_with_the_reason(plate, given, words):
    with pytest.raises(InputError, match=words):
        tieline.figure(plate, **given)
