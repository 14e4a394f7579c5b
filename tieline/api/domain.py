"""`tieline.domain`: one period's domain from a run, a book or a published file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tieline.errors import InputError
from tieline.formats.books.periods import listed
from tieline.formats.domains.beside import Period
from tieline.formats.domains.reader import Chosen, Domains, read_domains, with_files
from tieline.formats.files.options import ReadOptions
from tieline.geometry.shape import Shape
from tieline.results.folder import Result, load
from tieline.results.periods import Time, find_time, run_time, shown
from tieline.results.reports.domain_view import DomainView
from tieline.results.storage.manifest import SUMMARY


def domain(
    source: str | PathLike[str] | Result,
    time: Time | int | None = None,
    name: str | None = None,
    *,
    rights: str | PathLike[str] | None = None,
    point: str | PathLike[str] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> DomainView:
    """The domain of a run, a book, a `domain` table, or a file of RTE or JAO.

    `time` is the start of a period, or a book's period number. `name` picks one of several
    domains. `rights` and `point` are files of long-term rights and of the net positions at which
    the market cleared. An empty or unbounded domain raises `InputError`.
    """
    options = ReadOptions(decimal=decimal, encoding=encoding)
    period: Period
    if isinstance(source, Result):
        title, (period, label, chosen) = str(source.path or "The run"), _of_run(source, time, name)
    elif ((path := Path(source).expanduser()) / SUMMARY).is_file():
        title, (period, label, chosen) = path.resolve().name, _of_run(load(path), time, name)
    else:
        domains = read_domains(path, name, options)
        title, (period, label, chosen) = path.resolve().name, _of_file(domains, time)
    title = ", ".join(part for part in (title, label, name) if part)
    given, cleared = (None if own is None else Path(own).expanduser() for own in (rights, point))
    chosen = with_files(_without_lone_zones(chosen), period, given, cleared, options)
    try:
        with threadpool_limits(1):  # the products are small, and threads would wait for each other
            shape = Shape(chosen.domain)
            shape.require_bounded()
    except InputError as error:
        raise InputError(" ".join([f"{title}: {error}", *chosen.warnings])) from None
    return DomainView(title, shape, chosen.notes, chosen.warnings, chosen.cnecs)


def _of_run(
    result: Result, time: Time | int | None, name: str | None
) -> tuple[Period, str, Chosen]:
    if result.summary["kind"] != "run":
        raise InputError(
            f"{result.path or 'The result'} is not of a run. For an auction, name its book."
        )
    from tieline.results.domains.stored import cnecs_at, domain_at, why_unused

    start = run_time(result, None if time is None else str(time))
    default = ["This is the period with the most congestion rent. Choose another with --time."]
    chosen = Chosen(domain_at(result, start, name), default if time is None else [])
    chosen = replace(chosen, warnings=why_unused(result, start, name))
    return start, shown(start), replace(chosen, cnecs=lambda: cnecs_at(result, start, name))


def _of_file(domains: Domains, time: Time | int | None) -> tuple[Period, str, Chosen]:
    periods = domains.periods
    period: Period
    if isinstance(periods, pd.DatetimeIndex):
        period = periods[0] if time is None else find_time(periods, str(time))
        label = shown(period)
    else:
        period = int(min(periods, default=1)) if time is None else _period_number(str(time))
        label = f"period {period}" if len(periods) else ""
    chosen = domains.at(period)
    if time is None and len(periods) > 1:
        note = f"This is the first of {len(periods):,} periods. Choose another with --time."
        chosen = replace(chosen, notes=[note, *chosen.notes])
    return period, label, chosen


def _period_number(text: str) -> int:
    if not text.strip().isdecimal() or len(text) > 9 or int(text) < 1:
        raise InputError(f'--time: found "{text}", expected the number of a period, from 1.')
    return int(text)


def _without_lone_zones(chosen: Chosen) -> Chosen:
    """A zone that is a region of its own trades only over borders, so no row limits it."""
    whole = chosen.domain
    kept = (whole.region[:, None] == whole.region).sum(axis=1) > 1
    kept[whole.links.ravel()] = True
    if kept.all():
        return chosen
    if not kept.any():
        raise InputError("no two zones share a flow-based region, so there is no domain to show.")
    part = whole.with_zones(np.flatnonzero(kept))
    note = f"Left out the zones outside the region: {listed(whole.zones[~kept].tolist())}."
    return replace(chosen, domain=part, notes=[*chosen.notes, note])
