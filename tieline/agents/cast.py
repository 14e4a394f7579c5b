"""Who takes part: the agents of a case, each given its own assets and no others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tieline.agents.base import World
from tieline.agents.company import GeneratingCompany, Plant
from tieline.agents.coordinator import Coordinator
from tieline.agents.desk import RegionRules
from tieline.agents.exchange import Exchange
from tieline.agents.participants import Connections, Contract, Participant
from tieline.agents.post import Address, tso_address
from tieline.agents.supplier import Supplier
from tieline.agents.tso import Assets, Tso, TsoRules
from tieline.bidding.conduct import INC_DEC, Conduct, Expectation
from tieline.bidding.offers import DemandStrategy, Terms
from tieline.bidding.portfolio import Portfolio
from tieline.capacity.areas import Area
from tieline.capacity.flow_based.cnecs import Listed
from tieline.capacity.trade import Trade
from tieline.grid.actions import Actions
from tieline.grid.case import Case, Series
from tieline.grid.opf.rules import AT_COST
from tieline.grid.security.conditions import Calendar
from tieline.grid.security.contingencies import Contingencies
from tieline.grid.weather import Weather


@dataclass(frozen=True)
class Design:
    """The rules of a market, as its agents need them."""

    region: RegionRules
    tsos: Mapping[str, TsoRules]
    terms: Terms
    companies: Mapping[str, Portfolio]
    demand: DemandStrategy
    conduct: Mapping[str, Conduct]
    availability: Weather
    consumption: Weather
    seed: int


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
        area = Area.of(case, tso, self.contingencies, self.actions)
        listed = self.listed.take(np.isin(self.listed.line, area.line))
        return Assets(area, self.calendar and self.calendar.of(area.line, area.link), listed)


def populate(
    world: World,
    case: Case,
    operating: OperatingData,
    design: Design,
    foresight: Expectation | None = None,
) -> None:
    """`foresight` is what an honest run shows of the market for redispatch, by bus."""
    buses, units, terms, region = case.buses, case.generators, design.terms, design.region
    balancing = region.balancing if region.metered else None
    market = None if region.redispatch.pricing == AT_COST else region.redispatch
    contract = Contract(terms, balancing, market, design.seed)
    companies, suppliers = list[Participant](), list[Participant]()
    for owner in np.unique(units.owner).tolist():
        own = np.flatnonzero(units.owner == owner)
        where = Connections(own, units.bus[own], buses.tso[units.bus[own]])
        plant = Plant(units.take(own), design.availability.of(own), operating.unit_outages.of(own))
        conduct, portfolio = design.conduct[owner], design.companies[owner]
        if foresight and conduct.behaviour == INC_DEC and not conduct.observes:
            conduct = replace(conduct, foresight=foresight.take(slice(None), where.bus))
        companies.append(
            GeneratingCompany(world, owner, where, contract, plant, portfolio, conduct)
        )
    for zone in np.unique(buses.zone).tolist():
        own = np.flatnonzero(buses.zone == zone)
        where, demand = Connections(own, own, buses.tso[own]), design.consumption.of(own)
        suppliers.append(
            Supplier(world, f"Supply {zone}", where, contract, buses.id[own], demand, design.demand)
        )

    def connected(participants: list[Participant], tso: str) -> list[Address]:
        return [one.address for one in participants if tso_address(tso) in one.rows_by_tso]

    tsos = [
        Tso(
            world,
            operating.assets(case, tso),
            rules,
            connected(companies, tso),
            connected(suppliers, tso),
        )
        for tso, rules in sorted(design.tsos.items())
    ]
    Coordinator(world, [tso.address for tso in tsos], design.region, operating.trade)
    members = [participant.address for participant in companies + suppliers]
    Exchange(
        world, members, terms.rules, buses.zone if terms.rules.nodal else np.unique(buses.zone)
    )
