import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.classroom.playing import inputs, panel, serving
from tieline.classroom.web.guards import MOST_BYTES

PRICE = "first price/1/Oil"
ORDER = {"position": "1 orders", "values": {PRICE: 40}}


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """A class at the step of the orders."""
    folder = tmp_path_factory.mktemp("games")
    with serving(folder) as client:
        teacher, seats = client.open_class("inc-dec")
        client.advance(teacher)
        yield client, seats | {"teacher": teacher, "nobody": "", "guess": "A" * 24}, folder


def order(**values):
    return {"position": "1 orders", "values": values}


@pytest.mark.parametrize(
    ("path", "who", "body", "headers", "status", "said"),
    [
        ("view", "nobody", None, {}, 403, "opens no game"),
        ("move", "guess", ORDER, {}, 403, "opens no game"),
        ("move", "North Coal", ORDER, {}, 422, "Your form has no field"),
        ("move", "North Coal", ORDER | {"seat": "Old Oil"}, {}, 400, "seat"),
        ("move", "teacher", ORDER, {}, 403, "no seat"),
        ("advance", "Old Oil", {"position": "1 orders"}, {}, 403, "Only the teacher"),
        ("advance", "teacher", {"position": "1 capacity"}, {}, 409, "already gone on"),
        ("move", "Old Oil", ORDER | {"position": "1 capacity"}, {}, 409, "too late"),
        ("move", "Old Oil", ORDER, {"Origin": "http://example.org"}, 403, "other sites"),
        ("move", "Old Oil", ORDER, {"Origin": "http://127.0.0.1:1"}, 403, "other sites"),
        ("move", "Old Oil", ORDER, {"Origin": "null"}, 403, "other sites"),
        ("view", "Old Oil", None, {"Sec-Fetch-Site": "cross-site"}, 403, "other sites"),
        ("lessons", "nobody", None, {"Host": "example.org"}, 403, "localhost only"),
        ("games", "nobody", {"lesson": "inc-dec"}, {"Content-Type": "text/plain"}, 415, "json"),
        ("games", "nobody", {"lesson": "../x"}, {}, 422, "no lesson"),
        ("games", "nobody", {"lesson": "inc-dec", "seat": "Exchange"}, {}, 422, "no seat"),
        ("move", "Old Oil", "", {"Content-Length": str(MOST_BYTES + 1)}, 413, "too large"),
        pytest.param(
            "move", "Old Oil", [b" " * MOST_BYTES, b" "], {}, 413, "too large", id="chunks"
        ),
        pytest.param("move", "Old Oil", "[" * 100_000, {}, 400, "Invalid JSON", id="deep"),
        ("move", "Old Oil", b"\xff", {}, 400, "Invalid JSON"),
        ("move", "Old Oil", order(**{PRICE: 4001}), {}, 422, "from \u2212600 to 4,000"),
        ("move", "Old Oil", order(**{PRICE: float("nan")}), {}, 422, "found nan"),
        ("move", "Old Oil", order(**{PRICE: 10**400}), {}, 422, "expected a number"),
        ("move", "Old Oil", order(**{PRICE: True}), {}, 422, "found True"),
        ("move", "Old Oil", order(**{PRICE: ""}), {}, 422, "found nothing"),
        ("move", "Old Oil", order(**{PRICE: [1]}), {}, 422, "expected a number"),
        ("name", "Old Oil", {"player": "x" * 41}, {}, 422, "at most 40"),
        ("name", "Old Oil", {"player": "a\u202eb"}, {}, 422, "printable"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(room, path, who, body, headers, status, said):
    client, tokens, folder = room

    def state():
        saved = {own.name: own.read_bytes() for own in folder.iterdir()}
        return saved, client.ok("view", tokens["teacher"])

    before = state()
    code, answer = client.ask(path, tokens[who], body, headers)
    assert (code, said in answer["error"]) == (status, True), answer
    assert state() == before


def test_a_seat_learns_no_other_link_and_no_other_move(room):
    client, tokens, _ = room
    before = client.ok("view", tokens["North Coal"])
    client.ok("move", tokens["Old Oil"], ORDER)
    assert client.ok("view", tokens["North Coal"]) == before
    secrets = [token for token in tokens.values() if token]
    assert len(set(secrets)) == len(secrets) and all(len(token) == 24 for token in secrets)
    assert not any(token in json.dumps(before) for token in secrets)
    moves = panel(client.ok("view", tokens["teacher"]), "Moves in this step")["rows"]
    assert moves == [["Old Oil", "", "Oil, first step, price: 40"]]
    known = client.ok("view", tokens["Old Oil"])["version"]
    taken_back = client.ok("move", tokens["Old Oil"], ORDER | {"values": None})
    assert taken_back["sent"] is None and taken_back["version"] != known


def test_pages_may_load_nothing_from_elsewhere(room):
    with build_opener(ProxyHandler({})).open(room[0].url) as page:
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]


def test_a_move_that_cannot_be_saved_is_refused(room):
    client, tokens, folder = room
    (blocker := next(folder.glob("*.json")).with_suffix(".partial")).mkdir()
    status, answer = client.ask("move", tokens["South Gas"], order())
    blocker.rmdir()
    assert status == 507 and "nothing changed" in answer["error"]
    assert client.ok("view", tokens["South Gas"])["sent"] is None


def test_a_server_for_others_starts_games_only_with_its_key(tmp_path):
    with serving(tmp_path, key="the-key") as client:
        assert client.ask("lessons")[0] == client.ask("games", "x", {"lesson": "ring"})[0] == 403
        token = client.ok("games", "the-key", {"lesson": "inc-dec"})["token"]
        assert client.ask("view", token, None, {"Host": "teacher.example:8765"})[0] == 200
        assert client.ask("view", "the-key")[0] == 403


def test_thirty_seats_moving_at_once_lose_nothing_even_in_a_restart(tmp_path):
    with serving(tmp_path) as client:
        teacher, seats = client.open_class("class-market")
        client.advance(teacher)
        prices = {name: 100.0 + number for number, name in enumerate(seats)}
        together = Barrier(30)

        def play(name):
            field = inputs(client.ok("view", seats[name]))[f"{name[:-6]}, first step, price"]
            together.wait()
            client.ok("move", seats[name], order(**{field["id"]: prices[name]}))
            client.ok("name", seats[name], {"player": name.upper()})

        with ThreadPoolExecutor(30) as pool:
            list(pool.map(play, seats))

    with serving(tmp_path) as client:
        found = client.ok("view", teacher)["seats"]
        assert [(own["state"], own["player"]) for own in found] == [
            ("sent", n.upper()) for n in seats
        ]
        rows = panel(client.advance(teacher), "Orders")["rows"]
    asked = {f"{row[0]} Power": float(row[3]) for row in rows if not row[0].startswith("Demand")}
    assert asked == prices
