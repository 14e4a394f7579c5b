"""What the agents of a run are made from: the rules, the operating data and a user's additions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tieline.agents.seasons import Forecaster
from tieline.agents.tso.rules import Assets, TsoRules
from tieline.bidding.conduct import Conduct
from tieline.bidding.offers import DemandStrategy, Terms
from tieline.bidding.portfolio import Portfolio
from tieline.capacity.areas import Area
from tieline.capacity.flow_based.cnecs import Listed
from tieline.capacity.trade import Trade
from tieline.grid.actions import Actions
from tieline.grid.case import Case, Series
from tieline.grid.daily import DailyUnits
from tieline.grid.security.conditions import Calendar
from tieline.grid.security.contingencies import Contingencies
from tieline.grid.weather import Weather
from tieline.operation.control_room import RegionRules
from tieline.simulation.agent import Agent
from tieline.simulation.decisions.decision import Policy
from tieline.simulation.sealing import sealed
from tieline.simulation.timeline import Timeline


@dataclass(frozen=True)
class Design:
    """The rules of a market, as its agents need them."""

    timeline: Timeline
    region: RegionRules
    tsos: Mapping[str, TsoRules]
    terms: Terms
    companies: Mapping[str, Portfolio]
    demand: DemandStrategy
    conduct: Mapping[str, Conduct]
    availability: Weather
    consumption: Weather
    daily: DailyUnits
    forecaster: Forecaster | None  # where some store bids by water values


@dataclass(frozen=True, eq=False)
class OperatingData:
    """What a case holds beside its grid, its plants and their series."""

    contingencies: Contingencies
    actions: Actions
    listed: Listed
    calendar: Calendar | None
    unit_outages: Series
    trade: Trade

    def assets(self, case: Case, tso: str) -> Assets:
        """One TSO's part of it."""
        area = sealed(Area.of(case, tso, self.contingencies, self.actions))
        listed = sealed(self.listed.take(np.isin(self.listed.line, area.line)))
        return Assets(area, self.calendar and self.calendar.of(area.line, area.link), listed)


@dataclass(frozen=True, eq=False)
class Additions:
    """A user's agents, and policies by agent. They are patterns: a run works on copies."""

    agents: Sequence[Agent] = ()
    policies: Mapping[str, Policy] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.agents or self.policies)
