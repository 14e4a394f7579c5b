"""What people decide, each in one of the steps of a round."""

from dataclasses import dataclass

from tieline.agents.day_ahead import BIDDING, GRID_MODELS, RESULTS, VALIDATION
from tieline.classroom.decisions.capacity import Margins, Ntcs, Validation
from tieline.classroom.decisions.clearing import HandClearing
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.decisions.orders import Bids
from tieline.classroom.decisions.redispatch import HandRedispatch
from tieline.simulation.timeline import CLOSED, DELIVERY


@dataclass(frozen=True, eq=False)
class Step:
    moment: str  # a step of the timeline: people know what was sent before it
    when: str
    title: str
    text: str
    decisions: dict[str, type[Decision]]
    always: bool = True  # or else only where someone decides in it


STEPS = {
    "capacity": Step(
        GRID_MODELS,
        "D-2",
        "Capacity",
        "Two days before delivery. The TSOs, who run the grid, work out how much trade it can "
        "carry between the zones.",
        {"margins": Margins, "ntc": Ntcs},
    ),
    "validation": Step(
        VALIDATION,
        "D-1 08:00",
        "Validation",
        "The morning before delivery. Each TSO checks the proposed margins on its own lines, and "
        "may cut them.",
        {"validation": Validation},
        always=False,
    ),
    "orders": Step(
        BIDDING,
        "D-1 11:00",
        "Orders",
        "The day before delivery. The capacity for trade is now public. Generators and suppliers "
        "send their orders to the exchange before the gate closes at 12:00.",
        {"orders": Bids},
    ),
    "clearing": Step(
        RESULTS,
        "D-1 12:00",
        "Auction",
        "The gate has closed. The exchange decides which orders are accepted, and at what prices.",
        {"clearing": HandClearing},
        always=False,
    ),
    "delivery": Step(
        DELIVERY,
        "D-0",
        "Delivery",
        "The auction is over and delivery is about to begin. If the schedules overload a line, "
        "the TSOs turn plants up and down: redispatch.",
        {"redispatch": HandRedispatch},
    ),
    "debrief": Step(CLOSED, "D+1", "Debrief", "Everything is delivered and paid for.", {}),
}
