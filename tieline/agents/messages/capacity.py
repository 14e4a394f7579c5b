"""The messages of capacity calculation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tieline.agents.messages.words import count, energy, span
from tieline.arrays import MW, Floats, Index, Text
from tieline.capacity.areas import Fleet, IndividualGridModel, Outlook
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed
from tieline.capacity.flow_based.domain import FlowBasedDomain, PublishedDomain
from tieline.capacity.flow_based.frames import cnec_frame, shortfall_frame
from tieline.capacity.flow_based.rows import AnyRows
from tieline.capacity.methods import Capacity
from tieline.capacity.shift_keys import KeyScale
from tieline.capacity.validation.corners import Corners
from tieline.capacity.validation.remedies import Remedies
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import CommonGrid
from tieline.grid.system import Dispatch
from tieline.market.risk.chance import Risk
from tieline.simulation.decisions.labelled import ByPeriod
from tieline.simulation.mailboxes import Message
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
    """A supplier tells its TSO the demand that it expects at each bus."""

    items: Index  # buses
    demand: MW

    def summary(self) -> str:
        return f"demand of {energy(self, self.demand)} at {count(len(self.items), 'bus', 'buses')}"


@dataclass(frozen=True, eq=False)
class AreaOutlook(Message):
    """A TSO tells the coordinator its grid, and what its area can generate and will consume."""

    outlook: Outlook

    def summary(self) -> str:
        demand, available = self.outlook.demand, self.outlook.fleet.available
        return f"the area needs {energy(self, demand)} and has {energy(self, available)} available"


@dataclass(frozen=True, eq=False)
class AlignedNetPositions(Message):
    """The coordinator tells a TSO its part of the base case. All net positions sum to zero."""

    net_position: MW  # (periods)
    link_flow: MW
    dispatch: Dispatch | None  # if the coordinator has worked one out
    reference_lag: int  # days back to the reference day
    overloaded: Index  # the lines that the market has overloaded most so far

    def summary(self) -> str:
        return f"the area's net position is {span(self.net_position)} MW"


@dataclass(frozen=True, eq=False)
class GridModel(Message):
    """A TSO gives the coordinator its individual grid model (IGM)."""

    model: IndividualGridModel
    fallbacks: Sequence[Fallback] = ()

    def summary(self) -> str:
        area = self.model.outlook.area
        size = f"{count(len(area.bus), 'bus', 'buses')} and {count(len(area.line), 'line')}"
        return f"{size}, generating {energy(self, self.model.dispatch.output)}"


@dataclass(frozen=True, eq=False)
class ShiftKeys(Message):
    """A TSO gives the coordinator its generation shift keys (GSK), as weights by period and bus."""

    weights: Floats
    scale: KeyScale

    def summary(self) -> str:
        return f"weights on {count(int(self.weights.any(axis=0).sum()), 'bus', 'buses')}"


@dataclass(frozen=True, eq=False)
class CriticalElements(Message):
    """A TSO gives the coordinator its lines, with its margins and its rules for CNECs."""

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
    """The coordinator gives a TSO the domain and the common grid, to try its actions on."""

    domain: FlowBasedDomain
    grid: CommonGrid
    borders: tuple[Index, Index]

    def summary(self) -> str:
        return "the domain before remedial actions"


@dataclass(frozen=True, eq=False)
class ChosenActions(Message):
    """A TSO tells the coordinator the remedial actions that it offers to trade."""

    settings: tuple[Setting, ...]

    def summary(self) -> str:
        curative = sum(len(choice) for own in self.settings for _, choice in own.curative)
        return (
            f"{sum(len(own.taken) for own in self.settings):,} preventive and {curative:,} "
            "curative actions"
        )


@dataclass(frozen=True, eq=False)
class ProposedDomain(Message):
    """The coordinator gives a TSO the domains to validate, with the common grid model."""

    domains: Sequence[FlowBasedDomain]
    corners: Sequence[Corners]  # of each domain, if a TSO validates
    remedies: Remedies | None = None  # if actions can be taken at delivery

    def summary(self) -> str:
        domain = self.domains[0]
        lines = count(len(np.unique(domain.inputs.elements.line)), "line")
        states = count(domain.conditions[0].parts[0].states, "state")
        return f"{count(len(self.domains), 'domain')} on {lines} in {states}"


@dataclass(frozen=True, eq=False)
class Validation(Message):
    """A TSO tells the coordinator its cuts: the individual validation adjustments (IVA)."""

    cuts: Sequence[Adjustments]  # in each domain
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
class ProposedNtc(Message):
    """The coordinator tells a TSO the NTCs that it would publish for the exports of its zones."""

    borders: Text
    mw: MW  # (periods, borders)

    def summary(self) -> str:
        borders = count(len(self.borders), "border")
        return f"{span(self.mw)} MW on {borders}" if len(self.borders) else borders


class ConfirmedNtc(ProposedNtc):
    """A TSO tells the coordinator the NTCs to publish for the exports of its zones."""


@dataclass(frozen=True, eq=False)
class ForecastErrors(Message):
    """The coordinator tells the exchange the errors for a chance-constrained auction."""

    risk: Risk

    def summary(self) -> str:
        return f"allow for errors of {self.risk.quantile:.2f} standard deviations"


@dataclass(frozen=True, eq=False)
class FinalCapacity(Message):
    """The coordinator publishes the capacity that the auction may use."""

    capacity: Capacity
    holds_reserve: bool = False  # whether the auction allows for forecast errors

    @property
    def ntcs(self) -> pd.DataFrame:
        """The MW that each border or link may carry: a row for each period."""
        borders = self.capacity.coupling.borders
        mw = borders.capacity.reshape(len(borders), self.day.periods).T
        return ByPeriod(self.day, "border", borders.id, mw).frame()

    def cnecs(self) -> pd.DataFrame:
        """The flow-based domain: a row for each period and CNEC, with its `tso`, its `ram_mw`, its
        `fmax_mw`, the `share` of that limit which is left to trade between zones, and a PTDF for
        each zone. It has no rows under another method."""
        return cnec_frame(self.main_domain, self.day.times, self.capacity.coupling.zones)

    def shortfalls(self) -> pd.DataFrame:
        """The TSOs that miss the 70% rule: a row for each period and `tso`, with its `rows_below`
        the target, their `lowest_share`, and that `cnec`."""
        return shortfall_frame(self.main_domain, self.day.times)

    @property
    def main_domain(self) -> Sequence[AnyRows]:
        """Each period's rows, under the flow-based method."""
        main = next(iter(self.capacity.rows), None)
        return main.periods if isinstance(main, PublishedDomain) else ()

    def summary(self) -> str:
        coupling = self.capacity.coupling
        limits = "limits on line flows" if self.capacity.rows else "no limits on line flows"
        places = count(len(coupling.zones), "zone or hub", "zones or hubs")
        borders = count(len(coupling.borders), "border capacity", "border capacities")
        return f"{places}, {borders}, {limits}"
