"""Reserve for the errors that reach the grid, of which a curtailed farm absorbs a part.

A curtailed farm holds its set point, so only a shortfall beyond what it left unsold gets through.
At the risk level, that is as if its standard deviation were smaller by `unsold / quantile`.
What is unsold depends in turn on the reserve, so the book is cleared several times.
"""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Index, Mask
from tieline.market.auction import Auction
from tieline.market.book import Book, Clearing
from tieline.market.risk.backing_off import Cones
from tieline.market.risk.chance import Cover, Risk, clear_at_risk

_APPROACHES = 3  # halfway from what was counted on to what came of it
_RETREATS = 3  # to the less of the two; after that a period counts on no curtailment
_TRACE_MW = 1e-4


def clear_curtailed(
    auction: Auction, book: Book, responsive: Mask, unit: Index, risk: Risk
) -> tuple[Clearing, Cover, MW]:
    """Like `clear_at_risk`. `unit` is each step's generator, or -1.

    The result never counts on more curtailment than it has.
    """
    if (errors := risk.errors) is None or risk.quantile <= 0:
        return clear_at_risk(auction, book, responsive, risk)
    steps, sells, known = book.orders.steps, unit >= 0, Cones()

    def cleared(at_risk: Risk) -> tuple[tuple[Clearing, Cover, MW], MW]:
        """The clearing at that risk, and how much smaller it makes each unit's deviation."""
        done, unsold = clear_at_risk(auction, book, responsive, at_risk, known), 0 * errors.of_units
        left = steps.quantity - done[0].acceptance.steps
        np.add.at(unsold, (steps.period[sells], unit[sells]), left[sells])
        return done, np.minimum((unsold / risk.quantile).clip(0), errors.of_units).round(9)

    counted, rounds = cleared(replace(risk, quantile=0.0))[1], 0
    while True:
        covariance = errors.covariance((errors.of_units - counted).round(8).clip(0))
        done, absorbed = cleared(replace(risk, covariance=covariance))
        miss, rounds = absorbed - counted, rounds + 1
        is_off = ((np.abs(miss) if rounds <= _APPROACHES else -miss) > _TRACE_MW).any(axis=1)
        if not is_off.any():
            return done
        if rounds <= _APPROACHES:
            counted[is_off] += miss[is_off] / 2
        elif rounds <= _APPROACHES + _RETREATS:
            counted[is_off] += miss[is_off].clip(max=0)
        else:
            counted[is_off] = 0.0
