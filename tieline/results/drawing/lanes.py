"""Arrows between upright lanes, one below the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.results.drawing.chart import FAINT, INK
from tieline.results.drawing.figures import Figure, new_figure


@dataclass(frozen=True)
class Arrow:
    """Its texts are in Plotly's markup."""

    start: str
    end: str
    label: str
    hover: str
    colour: str
    width: float = 1.5  # pixels


def lane_figure(lanes: Mapping[str, str], arrows: Sequence[Arrow], row_height: int) -> Figure:
    """`lanes` has each lane's heading. Arrow n is at y = n, counted downwards."""
    place, last = {lane: x for x, lane in enumerate(lanes)}, len(lanes) - 1
    traces: list[dict[str, Any]] = []
    labels = []
    for y, arrow in enumerate(arrows):
        start, end = place[arrow.start], place[arrow.end]
        head = {"symbol": "arrow-right" if end > start else "arrow-left", "color": arrow.colour}
        size = 9 + 1.3 * arrow.width
        traces.append(
            {"type": "scatter", "mode": "lines+markers", "name": arrow.label, "hoverinfo": "skip"}
            | {"x": [start, end], "y": [y, y]}
            | {"line": {"color": arrow.colour, "width": arrow.width, "backoff": size}}
            | {"marker": head | {"size": [0, size], "opacity": 1, "line": {"width": 0}}}
        )
        middle = (start + end) / 2
        # At either side a label grows inwards, so that it fits a phone.
        side, x = (
            ("left", 0)
            if middle < 1
            else ("right", last)
            if middle > last - 1
            else ("center", middle)
        )
        where: dict[str, Any] = {"x": x, "y": y, "xanchor": side, "yanchor": "bottom"}
        labels.append(
            where
            | {"text": arrow.label, "showarrow": False, "yshift": arrow.width / 2 + 3}
            | {"xshift": {"left": 4, "center": 0, "right": -4}[side]}
            | {"bgcolor": "#fff", "borderpad": 0, "font": {"size": 12}}
        )
    ends = np.array([(place[arrow.start], place[arrow.end]) for arrow in arrows])
    along = np.linspace(ends[:, 0], ends[:, 1], 7)
    traces.append(
        {"type": "scatter", "mode": "markers", "marker": {"opacity": 0}, "hoverinfo": "text"}
        | {"x": along[1:-1].ravel().tolist(), "y": list(range(len(arrows))) * 5}
        | {"hovertext": [arrow.hover for arrow in arrows] * 5}
    )
    axis = {"tickvals": list(range(len(lanes))), "ticktext": list(lanes.values()), "side": "top"}
    axis["ticklabeloverflow"] = "allow"
    axis |= {
        "range": [-0.45, last + 0.55],
        "gridcolor": FAINT,
        "zeroline": False,
        "fixedrange": True,
    }
    figure = new_figure(traces, axis | {"tickfont": {"size": 11.5, "color": INK}}, "")
    rows = {"range": [len(arrows) - 0.5, -1], "tickvals": [], "zeroline": False, "fixedrange": True}
    figure["layout"] |= {
        "height": row_height * len(arrows) + 90,
        "margin": {"l": 4, "r": 4, "t": 64, "b": 8},
        "showlegend": False,
        "hovermode": "closest",
        "hoverdistance": 60,
        "hoverlabel": {"align": "left", "bgcolor": "#fff", "font": {"color": INK}},
        "yaxis": rows | {"automargin": True},
        "annotations": labels,
    }
    return figure
