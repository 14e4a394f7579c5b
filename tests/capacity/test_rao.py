"""Remedial action optimisation, and the domains that the auction chooses from."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

import tieline
from tests import small
from tests.grid.test_topology import action, taken, triangle
from tieline.capacity.clusters import medoids, typical
from tieline.grid.system import Dispatch
from tieline.results.domains.stored import rebuilt

START = pd.Timestamp("2025-01-06")
SHIFTER = action("pst", "shifter", "AC", min=-9, max=9, step_deg=1)


def worst_margin(result):
    rows = rebuilt(result, START)[0].at(0)
    terms = rows.margins(rows.every())
    return (terms.fmax - terms.frm - terms.fref).min()


class AsInTheFile:
    def dispatch(self, system, nodal):
        return Dispatch(system.available, system.demand, np.zeros((1, 0)))


def test_the_twelve_node_case_gives_tap_5_and_a_margin_of_22_mw(tmp_path, shared_data):
    folder = shared_data / "ucte"
    rows = (folder / "TestCase12Nodes.uct").read_text().splitlines()
    nodes = [row for row in rows if row[:1] in "BDFN" and "400.00" in row]
    branches = [row for row in rows if row[:1] in "BDFN" and "10.000" in row]
    listed = json.loads((folder / "SL_ep4us2_4MR_MW.json").read_text())
    limits = {
        cnec["networkElementId"]: cnec["thresholds"][0]["max"] for cnec in listed["flowCnecs"]
    }
    (shifter,), (lost,) = listed["pstRangeActions"], listed["contingencies"]

    def name(text):
        return "-".join(text.split())

    # PowSyBl, the source of the answer, takes the voltage level of these nodes as 380 kV.
    step = shifter["tapToAngleConversionMap"]["1"]
    case = small.write(
        tmp_path,
        {row[:7]: float(row[33:40]) for row in nodes},
        buses=[f"{row[:7]},{row[0]}" for row in nodes],
        generators=[f"G{row[:7]},{row[:7]},gas,{-float(row[49:56])},1" for row in nodes],
        lines=[
            f"{name(row[:19])},{row[:7]},{row[9:16]},{10 * 100 / 380**2},{limits.get(row[:19], '')}"
            for row in branches
        ],
        contingencies=[
            {"contingency": "c", "kind": "line", "element": name(lost["networkElementsIds"][0])}
        ],
        actions=[
            action(
                "pst", "shifter", name(shifter["networkElementId"]), min=-16, max=16, step_deg=step
            )
        ],
    )
    result = small.run(
        case,
        grid={"security": "n-1", "contingencies": ["listed"]},
        capacity=small.EXACT | {"base_case": AsInTheFile()},
        actions={"rao": "central"},
    )
    assert taken(result) == [("pst", "", 5)]
    assert round(worst_margin(result)) == 22


def limited_triangle(folder, *actions, **tables):
    """In the base case AB carries 10 of 100, BC 70 of 100 and AC 80 of 80."""
    case = triangle(folder, *actions)
    small.write_tables(case, lines=["AB,A,B,0.1,100", "BC,B,C,0.1,100", "AC,A,C,0.1,80"], **tables)
    return case


@pytest.mark.parametrize("rao", ["central", "each-tso"])
def test_the_best_tap_evens_out_the_margins_and_is_applied_on_the_day(tmp_path, rao):
    """Each tap moves 5.82 MW from AC to BC. C's TSO has both."""
    result = small.run(limited_triangle(tmp_path, SHIFTER | {"owner": "C"}), actions={"rao": rao})
    assert taken(result) == [("pst", "", 3)]
    assert worst_margin(result) == approx(30 - 3 * np.radians(1000 / 3))
    assert result.summary["dispatch_cost"] < 3900 - 2000


def test_a_monitored_element_is_spared(tmp_path):
    case = limited_triangle(tmp_path, SHIFTER, cnecs=[{"line": "BC", "role": "monitored"}])
    assert taken(small.run(case, actions={"rao": "central"})) == [("pst", "", 5)]


def test_a_relative_margin_favours_the_line_that_trade_loads_most(tmp_path):
    case = limited_triangle(tmp_path, SHIFTER | {"step_deg": 0.1, "min": -60, "max": 60})
    small.write_tables(case, buses=["A,N", "B,N", "C,S"])
    taps = [
        taken(
            small.run(
                case,
                capacity=small.EXACT | {"gsk": "output"},
                actions={"rao": "central", "margin": margin},
            )
        )[0][2]
        for margin in ("absolute", "relative")
    ]
    # The key is 0.6 at A, so AC takes 8/15 of N's export and BC 7/15. They share 30 MW in
    # taps of 0.582 MW: 15.1 and 14.9, or in relative terms 15.7 * 15/8 and 14.3 * 15/7.
    assert taps == [26, 27]


def test_an_action_that_gains_no_margin_is_not_taken(tmp_path):
    assert (
        taken(
            small.run(
                limited_triangle(tmp_path, action("x", "open-line", "BC")),
                actions={"rao": "central"},
            )
        )
        == []
    )


def parallel(folder, *actions, **tables):
    """300 MW, whatever the limits, on four equal lines. The first has the least room."""
    lines = ["1,A,B,0.1,60", "2,A,B,0.1,200", "3,A,B,0.1,200", "4,A,B,0.1,200"]
    known = {"buses": ["A,A", "B,B"], "generators": ["G,A,coal,300,10"], "lines": lines}
    return small.write(folder, {"B": 300}, actions=list(actions), **known | tables)


AS_GIVEN = small.EXACT | {"base_case": AsInTheFile()}


def test_a_free_switch_comes_before_a_costly_shifter(tmp_path):
    """Without line 1 the margin is 100 MW. No tap can give line 1 more than its limit of 60."""
    costly = action("pst", "shifter", "1", min=0, max=9, step_deg=1, cost=50)
    case = parallel(tmp_path, costly, action("x", "open-line", "1"))
    assert taken(small.run(case, capacity=AS_GIVEN, actions={"rao": "central"})) == [("x", "", 1)]


def test_a_switch_that_a_later_one_makes_needless_is_given_up(tmp_path):
    """Line 1 carries 120 MW, and 100 without line 4. Once it is open, line 4 does not matter."""
    case = small.write(
        tmp_path,
        {"C": 300},
        buses=small.own_zones("ABC"),
        generators=["G,A,coal,300,10"],
        lines=["1,A,B,0.1,100", "2,A,C,0.1,400", "3,B,C,0.1,", "4,B,C,0.1,"],
        actions=[action("free", "open-line", "4"), action("dear", "open-line", "1", cost=1)],
    )
    result = small.run(case, capacity=AS_GIVEN, actions={"rao": "central"})
    assert taken(result) == [("dear", "", 1)]


def test_a_tso_s_tap_is_not_undone_by_the_base_case_s_tap_in_another_s_answer(tmp_path):
    """The base case needs tap 4. At tap 9, AC, the only line with a limit, has most room."""
    case = triangle(tmp_path, SHIFTER)
    for rao, tap in (("none", 4), ("each-tso", 9)):
        assert taken(small.run(case, actions={"base_case": True, "rao": rao})) == [("pst", "", tap)]


def test_a_curative_tap_relieves_its_contingency_alone(tmp_path):
    case = small.write(
        tmp_path,
        {"B": 300},
        buses=["A,A", "B,B"],
        lines=["1,A,B,0.1,100", "2,A,B,0.1,300", "3,A,B,0.1,300"],
        generators=["cheap,A,coal,500,10", "near,B,gas,500,30"],
        contingencies=[{"contingency": "c", "kind": "line", "element": "3"}],
        actions=[action("pst", "shifter", "1", min=0, max=2, step_deg=1, use="curative")],
    )
    grid = {"security": "n-1", "security_mode": "two-stage", "contingencies": ["listed"]}
    result = small.run(
        case, grid=grid, actions={"rao": "central", "base_case": False, "redispatch": False}
    )
    assert taken(result) == [("pst", "c", 2)]
    assert small.output(result, "cheap", "market_mw") == approx([200 + 4 * np.radians(500)])
    assert result.summary["redispatch_mwh"] == 0


@pytest.mark.parametrize(("cost", "domain"), [(100, "TSO A"), (2500, "main")])
def test_the_auction_picks_a_domain_and_its_actions_and_cost_follow(tmp_path, cost, domain):
    case = triangle(tmp_path, action("x", "open-line", "AC", cost=cost))
    result = small.run(case, actions={"alternatives": "each-tso"})
    assert result.chosen_domains.domain.tolist() == [domain]
    assert result.summary["dispatch_cost"] == approx(min(1500 + cost, 3900))
    assert result.ledger.query("kind == 'remedial actions'").amount.sum() == approx(
        cost * (domain != "main")
    )
    assert rebuilt(result, START, "TSO A")[0].inputs.settings[0].preventive == ((0, 1.0),)


@pytest.mark.parametrize("way", ["base-cases", "directions", "k-medoids"])
def test_more_domains_never_raise_the_market_s_cost(tmp_path, way):
    case = limited_triangle(tmp_path, SHIFTER)
    demand = np.random.default_rng(0).uniform(60, 170, 12).tolist()
    times = pd.date_range(START + pd.Timedelta(hours=16), periods=12, freq="h")
    small.write(case, {"C": demand}, times=times, buses=["A,N", "B,N", "C,S"])
    plain, several = (
        tieline.run(
            {
                "case": case,
                "grid": {"security": "n-0"},
                "capacity": {"min_ram": 0},
                "actions": {"alternatives": own},
            }
        )
        for own in ("none", way)
    )
    assert (several.totals.market_cost <= plain.totals.market_cost + 1e-6).all()
    assert len(rebuilt(several, START + pd.Timedelta(hours=26))[1].recipes) == 4
    assert several.summary["max_overload_mw"] == 0


def test_medoids_are_the_middles_of_their_clusters():
    points = np.array([[0.0], [1], [2], [10], [11], [15]])
    assert sorted(medoids(cdist(points, points), 2)) == [1, 4]
    assert typical(points, np.array([[12.0]]), 2, 3).ravel().tolist() == [4, 5, 3]
