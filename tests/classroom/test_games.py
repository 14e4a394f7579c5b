"""What holds in any game, on a lesson with two periods, blocks, N-1 and three designs."""

import json
from contextlib import closing, suppress
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tieline
from tests.classroom.playing import RING, figures, inputs, lesson, move, panel, start, to
from tieline.classroom.game import Game
from tieline.classroom.lesson import read_lesson
from tieline.classroom.pages.views import view
from tieline.classroom.store import Store
from tieline.errors import InputError
from tieline.market.audit import audit

ONE = "<u>One</u>"


def random_move(game, seat, rng):
    fields, values = inputs(view(game, seat)), {}
    for label, own in fields.items():
        if own["choices"]:
            values[label] = str(rng.choice(list(own["choices"])))
        elif "price" in label:
            values[label] = float(rng.integers(-20, 150))
        elif label.endswith("MW"):
            values[label] = own["high"] * rng.choice([0, 0.2, 1 / 3])
        elif not label.startswith("Change") and rng.random() < 0.5:
            values[label] = rng.uniform(own["low"], min(own["high"], 200))
    changes = [label for label in fields if label.startswith("Change")]
    for _ in range(20 * bool(changes)):
        up, down = rng.choice(changes, 2, replace=False)
        mw = min(fields[up]["high"], -fields[down]["low"]) * rng.choice([0.5, 1])
        with suppress(InputError):
            return move(game, seat, {up: mw, down: -mw})
    return move(game, seat, values)


@pytest.mark.parametrize("seed", range(2))
def test_any_valid_moves_end_secure_and_with_the_money_accounted_for(seed):
    rng, game = np.random.default_rng(seed), start("ring")
    while not game.is_over:
        for seat in view(game, None)["seats"]:
            if seat["state"] == "awaited" and seat["name"] != "Exchange":
                game = random_move(game, seat["name"], rng)
        game = game.advanced(game.position)
        if game.step == "debrief":
            played, found = game.reached.played, figures(game, None)
            assert not game.reached.dropped
            assert played.total("max_overload_mw") < 1e-4
            final, system = played.run.final.output, played.run.system
            assert ((final > -1e-6) & (final < system.available + 1e-6)).all()
            profits = sum(figures(game, own)["Your profit"][0] for own in (ONE, "Two", "Three"))
            fuel = (final @ [31, 57, 93, 64, 2]).sum() / 2
            assert found["Net cost to consumers"][0] == approx(profits + fuel, abs=0.03)
            for seat in game.seats:
                json.dumps(view(game, seat), allow_nan=False)


def test_forms_sent_as_they_are_and_agents_both_give_an_ordinary_run(tmp_path):
    own = lesson("ring").model_copy(update={"blocks": None, "decisions": None})
    for name, text in own.tables.model_dump(exclude_none=True).items():
        (tmp_path / f"{name}.csv").write_text(text)
    game = Game.start(own, None)
    for round, chapter in enumerate(own.rounds, 1):
        while game.position != f"{round} debrief":
            game = game.advanced(game.position) if game.step == "debrief" else game
            for seat in view(game, None)["seats"]:
                if seat["state"] == "awaited" and game.step not in ("clearing", "delivery"):
                    game = move(game, seat["name"], {})
            game = game.advanced(game.position)
        summary = tieline.run({"case": tmp_path, **chapter.scenario}).summary
        found = figures(game, None)
        assert found["Total cost of supply"] == approx([summary["dispatch_cost"]] * 2, abs=0.01)
        assert found["Less congestion rent, handed back"] == approx(
            [summary["congestion_rent"]] * 2, abs=0.01
        )


@pytest.mark.parametrize("round", [1, 2, 3])
def test_the_agents_clearing_typed_to_the_cent_passes_and_another_price_does_not(round):
    game = to(start("ring", "Exchange"), round, "clearing")
    best, hours = game.reached.played, game.current.hours
    cells = product(enumerate(hours), enumerate(best.book.coupling.zones))
    typed = {
        f"Price in {zone} at {hour}": float(best.clearing.outcome.prices[t, z].round(2))
        for (t, hour), (z, zone) in cells
    }
    accept = {"Accept <i>Coal</i>": bool(best.clearing.acceptance.blocks[0])}
    played = to(move(game, "Exchange", typed | accept), round, "debrief").reached.played
    assert played.clearing is not best.clearing
    assert played.clearing.welfare == approx(best.clearing.welfare)
    assert not audit(played.book, played.clearing)
    with pytest.raises(InputError, match="auditor refuses"):
        move(game, "Exchange", {label: price + 100 for label, price in typed.items()} | accept)


def test_a_seat_sees_nothing_of_others_costs_or_moves_before_the_auction(tmp_path):
    (path := tmp_path / "ring.toml").write_text(RING.read_text().replace("200,93", "200,9321"))
    usual, other = (
        to(Game.start(own, None), 3, "capacity") for own in (lesson("ring"), read_lesson(path))
    )
    for step in ("capacity", "orders", "clearing"):
        usual, other = to(usual, 3, step), to(other, 3, step)
        if step == "orders":
            other = move(other, "Two", {"Gas at 12:00, first step, price": 1234})
        for seat in (ONE, "TSO <W>"):
            assert view(usual, seat) == view(other, seat)
        assert "9,321" in str(view(other, "TSO E&M"))
        assert ("1,234" in str(view(other, "Exchange"))) == (step == "clearing")
    page = view(to(other, 3, "debrief"), ONE)
    assert {row[0] for row in panel(page, "Orders")["rows"]} == {"Wind", "<i>Coal</i> (block)"}
    assert [row[0] for row in panel(page, "Plants that you know")["rows"]] == [
        "Wind",
        "<i>Coal</i>",
    ]


def test_a_tso_sees_the_flows_of_its_own_lines_alone():
    grid = panel(view(to(start("ring"), 1, "delivery"), "TSO <W>"), "Flows under the schedules")
    assert [bool(edge["label"]) for edge in grid["edges"]] == [True, True, True, False, True]
    assert [node["name"] for node in grid["nodes"] if node["labels"]] == ["a", "b/1"]


def test_the_comparison_says_whose_moves_no_longer_fit():
    game = to(start("paradoxical-block"), 1, "orders")
    game = to(move(game, "Coal Works", {"Coal, block, MW": 30}), 1, "clearing")
    game = to(move(game, "Exchange", {"Accept Coal": True, "Price in Town": 45}), 1, "debrief")
    assert panel(view(game, "Coal Works"), "The result")["lines"] == [
        "Your profit: 450. That is 450 more than with honest orders.",
        "In the comparison agents also play for Exchange, whose moves do not fit.",
    ]


def test_a_last_resort_is_shown():
    game = to(start("class-market"), 2, "orders")
    game = to(move(game, "Fig Power", {"Fig, first step, MW": 0}), 2, "debrief")
    lines = panel(view(game, "Oak Power"), "Last resorts")["lines"]
    assert "Auction shortage (1\u00d7): 50 MW of demand found no supply day-ahead." in lines


def test_a_game_saved_in_format_1_opens_whole(tmp_path):
    """It has every kind of move."""
    saved = Path(__file__).with_name("game-format-1.json")
    (tmp_path / "game.json").write_bytes(saved.read_bytes())
    with closing(Store(tmp_path)) as store:
        (game,) = store.games.values()
        assert store.find(game.seats["TSO Grid"].token).seat == "TSO Grid"
    assert game.seats["TSO Grid"].player == "Zoë"
    rounds = panel(view(game, None), "Round by round")["rows"]
    # Hydro, Coal and Gas run at 100, 100 and 50 MW, and then at 70, 70 and 110.
    assert rounds == [["NTC", "9,500", "11,000"], ["Flow-based", "12,650", "9,500"]]
    assert "Last resorts" not in str(view(game, None))
