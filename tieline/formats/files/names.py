"""Telling a known name of a table or column from a misspelt one and from an unrelated one."""

import re
import unicodedata
from collections.abc import Collection
from difflib import SequenceMatcher
from functools import lru_cache

_WORD = re.compile(r"[^\W_]+")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def tidy(text: str) -> str:
    """`text` without what a reader cannot see: padding, and how spaces and accents are encoded."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\xa0", " ").strip()


@lru_cache(4096)
def fold(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: `Limit (MW)` is `limit_mw`."""
    return "".join(words(name))


def misspelling_of(name: str, absent: Collection[str], present: Collection[str]) -> str | None:
    """The absent name that `name` seems to be meant as, unless it is nearer to a present one."""
    similar = [known for known in [*absent, *present] if _resembles(name, known)]
    nearest = max(similar, key=lambda known: _likeness(name, known), default=None)
    return nearest if nearest in absent else None


def _resembles(name: str, known: str) -> bool:
    short, long = sorted((fold(name), fold(known)), key=len)
    return len(short) >= 3 and (
        _likeness(name, known) >= 0.75
        or sorted(short) == sorted(long)
        or long.startswith(short)
        or words(known)[0] in words(name)
    )


def _likeness(name: str, known: str) -> float:
    return SequenceMatcher(None, fold(name), fold(known)).ratio()


def words(name: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return _WORD.findall(unicodedata.normalize("NFKC", name).casefold())
