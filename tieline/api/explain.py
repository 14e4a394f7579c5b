"""`tieline.explain`: one period of a run in plain sentences."""

from os import PathLike
from pathlib import Path

import pandas as pd

from tieline.errors import InputError
from tieline.results.explain import Explanation, explain_period
from tieline.results.opening import load
from tieline.results.periods import Time, run_time
from tieline.results.pictures.period import telling_periods
from tieline.results.result import Result
from tieline.results.schema import ADDED, TABLES
from tieline.results.study.result import StudyResult


def explain(
    result: str | PathLike[str] | Result, time: Time | None = None, *, full: bool = False
) -> Explanation:
    """What limited trade in one period, why prices differ, what was redispatched, and who paid.

    `result` is a run's result or its folder. `time` is the start of a period; without it, the most
    congested one is taken. With `full`, no list is cut short.
    """
    run = _run(result if isinstance(result, Result | StudyResult) else load(Path(result)))
    start, why = _most_congested(run) if time is None else (run_time(run, time), "")
    return explain_period(run, start, why, full)


def _run(result: Result | StudyResult) -> Result:
    place = result.path or "The result"
    if isinstance(result, StudyResult):
        done = [own.path for own in result.results.values() if own.path]
        example = f", such as {done[0]}" if done else ", from its `results`"
        raise InputError(f"{place} is a study, not a run. Name one of its designs{example}.")
    if result.summary["kind"] != "run":
        raise InputError(
            f"{place} is the result of an auction alone, and only a run can be explained. "
            "Its report.html has the prices, and what limited trade."
        )
    if missing := [name for name in TABLES if name not in result and name not in ADDED]:
        raise InputError(f'{place}: has no table "{missing[0]}". Run its scenario again.')
    return result


def _most_congested(run: Result) -> tuple[pd.Timestamp, str]:
    """The first that the report shows."""
    start, why = next(iter(telling_periods(run).items()))
    return start, f"This is {why[0].lower()}{why[1:]} Choose another with --time."
