"""TOML files, as editors save them and as people type them."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from tieline.errors import InputError
from tieline.formats.files.guards import MAX_SETTINGS_BYTES, read_bytes
from tieline.formats.files.names import misspelling_of, tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.text import as_utf8

_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')
_ENCODING = re.compile(rb"""(?im)(?:^|\r)\s*(?:files\.)?encoding\s*=\s*["']([\w-]+)["']""")
_SECTION = re.compile(r"\[(?P<key>[^\[\]\"',]+)\]\s*(#.*)?")
_PAIR = re.compile(
    r"""(?P<key>[\w .-]+?)\s*=\s*
    (?:"(?P<quoted>[^"']*)"|(?P<bare>[^"'\[{#=]+?)|(?P<other>.+?))
    (?:\s+\#[^"']*)?""",
    re.VERBOSE,
)
_LINE = re.compile(r"\(at line (\d+)")
_MOST_MENDED = 100


def read_toml(path: Path, keys: Collection[str] = ()) -> dict[str, Any]:
    """Lines that are valid TOML mean what TOML says. Others are mended where that is safe.

    A value that TOML does not know, such as 0,7, comes back as text. `keys` are the names that the
    file may use; they tell a title from a setting that lacks its "=".
    """
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    stated = _ENCODING.search(data)
    options = ReadOptions(encoding=stated[1].decode() if stated else None)
    lines = re.split(r"\r\n?|\n", as_utf8(path.name, data, options, [], "line").decode())
    mended: list[int] = []
    while True:
        try:
            return tomllib.loads("\n".join([*lines, ""]))
        except (ValueError, RecursionError) as error:
            at = int(found[1]) - 1 if (found := _LINE.search(str(error))) else None
            if at is None or at in mended or at >= len(lines) or len(mended) > _MOST_MENDED:
                problem = re.sub(r", column \d+", "", str(error))
                raise InputError(
                    f"{path.name}: not valid TOML: {problem}. Expected lines such as [section] "
                    'and key = "text". A remark starts with #.'
                ) from None
            at_top = not any(line.partition("#")[0].strip() for line in lines[:at])
            lines[at] = _mend(tidy(lines[at]).translate(_TYPOGRAPHY), keys, at_top)
            mended.append(at)


def plain_key(key: str) -> str:
    """`Min RAM` and `min-ram` are `min_ram`."""
    return re.sub(r"[\s-]+", "_", tidy(key).lower())


def _mend(line: str, keys: Collection[str], at_top: bool) -> str:
    if line.startswith("```") or line == "\x1a" or (at_top and _is_title(line, keys)):
        return ""
    if section := _SECTION.fullmatch(line):
        return f"[{_quoted(section['key'])}]"
    if not (pair := _PAIR.fullmatch(line)):
        return line
    value = pair["other"] or pair["bare"] or f'"{pair["quoted"]}"'
    try:
        tomllib.loads(f"key = {value}")
    except (ValueError, RecursionError):
        if not pair["other"]:
            value = f"'{pair['bare'] or pair['quoted']}'"  # in these quotes, \ is no escape
    return f"{_quoted(pair['key'])} = {value}"


def _quoted(key: str) -> str:
    return ".".join(f"'{part.strip()}'" for part in key.split("."))


def _is_title(line: str, keys: Collection[str]) -> bool:
    """`days 7` and `dais: 7` are slips, and `Case study of the winter` is a title."""
    if "=" in line or line.startswith("["):
        return False
    parts = line.replace(":", ": ").split()
    for length in (1, 2, 3):
        name, rest = " ".join(parts[:length]), parts[length:]
        is_value = len(rest) < 2 or name.endswith(":") or not rest[0].isalpha()
        if is_value and misspelling_of(name, keys, ()):
            return False
    return True
