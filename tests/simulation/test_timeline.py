"""The gate and the steps that move with it, on local clocks and in UTC."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tests import small
from tests.agents.markets import triangle
from tieline.cli.commands import app


def at_gate(gate):
    return {"session": {"day-ahead": {"gate": gate}}}


def times(result, kind):
    return result.messages.query("kind == @kind").time.dt.strftime("%d %H:%M").unique().tolist()


@pytest.mark.parametrize(
    ("gate", "outlooks", "orders", "results", "schedules"),
    [
        ("D-1 12:00", "04 12:00", "05 11:00", "05 12:55", "05 14:30"),
        ("D-1 18:30", "04 18:30", "05 17:30", "05 19:25", "05 21:00"),
        ("D-2 09:00", "03 09:00", "04 08:00", "04 09:55", "04 11:30"),
        ("D-0 00:00", "05 00:00", "05 23:00", "06 00:00", "06 00:00"),
    ],
)
def test_the_steps_keep_their_distance_from_the_gate(
    tmp_path, gate, outlooks, orders, results, schedules
):
    result = tieline.run(triangle(tmp_path) | at_gate(gate))
    kinds = "AreaOutlook", "OrderSubmission", "MarketOutcome", "UnitSchedule", "Instruction"
    expected = outlooks, orders, results, schedules, "06 00:00"
    assert [times(result, kind) for kind in kinds] == [[own] for own in expected]
    assert result.prices.price.tolist() == approx([10, 50, 90])
    assert any("changes no forecast" in own for own in result.summary["notes"]) == (
        "12" not in gate
    )


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("gate", ["D-1 12:00", "D-1 02:30", "D-1 03:00", "D-1 03:15"])
def test_a_clock_change_keeps_gates_local_and_steps_in_order(tmp_path, start, gate):
    hours = pd.date_range(start, periods=80, freq="h", tz="Europe/Brussels")
    small.write(
        tmp_path, {"A": 40}, times=hours, buses=["A,A"], lines=[], generators=["G,A,gas,50,9"]
    )
    result = tieline.run({"case": tmp_path, "timezone": "Europe/Brussels"} | at_gate(gate))
    assert (
        result.dispatch.market_mw.tolist() == [40] * 80
        and result.messages.time.is_monotonic_increasing
    )
    sent = result.messages.query("kind == 'MarketOutcome'").time
    assert sent.iloc[0].strftime("%H:%M") == sent.iloc[-1].strftime("%H:%M")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("day-ahead.gate=D-0 06:00", "session.day-ahead.gate.*D-0 06:00.*day that has begun"),
        ("day-ahead.gate=D+1 12:00", "day that has begun"),
        ("day-ahead.gate=D-9 12:00", "or later"),
        ("day-ahead.gate=12:00", 'such as "D-1 12:00"'),
        ("day-ahead.gate=D-1 25:00", 'such as "D-1 12:00"'),
        ("day-ahead.gaet=D-1 10:00", 'Did you mean "gate"'),
        ("dayahead.gate=D-1 10:00", 'no session "dayahead"; expected "day-ahead"'),
    ],
)
def test_a_wrong_gate_exits_with_2(tmp_path, setting, cause):
    case = str(small.congested_triangle(tmp_path))
    done = CliRunner().invoke(app, ["check", case, "--set", f"session.{setting}"])
    assert done.exit_code == 2 and pd.Series([done.output]).str.contains(cause).item()


@pytest.mark.parametrize("gate", ["d-1 24:00", "D0 00:00", "D\u20130,\xa00:00:00", " D 00:00 "])
def test_a_gate_may_be_typed_as_people_do(gate):
    scenario = tieline.Scenario(case="rts-gmlc", session={"Day_Ahead": {"gate": gate}})
    assert scenario.session["day-ahead"].gate == "D-0 00:00"


def test_stores_cannot_be_offered_before_the_day_before_has_begun(tmp_path):
    case = small.one_bus(tmp_path, [40, 50], small.unit("G", 100, 10, ramp_mw_per_h=20))
    with pytest.raises(tieline.InputError, match='expected a time after "D-1 01:00"'):
        tieline.run({"case": case} | at_gate("D-1 01:00"))


@pytest.mark.parametrize(("gate", "lag"), [("D-1 12:00", 3), ("D-1 15:00", 2), ("D-2 12:00", 4)])
def test_lags_follow_from_the_gate_and_stored_domains_know_them(tmp_path, gate, lag):
    """The domain is made 13 hours before the gate, from the days that are over by then."""
    capacity = small.EXACT | {"frm_percentile": 0.9}
    scenario = triangle(tmp_path, days=6, capacity=capacity, forecasts={"d1": "random"})
    small.write_tables(tmp_path, lines=["AB,A,B,0.1,500", "BC,B,C,0.1,500", "AC,A,C,0.1,80"])
    result = tieline.run(scenario | at_gate(gate))
    assert result.summary["fallbacks"]["no past errors"] == 24 * lag
    last = result.binding_cnecs.iloc[-1]
    stored = tieline.domain(result, last.time).cnecs.set_index("cnec")
    assert last.frm_mw > 0 and np.unique(stored.frm_mw[last.cnec]) == approx([last.frm_mw])
