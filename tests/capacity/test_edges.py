"""Where two rules of capacity calculation meet, and where the clocks change."""

import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.capacity.test_rules import exports, key_at_a, mixed_zone, pair
from tests.small import EXACT
from tieline.errors import InputError
from tieline.results.domains.stored import domain_at, rebuilt

NOMINATED = [{"from_zone": "B", "to_zone": "A", "lta_mw": 60, "ltn_mw": 60}]


def test_terminals_are_no_buses_to_a_shift_key(tmp_path):
    case = mixed_zone(tmp_path)
    small.write_tables(case, contingencies=[{"contingency": "X", "kind": "load", "element": "B"}])
    assert key_at_a(small.run(case, capacity={"gsk": "buses"})) == approx([1 / 2])


def test_a_tso_whose_key_has_no_weight_loses_its_share_with_a_fallback(tmp_path):
    shares = {"X": {"zone_share": 0.6}, "Y": {"zone_share": 0.4}}
    result = small.run(mixed_zone(tmp_path, tsos="XY"), capacity={"gsk": "headroom"}, tso=shares)
    assert key_at_a(result) == approx([0])
    assert "TSO X no weight in zone N" in result.fallbacks.detail[0]


def test_an_off_peak_key_overrides_the_usual_one_only_from_its_time(tmp_path):
    usual = {"time": "2025-01-06 00:00", "hours": "all"}
    later = {"time": "2025-01-06 01:00", "hours": "off-peak"}
    shares = [
        ("A", 0.3, usual),
        ("B", 0.7, usual),
        ("C", 1, usual),
        ("A", 1, later),
        ("B", 0, later),
    ]
    rows = [{"bus": bus, "share": share} | when for bus, share, when in shares]
    case = mixed_zone(tmp_path, demand={"C": [50, 50]}, shift_keys=rows)
    assert key_at_a(small.run(case, capacity={"gsk": "table"})) == approx([0.3, 1])


def test_a_nomination_frees_no_margin_for_an_extracted_ntc(tmp_path):
    case = pair(tmp_path, borders=NOMINATED)
    assert exports(small.run(case, "ntc", capacity=EXACT | {"ntc_from": "domain"})) == approx([200])


def test_validation_tests_the_corners_with_the_nominations_in_them(tmp_path):
    """The margins allow 240 in all, of which 60 are nominated."""
    case = pair(tmp_path, borders=[NOMINATED[0] | {"from_zone": "A", "to_zone": "B"}])
    result = small.run(case, capacity=EXACT | {"fav": -0.2, "validation": True})
    assert exports(result) == approx([200])


def test_an_outage_with_one_utc_offset_is_refused(tmp_path):
    span = {"start": "2025-01-06 00:00", "end": "2025-01-06 04:00+01:00"}
    with pytest.raises(InputError, match="row 2, end: write times as in the series"):
        small.run(pair(tmp_path, outages=[{"kind": "line", "element": "1"} | span]))


def test_a_limit_changes_in_the_second_of_two_equal_hours(tmp_path):
    times = pd.date_range("2025-10-26", periods=5, freq="h", tz="Europe/Brussels")
    limits = [{"line": "1", "time": "2025-10-26 02:00+01:00", "limit_mw": 60}]
    case = pair(tmp_path, [300] * 5, times=times, line_limits=limits)
    result = small.run(case, timezone="Europe/Brussels")
    assert exports(result) == approx([200, 200, 200, 120, 120])
    assert [domain_at(result, time).point[0] for time in times] == approx(exports(result))


@pytest.mark.parametrize("sunday", ["2025-03-30", "2025-10-26"])
def test_a_day_with_a_clock_change_follows_its_reference_day_by_the_clock(tmp_path, sunday):
    day = pd.Timestamp(sunday)
    span = day - pd.Timedelta(days=7), day + pd.Timedelta(days=1)
    times = pd.date_range(*span, freq="h", tz="Europe/Brussels", inclusive="left")
    case = pair(tmp_path, (100 + times.hour).tolist(), times=times)
    rules = EXACT | {"base_case": "reference-day", "grid_model": "shifted"}
    result = small.run(case, capacity=rules, timezone="Europe/Brussels")
    assert times[-1] not in set(result.fallbacks.time)
    last = times[times.day == day.day]
    assert rebuilt(result, times[-1])[0].positions[:, 0] == approx(100 + last.hour.to_numpy())


def test_the_command_shows_an_hour_of_a_run(tmp_path):
    limits = [{"line": "1", "time": "2025-01-06 01:00", "limit_mw": 60}]
    case, out = pair(tmp_path / "case", [300] * 2, line_limits=limits), tmp_path / "out"
    tieline.run({"case": case, "grid": {"security": "n-0"}, "capacity": EXACT}, out)
    hour, page = "2025-01-06 01:00", tmp_path / "domain.html"
    command = [sys.executable, "-m", "tieline", "domain", out, "--time", hour, "--out", page]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "-120" in done.stdout
    assert "1 forward" in page.read_text(encoding="utf-8")
    shown = tieline.domain(out, hour).net_positions.set_index("zone")
    assert shown.loc["A", ["min_mw", "max_mw", "cleared_mw"]].tolist() == approx([-120, 120, 120])


@pytest.mark.parametrize("base_case", ["nodal", "two-stage"])
def test_a_nomination_that_a_zone_cannot_take_is_cut_in_that_period_alone(tmp_path, base_case):
    """B must send 60 MW to A, which has no demand, and on default parameters cannot send it
    back."""
    case = pair(tmp_path, [300] * 3, borders=NOMINATED)
    rules = EXACT | {"failed_periods": ["2025-01-06T02:00"], "base_case": base_case}
    result = small.run(case, capacity=rules)
    assert exports(result) == approx([200, 200, 0])
    cut = result.fallbacks[result.fallbacks.kind == "nomination cut"]
    assert cut.time.dt.hour.tolist() == [2] and "B > A (nominated)" in cut.detail.iloc[0]


def test_terminals_do_not_decide_which_part_of_a_split_grid_survives(tmp_path):
    """C and its three terminals are cut off. Then A gives B's 30 MW, so line AB carries no more."""
    units = ["a,A,x,100,50", *(f"c{k},C,x,100,10" for k in range(3))]
    lost = [{"contingency": "BC", "kind": "line", "element": "BC"}]
    lost += [{"contingency": f"c{k}", "kind": "generator", "element": f"c{k}"} for k in range(3)]
    tables = {"buses": small.own_zones("ABC"), "generators": units, "contingencies": lost}
    case = small.write(tmp_path, {"B": 30}, lines=["AB,A,B,0.1,20", "BC,B,C,0.1,"], **tables)
    result = small.run(case, "copper-plate", "n-1")
    assert result.overloads[["line", "outage", "overload_mw"]].values.tolist() == [
        ["AB", "BC", approx(10)]
    ]
    assert [result.summary["shed_mwh"], result.summary["max_overload_mw"]] == approx([10, 0])
