"""The exchange's choice of blocks and prices, which the auditor judges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieline.arrays import Mask, Prices
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.display.panels import Note, Panel, number
from tieline.classroom.forms import Input, Sheet, Values, amount, key
from tieline.classroom.stage import Stage
from tieline.errors import InputError
from tieline.market.auction import clear
from tieline.market.audit import audit
from tieline.market.book import Book, Clearing
from tieline.market.orders import SELL, Acceptance, Orders, Steps

_CENT = 0.005 + 1e-9  # a price typed to the cent stands for the exact one
_MOST_FINDINGS, _MOST_SALES = 6, 30
_PLAIN = {"is in the money": "would gain", "is out of the money": "loses", " less tariffs": ""}


class HandClearing(Decision):
    task = "Pick the blocks to accept, and set the prices. The auditor checks your result."

    def sheets(self) -> list[Sheet]:
        book, sheets = self.ahead.book, []
        blocks, zones = book.orders.blocks, book.coupling.zones.tolist()
        if len(blocks):
            rows = [
                (
                    f"{name} in {zones[zone]}",
                    f"{' / '.join(map(number, profile))} MW at {number(price)}",
                    Input(key("accept", name), f"Accept {name}", False),
                )
                for name, zone, price, profile in zip(
                    blocks.id.tolist(), blocks.zone, blocks.price, blocks.quantity, strict=True
                )
            ]
            note = "A block is accepted whole or not at all, and must not make a loss."
            sheets.append(Sheet("Blocks", note, ["Block", "Sells", "Accept"], rows))
        limits, prices = (book.rules.min_price, book.rules.max_price), []
        for period in range(book.periods):
            for zone in zones:
                name = self.during(zone, period)
                price = amount(key("price", zone, period), f"Price in {name}", 0, *limits)
                prices.append((name, price))
        note = (
            "The cheapest steps fill the demand that your blocks leave, as far as trade is "
            "allowed. At your price no accepted step may lose, and none left over may be able to "
            "gain. If you are wrong, the auditor also tells you what the steps sell."
        )
        return [*sheets, Sheet("Prices", note, ["Zone", "Price per MWh"], prices)]

    def told(self, stage: Stage, values: Values) -> Stage:
        book = self.ahead.book
        taken = np.array([values[key("accept", name)] for name in book.orders.blocks.id], bool)
        zones = book.coupling.zones
        prices = [[values[key("price", zone, t)] for zone in zones] for t in range(book.periods)]
        clearing = _cleared(book, taken, np.array(prices), self.ahead.clearing.bound)
        if found := audit(book, clearing):
            # Prices mean little while the volumes do not add up.
            found = [own for own in found if own.rule == "balance"] or found
            more = [f"And {len(found) - _MOST_FINDINGS} more."] * (len(found) > _MOST_FINDINGS)
            findings = [
                f"Rule \u201c{own.rule}\u201d, {own.subject}: {_plainly(own.detail)}."
                for own in found[:_MOST_FINDINGS]
            ]
            lines = ["The auditor refuses this result.", *findings, *more]
            raise InputError("\n".join([*lines, *self.sales(clearing)]))
        return replace(stage, clearing=clearing)

    def sales(self, clearing: Clearing) -> Iterator[str]:
        steps, sold = self.ahead.book.orders.steps, clearing.acceptance.steps
        if parts := [
            f"{self.during(steps.id[at], steps.period[at])} {number(sold[at])} of "
            f"{number(steps.quantity[at])} MW"
            for at in np.flatnonzero((steps.side == SELL) & (steps.quantity > 0))
        ][:_MOST_SALES]:
            more = ", and so on" * (len(parts) == _MOST_SALES)
            yield f"With these blocks, the steps sell: {'; '.join(parts)}{more}."

    def preview(self, values: Values) -> list[Panel]:
        line = "Your result breaks no rule. The debrief tells whether another has more welfare."
        return [Note("The auditor accepts", [line], "good")]


def _plainly(detail: str) -> str:
    for jargon, plain in _PLAIN.items():
        detail = detail.replace(jargon, plain)
    return detail


def _cleared(book: Book, taken: Mask, prices: Prices, bound: float) -> Clearing:
    """With the steps accepted for most welfare, while these blocks sell at any price."""
    steps, blocks, rules = book.orders.steps, book.orders.blocks.take(taken), book.rules
    orders = Orders(steps)
    if len(blocks):
        fixed = Steps.daily(blocks.id, blocks.zone, SELL, np.array(-1e6), blocks.quantity.T)
        orders = Orders(Steps.join([steps, fixed]))
    rest = clear(replace(book, orders=orders, rules=replace(rules, min_price=-1e6)))
    accepted = Acceptance(rest.acceptance.steps[: len(steps)], taken.astype(float))
    prices = np.where(np.abs(prices - rest.outcome.prices) <= _CENT, rest.outcome.prices, prices)
    borders = book.coupling.borders
    outcome = replace(
        rest.outcome,
        prices=prices,
        net_positions=accepted.sold(book.orders, *prices.shape),
        border_prices=(prices[:, borders.to_zone] - prices[:, borders.from_zone]).clip(0),
    )
    asked = accepted.steps @ (steps.side * steps.price) + np.sum(blocks.quantity.T * blocks.price)
    welfare = -float(asked) * book.hours
    return Clearing(accepted, outcome, welfare, max(bound, welfare))
