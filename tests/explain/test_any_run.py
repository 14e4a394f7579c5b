"""Random cases under random rules: every sum adds up, and no cause is named that the case lacks."""

import re

import numpy as np
import pytest
from pytest import approx

import tieline
from tests.explain.reading import number, sums
from tests.properties.test_operation import random_rules
from tests.random_actions import random_use, with_actions
from tests.random_capacity import random_capacity_case
from tests.random_grids import random_case, seeds


def capacity(seed, folder):
    case = random_capacity_case(seed)
    return case, {"case": case.write(folder)} | case.rules


def operation(seed, folder):
    case = random_case(seed)
    method, rules = random_rules(seed, sorted(set(case.tables["buses"].tso)))
    rules["risk"]["replays"], rules["sharing"]["decompose"] = 0, ["overloaded", "all"][seed % 2]
    return case, case.scenario(folder, method, **rules)


def actions(seed, folder):
    case, (method, rules) = with_actions(seed), random_use(seed)
    return case, case.scenario(folder, method, **rules)


def blocks(seed, folder):
    case = random_case(seed)
    units = case.tables["generators"]
    burns = ~units.technology.isin(["wind", "solar"]) & (units.must_run_mw == 0)
    units["start_cost"], units["min_stable_mw"] = 300 * burns, 0.4 * units.capacity_mw * burns
    units["min_up_h"] = 2 * burns
    method = ["flow-based", "ntc", "nodal", "copper-plate"][seed % 4]
    thermal = ["families", "blocks", "complex"][seed % 3]
    return case, case.scenario(folder, method, bidding={"thermal": thermal})


@pytest.mark.parametrize("draw", [capacity, operation, actions, blocks])
@pytest.mark.parametrize("seed", seeds(0, 1, 2))  # 0 is slow
def test_sums_add_up_and_causes_are_real(draw, seed, tmp_path):
    case, scenario = draw(seed, tmp_path)
    result = tieline.run(scenario)
    for time in result.totals.time[seed % 3 :: 3]:
        told = tieline.explain(result, time, full=bool(seed % 3))
        text = "\n".join(told.sections.values())
        fallbacks = set(result.fallbacks.query("time == @time").kind)
        assert not re.search(r"\bnan\b|\binf\b|-0\.00\b|shows no cause", text)
        assert not re.search(r"would have gained at .*\(-", text)
        assert_sums_add_up(text)
        assert_spreads_are_the_results(
            told.sections["Prices"], result.prices.query("time == @time")
        )
        assert_payers_and_payees_agree(told.sections["Who paid"])
        if "long-term rights" in text:
            rights = case.tables.get("borders", {}).get("lta_mw")
            assert "default parameters" in fallbacks or (rights is not None and rights.any())
        if re.search("stood at their limits|limit on the net position", text):
            assert "position_limits" in case.tables
        if not len(result.balancing):
            demand = result.demand.query("time == @time")
            is_changed = (demand.final_mw - demand.market_mw).abs().max() >= 1e-4
            assert ("changed the demand served" in text) == is_changed
        moved = sum(total for said, _, total in sums(text) if said.startswith("Redispatch"))
        mwh = result.totals.query("time == @time").redispatch_mwh.item()
        assert float(moved) == approx(mwh * 60 / result.summary["minutes"], abs=0.011)


def assert_sums_add_up(text):
    for _, terms, total in sums(text):
        assert sum(value for _, value in terms) == total
        assert abs(dict(terms).get("rounding", 0)) <= 0.005 * (len(terms) + 2)


def assert_spreads_are_the_results(text, prices):
    price = prices.set_index("zone").price
    for said, terms, total in sums(text):
        high, low = re.match(r"The price of \w+ (.+) was .* that of \w+ (.+?)\. ", said).groups()
        assert float(total) == approx(price[high] - price[low], abs=0.00501)
        for label, value in terms:
            if product := re.search(r": (\S+) x (\S+)$", label):
                shadow_price, factor = (float(number(own)) for own in product.groups())
                assert float(value) == approx(
                    shadow_price * factor, abs=0.008 + 0.005 * abs(factor)
                )
    if np.ptp(price) > 0.01:
        assert sums(text) or "No line or link joins" in text


def assert_payers_and_payees_agree(text):
    for line in re.findall(r"^\* .*", text, re.MULTILINE):
        paid, _, received = (
            [float(number(own)) for own in re.findall(r"\(([\d,.]+)\)", side)]
            for side in line.partition("received by")
        )
        assert sum(paid) == approx(sum(received), abs=0.005 * (len(paid) + len(received) + 2))
