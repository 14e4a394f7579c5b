"""A figure with its words."""

from dataclasses import dataclass

from tieline.errors import InputError
from tieline.results.drawing.figures import Figure

INK, QUIET, FAINT = "#1c2530", "#56616e", "#9aa3ad"

ROLES = {
    "supplier": "Suppliers",
    "generator": "Generators",
    "tso": "TSOs",
    "exchange": "Exchange",
    "coordinator": "Coordinator",
    "holder": "Holders of rights",
    "upkeep": "Upkeep",
    "public": "Public",
}


@dataclass(frozen=True)
class Chart:
    title: str  # plain text, like the caption
    caption: str
    figure: Figure


class NothingToDraw(InputError):
    """The result has no such figure. The message is a sentence that can stand in its place."""
