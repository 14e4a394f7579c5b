"""The HTML pages' templates, each filled to one file that opens offline."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from tieline.results import verdict


def render(template: str, **values: Any) -> str:
    """`charts` has the figures by the id of their element."""
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    return _templates().get_template(template).render(verdict=verdict, plotly=plotly, **values)


@cache
def _templates() -> Environment:
    pages = Environment(
        loader=PackageLoader("tieline.results"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # a page is filled once
    )
    pages.filters["number"] = verdict.number
    pages.filters["hours"] = lambda hours: f"{hours:,.2f}".rstrip("0").rstrip(".")
    return pages
