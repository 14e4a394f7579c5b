"""Give back a chunk's memory when it ends.

Agents and their world refer to each other, so only Python's cycle collector frees them and their
solvers. Left alone it comes too seldom, as it counts objects and not bytes.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN = 50_000


@contextmanager
def sweeping() -> Iterator[Callable[[], object]]:
    """A collection that is quick, as it passes over all that existed before the block.

    Python's own collections find next to nothing inside a chunk, so they are made rarer.
    """
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_BETWEEN), *usual[1:])
    try:
        yield _collect
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


def _collect() -> None:
    """Twice: the grids' factors are let go only when the messages that describe them have gone."""
    gc.collect()
    gc.collect()
