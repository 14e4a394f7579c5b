"""The routes. They serve the classroom's own pages, and are no interface for programs.

A link holds its token after the #, which browsers do not send. The page passes it in a header.
"""

import hmac
from asyncio import Lock
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from tieline.classroom.game import Game, TooLate
from tieline.classroom.lesson import Lesson
from tieline.classroom.pages import views
from tieline.classroom.store import Pass, Store
from tieline.classroom.web.guards import SameOrigin, body_of, refusal
from tieline.errors import InputError, SolverError
from tieline.scenarios.keys.values import Section

T = TypeVar("T")
B = TypeVar("B", bound=BaseModel)
_STATIC = Path(__file__).parents[1] / "static"
# Not left to the system, whose table on Windows may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Start(Section):
    lesson: str
    seat: str | None = None


class Advance(Section):
    position: str


class Move(Advance):
    values: dict[str, Any] | None


class Name(Section):
    player: str


class Classroom:
    """`key`, if there is one, is needed to see the lessons and to start games."""

    def __init__(self, lessons: Mapping[str, Lesson], store: Store, key: str | None) -> None:
        self.lessons, self.store, self.key = lessons, store, key
        self._covers = [views.cover(*own) for own in lessons.items()]
        self._turn = Lock()

    def app(self) -> Starlette:
        routes = [
            Route("/api/lessons", self.list_lessons),
            Route("/api/games", self.start, methods=["POST"]),
            Route("/api/view", self.view),
            Route("/api/move", self.move, methods=["POST"]),
            Route("/api/advance", self.advance, methods=["POST"]),
            Route("/api/name", self.name, methods=["POST"]),
            Route("/", _file(_STATIC / "index.html")),
            Route("/play", _file(_STATIC / "index.html")),
            *(
                Route(f"/{own.name}", _file(own))
                for own in _STATIC.iterdir()
                if own.suffix in _TYPES
            ),
        ]
        return Starlette(
            routes=routes,
            middleware=[Middleware(SameOrigin, local=self.key is None)],
            exception_handlers=dict.fromkeys(
                (HTTPException, InputError, SolverError, OSError), _refused
            ),
        )

    async def list_lessons(self, request: Request) -> Response:
        self._require_key(request)
        return JSONResponse({"lessons": self._covers})

    async def start(self, request: Request) -> Response:
        self._require_key(request)
        asked = await _read(request, Start)
        if asked.lesson not in self.lessons:
            raise InputError(f'There is no lesson "{asked.lesson[:80]}".')
        game = await self._in_turn(lambda: Game.start(self.lessons[asked.lesson], asked.seat))
        await self._in_turn(lambda: self.store.save(game))
        return JSONResponse({"token": game.teacher or game.seats[str(asked.seat)].token})

    async def view(self, request: Request) -> Response:
        own = self._pass(request)
        if request.query_params.get("known") == views.version(self.store.games[own.game], own.seat):
            return JSONResponse({"same": True})
        return await self._changed(own, lambda game: game)

    async def move(self, request: Request) -> Response:
        own, seat = self._seat(request)
        asked = await _read(request, Move)
        return await self._changed(own, lambda game: game.moved(asked.position, seat, asked.values))

    async def advance(self, request: Request) -> Response:
        own = self._pass(request)
        if own.seat is not None and self.store.games[own.game].teacher:
            raise HTTPException(403, "Only the teacher ends a step.")
        asked = await _read(request, Advance)
        return await self._changed(own, lambda game: game.advanced(asked.position))

    async def name(self, request: Request) -> Response:
        own, seat = self._seat(request)
        asked = await _read(request, Name)
        return await self._changed(own, lambda game: game.named(seat, asked.player))

    async def _changed(self, own: Pass, change: Callable[[Game], Game]) -> Response:
        def work() -> Response:
            game = change(before := self.store.games[own.game])
            page = JSONResponse(views.view(game, own.seat))
            if game is not before:
                self.store.save(game)
            return page

        return await self._in_turn(work)

    async def _in_turn(self, work: Callable[[], T]) -> T:
        """One at a time, in the order of arrival, while pages that only poll are answered."""
        async with self._turn:
            return await run_in_threadpool(work)

    def _require_key(self, request: Request) -> None:
        if self.key and not hmac.compare_digest(_token(request).encode(), self.key.encode()):
            raise HTTPException(
                403, "To start a game, use the whole address that the host printed."
            )

    def _pass(self, request: Request) -> Pass:
        if (own := self.store.find(_token(request))) is None:
            raise HTTPException(403, "This link opens no game here. Check that it is whole.")
        return own

    def _seat(self, request: Request) -> tuple[Pass, str]:
        if (own := self._pass(request)).seat is None:
            raise HTTPException(403, "The teacher has no seat. Open a seat's link to play it.")
        return own, own.seat


def _token(request: Request) -> str:
    return request.headers.get("authorization", "").removeprefix("Bearer ")


async def _read(request: Request, kind: type[B]) -> B:
    try:
        return kind.model_validate_json(await body_of(request))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80] or "the request"
        raise HTTPException(400, f"{place}: {first['msg']}.") from None


def _file(path: Path) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(_: Request) -> Response:
        return FileResponse(path, media_type=_TYPES[path.suffix])

    return endpoint


def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    if isinstance(error, InputError):
        return refusal(409 if isinstance(error, TooLate) else 422, str(error))
    if isinstance(error, OSError):
        return refusal(507, f"The game could not be saved, so nothing changed: {error.strerror}.")
    return refusal(422, f"The simulator could not play this, so nothing changed: {error}")
