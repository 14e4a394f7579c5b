"""The picture of a domain, in Plotly's JSON form."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import MW
from tieline.geometry.outline import Outline
from tieline.geometry.polytope import Polytope
from tieline.results.drawing.figures import COLOURS, Figure, as_text, new_figure

_MOST_LABELS = 20  # the longest edges have a number and a line in the legend
_EDGE_COLOURS = COLOURS[:-1]
_OUTSIDE_MW = 0.01
_FRAME = "no limit yet: the picture ends here"


def framed(domain: Polytope, mw: float) -> Polytope:
    """Cut off at `mw` in each zone, or beyond its marks, so that an open side can be drawn."""
    marked = [
        1.5 * np.abs(own).max(initial=0) for own in (domain.point, domain.base) if own is not None
    ]
    sides = np.vstack([np.eye(len(domain.zones)), -np.eye(len(domain.zones))])
    return replace(
        domain,
        ptdf=np.vstack([domain.ptdf, sides]),
        ram=np.append(domain.ram, np.full(len(sides), max([mw, *marked]))),
        names=np.append(domain.names, [_FRAME] * len(sides)),
    )


def outside(domain: Polytope) -> list[str]:
    """A sentence if the clearing point is not in the domain."""
    if (
        domain.point is None
        or (excess := domain.ptdf @ domain.point - domain.ram).max() <= _OUTSIDE_MW
    ):
        return []
    return [
        "The clearing point is outside this domain: it passes the margin of "
        f'"{domain.names[excess.argmax()]}" by {excess.max():,.2f} MW.'
    ]


def domain_figure(domain: Polytope, outline: Outline, hull: MW | None = None) -> Figure:
    """The outline with its edges numbered from 1, the base case and the clearing point.

    `hull` has the corners of the same view with long-term rights.
    """
    ring = np.vstack([outline.starts, outline.starts[:1]])
    area: dict[str, Any] = {
        "fill": "toself",
        "fillcolor": "rgba(120, 130, 140, 0.13)",
        "hoverinfo": "skip",
    }
    area |= {"line": {"color": "#9aa3ad", "dash": "dot"}, "showlegend": False}
    traces = [_through(ring) | {"mode": "lines"} | area]
    if hull is not None:
        dashed = {"line": {"color": COLOURS[-1], "dash": "dash", "width": 1.5}, "legendrank": 2}
        named = {"mode": "lines", "name": "With long-term rights", "hoverinfo": "x+y+name"}
        traces.append(_through(np.vstack([hull, hull[:1]])) | named | dashed)
    # A slice passes through the clearing point, and in general not through the base case.
    off_plane = outline.balance is not None and len(domain.zones) > 3
    base = "Base case, projected" if off_plane else "Base case"
    marks = (base, domain.base, "circle-open", 15), ("Clearing point", domain.point, "x", 11)
    for rank, (name, point, symbol, size) in enumerate(marks):
        if point is not None:
            traces.append(
                _through(point[None, outline.axes])
                | {"mode": "markers", "name": name, "legendrank": rank, "zorder": 1}
                | {"marker": {"symbol": symbol, "size": size, "color": COLOURS[-1]}}
            )
    lengths = np.linalg.norm(outline.ends - outline.starts, axis=1)
    edges = [edge for edge, names in enumerate(outline.names) if _FRAME not in names]
    labelled = sorted(sorted(edges, key=lambda edge: -lengths[edge])[:_MOST_LABELS])
    traces += [_edge(outline, edge, number, labelled) for number, edge in enumerate(edges, 1)]
    if len(edges) < len(lengths):
        traces[0] |= {"name": _FRAME.capitalize(), "showlegend": True, "legendrank": 2000}
    kinds = ["hub" if at in domain.links else "zone" for at in range(len(domain.zones))]
    x, y = (f"Net position of {kinds[at]} {as_text(domain.zones[at])} (MW)" for at in outline.axes)
    axis = {"title": {"text": x}, "hoverformat": ",.1f", "tickformat": ",~f"}
    figure = new_figure(traces, axis, y, digits=",.1f")
    layout = figure["layout"]
    layout["yaxis"] |= {"rangemode": "normal", "tickformat": ",~f"}
    layout["margin"] |= {"t": 28, "r": 20}
    layout |= {"hovermode": "closest", "height": 440 + 19 * len(labelled)}
    layout["legend"] = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"}
    layout["legend"] |= {"x": 0, "xref": "container", "font": {"size": 12}, "maxheight": 0.7}
    layout["legend"] |= {"borderwidth": 10, "bordercolor": "#fff"}  # clear of the axis title
    return figure


def _edge(outline: Outline, edge: int, number: int, labelled: list[int]) -> dict[str, Any]:
    start, end, names = outline.starts[edge], outline.ends[edge], outline.names[edge]
    is_labelled = edge in labelled
    colour = _EDGE_COLOURS[labelled.index(edge) % len(_EDGE_COLOURS)] if is_labelled else "#56616e"
    first = names[0] if names else "no row"
    more = f" + {len(names) - 1} more" if len(names) > 1 else ""
    lines = [line for name in names for line in textwrap.wrap(name, 90, subsequent_indent="   ")]
    return _through(np.array([start, (start + end) / 2, end])) | {
        "mode": "lines+markers+text",
        "name": as_text(f"{number}: {first[:44]}{'…' * (len(first) > 44)}{more}"),
        "showlegend": is_labelled,
        "line": {"color": colour, "width": 3},
        "marker": {"color": colour, "size": [0, 9, 0], "opacity": int((start == end).all())},
        "text": ["", str(number) if is_labelled else "", ""],
        "textposition": _outside(end - start),
        "hovertext": "<br>".join([f"Edge {number}", *map(as_text, lines)]),
        "hoverinfo": "x+y+text",
        "cliponaxis": False,
    }


def _outside(step: np.ndarray) -> str:
    """Where a label stands clear of an edge that runs anticlockwise."""
    if not step.any():
        return "top center"
    run, rise = step / np.linalg.norm(step)
    height = "middle" if abs(run) < 0.3 else "bottom" if run > 0 else "top"
    side = "center" if abs(rise) < 0.3 else "right" if rise > 0 else "left"
    return f"{height} {side}"


def _through(points: np.ndarray) -> dict[str, Any]:
    return {"type": "scatter", "x": points[:, 0].tolist(), "y": points[:, 1].tolist()}
