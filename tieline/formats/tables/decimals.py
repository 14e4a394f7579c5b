"""Numbers, with a decimal point or a decimal comma."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tieline.arrays import Floats, Mask
from tieline.errors import InputError
from tieline.formats.files.sheet import Cells, mask
from tieline.formats.files.spec import Column

AMBIGUOUS = "is ambiguous"  # in each error that a setting of [files] settles

_OTHER = {".": ",", ",": "."}
_SPACES = " '\u2019\u00a0\u2009\u202f"  # these can only group thousands
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234
_UNIT = r"(?i)[\s\pZ]*(%|[kMG]Wh?|p\.?u\.?)$"


class NumberReader:
    """Reads the numeric columns of one table, which share a decimal mark."""

    def __init__(self, columns: Sequence[Cells], point_is_decimal: bool, decimal: str | None):
        self._written = {cells: _written(cells) for cells in columns if not _is_numeric(cells)}
        self._stated = decimal is not None
        if point_is_decimal and not self._find(","):
            self._mark = "."
            if decimal == "," and not self._evident_mark() and (found := self._find(_EITHER_WAY)):
                raise found[0].error(
                    found[1],
                    f"{found[0].shown(found[1])} is ambiguous: [files] decimal is a comma, but "
                    "this file has no decimal commas. Add a 0 if the point marks decimals, or "
                    "remove it if it marks thousands.",
                )
        elif mark := decimal or self._evident_mark():
            self._mark = mark
        elif found := self._find(_EITHER_WAY):
            raise _ambiguous(*found)
        else:
            self._mark = "."

    def read(self, cells: Cells, column: Column) -> Floats:
        if _is_numeric(cells):
            values = _floats(cells.values.cast(pa.float64(), safe=False))
            blank = mask(cells.values.is_null())
        else:
            written = self._written[cells]
            values, blank = self._parse(written, column), mask(pc.equal(written.values, ""))
            if cells.numbers is not None:
                values = np.where(blank, cells.numbers, values)
                blank = blank & np.isnan(cells.numbers)
        if column.default is None:
            cells.refuse(blank, "a number.")
        cells.refuse(~np.isfinite(values) & ~blank, _expected("a finite number", column))
        _check_range(cells, values, column)
        return values if column.default is None else np.where(blank, column.default, values)

    def _parse(self, cells: Cells, column: Column) -> Floats:
        """NaN at blanks."""
        text, mark, group = cells.values, self._mark, _OTHER[self._mark]
        with suppress(pa.ArrowInvalid):
            if mark == ".":
                return _floats(text.cast(pa.float64()))
            if not _matches(text, r"\.").any():
                return _floats(pc.replace_substring(text, ",", ".").cast(pa.float64()))
        text = pc.replace_substring(text, "\u2212", "-")
        percent = _matches(text, r"\d[\s\pZ]?%$") & (column.kind == "share")
        text = pc.if_else(percent, pc.replace_substring_regex(text, r"[\s\pZ]?%$", ""), text)
        wrong = ~_matches(text, f"^$|{_pattern(mark)}")
        if wrong.any() and _matches(text, _pattern(group))[wrong.argmax()]:
            source = "[files] decimal says" if self._stated else "elsewhere in this table"
            cells.refuse(wrong, f'a number with the decimal mark "{mark}", as {source}.')
        cells.refuse(wrong, _expected("a number", column))
        unsure = _matches(text, _EITHER_WAY) & _matches(text, f"[{group}]")
        if unsure.any() and not (self._stated or self._groups_thousands):
            raise _ambiguous(cells, int(unsure.argmax()))
        text = pc.replace_substring_regex(text, rf"[{group}{_SPACES}]|^\+", "")
        text = pc.if_else(pc.equal(text, ""), "nan", pc.replace_substring(text, mark, "."))
        return _floats(text.cast(pa.float64())) / np.where(percent, 100, 1)

    def _evident_mark(self) -> str | None:
        """The mark of the first number that can be read in only one way."""
        for cells in self._written.values():
            text = pc.utf8_rtrim(pc.replace_substring(cells.values, "\u2212", "-"), "% \xa0")
            point, comma = _matches(text, _pattern(".")), _matches(text, _pattern(","))
            if (point != comma).any():
                return "." if point[(point != comma).argmax()] else ","
        return None

    @cached_property
    def _groups_thousands(self) -> bool:
        """Whether some number, such as 1,234.5, shows that the table groups its thousands."""
        return self._find(rf"\d[{_OTHER[self._mark]}]\d{{3}}[.,]\d") is not None

    def _find(self, pattern: str) -> tuple[Cells, int] | None:
        for cells in self._written.values():
            if (found := _matches(cells.values, pattern)).any():
                return cells, int(found.argmax())
        return None


def has_numbers(cells: Cells) -> bool:
    """Whether any cell is a number, with either decimal mark and perhaps with a unit."""
    if pa.types.is_nested(cells.values.type):
        return False
    text = pc.replace_substring_regex(pc.replace_substring(cells.text(), "\u2212", "-"), _UNIT, "")
    return bool(_matches(text, f"{_pattern('.')}|{_pattern(',')}").any())


def _pattern(mark: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER[mark]}{_SPACES}]\d{{3}})+)"
    return rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


def _ambiguous(cells: Cells, position: int) -> InputError:
    text = cells.values[position].as_py()
    mark = "," if "," in text else "."
    return cells.error(
        position,
        f'"{text}" is ambiguous: "{mark}" may mark decimals or thousands. Set [files] '
        f'decimal = "{mark}" for decimals, or "{_OTHER[mark]}" to read {text.replace(mark, "")}.',
    )


def _check_range(cells: Cells, values: Floats, column: Column) -> None:
    if column.kind == "share":
        outside = (values < 0) | (values > 1)
        first = values[outside.argmax()] if outside.any() else 0.0
        hint = f" {first:g} looks like a percentage: write {first / 100:g}." * bool(
            2 <= first <= 100
        )
        cells.refuse(outside, f"a share from 0 to 1.{hint}")
    if column.kind == "integer":
        cells.refuse((np.abs(values - np.trunc(values)) > 0), "a whole number.")
        cells.refuse(np.abs(values) > 2**53, "a whole number of at most 15 digits.")
    cells.refuse(values < column.low, f"at least {column.low:g}.")
    cells.refuse(values > column.high, f"at most {column.high:g}.")


def _expected(what: str, column: Column) -> str:
    return f"{what}." if column.default is None else f"{what} or a blank."


def _is_numeric(cells: Cells) -> bool:
    return bool(pa.types.is_floating(cells.values.type) or pa.types.is_integer(cells.values.type))


def _written(cells: Cells) -> Cells:
    """The cells that hold text; the others are blank."""
    if cells.numbers is not None:
        return replace(cells, values=pc.if_else(np.isnan(cells.numbers), cells.text(), ""))
    return replace(cells, values=cells.text())


def _matches(text: pa.Array, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, pattern))


def _floats(values: pa.Array) -> Floats:
    return np.asarray(values.to_numpy(zero_copy_only=False), dtype=float)
