"""The tables of a book as DataFrames."""

from tieline.formats.books.tables import TABLES
from tieline.formats.files.options import ReadOptions
from tieline.formats.tables import frames
from tieline.formats.tables.frames import Frames
from tieline.formats.tables.table import Table

__all__ = ["Frames", "read_frames"]


def read_frames(source: Frames, options: ReadOptions) -> tuple[dict[str, Table], list[str]]:
    """Every table of a book by name, and notes for the user."""
    return frames.read_frames(source, TABLES, options, "book")
