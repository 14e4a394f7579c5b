"""Bar charts with a row per design or item. A name stands above its bar, to fit a phone."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from tieline.results.drawing.figures import COLOURS, Figure, as_text, hatched, new_figure

_BLUE, _VERMILION, _GREY = COLOURS[0], COLOURS[5], "#9aa3ad"
_BAR, _GAP, _LINE = 11, 10, 16  # pixels
_LONGEST = 46  # the characters that fit a phone


def bars(table: pd.DataFrame, title: str, digits: str = ",.0f") -> Figure:
    """A row per design. Several columns are stacked, to the left where they are negative."""
    traces = [_bar(table[column], digits) | {"name": as_text(column)} for column in table]
    figure = _rows(hatched(traces), table.index, title, legend=len(traces) > 1)
    figure["layout"]["barmode"] = "relative"
    if digits.endswith("%"):
        figure["layout"]["xaxis"]["tickformat"] = ".0%"
    return figure


def intervals(table: pd.DataFrame, title: str) -> Figure:
    """From the columns `difference, low, high, significant`. Shape and colour say the same."""
    gap, real = table["difference"], table["significant"].eq(True)
    kinds = {
        "Lower": (real & (gap < 0), _BLUE, "triangle-left"),
        "Not significant": (~real, "#56616e", "circle-open"),
        "Higher": (real & (gap > 0), _VERMILION, "triangle-right"),
    }
    reach = {"array": _values(table["high"] - gap), "width": 3, "thickness": 1.5}
    traces = [
        _row_trace(gap.where(own), ",.0f")
        | {"type": "scatter", "mode": "markers", "name": name, "cliponaxis": False}
        | {"marker": {"color": colour, "symbol": symbol, "size": 10}}
        | {"error_x": reach | {"color": colour}}
        for name, (own, colour, symbol) in kinds.items()
        if own.any()
    ]
    return _rows(traces, table.index, title, legend=True)


def pair_grid(pairs: pd.DataFrame, order: pd.Index) -> Figure:
    """Each design in a row against each in a column, both numbered by their place in `order`."""
    pairs = pairs[pairs["design"].isin(order) & pairs["other"].isin(order)].dropna(subset="p_value")
    row, column = order.get_indexer(pairs["design"]), order.get_indexer(pairs["other"])
    sign = np.sign(pairs["difference"].to_numpy(float)) * pairs["significant"].to_numpy(bool)
    cells = np.full((len(order), len(order)), np.nan)
    cells[row, column], cells[column, row] = sign, -sign
    names = [as_text(name) for name in order]
    grid = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": [_values(own) for own in cells],
        "zmin": -1,
        "zmax": 1,
        "colorscale": [[0, _BLUE], [0.5, "#dde2e8"], [1, COLOURS[1]]],
        "showscale": False,
        "hovertemplate": "%{y}<br>against %{x}<extra></extra>",
        "hoverongaps": False,
    } | dict.fromkeys(("xgap", "ygap"), int(len(order) <= 50))
    if len(order) <= 15:
        marks = np.select([cells < 0, cells > 0], ["▼", "▲"], "")
        grid |= {"text": marks.tolist(), "texttemplate": "%{text}"}
    step = next(step for step in (1, 5, 10, 50) if len(order) <= 12 * step)
    places = sorted({1, *range(step, len(order) + 1, step)})
    axis = {"type": "category", "showgrid": False, "constrain": "domain", "tickangle": 0}
    axis |= {"tickvals": [names[place - 1] for place in places], "ticktext": places}
    figure = new_figure(
        [grid], axis | {"title": {"text": "Against design number"}}, "Design number"
    )
    layout = figure["layout"]
    layout["yaxis"] |= axis | {"autorange": "reversed"}
    layout |= {
        "showlegend": False,
        "hovermode": "closest",
        "height": min(140 + 40 * len(order), 440),
    }
    layout["margin"]["t"] = 28
    return figure


def _rows(traces: list[dict[str, Any]], names: pd.Index, title: str, *, legend: bool) -> Figure:
    axis = {"title": {"text": title}, "rangemode": "tozero", "zerolinecolor": _GREY}
    figure = new_figure(traces, axis | {"exponentformat": "B", "tickangle": 0, "nticks": 7}, "")
    label = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "yshift": 6}
    label |= {
        "showarrow": False,
        "bgcolor": "#fff",
        "borderpad": 0,
        "align": "left",
        "font": {"size": 12},
    }
    texts = [textwrap.wrap(name, _LONGEST, max_lines=4, break_on_hyphens=False) for name in names]
    top, row = 56 if legend else 28, _BAR + _GAP + _LINE * max(map(len, texts))
    guides = {"tickvals": list(range(len(names))), "showticklabels": False, "zeroline": False}
    reach = [len(names) - 1 + _BAR / row, _BAR / row - 1]
    figure["layout"] |= {
        "height": row * len(names) + top + 64,
        "margin": {"l": 12, "r": 12, "t": top, "b": 64},
        "showlegend": legend,
        "hovermode": "closest",
        "bargap": 1 - _BAR / row,
        "yaxis": guides | {"range": reach, "fixedrange": True, "gridcolor": "#e6e9ed"},
        "annotations": [
            label | {"y": y, "text": "<br>".join(map(as_text, lines))}
            for y, lines in enumerate(texts)
        ],
    }
    return figure


def _bar(values: pd.Series, digits: str) -> dict[str, Any]:
    return _row_trace(values, digits) | {"type": "bar", "orientation": "h"}


def _row_trace(values: pd.Series, digits: str) -> dict[str, Any]:
    return {
        "x": _values(values),
        "y": list(range(len(values))),
        "hovertext": [as_text(name) for name in values.index],
        "hovertemplate": f"%{{hovertext}}<br>%{{x:{digits}}}<extra></extra>",
    }


def _values(values: Any) -> list[float | None]:
    """Rounded, so that an axis never spans only a solver's noise."""
    return [round(float(value), 4) if np.isfinite(value) else None for value in values]
