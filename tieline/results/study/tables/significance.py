"""Whether a difference between two runs is more than the hours' own variation."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tieline.arrays import Floats
from tieline.results.verdict import NEGLIGIBLE

LEVEL = 0.05
_ROUNDING = 1e-8  # of a total, what solvers leave between two answers that are the same


class Difference(NamedTuple):
    """Of two totals. The interval leaves out zero if and only if `p_value` is below `LEVEL`."""

    difference: float = math.nan
    standard_error: float = math.nan
    seed_error: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan
    daily_p_value: float = math.nan


def is_rounding(difference: float, size: float) -> bool:
    return abs(difference) <= NEGLIGIBLE + _ROUNDING * abs(size)


def newey_west(series: Floats) -> float:
    """The standard error of the sum of `series`, with Voswinkel's lag: ⌈T^¼⌉.

    The squared moving sums add up to the autocovariances under Bartlett's weights.
    """
    if len(series) < 2:
        return math.nan
    window = math.ceil(math.sqrt(math.sqrt(len(series)))) + 1
    sums = np.convolve(series - series.mean(), np.ones(window))
    return math.sqrt(sums @ sums / window)


def seed_spread(totals: Floats) -> tuple[float, float]:
    """The standard error of the mean of `totals`, and half its interval by Student's t."""
    if len(totals) < 2:
        return math.nan, math.nan
    error = float(totals.std(ddof=1)) / math.sqrt(len(totals))
    return error, error * special.stdtrit(len(totals) - 1, 1 - LEVEL / 2)


def compare(own: Floats, other: Floats) -> Difference:
    """`own` less `other`, each (seeds, hours). With several seeds the weaker of two tests holds."""
    gaps = own - other
    totals, size = gaps.sum(axis=1), np.abs(other).sum(axis=1).mean()
    total = 0.0 if is_rounding(totals.mean(), size) else float(totals.mean())
    error = newey_west(gaps.mean(axis=0))
    if total == 0 and is_rounding(np.abs(gaps).sum(axis=1).max(), size):
        return Difference(0.0, 0.0, 0.0 if len(totals) > 1 else math.nan, 0.0, 0.0, 1.0, 1.0)
    if math.isnan(error):
        return Difference(total)
    half, p_value = error * special.ndtri(1 - LEVEL / 2), 2 * special.ndtr(_score(total, error))
    seed_error, seed_half = seed_spread(totals)
    if len(totals) > 1:
        half = max(half, seed_half)
        p_value = max(p_value, 2 * special.stdtr(len(totals) - 1, _score(total, seed_error)))
    daily = _by_days(total, gaps.mean(axis=0))
    return Difference(total, error, seed_error, total - half, total + half, p_value, daily)


def _by_days(total: float, hours: Floats) -> float:
    """The same test on sums of 24 hours, as a spell of weather outlasts the hourly lag."""
    days = np.add.reduceat(hours, 24 * np.arange(max(round(len(hours) / 24), 1)))
    return (
        special.stdtr(len(days) - 1, _score(total, newey_west(days))) * 2
        if len(days) > 1
        else math.nan
    )


def _score(total: float, error: float) -> float:
    """In the lower tail."""
    return -abs(total) / error if error else -math.inf if total else 0.0
