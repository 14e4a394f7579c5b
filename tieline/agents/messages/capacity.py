"""The messages of capacity calculation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.agents.messages.words import count, energy, span
from tieline.agents.post import Message
from tieline.arrays import MW, Floats, Index
from tieline.capacity.areas import Fleet, IndividualGridModel, Outlook
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.methods import Capacity
from tieline.capacity.shift_keys import KeyRules
from tieline.capacity.validation.corners import Corners
from tieline.capacity.validation.remedies import Remedies
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import Grids
from tieline.grid.system import Dispatch
from tieline.market.risk.chance import Risk
from tieline.solver.fallback import Fallback


@dataclass(frozen=True, eq=False)
class UnitForecast(Message):
    """A company tells its TSO what its units can do, and the costs that redispatch will pay."""

    fleet: Fleet

    def summary(self) -> str:
        units = count(len(self.fleet.generator), "unit")
        return f"{units} with {energy(self, self.fleet.available)} available"


@dataclass(frozen=True, eq=False)
class DemandForecast(Message):
    items: Index  # buses
    demand: MW

    def summary(self) -> str:
        return f"demand of {energy(self, self.demand)} at {count(len(self.items), 'bus', 'buses')}"


@dataclass(frozen=True, eq=False)
class AreaOutlook(Message):
    outlook: Outlook

    def summary(self) -> str:
        demand, available = self.outlook.demand, self.outlook.fleet.available
        return f"the area needs {energy(self, demand)} and has {energy(self, available)} available"


@dataclass(frozen=True, eq=False)
class AlignedNetPositions(Message):
    """The area's part of the base case. All areas' net positions sum to zero."""

    net_position: MW  # (periods)
    link_flow: MW
    dispatch: Dispatch | None  # if the coordinator has worked one out
    reference_lag: int  # days back to the reference day
    overloaded: Index  # the lines that the market has overloaded most so far

    def summary(self) -> str:
        return f"the area's net position is {span(self.net_position)} MW"


@dataclass(frozen=True, eq=False)
class GridModel(Message):
    model: IndividualGridModel
    fallbacks: list[Fallback]

    def summary(self) -> str:
        area = self.model.outlook.area
        size = f"{count(len(area.bus), 'bus', 'buses')} and {count(len(area.line), 'line')}"
        return f"{size}, generating {energy(self, self.model.dispatch.output)}"


@dataclass(frozen=True, eq=False)
class ShiftKeys(Message):
    weights: Floats
    rules: KeyRules

    def summary(self) -> str:
        return f"weights on {count(int(self.weights.any(axis=0).sum()), 'bus', 'buses')}"


@dataclass(frozen=True, eq=False)
class CriticalElements(Message):
    elements: Elements
    listed: Listed

    def summary(self) -> str:
        lines = count(len(self.elements), "line")
        if len(self.elements) == 0:
            return lines
        frm, least = span(100 * self.elements.frm), self.elements.min_ram
        minimum = f"a minimum RAM of {span(100 * least)}%" if least.min() >= 0 else "no minimum RAM"
        return f"{lines} with an FRM of {frm}% and {minimum}"


@dataclass(frozen=True, eq=False)
class InitialDomain(Message):
    """With the common grid, for a TSO to try its actions on."""

    domain: FlowBasedDomain
    grids: Grids
    borders: tuple[Index, Index]

    def summary(self) -> str:
        return "the domain before remedial actions"


@dataclass(frozen=True, eq=False)
class ChosenActions(Message):
    settings: tuple[Setting, ...]

    def summary(self) -> str:
        curative = sum(len(choice) for own in self.settings for _, choice in own.curative)
        return (
            f"{sum(len(own.taken) for own in self.settings):,} preventive and {curative:,} "
            "curative actions"
        )


@dataclass(frozen=True, eq=False)
class ProposedDomain(Message):
    domains: list[FlowBasedDomain]
    corners: list[Corners]  # of each domain, if a TSO validates
    remedies: Remedies | None = None  # if actions can be taken at delivery

    def summary(self) -> str:
        domain = self.domains[0]
        lines = count(len(np.unique(domain.recipe.elements.line)), "line")
        states = count(domain.conditions[0].parts[0].states, "state")
        return f"{count(len(self.domains), 'domain')} on {lines} in {states}"


@dataclass(frozen=True, eq=False)
class Validation(Message):
    cuts: list[Adjustments]  # in each domain
    fallbacks: Sequence[Fallback] = ()

    def summary(self) -> str:
        cuts = Adjustments.join(self.cuts)
        if not len(cuts):
            return "accepts the margins on its own lines"
        largest = cuts.mw.argmax()
        return (
            f"cuts {count(len(cuts), 'margin')}, one by {cuts.mw[largest]:,.0f} MW: "
            f"{cuts.reason[largest]}"
        )


@dataclass(frozen=True, eq=False)
class FinalCapacity(Message):
    capacity: Capacity
    domains: list[FlowBasedDomain]  # behind it, if any was calculated
    fallbacks: list[Fallback]
    risk: Risk | None = None  # if the auction is to allow for errors

    def summary(self) -> str:
        coupling = self.capacity.coupling
        limits = "limits on line flows" if self.capacity.rows else "no limits on line flows"
        places = count(len(coupling.zones), "zone or hub", "zones or hubs")
        borders = count(len(coupling.borders), "border capacity", "border capacities")
        return f"{places}, {borders}, {limits}"
