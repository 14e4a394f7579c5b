"""What limited the market over a run, and what it left overloaded."""

import pandas as pd

from tieline.results.drawing.bars import bars
from tieline.results.drawing.chart import Chart, NothingToDraw
from tieline.results.drawing.figures import COLOURS

MOST = 10


def limits_chart(cnecs: pd.DataFrame, borders: pd.DataFrame) -> Chart:
    """From `indicators.cnec_rents` and `indicators.border_rents`."""
    ranked = [
        (f"{row.line} {row.direction}{_after(row.outage)}", row.hours, row.rent)
        for row in cnecs.head(MOST).itertuples()
    ]
    ranked += [
        (_border(row.border, row.from_zone, row.to_zone), row.hours, row.rent)
        for row in borders.head(MOST).itertuples()
    ]
    if not ranked:
        raise NothingToDraw("No CNEC or border limited the day-ahead market.")
    ranked.sort(key=lambda row: -abs(row[2]))
    return Chart(
        "What limited the market most",
        "A critical network element and contingency (CNEC) is a line in one direction, in the "
        "intact grid or after an outage. Each CNEC or border is ranked by the rent that arose on "
        "it, with the hours in which it was at its limit. Forward is from a line's first bus to "
        "its second.",
        bars(_table(ranked[:MOST]), "Congestion rent (money)"),
    )


def overloads_chart(overloads: pd.DataFrame) -> Chart:
    """From `indicators.overloaded_lines`."""
    if overloads.empty:
        raise NothingToDraw("No line was overloaded before redispatch.")
    ranked = [(row.line, row.hours, row.mwh) for row in overloads.head(MOST).itertuples()]
    figure = bars(_table(ranked), "Overload × hours (MWh)")  # noqa: RUF001
    figure["layout"]["colorway"] = [COLOURS[5]]
    return Chart(
        "What redispatch had to relieve",
        "The lines that the market's schedule and any balancing would have overloaded, in the "
        "intact grid or after their worst outage, with the hours of overload.",
        figure,
    )


def _after(outage: str) -> str:
    return f" after losing {outage}" if outage else ""


def _border(name: str, start: str, end: str) -> str:
    return f"{'Border' if name.startswith(f'{start} > {end}') else 'Link'} {name}"


def _table(ranked: list[tuple[str, float, float]]) -> pd.DataFrame:
    names = [f"{name} ({f'{hours:,.2f}'.rstrip('0').rstrip('.')} h)" for name, hours, _ in ranked]
    return pd.DataFrame({"value": [value for *_, value in ranked]}, names)
