"""The messages of the auction."""

from dataclasses import dataclass

import numpy as np

from tieline.agents.messages.words import count, energy, span
from tieline.agents.post import Message
from tieline.arrays import MW, Index, Mask, Prices
from tieline.market.book import Outcome
from tieline.market.orders import SELL, Acceptance, Orders
from tieline.market.risk.chance import Cover


@dataclass(frozen=True, eq=False)
class OrderSubmission(Message):
    orders: Orders
    responsive: Mask | None = None  # the steps that may hold reserve
    generator: Index | None = None  # of each step, where reserve is held

    @property
    def may_hold_reserve(self) -> Mask:
        none = np.zeros(len(self.orders.steps), dtype=bool)
        return none if self.responsive is None else self.responsive

    @property
    def of_generator(self) -> Index:
        """Or -1."""
        return np.full(len(self.orders.steps), -1) if self.generator is None else self.generator

    def summary(self) -> str:
        steps, blocks = self.orders.steps, self.orders.blocks
        sells = steps.side == SELL
        sold, bought = energy(self, steps.quantity[sells]), energy(self, steps.quantity[~sells])
        others = {"block": len(blocks), "complex order": len(self.orders.complex_orders)}
        rest = "".join(f"; {count(number, kind)}" for kind, number in others.items() if number)
        return f"{count(len(steps), 'step')} to sell {sold} and buy {bought}{rest}"


@dataclass(frozen=True, eq=False)
class OrdersRefused(Message):
    def summary(self) -> str:
        return "the orders came after the gate closed at 12:00"


@dataclass(frozen=True, eq=False)
class AuctionResult(Message):
    """To one participant. `acceptance` is None if it had no orders in the book."""

    prices: Prices
    acceptance: Acceptance | None
    reserve: MW | None = None  # by step

    def summary(self) -> str:
        if self.acceptance is None:
            return "no orders in the book"
        ratios, steps = self.acceptance.blocks, f"{energy(self, self.acceptance.steps)} accepted"
        if not len(ratios):
            return steps
        return f"{steps} in steps, and {int(np.sum(ratios > 0)):,} of {count(len(ratios), 'block')}"


@dataclass(frozen=True, eq=False)
class MarketOutcome(Message):
    outcome: Outcome
    welfare_gap: float = 0.0  # money: the most that a better selection of orders could add
    cover: Cover | None = None

    def summary(self) -> str:
        exports = energy(self, self.outcome.net_positions.clip(0))
        return f"prices of {span(self.outcome.prices, 2)}; {exports} traded between zones"
