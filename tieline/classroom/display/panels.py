"""The parts of a page. The browser draws them, and treats every string as text.

A part with a `period` is shown when that period is chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

Point = tuple[float, float]


def number(value: float, digits: int = 2, signed: bool = False) -> str:
    """Without trailing zeros."""
    if abs(value) == float("inf"):
        return "no limit"
    rounded = round(float(value), digits) + 0.0
    text = f"{abs(rounded):,.{digits}f}"
    sign = "\u2212" if rounded < 0 else "+" if signed and rounded else ""
    return sign + (text.rstrip("0").rstrip(".") if digits else text)


def paragraphs(text: str) -> list[str]:
    parts = "\n".join(line.strip() for line in text.splitlines()).split("\n\n")
    return [" ".join(part.split()) for part in parts if part.strip()]


@dataclass(frozen=True)
class Note:
    title: str
    lines: Sequence[str]
    tone: str = "plain"  # or "good" or "alarm"
    period: int | None = None
    folded: bool = False
    kind: str = "note"


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    period: int | None = None
    folded: bool = False
    kind: str = "table"


@dataclass(frozen=True)
class Node:
    at: Point
    name: str
    zone: str
    labels: Sequence[str]


@dataclass(frozen=True)
class Edge:
    start: int
    end: int
    label: str
    arrow: bool = False
    overloaded: bool = False


@dataclass(frozen=True)
class Map:
    title: str
    note: str
    nodes: Sequence[Node]
    edges: Sequence[Edge]
    period: int | None = None
    folded: bool = False
    kind: str = "map"


@dataclass(frozen=True)
class Trace:
    name: str
    style: str  # "line", "area" or "point"
    points: Sequence[Point]
    labels: Sequence[str] = field(default_factory=tuple)  # of the edge that starts at each point


@dataclass(frozen=True)
class Plot:
    title: str
    note: str
    x: str
    y: str
    traces: Sequence[Trace]
    period: int | None = None
    folded: bool = False
    kind: str = "plot"


Panel = Note | Table | Map | Plot
