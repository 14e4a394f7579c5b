"""The region's rules for capacity calculation, for remedial actions and for forecast errors."""

from dataclasses import dataclass, field
from datetime import date, datetime

from tieline.arrays import Floats
from tieline.capacity.base_case import NODAL, BaseCase
from tieline.capacity.flow_based.domain import DomainRules
from tieline.capacity.rao import RaoRules
from tieline.grid.weather import ErrorModel


@dataclass(frozen=True)
class CalculationRules:
    """How the region calculates capacity. docs/capacity.md explains them."""

    domain: DomainRules = field(default_factory=DomainRules)
    base_case: str | BaseCase = NODAL
    first_stage: str = NODAL
    base_security: str = "n-1"  # or "n-0", or "none"
    holidays: frozenset[date] = frozenset()
    validates: bool = False  # whether any TSO does
    validation_reach: float | None = None  # of each zone's demand
    overloaded_lines: int = 0
    overloaded_ties_only: bool = False
    failed_periods: tuple[datetime, ...] = ()
    models_can_be_late: bool = False
    frm_days: int = 0  # of flow errors to go by, if a TSO does


@dataclass(frozen=True)
class RemedialRules:
    """Where remedial actions are used. docs/actions.md explains them."""

    search: RaoRules
    in_base_case: bool = False
    in_redispatch: bool = False
    rao: str = "none"
    alternatives: str = "none"
    domains: int = 4
    clusters: int = 4

    @property
    def uses_actions(self) -> bool:
        optimised = self.rao != "none" or self.alternatives in ("each-tso", "directions")
        return self.in_base_case or self.in_redispatch or optimised

    @property
    def tsos_optimise(self) -> bool:
        return "each-tso" in (self.rao, self.alternatives)


@dataclass(frozen=True, eq=False)
class RiskRules:
    """How the auction allows for forecast errors. docs/uncertainty.md explains it."""

    quantile: float
    model: ErrorModel
    table: Floats | None = None  # (zones, zones), in place of the model
    days: int = 0  # of past deviations to estimate from, in place of the model
