"""The choice among alternative domains where periods are independent: each is cleared in each."""

from collections import defaultdict

import numpy as np

from tieline.arrays import Floats, Index, Mask, sum_by
from tieline.market.book import BindingRows, Book, Clearing, Outcome
from tieline.market.hourly.clearing import HourlyAuction
from tieline.market.orders import Acceptance
from tieline.solver.fallback import Fallback


class HourlyChoice:
    """Clears plain steps, on one model for each alternative that is kept alive."""

    def __init__(self) -> None:
        self._auctions = defaultdict[int, HourlyAuction](HourlyAuction)

    def clear(self, book: Book) -> Clearing:
        numbers, periods = range(len(book.coupling.alternatives)), np.arange(book.periods)
        each = [self._auctions[n].clear(book.within(np.full(book.periods, n))) for n in numbers]
        welfare = np.array([_welfare(book, one) for one in each]) - book.coupling.costs
        empty = np.array([_emptied(one.outcome.fallbacks, book.periods) for one in each])
        chosen = _first_best(np.where(empty & ~empty.all(axis=0), -np.inf, welfare))
        steps = book.orders.steps
        accepted = np.array([one.acceptance.steps for one in each])
        acceptance = Acceptance(accepted[chosen[steps.period], np.arange(len(steps))])
        total = float(welfare[chosen, periods].sum())
        return Clearing(acceptance, _spliced([one.outcome for one in each], chosen), total, total)


def _emptied(fallbacks: list[Fallback], periods: int) -> Mask:
    """The periods whose domain had its negative margins raised."""
    return np.isin(np.arange(periods), [f.period for f in fallbacks if f.kind == "empty domain"])


def _first_best(welfare: Floats) -> Index:
    """From (alternatives, periods), the first that has the most welfare but for rounding."""
    most = welfare.max(axis=0)
    return np.argmax(welfare >= most - 1e-6 - 1e-11 * np.abs(most), axis=0)


def _welfare(book: Book, clearing: Clearing) -> Floats:
    steps = book.orders.steps
    worth = -book.hours * steps.side * steps.price * clearing.acceptance.steps
    return sum_by(worth, steps.period, book.periods)


def _spliced(outcomes: list[Outcome], chosen: Index) -> Outcome:
    """Each period from the outcome of its alternative."""
    cell = chosen, np.arange(len(chosen))
    binding = BindingRows.join(
        [one.binding.take(chosen[one.binding.period] == n) for n, one in enumerate(outcomes)]
    )
    used = [f for n, one in enumerate(outcomes) for f in one.fallbacks if chosen[f.period] == n]
    return Outcome(
        np.array([one.prices for one in outcomes])[cell],
        np.array([one.net_positions for one in outcomes])[cell],
        np.array([one.flows for one in outcomes])[cell],
        np.array([one.border_prices for one in outcomes])[cell],
        binding.take(np.argsort(binding.period, kind="stable")),
        sorted(used, key=lambda fallback: fallback.period),
        chosen,
    )
