"""A book's cone programmes, with the risk level given up in steps where nothing meets it."""

from collections.abc import Hashable, Sequence

import numpy as np

from tieline.arrays import Floats, Mask
from tieline.market.book import Book
from tieline.market.risk.cone import Optimum, Requirement, solve_cone
from tieline.market.risk.intertemporal import tied_periods
from tieline.solver.fallback import Fallback, empty_limits

# The parts of the quantile that are tried in turn. The last also raises negative margins to zero.
_PARTS = (1.0, 0.75, 0.5, 0.25, 0.0, 0.0)
_NO_COVER, _RAISED = len(_PARTS) - 2, len(_PARTS) - 1

Cones = dict[Hashable, list[Optimum] | None]  # solved programmes; None has no solution


class BackingOff:
    """A rung is a place in `_PARTS`. `known` keeps the programmes of books with these steps."""

    def __init__(
        self, book: Book, responsive: Mask, covariance: Floats, quantile: float, known: Cones
    ) -> None:
        self._book, self._responsive, self._known = book, responsive, known
        self._covariance, self._quantile = covariance, quantile
        self._at_risk = covariance.any(axis=(1, 2)) & (quantile != 0)
        orders = book.orders
        sizes = orders.stores.sell_mw, orders.stores.buy_mw, orders.blocks.quantity
        self._offers = b"".join(own.tobytes() for own in sizes)

    def solve(self) -> tuple[list[Optimum], list[Fallback]]:
        """In the order of the periods. Those that need no programme, or fit none, are left out."""
        tied, rungs, optima = tied_periods(self._book), np.zeros(self._book.periods, np.intp), []
        for period in np.flatnonzero(self._at_risk & ~tied).tolist():
            rungs[period] = self._rung_alone(period, _NO_COVER)
            if rungs[period] < _NO_COVER:
                optima += self._solve([period], [rungs[period]], tied=False) or []
        if (self._at_risk & tied).any():
            rungs[tied], found = self._together(np.flatnonzero(tied).tolist())
            optima += found
        optima.sort(key=lambda own: own.period)
        missed = np.flatnonzero(self._at_risk & (rungs > 0)).tolist()
        fallbacks = [_missed(period, _PARTS[rungs[period]]) for period in missed]
        fallbacks += map(self._raised, np.flatnonzero(rungs == _RAISED).tolist())
        return optima, fallbacks

    def _rung_alone(self, period: int, last: int) -> int:
        """The first that a period meets without stores and blocks, or else `last`."""
        return next((n for n in range(last) if self._solve([period], [n], tied=False)), last)

    def _together(self, periods: list[int]) -> tuple[list[int], list[Optimum]]:
        """Each period keeps what it could meet alone. Then stores and blocks lift each in turn."""
        if best := self._solve(periods, [0] * len(periods), tied=True):
            return [0] * len(periods), best
        rungs = [self._rung_alone(period, _RAISED) for period in periods]
        if not (best := self._solve(periods, rungs, tied=True)):  # a store that must be filled
            rungs = [_RAISED] * len(periods)
            if not (best := self._solve(periods, rungs, tied=True)):
                return [_NO_COVER] * len(periods), []
        for at in range(len(periods)):
            for rung in range(rungs[at]):
                trial = [*rungs[:at], rung, *rungs[at + 1 :]]
                if found := self._solve(periods, trial, tied=True):
                    rungs, best = trial, found
                    break
        return rungs, best

    def _solve(
        self, periods: Sequence[int], rungs: Sequence[int], tied: bool
    ) -> list[Optimum] | None:
        requirements = [
            Requirement(t, self._covariance[t] * (_PARTS[n] * self._quantile) ** 2, n == _RAISED)
            for t, n in zip(periods, rungs, strict=True)
        ]
        key = self._offers if tied else None, *(own.key for own in requirements)
        if key not in self._known:
            self._known[key] = solve_cone(self._book, self._responsive, requirements, tied)
        return self._known[key]

    def _raised(self, period: int) -> Fallback:
        limits = self._book.coupling.limits(period)
        keys, excess = limits.near(np.zeros(len(self._book.coupling.zones)))
        return empty_limits(period, "empty domain", limits.names(keys[excess > 0]))


def _missed(period: int, kept: float) -> Fallback:
    detail = f"no result meets the risk level; margins and reserves were cut to {kept:.0%}"
    return Fallback(period, "risk level missed", detail)
