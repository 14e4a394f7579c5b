"""A study's runs, before they are compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tieline.results.result import Result

INDEX = "study.json"
COMPARED = "compared"  # a key of the summary, true where the designs are copies of results


@dataclass(frozen=True)
class Entry:
    """One run of a study."""

    name: str
    folder: str
    design: str  # the name without the seed
    values: dict[str, Any] = field(default_factory=dict)  # of the varied keys
    is_reference: bool = False  # added only for the efficiency index
    nodal: str | None = None  # the entries that its efficiency is measured between
    unlimited: str | None = None
    error: str | None = None


class Runs:
    """`entries` lists every run, and `results` has the result of each that did not fail."""

    def __init__(
        self,
        summary: dict[str, Any],
        entries: list[Entry],
        results: Mapping[str, Result],
        path: Path | None = None,
    ) -> None:
        self.summary, self.entries, self.results, self.path = summary, entries, results, path
