"""`report.html`: one page that opens offline and gives the verdict first."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from tieline.errors import InputError
from tieline.results import auction, figures, indicators, manifest, schema, verdict
from tieline.results.result import Result, load
from tieline.results.staging import staged_file

_TEXTS = ("input_hash", "case", "start", "end", "method", "security", "cooperation", "compensation")
_NEEDS: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(schema.FIGURES, (int, float, type(None))),
    **dict.fromkeys(_TEXTS, str),
    **dict.fromkeys(("days", "periods", "minutes"), int),
    **dict.fromkeys(("notes", "splitting_outages"), list),
    **dict.fromkeys(("fallbacks", "versions"), dict),
}


_AUCTION_NEEDS: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys((*auction.LABELS, "gap", "min_price", "max_price"), (int, float)),
    **dict.fromkeys(("periods", "minutes", "zones"), int),
    **dict.fromkeys(("fallbacks", "statuses", "versions"), dict),
    "book": (str, type(None)),
    "input_hash": str,
    "notes": list,
}


@cache
def templates() -> Environment:
    pages = Environment(
        loader=PackageLoader("tieline.results"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = verdict.number
    pages.filters["hours"] = lambda hours: f"{hours:,.2f}".rstrip("0").rstrip(".")
    return pages


def _render(template: str, result: Result, **values: Any) -> str:
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    page = templates().get_template(template)
    return page.render(summary=result.summary, verdict=verdict, plotly=plotly, **values)


def auction_report(result: Result) -> str:
    """The report of one auction, as HTML."""
    prices = result["prices"]
    zones = prices["zone"].unique()
    prices = prices.pivot(index="period", columns="zone", values="price")[zones]
    curves, blocks = figures.price_curves(prices), result["blocks"]
    missed = blocks[blocks["status"] == "paradoxically rejected"]
    return _render(
        "auction.html",
        result,
        auction=auction,
        fallbacks=result["fallbacks"].dropna().drop_duplicates("kind"),
        zones=auction.by_zone(result),
        limits=auction.binding_limits(result),
        missed=missed.sort_values("gain", ascending=False, kind="stable"),
        banded=curves is not prices,
        charts={"prices": figures.prices_by_period(curves, band=curves is not prices)},
    )


def run_report(result: Result) -> str:
    """The report of a run, as HTML."""
    places = indicators.priced_places(result)
    banded = places > len(figures.COLOURS)
    receipts = indicators.receipts(result)
    return _render(
        "run.html",
        result,
        meanings=schema.FIGURES,
        fallbacks=indicators.first_fallbacks(result),
        by_role=_net(receipts, "role", "kind"),
        by_zone=_net(receipts[receipts["zone"] != ""], "zone", "role").sort_index(),
        places=places,
        banded=banded,
        cnecs=indicators.cnec_rents(result),
        borders=indicators.border_rents(result),
        overloads=indicators.overloaded_lines(result),
        charts=_charts(result, banded),
    )


def rewrite_report(folder: Path) -> Path:
    """Write the report of the result in `folder` again, and return its path."""
    result = load(folder)
    summary, place = result.summary, folder / manifest.SUMMARY
    kinds = {"run": (run_report, _NEEDS), "auction": (auction_report, _AUCTION_NEEDS)}
    if summary["kind"] not in kinds:
        raise InputError(f'{place}: there is no report for a result of kind "{summary["kind"]}".')
    report, needs = kinds[summary["kind"]]
    for key, expected in needs.items():
        if key not in summary or not isinstance(summary[key], expected):
            raise InputError(f'{place}: damaged, "{key}" is missing or of the wrong type.')
    path = folder / manifest.REPORT
    with staged_file(path.expanduser()) as partial:
        partial.write_bytes(report(result).encode())
    return path


def _net(receipts: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    """Receipts added up in a table, which keeps the order of the roles."""
    sums = receipts.groupby([rows, columns])["amount"].sum(skipna=False).unstack(fill_value=0.0)
    return sums.reindex(index=receipts[rows].unique(), columns=receipts[columns].unique())


def _charts(result: Result, band: bool) -> dict[str, Any]:
    days = indicators.daily_totals(result, ["congestion_rent", "redispatch_cost"])
    charts = {"daily": figures.daily_money(days.rename(columns=verdict.LABELS))}
    curves, minutes = (
        indicators.price_table(result, figures.price_curves),
        result.summary["minutes"],
    )
    if not curves.empty:
        charts["prices"] = figures.prices_over_time(curves, minutes, band=band)
        charts["duration"] = figures.price_duration(curves, minutes, band=band)
    return charts
