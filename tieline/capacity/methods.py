"""The ways to tell the auction about the grid: flow-based, NTC, nodal, or not at all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from tieline.arrays import MW, Floats, Index, Text
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.domain import FlowBasedDomain, PublishedDomain
from tieline.capacity.flow_based.margins import Margins
from tieline.capacity.flow_based.rows import RowLabels, label_rows
from tieline.capacity.ntc import extracted_capacities, transfer_capacities
from tieline.capacity.trade import Trade
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import DayConditions
from tieline.grid.security.region import Security
from tieline.market.book import Outcome
from tieline.market.network import Alternative, Borders, Coupling
from tieline.solver.limits import Limits, Stacked


class NamedDomain(Protocol):
    def margins(self, period: int, keys: Index) -> Margins: ...

    def labels(self, period: int, keys: Index) -> RowLabels: ...


@dataclass(frozen=True, eq=False)
class Nominations:
    """What the holders of long-term rights send over each AC border, each way."""

    ends: tuple[Index, Index]  # the zones that export and import
    within_ntc: MW  # (periods, borders): as a part of the flow under an NTC
    carried: Index  # the borders of the auction that carry nothing else

    def rent(self, borders: Borders, outcome: Outcome) -> Floats:
        """Per period and hour. It is negative for a nomination against the price spread."""
        start, end = self.ends
        own = borders.take(self.carried)
        start, end = np.append(start, own.from_zone), np.append(end, own.to_zone)
        flow = np.hstack([self.within_ntc, outcome.flows[:, self.carried]])
        return np.sum(flow * (outcome.prices[:, end] - outcome.prices[:, start]), axis=1)


@dataclass(frozen=True, eq=False)
class Capacity:
    """What the auction may use on one day, and how its outcome maps back onto the grid."""

    coupling: Coupling
    bus_node: Index  # the zone, or under nodal pricing the bus, in which each bus trades
    link_of_border: Floats  # (borders, links): 1 or -1 where a border's flow is a link's
    rows: tuple[NamedDomain, ...] = ()  # one for each domain that the auction may choose
    nominations: Nominations | None = None

    def rents(self, outcome: Outcome) -> Floats:
        """(TSOs' and holders', periods): what buyers pay per hour beyond what sellers get."""
        whole = outcome.congestion_rent
        held = self.nominations.rent(self.coupling.borders, outcome) if self.nominations else 0.0
        return np.array([whole - held, 0 * whole + held])

    def link_schedule(self, outcome: Outcome, limit: MW) -> MW:
        """The flows that the market asks of the links, as far as they can carry them."""
        return (outcome.flows @ self.link_of_border).clip(-limit, limit)


@dataclass(frozen=True, eq=False)
class Situation:
    """What the coordinator has when it sets a day's capacity."""

    grid: Interconnection
    conditions: DayConditions
    trade: Trade
    domains: list[FlowBasedDomain]  # there if the method needs them
    all_zones: Callable[[], FlowBasedDomain]  # the domain as if no zone were outside the region

    @property
    def link_room(self) -> MW:
        """(forward and backward, links, periods)"""
        least, most = np.stack([own.link_range for own in self.conditions], axis=-1)
        return np.array([most, -least])


class Method(Protocol):
    @property
    def needs_domain(self) -> bool:
        """Whether TSOs must build grid models and a domain on D-2."""

    def ntc_borders(self, situation: Situation) -> tuple[Index, MW]:
        """The AC borders that have an NTC, and its MW (borders, periods)."""

    def capacity(self, situation: Situation) -> Capacity: ...


class _WithoutNtc:
    needs_domain = False

    def ntc_borders(self, situation: Situation) -> tuple[Index, MW]:
        return np.zeros(0, dtype=np.intp), np.zeros((0, len(situation.conditions)))


@dataclass(frozen=True)
class Ntc:
    """A capacity in the case's table holds first, then `fixed_mw`, then one from the `source`.

    A link adds a border with its own limit.
    """

    fixed_mw: float | None = None
    source: str = "grid"

    @property
    def needs_domain(self) -> bool:
        return self.fixed_mw is None and self.source != "table"

    def room(self, situation: Situation, needed: Index | slice = slice(None)) -> MW:
        given = situation.trade.ntc.T[needed]
        if not np.isnan(given).any() or self.fixed_mw is not None:
            return np.where(np.isnan(given), self.fixed_mw or 0.0, given)
        compute = transfer_capacities if self.source == "grid" else extracted_capacities
        return np.where(
            np.isnan(given), compute(situation.grid, situation.all_zones())[needed], given
        )

    def ntc_borders(self, situation: Situation) -> tuple[Index, MW]:
        return np.arange(len(situation.grid.borders[0])), self.room(situation)

    def capacity(self, situation: Situation) -> Capacity:
        grid, links = situation.grid, situation.grid.network.links
        ac = _ac_borders(grid, room := self.room(situation))
        ends = grid.bus_zone[links.from_bus], grid.bus_zone[links.to_bus]
        borders, link_of_border = _with_links(links.id, *ends, situation.link_room, ac)
        limits = situation.trade.position_limits
        coupling = Coupling(grid.zones, np.arange(len(grid.zones)), borders, position_limits=limits)
        return Capacity(coupling, grid.bus_zone, link_of_border, (), _nominations(situation, room))


@dataclass(frozen=True)
class FlowBased:
    ntc: Ntc = field(default_factory=Ntc)  # for the borders of zones outside the region
    default_mw: float = 0.0  # per border and direction, where a calculation fails
    needs_domain = True

    def ntc_borders(self, situation: Situation) -> tuple[Index, MW]:
        outer = np.flatnonzero(situation.domains[0].hubs.outer)
        return outer, self.ntc.room(situation, outer)

    def capacity(self, situation: Situation) -> Capacity:
        grid, domain, trade = situation.grid, situation.domains[0], situation.trade
        hubs, others, room, carried = domain.hubs, [], np.zeros(trade.ntc.T.shape), range(0)
        if hubs.outer.any():
            room[hubs.outer] = self.ntc.room(situation, np.flatnonzero(hubs.outer))
            outer = _ac_borders(grid, room).take(hubs.outer)
            others.append(replace(outer, from_zone=hubs.outer_ends[0], to_zone=hubs.outer_ends[1]))
        nominated, rights = (trade.ltn - trade.ltn[:, grid.way_back]).T, trade.lta.T
        if trade.has_nominations:
            fixed = _ac_borders(grid, nominated, " (nominated)").take(~hubs.outer)
            pair = np.minimum(np.arange(len(nominated)), grid.way_back)[~hubs.outer]
            others.append(replace(fixed, line=pair.astype(str)))
            carried = range(hubs.outer.sum(), len(hubs.outer))
        rights = np.maximum(rights, self.default_mw * domain.on_defaults)
        lta = _ac_borders(grid, (rights - nominated).clip(0) * (rights > 0)).take(
            ~hubs.outer & rights.any(axis=1)
        )
        start, end = hubs.links.T
        borders, links = _with_links(
            grid.network.links.id, start, end, situation.link_room, *others
        )
        limits = trade.position_limits and _for_hubs(trade.position_limits, len(hubs.names))
        published = tuple(PublishedDomain(own.periods) for own in situation.domains)
        coupling = Coupling(hubs.names, hubs.region, borders, published[0], lta, limits)
        if len(published) > 1:
            pairs = zip(situation.domains, published, strict=True)
            options = (Alternative(own.inputs.name, rows, _cost(grid, own)) for own, rows in pairs)
            coupling = replace(coupling, domain=None, alternatives=tuple(options))
        nominations = _nominations(situation, room, carried)
        return Capacity(coupling, grid.bus_zone, links, published, nominations)


class CopperPlate(_WithoutNtc):
    """Unlimited trade between all zones that lines or links connect."""

    def capacity(self, situation: Situation) -> Capacity:
        grid, links = situation.grid, situation.grid.network.links
        start, end = grid.bus_zone[links.from_bus], grid.bus_zone[links.to_bus]
        apart = grid.zone_region[start] != grid.zone_region[end]
        room = np.where(situation.link_room > 0, np.inf, 0.0)
        borders, link_of_border = _with_links(links.id, start, np.where(apart, end, start), room)
        return Capacity(
            Coupling(grid.zones, grid.zone_region, borders), grid.bus_zone, link_of_border
        )


@dataclass(frozen=True)
class Nodal(_WithoutNtc):
    """A price at every bus, within the secure region or beyond it at a penalty."""

    overload_penalty: float | None = None

    def capacity(self, situation: Situation) -> Capacity:
        grid, links = situation.grid, situation.grid.network.links
        borders, mapping = _with_links(links.id, links.from_bus, links.to_bus, situation.link_room)
        domain = NodalDomain(situation.conditions, grid.line_owners)
        coupling = Coupling(grid.buses.id, grid.network.island, borders, domain)
        if self.overload_penalty is not None:
            coupling = replace(coupling, soft_limits=(grid.network.lines.id, self.overload_penalty))
        return Capacity(coupling, np.arange(len(grid.buses)), mapping, (domain,))


@dataclass(frozen=True, eq=False)
class NodalDomain:
    """The secure region itself, with a zone per bus."""

    conditions: DayConditions
    line_owners: Text

    def at(self, period: int) -> Limits:
        return self.conditions[period].limits

    def margins(self, period: int, keys: Index) -> Margins:
        def terms(security: Security, own: Index) -> Margins:
            fmax = security.limit_mw(*security.parts(own)[:2])
            return Margins(fmax, f0=fmax - security.bounds(own))

        return Stacked(self.conditions[period].parts).each(keys, terms, Margins.join)

    def labels(self, period: int, keys: Index) -> RowLabels:
        def named(security: Security, own: Index) -> RowLabels:
            return label_rows(security, own, self.line_owners[security.parts(own)[0]])

        return Stacked(self.conditions[period].parts).each(keys, named, RowLabels.join)


def _nominations(situation: Situation, ntc: MW, carried: range = range(0)) -> Nominations | None:
    """`ntc` (borders, periods) holds all trade over a border, so no more than that is sent."""
    grid, trade = situation.grid, situation.trade
    if not trade.has_nominations:
        return None
    net = (trade.ltn - trade.ltn[:, grid.way_back]).clip(0, ntc.T.clip(0))
    return Nominations(grid.borders, net, np.array(carried, dtype=np.intp))


def _cost(grid: Interconnection, domain: FlowBasedDomain) -> Floats:
    """Of its actions, in each period."""
    settings = domain.inputs.settings or (Setting(),) * len(domain.periods)
    return grid.actions.costs(settings).sum(axis=1) * domain.inputs.hours


def _ac_borders(grid: Interconnection, room: MW, suffix: str = "") -> Borders:
    exporter, importer = grid.borders
    return Borders(
        grid.zones[exporter] + " > " + grid.zones[importer] + suffix, exporter, importer, room
    )


def _with_links(
    links: Text, start: Index, end: Index, room: MW, *others: Borders
) -> tuple[Borders, Floats]:
    """`others`, then a border each way for every link between two places, and which link each
    is."""
    names = np.concatenate([links + " forward", links + " backward"])
    ends, usable = (np.append(start, end), np.append(end, start)), np.tile(start != end, 2)
    own = Borders(names, *ends, np.concatenate(room), np.tile(links, 2) + " link").take(usable)
    link_of_border = np.vstack([np.eye(len(links)), -np.eye(len(links))])[usable]
    before = sum(map(len, others))
    return Borders.join([*others, own] if before else [own]), np.pad(
        link_of_border, [(before, 0), (0, 0)]
    )


def _for_hubs(limits: tuple[MW, MW], hubs: int) -> tuple[MW, MW]:
    more = [(0, 0), (0, hubs - limits[0].shape[1])]
    return np.pad(limits[0], more, constant_values=-np.inf), np.pad(
        limits[1], more, constant_values=np.inf
    )
