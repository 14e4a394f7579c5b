"""What a TSO is given: its rules and its assets."""

from dataclasses import dataclass
from datetime import date

from tieline.capacity.areas import Area
from tieline.capacity.flow_based.cnecs import Listed, MarginRules
from tieline.capacity.rao import RaoRules
from tieline.capacity.shift_keys import KeyRules
from tieline.grid.security.conditions import Calendar


@dataclass(frozen=True)
class TsoRules:
    """A TSO that builds grid models does so once, or for a two-stage base case twice."""

    model_rounds: int
    keys: KeyRules
    margins: MarginRules
    metered: bool
    lost_load_cost: float
    shifts_reference_day: bool = False  # or else its model is its best forecast
    validates: bool = False
    overload_cut: float = 0.0  # of the limit, on the most overloaded lines
    late_days: frozenset[date] = frozenset()
    optimises: RaoRules | None = None  # if it chooses its own remedial actions


@dataclass(frozen=True, eq=False)
class Assets:
    """A TSO's area, the planned changes of its ratings, and its own list of CNECs."""

    area: Area
    calendar: Calendar | None
    listed: Listed
