"""What happened on a day, pieced together from the messages that were sent."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tieline.agents import messages
from tieline.agents.post import Envelope, Message
from tieline.agents.timeline import Day
from tieline.arrays import MW, Floats, Index, Prices, placed
from tieline.capacity.areas import side_by_side
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.methods import Capacity
from tieline.grid.case import Case
from tieline.grid.security.conditions import Conditions
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch
from tieline.market.book import Outcome
from tieline.market.orders import Acceptance, Orders
from tieline.market.risk.chance import Cover
from tieline.market.settlement import Payment
from tieline.solver.fallback import Fallback
from tieline.tabulation.bids import Bids, bids_of

M = TypeVar("M", bound=Message)


@dataclass(frozen=True, eq=False)
class DayRecord:
    day: Day
    capacity: Capacity
    domains: list[FlowBasedDomain]
    report: messages.SecurityReport
    outcome: Outcome
    cover: Cover | None
    expected: tuple[MW, MW]  # availability and demand, a day ahead
    actual: tuple[MW, MW]
    scheduled: Dispatch
    metered: Dispatch
    balanced: Dispatch
    final: Dispatch
    to_units: dict[str, Floats]  # (periods, generators): what TSOs pay per hour, by kind
    payments: list[Payment]
    income: list[messages.BorderIncome]
    fallbacks: list[Fallback]
    state: UnitState
    undelivered: MW  # (periods, generators)
    reserve: MW | None
    margins: Prices | None
    declined: MW  # (periods, buses)
    declined_worth: Floats
    gaps: dict[str, float]  # money, by figure
    conditional: list[tuple[str, Orders, Acceptance]]  # of bidders with blocks or complex orders
    bids: Bids

    @property
    def market(self) -> Dispatch:
        """What was sold and bought in the auction, whether or not it could be scheduled."""
        return replace(self.scheduled, output=self.scheduled.output + self.undelivered)

    @property
    def conditions(self) -> list[Conditions]:
        """The grid as it was operated."""
        return self.report.conditions

    @property
    def chosen(self) -> Index:
        """Each period's domain."""
        return self.outcome.choices


class Wiretap:
    """Hears every message. It takes no part in the market."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._heard: dict[Day, list[Envelope]] = defaultdict(list)
        self._bus_zone = np.unique(case.buses.zone, return_inverse=True)[1]
        self.log: list[tuple[int, int, str, str, str, str, str, str]] = []

    def hear(self, envelope: Envelope) -> None:
        message = envelope.message
        self._heard[message.day].append(envelope)
        parties = envelope.sender.name, envelope.receiver.name
        roles = envelope.sender.role, envelope.receiver.role
        what = type(message).__name__, message.summary()
        self.log.append((envelope.sent, message.day.number, *parties, *what, *roles))

    def close(self, day: Day) -> DayRecord:
        heard: dict[type, list[Any]] = defaultdict(list)
        for envelope in self._heard.pop(day):
            for kind in type(envelope.message).__mro__[:-2]:
                heard[kind].append(envelope)

        def sent(kind: type[M]) -> list[M]:
            return [e.message for e in heard[kind]]

        def whole(kind: type[Message], role: str, name: str) -> Any:
            """A field of the messages from or to a role, over all its generators or buses."""
            size = len(self._case.generators if role == "generator" else self._case.buses)
            parts = [
                (e.message.items, values)
                for e in heard[kind]
                if role in (e.sender.role, e.receiver.role)
                if (values := getattr(e.message, name)) is not None
            ]
            return placed(np.arange(size), parts)

        def both(kind: type[Message], name: str) -> tuple[MW, MW]:
            return whole(kind, "generator", name), whole(kind, "supplier", name)

        (published,), (cleared,) = sent(messages.FinalCapacity), sent(messages.MarketOutcome)
        (report,) = sent(messages.SecurityReport)
        scheduled, expected = (both(messages.Schedule, name) for name in ("power", "expected"))
        metered, actual = scheduled, expected
        if sent(messages.Metering):
            metered, actual = (both(messages.Metering, name) for name in ("power", "actual"))
        balancing, change = (both(messages.Instruction, name) for name in ("balancing", "change"))
        balanced = metered[0] + balancing[0], metered[1] + balancing[1]
        links, plans = report.scheduled_link_flow, sent(messages.RedispatchPlan)
        areas = {e.sender: e.message for e in heard[messages.AreaOutlook]}
        fleets = [areas[e.receiver].outlook.fleet.generator for e in heard[messages.RedispatchPlan]]
        units = sent(messages.UnitSchedule)
        order = np.argsort(np.concatenate([plan.items for plan in units]))
        unit_fallbacks = [fallback for plan in units for fallback in plan.fallbacks]
        accepted = {e.receiver: e.message.acceptance for e in heard[messages.AuctionResult]}
        book = [
            (e.sender.name, e.message.orders, acceptance)
            for e in heard[messages.OrderSubmission]
            if (acceptance := accepted[e.sender])
        ]
        zone_of = np.zeros(len(published.capacity.coupling.zones), dtype=np.intp)
        zone_of[published.capacity.bus_node] = self._bus_zone
        return DayRecord(
            day,
            published.capacity,
            published.domains,
            report,
            cleared.outcome,
            cleared.cover,
            expected,
            actual,
            Dispatch(*scheduled, links),
            Dispatch(*metered, links),
            Dispatch(*balanced, links),
            Dispatch(balanced[0] + change[0], balanced[1] + change[1], report.link_flow),
            {
                kind: side_by_side(fleets, [plan.to_units[kind] for plan in plans])
                for kind in plans[0].to_units
            },
            [paid for statement in sent(messages.Statement) for paid in statement.payments],
            sent(messages.BorderIncome),
            published.fallbacks + cleared.outcome.fallbacks + unit_fallbacks + report.fallbacks,
            UnitState.join([plan.state for plan in units]).take(order),
            whole(messages.UnitSchedule, "generator", "undelivered"),
            whole(messages.UnitSchedule, "generator", "reserve"),
            whole(messages.UnitSchedule, "generator", "margins"),
            whole(messages.DemandSchedule, "supplier", "declined"),
            whole(messages.DemandSchedule, "supplier", "declined_worth"),
            {
                "auction_gap": cleared.welfare_gap,
                "commitment_gap": report.commitment_gap,
                "action_gap": report.action_gap,
            },
            [bidder for bidder in book if not bidder[1].are_convex],
            bids_of([bidder[1:] for bidder in book], zone_of),
        )
