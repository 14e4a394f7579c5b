"""The licence notice that goes with every copy of a case's data."""

from pathlib import Path

from tieline.errors import writing

FILE = "DATA-LICENSE.md"  # in a case's folder
ATTRIBUTE = "licence"  # the key in the `attrs` of each of its DataFrames


def read_licence(folder: Path) -> str:
    """The notice in a case's folder; empty if there is none."""
    path = folder / FILE
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def write_licence(notice: str, folder: Path) -> None:
    """Put the notice into a case's folder, unless it is empty."""
    if notice:
        with writing(folder / FILE) as path:
            path.write_text(notice, encoding="utf-8")
