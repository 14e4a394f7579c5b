"""The folder of saved games: a JSON file each, on disk before a move is confirmed."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout
from pydantic import ValidationError

from tieline.classroom.decisions import STEPS
from tieline.classroom.game import FORMAT_VERSION, Game
from tieline.errors import InputError

MOST_GAMES = 5_000


class Pass(NamedTuple):
    """What a token opens: a seat of a game, or the teacher's view if `seat` is None."""

    game: str
    seat: str | None


class Store:
    """A file that cannot be read is left as it is, and named in `problems`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.games, self.problems = folder, dict[str, Game](), list[str]()
        self._passes: dict[bytes, Pass] = {}
        self._paths: dict[str, Path] = {}
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: expected a folder for the games, found a file.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._lock = FileLock(folder / ".lock", blocking=False, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another classroom uses these games. Stop it, or give --games another "
                "folder."
            ) from None
        for path in sorted(folder.glob("*.json")):
            try:
                game = _read(path)
                if game.id in self.games:
                    raise InputError(f"it is the same game as {self._paths[game.id].name}")
                self._paths[game.id] = path
                self._know(game)
            except (InputError, OSError) as error:
                self.problems.append(f"{path} was not opened: {error}.")

    def close(self) -> None:
        self._lock.release()

    def find(self, token: str) -> Pass | None:
        """By its hash, so that the time taken tells nothing of any token."""
        return self._passes.get(_hashed(token))

    def save(self, game: Game) -> None:
        if game.id not in self.games and len(self.games) >= MOST_GAMES:
            raise InputError(f"There are {MOST_GAMES:,} saved games. The host must remove some.")
        path = self._paths.get(game.id, self.folder / f"{game.id}.json")
        partial = path.with_suffix(".partial")
        with open(partial, "w", encoding="utf-8", opener=_private) as file:
            file.write(game.model_dump_json(indent=1))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        with suppress(OSError):  # Windows cannot open a folder
            folder = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._know(game)

    def _know(self, game: Game) -> None:
        self.games[game.id] = game
        for name, seat in game.seats.items():
            self._passes[_hashed(seat.token)] = Pass(game.id, name)
        if game.teacher:
            self._passes[_hashed(game.teacher)] = Pass(game.id, None)


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _hashed(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _read(path: Path) -> Game:
    try:
        version = json.loads(text := path.read_text(encoding="utf-8-sig"))["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("it is no saved game, or it is damaged") from None
    if version != FORMAT_VERSION:
        raise InputError(f"it has format {version}, and this tieline reads {FORMAT_VERSION}")
    try:
        game = Game.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    rounds = range(1, len(game.lesson.rounds) + 1)
    places = [(game.round, game.step), *((move.round, move.step) for move in game.moves)]
    if any(round not in rounds or step not in STEPS for round, step in places):
        raise InputError("it names a round or a step that its lesson lacks")
    if any(move.seat not in game.seats for move in game.moves):
        raise InputError("it has a move of a seat that it lacks")
    return game
