"""The messages from the schedules to settlement."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from tieline.agents.messages.words import count, energy, moves
from tieline.arrays import MW, Floats, Index, Prices, Text
from tieline.capacity.areas import IndividualGridModel
from tieline.grid.case import Generators
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch
from tieline.simulation.journal import Payment
from tieline.simulation.mailboxes import Message
from tieline.simulation.timeline import Day
from tieline.solver.fallback import Fallback


@dataclass(frozen=True, eq=False)
class Schedule(Message):
    """What a company's units will generate, or what a supplier's buses will consume."""

    items: Index
    power: MW
    expected: MW  # the availability or the demand that it was made for

    def summary(self) -> str:
        return f"{energy(self, self.power)} scheduled"


@dataclass(frozen=True, eq=False)
class UnitSchedule(Schedule):
    """A company tells its TSO what each unit will generate."""

    state: UnitState  # at the start of the day
    undelivered: MW  # sold and not scheduled, or the reverse if negative
    reserve: MW | None = None
    margins: Prices | None = None  # (up and down, periods, units): its bids beyond their costs
    units: Generators | None = None  # with the costs that it declares, if days differ in those


@dataclass(frozen=True, eq=False)
class DemandSchedule(Schedule):
    """A supplier tells its TSO what each bus will consume."""

    declined: MW  # demand that found the price too high, and is no longer wanted
    declined_worth: Floats  # per hour, at its own bids


@dataclass(frozen=True, eq=False)
class AreaSchedule(Message):
    """A TSO tells the coordinator the schedules of its area."""

    model: IndividualGridModel
    reserve: MW | None = None
    margins: Prices | None = None
    undelivered: MW | None = None

    def summary(self) -> str:
        dispatch = self.model.dispatch
        return (
            f"{energy(self, dispatch.output)} generated, {energy(self, dispatch.served)} consumed"
        )


@dataclass(frozen=True, eq=False)
class Metering(Message):
    """A participant tells its TSO what its units or buses do on the day, left to themselves."""

    items: Index
    power: MW
    actual: MW  # the availability or the demand

    def summary(self) -> str:
        return f"{energy(self, self.power)} metered"


class AreaState(AreaSchedule):
    """A TSO tells the coordinator its area on the day, as metered."""


@dataclass(frozen=True, eq=False)
class RedispatchPlan(Message):
    """The coordinator proposes a TSO's redispatch. Money is per hour, by kind of payment."""

    before: Dispatch  # once it is balanced
    after: Dispatch
    to_units: Mapping[str, Floats]
    to_buses: Mapping[str, Floats]
    action_cost: Floats  # (periods, the area's actions)
    flow: MW  # (periods, the area's lines) before redispatch, in the intact grid
    bloc: Index  # of the area's buses: those with one number keep their net position together

    def summary(self) -> str:
        return moves(self, self.after.output - self.before.output)


@dataclass(frozen=True, eq=False)
class RedispatchDecision(Message):
    """A TSO tells the coordinator its moves (periods, its units), or with None accepts the plan."""

    moves: MW | None = None
    at_least: bool = False  # whether the coordinator may add to them

    def summary(self) -> str:
        if self.moves is None:
            return "accepts the plan"
        return "at least " * self.at_least + moves(self, self.moves)


@dataclass(frozen=True, eq=False)
class SecurityReport(Message):
    """The coordinator publishes how the day was secured."""

    emergency: MW  # by period: how far zones had to leave their net positions
    fallbacks: Sequence[Fallback]
    imbalance_prices: Prices  # (periods, buses)
    local_prices: Prices | None  # of a market for redispatch

    def summary(self) -> str:
        fallbacks = count(len(self.fallbacks), "fallback")
        return f"{energy(self, self.emergency)} of emergency help, {fallbacks}"


@dataclass(frozen=True, eq=False)
class Instruction(Message):
    """A TSO orders a participant to change what was scheduled or metered."""

    items: Index
    balancing: MW
    change: MW

    def summary(self) -> str:
        balancing = f"; to balance, {moves(self, self.balancing)}" if self.balancing.any() else ""
        return moves(self, self.change) + balancing


@dataclass(frozen=True, eq=False)
class BorderIncome(Message):
    """The coordinator publishes the congestion rent that each border earned."""

    zones: Text  # (2, borders)
    tsos: Text
    money: Floats

    def summary(self) -> str:
        return f"{self.money.sum():,.2f} of congestion rent on {count(len(self.money), 'border')}"


@dataclass(frozen=True, eq=False)
class Statement(Message):
    """The exchange, a TSO or the coordinator tells a party the payments that it has booked."""

    payments: Sequence[Payment]

    @classmethod
    def of(cls, day: Day, payments: Iterable[Payment]) -> "Statement":
        return cls(day, [own for own in payments if own.is_due])

    def summary(self) -> str:
        parts = (
            f"{paid.payer.agent} pays {paid.payee.agent} {paid.amount:,.2f} for {paid.kind}"
            for paid in self.payments
        )
        return "; ".join(parts) or "nothing to pay"
