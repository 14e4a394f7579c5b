"""Everything that agents say to each other.

A message carries a whole delivery day as arrays of (periods, items).
"""

from tieline.agents.messages.capacity import (
    AlignedNetPositions,
    AreaOutlook,
    ChosenActions,
    ConfirmedNtc,
    CriticalElements,
    DemandForecast,
    FinalCapacity,
    ForecastErrors,
    GridModel,
    InitialDomain,
    ProposedDomain,
    ProposedNtc,
    ShiftKeys,
    UnitForecast,
    Validation,
)
from tieline.agents.messages.market import (
    AuctionResult,
    MarketOutcome,
    OrdersRefused,
    OrderSubmission,
)
from tieline.agents.messages.operation import (
    AreaSchedule,
    AreaState,
    BorderIncome,
    DemandSchedule,
    Instruction,
    Metering,
    RedispatchDecision,
    RedispatchPlan,
    Schedule,
    SecurityReport,
    Statement,
    UnitSchedule,
)
from tieline.simulation.mailboxes import Message

__all__ = [
    "AlignedNetPositions",
    "AreaOutlook",
    "AreaSchedule",
    "AreaState",
    "AuctionResult",
    "BorderIncome",
    "ChosenActions",
    "ConfirmedNtc",
    "CriticalElements",
    "DemandForecast",
    "DemandSchedule",
    "FinalCapacity",
    "ForecastErrors",
    "GridModel",
    "InitialDomain",
    "Instruction",
    "MarketOutcome",
    "Message",
    "Metering",
    "OrderSubmission",
    "OrdersRefused",
    "ProposedDomain",
    "ProposedNtc",
    "RedispatchDecision",
    "RedispatchPlan",
    "Schedule",
    "SecurityReport",
    "ShiftKeys",
    "Statement",
    "UnitForecast",
    "UnitSchedule",
    "Validation",
]
