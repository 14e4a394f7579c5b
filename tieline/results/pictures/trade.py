"""The net positions that the auction could choose from in one period."""

from collections.abc import Callable

import numpy as np

from tieline.errors import InputError, SolverError
from tieline.geometry.outline import Outline, projection
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape
from tieline.results.drawing.chart import Chart, NothingToDraw
from tieline.results.drawing.domain import domain_figure, framed, outside
from tieline.results.pictures.period import Period

# A period's flow-based domain in a plane, given the size of its frame in MW.
DomainProjection = Callable[[Period, float], tuple[Polytope, Outline]]

_NONE = {
    "nodal": "A nodal market has no domain between zones: the auction sees every line.",
    "copper-plate": "A copper plate has no domain: the auction trades as if no line had a limit.",
}
_HOW = (
    "The shaded area holds the net positions that the auction could choose, with exports positive. "
    "Each numbered edge is a limit that the legend names."
)
_SUMS = "It is the sum of those borders' net transfer capacities (NTC)."


def domain_chart(period: Period, planes: DomainProjection) -> Chart:
    method = period.result.summary["method"]
    if method in _NONE:
        raise NothingToDraw(_NONE[method])
    if len(period.by_price) < 2:
        raise NothingToDraw("With one zone there is no trade between zones, and so no domain.")
    frame = max(period.result["generators"]["capacity_mw"].sum(), 1.0)
    try:
        domain, outline = _of_borders(period, frame) if method == "ntc" else planes(period, frame)
    except (InputError, SolverError) as error:
        raise NothingToDraw(f"The domain cannot be drawn: {error}") from None
    name = "NTC" if method == "ntc" else "flow-based"
    words = [_HOW, *[_SUMS] * (method == "ntc"), *_view(domain, outline), *outside(domain)]
    return Chart(f"The {name} domain", " ".join(words), domain_figure(domain, outline))


def _view(domain: Polytope, outline: Outline) -> list[str]:
    words = []
    if len(domain.zones) == 2:
        words.append("What one zone exports the other imports, so the area is a line.")
    elif outline.balance is None:
        words.append("Other zones and links are free to make up the balance.")
    else:
        held = ", and other zones and links stay as they cleared" * (len(domain.zones) > 3)
        words.append(f"Zone {domain.zones[outline.balance]} makes up the balance{held}.")
    if len(outline.names) < 3 and len(domain.zones) > 2:
        words.append("In this plane the domain has no area.")
    if domain.base is not None:
        words.append("The base case is what TSOs expected two days ahead; it may lie outside.")
    return words


def _together(borders: list[str]) -> str:
    return f"border{'s' * (len(borders) > 1)} {', '.join(borders)}" if borders else "no border"


def _of_borders(period: Period, frame: float) -> tuple[Polytope, Outline]:
    """The cheapest zone, the dearest, and all others as one."""
    (x, *others, y), borders = period.by_price, period["borders"]
    zones = [x, y, *(["others"] if others else [])]
    start, end = (
        np.array([{x: 0, y: 1}.get(zone, 2) for zone in borders[key]], dtype=np.intp)
        for key in ("from_zone", "to_zone")
    )
    alone = np.eye(len(zones), dtype=bool)
    groups = np.vstack([alone, ~alone]) if others else alone
    leaving = groups[:, start] & ~groups[:, end]
    names = [_together(borders["border"][own].tolist()) for own in leaving]
    ram = np.array([borders["capacity_mw"].to_numpy()[own].sum() for own in leaving])
    point = np.array([period.positions[x], period.positions[y], 0.0])
    point[2] = -point.sum()
    rows = groups.astype(float), ram, np.array(names, dtype=str)
    region = np.zeros(len(zones), dtype=np.intp)
    domain = framed(Polytope(np.array(zones), region, *rows, point=point[: len(zones)]), frame)
    return domain, projection(Shape(domain), 0, 1)
