"""A teacher's own lesson, the saved games, and the command."""

import os
import re
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.classroom.playing import Client, figures, start, to
from tieline.classroom.game import Game
from tieline.classroom.lesson import bundled
from tieline.classroom.store import Store
from tieline.classroom.web.server import lessons_of
from tieline.cli.commands import app
from tieline.errors import InputError

MANUAL = (Path(__file__).parents[2] / "docs" / "classroom.md").read_text()
OWN = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


def test_the_manuals_lesson_plays_as_it_says(tmp_path):
    (path := tmp_path / "mine.toml").write_text(OWN)
    game = Game.start(lessons_of(str(path), pytest.fail)["mine"], "Hill Power")
    profits = [figures(to(game, n, "debrief"), "Hill Power")["Your profit"] for n in (1, 2)]
    assert profits == [[0], [100 * (50 - 10)]]
    assert all(f"`{name}`" in MANUAL for name in bundled())


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ('title = "Two', 'titel = "Two', 'titel: unknown key. Did you mean "title"'),
        ("format_version = 1", "format_version = 2", "found 2; .* reads format_version = 1"),
        ('"orders"]', '"order"]', "decisions 2: found 'order'; expected 'margins'"),
        ('["ntc", ', '["margins", ', 'round 1, decisions: "margins" needs .*"flow-based"'),
        ('["ntc", "orders"]', "[]", "nobody has anything to decide"),
        ("Hill,Town,0.1", "Hill,Twon,0.1", 'tables.lines, row 2, to_bus: .*Did you mean "Town"'),
        ("ntc_mw = 150", "ntc_mw = -1", "round 2, scenario.capacity.ntc_mw: found -1"),
        (
            "capacity.method",
            "capacity.metod",
            'cannot set this key. Did you mean "capacity.method"',
        ),
        ("grid.security = ", "forecasts.d1 = ", "scenario.forecasts: a lesson cannot set"),
        ("12:00,120", "23:00,120\n2030-01-16 00:00,1", "a round has one delivery day"),
        ("decisions =", 'seats = ["Hil Power"]\ndecisions =', 'Did you mean "Hill Power"'),
        ("decisions =", 'blocks = ["Coal"]\ndecisions =', 'blocks: there is no generator "Coal"'),
        ("Town Power", "TSO Hill", 'the owner "TSO Hill" needs another name'),
        ("grid.security = ", "seats = ", r"Move it above the first \[section\]"),
        ('priority = "volume"', 'pricing = "pay-as-bid"', 'a lesson has "cost" or "local-price"'),
        ("buses = ", "availability = ", "tables.buses: this table is needed"),
    ],
)
def test_a_faulty_lesson_is_refused_with_place_and_cause(tmp_path, old, new, problem):
    assert old in OWN
    (path := tmp_path / "mine.toml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=f"(?s)^mine.toml, .*{problem}"):
        lessons_of(str(path), print)


def test_an_unreadable_game_is_named_and_left_alone(tmp_path):
    text = start("inc-dec").model_dump_json()
    files = {
        "a.json": text,
        "b.json": text,
        "cut.json": text[:-9],
        "newer.json": text.replace('"format_version":1', '"format_version":2', 1),
        "step.json": text.replace('"step":"capacity"', '"step":"lunch"'),
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with closing(Store(tmp_path)) as store:
        assert len(store.games) == 1
        causes = "same game as a.json", "damaged", "has format 2", "a step that its lesson lacks"
        assert all(cause in told for cause, told in zip(causes, store.problems, strict=True))
        with pytest.raises(InputError, match="another classroom uses these games"):
            Store(tmp_path)
    assert {name: (tmp_path / name).read_text() for name in files} == files


def test_the_command_explains_an_unknown_lesson_and_a_busy_port(tmp_path):
    def said(*arguments):
        done = CliRunner().invoke(app, ["classroom", "--games", str(tmp_path), *arguments])
        assert done.exit_code == 2
        return done.stderr

    assert 'Did you mean "inc-dec"?' in said("incdec")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in said("inc-dec", "--port", str(taken.getsockname()[1]))


def test_the_command_prints_a_loopback_address_and_a_kill_loses_no_move(tmp_path):
    command = [sys.executable, "-m", "tieline", "classroom", "inc-dec", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            first = server.stdout.readline()
            client = Client(int(re.fullmatch(r".* http://127.0.0.1:(\d+)/\n", first)[1]))
            teacher, seats = client.open_class("inc-dec")
            client.advance(teacher)
            values = {"first price/1/Oil": 12.5}
            client.ok("move", seats["Old Oil"], {"position": "1 orders", "values": values})
        finally:
            server.kill()
    with closing(Store(tmp_path / "tieline-games")) as store:
        (game,) = store.games.values()
    assert game.pending("Old Oil").values["first price/1/Oil"] == 12.5
    (saved,) = (tmp_path / "tieline-games").glob("*.json")
    assert os.name == "nt" or saved.stat().st_mode & 0o077 == 0
