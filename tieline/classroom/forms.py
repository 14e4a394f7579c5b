"""What a page asks a person to fill in, and the check of what comes back."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tieline.classroom.display.panels import number
from tieline.errors import InputError

Value = float | str | bool
Values = dict[str, Value]
_ROUNDING = 1e-6


def key(what: str, name: str = "", period: int | None = None) -> str:
    """Saved games hold these. The user's name comes last, as it may have any character."""
    return f"{what}/{'' if period is None else period + 1}/{name}"


@dataclass(frozen=True)
class Input:
    """A choice if it has `choices`, a tick if its value is a bool, and else a number."""

    id: str
    label: str
    value: Value
    low: float = 0.0
    high: float = 0.0
    choices: dict[str, str] = field(default_factory=dict)

    def checked(self, given: Any) -> Value:
        if self.choices:
            fits, expected = isinstance(given, str) and given in self.choices, "one of the choices"
        elif isinstance(self.value, bool):
            fits, expected = isinstance(given, bool), "yes or no"
        else:
            expected = f"a number from {number(self.low)} to {number(self.high)}"
            is_number = isinstance(given, int | float) and not isinstance(given, bool)
            if fits := is_number and self.low - _ROUNDING <= given <= self.high + _ROUNDING:
                given = float(min(max(given, self.low), self.high))
        if not fits:
            found = "nothing" if given in (None, "") else str(given)[:40]
            marked = isinstance(given, str) and re.fullmatch(r".?\d+[., ]\d{3}", given)
            hint = " Write it without a mark for thousands." * bool(marked)
            raise InputError(f"{self.label}: found {found}, expected {expected}.{hint}")
        return given


def amount(id: str, label: str, value: float, low: float, high: float) -> Input:
    value, low, high = (round(float(own), 6) + 0.0 for own in (value, low, high))
    return Input(id, label, min(max(value, low), high), low, high)


@dataclass(frozen=True)
class Sheet:
    """A table whose cells are text or inputs."""

    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Input]]

    def inputs(self) -> Iterator[Input]:
        return (cell for row in self.rows for cell in row if isinstance(cell, Input))


def filled_in(sheets: Sequence[Sheet], given: Mapping[str, Any]) -> Values:
    """Every input's value, which is the form's own where none is given."""
    inputs = {own.id: own for sheet in sheets for own in sheet.inputs()}
    for name in sorted(given.keys() - inputs.keys()):
        raise InputError(f'Your form has no field "{name[:80]}".')
    return {name: own.checked(given.get(name, own.value)) for name, own in inputs.items()}
