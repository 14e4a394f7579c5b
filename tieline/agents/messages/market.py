"""The messages of the auction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tieline.agents.messages.words import count, energy, span
from tieline.arrays import MW, Index, Mask, Prices, Text
from tieline.market.book import Outcome
from tieline.market.orders import SELL, Acceptance, Orders
from tieline.market.risk.chance import Cover
from tieline.simulation.decisions.labelled import ByPeriod
from tieline.simulation.mailboxes import Message


@dataclass(frozen=True, eq=False)
class OrderSubmission(Message):
    """A member gives the exchange its orders. A later submission replaces an earlier one."""

    orders: Orders
    responsive: Mask | None = None  # the steps that may hold reserve
    generator: Index | None = None  # of each step, where reserve is held

    @property
    def may_hold_reserve(self) -> Mask:
        none = np.zeros(len(self.orders.steps), dtype=bool)
        return none if self.responsive is None else self.responsive

    @property
    def of_generator(self) -> Index:
        """Each step's generator, or -1 where none is given."""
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
    """The exchange tells a sender that its orders are not in the book."""

    reason: str

    def summary(self) -> str:
        return self.reason


@dataclass(frozen=True, eq=False)
class AuctionResult(Message):
    """The exchange tells a member what became of its orders. `acceptance` is None without any."""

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
    """The exchange publishes the prices and net positions of the day-ahead auction."""

    outcome: Outcome
    zones: Text  # or under nodal pricing the buses; the outcome may have virtual hubs after them
    cover: Cover | None = None

    @property
    def prices(self) -> pd.DataFrame:
        """A row for each period, and a column for each zone."""
        return self._by_zone(self.outcome.prices)

    @property
    def net_positions(self) -> pd.DataFrame:
        """The MW that each zone exports: a row for each period."""
        return self._by_zone(self.outcome.net_positions)

    def _by_zone(self, values: Prices) -> pd.DataFrame:
        return ByPeriod(self.day, "zone", self.zones, values[:, : len(self.zones)]).frame()

    def summary(self) -> str:
        exports = energy(self, self.outcome.net_positions.clip(0))
        return f"prices of {span(self.outcome.prices, 2)}; {exports} traded between zones"
