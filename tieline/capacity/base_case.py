"""The base case: what the TSOs agree to expect, and each one's model of its own area."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Protocol, runtime_checkable

import numpy as np

from tieline.arrays import MW, Floats, Index, share
from tieline.capacity.areas import IndividualGridModel, Outlook
from tieline.capacity.methods import Capacity
from tieline.grid.network import Network
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.opf.scopf import NodalDispatch, Scopf, merit_order, without_intertemporal_limits
from tieline.grid.security.conditions import CommonGrid, Conditions, Ratings
from tieline.grid.system import Dispatch, Segments, System
from tieline.grid.topology.rules import ActionRules, Control
from tieline.market.auction import Auction
from tieline.market.book import AuctionRules, Book
from tieline.market.orders import BUY, SELL, Orders, Steps
from tieline.market.run_clearing import clear_for_run
from tieline.solver.fallback import Fallback

NODAL, ZERO_EXCHANGE, REFERENCE_DAY, TWO_STAGE = (
    "nodal",
    "zero-exchange",
    "reference-day",
    "two-stage",
)
BASE_CASES = dict.fromkeys((NODAL, ZERO_EXCHANGE, REFERENCE_DAY, TWO_STAGE))
REFERENCE_DAYS = 14  # how long a day's schedule is kept
_MISMATCH_MW = 1e-3


@runtime_checkable
class BaseCase(Protocol):
    def dispatch(self, system: System, nodal: Callable[[], Dispatch]) -> Dispatch:
        """The whole grid's expected dispatch. `nodal()` gives the secure one of least cost."""


class BaseCaseSolver:
    """Works out base cases of one grid, on models that it keeps alive.

    Without `limited`, no line has a limit.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._scopf = network, Scopf(network)
        self._autarky: Redispatcher | None = None

    def nodal(
        self, system: System, conditions: Sequence[Conditions], limited: bool
    ) -> NodalDispatch:
        """The secure dispatch of least cost."""
        return self._scopf.dispatch(system, _watched(conditions, limited))

    def zero_exchange(
        self, system: System, conditions: Sequence[Conditions], limited: bool, bus_zone: Index
    ) -> NodalDispatch:
        """The same with every zone on its own."""
        links = len(self._network.links)
        if self._autarky is None:
            blocs = Blocs(bus_zone, np.ones(links, dtype=bool))
            self._autarky = Redispatcher(self._network, blocs, RedispatchRules())
        idle = Dispatch(0 * system.available, 0 * system.demand, np.zeros((len(conditions), links)))
        flexible = without_intertemporal_limits(system)
        done = self._autarky.redispatch(flexible, idle, _watched(conditions, limited))
        fallbacks = [replace(own, kind=f"base case: {own.kind}") for own in done.fallbacks]
        return NodalDispatch(done.dispatch, fallbacks)


def _watched(conditions: Sequence[Conditions], limited: bool) -> list[Conditions]:
    if limited:
        return list(conditions)
    return [own.watching(np.zeros(len(own.network.lines), dtype=bool)) for own in conditions]


def cheapest_actions(
    grid: CommonGrid,
    operated: CommonGrid,
    limits: ActionRules,
    system: System,
    ratings: Ratings | None,
) -> Control:
    """The remedial actions that make the secure dispatch cheapest."""
    from tieline.grid.topology.control import TopologyControl  # Pyomo is slow to load

    control = TopologyControl(grid.grids, limits, RedispatchRules(), operated=operated.grids)
    return control.choose(system, ratings)


def reference_lag(day: date, holidays: Collection[date]) -> int:
    """Days back to the reference day, by the CWE calendar.

    A working day takes the last working day, and a weekend day the same day a week before. A
    holiday takes the last Sunday or holiday.
    """
    for lag in range(1, REFERENCE_DAYS):
        then = day - timedelta(lag)
        if day in holidays:
            found = then in holidays or then.weekday() == 6
        else:
            found = lag == 7 if day.weekday() >= 5 else then.weekday() < 5 and then not in holidays
        if found:
            return lag
    return REFERENCE_DAYS


def same_time_of_day(now: Floats, then: Floats) -> Index:
    """For each period of one day, the nearest of another."""
    return np.abs(now[:, None] - then).argmin(axis=1)


def best_forecast(
    outlook: Outlook, system: System, net_position: MW, link_flow: MW
) -> IndividualGridModel:
    """The area's own merit order, up to its net position. `system` is the area's."""
    return IndividualGridModel(outlook, merit_order(system, net_position, link_flow))


def updated(outlook: Outlook, reference: MW, link_flow: MW) -> IndividualGridModel:
    """A reference day's output, with this day's demand, weather and availability."""
    fleet = outlook.fleet
    follows = fleet.has_series & ~fleet.is_dispatchable
    output = np.where(follows, fleet.available, np.minimum(reference, fleet.available))
    return IndividualGridModel(outlook, Dispatch(output, outlook.demand, link_flow))


def shifted(model: IndividualGridModel, weights: Floats, net_position: MW) -> IndividualGridModel:
    """Moved to a net position by weights on the buses, or by all alike where those cancel."""
    weights = np.where(np.abs(weights.sum(axis=1, keepdims=True)) > 1e-6, weights, 1.0)
    change = (
        share(weights, weights.sum(axis=1, keepdims=True))
        * (net_position - model.dispatch.net_position)[:, None]
    )
    return replace(model, dispatch=replace(model.dispatch, served=model.dispatch.served - change))


def checked_models(
    models: Sequence[IndividualGridModel], net_positions: Sequence[MW], link_flow: MW
) -> tuple[list[IndividualGridModel], list[Fallback]]:
    """A model that is off its aligned values gets those, and its demand takes the difference."""
    mended, fallbacks = [], []
    for model, aligned in zip(models, net_positions, strict=True):
        area, dispatch = model.outlook.area, model.dispatch
        misses = {
            "net position": np.abs(dispatch.net_position - aligned),
            "flow on a link": np.abs(dispatch.link_flow - link_flow[:, area.link]).max(
                axis=1, initial=0.0
            ),
        }
        for what, miss in misses.items():
            for period in np.flatnonzero(miss > _MISMATCH_MW).tolist():
                detail = (
                    f"TSO {area.tso}'s {what} is {miss[period]:,.3f} MW off the aligned one, and "
                    "was corrected"
                )
                fallbacks.append(Fallback(period, "merge mismatch", detail))
        if any((miss > _MISMATCH_MW).any() for miss in misses.values()):
            model = replace(model, dispatch=replace(dispatch, link_flow=link_flow[:, area.link]))
            model = shifted(model, model.outlook.demand.clip(0), aligned)
        mended.append(model)
    return mended, fallbacks


def expected_market(
    auction: Auction, system: System, capacity: Capacity, link_limit: MW
) -> tuple[Dispatch, list[Fallback]]:
    """The auction as it would clear if every unit offered its declared cost."""
    segments = Segments(without_intertemporal_limits(system))
    top, zone = 10 * system.lost_load_cost, capacity.bus_node
    cost = segments.cost + segments.penalty + segments.slope * (segments.floor + segments.width / 2)
    offers = Steps.daily(
        np.full(len(segments.bus), ""), zone[segments.bus], SELL, cost, segments.width
    )
    bids = Steps.daily(np.full(len(zone), ""), zone, BUY, np.array(top), segments.load)
    size = len(system.demand), round(60 * system.hours)
    clearing = clear_for_run(
        auction,
        Book(
            Orders(Steps.join([offers, bids])),
            capacity.coupling,
            *size,
            AuctionRules(-1e3 * top, 1e3 * top),
        ),
    )
    level = clearing.acceptance.steps[: len(offers)].reshape(segments.width.shape)
    unbought = segments.load - clearing.acceptance.steps[len(offers) :].reshape(segments.load.shape)
    dispatch = segments.dispatch(level, capacity.link_schedule(clearing.outcome, link_limit))
    fallbacks = [replace(f, kind=f"first stage: {f.kind}") for f in clearing.outcome.fallbacks]
    return replace(dispatch, served=dispatch.served - unbought), fallbacks
