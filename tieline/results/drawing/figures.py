"""The report's charts, in Plotly's JSON form.

They are plain dictionaries, as `plotly.graph_objects` takes longer to load than a report to write.
"""

import base64
import html
from datetime import timezone
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats

Figure = dict[str, Any]

# Okabe and Ito's palette, without the yellow that is faint on white.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]

MANY_DAYS = 62  # more are too many to draw period by period, or a bar each

_DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px"]
_PRICE = "Price (money per MWh)"


def price_curves(prices: pd.DataFrame) -> pd.DataFrame:
    """A curve per zone, or where there are more zones than colours, their range and median."""
    if prices.shape[1] <= len(COLOURS):
        return prices
    ordered = np.sort(prices.to_numpy(), axis=1)  # missing prices sort last
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
    rows = np.arange(len(ordered))
    median = (ordered[rows, last // 2] + ordered[rows, (last + 1) // 2]) / 2
    band = {"Lowest": ordered[:, 0], "Highest": ordered[rows, last], "Median": median}
    return pd.DataFrame(band, prices.index)


def prices_over_time(curves: pd.DataFrame, minutes: int, *, band: bool) -> Figure:
    """One UTC offset holds throughout, so that a clock change neither folds nor tears the axis."""
    start = curves.index[0]
    title = "Time" if start.tz is None else f"Time ({timezone(start.utcoffset())})"
    steps = {"x0": start.tz_localize(None).isoformat(), "dx": minutes * 60_000}
    axis = {"title": {"text": title}, "type": "date", "hoverformat": "%Y-%m-%d %H:%M"}
    traces = _steps(curves, steps, band)
    days = curves.groupby(curves.index.tz_localize(None).normalize())
    if days.ngroups <= MANY_DAYS:
        return new_figure(traces, axis, _PRICE)
    means = _steps(days.mean(), {"x0": start.date().isoformat(), "dx": 86_400_000}, band)
    figure = new_figure([trace | {"visible": False} for trace in traces] + means, axis, _PRICE)
    is_mean = [False] * len(traces) + [True] * len(means)
    views = {"Daily mean": is_mean, "Every period": is_mean[::-1]}
    buttons = [{"label": label, "args": [{"visible": shown}]} for label, shown in views.items()]
    place = {"x": 0, "xanchor": "left", "y": -0.25, "yanchor": "top", "direction": "right"}
    figure["layout"]["updatemenus"] = [place | {"type": "buttons", "buttons": buttons}]
    return figure


def price_duration(curves: pd.DataFrame, minutes: int, *, band: bool) -> Figure:
    falling = pd.DataFrame(-np.sort(-curves.to_numpy(), axis=0), columns=curves.columns)
    axis = {"title": {"text": "Hours at or above the price"}, "type": "linear"}
    return new_figure(_steps(falling, {"x0": 0, "dx": minutes / 60}, band), axis, _PRICE)


def prices_by_period(curves: pd.DataFrame, *, band: bool) -> Figure:
    """Each price is a level step around its period's number, so a lone one shows too."""
    traces = _steps(curves.loc[curves.index.repeat(2)], {}, band)
    edges = [period + half for period in curves.index.tolist() for half in (-0.499, 0.499)]
    axis = {"title": {"text": "Period"}, "type": "linear", "hoverformat": ".0f"}
    ticks = {"tick0": 1, "dtick": 1} if len(curves) <= 12 else {}
    return new_figure([trace | {"x": edges} for trace in traces], axis | ticks, _PRICE)


def money_by(span: str, days: pd.DataFrame) -> Figure:
    """Added up by "day" or by "month"."""
    days = days.groupby(days.index.strftime("%Y-%m-%d" if span == "day" else "%Y-%m")).sum(
        skipna=False
    )
    dates = list(days.index)
    bars = [
        {"type": "bar", "name": as_text(name), "x": dates, "y": _array(days[name].to_numpy())}
        for name in days
    ]
    axis = {"title": {"text": f"Delivery {span}"}, "type": "category" if len(days) < 8 else "date"}
    axis |= {"hoverformat": "%b %Y"} if span == "month" else {}
    return new_figure(hatched(bars), axis, f"Money per {span}", digits=",.0f")


def hatched(bars: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """So that colour is not all that tells them apart."""
    return [
        bar | {"marker": {"pattern": {"shape": shape, "fillmode": "overlay", "size": 6}}}
        for bar, shape in zip(bars, cycle(["", "/", ".", "x"]))
    ]


def _steps(curves: pd.DataFrame, x: dict[str, Any], band: bool) -> list[dict[str, Any]]:
    """Each value holds for its whole period, the last one too."""
    widest = 4 if len(curves) <= 24 * 31 else 2.5
    # Later lines are thinner, so that zones at one price all stay visible.
    widths = np.linspace(widest, widest / 2, curves.shape[1]).tolist()
    traces = []
    for name, width, dash in zip(curves, widths, _DASHES, strict=False):
        values = curves[name].to_numpy()
        y = _array(np.append(values, values[-1]))
        line = {"shape": "hv", "width": width, "dash": "solid" if band else dash}
        traces.append({"mode": "lines", "name": as_text(name), "y": y, "line": line, **x})
    if band:
        lowest, highest, median = traces
        lowest["line"] |= {"color": COLOURS[4], "width": 1}
        highest["line"] |= {"color": COLOURS[1], "width": 1}
        median["line"] |= {"color": COLOURS[0], "width": widest / 2}
        highest |= {"fill": "tonexty", "fillcolor": "rgba(120, 130, 140, 0.2)"}
    return traces


def new_figure(
    traces: list[dict[str, Any]], x_axis: dict[str, Any], y_title: str, digits: str = ",.2f"
) -> Figure:
    grid = {"gridcolor": "#e6e9ed", "zerolinecolor": "#9aa3ad", "automargin": True}
    layout = {
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1c2530"},
        "margin": {"l": 56, "r": 8, "t": 56, "b": 44},
        "showlegend": True,
        "legend": {"orientation": "h", "traceorder": "normal", "y": 1.01, "yanchor": "bottom"},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "xaxis": grid | x_axis,
        "yaxis": grid | {"title": {"text": y_title}, "hoverformat": digits, "rangemode": "tozero"},
    }
    return {"data": traces, "layout": layout}


def with_title(figure: Figure, title: str, subtitle: str = "") -> Figure:
    """For a figure that stands alone. Plotly's own style is off, as it is in a page."""
    layout, room = figure["layout"], 50
    heading = {"text": as_text(title), "subtitle": {"text": as_text(subtitle)}, "x": 0.01}
    heading |= {"yref": "container", "y": 1, "yanchor": "top", "pad": {"t": 24 if subtitle else 12}}
    more = {"margin": layout["margin"] | {"t": layout["margin"]["t"] + room}, "template": {}}
    height = layout.get("height", 560 if "scaleanchor" in layout["yaxis"] else 400) + room
    traces = [trace | {"y": _unpacked(trace["y"])} for trace in figure["data"]]
    return {"data": traces, "layout": layout | more | {"title": heading, "height": height}}


def as_text(name: str) -> str:
    """Plotly reads tags in a label, and dollar signs as the bounds of a formula."""
    return html.escape(name, quote=False).replace("$", "&#36;")


def _unpacked(values: Any) -> Any:
    is_packed = isinstance(values, dict)
    return np.frombuffer(base64.b64decode(values["bdata"]), "<f8") if is_packed else values


def _array(values: Floats) -> dict[str, str]:
    return {"dtype": "f8", "bdata": base64.b64encode(values.astype("<f8").tobytes()).decode()}
