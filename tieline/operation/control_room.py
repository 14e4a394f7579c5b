"""The region's rules, and the tools with which its grid is operated on the day of delivery."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline.arrays import Index
from tieline.capacity.areas import Area, Interconnection
from tieline.capacity.methods import Method, Ntc
from tieline.capacity.rules import CalculationRules, RemedialRules, RiskRules
from tieline.grid.actions import Setting
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import InTurn, RedispatchRules
from tieline.grid.security.conditions import Ratings
from tieline.grid.system import Dispatch, System
from tieline.grid.topology.rules import Control, Scope
from tieline.operation.balancing import BalancingRules
from tieline.operation.cost_sharing import SharingRules
from tieline.operation.sequential import SequentialRedispatch


@dataclass(frozen=True)
class RegionRules:
    """What the TSOs of a region have agreed on, and their coordinator follows."""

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
    overload_penalty: float | None = None  # per MWh beyond a line's limit, if limits are soft

    @property
    def has_ntcs(self) -> bool:
        """Whether some borders are traded under net transfer capacities."""
        return isinstance(self.method, Ntc) or bool(self.calculation.domain.outside)


class ControlRoom:
    """The merged grid, with the models for redispatch kept alive from day to day."""

    def __init__(self, areas: Sequence[Area], rules: RegionRules) -> None:
        self.areas, self.rules, self.grid = areas, rules, Interconnection.merge(areas)
        self.grids = self.grid.common(rules.security, rules.calculation.domain.mode).grids
        network, tso, own = self.grid.network, self.grid.buses.tso, rules.redispatch
        self.blocs = own.blocs(self.grid.bus_zone, tso, network.links)
        self.redispatcher: Redispatcher | SequentialRedispatch
        if self.blocs and isinstance(own.cooperation, InTurn):
            self.redispatcher = SequentialRedispatch(network, self.blocs, own, tso)
        else:
            self.redispatcher = Redispatcher(network, self.blocs, own)

    @cached_property
    def action_buses(self) -> Index:
        """Where each action's cost is booked."""
        buses = np.zeros(len(self.grid.actions), dtype=np.intp)
        for area in self.areas:
            buses[area.action] = area.action_buses
        return buses

    def redispatch_actions(
        self,
        system: System,
        ratings: Ratings | None,
        schedule: Dispatch,
        planned: Sequence[Setting],
    ) -> Control:
        """Without cooperation each TSO in turn uses its own actions, for its own lines."""
        from tieline.grid.topology.control import TopologyControl  # Pyomo is slow to load

        owner, rules, scopes = self.grid.actions.owner, self.rules, []
        if self.blocs is not None:
            every_line = np.arange(len(self.grid.network.lines))
            scopes = [
                Scope(owner == area.tso, np.isin(every_line, area.line)) for area in self.areas
            ]
        limits = rules.actions.search.limits
        control = TopologyControl(self.grids, limits, rules.redispatch, self.blocs)
        return control.choose(system, ratings, schedule, planned, scopes)
