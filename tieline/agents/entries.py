"""What the built-in agents write into the journal, beside trades, activations and payments.

TSOs also write down the schedules and the metering that they are sent, and anyone who falls back
on a stand-in writes a `Fallback`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tieline.arrays import MW, Floats, Prices, Text
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.methods import Capacity
from tieline.market.book import Book, Clearing, Outcome
from tieline.market.orders import Acceptance, Orders
from tieline.market.risk.chance import Cover
from tieline.operation.delivery import DayAhead, Operation

BALANCED, REDISPATCHED = "balancing", "redispatch"  # the purposes of activations


@dataclass(frozen=True, eq=False)
class Calculated:
    """The capacity for trade, and the domains behind it if any was calculated."""

    capacity: Capacity
    domains: Sequence[FlowBasedDomain]
    errors_lag: int | None  # days back to the last flow errors that its FRM goes by


@dataclass(frozen=True, eq=False)
class Cleared:
    """The day-ahead auction."""

    book: Book
    clearing: Clearing
    cover: Cover | None
    bidders: Sequence[tuple[str, Orders, Acceptance]]

    @property
    def outcome(self) -> Outcome:
        return self.clearing.outcome


@dataclass(frozen=True, eq=False)
class Operated:
    """The day of delivery, as the coordinator worked it out."""

    ahead: DayAhead
    operation: Operation
    planning_gap: float  # money: the most that better actions in the base case could save
    flow_errors: MW | None  # (periods, lines), if a TSO's FRM goes by them

    @property
    def local_prices(self) -> Prices | None:
        return self.operation.redispatch.prices


@dataclass(frozen=True, eq=False)
class BorderRent:
    """The congestion rent of each border between two TSOs or zones."""

    zones: Text  # (2, borders)
    tsos: Text
    money: Floats
