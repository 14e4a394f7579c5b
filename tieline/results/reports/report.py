"""`report.html`: one page that opens offline and gives the verdict first."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from tieline.results import auction, indicators, schema
from tieline.results.drawing import figures
from tieline.results.drawing.chart import ROLES, Chart, NothingToDraw
from tieline.results.pictures import curves
from tieline.results.pictures.gallery import OF_PERIOD, OF_RUN, Gallery
from tieline.results.pictures.period import Period
from tieline.results.reports.pages import render
from tieline.results.result import Result

_MOST_ZONES = 24  # whose curves a period shows


def auction_report(result: Result) -> str:
    """The report of one auction, as HTML."""
    prices = result["prices"]
    zones = prices["zone"].unique()
    prices = prices.pivot(index="period", columns="zone", values="price")[zones]
    lines, blocks = figures.price_curves(prices), result["blocks"]
    missed = blocks[blocks["status"] == "paradoxically rejected"]
    return render(
        "auction.html",
        summary=result.summary,
        auction=auction,
        fallbacks=result["fallbacks"].dropna().drop_duplicates("kind"),
        zones=auction.by_zone(result),
        limits=auction.binding_limits(result),
        missed=missed.sort_values("gain", ascending=False, kind="stable"),
        banded=lines is not prices,
        charts={"prices": figures.prices_by_period(lines, band=lines is not prices)},
    )


def run_page(gallery: Gallery, periods: Mapping[pd.Timestamp, str]) -> str:
    """The report of a run, as HTML. `periods` has the reason for each one that it shows."""
    result, charts, missing = gallery.result, {}, {}

    def add(key: str, draw: Callable[[], Chart]) -> str:
        try:
            charts[key] = draw()
        except NothingToDraw as reason:
            missing[key] = str(reason)
        return key

    for name, draw in OF_RUN.items():
        add(name, partial(draw, gallery))
    shown, days = [], set()
    for number, (time, why) in enumerate(periods.items(), 1):
        period = Period(result, time)
        for name, draw_period in OF_PERIOD.items():
            if name != "messages" or time.date() not in days:
                add(f"{name}-{number}", partial(draw_period, gallery, period))
        days.add(time.date())
        zones, half = period.by_price, _MOST_ZONES // 2
        zones = sorted(zones if len(zones) <= _MOST_ZONES else zones[:half] + zones[-half:])
        keys = [
            add(f"curves-{number}-{place}", partial(curves.curves_chart, period, zone))
            for place, zone in enumerate(zones, 1)
        ]
        shown.append({"period": period, "why": why, "curves": keys, "how": curves.caption(period)})

    receipts = indicators.receipts(result)
    return render(
        "run.html",
        summary=result.summary,
        meanings=schema.FIGURES,
        roles=ROLES,
        fallbacks=indicators.first_fallbacks(result),
        by_role=_net(receipts, "role", "kind"),
        by_zone=_net(receipts[receipts["zone"] != ""], "zone", "role").sort_index(),
        gallery=gallery,
        periods=shown,
        words=charts,
        missing=missing,
        charts={key: chart.figure for key, chart in charts.items()},
    )


def _net(receipts: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    """Receipts added up in a table, which keeps the order of the roles."""
    sums = receipts.groupby([rows, columns])["amount"].sum(skipna=False).unstack(fill_value=0.0)
    return sums.reindex(index=receipts[rows].unique(), columns=receipts[columns].unique())
