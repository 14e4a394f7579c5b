"""The map of a grid: its zones, the loading of its lines, and redispatch."""

from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Index, Mask, group_rows
from tieline.results.drawing.chart import FAINT, INK, QUIET, Chart, NothingToDraw
from tieline.results.drawing.figures import COLOURS, as_text, new_figure
from tieline.results.drawing.layout import layout
from tieline.results.indicators import period_hours, real_prices
from tieline.results.pictures.map_facts import MapFacts, bus_numbers
from tieline.results.pictures.period import Period
from tieline.results.result import Result
from tieline.results.verdict import NEGLIGIBLE, number

Trace = dict[str, Any]

_TINTS = ["#d6e2f7", "#dcebc8", "#f6f0c8", "#ecdcf0", "#d2f0f0", "#e4e4e4", "#fbe0dc"]
_NAMED_BUSES, _FEW_ZONES, _DIRECTED_LINES = 15, 8, 200  # the most
_SELDOM = 0.05  # of a run's hours


class GridMap:
    """Lays the grid out once, for any number of maps."""

    def __init__(self, result: Result) -> None:
        self._result, buses = result, result["buses"]
        if buses.empty:
            raise NothingToDraw("The result holds no grid.")
        self._lines, self._links = (
            np.array([bus_numbers(result, table, end) for end in ("from_bus", "to_bus")])
            for table in ("lines", "links")
        )
        ends, given = np.hstack([self._lines, self._links]), (buses["x"], buses["y"])
        geographic = bool(result.summary.get("geographic"))
        self._at = layout(len(buses), ends[0], ends[1], *given, geographic=geographic).round(4)
        self._is_made_up = len(buses[["x", "y"]].dropna().drop_duplicates()) < 2
        self._zone, self._zones = pd.factorize(buses["zone"], sort=True)
        self._bus_names = [as_text(name) for name in buses["bus"].tolist()]
        self._scale = float(np.clip((80 / len(buses)) ** 0.3, 0.35, 1.5))  # of widths and markers

    def chart(self, facts: MapFacts, period: Period | None = None) -> Chart:
        """Of one period, or of the whole run."""
        traces = self._zone_areas() + self._loadings(facts, period) + self._branches(facts, period)
        traces += self._buses(facts, period)
        hidden, tall = {"visible": False}, 0.07 if period else 0.02  # for the zones' names
        (width, height), room = self._at.max(axis=0).tolist(), 0.06 * self._scale**2 + 0.02
        figure = new_figure(traces, hidden | {"range": [-room, width + room]}, "")
        figure["layout"] |= {
            "yaxis": hidden | {"scaleanchor": "x", "range": [-room - tall, height + room + tall]},
            "hovermode": "closest",
            "hoverlabel": {"align": "left", "bgcolor": "#fff", "font": {"color": INK}},
            "legend": {"orientation": "h", "y": 0, "yanchor": "top", "font": {"size": 12}},
            "margin": {"l": 4, "r": 4, "t": 24, "b": 8},
            "annotations": self._zone_names(period),
        }
        words = [
            "Each tint is a bidding zone. Loading is the flow that the day-ahead schedule causes "
            f"in the intact grid, {'' if period else 'on average, '}as a share of the line's "
            "usual limit. A line may limit the market, or be overloaded, by its flow after an "
            "outage. Overloads are before redispatch."
        ]
        if (most := max(facts.up.max(), facts.down.max())) > NEGLIGIBLE:
            words.append(f"The largest triangle is {number(most)} {'MW' if period else 'MWh'}.")
        if self._is_made_up:
            words.append("The case has no coordinates, so buses are placed by their connections.")
        words.append("Point at a bus or the middle of a line for its figures.")
        title = "Flows and redispatch" if period else "The grid over the whole run"
        return Chart(title, " ".join(words), figure)

    def _zone_areas(self) -> list[Trace]:
        """Broad pale strokes along each zone's own lines. Neighbours differ in tint."""
        start, end = self._zone[self._lines]
        tint = np.full(len(self._zones), -1)
        for zone in range(len(tint)):
            beside = tint[np.append(end[start == zone], start[end == zone])]
            near, used = (np.bincount(own + 1, minlength=len(_TINTS) + 1) for own in (beside, tint))
            tint[zone] = np.lexsort((used[1:], near[1:]))[0]
        traces, size = [], 30 * self._scale**1.3
        for own in np.unique(tint).tolist():
            style = {"showlegend": False, "hoverinfo": "skip"}
            strokes = self._segments(self._lines[:, (start == end) & (tint[start] == own)])
            traces.append(strokes | style | {"line": {"color": _TINTS[own], "width": size}})
            marker = {"color": _TINTS[own], "size": size * (1 if self._scale < 1.4 else 1.3)}
            traces.append(_points(self._at[tint[self._zone] == own], marker) | style)
        return traces

    def _loadings(self, facts: MapFacts, period: Period | None) -> list[Trace]:
        loading = np.abs(facts.market) / self._result["lines"]["limit_mw"].to_numpy().clip(1e-9)
        classes = [
            ("Loaded under 50%", FAINT, 1.2, "solid"),
            ("50% to 80%", QUIET, 2.4, "solid"),
            ("Over 80%", INK, 3.8, "solid"),
            (f"Overloaded in under {_SELDOM:.0%} of hours", COLOURS[5], 2.4, "dot"),
            ("Overloaded" if period else "Overloaded more often", COLOURS[5], 5.5, "solid"),
        ]
        hours = 0 if period else self._result.summary["periods"] * period_hours(self._result)
        rank = np.digitize(loading, [0.5, 0.8])
        rank[facts.overload > 0] = (
            3 + (facts.overloaded_hours >= _SELDOM * hours)[facts.overload > 0]
        )
        if not (rank == 3).any():
            classes[4] = ("Overloaded", *classes[4][1:])
        thin = max(self._scale, 0.6)
        traces = [
            self._segments(self._lines[:, rank == own])
            | {"name": name, "hoverinfo": "skip"}
            | {"line": {"color": colour, "width": width * thin, "dash": dash}}
            for own, (name, colour, width, dash) in enumerate(classes)
            if (rank == own).any()
        ]
        if self._links.size:
            line = {"color": COLOURS[2], "width": 2.4 * thin, "dash": "dash"}
            style = {"name": "HVDC link", "hoverinfo": "skip", "line": line}
            traces.append(self._segments(self._links) | style)
        return traces

    def _branches(self, facts: MapFacts, period: Period | None) -> list[Trace]:
        """A mark on each line and link, which carries its figures. Parallel ones take turns."""
        ends, flow = np.hstack([self._lines, self._links]), np.append(facts.market, facts.links)
        if not len(flow):
            return []
        low, high = np.sort(ends, axis=0)
        pair = group_rows(low, high)[1]
        crowd = np.bincount(pair)
        turn = np.argsort(np.argsort(pair, kind="stable")) - (crowd.cumsum() - crowd)[pair]
        along = ((turn + 1) / (crowd[pair] + 1))[:, None]
        middle = (self._at[low] * (1 - along) + self._at[high] * along).round(4)
        marker: dict[str, Any] = {"size": 6, "opacity": 0}
        if period and len(flow) <= _DIRECTED_LINES:
            east, north = ((self._at[ends[1]] - self._at[ends[0]]) * np.sign(flow)[:, None]).T
            is_long = (np.hypot(east, north) > 0.03) & (np.abs(flow) > NEGLIGIBLE)
            marker = {"symbol": "arrow", "angle": np.degrees(np.arctan2(east, north)).tolist()}
            marker |= {"size": (9 * self._scale * is_long).tolist(), "color": INK, "opacity": 1}
            marker["line"] = {"color": "#fff", "width": 0.7}
        texts = {"hovertext": self._branch_texts(facts, period), "hoverinfo": "text"}
        traces = [_points(middle, marker) | texts | {"name": "Lines", "showlegend": False}]
        if period and len(self._at) <= _NAMED_BUSES:
            ids = [*self._result["lines"]["line"], *self._result["links"]["link"]]
            sizes = [f"{as_text(id)}: {abs(mw):,.0f} MW" for id, mw in zip(ids, flow, strict=True)]
            east, north = np.abs(self._at[ends[1]] - self._at[ends[0]]).T
            is_left = middle[:, 0] < self._at[:, 0].mean() - 0.02
            sides = np.select(
                [east > 2 * north, is_left], ["top center", "middle left"], "middle right"
            )
            traces.append(_labels(middle, sizes, sides.tolist()))
        if (binds := np.flatnonzero(facts.binding_hours)).size:
            ring = {"symbol": "diamond-open", "size": 17 * max(self._scale, 0.7), "color": INK}
            marks = _points(middle[binds], ring | {"line": {"width": 2}})
            traces.append(marks | {"name": "Limited the market", "hoverinfo": "skip", "zorder": 1})
        return traces

    def _branch_texts(self, facts: MapFacts, period: Period | None) -> list[str]:
        lines, links, names = self._result["lines"], self._result["links"], self._bus_names
        ids = [*lines["line"].tolist(), *links["link"].tolist()]
        limits = [*lines["limit_mw"].tolist(), *links["limit_mw"].tolist()]
        ends, flows = np.hstack([self._lines, self._links]), np.append(facts.market, facts.links)
        texts, mean = [], "" if period else " on average"
        for name, limit, mw, start, end in zip(
            ids, limits, flows.tolist(), *ends.tolist(), strict=True
        ):
            start, end = (end, start) if mw < 0 else (start, end)
            share = f", {abs(mw) / limit:.0%} of {limit:,.0f}" if 0 < limit < np.inf else ""
            where = f"<b>{as_text(name)}</b>: {names[start]} {'→' if period else '↔'} {names[end]}"
            texts.append(f"{where}<br>Day-ahead{mean}: {abs(mw):,.0f} MW{share}")
        for line, mw in enumerate((facts.final * np.where(facts.market < 0, -1, 1)).tolist()):
            texts[line] += f"<br>After redispatch: {round(mw):,} MW"
        for line in np.flatnonzero(facts.overload).tolist():
            often = "" if period else f" in {facts.overloaded_hours[line]:,g} h, at most"
            texts[line] += f"<br>Overloaded{often} by {number(facts.overload[line])} MW"
        for line in np.flatnonzero(facts.binding_hours).tolist():
            often = "" if period else f" in {facts.binding_hours[line]:,g} h"
            texts[line] += f"<br>Limited the market{often}"
        return texts

    def _buses(self, facts: MapFacts, period: Period | None) -> list[Trace]:
        zones = [as_text(zone) for zone in self._zones]
        texts = [
            f"Bus <b>{name}</b>, zone {zones[zone]}"
            for name, zone in zip(self._bus_names, self._zone.tolist(), strict=True)
        ]
        marker: dict[str, Any] = {"size": 5.5 * self._scale, "color": QUIET}
        if period and period.is_nodal:
            prices = period["prices"]["price"].tolist()
            texts = [
                f"{text}<br>Price {number(p, 2)}" for text, p in zip(texts, prices, strict=True)
            ]
            bar = {"title": {"text": "Price (money per MWh)", "side": "right"}, "thickness": 12}
            colours = [None if np.isnan(price) else round(price, 2) for price in prices]
            marker = {"size": 12 * self._scale, "color": colours}
            if (real := real_prices(self._result, period["prices"])).nunique() > 1:
                marker |= {"cmin": round(real.min(), 2), "cmax": round(real.max(), 2)}
            marker |= {"colorscale": "Cividis", "colorbar": bar | {"len": 0.6}}
        moves, most = [], max(facts.up.max(), facts.down.max())
        for way, mw, colour in (("up", facts.up, COLOURS[0]), ("down", facts.down, "#F0E442")):
            if (moved := mw > NEGLIGIBLE).any():
                for bus in np.flatnonzero(moved).tolist():
                    unit = "MW" if period else "MWh"
                    texts[bus] += f"<br>Redispatch {way}: {number(mw[bus])} {unit}"
                moves.append(self._triangles(way, moved, mw / most, colour))
        buses = _points(self._at, marker) | {"name": "Buses", "showlegend": False}
        buses |= {"hovertext": texts, "hoverinfo": "text"}
        if len(texts) <= _NAMED_BUSES:
            moves.append(_labels(self._at, self._bus_names, "bottom center"))
        return [buses, *moves]

    def _triangles(self, way: str, moved: Mask, share: Floats, colour: str) -> Trace:
        """Their areas are in proportion, but for the smallest."""
        size = (30 * np.clip(self._scale, 0.7, 1) * np.sqrt(share[moved])).clip(4).round(1)
        marker = {"symbol": f"triangle-{way}", "size": size.tolist(), "color": colour}
        marker |= {"opacity": 0.9, "line": {"color": INK, "width": 0.8}}
        return _points(self._at[moved], marker) | {"name": f"Redispatch {way}", "hoverinfo": "skip"}

    def _zone_names(self, period: Period | None) -> list[dict[str, Any]]:
        """Each stands above or below its zone, on the side away from the middle of the map."""
        labels: list[dict[str, Any]] = []
        is_crowded = len(self._zones) > _FEW_ZONES
        for own in np.argsort(-np.bincount(self._zone), kind="stable").tolist():
            at, zone = self._at[self._zone == own], self._zones[own]
            side = 1 if at[:, 1].mean() >= self._at[:, 1].mean() - 0.01 else -1
            aside = np.abs(at[:, 0] - np.median(at[:, 0]))
            x, y = at[(side * at[:, 1] - aside).argmax()].tolist()
            if is_crowded and any(
                abs(x - o["x"]) < 0.15 and abs(y - o["y"]) < 0.07 for o in labels
            ):
                continue
            words = period.zone_words(zone) if period and not is_crowded else []
            labels.append(
                {"x": x, "y": y, "text": "<br>".join([f"<b>Zone {as_text(zone)}</b>", *words])}
                | {"yanchor": "bottom" if side > 0 else "top", "showarrow": False}
                | {"yshift": side * (32 if len(self._at) <= _NAMED_BUSES else 14)}
                | {"bgcolor": "rgba(255, 255, 255, 0.8)", "font": {"size": 12}}
            )
        return labels

    def _segments(self, ends: Index) -> Trace:
        x, y = (
            [value for pair in self._at[ends.T, axis].tolist() for value in (*pair, None)]
            for axis in (0, 1)
        )
        return {"type": "scatter", "mode": "lines", "x": x, "y": y}


def _labels(at: Floats, texts: list[str], side: str | list[str]) -> Trace:
    style = {"mode": "markers+text", "text": texts, "textposition": side, "cliponaxis": False}
    quiet = {"hoverinfo": "skip", "showlegend": False, "textfont": {"size": 12}}
    return _points(at, {"size": 26, "opacity": 0}) | style | quiet


def _points(at: Floats, marker: dict[str, Any]) -> Trace:
    x, y = at.T.tolist()
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker}
