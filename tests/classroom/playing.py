"""Games played without a server, and a server without a terminal."""

import json
import socket
import threading
from contextlib import closing, contextmanager
from functools import cache
from http.client import HTTPConnection
from pathlib import Path

from tieline.classroom.game import Game
from tieline.classroom.lesson import bundled, find, read_lesson
from tieline.classroom.pages.views import view
from tieline.classroom.store import Store
from tieline.classroom.web.app import Classroom
from tieline.classroom.web.server import server_of

RING = Path(__file__).with_name("ring.toml")


@cache
def lesson(name):
    return read_lesson(RING if name == "ring" else find(name))


def start(name, seat=None):
    return Game.start(lesson(name), seat)


def to(game, round, step):
    while (game.round, game.step) != (round, step):
        game = game.advanced(game.position)
    return game


def inputs(page):
    cells = (cell for sheet in page["sheets"] for row in sheet["rows"] for cell in row)
    return {cell["label"]: cell for cell in cells if isinstance(cell, dict)}


def move(game, seat, by_label):
    fields = inputs(view(game, seat))
    return game.moved(game.position, seat, {fields[k]["id"]: v for k, v in by_label.items()})


def panel(page, title):
    return next(own for own in page["panels"] if own["title"] == title)


def figures(game, seat):
    """By name: this game's, and the agent's."""
    rows = panel(view(game, seat), "The figures")["rows"]
    return {
        name: [float(cell.replace(",", "").replace("\u2212", "-")) for cell in cells]
        for name, *cells in rows
    }


class Client:
    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}/"

    def ask(self, path, token="", body=None, headers=None):
        sent = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        data = json.dumps(body) if isinstance(body, dict) else body
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            method = "GET" if body is None else "POST"
            connection.request(method, f"/api/{path}", data, sent | (headers or {}))
            response = connection.getresponse()
            return response.status, json.loads(response.read())

    def ok(self, *request):
        status, answer = self.ask(*request)
        assert status == 200, answer
        return answer

    def open_class(self, name):
        """The teacher's token, and each seat's."""
        teacher = self.ok("games", "", {"lesson": name})["token"]
        return teacher, {own["name"]: own["token"] for own in self.ok("view", teacher)["seats"]}

    def advance(self, token):
        return self.ok("advance", token, {"position": self.ok("view", token)["position"]})


@contextmanager
def serving(folder, key=None, port=0):
    lessons = {name: lesson(name) for name in [*bundled(), "ring"]}
    with closing(Store(folder)) as store, socket.create_server(("127.0.0.1", port)) as listener:
        server = server_of(Classroom(lessons, store, key).app())
        client = Client(listener.getsockname()[1])
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield client
        finally:
            server.should_exit = True
            thread.join()
