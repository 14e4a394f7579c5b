"""Errors have the stated size and correlation, and nobody knows a day before it comes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tieline.agents import GeneratingCompany
from tieline.agents.participants.senses import TooEarly
from tieline.grid.weather import ErrorModel, Sites
from tieline.simulation.timeline import delivery_days

DAYS = delivery_days(pd.date_range("2025-01-01", periods=24 * 300, freq="h"), 60)
SITES = Sites(
    np.array(list("abcd")),
    np.array(["wind", "wind", "wind", "sun"]),
    np.array([0.0, 100.0, 900.0, 0.0]),
    np.zeros(4),
)


def drawn(model, days=DAYS):
    return np.array([model.draw(SITES, day, "d1") for day in days])


def test_errors_have_their_size_and_their_correlation_in_time_and_space():
    model = ErrorModel(
        time_correlation=0.7, space_correlation=0.6, correlation_distance=100, clip=9
    )
    errors = drawn(model)
    flat = errors.reshape(-1, 4)
    assert flat.std(axis=0) == approx([1] * 4, abs=0.04)
    assert np.mean(errors[:, 1:] * errors[:, :-1]) == approx(0.7, abs=0.04)
    assert np.corrcoef(flat.T)[0] == approx([1, 0.6 * np.exp(-0.5), 0, 0], abs=0.05)
    sizes, zone = np.array([[10.0, 20.0, 5.0, 7.0]]), np.array([0, 1, 1, 0])
    by_zone = (flat * sizes) @ np.eye(2)[zone]
    assert np.cov(by_zone.T) == approx(model.covariance(SITES, sizes, zone, 2)[0], rel=0.15)


def test_quarter_hours_keep_the_correlation_per_hour():
    days = delivery_days(pd.date_range("2025-01-01", periods=96 * 150, freq="15min"), 15)
    errors = drawn(ErrorModel(time_correlation=0.5), days)
    assert np.mean(errors[:, 4:] * errors[:, :-4]) == approx(0.5, abs=0.04)


def test_errors_are_clipped_and_so_are_the_values():
    assert np.abs(drawn(ErrorModel(clip=1.5), DAYS[:20])).max() == 1.5
    model = ErrorModel(availability_error=0.5, error_of="capacity")
    shares = model.disturbed(SITES, np.array([[0.9, 0.1, 0.0, 0.0]]), np.array([[1, -1, 1, 1]]))
    assert shares[0] == approx([1, 0, 0.5, 0])  # no sun at night


def test_an_item_s_errors_do_not_depend_on_the_others():
    model = ErrorModel(correlation_distance=50)
    alone = model.draw(SITES.take(np.array([1])), DAYS[3], "d1")
    assert alone[:, 0] == approx(model.draw(SITES, DAYS[3], "d1")[:, 1])
    assert not np.allclose(alone, replace(model, seed=1).draw(SITES, DAYS[3], "d1")[:, [1]])


def windy(folder, wind=0.5, load=150.0):
    """Four days. The forecast tables always say 0.5 and 150."""
    case = small.write(
        folder,
        {"C": np.broadcast_to(load, 96).tolist()},
        {"W": np.broadcast_to(wind, 96).tolist()},
        buses=small.own_zones("ABC"),
        lines=["AB,A,B,0.1,", "BC,B,C,0.1,", "AC,A,C,0.1,80"],
        generators=["W,A,wind,100,0", "GA,A,coal,300,10", "GB,B,gas,300,50", "GC,C,oil,300,95"],
    )
    times = pd.date_range("2025-01-06", periods=96, freq="h", name="time")
    pd.DataFrame({"W": 0.5}, times).to_csv(case / "availability_forecast.csv")
    pd.DataFrame({"C": 150.0}, times).to_csv(case / "demand_forecast.csv")
    return case


def test_one_seed_gives_every_design_and_every_start_the_same_weather(tmp_path):
    case, random = windy(tmp_path), {"real_time": "random", "d1": "random"}
    first = small.run(case, forecasts=random).deviations.query("time >= '2025-01-08'")
    grid = {"security": "n-1", "contingencies": ["generators", "loads"]}
    other = small.run(case, "nodal", forecasts=random, start="2025-01-08", grid=grid)
    for column in ("available_mw", "expected_mw"):
        assert other.deviations[column].tolist() == first[column].tolist()
    assert other.totals.demand_mwh.std() > 1
    seeded = small.run(case, forecasts=random, start="2025-01-08", seed=1)
    assert seeded.deviations.available_mw.tolist() != first.available_mw.tolist()


def test_changing_a_later_outcome_changes_no_earlier_decision(tmp_path):
    """With every rule that learns from the past switched on."""
    rules = {
        "forecasts": {"d2": "case", "d1": "case"},
        "capacity": small.EXACT | {"frm_percentile": 0.9, "base_case": "reference-day"},
        "risk": {"level": 0.1, "covariance": "estimated"},
        "redispatch": {"pricing": "local-price"},
        "bidding": {"behaviour": "inc-dec", "foresight": "observed"},
        "company": {"Generation B": {"behaviour": "learning"}},
    }
    rng = np.random.default_rng(0)
    wind, load = rng.uniform(0.3, 0.7, 96), rng.uniform(140, 160, 96)
    one = small.run(windy(tmp_path / "one", wind, load), **rules)
    wind[24:], load[24:] = wind[24:] / 2, load[24:] + 20
    other = small.run(windy(tmp_path / "other", wind, load), **rules)

    def same(table, until, query="time == time"):
        a, b = (r[table].query(f"time < '{until}' and {query}") for r in (one, other))
        assert len(a)
        return a.equals(b)

    assert same("messages", "2025-01-07") and not same("messages", "2025-01-07 00:01")
    assert same("dispatch", "2025-01-07")
    # The day that changed is over only after the next day's auction.
    assert same("prices", "2025-01-09") and same("reserves", "2025-01-09")
    assert not same("reserves", "2025-01-10")


def test_an_agent_cannot_read_a_day_before_it_comes(tmp_path):
    class Peeking(GeneratingCompany):
        def offer(self, day, prospect):
            return self.senses.outcome(day)

    with pytest.raises(TooEarly):
        tieline.run(windy(tmp_path), agents=[Peeking("Generation A")])


def test_each_agent_and_horizon_may_have_its_own_forecast(tmp_path):
    case = windy(tmp_path, wind=0.2, load=100.0)
    result = small.run(case, days=1, supplier={"C": {"d1": "case"}}, tso={"A": {"d2": "case"}})
    assert result.demand.query("zone == 'C'").market_mw.tolist() == approx([150] * 24)
    assert small.output(result, "W", "market_mw") == approx([20] * 24)
    outlooks = small.column(result.messages.query("kind == 'AreaOutlook'"), "sender", "summary")
    assert "8,400 MWh available" in outlooks["TSO A"] and "needs 2,400 MWh" in outlooks["TSO C"]


def test_the_frm_is_a_percentile_of_past_flow_errors(tmp_path):
    """One bus sends wind over a line; the other balances. Each flow error is the wind's."""
    wind = 0.5 + np.resize(np.arange(24) / 100 * np.resize([1, -1], 24), 96)
    case = windy(tmp_path, wind)
    small.write_tables(
        case,
        buses=["A,A", "C,C"],
        lines=["AC,A,C,0.1,200"],
        generators=["W,A,wind,100,0", "GC,C,oil,300,95"],
    )
    capacity = small.EXACT | {"frm": 0.3, "frm_percentile": 0.9}
    result = small.run(case, capacity=capacity, forecasts={"d2": "case", "d1": "case"})
    assert result.summary["fallbacks"] == {"no past errors": 72}
    frm = [tieline.domain(result, f"2025-01-0{day} 05:00").cnecs.frm_mw.tolist() for day in (8, 9)]
    assert frm == [approx([60, 60]), approx([0.9 * 23] * 2)]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"forecasts": {"d1": "case"}}, "neither demand_forecast"),
        ({"forecasts": {"correlation_distance": 100}}, 'bus "A" has no coordinates'),
        ({"supplier": {"D": {"d1": "random"}}}, 'no zone "D"'),
    ],
)
def test_forecasts_that_the_case_cannot_give_are_refused(tmp_path, rules, words):
    with pytest.raises(tieline.InputError, match=words):
        small.run(small.congested_triangle(tmp_path), **rules)
