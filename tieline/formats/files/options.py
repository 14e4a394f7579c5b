"""The settings that settle what a file leaves open."""

import re
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from tieline.errors import InputError, did_you_mean


@dataclass(frozen=True)
class ReadOptions:
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None  # of text files that are not Unicode

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal: found "{self.decimal}", expected "." or ",".')
        if self.date_order not in (None, "day-first", "month-first"):
            raise InputError(
                f'date_order: found "{self.date_order}", expected "day-first" or "month-first".'
            )
        if self.timezone is not None:
            _check_timezone(self.timezone)
        if self.encoding is not None:
            _check_encoding(self.encoding)


def with_flags(message: str) -> str:
    """The reader of tables names a scenario's keys, and a command has flags in their place."""
    return re.sub(r"\[files\] (\w+)(?: =)?", lambda key: f"--{key[1].replace('_', '-')}", message)


def _check_timezone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
        raise InputError(
            f'timezone: found "{name}", expected a name such as "Europe/Brussels" or "UTC".'
            + did_you_mean(name, known)
        ) from None


def _check_encoding(name: str) -> None:
    try:
        "text".encode(name)
    except LookupError:
        raise InputError(
            f'encoding: found "{name}", expected a name such as "cp1250" or "latin-1".'
        ) from None
