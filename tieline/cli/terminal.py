"""What the commands show while they work and when they are done."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    TimeRemainingColumn,
)
from rich.table import Column, Table

from tieline.results import auction, verdict
from tieline.results.storage.manifest import REPORT
from tieline.results.study.result import StudyResult

_PHYSICAL = ("redispatch_mwh", "curtailed_mwh", "shed_mwh", "max_overload_mw")
_COMPANIES = 10
_REDRAW_SECONDS = 0.2


@contextmanager
def day_progress() -> Iterator[Callable[[int, int], None]]:
    """A function of days done and days in all, which draws a bar if there is a terminal."""
    columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "days", TimeRemainingColumn())
    with _progress(*columns, auto_refresh=False) as bar:  # a thread would keep workers from forking
        task, drawn = bar.add_task("", total=None), 0.0

        def show(done: int, days: int) -> None:
            nonlocal drawn
            bar.update(task, completed=done, total=days)
            if time.monotonic() > drawn + _REDRAW_SECONDS:
                bar.refresh()
                drawn = time.monotonic()

        yield show


@contextmanager
def working(label: str) -> Iterator[None]:
    with _progress(label, BarColumn()) as bar:
        bar.add_task("", total=None)
        yield


def show_summary(summary: verdict.Summary) -> None:
    figures = *verdict.headline(summary), *_PHYSICAL
    rows = [(verdict.LABELS[f], verdict.number(summary[f]), verdict.unit(f)) for f in figures]
    tables: list[list[tuple[str, ...]]] = []
    if gains := verdict.gains(summary):
        shown = [(name, verdict.number(gain)) for name, gain in gains[:_COMPANIES]]
        more = [(f"and {len(gains) - _COMPANIES:,} more", "")] * (len(gains) > _COMPANIES)
        tables.append([("Company", "Gain over honest bidding"), *shown, *more])
    if replays := verdict.replays(summary):
        tables.append([(row[0], *row[2:4], row[5]) for row in replays])
        tables[-1][0] = verdict.count(verdict.replay_draws(summary), "replay"), *tables[-1][0][1:]
    title = f"{verdict.case_name(summary)}, {verdict.span(summary)}"
    remarks = verdict.warnings(summary), verdict.notes(summary)
    _show(title, verdict.design(summary), rows, *remarks, *tables)


def show_auction(summary: verdict.Summary) -> None:
    rows = [
        (label, verdict.number(summary[figure], 2), verdict.unit(figure))
        for figure, label in auction.LABELS.items()
    ]
    title = f"{auction.book_name(summary)}: {auction.span(summary)}"
    _show(
        title, "\n".join(auction.orders(summary)), rows, auction.warnings(summary), summary["notes"]
    )


def _show(
    title: str,
    about: str,
    rows: list[tuple[str, str, str]],
    warnings: list[str],
    notes: list[str],
    *more: list[tuple[str, ...]],
) -> None:
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    console.print(title, style="bold")
    console.print(about, end="\n\n")
    table = Table(box=None, show_header=False)
    for justify in ("left", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table, soft_wrap=False)
    console.print()
    for (label, *headings), *cells in more:
        columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
        table = Table(Column(label, overflow="fold"), *columns, box=None)
        for own in cells:
            table.add_row(*own)
        console.print(table, soft_wrap=False)
        console.print()
    for warning in warnings:
        console.print(f"Warning: {warning}", style="bold yellow")
    for note in notes:
        console.print(f"Note: {note}")


def _progress(*columns: str | ProgressColumn, auto_refresh: bool = True) -> Progress:
    console = Console(stderr=True)
    return Progress(
        *columns,
        console=console,
        auto_refresh=auto_refresh,
        transient=True,
        disable=not console.is_terminal,
    )


def show_study(study: StudyResult, out: Path) -> None:
    weights, rows = study.summary["measure"], []
    for entry in (own for own in study.entries if not own.is_reference):
        if entry.error is not None:
            rows.append((entry.name, "", "failed"))
            continue
        summary = study.results[entry.name].summary
        cost = sum(weight * summary[name] for name, weight in weights.items())
        remark = "see its warnings" if verdict.warnings(summary) else ""
        rows.append((entry.name, verdict.number(cost), remark))
    terms = (name if weight == 1 else f"{weight:g} {name}" for name, weight in weights.items())
    about = f"{verdict.count(len(rows), 'design')}, by {' + '.join(terms)}"
    _show(study.summary["title"], about, rows, [], study.summary["notes"])
    print(f"Comparison: {out / 'comparison.csv'}\nReport: {out / REPORT}")
