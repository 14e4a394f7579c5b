"""Explanations of cases that are worked out by hand. All reactances are equal."""

import pandas as pd
import pytest

import tieline
from tests import small
from tests.explain.reading import values
from tests.results.conftest import synthetic

LIMITS, PRICES, REDISPATCH, MONEY = "What limited trade", "Prices", "Redispatch", "Who paid"
LOW_MINIMUM = {"frm": 0.1, "min_ram": 0.2}


def told(*arguments, **rules):
    return tieline.explain(small.run(*arguments, **rules)).sections


def pair(folder, demand=100, lines=("AB,A,B,0.1,30",), **tables):
    """A offers at 10 and B at 50, and B has the demand."""
    usual = {"buses": small.own_zones("AB"), "generators": ["GA,A,coal,300,10", "GB,B,gas,300,50"]}
    return small.write(folder, {"B": demand}, lines=list(lines), **usual | tables)


def inner_line(folder):
    """Zone X sends 150 MW from A to C, so 100 MW over AC. A third of its export to Y does too."""
    return small.write(
        folder,
        {"C": 150, "B": 100},
        buses=["A,X", "B,Y", "C,X"],
        lines=["AB,A,B,0.1,", "BC,B,C,0.1,", "AC,C,A,0.1,80"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50"],
    )


@pytest.mark.parametrize("method", ["flow-based", "nodal"])
def test_a_spread_is_the_shadow_price_times_the_difference_of_factors(method, tmp_path):
    """AC takes 2/3 of A to C and 1/3 of A to B, so its shadow price is (50 - 10) * 3."""
    text = told(small.congested_triangle(tmp_path), method)
    assert "Line AC, from bus A to bus C, in the intact grid, had a margin of 80 MW" in text[LIMITS]
    assert "trade used all of it. Its shadow price was 120.00" in text[LIMITS]
    assert "+ 80.00  AC forward: 120.00 x 0.66667" in text[PRICES]
    assert "+ 40.00  AC forward: 120.00 x 0.33333" in text[PRICES]
    assert (
        text[REDISPATCH] == "The market's schedule overloaded no line.\nNo unit was redispatched."
    )
    assert values(text[MONEY]) == [[150 * 90, -80 * 120, 90 * 10 + 60 * 50]]


def test_a_minimum_ram_is_followed_from_the_margin_to_who_pays(tmp_path):
    """X exports 16 * 3 MW. Taking 36 MW off the line moves 108 MW from A to B."""
    text = told(inner_line(tmp_path), capacity=LOW_MINIMUM, sharing={"redispatch": "requester"})
    assert "Line AC, from bus A to bus C" in text[LIMITS]
    assert values(text[LIMITS]) == [[80, -8, -100, 44, 16]]
    assert "198 MW of 300 MW offered in zone X and 52 MW of 300 MW" in text[PRICES]
    assert "would have carried 116 MW, which is 36 MW above its limit of 80 MW" in text[REDISPATCH]
    assert values(text[REDISPATCH]) == [[16, 100, 116], [108, 108], [108, 108]]
    assert "the minimum RAM had added 44 MW" in text[REDISPATCH]
    assert "lowered 1 unit:\n  + 108.00 MW  GA: coal in zone X, cost 10.00" in text[REDISPATCH]
    assert "4,320.00 dearer" in text[REDISPATCH]
    assert values(text[MONEY]) == [[6500, -48 * 40, 4320, 8900]]
    assert "Cost sharing: paid by TSO X (5,400.00); received by TSO Y (5,400.00)." in text[MONEY]


def test_a_cut_in_validation_comes_with_its_reason(tmp_path):
    text = told(inner_line(tmp_path), capacity=LOW_MINIMUM | {"validation": True})
    assert values(text[LIMITS]) == [[80, -8, -100, 44, -16, 0]]
    assert "TSO X gave this reason for its cut: where" in text[LIMITS]


def test_a_copper_plate_is_explained_by_its_overloads_after_an_outage(tmp_path):
    case = pair(tmp_path, [10, 100, 70], ["L1,A,B,0.1,60", "L2,A,B,0.1,"])
    text = told(case, "copper-plate", "n-1", redispatch={"pricing": "local-price"})
    assert "from 2025-01-06 01:00" in text["The period"]
    assert "This is the period with the most redispatch." in text["The period"]
    assert "The day-ahead price was 10.00 in every zone." in text[PRICES]
    assert "after losing L2, would have carried 100 MW, which is 40 MW above" in text[REDISPATCH]
    assert "the local price was from 10.00 to 50.00" in text[REDISPATCH]
    assert values(text[MONEY]) == [[1000, 40 * 40, 2600]]
    assert "paid by Supply B (1,800.00)" in text[MONEY]  # the whole day's 180 MWh


def test_moves_without_an_overload_are_not_put_down_to_one(tmp_path):
    """The NTC leaves 10 MW of the line unused, and redispatch uses it."""
    text = told(pair(tmp_path), "ntc", capacity={"ntc_mw": 20})
    assert "zone A to B was full, at its capacity of 20 MW. Its shadow price was 40" in text[LIMITS]
    assert "+ 40.00  shadow price of the border from zone A to B" in text[PRICES]
    assert "No overload in this period explains these moves." in text[REDISPATCH]
    assert "400.00 cheaper" in text[REDISPATCH]
    alone = told(tmp_path, "ntc", capacity={"ntc_mw": 20}, redispatch={"cooperation": "none"})
    assert "No unit was redispatched." in alone[REDISPATCH]


def test_a_spread_over_a_link_and_a_line_has_a_term_for_each(tmp_path):
    case = small.write(
        tmp_path,
        {"B": 50, "C": 100},
        buses=small.own_zones("ABC"),
        lines=["AB,A,B,0.1,30"],
        links=["D,C,B,20"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50", "GC,C,gas,300,75"],
    )
    text = told(case)
    assert "HVDC link D from bus B to bus C was full, at its capacity of 20 MW" in text[LIMITS]
    assert values(text[PRICES]) == [[40, 25, 65], [40, 40]]


def test_long_term_rights_let_trade_pass_the_margin(tmp_path):
    rights = [{"from_zone": "A", "to_zone": "B", "lta_mw": 30}]
    case = small.write(
        tmp_path,
        {"B": 100, "C": 100},
        buses=small.own_zones("ABC"),
        lines=["AB,A,B,0.1,10", "BC,B,C,0.1,10"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50", "GC,C,gas,300,60"],
        borders=rights,
    )
    text = told(case)
    assert "a margin of 10 MW, and trade put 30 MW on it, as long-term rights" in text[LIMITS]
    assert "a margin of 10 MW, and trade put 0 MW on it, as long-term rights" in text[LIMITS]


def test_a_limit_on_a_net_position_is_named_and_no_line_is_blamed(tmp_path):
    text = told(pair(tmp_path, position_limits=[{"zone": "A", "max_mw": 25}]))
    assert (
        text[LIMITS] == "Net positions stood at their limits: zone A at its upper limit of 25 MW."
    )
    assert "+ 40.00  the rest, from the limit on the net position of A" in text[PRICES]


def test_a_price_that_is_cut_to_its_limit_leaves_a_rest(tmp_path):
    """The domain implies 90 in C, where 1 MW is offered at 20 and the highest price is 70."""
    case = small.write(
        tmp_path,
        {"B": 200},
        buses=small.own_zones("ABC"),
        lines=["AB,A,B,0.1,", "BC,B,C,0.1,", "AC,A,C,0.1,30"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50", "GC,C,gas,1,20"],
    )
    text = told(case, market={"lost_load_cost": 70})
    assert 'Warning: fallback "price at limit"' in text["The period"]
    assert values(text[PRICES])[0] == [80, -20, 60]
    assert "the rest, from prices being cut to the price limits" in text[PRICES]


def test_unserved_demand_is_told(tmp_path):
    text = told(pair(tmp_path, 400), "copper-plate")
    assert 'Warning: fallback "unserved demand"' in text["The period"]
    assert "demand served, net of fixed infeed, in zone B (-70 MW)" in text[REDISPATCH]
    assert "70 MW of demand was not served." in text[REDISPATCH]


def test_balancing_is_kept_apart_from_redispatch(tmp_path):
    """20 MW were expected and 50 came. GA balances them, and the line takes only 30."""
    case = pair(tmp_path, 50, demand_forecast=[{"time": "2025-01-06 00:00", "B": 20}])
    text = told(case, forecasts={"d1": "case", "d2": "case"})
    assert text[LIMITS].startswith("Nothing did")
    assert "with a surplus positive: zone B (-30 MW)" in text[REDISPATCH]
    assert "acted in zone A (+30 MW)" in text[REDISPATCH]
    assert values(text[REDISPATCH]) == [[50, 50], [20, 20], [20, 20]]
    assert values(text[MONEY]) == [[200, 800, 300, 1300]]


def test_a_paradoxically_rejected_block_is_named_for_its_day(tmp_path):
    """A unit that gives 100 MW or nothing cannot serve 60 MW, and would gain 100 * 40 an hour."""
    big = small.unit("big", 100, 10, min_stable_mw=100, min_up_h=2, owner="Big")
    case = small.one_bus(tmp_path, [60, 60], big, small.unit("small", 100, 50))
    text = told(case)[PRICES]
    assert "known only for the whole day" in text and "of Big (8,000.00)" in text


def test_a_block_that_loses_alone_is_not_said_to_gain():
    blocks = {"block": ["parent", "single"], "status": ["paradoxically rejected"] * 2}
    tables = {"blocks": blocks | {"gain": [-500.0, 70.0], "company": ["C", "C"]}}
    text = tieline.explain(synthetic(zones=["A"], tables=tables)).sections[PRICES]
    assert "the day's prices: single of C (70.00)." in text
    assert "1 would have gained only together" in text


def test_quarter_hours_on_the_day_that_has_an_hour_twice(tmp_path):
    times = pd.date_range("2025-10-25 23:00", "2025-10-27 01:00", freq="15min", tz="Europe/Berlin")
    demand = [100 if str(time) == "2025-10-26 02:15:00+01:00" else 20 for time in times]
    result = small.run(pair(tmp_path, demand, times=times), timezone="Europe/Berlin")
    worst = tieline.explain(result)
    assert "The 15 minutes from 2025-10-26 02:15+01:00" in worst.sections["The period"]
    assert values(worst.sections[MONEY]) == [[100 * 50 / 4, -30 * 40 / 4, 950]]
    assert "paid by Supply B (6,200.00)" in worst.sections[MONEY]  # and 99 quarters at 50
    calm = tieline.explain(result, "2025-10-26 02:15+02:00")
    assert calm.sections[LIMITS].startswith("Nothing did")
    with pytest.raises(tieline.InputError, match="twice"):
        tieline.explain(result, "2025-10-26 02:15")
