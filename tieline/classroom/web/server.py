"""Open the classroom: read the lessons and the saved games, and listen."""

import socket
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import psutil
import uvicorn
from starlette.applications import Starlette

from tieline.classroom.game import new_token
from tieline.classroom.lesson import Lesson, bundled, find, read_lesson
from tieline.classroom.rounds import course_of
from tieline.classroom.stage import Stage
from tieline.classroom.store import Store
from tieline.classroom.web.app import Classroom
from tieline.classroom.web.guards import is_loopback
from tieline.errors import InputError

_LISTED_GAMES = 5


def lessons_of(name: str | None, say: Callable[[str], None]) -> dict[str, Lesson]:
    """A named one is played through by agents, so that its faults show before the class sits."""
    if name is None:
        return {name: read_lesson(path) for name, path in bundled().items()}
    lesson = read_lesson(path := find(name))
    rounds = course_of(lesson, path.name).rounds
    for note in dict.fromkeys(note for own in rounds for note in own.inputs.notes):
        say(f"Note: {note}")
    for number, own in enumerate(rounds, 1):
        kinds = sorted({fallback.kind for fallback in Stage(own.inputs).played.run.fallbacks})
        if kinds:
            say(f"Note: when agents play round {number}, it has: {', '.join(kinds)}.")
    return {name if name in bundled() else path.stem: lesson}


def serve(
    lesson: str | None, host: str, port: int, games: Path, say: Callable[[str], None]
) -> None:
    lessons = lessons_of(lesson, say)
    with closing(Store(games)) as store, _listening(host, port) as listener:
        address, port = listener.getsockname()[:2]
        key = None if is_loopback(address) else new_token()
        base, *others = (f"http://{name}:{port}" for name in _names(host, address))
        app = Classroom(lessons, store, key).app()
        for problem in store.problems:
            say(f"Warning: {problem}")
        say(f"The classroom is at {base}/{f'#{key}' if key else ''}")
        for other in others:
            say(f"and, on another network, at {other}/#{key}")
        if key:
            say("Whoever has that address can start games. The traffic is not encrypted.")
        for game in [own for own in store.games.values() if own.teacher][-_LISTED_GAMES:]:
            about = f"{game.created:%Y-%m-%d}, {game.lesson.title!r}"
            say(f"The class of {about}: {base}/play#{game.teacher}")
        say(f"Games are saved in {games}. Stop with Ctrl+C.")
        with suppress(KeyboardInterrupt):
            server_of(app).run([listener])


def server_of(app: Starlette) -> uvicorn.Server:
    config = uvicorn.Config(
        app, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=5
    )
    return uvicorn.Server(config)


def _listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=512)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"cannot listen at {host}, port {port}: {cause}. Choose another --port or --host."
        ) from None


def _names(host: str, address: str) -> list[str]:
    """Those by which others reach a server: for all networks, this computer's address on each."""
    if address not in ("0.0.0.0", "::"):
        return [f"[{host}]" if ":" in host else host]
    is_up = {name for name, own in psutil.net_if_stats().items() if own.isup}
    return [
        own.address
        for name, addresses in psutil.net_if_addrs().items()
        for own in addresses
        if name in is_up and own.family == socket.AF_INET and not is_loopback(own.address)
        if address == "0.0.0.0"
    ] or [socket.gethostname()]
