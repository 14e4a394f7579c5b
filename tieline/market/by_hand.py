"""An auction that a person or a policy has cleared, and the auditor's verdict on it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Prices, share
from tieline.errors import InputError
from tieline.market.auction import clear
from tieline.market.book import Book, Clearing
from tieline.market.orders import SELL, Acceptance, Orders, Steps

_CENT = 0.005 + 1e-9  # a price given to the cent stands for the exact one
_MOST_FINDINGS, _MOST_SALES = 6, 30
_ANY_PRICE = 1e6


def with_prices(book: Book, clearing: Clearing, prices: Prices) -> Clearing:
    """With other prices (periods, zones). Any virtual hubs after the zones keep theirs."""
    whole, borders = clearing.outcome.prices.copy(), book.coupling.borders
    own = whole[:, : prices.shape[1]]
    if (is_other := np.abs(prices - own) > _CENT).any():
        own[is_other] = prices[is_other]
        spread = (whole[:, borders.to_zone] - whole[:, borders.from_zone]).clip(0)
        return replace(
            clearing, outcome=replace(clearing.outcome, prices=whole, border_prices=spread)
        )
    return clearing


def with_blocks(book: Book, ratios: Floats, bound: float) -> Clearing:
    """With the blocks accepted in these ratios, and the steps for most welfare around them.

    `bound` is the welfare that no valid result passes.
    """
    steps, every, rules = book.orders.steps, book.orders.blocks, book.rules
    if len(book.orders.complex_orders) or len(book.orders.stores) or book.coupling.alternatives:
        raise InputError("blocks: they can be changed only among steps and blocks, in one domain")
    blocks = replace(every, quantity=every.quantity * ratios[:, None]).take(ratios > 0)
    parts = [steps]
    for side in sorted(set(blocks.side.tolist())):
        own, price = blocks.take(blocks.side == side), np.array(-side * _ANY_PRICE)
        parts.append(Steps.daily(own.id, own.zone, side, price, own.quantity.T))
    most = _ANY_PRICE if (blocks.side != SELL).any() else rules.max_price
    wide = replace(rules, min_price=-_ANY_PRICE, max_price=most)
    rest = clear(replace(book, orders=Orders(Steps.join(parts)), rules=wide))
    acceptance = Acceptance(rest.acceptance.steps[: len(steps)], ratios)
    positions = acceptance.sold(book.orders, *rest.outcome.prices.shape)
    outcome = replace(rest.outcome, net_positions=positions)
    mw = acceptance.steps
    asked = (mw * steps.length) @ (
        steps.side * steps.price + np.abs(steps.rise) * share(mw, steps.quantity) / 2
    )
    welfare = -float(asked + np.sum(blocks.quantity.T * blocks.side * blocks.price)) * book.hours
    return Clearing(acceptance, outcome, welfare, max(bound, welfare))


def require_valid(book: Book, clearing: Clearing, times: pd.DatetimeIndex) -> None:
    """Raise `InputError` with the auditor's findings, if it has any."""
    from tieline.market.audit import audit  # a run without such a policy need not load it

    if found := audit(book, clearing):
        # Prices mean little while the volumes do not add up.
        found = [own for own in found if own.rule == "balance"] or found
        findings = [
            f"Rule \u201c{own.rule}\u201d, {own.subject}: {own.detail}."
            for own in found[:_MOST_FINDINGS]
        ]
        more = [f"And {len(found) - _MOST_FINDINGS} more."] * (len(found) > _MOST_FINDINGS)
        lines = ["The auditor refuses this result.", *findings, *more]
        raise InputError("\n".join([*lines, *_sales(book, clearing, times)]))


def _sales(book: Book, clearing: Clearing, times: pd.DatetimeIndex) -> Iterator[str]:
    steps, sold = book.orders.steps, clearing.acceptance.steps
    when = [f" at {time:%H:%M}" * (len(times) > 1) for time in times]
    offers = np.flatnonzero((steps.side == SELL) & (steps.quantity > 0))
    if parts := [
        f"{steps.id[at]}{when[steps.period[at]]} {round(sold[at], 2) + 0.0:,g} of "
        f"{round(steps.quantity[at], 2):,g} MW"
        for at in offers[:_MOST_SALES]
    ]:
        more = ", and so on" * (len(offers) > _MOST_SALES)
        yield f"With these blocks, the steps sell: {'; '.join(parts)}{more}."
