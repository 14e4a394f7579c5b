"""A run's report, and its figures one by one."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tieline.errors import InputError, did_you_mean
from tieline.results.domains.projection import DomainProjection
from tieline.results.domains.stored import Rebuilder
from tieline.results.drawing.figures import with_title
from tieline.results.periods import Time, find_time
from tieline.results.pictures.gallery import OF_PERIOD, OF_RUN, OF_ZONE, Gallery
from tieline.results.pictures.period import Period, telling_periods
from tieline.results.reports import report
from tieline.results.result import Result, load
from tieline.results.storage import manifest
from tieline.results.storage.integrity import require_whole
from tieline.results.storage.staging import staged_file

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def run_report(result: Result, times: Sequence[Time] = ()) -> str:
    """As HTML, with the periods that start at `times`, or else the most congested."""
    periods = dict.fromkeys((_period_start(result, time) for time in times), "")
    return report.run_page(_gallery(result), periods or telling_periods(result))


def rewrite_report(folder: Path, times: Sequence[Time] = ()) -> Path:
    """Write the report of the result in `folder` again, and return its path."""
    result = load(folder)
    require_whole(result.summary, folder / manifest.SUMMARY)
    is_run = result.summary["kind"] == "run"
    if times and not is_run:
        raise InputError(f"--time chooses periods of a run, and {folder} holds an auction.")
    page = run_report(result, times) if is_run else report.auction_report(result)
    with staged_file((path := folder / manifest.REPORT).expanduser()) as partial:
        partial.write_bytes(page.encode())
    return path


def figure(
    source: Result | str | PathLike[str],
    name: str,
    time: Time | None = None,
    *,
    zone: str | None = None,
) -> "Figure":
    """One figure of a run's report, as a Plotly figure.

    Of the whole run: "money", "map", "prices", "duration", "cnecs", "overloads" and "costs".
    Of the period that starts at `time`: "map", "domain", "curves" and "messages"; the last three
    default to the most congested period. "curves" are of `zone`, by default the dearest.
    """
    from plotly.graph_objects import Figure

    result = load(Path(source)) if isinstance(source, str | PathLike) else source
    if not isinstance(result, Result) or result.summary["kind"] != "run":
        raise InputError("figure: expected the result of a run, such as one of a study's results.")
    if name not in (names := list(OF_RUN | OF_PERIOD | OF_ZONE)):
        hint = did_you_mean(str(name), names)
        raise InputError(f'no figure "{name}".{hint} There are: {", ".join(names)}.')
    if zone is not None and name not in OF_ZONE:
        raise InputError(f'zone: the figure "{name}" is not of one zone.')
    if time is not None and name not in OF_PERIOD | OF_ZONE:
        raise InputError(f'time: the figure "{name}" is of the whole run.')
    if time is None and name in OF_RUN:
        chart = OF_RUN[name](_gallery(result))
        return Figure(with_title(chart.figure, chart.title))
    try:
        start = next(iter(telling_periods(result))) if time is None else _period_start(result, time)
    except InputError as error:
        raise InputError(str(error).removeprefix("--")) from None  # here it is no flag
    period = Period(result, start)
    if name in OF_ZONE:
        chart = OF_ZONE[name](period, period.by_price[-1] if zone is None else _zone(period, zone))
    else:
        chart = OF_PERIOD[name](_gallery(result), period)
    return Figure(with_title(chart.figure, chart.title, "" if name == "messages" else period.name))


def _gallery(result: Result) -> Gallery:
    return Gallery(result, DomainProjection(Rebuilder(result)))


def _period_start(result: Result, time: Time) -> pd.Timestamp:
    return find_time(pd.DatetimeIndex(result["totals"]["time"]), time)


def _zone(period: Period, zone: str) -> str:
    if (name := str(zone)) not in (zones := sorted(period.by_price)):
        hint = did_you_mean(name, zones)
        raise InputError(f'zone: no zone "{name}" among {", ".join(zones)}.{hint}')
    return name
