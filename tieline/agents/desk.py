"""The coordinator's rules, and its models of the grid that the TSOs have described."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tieline.arrays import Floats, Index
from tieline.capacity.areas import Area, Interconnection
from tieline.capacity.base_case import NODAL, ZERO_EXCHANGE, BaseCase
from tieline.capacity.flow_based.domain import DomainCalculator, DomainRules
from tieline.capacity.methods import Method
from tieline.capacity.rao import RaoRules
from tieline.capacity.validation.remedies import Remedies
from tieline.grid.actions import Setting
from tieline.grid.opf.redispatch import Redispatch, Redispatcher
from tieline.grid.opf.rules import Blocs, InTurn, RedispatchRules
from tieline.grid.opf.scopf import NodalDispatch, Scopf, without_intertemporal_limits
from tieline.grid.security.conditions import Conditions, Grids, Ratings
from tieline.grid.system import Dispatch, System
from tieline.grid.topology.rules import Control, Scope
from tieline.grid.weather import ErrorModel
from tieline.market.auction import Auction
from tieline.operation.balancing import BalancingRules
from tieline.operation.cost_sharing import SharingRules
from tieline.operation.sequential import SequentialRedispatch

if TYPE_CHECKING:
    from tieline.grid.topology.control import TopologyControl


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
    quantile: float
    model: ErrorModel
    table: Floats | None = None  # (zones, zones), in place of the model
    days: int = 0  # of past deviations to estimate from, in place of the model


@dataclass(frozen=True)
class RegionRules:
    method: Method
    security: str  # "n-0" or "n-1": what a nodal market and redispatch respect
    calculation: CalculationRules
    redispatch: RedispatchRules
    lost_load_cost: float
    actions: RemedialRules
    balancing: BalancingRules
    sharing: SharingRules
    risk: RiskRules | None
    metered: bool  # whether the day can differ from anyone's forecast


class Secures(Protocol):
    def redispatch(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch: ...


class Desk:
    """Kept for as long as the areas stay the same, with the solvers' models alive."""

    def __init__(self, areas: Sequence[Area], rules: RegionRules) -> None:
        self.areas, self.rules, self.grid = areas, rules, Interconnection.merge(areas)
        self.grids = self.grid.grids(rules.security, rules.calculation.domain.mode)
        network = self.grid.network
        self.dispatcher, self.auction = Scopf(network), Auction()
        self.blocs = blocs = rules.redispatch.blocs(
            self.grid.bus_zone, self.grid.buses.tso, network.links
        )
        self.redispatcher: Secures = Redispatcher(network, blocs, rules.redispatch)
        if blocs and isinstance(rules.redispatch.cooperation, InTurn):
            self.redispatcher = SequentialRedispatch(
                network, blocs, rules.redispatch, self.grid.buses.tso
            )

    @cached_property
    def action_buses(self) -> Index:
        """Where each action's cost is booked."""
        buses = np.zeros(len(self.grid.actions), dtype=np.intp)
        for area in self.areas:
            buses[area.action] = area.action_buses
        return buses

    @cached_property
    def calculator(self) -> DomainCalculator:
        return DomainCalculator(self.grid, self.rules.calculation.domain)

    @cached_property
    def all_zones(self) -> DomainCalculator:
        """As if no zone were outside the flow-based region."""
        return DomainCalculator(self.grid, replace(self.rules.calculation.domain, outside=()))

    def control(self, grids: Grids, redispatch: bool = False) -> "TopologyControl":
        from tieline.grid.topology.control import TopologyControl  # Pyomo is slow to load

        prices = self.rules.redispatch if redispatch else RedispatchRules()
        limits, blocs = self.rules.actions.search.limits, self.blocs if redispatch else None
        return TopologyControl(grids, limits, prices, blocs, operated=self.grids)

    @cached_property
    def remedies(self) -> Remedies | None:
        """For validation, which counts on actions only if they can be taken at delivery."""
        rules, network = self.rules, self.grid.network
        if not (rules.calculation.validates and rules.actions.in_redispatch):
            return None
        from tieline.grid.topology.control import TopologyControl

        held = Blocs(network.island, np.ones(len(network.links), dtype=bool))
        grids, limits = self.calculator.grids, rules.actions.search.limits
        control = TopologyControl(grids, limits, RedispatchRules(), held, operated=self.grids)
        ends = self.grid.buses.tso[np.array([network.lines.from_bus, network.lines.to_bus])]
        return Remedies(control, ends, rules.lost_load_cost)

    def redispatch_actions(
        self,
        system: System,
        ratings: Ratings | None,
        schedule: Dispatch,
        planned: Sequence[Setting],
    ) -> Control:
        """Without cooperation each TSO in turn uses its own actions, for its own lines."""
        owner, scopes = self.grid.actions.owner, []
        if self.blocs is not None:
            every_line = np.arange(len(self.grid.network.lines))
            scopes = [
                Scope(owner == area.tso, np.isin(every_line, area.line)) for area in self.areas
            ]
        return self.control(self.grids, redispatch=True).choose(
            system, ratings, schedule, planned, scopes
        )

    @property
    def base_grids(self) -> Grids:
        level = self.rules.calculation.base_security
        return self.grid.grids("n-0" if level == "none" else level, self.grids.mode)

    def base_conditions(
        self, periods: int, ratings: Ratings | None, settings: Sequence[Setting] = ()
    ) -> list[Conditions]:
        conditions = self.base_grids.day(periods, ratings, settings)
        if self.rules.calculation.base_security == "none":
            return [
                own.watching(np.zeros(len(own.network.lines), dtype=bool)) for own in conditions
            ]
        return conditions

    def base_dispatch(
        self, kind: str, system: System, conditions: list[Conditions]
    ) -> NodalDispatch:
        if kind != ZERO_EXCHANGE:
            return self.dispatcher.dispatch(system, conditions)
        links = np.zeros((len(conditions), len(self.grid.network.links)))
        nothing = Dispatch(0 * system.available, 0 * system.demand, links)
        done = self._autarky.redispatch(without_intertemporal_limits(system), nothing, conditions)
        fallbacks = [replace(f, kind=f"base case: {f.kind}") for f in done.fallbacks]
        return NodalDispatch(done.dispatch, fallbacks)

    @cached_property
    def _autarky(self) -> Redispatcher:
        held = np.ones(len(self.grid.network.links), dtype=bool)
        return Redispatcher(self.grid.network, Blocs(self.grid.bus_zone, held), RedispatchRules())
