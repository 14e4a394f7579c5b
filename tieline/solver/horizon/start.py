"""Where the solver of a whole horizon starts: at the optima of its periods, each taken alone."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Prices
from tieline.solver.highs import TIED_PRICE
from tieline.solver.period.programme import Solution


@dataclass(frozen=True, eq=False)
class Chosen(Columns):
    """Some limits of some periods."""

    period: Index
    key: Index


@dataclass(frozen=True, eq=False)
class Start:
    x: MW  # (periods, a period's columns); NaN in a period that has no solution alone
    balance_prices: Prices  # (periods, balances)
    limits: Chosen  # the tight ones
    shadow_prices: Floats

    @classmethod
    def of(cls, solutions: list[Solution | None], width: int, balances: int) -> "Start":
        x, prices = np.full((len(solutions), width), np.nan), np.zeros((len(solutions), balances))
        limits, shadow = [Chosen.empty()], [np.zeros(0)]
        for period, own in enumerate(solutions):
            if own is not None:
                x[period], prices[period] = own.x, own.balance_prices
                priced = own.shadow_prices > TIED_PRICE
                limits.append(Chosen(np.full(priced.sum(), period), own.tight[priced]))
                shadow.append(own.shadow_prices[priced])
        return cls(x, prices, Chosen.join(limits), np.concatenate(shadow))
