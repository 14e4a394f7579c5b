"""The bundled lessons against hand calculations, which their debriefs spell out."""

import pytest
from pytest import approx

from tests.classroom.playing import figures, inputs, move, panel, start, to
from tieline.classroom.pages.views import view
from tieline.errors import InputError

TOTAL, PAID, PROFIT = "Total cost of supply", "Plus what TSOs paid for redispatch", "Your profit"


@pytest.mark.parametrize(
    ("name", "round", "prices", "total", "stated"),
    [
        ("commercial-physical", 1, [20, 20, 20], 90 * 20, "60 MW"),
        ("commercial-physical", 2, [20, 20, 20], 150 * 20 + 60 * 25, "1,500"),
        ("ntc-flow-based", 1, [20, 20, 80], 150 * 20 + 100 * 80, "11,000"),
        ("ntc-flow-based", 2, [35, 20, 80], 100 * 20 + 100 * 35 + 50 * 80, "9,500"),
        ("seventy-percent", 1, [20, 50], 100 * 20 + 130 * 50, "8,500"),
        ("seventy-percent", 2, [20, 50], 100 * 20 + 50 * 90 + 80 * 50, "10,500"),
        ("seventy-percent", 4, [20, 50], 100 * 20 + 130 * 50, "8,500"),
        ("paradoxical-block", 1, [60], 70 * 10 + 30 * 60, "2,500"),
        ("inc-dec", 1, [55], 80 * 5 + 20 * 30 + 100 * 55, "60 to 90"),
        ("class-market", 1, [34, 55], 16_400 + 50 * 34 + 21_500 + 50 * 55, "34 and 55"),
        ("class-market", 2, [46, 91], 31_800 + 50 * 46 + 85_400 + 50 * 91, "46 and 91"),
    ],
)
def test_agents_play_as_the_debrief_says(name, round, prices, total, stated):
    game = to(start(name), round, "debrief")
    played = game.reached.played
    assert played.clearing.outcome.prices[0] == approx(prices)
    assert figures(game, None)[TOTAL] == [total]
    assert stated in " ".join(panel(view(game, None), "What to take from it")["lines"])
    assert not played.run.fallbacks


def test_a_trade_spreads_by_two_thirds_and_one_third():
    page = view(to(start("commercial-physical", "TSO Grid"), 2, "delivery"), "TSO Grid")
    grid = panel(page, "Flows under the schedules")
    names = [node["name"] for node in grid["nodes"]]
    assert {(names[e["start"]], names[e["end"]]): e["label"] for e in grid["edges"]} == {
        ("North", "South"): "100 of 80, overloaded",
        ("North", "East"): "50 of 80",
        ("East", "South"): "50 of 80",
    }
    assert panel(page, "What a move does (PTDFs)")["rows"] == [
        ["North → South", "0.333", "0.667", "0"]
    ]


@pytest.mark.parametrize(
    ("hydro", "coal", "gas", "paid"),
    [
        (-60, 60, 0, 60 * 25),
        (-30, 0, 30, 30 * 60),
        (-15, 0, 15, 15 * 60 + 30 * 25),  # the coordinator adds the other half
        (-90, 0, 90, 90 * 60),  # and undoes nothing
        (0, 0, 0, 60 * 25),
    ],
)
def test_redispatch_by_hand_stands_and_is_completed(hydro, coal, gas, paid):
    game = to(start("commercial-physical", "TSO Grid"), 2, "delivery")
    changes = {"Change of Hydro": hydro, "Change of Coal": coal, "Change of Gas": gas}
    game = to(move(game, "TSO Grid", changes), 2, "debrief")
    assert figures(game, "TSO Grid")[PAID] == [paid, 1500]
    assert game.reached.played.total("max_overload_mw") == 0


def test_redispatch_by_hand_must_balance():
    game = to(start("seventy-percent", "TSO North"), 2, "delivery")
    assert set(inputs(view(game, "TSO North"))) == {"Change of Lignite", "Change of Turbine"}
    with pytest.raises(InputError, match="in North, which must keep its net position, add up to"):
        move(game, "TSO North", {"Change of Lignite": -50})
    with pytest.raises(InputError, match="Change of Turbine: found 101, expected a number from 0"):
        move(game, "TSO North", {"Change of Lignite": -101, "Change of Turbine": 101})


def test_a_tso_that_knows_the_market_can_match_flow_based_with_ntcs():
    chosen = {"NTC North → East": 0, "NTC North → South": 100, "NTC East → South": 100}
    game = to(move(start("ntc-flow-based", "TSO Grid"), "TSO Grid", chosen), 1, "debrief")
    assert figures(game, "TSO Grid")[TOTAL] == [9500, 11_000]


def test_both_domains_are_drawn_with_their_corners():
    page = view(to(start("ntc-flow-based", "TSO Grid"), 2, "debrief"), "TSO Grid")
    ntc, flow_based, *points = panel(page, "Room for trade")["traces"]
    for trace, half in (
        (ntc, [(150, 0), (0, 150), (-150, 150)]),
        (flow_based, [(200, -100), (100, 100), (-100, 200)]),
    ):
        assert {*map(tuple, trace["points"])} == {*half, *((-x, -y) for x, y in half)}
    assert [own["points"][0] for own in points] == [approx((0, 150)), approx((100, 100))]
    at = flow_based["points"].index([100, 100])
    assert flow_based["labels"][at] == "North → South"


@pytest.mark.parametrize(
    ("chosen", "export"),
    [
        ({"Reliability margin": 10}, 10),
        ({"Minimum RAM": 50}, 50),
        ({"Shift key": "flexible-capacity"}, 20),  # F0 = 100 - 0.75 * 20, and 15 / 0.75
        ({"Shift key": "buses", "Minimum RAM": 30}, 60),
    ],
)
def test_keys_and_margins_set_the_export(chosen, export):
    game = to(move(start("seventy-percent", "TSO North"), "TSO North", chosen), 1, "debrief")
    assert game.reached.played.clearing.outcome.net_positions[0] == approx([export, -export])


def test_each_mw_cut_saves_the_difference_of_redispatch_and_trade():
    game = to(start("seventy-percent", "TSO North"), 3, "validation")
    (row, *_) = panel(view(game, "TSO North"), "Proposed margins")["rows"]
    assert row[:5] == ["City → South", "200", "0", "0", "200"]
    game = to(move(game, "TSO North", {"Cut on Coast → City": 30}), 3, "debrief")
    page = view(game, "TSO North")
    assert figures(game, "TSO North")[TOTAL] == [10_500 - 30 * (70 - 30), 10_500]
    assert ["Coast → City", "100", "80", "50", "30", "40", "1"] in panel(page, "Final margins")[
        "rows"
    ]


@pytest.mark.parametrize(
    ("round", "chosen", "finding"),
    [
        (
            1,
            {"Accept Coal": True, "Price in Town": 10},
            'block loss”, block "Coal".* loss of 1,000',
        ),
        (1, {"Accept Coal": True, "Price in Town": 30}, 'step”, order "Wind".*50 of 70 MW'),
        (1, {"Price in Town": 59.99}, 'step”, order "Gas".*its last MW loses'),
        (2, {"Accept Coal": True, "Accept Lignite": True}, "balance”.*10 MW go nowhere"),
    ],
)
def test_the_auditor_names_the_one_broken_rule(round, chosen, finding):
    game = to(start("paradoxical-block", "Exchange"), round, "clearing")
    with pytest.raises(InputError, match=finding) as refused:
        move(game, "Exchange", chosen)
    assert str(refused.value).count("Rule") == 1


@pytest.mark.parametrize(
    ("block", "price", "cost"), [("Lignite", 60, 2000), ("Coal", 25, 1900), ("Coal", 60, 1900)]
)
def test_a_valid_clearing_holds_and_is_set_against_the_best(block, price, cost):
    game = to(start("paradoxical-block", "Exchange"), 2, "clearing")
    chosen = {f"Accept {block}": True, "Price in Town": price}
    found = figures(to(move(game, "Exchange", chosen), 2, "debrief"), "Exchange")
    assert found["Welfare of the accepted orders"] == [400_000 - cost, 400_000 - 1900]
    assert found["Net cost to consumers"][0] == 100 * price


def test_a_company_can_write_a_block_that_fits():
    game = to(start("paradoxical-block", "Coal Works"), 1, "orders")
    with pytest.raises(InputError, match="add up to 60 MW, but the plant has 50 MW"):
        move(game, "Coal Works", {"Coal, first step, MW": 10})
    game = to(move(game, "Coal Works", {"Coal, block, MW": 25}), 1, "debrief")
    assert figures(game, "Coal Works")[PROFIT] == [25 * (60 - 30), 0]


def test_inc_dec_pays_in_a_market_and_loses_at_cost():
    game = start("inc-dec", "Old Oil")
    for round, profit in ((1, 30 * (55 - 30)), (2, 30 * (55 - 70))):
        game = move(to(game, round, "orders"), "Old Oil", {"Oil, first step, price": 40})
        assert figures(to(game, round, "debrief"), "Old Oil")[PROFIT] == [profit, 0]


def test_a_needed_plant_names_its_price():
    game = to(start("class-market"), 2, "orders")
    game = to(move(game, "Fig Power", {"Fig, first step, price": 1000}), 2, "debrief")
    assert figures(game, "Fig Power")[PROFIT] == [50 * (1000 - 59), 100 * (91 - 59)]
    assert figures(game, "Almond Power")[PROFIT] == [100 * (1000 - 35)]


def test_a_key_by_demand_hides_the_line_and_the_page_says_so():
    game = move(start("seventy-percent", "TSO North"), "TSO North", {"Shift key": "load"})
    page = view(to(game, 1, "delivery"), "TSO North")
    assert "no limit on trade: Coast-City." in panel(page, "Final margins")["note"]
    assert panel(page, "Under the schedules")["lines"] == [
        "Line Coast-City carries 230 MW: 130 MW above its limit of 100."
    ]


def test_an_untouched_redispatch_form_leaves_all_to_the_coordinator():
    game = to(start("seventy-percent"), 1, "orders")
    game = to(move(game, "Coast Lignite", {"Lignite, first step, price": 100}), 1, "delivery")
    assert not view(game, "TSO South")["sheets"]
    game = to(move(game, "TSO North", {}), 1, "debrief")
    # North imports 50 MW, and Lignite takes the place of Turbine for the other 30.
    assert figures(game, "TSO North")[TOTAL] == [200 * 50 + 30 * 20] * 2
    assert (
        "would have paid \u22122,100." in panel(view(game, "TSO North"), "The result")["lines"][1]
    )


def test_the_debrief_says_what_was_left_to_the_coordinator():
    game = to(start("commercial-physical", "TSO Grid"), 2, "delivery")
    game = move(game, "TSO Grid", {"Change of Hydro": -15, "Change of Gas": 15})
    assert panel(view(to(game, 2, "debrief"), "TSO Grid"), "The result")["lines"][1:3] == [
        "The moves by hand left an overload of 10 MW to the coordinator.",
        "TSOs paid 1,650 for redispatch. With the coordinator's plan alone they would have paid "
        "1,500.",
    ]
