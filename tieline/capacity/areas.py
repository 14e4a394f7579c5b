"""Control areas: what each TSO knows, and how the parts merge into one grid.

Buses, lines, links and generators carry the same numbers everywhere, as real ones carry one
identification code. An area lists the numbers of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask, Text, group_rows, sum_by
from tieline.capacity.trade import ac_borders
from tieline.errors import InputError
from tieline.grid.actions import Actions
from tieline.grid.case import Buses, Case, Generators, Lines, Links
from tieline.grid.network import Network, components
from tieline.grid.security.conditions import CommonGrid, Conditions, Grids, Ratings, flows_under
from tieline.grid.security.contingencies import Contingencies
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch, System
from tieline.simulation.sealing import preset, sealed
from tieline.simulation.timeline import Day

Table = TypeVar("Table", bound=Columns)


@dataclass(frozen=True, eq=False)
class Area:
    """One TSO's buses, the lines and links that touch them, and its contingencies and actions."""

    tso: str
    bus: Index
    buses: Buses
    line: Index
    lines: Lines
    link: Index
    links: Links
    contingency: Index
    contingencies: Contingencies
    action: Index
    actions: Actions

    @classmethod
    def of(cls, case: Case, tso: str, contingencies: Contingencies, actions: Actions) -> "Area":
        own, lines, links = case.buses.tso == tso, case.lines, case.links
        bus = np.flatnonzero(own)
        line = np.flatnonzero(own[lines.from_bus] | own[lines.to_bus])
        link = np.flatnonzero(own[links.from_bus] | own[links.to_bus])
        lost, owned = np.flatnonzero(contingencies.tso == tso), np.flatnonzero(actions.owner == tso)
        grid = bus, case.buses.take(bus), line, lines.take(line), link, links.take(link)
        return cls(tso, *grid, lost, contingencies.take(lost), owned, actions.take(owned))

    @property
    def action_buses(self) -> Index:
        """Each action's bus, or the area's first where that lies beyond it."""
        return np.where(np.isin(self.actions.bus, self.bus), self.actions.bus, self.bus[0])

    def local(self, bus: Index) -> Index:
        """The positions of some of the area's buses in its own table."""
        return np.searchsorted(self.bus, bus)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some generators over one day."""

    generator: Index
    generators: Generators
    has_series: Mask
    available: MW  # (periods, generators)
    state: UnitState | None = None  # at the start of the day, once that is known

    @property
    def is_dispatchable(self) -> Mask:
        return self.generators.is_dispatchable(self.has_series)

    def take(self, rows: Index) -> "Fleet":
        if len(rows) == len(self.generator) and (rows[1:] > rows[:-1]).all():
            return self
        table = self.generators.take(rows)
        state = None if self.state is None else self.state.take(rows)
        return Fleet(
            self.generator[rows], table, self.has_series[rows], self.available[:, rows], state
        )

    @classmethod
    def empty(cls, periods: int) -> "Fleet":
        none = np.zeros(0, dtype=np.intp)
        return cls(none, Generators.empty(), none > 0, np.zeros((periods, 0)))

    @classmethod
    def join(cls, parts: Sequence["Fleet"]) -> "Fleet":
        """All the parts' generators, in the order of their numbers."""
        numbers = np.concatenate([part.generator for part in parts])
        states = [part.state for part in parts if part.state is not None]
        order = numbers.argsort()
        return cls(
            numbers[order],
            _in_order(tuple(part.generators for part in parts), order.tobytes()),
            np.concatenate([part.has_series for part in parts])[order],
            np.concatenate([part.available for part in parts], axis=1)[:, order],
            UnitState.join(states).take(order) if states else None,
        )


@lru_cache(64)  # every day brings the same tables
def _in_order(tables: tuple[Generators, ...], order: bytes) -> Generators:
    return sealed(Generators.join(tables).take(np.frombuffer(order, dtype=np.intp)))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What an area can generate and will consume on one day."""

    area: Area
    fleet: Fleet
    demand: MW  # (periods, the area's buses)
    ratings: Ratings | None = None  # of the area's lines and links, if they can change

    def system(self, lost_load_cost: float, hours: float) -> System:
        """The area alone, with its buses numbered from 0."""
        units = replace(self.fleet.generators, bus=self.area.local(self.fleet.generators.bus))
        return System(
            units, self.fleet.available, self.demand, lost_load_cost, hours, self.fleet.state
        )

    def part_of(self, whole: Dispatch) -> Dispatch:
        output, served = whole.output[:, self.fleet.generator], whole.served[:, self.area.bus]
        return Dispatch(output, served, whole.link_flow[:, self.area.link])


@dataclass(frozen=True, eq=False)
class IndividualGridModel:
    """An area with a dispatch of its own generators, buses and links."""

    outlook: Outlook
    dispatch: Dispatch

    @property
    def injection(self) -> MW:
        area = self.outlook.area
        return self.dispatch.net_injection(area.local(self.outlook.fleet.generators.bus))


class Interconnection:
    """The grid that all areas make together, with its bidding zones."""

    def __init__(
        self,
        buses: Buses,
        lines: Lines,
        links: Links,
        contingencies: Contingencies,
        actions: Actions,
    ) -> None:
        self.buses, self.contingencies, self.actions = sealed((buses, contingencies, actions))
        self.network = Network(len(buses), *sealed((lines, links)))
        self._common: dict[tuple[str, str], CommonGrid] = {}
        self.zones: Text
        self.zones, self.bus_zone = np.unique(self.buses.zone, return_inverse=True)

    @classmethod
    def merge(cls, areas: Sequence[Area]) -> "Interconnection":
        """The two TSOs of a tie line must describe it alike."""
        lines = _merged([area.line for area in areas], [area.lines for area in areas])
        for area in areas:
            for name, own in vars(area.lines).items():
                if (differs := (own != getattr(lines, name)[area.line]) & (own == own)).any():
                    raise InputError(
                        f'tie line "{area.lines.id[differs][0]}": TSO {area.tso} and its neighbour '
                        f"differ on {name}"
                    )
        return cls(
            _merged([area.bus for area in areas], [area.buses for area in areas]),
            lines,
            _merged([area.link for area in areas], [area.links for area in areas]),
            _merged([area.contingency for area in areas], [area.contingencies for area in areas]),
            _merged([area.action for area in areas], [area.actions for area in areas]),
        )

    @cached_property
    def zone_region(self) -> Index:
        """Zones that AC lines join, directly or through other zones, share a region."""
        zones, network = len(self.zones), self.network
        return components(zones + network.islands, self.bus_zone, zones + network.island)[:zones]

    @cached_property
    def is_tie_line(self) -> Mask:
        lines = self.network.lines
        return self.bus_zone[lines.from_bus] != self.bus_zone[lines.to_bus]

    @cached_property
    def borders(self) -> tuple[Index, Index]:
        """The exporter and the importer of each AC border, in each direction."""
        return ac_borders(self.bus_zone, self.network.lines.from_bus, self.network.lines.to_bus)

    @cached_property
    def way_back(self) -> Index:
        return np.lexsort(self.borders)

    @cached_property
    def crossings(self) -> Floats:
        """(borders, lines): 1 or -1 where a line's flow crosses a border."""
        lines, (exporter, importer) = self.network.lines, (end[:, None] for end in self.borders)
        start, end = self.bus_zone[lines.from_bus], self.bus_zone[lines.to_bus]
        return 1.0 * ((start == exporter) & (end == importer)) - (
            (start == importer) & (end == exporter)
        )

    @cached_property
    def parties(self) -> tuple[Index, Index]:
        """A bus of each pair of a TSO and a zone in which it has buses, and each bus's pair."""
        return group_rows(self.buses.tso, self.bus_zone)

    @cached_property
    def zone_of_party(self) -> Index:
        return self.bus_zone[self.parties[0]]

    @cached_property
    def line_owners(self) -> Text:
        lines = self.network.lines
        one, other = np.sort([self.buses.tso[lines.from_bus], self.buses.tso[lines.to_bus]], axis=0)
        return np.where(one == other, one, one + " + " + other)

    def common(self, security: str, mode: str) -> CommonGrid:
        """For "n-1" with every contingency, for "n-0" with none."""
        if (security, mode) not in self._common:
            listed = self.contingencies.take(np.full(len(self.contingencies), security == "n-1"))
            network, rest = self.network, (sealed(listed), self.buses.pickup_mw, self.actions, mode)
            own = sealed(CommonGrid(network.lines, network.links, *rest))
            preset(own, "grids", Grids(network, *rest))
            self._common[security, mode] = own
        return self._common[security, mode]

    def ratings(self, outlooks: Sequence[Outlook]) -> Ratings | None:
        parts = [outlook.ratings for outlook in outlooks if outlook.ratings is not None]
        if not parts:
            return None
        lines, links = ([getattr(o.area, name) for o in outlooks] for name in ("line", "link"))
        return Ratings(
            side_by_side(lines, [part.limit_mw for part in parts]),
            side_by_side(lines, [part.emergency_limit_mw for part in parts]),
            side_by_side(lines, [part.in_service.astype(float) for part in parts]).astype(bool),
            side_by_side(links, [part.link_limit_mw for part in parts]),
        )

    def by_zone(self, by_bus: MW) -> MW:
        return sum_by(by_bus, self.bus_zone, len(self.zones))

    def system(
        self,
        outlooks: Sequence[Outlook],
        lost_load_cost: float,
        day: Day,
        overload_penalty: float | None,
    ) -> System:
        fleet = Fleet.join([outlook.fleet for outlook in outlooks])
        demand = side_by_side([o.area.bus for o in outlooks], [o.demand for o in outlooks])
        own = fleet.generators, fleet.available, demand, lost_load_cost
        return System(
            *own, day.hours, fleet.state, times=day.local_times, overload_penalty=overload_penalty
        )


@dataclass(frozen=True, eq=False)
class CommonGridModel:
    """A dispatch of the whole grid, and the flows that it gives."""

    grid: Interconnection
    injection: MW  # (periods, buses), without the links
    link_flow: MW
    conditions: Sequence[Conditions]

    @cached_property
    def ac_injection(self) -> MW:
        return self.injection + (self.grid.network.link_injection @ self.link_flow.T).T

    @cached_property
    def flows(self) -> MW:
        return flows_under(self.conditions, self.ac_injection)


def merge_dispatches(models: Sequence[IndividualGridModel]) -> Dispatch:
    outlooks, parts = [model.outlook for model in models], [model.dispatch for model in models]
    return Dispatch(
        side_by_side([o.fleet.generator for o in outlooks], [part.output for part in parts]),
        side_by_side([o.area.bus for o in outlooks], [part.served for part in parts]),
        side_by_side([o.area.link for o in outlooks], [part.link_flow for part in parts]),
    )


def side_by_side(numbers: Sequence[Index], values: Sequence[MW]) -> MW:
    """Arrays (periods, some items) as one array whose columns are in the order of `numbers`."""
    return np.concatenate(values, axis=1)[:, _firsts(np.concatenate(numbers).tobytes())]


@lru_cache(16)  # every day brings the same numbers
def _firsts(numbers: bytes) -> Index:
    return group_rows(np.frombuffer(numbers, dtype=np.intp))[0]


def _merged(numbers: Sequence[Index], tables: Sequence[Table]) -> Table:
    """A tie line, which two areas list, counts once."""
    once = np.unique(np.concatenate(numbers), return_index=True)[1]
    return type(tables[0]).join(tables).take(once)
