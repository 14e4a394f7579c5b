"""A delivery day's messages as a sequence diagram."""

import re
import textwrap
from itertools import groupby
from typing import Any

import pandas as pd

from tieline.results.drawing.chart import QUIET, ROLES, Chart, NothingToDraw
from tieline.results.drawing.figures import COLOURS, as_text
from tieline.results.drawing.lanes import Arrow, lane_figure
from tieline.results.result import Result

_LANES = ["generator", "supplier", "tso", "coordinator", "exchange", "public"]
_MOST_QUOTED = 6
_REACH = pd.Timedelta(days=10)  # no message is further from its day


def sequence_chart(result: Result, time: pd.Timestamp) -> Chart:
    """Messages of one kind between two roles at one time are one arrow."""
    midnight = time.tz_localize(None).normalize()
    near = result.during("messages", time - _REACH, time + _REACH)
    is_own = near["delivery_day"].dt.tz_localize(None).dt.normalize() == midnight
    alike: dict[tuple[pd.Timestamp, str, str, str], list[Any]] = {}
    for row in near[is_own].itertuples():
        alike.setdefault((row.time, row.kind, row.sender_role, row.receiver_role), []).append(row)
    if not alike:
        raise NothingToDraw(f"The result holds no message for {midnight.date()}.")
    arrows = [
        Arrow(sender, receiver, _label(kind, len(rows)), _quoted(rows), COLOURS[0])
        for (_, kind, sender, receiver), rows in alike.items()
    ]
    roles = {role for arrow in arrows for role in (arrow.start, arrow.end)}
    lanes = [role for role in _LANES if role in roles] + sorted(roles - {*_LANES})
    figure = lane_figure({role: as_text(ROLES.get(role, role)) for role in lanes}, arrows, 29)

    ticks, bands = {}, []
    for number, (sent, rows) in enumerate(groupby(enumerate(alike), lambda row: row[1][0])):
        places = [place for place, _ in rows]
        days = (sent.tz_localize(None).normalize() - midnight).days
        ticks[places[0] - 0.25] = f"D{'+' if days > 0 else '-'}{abs(days)} {sent:%H:%M}"
        if number % 2 == 0:
            reach = {
                "xref": "paper",
                "x0": 0,
                "x1": 1,
                "y0": places[0] - 0.75,
                "y1": places[-1] + 0.25,
            }
            bands.append(reach | {"fillcolor": "#f1f4f7", "line": {"width": 0}, "layer": "below"})
        for place in places:
            figure["layout"]["annotations"][place]["bgcolor"] = "#fff" if number % 2 else "#f1f4f7"
    clock = {"tickvals": list(ticks), "ticktext": list(ticks.values()), "showgrid": False}
    figure["layout"]["yaxis"] |= clock | {"tickfont": {"size": 12, "color": QUIET}}
    figure["layout"]["shapes"] = bands
    return Chart(
        f"Who tells whom what, for delivery on {midnight.date()}",
        "Time runs downwards, from the days before delivery (D-2, D-1) to settlement (D+1). A "
        "number in brackets counts the messages of one arrow. Point at an arrow to read them.",
        figure,
    )


def _label(kind: str, count: int) -> str:
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", kind).capitalize()
    return as_text(words) + (f" ({count:,})" if count > 1 else "")


def _quoted(rows: list[Any]) -> str:
    lines = [
        line
        for row in rows[:_MOST_QUOTED]
        for line in textwrap.wrap(
            f"{row.sender} → {row.receiver}: {row.summary}",
            52,
            max_lines=4,
            subsequent_indent="   ",
        )
    ]
    more = [f"and {len(rows) - _MOST_QUOTED:,} more"] * (len(rows) > _MOST_QUOTED)
    return "<br>".join(map(as_text, lines + more))
