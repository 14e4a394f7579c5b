"""A scenario's keys as the rules that agents follow."""

import numpy as np

from tieline.agents.day_ahead import BIDDING, DAY_AHEAD, day_ahead
from tieline.agents.design import Design, OperatingData
from tieline.agents.seasons import Forecaster
from tieline.arrays import MW, Index
from tieline.bidding.demand import DemandBids
from tieline.bidding.offers import DemandStrategy, Terms
from tieline.bidding.portfolio import GENERATORS, STORAGE, THERMAL, WATER_VALUES, Portfolio
from tieline.errors import InputError
from tieline.grid.case import Case
from tieline.grid.costs import fuel_costs
from tieline.grid.daily import DailyUnits
from tieline.market.book import AuctionRules
from tieline.operation.balancing import BalancingRules
from tieline.operation.control_room import RegionRules
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of, named
from tieline.scenarios.rules.capacity import calculation_rules, method_of, remedial_rules, tso_rules
from tieline.scenarios.rules.operation import conduct_of, redispatch_rules, sharing_rules
from tieline.scenarios.rules.plants import has_inflow, require_final_levels
from tieline.scenarios.rules.uncertainty import risk_rules, weather_of
from tieline.simulation.timeline import MINUTES_PER_DAY, Day, Timeline

_ENDLESS_MW = 1e7


def design_of(scenario: Scenario, case: Case, operating: OperatingData, days: list[Day]) -> Design:
    daily = DailyUnits.of(
        case, operating.unit_outages, slice(days[0].window.start, days[-1].window.stop)
    )
    require_final_levels(daily)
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
        scenario.grid.overload_penalty,
    )
    terms, forecaster = _terms(scenario, daily), None
    bidders = terms, _companies(scenario, case), _demand(scenario), conduct_of(scenario, case)
    if len(reservoirs := _reservoirs(scenario, case)):
        market = reservoirs, _expected_borders(scenario, case), terms.rules
        forecaster = Forecaster(case, daily, operating.unit_outages, days, weather, *market)
    return Design(_timeline(scenario, case), region, tsos, *bidders, *weather, daily, forecaster)


def _reservoirs(scenario: Scenario, case: Case) -> Index:
    """The stores that bid by water values: by default those with an inflow or without a pump."""
    units, fed = case.generators, has_inflow(case)
    companies = choices_of("company", units.owner, scenario.bidding, scenario.company)
    chosen = [companies[owner].storage for owner in units.owner.tolist()]
    for name in units.id[fed & np.array([own == "optimised" for own in chosen])][:1]:
        raise InputError(
            f'bidding.storage: "{name}" has an inflow, and a storage order of "optimised" runs one '
            f'day without any. Leave the key out, or use "{WATER_VALUES}".'
        )
    usual = np.array([own is None for own in chosen]) & (fed | (units.charge_mw == 0))
    return np.flatnonzero(
        units.is_store & (usual | np.array([own == WATER_VALUES for own in chosen]))
    )


def _expected_borders(scenario: Scenario, case: Case) -> MW:
    """(zones, zones): the trade that the seasonal outlook counts on. It is what lines and links can
    carry, under N-1 without each border's largest line if it has several."""
    zones, zone = np.unique(case.buses.zone, return_inverse=True)
    capacity, (ac, largest, dc) = scenario.capacity, np.zeros((3, len(zones), len(zones)))
    for own, total, add in (
        (case.lines, ac, np.add),
        (case.lines, largest, np.maximum),
        (case.links, dc, np.add),
    ):
        for ends in ((own.from_bus, own.to_bus), (own.to_bus, own.from_bus)):
            add.at(total, (zone[ends[0]], zone[ends[1]]), own.limit_mw.clip(max=_ENDLESS_MW))
    if capacity.method == "ntc" and capacity.ntc_mw is not None:
        ac = np.where(ac > 0, capacity.ntc_mw, 0.0)
    elif scenario.grid.security == "n-1":
        ac = np.where(ac > largest, ac - largest, ac)
    return (ac + dc) * (1 - np.eye(len(zones)))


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


def _terms(scenario: Scenario, daily: DailyUnits) -> Terms:
    """The search ends by a count of nodes, never by the clock, so that a run can be repeated."""
    market, units = scenario.market, daily.units
    if daily.fuel_prices:
        units = units.costlier(fuel_costs(units, daily.fuel_prices, daily.run).min(axis=0))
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
