"""`tieline classroom`"""

from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from tieline.errors import InputError


def classroom(
    lesson: Annotated[
        str | None,
        typer.Argument(
            metavar="[LESSON]", help="A lesson's file or bundled name. Default: all bundled."
        ),
    ] = None,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where to listen; 0.0.0.0 lets other computers in."),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")
    ] = 8765,
    games: Annotated[Path, typer.Option(metavar="DIR", help="Where games are saved.")] = Path(
        "tieline-games"
    ),
) -> None:
    """Start a web server on which learners play a TSO, a generator or the exchange."""
    if missing := [name for name in ("starlette", "uvicorn") if not find_spec(name)]:
        raise InputError(
            f"the classroom needs {', '.join(missing)}. In tieline's folder, run: "
            "pip install '.[classroom]'"
        )
    if not host.strip():
        raise InputError("--host: found nothing, expected an address such as 0.0.0.0.")
    from tieline.classroom.web.server import serve

    serve(lesson, host, port, games.expanduser(), partial(print, flush=True))
