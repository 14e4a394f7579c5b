"""The fields of a case struct, from an M-file or a MAT-file. Nothing in either is run."""

import io
import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tieline.errors import InputError
from tieline.formats.files import guards
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.text import as_utf8

MAX_BYTES = 500 * 10**6

_STRING = r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\""
_NOT_CODE = re.compile(rf"(?P<string>{_STRING})|(?P<more>\.\.\..*\n?)|[%#].*")
_JOINED = "\v"  # stands for the end of a line that is continued, so that lines can be counted
_GAP = re.compile(r"[\s;,\x1a]*+")
_FUNCTION = re.compile(r"function\b *\[? *(?:(?P<name>\w+) *\]? *=)?.*")
_END = re.compile(r"(?:end|endfunction|return)\b")
_FIELD = re.compile(
    rf"""(?P<struct>\w+)\.(?P<field>[\w.]+)\s*=\s*
    (?P<value>\[[^\[\]]*+\] | \{{(?:{_STRING}|[^{{}}'"])*+\}} | {_STRING} | [\w.+-]+)
    [ \t]*(?=[;,\n]|\Z)""",
    re.VERBOSE,
)
_CELL = re.compile(rf"{_STRING}|[;\n]|[^\s,;]+")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
_RESAVE = "In MATPOWER, savecase('plain', loadcase('{}')) writes the same case as plain numbers."


def read_fields(path: Path, options: ReadOptions, remarks: list[str]) -> dict[str, Any]:
    """Numbers come as matrices, cells as a list of rows of text, and text as it is."""
    data = guards.read_bytes(path, MAX_BYTES)
    if path.suffix.lower() == ".mat":
        return _from_mat(path.name, data)
    return _from_text(path, as_utf8(path.name, data, options, remarks, "line").decode())


def _from_text(path: Path, text: str) -> dict[str, Any]:
    code = _NOT_CODE.sub(
        lambda part: part["string"] or _JOINED * bool(part["more"]), _without_blocks(text)
    )
    fields: dict[str, Any] = {}
    name, at, line = None, 0, 1
    while (start := _GAP.match(code, at).end()) < len(code):  # type: ignore[union-attr]
        line += _lines(code[at:start])
        if not fields and (found := _FUNCTION.match(code, start)):
            name = found["name"]
        elif (found := _FIELD.match(code, start)) and name in (None, found["struct"]):
            name, first = found["struct"], line + _lines(code[start : found.start("value")])
            fields[found["field"]] = _value(path, found["value"], first)
        elif (found := _END.match(code, start)) and _GAP.fullmatch(code, found.end()):
            break
        else:
            statement = " ".join(code[start : start + 60].partition("\n")[0].split())
            if re.fullmatch(r"[\w.]+ ?= ?\[[^\]]*", statement) and "." in statement:
                raise InputError(
                    f'{path.name}, line {line}: the matrix at "{statement}" does not end in "];".'
                )
            raise InputError(
                f'{path.name}, line {line}: found "{statement}", expected data such as '
                f"mpc.bus = [...]. tieline runs no MATLAB code. {_RESAVE.format(path.stem)}"
            )
        line, at = line + _lines(found[0]), found.end()
    return fields


def _without_blocks(text: str) -> str:
    """Block comments may nest, and their marks stand alone on a line."""
    lines, depth = re.split(r"\r\n?|\n", text.replace(_JOINED, " ")), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)


def _lines(text: str) -> int:
    return text.count("\n") + text.count(_JOINED)


def _value(path: Path, text: str, line: int) -> Any:
    if text[0] in "'\"":
        return _unquoted(text)
    if text[0] != "{":
        return _matrix(path, text.strip("[]"), line)
    rows: list[list[str]] = [[]]
    for cell in _CELL.findall(text[1:-1]):
        if cell in ";\n":
            rows.append([])
        else:
            rows[-1].append(_unquoted(cell))
    return [row for row in rows if row]


def _unquoted(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0]) if text[0] in "'\"" else text


def _matrix(path: Path, text: str, first_line: int) -> np.ndarray:
    rows: list[list[float]] = []
    number = first_line
    for line in text.split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in line.split(";"))):
            if wrong := next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None):
                raise InputError(
                    f'{path.name}, line {number}: found "{wrong[:40]}", expected a number. If it '
                    f"is a formula, tieline does not compute it. {_RESAVE.format(path.stem)}"
                )
            if rows and len(cells) != len(rows[0]):
                raise InputError(
                    f"{path.name}, line {number}: found {len(cells)} numbers, but the first row "
                    f"of this matrix has {len(rows[0])}."
                )
            rows.append([float(cell.lower().replace("d", "e")) for cell in cells])
        number += 1 + line.count(_JOINED)
    return np.array(rows) if rows else np.zeros((0, 0))


def _from_mat(file: str, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        guards.check_count(file, _unpacked_size(data), MAX_BYTES, "bytes when unpacked")
        content = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # SciPy has no one class for a damaged file
        raise InputError(
            f"{file} cannot be read as a MAT-file ({error}). Save it with savecase, or with "
            "save and the option -v7."
        ) from None
    variables = {name: value for name, value in content.items() if isinstance(value, np.ndarray)}
    cases = [value for value in variables.values() if "bus" in (value.dtype.names or ())]
    if sum(case.size for case in cases) > 1:
        raise InputError(f"{file} holds several cases. Save one alone.")
    if cases and cases[0].size:
        variables = {name: cases[0].flat[0][name] for name in cases[0].dtype.names or ()}
    return {name: _plain(value) for name, value in variables.items()}


def _unpacked_size(data: bytes) -> int:
    """After a header of 128 bytes, each variable states its size; type 15 is a packed one."""
    tag = struct.Struct(">II" if data[126:128] == b"MI" else "<II")
    at, total = 128, 0
    while at + tag.size <= len(data) and data[126:128] in (b"MI", b"IM") and total <= MAX_BYTES:
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == 15:
            total += len(zlib.decompressobj().decompress(data[at : at + size], MAX_BYTES + 1))
        at += size
    return total


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.ndim > 2:
        return None
    if value.dtype.kind == "U":
        return "".join(value.flat)
    if value.dtype.kind == "O":
        return [["".join(map(str, np.ravel(cell))) for cell in row] for row in value]
    return np.atleast_2d(value.astype(float)) if value.dtype.kind in "buif" else None
