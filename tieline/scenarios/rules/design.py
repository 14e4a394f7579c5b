"""A scenario's keys as the rules that agents follow."""

import numpy as np

from tieline.agents.day_ahead import BIDDING, DAY_AHEAD, day_ahead
from tieline.agents.design import Design, OperatingData
from tieline.bidding.demand import DemandBids
from tieline.bidding.offers import DemandStrategy, Terms
from tieline.bidding.portfolio import GENERATORS, STORAGE, THERMAL, Portfolio
from tieline.errors import InputError
from tieline.grid.case import Case
from tieline.market.book import AuctionRules
from tieline.operation.balancing import BalancingRules
from tieline.operation.control_room import RegionRules
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of, named
from tieline.scenarios.rules.capacity import calculation_rules, method_of, remedial_rules, tso_rules
from tieline.scenarios.rules.operation import conduct_of, redispatch_rules, sharing_rules
from tieline.scenarios.rules.uncertainty import risk_rules, weather_of
from tieline.simulation.timeline import MINUTES_PER_DAY, Timeline


def design_of(scenario: Scenario, case: Case, operating: OperatingData) -> Design:
    method, weather = method_of(scenario, case, operating), weather_of(scenario, case)
    metered = any(own.can_surprise for own in weather)
    tsos = tso_rules(scenario, case, method, metered)
    region = RegionRules(
        method,
        scenario.grid.security,
        calculation_rules(scenario, case, tsos),
        redispatch_rules(scenario, case),
        scenario.market.lost_load_cost,
        remedial_rules(scenario),
        BalancingRules(**dict(scenario.balancing)),
        sharing_rules(scenario, case),
        risk_rules(scenario, case),
        metered,
    )
    bidders = _terms(scenario, case), _companies(scenario, case), _demand(scenario)
    conduct = conduct_of(scenario, case)
    return Design(_timeline(scenario, case), region, tsos, *bidders, conduct, *weather)


def _timeline(scenario: Scenario, case: Case) -> Timeline:
    gate = scenario.session[DAY_AHEAD].gate
    timeline = Timeline([day_ahead(gate)])
    if case.generators.is_intertemporal and timeline.minutes(BIDDING) <= -MINUTES_PER_DAY:
        raise InputError(
            f'session.day-ahead.gate: found "{gate}"; expected a time after "D-1 01:00". Stores, '
            "ramps and commitment are offered from the state in which the day before leaves them, "
            "and at an earlier gate that day has not begun."
        )
    return timeline


def _terms(scenario: Scenario, case: Case) -> Terms:
    """The search ends by a count of nodes, never by the clock, so that a run can be repeated."""
    market, units = scenario.market, case.generators
    limits = market.min_price, market.lost_load_cost, scenario.capacity.method == "nodal"
    auction = AuctionRules(*limits, market.gap, market.max_nodes, time_limit=1e9)
    if not auction.nodal and (below := np.flatnonzero(units.cost < auction.min_price)).size:
        raise InputError(
            f'market.min_price: generator "{units.id[below[0]]}" costs {units.cost[below[0]]:g}, '
            f"below the auction's floor of {auction.min_price:g}. Lower this key."
        )
    offered = units.cost - units.curtailment_cost
    if not auction.nodal and (below := np.flatnonzero(offered < auction.min_price)).size:
        raise InputError(
            f'market.curtailment_cost: generator "{units.id[below[0]]}" would offer at '
            f"{offered[below[0]]:g}, below market.min_price, {auction.min_price:g}. Lower either."
        )
    return Terms(auction, market.lost_load_cost)


def _companies(scenario: Scenario, case: Case) -> dict[str, Portfolio]:
    companies = choices_of("company", case.generators.owner, scenario.bidding, scenario.company)
    storage = "optimised" if scenario.capacity.method == "nodal" else "loops"
    return {
        name: Portfolio(
            named(own.generators, GENERATORS, "generators"),
            named(own.thermal, THERMAL, "thermal"),
            named(own.storage or storage, STORAGE, "storage"),
            own.mark_up,
        )
        for name, own in companies.items()
    }


def _demand(scenario: Scenario) -> DemandStrategy:
    bidding, market = scenario.bidding, scenario.market
    low, high = bidding.responsive_min_price, bidding.responsive_max_price
    if bidding.responsive_share and not market.min_price <= low <= high < market.lost_load_cost:
        raise InputError(
            f"bidding.responsive_min_price, responsive_max_price: found {low:g} and {high:g}; "
            "expected them in this order, from market.min_price to below lost_load_cost"
        )
    usual = DemandBids(bidding.responsive_share, (low, high))
    return named(bidding.demand, {"load": usual}, "demand")
