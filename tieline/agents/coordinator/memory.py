"""What the coordinator remembers of earlier days. It keeps only what its rules go by."""

from collections.abc import Sequence

import numpy as np

from tieline.arrays import Index, Mask
from tieline.capacity.base_case import REFERENCE_DAY, REFERENCE_DAYS
from tieline.operation.control_room import RegionRules
from tieline.simulation.agent import Agent
from tieline.simulation.parties import Address
from tieline.simulation.state.history import History

_DAYS_OF_DOMAINS = 28


class Memory:
    """A history for each topic, or None where no rule needs it."""

    def __init__(self, office: Agent, rules: RegionRules, tsos: Sequence[Address]) -> None:
        def kept(topic: str, days: int, reason: str) -> History | None:
            return office.remember(topic, days, reason) if days else None

        self._rules = own = rules.calculation
        risk = rules.risk
        reference_days = REFERENCE_DAYS * (own.base_case == REFERENCE_DAY)
        self.positions = kept("positions", reference_days, "reference days")
        overloads = min(own.overloaded_lines, 1)
        self.overloads = kept("overloads", overloads, "cuts on the most overloaded lines")
        self.models = {
            tso: kept(f"model {tso}", own.models_can_be_late, "late grid models") for tso in tsos
        }
        self.flow_errors = kept("flow errors", own.frm_days, "an FRM from past errors")
        self.deviations = kept("deviations", risk.days if risk else 0, "an estimated covariance")
        domains = _DAYS_OF_DOMAINS * (rules.actions.alternatives == "k-medoids")
        self.domains = kept("domains", domains, "domains from past days")

    def most_overloaded(self, is_tie_line: Mask) -> Index:
        """The lines with most overload before redispatch, up to the last day that is over."""
        total = self.overloads.last() if self.overloads else None
        if total is None:
            return np.zeros(0, dtype=np.intp)
        total = total.round(3) * (is_tie_line | (not self._rules.overloaded_ties_only))
        worst = np.argsort(-total, kind="stable")[: self._rules.overloaded_lines]
        return worst[total[worst] > 0]
