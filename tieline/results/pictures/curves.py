"""A zone's supply and demand curves in one period, from the orders that were in the auction."""

from typing import Any

import numpy as np

from tieline.arrays import MW, Floats, Prices
from tieline.results.drawing.chart import INK, Chart, NothingToDraw
from tieline.results.drawing.figures import COLOURS, new_figure
from tieline.results.pictures.period import Period
from tieline.results.verdict import NEGLIGIBLE

_SIDES = {
    "sell": ("Supply", "Import", 1, COLOURS[0], "solid"),
    "buy": ("Demand", "Export", -1, COLOURS[5], "dash"),
}
_KINDS = {"block": "blocks", "complex": "complex orders", "storage": "storage"}

_CAPTION = (
    "Supply is ordered from the cheapest offer and demand from the highest bid. Imports count as "
    "supply and exports as demand, both at any price. Bids far beyond the price are off the scale; "
    "double-click to see them."
)
_ZONAL = " The curves cross at the zone's price."
_NODAL = " Each bus has a price of its own, so the grid may pass over cheap offers for dearer ones."
_OTHERS = (
    " Blocks, complex orders and storage are judged over the whole day: those accepted stand "
    "before the curve, and those rejected after it, each alternative of an exclusive group "
    "among them."
)


def caption(period: Period) -> str:
    has_others = bool((period.bids["kind"] != "step").any())
    return _CAPTION + (_NODAL if period.is_nodal else _ZONAL) + _OTHERS * has_others


def curve(start: Prices, end: Prices, mw: MW) -> tuple[MW, Prices]:
    """The corners of the sum of orders, each of whose prices rises from `start` to `end`."""
    prices, is_level = np.unique(np.append(start, end)), start == end
    sloped = ((prices[:, None] - start[~is_level]) / (end - start)[~is_level]).clip(0, 1)
    level = np.bincount(prices.searchsorted(start[is_level]), mw[is_level], len(prices))
    reached = sloped @ mw[~is_level] + level.cumsum()
    return np.column_stack([reached - level, reached]).ravel(), prices.repeat(2)


def curves_chart(period: Period, zone: str) -> Chart:
    bids, here = period.bids, period.bids["zone"] == zone
    if not here.any():
        raise NothingToDraw(f"Zone {zone} has no order in this period.")
    low, high = period.price_ranges[zone]
    sells, buys = (here & (bids["side"] == side) for side in _SIDES)
    sold, bought = (bids["accepted_mw"][own].sum() for own in (sells, buys))
    volume, scale, traces, shapes = max(sold, bought), period.price_scale, [], []
    for side, own, traded in (("sell", sells, volume - sold), ("buy", buys, volume - bought)):
        orders = {name: column[own] for name, column in bids.items()}
        traces += _side(side, orders, traded, (low + high) / 2, scale)
        if traded > NEGLIGIBLE:
            label = {"text": _SIDES[side][1], "textposition": "top left", "font": {"size": 12}}
            shapes.append(
                {"x0": 0, "x1": traded, "yref": "paper", "y0": 0, "y1": 1, "label": label}
                | {"fillcolor": "rgba(120, 130, 140, 0.15)", "line": {"width": 0}, "layer": "below"}
            )
    for at, trace in enumerate(traces):
        trace["showlegend"] = all(own["name"] != trace["name"] for own in traces[:at])
    prices = sorted({low, high}) if low == low else []
    traces.append(
        {"type": "scatter", "mode": "markers", "x": [volume] * len(prices), "y": prices}
        | {"name": "Lowest and highest price" if len(prices) > 1 else "Clearing point"}
        | {"marker": {"symbol": "x", "size": 11, "color": INK}}
    )
    widest = max([volume, 1e-3, *(trace["x"][-1] for trace in traces if trace["x"])])
    axis = {"title": {"text": "Power (MW)"}, "tickformat": ",~f", "hoverformat": ",.1f"}
    figure = new_figure(traces, axis | {"range": [0, 1.04 * widest]}, "Price (money per MWh)")
    figure["layout"] |= {"hovermode": "closest", "shapes": shapes}
    figure["layout"]["legend"] |= {"font": {"size": 12}}
    figure["layout"]["yaxis"] |= {"range": scale, "tickformat": ",~f"}
    return Chart(f"Zone {zone}: {', '.join(period.zone_words(zone))}", caption(period), figure)


def _side(
    side: str, bids: dict[str, np.ndarray], first: float, price: float, scale: list[float]
) -> list[dict[str, Any]]:
    """From `first` MW on. A store has no price of its own, and is drawn at `price`."""
    name, _, sign, colour, dash = _SIDES[side]
    kind, start, end, offered, accepted = (
        bids[column] for column in ("kind", "price", "price_end", "offered_mw", "accepted_mw")
    )
    start = np.where(np.isnan(start), price, start)
    end, is_step = np.where(np.isnan(end), start, end), kind == "step"
    parts: list[tuple[str, Floats, dict[str, Any]]] = [
        (f"Accepted {words}", accepted * (kind == own), {"width": 6, "dash": "solid"})
        for own, words in _KINDS.items()
    ]
    parts.append((name, offered * is_step, {"width": 2.5, "dash": dash}))
    parts += [
        (f"Rejected {words}", (offered - accepted) * (kind == own), {"width": 2, "dash": "dot"})
        for own, words in _KINDS.items()
        if own != "storage"
    ]
    traces = []
    for label, mw, line in parts:
        if not (own := mw > NEGLIGIBLE).any():
            continue
        x, y = curve(sign * start[own], sign * end[own], mw[own])
        x, y = x + first, sign * y + 0.0
        if label == name:  # upright ends, so that the curves cross at any price
            least, most = min(scale[0], y.min()), max(scale[1], y.max())
            before, after = (least, most)[::sign]
            x, y = np.concatenate([x[:1], x, x[-1:]]), np.concatenate([[before], y, [after]])
        first = x[-1]
        traces.append(
            {"type": "scatter", "mode": "lines", "x": x.tolist(), "y": y.tolist()}
            | {"name": label, "legendgroup": label}
            | {"line": line | {"color": colour, "simplify": False}}
        )
    return traces
