"""A bidder's own forecast of prices."""

from collections.abc import Sequence

import numpy as np

from tieline.arrays import Floats, Prices, share
from tieline.grid.case import Generators
from tieline.grid.costs import energy_cost

REMEMBERED_DAYS = 3
OWN_STRATEGY = "a strategy from Python, which may go by past prices"
USUAL_PRICE = 50.0  # the first guess of a bidder that has no plant to judge by


def usual_price(units: Generators) -> float:
    """The median full-load cost of a company's units that have one."""
    full = units.capacity_mw[None]
    cost = share(energy_cost(units, full).mean(axis=0) + units.no_load_cost, full)[
        0, ~units.is_store
    ]
    return float(np.median(cost[cost > 0])) if (cost > 0).any() else USUAL_PRICE


def forecast_prices(hour: Floats, past: Sequence[tuple[Floats, Prices]], level: Prices) -> Prices:
    """(periods, items): the median of the `past` days' prices at the same `hour` of the day.

    Without any it is a guess: `level`, a quarter lower at 06:00 and higher at 18:00.
    """
    if not past:
        return np.outer(1 - np.sin(hour * np.pi / 12) / 4, level)
    nearest = [prices[np.abs(hour[:, None] - then).argmin(axis=1)] for then, prices in past]
    if len(nearest) == 3:  # the usual number, and sorting takes several times as long
        a, b, c = nearest
        return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    ordered = np.sort(nearest, axis=0)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
