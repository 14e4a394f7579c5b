"""Give back a chunk's memory when it ends.

Agents and their world refer to each other, so only Python's cycle collector frees them and their
solvers. Left alone it comes too seldom, as it counts objects and not bytes.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def sweeping() -> Iterator[Callable[[], object]]:
    """A collection that is quick, as it passes over all that existed before the block."""
    gc.freeze()
    try:
        yield gc.collect
    finally:
        gc.unfreeze()
