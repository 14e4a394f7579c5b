"""The errors that tieline raises on purpose."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Something the user can fix. The message names the place and the cause."""


class SolverError(RuntimeError):
    """A solver ended with neither an answer nor a proof that there is none."""


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Name `path` in an error of the system that names no file, as when a disk is full."""
    try:
        yield path
    except OSError as error:
        if error.filename is None:
            error.strerror = os.strerror(error.errno) if error.errno else str(error)
            error.filename = str(path)
        raise


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, naming the nearest known word; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
