"""Each kind of decision: what an answer changes, by hand, and which answers are refused."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.agents.markets import answering, final, one_zone, prices, sold, triangle
from tests.frozen.test_frozen import HERE, SCENARIOS, assert_frozen, run


def steered(scenario, agent, kind, answer):
    return tieline.run(scenario, policies={agent: answering(kind, answer)})


@pytest.mark.parametrize("name", list(SCENARIOS)[1::2])
def test_policies_that_give_the_default_change_no_table(name):
    log = run(name).messages
    policies = dict.fromkeys(log.sender, lambda decision: decision.default)
    assert_frozen(run(name, policies=policies), name)


def test_a_reliability_margin_is_taken_off_the_tso_s_own_lines(tmp_path):
    """60 MW are left on AC: 2/3 a + 1/3 (150 - a) = 60 gives a = 30."""
    for answer in ({"frm": 0.25}, {"frm": {"AC": 0.25}}, {"fav": pd.Series({"AC": 0.25})}):
        assert sold(steered(triangle(tmp_path), "TSO A", "margins", answer)) == approx(
            {"GA": 30, "GB": 120}
        )
    assert sold(steered(triangle(tmp_path), "TSO B", "margins", {"frm": 0.25}))["GA"] == approx(90)


def test_margins_by_policy_are_those_of_the_scenario_s_keys():
    scenario, own = {"case": "rts-gmlc", "days": 1}, {"gsk": "load", "frm": 0.2, "min_ram": 0.4}
    by_key = tieline.run(scenario | {"tso": {"2": own}})
    by_policy = steered(scenario, "TSO 2", "margins", own)
    assert by_policy.totals.equals(by_key.totals)
    assert not by_policy.totals.equals(tieline.run(scenario).totals)


def test_a_grid_model_moves_the_base_case(tmp_path):
    """The zone WE exports to X. With its 50 MW expected at E and not at W, the line W-E carries
    50 MW less in the base case, which the shift key then takes for granted."""
    case = small.write(
        tmp_path,
        {"X": 50},
        buses=["W,WE", "E,WE", "X,X"],
        lines=["WE,W,E,0.1,100", "EX,E,X,0.1,100"],
        generators=["GW,W,coal,100,10", "GE,E,gas,100,20"],
    )
    scenario = {"case": case, "grid": {"security": "n-0"}, "capacity": small.EXACT}

    def margin(policy):
        post = []
        tieline.Simulation(scenario, policies={"TSO WE": policy}, on_message=post.append).result()
        cnecs = next(own for own in post if hasattr(own, "cnecs")).cnecs()
        return cnecs.query("line == 'WE' and direction == 'forward'").ram_mw.item()

    assert margin(lambda decision: decision.default) == approx(100 - (50 - 25))
    assert margin(answering("grid_model", {"GW": 0, "GE": 50})) == approx(100 + 25)


def test_a_cut_in_validation_lowers_the_margin_and_is_tabulated(tmp_path):
    def cut(decision):
        own = decision.observation.cnecs.query("line == 'AC' and direction == 'forward'")
        return own.assign(cut_mw=own.ram_mw / 4, reason="to be safe")

    result = steered(triangle(tmp_path), "TSO C", "validation", cut)
    assert sold(result) == approx({"GA": 30, "GB": 120})
    (row,) = result.validation.itertuples()
    assert (row.line, row.tso, row.cut_mw, row.reason) == ("AC", "C", approx(20), "to be safe")


def test_a_tso_sets_the_ntcs_of_its_exports(tmp_path):
    scenario = triangle(tmp_path, capacity={"method": "ntc", "ntc_mw": 100.0})
    result = steered(scenario, "TSO A", "ntc", {"A > B": 10, "A > C": 60})
    assert sold(result) == approx({"GA": 70, "GB": 80})


def test_orders_set_the_price_and_leave_the_true_cost(tmp_path):
    """At 70, GB is still needed for 60 MW. C's price is 2 * 70 - 10."""
    result = steered(
        triangle(tmp_path),
        "Generation B",
        "orders",
        lambda own: own.observation.sell(
            own.observation.units.cost + 20, own.observation.available
        ),
    )
    assert prices(result) == approx({"A": 10, "B": 70, "C": 130})
    assert result.summary["generation_cost"] == approx(90 * 10 + 60 * 50)
    trades = result.trades.set_index("agent")
    assert trades.loc["Generation B", ["session", "zone", "mw"]].tolist() == ["day-ahead", "B", 60]
    assert (trades.mw * trades.price).sum() == approx(-result.summary["congestion_rent"])
    assert result.session_prices.drop(columns="session").equals(result.prices)


def test_a_supplier_may_bid_for_less(tmp_path):
    def orders(decision):
        seen = decision.observation
        return seen.buy(4000, 100) + seen.buy(30, seen.demand - 100)

    result = steered(triangle(tmp_path), "Supply C", "orders", orders)
    assert final(result) == approx({"GA": 120, "GB": 0})
    assert result.summary["demand_response_mwh"] == approx(30)


def test_a_bid_for_redispatch_is_paid_as_bid(tmp_path):
    scenario = one_zone(tmp_path, redispatch={"pricing": "pay-as-bid"})
    result = steered(scenario, "South", "redispatch_bids", {"up": 7})
    assert result.summary["redispatch_cost"] == approx(40 * (50 + 7 - 10))


def test_the_exchange_may_clear_at_any_valid_price(tmp_path):
    """Coal is sold out and oil is not needed, so any price from 10 to 20 is valid."""
    result = steered(one_zone(tmp_path), "Exchange", "clearing", {"prices": 12})
    assert result.summary["consumer_payments"] == approx(1200)
    with pytest.raises(tieline.InputError, match=r'(?s)Exchange, 2025-01-06.*"Oil".*would gain'):
        steered(one_zone(tmp_path), "Exchange", "clearing", {"prices": 21})


@pytest.mark.parametrize(
    ("tso", "moves", "output", "cost", "shed"),
    [
        ("S", {"Gas": 0, "Peaker": 40}, [60, 0, 0, 40], 40 * (80 - 10), 0),
        ("N", {"Coal": -100, "Oil": 0}, [0, 0, 100, 0], 100 * (50 - 10), 0),
        ("S", {"Gas": 10, "Peaker": 0}, [60, 0, 10, 0], 10 * 50 - 40 * 10, 30),
        ("N", {"at_least": {"Coal": -10, "Oil": 10}}, [50, 10, 40, 0], 1600 + 10 * 10, 0),
    ],
)
def test_a_tso_s_own_redispatch_holds_and_the_coordinator_does_the_rest(
    tmp_path, tso, moves, output, cost, shed
):
    result = steered(one_zone(tmp_path), f"TSO {tso}", "redispatch", moves)
    assert [final(result)[own] for own in ("Coal", "Oil", "Gas", "Peaker")] == approx(output)
    assert result.summary["redispatch_cost"] == approx(cost)
    assert result.summary["shed_mwh"] == approx(shed)
    assert "own redispatch overruled" not in result.summary["fallbacks"]


def test_moves_that_no_secure_dispatch_has_are_overruled_and_counted(tmp_path):
    result = steered(one_zone(tmp_path), "TSO S", "redispatch", {"Gas": 100, "Peaker": 50})
    assert result.dispatch.final_mw.sum() == approx(100)
    assert result.summary["fallbacks"]["own redispatch overruled"] == 1


def test_own_redispatch_holds_for_units_with_ramps(tmp_path):
    case = small.write(
        tmp_path,
        {"S": [100, 100]},
        buses=["N,Z,N", "S,Z,S"],
        lines=["NS,N,S,0.1,60"],
        generators=[
            small.unit("Coal", 200, 10, "N", ramp_mw_per_h=50),
            *(small.unit(name, 100, cost, "S") for name, cost in (("Gas", 50), ("Peaker", 80))),
        ],
    )
    moves = np.array([[0, 40], [20, 30]])
    result = steered({"case": case, "grid": {"security": "n-0"}}, "TSO S", "redispatch", moves)
    assert [small.output(result, own) for own in ("Coal", "Peaker")] == [[60, 50], [40, 30]]


def test_moves_beyond_a_ramp_are_refused(tmp_path):
    case = small.one_bus(tmp_path, [100, 100], small.unit("Coal", 200, 10, ramp_mw_per_h=50))
    with pytest.raises(tieline.InputError, match=r'"Coal" at 01:00: .* beyond its ramp, by 10 MW'):
        steered(case, "TSO A", "redispatch", [[0], [-60]])


def test_a_tso_that_does_nothing_is_overruled_where_nothing_else_is_secure(tmp_path):
    result = steered(one_zone(tmp_path), "TSO N", "redispatch", 0)
    assert final(result) == approx({"Coal": 60, "Oil": 0, "Gas": 40, "Peaker": 0})
    assert "Coal is 40.000 MW off" in result.fallbacks.detail.item()


def test_own_moves_are_paid_at_the_plan_s_local_prices_or_as_bid(tmp_path):
    """The plan has 10 in the north and 50 in the south. The peaker gets its 80."""
    scenario = one_zone(tmp_path, redispatch={"pricing": "local-price"})
    result = steered(scenario, "TSO S", "redispatch", {"Gas": 30, "Peaker": 10})
    assert small.column(result.local_prices, "bus", "price") == approx({"N": 10, "S": 50})
    assert result.summary["redispatch_cost"] == approx(30 * 50 + 10 * 80 - 40 * 10)


def test_the_plan_in_another_form_is_still_the_plan(tmp_path):
    scenario = one_zone(tmp_path)
    result = steered(scenario, "TSO S", "redispatch", lambda own: own.default.iloc[:, ::-1] + 1e-9)
    assert result.messages.equals(tieline.run(scenario).messages)


@pytest.mark.parametrize(("rule", "north", "south"), [("requester", 0, 1200), ("keys", 600, 600)])
def test_who_bears_a_needless_move(tmp_path, rule, north, south):
    """The peaker in the place of gas costs 40 * 30 more."""
    shares = {"shares": {"N": 0.5, "S": 0.5}} if rule == "keys" else {}
    scenario = one_zone(tmp_path, sharing={"redispatch": rule} | shares)
    runs = tieline.run(scenario), steered(scenario, "TSO S", "redispatch", {"Gas": 0, "Peaker": 40})
    plain, own = (small.column(result.accounts, "agent", "balance") for result in runs)
    assert [plain[tso] - own[tso] for tso in ("TSO N", "TSO S")] == approx([north, south])


def test_the_exchange_s_own_result_in_another_form_is_valid():
    """With virtual hubs, and blocks that are partly accepted."""
    scenario = SCENARIOS["blocks"] | {"days": 1}
    scenario |= {"case": case} if (case := HERE / scenario["case"]).is_dir() else {}

    def restated(decision):
        return {"blocks": decision.default["blocks"], "prices": decision.default["prices"].round(2)}

    for own in (scenario, {"case": "rts-gmlc", "days": 1}):
        assert steered(own, "Exchange", "clearing", restated).totals.equals(tieline.run(own).totals)


def test_a_simulation_says_that_its_answers_count_in_the_gains(tmp_path):
    simulation = tieline.Simulation(triangle(tmp_path, bidding={"mark_up": 0.1}), ["TSO A"])
    for decision in simulation:
        decision.answer({"frm": 0.25} if decision.kind == "margins" else decision.default)
    assert simulation.result().summary["notes"][-1].startswith("Gains include the effect")


def selling(price, mw):
    return lambda decision: decision.observation.sell(price, mw)


def cutting(**row):
    known = {"line": "AC", "direction": "forward", "cut_mw": 1.0}
    return lambda decision: pd.DataFrame([{"time": decision.day.times[0]} | known | row])


@pytest.mark.parametrize(
    ("agent", "kind", "answer", "cause"),
    [
        ("TSO A", "margins", None, "found no answer"),
        ("TSO A", "margins", 0.7, "found float; expected a dictionary"),
        ("TSO A", "margins", {"min_rma": 0.7}, 'Did you mean "min_ram"'),
        ("TSO A", "margins", {"min_ram": 70}, "min_ram: line .*found 70; expected 0 to 1"),
        ("TSO A", "margins", {"frm": {"BC": 0.1}}, 'no line "BC" among its own'),
        ("TSO A", "margins", {"frm": np.nan}, "found nan"),
        ("TSO A", "margins", {"gsk": "lod"}, 'Did you mean "load"'),
        ("TSO A", "grid_model", np.zeros((3, 2)), r"shape \(3, 2\); expected .*\(1, 1\)"),
        ("TSO A", "grid_model", 301, 'unit "GA" at 00:00: found 301; expected 0 to 300'),
        ("TSO A", "validation", "none", "found str; expected a frame"),
        ("TSO A", "validation", cutting(line="BC"), 'line "BC" forward .* none of its CNECs'),
        ("TSO A", "validation", cutting(cut_mw=-1), "cut_mw: found -1"),
        ("TSO A", "validation", cutting(time="noon"), "time: found noon"),
        ("TSO A", "redispatch", {"GA": 211}, 'unit "GA" at 00:00: found 211; expected -90 to 210'),
        ("TSO A", "redispatch", {"GA": 0, "GB": 0}, 'no unit "GB" among its own'),
        ("TSO A", "redispatch", {}, 'the unit "GA" is missing'),
        ("TSO A", "redispatch", {"at_least": 5}, r"add up to \+5 MW"),
        ("TSO A", "redispatch", "5", "found str"),
        ("Generation A", "orders", [10, 300], "found list; expected an offer"),
        ("Generation A", "orders", selling(10, 301), "add up to 301 MW, but it can sell 300"),
        ("Generation A", "orders", selling(-1e4, 10), "found -10000, expected a price from"),
        ("Generation A", "orders", selling(10, -1), "found -1, expected a quantity"),
        ("Supply C", "orders", selling(10, 1), "it can sell 0 MW"),
        ("Exchange", "clearing", {"blocks": ["X"], "prices": 1}, 'blocks: there is no block "X"'),
    ],
)
def test_a_wrong_answer_names_the_agent_the_day_and_the_cause(tmp_path, agent, kind, answer, cause):
    with pytest.raises(tieline.InputError, match=f"^{agent}, 2025-01-06.*{cause}"):
        steered(triangle(tmp_path), agent, kind, answer)


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        ({"TSO a": print}, 'policies: there is no agent "TSO a". Did you mean "TSO A"'),
        ({"TSO A": 0.7}, "found float; expected a function"),
        ({"TSO A": dict}, "found the class dict"),
        ([print], "found list; expected a dictionary"),
    ],
)
def test_wrong_policies_are_refused_before_the_run(tmp_path, policies, cause):
    with pytest.raises(tieline.InputError, match=cause):
        tieline.run(triangle(tmp_path), policies=policies)


def test_an_observation_has_the_date_own_assets_forecasts_and_the_past(tmp_path):
    simulation = tieline.Simulation(triangle(tmp_path, days=4), ["Generation B"])
    for decision in simulation:
        decision.answer(decision.default)
    seen = decision.observation
    assert (str(seen.date), str(decision.time)) == ("2025-01-09", "2025-01-08 11:00:00")
    assert seen.units.cost.to_dict() == {"GB": 50} and (seen.available["GB"] == 300).all()
    assert seen.price_forecast["GB"].tolist() == approx([50] * 24)
    # The auction of the 8th is over, and the 7th was settled an hour ago.
    assert str(seen.past.prices.index[-1]) == "2025-01-08 23:00:00"
    assert seen.past.trades["B"].tolist() == approx([60] * 72)
    assert seen.past.payments["energy"].tolist() == approx([24 * 60 * 50] * 2)
    assert [type(own).__name__ for own in seen.public] == ["FinalCapacity"]
    with pytest.raises(AttributeError, match=r'no "unit"\. Did you mean "units"'):
        _ = seen.unit


def test_a_simulation_waits_for_a_valid_answer(tmp_path):
    simulation = tieline.Simulation(scenario := triangle(tmp_path), control=["TSO A"])
    decision = next(simulation)
    with pytest.raises(tieline.InputError, match="found no answer"):
        next(simulation)
    with pytest.raises(tieline.InputError, match="expected 0 to 1"):
        decision.answer({"frm": 25})
    decision.answer({"frm": 0.25})
    with pytest.raises(tieline.InputError, match="answered already"):
        decision.answer({"frm": 0.5})
    kinds = [own.answer(own.default) or own.kind for own in simulation]
    assert kinds == ["grid_model", "validation", "redispatch"]
    assert sold(result := simulation.result())["GA"] == approx(30)
    assert result.summary["input_hash"] != tieline.run(scenario).summary["input_hash"]


def test_a_simulation_with_default_answers_is_the_run(tmp_path):
    scenario = triangle(tmp_path, days=18, bidding={"behaviour": "learning"})
    simulation = tieline.Simulation(scenario, ["Generation A", "TSO C", "Exchange"])
    for decision in simulation:
        decision.answer(decision.default)
    stepped, whole = simulation.result(), tieline.run(scenario)
    assert stepped.summary == whole.summary
    assert all(stepped[table].equals(whole[table]) for table in whole.tables)


def test_a_compensation_rule_sees_the_unit_and_the_period(tmp_path):
    """Coal keeps its avoided cost in the second hour alone: 40 MW at 50 - 10, and at 50 - 0."""

    class ByHour:
        def refund(self, cost, units, times):
            return cost * ~np.outer(times.hour == 1, units.technology == "coal")

    scenario = one_zone(tmp_path, redispatch={"compensation": ByHour()})
    small.write(tmp_path, {"S": [100, 100]})
    assert tieline.run(scenario).totals.redispatch_cost.tolist() == approx([1600, 2000])
