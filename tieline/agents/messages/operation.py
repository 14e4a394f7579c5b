"""The messages from the schedules to settlement."""

from collections.abc import Sequence
from dataclasses import dataclass

from tieline.agents.messages.words import count, energy, moves
from tieline.agents.post import Message
from tieline.arrays import MW, Floats, Index, Prices, Text
from tieline.capacity.areas import IndividualGridModel
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import Conditions
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch
from tieline.market.settlement import Payment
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
    state: UnitState  # at the start of the day
    undelivered: MW  # sold and not scheduled, or the reverse if negative
    fallbacks: list[Fallback]
    reserve: MW | None = None
    margins: Prices | None = None  # (up and down, periods, units): its bids beyond their costs


@dataclass(frozen=True, eq=False)
class DemandSchedule(Schedule):
    declined: MW  # demand that found the price too high, and is no longer wanted
    declined_worth: Floats  # per hour, at its own bids


@dataclass(frozen=True, eq=False)
class AreaSchedule(Message):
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
    """What units or buses do on the day, left to themselves."""

    items: Index
    power: MW
    actual: MW  # the availability or the demand

    def summary(self) -> str:
        return f"{energy(self, self.power)} metered"


class AreaState(AreaSchedule):
    """The area on the day, as metered."""


@dataclass(frozen=True, eq=False)
class RedispatchPlan(Message):
    """For one area. Money is per period and hour, by kind of payment."""

    before: Dispatch  # once it is balanced
    after: Dispatch
    to_units: dict[str, Floats]
    to_buses: dict[str, Floats]
    action_cost: Floats  # (periods, the area's actions)

    def summary(self) -> str:
        return moves(self, self.after.output - self.before.output)


@dataclass(frozen=True, eq=False)
class SecurityReport(Message):
    """What the coordinator makes public of a day's redispatch."""

    scheduled_link_flow: MW
    link_flow: MW
    emergency: MW
    penalty: Floats
    fallbacks: list[Fallback]
    conditions: list[Conditions]  # the grid as it was operated
    commitment_gap: float  # money: the most that a better commitment could save
    action_gap: float  # and better remedial actions
    imbalance_prices: Prices  # (periods, buses)
    local_prices: Prices | None  # of a market for redispatch
    flow_errors: MW | None  # (periods, lines), if a TSO's FRM goes by them
    planned: Sequence[Setting]  # the actions that were fixed a day ahead

    def summary(self) -> str:
        fallbacks = count(len(self.fallbacks), "fallback")
        return f"{energy(self, self.emergency)} of emergency help, {fallbacks}"


@dataclass(frozen=True, eq=False)
class Instruction(Message):
    """The changes that a TSO orders to what was scheduled or metered."""

    items: Index
    balancing: MW
    change: MW

    def summary(self) -> str:
        balancing = f"; to balance, {moves(self, self.balancing)}" if self.balancing.any() else ""
        return moves(self, self.change) + balancing


@dataclass(frozen=True, eq=False)
class BorderIncome(Message):
    zones: Text  # (2, borders)
    tsos: Text
    money: Floats

    def summary(self) -> str:
        return f"{self.money.sum():,.2f} of congestion rent on {count(len(self.money), 'border')}"


@dataclass(frozen=True, eq=False)
class Statement(Message):
    payments: list[Payment]

    def summary(self) -> str:
        parts = (
            f"{paid.payer.agent} pays {paid.payee.agent} {paid.amount:,.2f} for {paid.kind}"
            for paid in self.payments
        )
        return "; ".join(parts) or "nothing to pay"
