"""Chance-constrained clearing (Weinhold and Mieth, section III-B).

Each zone's balance has an error of known covariance. Responsive sellers make up for their region's
sum by participation factors, which the clearing chooses. With probability 1 - risk each seller
stays within its offer, and each row of the domain within its margin.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import special

from tieline.arrays import MW, Floats, Mask, Prices
from tieline.errors import InputError
from tieline.market.auction import Auction
from tieline.market.book import Book, Clearing
from tieline.market.risk.backing_off import BackingOff, Cones
from tieline.market.risk.intertemporal import hurt_by_cut
from tieline.market.risk.reserved import Reserved
from tieline.market.run_clearing import clear_for_run

NEEDS = (
    "risk.level: it needs one flow-based domain, and only plain steps, storage orders and blocks "
    "that may be accepted in any part."
)


def quantile(level: float, distribution: str, degrees_of_freedom: float) -> float:
    """The standard deviations that an error exceeds with a probability of at most `level`."""
    if distribution == "robust":
        return float(np.sqrt((1 - level) / level))
    if distribution == "student-t":
        nu = degrees_of_freedom
        return float(special.stdtrit(nu, 1 - level) * np.sqrt((nu - 2) / nu))
    return float(special.ndtri(1 - level))


class UnitErrors(Protocol):
    of_units: MW  # (periods, units): the standard deviation of what each has available

    def covariance(self, of_units: MW) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Risk:
    covariance: Floats  # (periods, zones, zones), in MW²
    quantile: float
    errors: UnitErrors | None = None  # where the covariance is known unit by unit


@dataclass(frozen=True, eq=False)
class Cover:
    """What the auction set aside for errors. A row's FRM is the length of `ptdf @ spread`."""

    spread: MW  # (periods, zones, zones)
    prices: Prices  # (periods, zones), per MW of reserve and hour

    def frm(self, period: int, ptdf: Floats) -> MW:
        return np.linalg.norm(ptdf @ self.spread[period], axis=1)


def clear_at_risk(
    auction: Auction, book: Book, responsive: Mask, risk: Risk, known: Cones | None = None
) -> tuple[Clearing, Cover, MW]:
    """The chance-constrained clearing, its cover, and the reserve that each step holds both ways.

    Cone programmes give reserves and prices. With the reserves fixed the book is an ordinary one,
    whose clearing settles ties by the usual rules. `known` keeps this book's programmes.
    """
    _require_convex(book)
    careful = _AuctionAtRisk(auction, responsive, risk, {} if known is None else known)
    clearing = clear_for_run(careful, book)
    steps, prices, reserve = book.orders.steps, clearing.outcome.prices, careful.reserved.reserve

    # Reserve is paid the most that a holder in its zone forgoes, so that none loses by it.
    held = np.flatnonzero(reserve > 0)
    forgone, cell = np.zeros(prices.shape), (steps.period[held], steps.zone[held])
    np.maximum.at(forgone, cell, np.abs(prices[cell] - steps.price[held]))
    return clearing, Cover(careful.reserved.spread, forgone), reserve


def _require_convex(book: Book) -> None:
    orders, coupling = book.orders, book.coupling
    refused = {
        "a block with a minimum ratio": orders.blocks.id[orders.blocks.min_ratio > 0],
        "a complex order": orders.complex_orders.id,
        "a sloped step": orders.steps.id[orders.steps.rise != 0],
        "a step of several periods": orders.steps.id[orders.steps.length > 1],
    }
    sent = [f' "{ids[0]}" is {kind}.' for kind, ids in refused.items() if len(ids)]
    if sent or not coupling.is_plain or coupling.alternatives or coupling.domain is None:
        raise InputError(f"{NEEDS}{''.join(sent)}")


class _AuctionAtRisk(Auction):
    """Clears under chance constraints. `reserved` belongs to the book that it cleared last."""

    reserved: Reserved

    def __init__(self, ordinary: Auction, responsive: Mask, risk: Risk, known: Cones) -> None:
        super().__init__()
        self._ordinary, self._responsive = ordinary, responsive
        self._risk, self._known = risk, known

    def clear(self, book: Book) -> Clearing:
        """Blocks that would lose at prices cut to the limits are rejected, and it clears again."""
        risk, blocks = self._risk, book.orders.blocks
        cones = BackingOff(book, self._responsive, risk.covariance, risk.quantile, self._known)
        optima, fallbacks = cones.solve()
        self.reserved = Reserved(book, optima)
        done, uncut = self.reserved.clear(self._ordinary)
        ratios, prices = done.acceptance.blocks, done.outcome.prices
        if len(blocks) and (hurt := hurt_by_cut(book, ratios, uncut, prices)).any():
            left = replace(blocks, quantity=blocks.quantity * ~hurt[:, None])
            done = self.clear(replace(book, orders=replace(book.orders, blocks=left)))
            ratios = done.acceptance.blocks * ~hurt
            return replace(done, acceptance=replace(done.acceptance, blocks=ratios))
        outcome = replace(done.outcome, fallbacks=fallbacks + done.outcome.fallbacks)
        return replace(self.reserved.as_bid(done), outcome=outcome)
