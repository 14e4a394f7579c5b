"""Finding what a change names, and naming it in a note."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from tieline.arrays import Index, Text
from tieline.errors import InputError, did_you_mean
from tieline.formats.files.names import words

_MOST_LISTED = 12


def find(key: str, names: Sequence[str], ids: Text, noun: str) -> Index:
    """The positions of `names`, each of which may be given once."""
    found = np.asarray(pd.Index(ids).get_indexer(pd.Index(names, dtype=str)), dtype=np.intp)
    if (found < 0).any():
        raise _unknown(key, names[int(found.argmin())], ids.tolist(), noun)
    require_once(key, names, noun)
    return found


def require_once(key: str, names: Iterable[str], noun: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'changes.{key}: the {noun} "{name}" is there twice. Keep one.')


def alike(name: str, known: Iterable[str]) -> list[str]:
    """Those that differ from `name` at most by letter case and punctuation, which keys may lose."""
    return [other for other in known if other == name or words(other) == words(name) != []]


def spelt(key: str, name: str, values: Text, noun: str) -> list[str]:
    """Every spelling that `name` has among `values`."""
    known = np.unique(values).tolist()
    if not (found := alike(name, known)):
        raise _unknown(key, name, known, noun)
    return found


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _unknown(key: str, name: str, known: list[str], noun: str) -> InputError:
    hint = did_you_mean(name, known) or f" It has: {listed(known) or 'none'}."
    return InputError(f'changes.{key}: the case has no {noun} "{name}".{hint}')
