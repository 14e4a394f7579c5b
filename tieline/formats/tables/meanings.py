"""What the text of a setting may stand for. Numbers and dates are read as in a table."""

from typing import Any

import numpy as np
import pyarrow as pa

from tieline.errors import InputError
from tieline.formats.files.names import tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.sheet import Cells
from tieline.formats.files.spec import Column
from tieline.formats.tables.decimals import AMBIGUOUS, NumberReader
from tieline.formats.tables.times import read_times


def meanings(text: str, options: ReadOptions) -> list[Any]:
    """A truth value or the text in lower case, then any number, date and time that it spells.

    Text that spells two numbers or two dates is an error.
    """
    text = tidy(text)
    found: list[Any] = [{"true": True, "false": False}.get(text.lower(), text.lower())]
    cells = Cells("", "", np.zeros(1, np.intp), pa.array([text]))
    for read in (_as_number, _as_time):
        try:
            found += read(cells, options)
        except InputError as error:
            if AMBIGUOUS in str(error):
                raise
    return found


def whole_number(value: Any) -> int | None:
    """The whole number that a setting is or spells, if there is one."""
    try:
        spelt = meanings(value, ReadOptions()) if isinstance(value, str) else [value]
    except InputError:
        return None
    return next((each for each in spelt if type(each) is int), None)


def _as_number(cells: Cells, options: ReadOptions) -> list[Any]:
    number = float(
        NumberReader([cells], True, options.decimal).read(cells, Column("", "number"))[0]
    )
    return [int(number) if number.is_integer() and abs(number) < 2**53 else number]


def _as_time(cells: Cells, options: ReadOptions) -> list[Any]:
    time = read_times(cells, options)[0]
    is_date = time.tz is None and time == time.normalize()
    return [time.date()] * is_date + [time.to_pydatetime()]
