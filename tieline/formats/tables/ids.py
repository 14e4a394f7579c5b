"""The order of ids."""

import re
from collections.abc import Iterable

import numpy as np

from tieline.arrays import Index

_DIGITS = re.compile(r"([0-9]+)")


def natural_order(ids: Iterable[str]) -> Index:
    """The positions that sort `ids` as people do: L2 before L10. Ties go by character code."""
    keys = [(_natural_key(name), name) for name in ids]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _natural_key(name: str) -> list[str | int]:
    parts = _DIGITS.split(name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]
