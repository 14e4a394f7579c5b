"""Every figure of a run by name, for the report and for notebooks alike."""

from collections.abc import Callable
from functools import cached_property

import pandas as pd

from tieline.results import indicators, verdict
from tieline.results.drawing import figures
from tieline.results.drawing.chart import Chart, NothingToDraw
from tieline.results.pictures.curves import curves_chart
from tieline.results.pictures.grid_map import GridMap
from tieline.results.pictures.limits import limits_chart, overloads_chart
from tieline.results.pictures.map_facts import MapFacts
from tieline.results.pictures.money import money_chart
from tieline.results.pictures.period import Period
from tieline.results.pictures.sequence import sequence_chart
from tieline.results.pictures.trade import DomainProjection, domain_chart
from tieline.results.result import Result


class Gallery:
    """Keeps what several figures share."""

    def __init__(self, result: Result, planes: DomainProjection) -> None:
        self.result, self.planes = result, planes

    @cached_property
    def cnecs(self) -> pd.DataFrame:
        return indicators.cnec_rents(self.result)

    @cached_property
    def borders(self) -> pd.DataFrame:
        return indicators.border_rents(self.result)

    @cached_property
    def overloads(self) -> pd.DataFrame:
        return indicators.overloaded_lines(self.result)

    @cached_property
    def grid(self) -> GridMap:
        return GridMap(self.result)

    @cached_property
    def places(self) -> int:
        return indicators.priced_places(self.result)

    @cached_property
    def price_curves(self) -> pd.DataFrame:
        return indicators.price_table(self.result, figures.price_curves)


def _prices(gallery: Gallery, title: str, more: str, draw: Callable[..., figures.Figure]) -> Chart:
    curves, summary = gallery.price_curves, gallery.result.summary
    if curves.empty:
        raise NothingToDraw("The result holds no price.")
    one, many = ("bus", "buses") if summary["method"] == "nodal" else ("zone", "zones")
    band, what = gallery.places > len(figures.COLOURS), f"A line per {one}."
    if band:
        what = f"The lowest, median and highest price of {gallery.places:,} {many} in each period."
    figure = draw(curves, summary["minutes"], band=band)
    if "updatemenus" in figure["layout"]:
        more += " It opens on the means of each day."
    if not band:
        figure["layout"]["legend"]["title"] = {"text": one.capitalize()}
    return Chart(title, f"{what} {more}", figure)


def _costs(gallery: Gallery) -> Chart:
    days = indicators.daily_totals(gallery.result, ["congestion_rent", "redispatch_cost"])
    span = "day" if len(days) <= figures.MANY_DAYS else "month"
    return Chart(
        f"Congestion rent and redispatch cost by {span}",
        "TSOs earn rent on limits that the market keeps, and pay for redispatch on the others.",
        figures.money_by(span, days.rename(columns=verdict.LABELS)),
    )


OF_RUN: dict[str, Callable[[Gallery], Chart]] = {
    "money": lambda own: money_chart(own.result),
    "map": lambda own: own.grid.chart(MapFacts.of_run(own.result, own.overloads)),
    "prices": lambda own: _prices(
        own, "Prices over time", "Lines part where the grid limits trade.", figures.prices_over_time
    ),
    "duration": lambda own: _prices(
        own, "Price duration curves", "Each is sorted from high to low.", figures.price_duration
    ),
    "cnecs": lambda own: limits_chart(own.cnecs, own.borders),
    "overloads": lambda own: overloads_chart(own.overloads),
    "costs": _costs,
}
OF_PERIOD: dict[str, Callable[[Gallery, Period], Chart]] = {
    "map": lambda own, period: own.grid.chart(MapFacts.of_period(period), period),
    "domain": lambda own, period: domain_chart(period, own.planes),
    "messages": lambda own, period: sequence_chart(own.result, period.time),
}
OF_ZONE: dict[str, Callable[[Period, str], Chart]] = {"curves": curves_chart}
