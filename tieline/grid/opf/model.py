"""The optimal power flow (OPF) over a horizon: the cheapest moves from a dispatch.

The base case moves from a dispatch in which nothing runs, redispatch from the schedules, and a
company from what it sold. A nodal market puts orders in the place of moves, on the same `Horizon`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Prices, membership
from tieline.grid.case import Links
from tieline.grid.network import Network
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import Blocs
from tieline.grid.opf.units import commitment, ramps, stores
from tieline.grid.opf.units.outputs import Outputs
from tieline.grid.security.conditions import Conditions
from tieline.grid.system import Dispatch, System
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.solver import HorizonSolver, Request
from tieline.solver.horizon.statement import NOWHERE, Horizon
from tieline.solver.limits import Limits, NoLimits
from tieline.solver.pool import Pool

_RESCHEDULED = "link rescheduled"
_LEAVING_A_SCHEDULE = 100.0  # times the cost of lost load, for a link in a tied horizon


@dataclass(frozen=True, eq=False)
class Grid:
    """The grid in each period, with the dispatch that the moves start from."""

    island: Index  # of each bus
    injection: MW  # (periods, buses)
    limits: Sequence[Limits]
    lines: int
    links: Links
    link_room: MW  # (least and most, periods, links): of the change of each flow

    @classmethod
    def of(
        cls, network: Network, conditions: Sequence[Conditions], system: System, start: Dispatch
    ) -> "Grid":
        injection = start.ac_injection(system.generators.bus, network)
        room = np.array([own.link_range for own in conditions]).transpose(1, 0, 2) - start.link_flow
        limits = [own.limits for own in conditions]
        return cls(network.island, injection, limits, len(network.lines), network.links, room)

    @classmethod
    def none(cls, periods: int, buses: int) -> "Grid":
        """Buses that are on no island, and so need not balance."""
        limits, room = [NoLimits(buses)] * periods, np.zeros((2, periods, 0))
        return cls(
            np.full(buses, NOWHERE), np.zeros((periods, buses)), limits, 0, Links.empty(), room
        )


@dataclass(frozen=True, eq=False)
class Positions:
    """Blocs that must keep their net positions, or else take help."""

    blocs: Blocs
    owed: MW  # (periods, blocs): what the moves must add in each
    most_help: MW  # (periods, 1)


@dataclass(frozen=True, eq=False)
class Optimum:
    moved: MW  # (periods, moves)
    link_change: MW
    helped: MW  # (out and in, periods, blocs)
    fallbacks: list[Fallback]
    failed: Mask  # the periods without a solution
    prices: Prices | None  # (periods, buses)
    gap: float  # per hour, over all periods: the most that a better commitment could save

    @property
    def freed_a_link(self) -> bool:
        return any(own.kind == _RESCHEDULED for own in self.fallbacks)


class OptimalPowerFlow:
    """Each family of constraints adds its columns and rows to one `horizon`.

    In a `base_case` a unit may be partly on, and a store ends the day as it began it.
    """

    def __init__(
        self, moves: Moves, grid: Grid, positions: Positions | None = None, base_case: bool = False
    ) -> None:
        self._moves, self._grid, self._positions, self._base_case = (
            moves,
            grid,
            positions,
            base_case,
        )
        self._system = system = moves.segments.system
        self._is_tied = system.generators.is_intertemporal
        self.horizon = Horizon(grid.island, grid.injection, grid.limits)  # balances and limits
        self._bloc = self._net_positions()
        self._dispatch()
        self._links()
        self._emergency_help()
        self._soft_limits()
        self._outputs: Outputs | None = None
        if self._is_tied:
            self._outputs = outputs = Outputs(self.horizon, moves, self._place)
            self._commitment = commitment.add(outputs)
            ramps.add(outputs, self._commitment)
            stores.add(outputs, base_case)
        self._tie_rule()

    def solve(self, solver: HorizonSolver, relax: str | None, priced: bool = False) -> Optimum:
        """`relax` names the fallback for limits that nothing can meet. Without it, such a period
        fails."""
        outputs, choices, places = self._outputs, None, None
        if outputs and self._commitment.on.size and not self._base_case:
            choices = replace(self._commitment.choices, wants_bound=self._grid.island[0] != NOWHERE)
        if priced:
            places = np.zeros((0, len(self._grid.island)))
            places = membership(self._positions.blocs.of_bus) if self._positions else places
        narrow = partial(stores.one_way, outputs) if outputs else None
        solved = solver.solve(self.horizon, Request(relax, choices, narrow, places))

        x, fallbacks = solved.x, solved.fallbacks
        moved = np.zeros(self._moves.room.shape)
        moved[:, self._usable] = self._pool.split(
            x[:, self._moved], self._moves.room[:, self._usable]
        )
        link_change = np.sum([sign * x[:, own] for sign, own in self._link_ways], axis=0)
        least, most = self._grid.link_room
        left = (np.abs(link_change - np.clip(0.0, least, most)) > 1e-6) @ self._held_links
        fallbacks += map(
            _link_rescheduled, np.flatnonzero(solved.freed | (left & ~solved.failed)).tolist()
        )
        if outputs and solved.whole is not None and not self._base_case:
            fallbacks += outputs.breaches(solved.whole)
        helped = np.array(np.split(x[:, self._help], 2, axis=1))
        return Optimum(
            moved, link_change, helped, fallbacks, solved.failed, solved.prices, solved.gap
        )

    def _net_positions(self) -> Index:
        """Each bus's balance among those of the blocs."""
        if self._positions is None:
            return np.full(len(self._grid.island), NOWHERE)
        return self.horizon.balances(self._positions.owed)[self._positions.blocs.of_bus]

    def _dispatch(self) -> None:
        """The moves. Those that nothing tells apart share a column."""
        moves = self._moves
        self._usable = usable = moves.usable(self._base_case)
        own_column = np.where(moves.is_individual, 1.0 + np.arange(len(moves.sign)), 0.0)
        costs = (own for values in (moves.cost, moves.true_cost) for own in _distinct(values))
        keys = moves.bus, moves.sign, *costs, own_column
        self._pool = pool = Pool.lasting(*(key[usable] for key in keys))
        self._first = first = usable[pool.first]
        bus, rises = moves.bus[first], moves.sign[first] > 0
        self._moved = self.horizon.columns(
            0.0,
            pool.total(moves.room[:, usable]),
            moves.cost[..., first],
            into=np.where(rises, bus, NOWHERE),
            out_of=np.where(rises, NOWHERE, bus),
            balance=self._bloc[bus],
            weight=moves.sign[first],
        )
        self._place = np.full(len(moves.sign), NOWHERE)
        self._place[usable] = self._moved[pool.group]
        if (curved := self._place[moves.curved] != NOWHERE).any():
            self.horizon.curved = self._place[moves.curved[curved]]
            self.horizon.curve = moves.curve[0][:, curved], moves.curve[1][:, curved]

    def _links(self) -> None:
        """Links that must keep their schedules leave them only at need. In a tied horizon that is
        a matter of price, for which each way has its own column."""
        horizon, links, (least, most) = self.horizon, self._grid.links, self._grid.link_room
        held = self._positions.blocs.held_links if self._positions else np.zeros(len(links), bool)
        self._held_links, ends = held, (links.to_bus, links.from_bus)
        if self._is_tied:
            cost = _LEAVING_A_SCHEDULE * self._system.lost_load_cost * held
            forward = horizon.columns(least.clip(0), most.clip(0), cost, *ends)
            backward = horizon.columns((-most).clip(0), (-least).clip(0), cost, *ends[::-1])
            self._link_ways = [(1.0, forward), (-1.0, backward)]
        else:
            self._link_ways = [(1.0, flows := horizon.columns(least, most, 0.0, *ends))]
            horizon.held = flows[held]

    def _emergency_help(self) -> None:
        self._help = np.zeros(0, dtype=np.intp)
        if own := self._positions:
            blocs, cost = own.owed.shape[1], own.blocs.help_cost or self._system.lost_load_cost
            balance = np.tile(self.horizon.required.shape[1] - blocs + np.arange(blocs), 2)
            most, way = np.repeat(own.most_help, 2 * blocs, axis=1), np.repeat([1.0, -1.0], blocs)
            self._help = self.horizon.columns(0.0, most, cost, balance=balance, weight=way)

    def _soft_limits(self) -> None:
        self._overloads = np.zeros(0, dtype=np.intp)
        if (penalty := self._system.overload_penalty) is not None and self._grid.lines:
            self._overloads = self.horizon.soften_limits(self._grid.lines, penalty)

    def _tie_rule(self) -> None:
        """Least overload; least volume and cost, or in a base case least charging; pro rata."""
        horizon, moves, first = self.horizon, self._moves, self._first
        room, order = horizon.upper - horizon.lower, list[Floats]()
        if self._base_case:
            order += [horizon.by_column(self._moved, moves.sign[first] < 0)] * self._is_tied
        else:
            moved = self._moved if self._is_tied else np.append(self._moved, self._help)
            order.append(horizon.by_column(moved, 1.0))
            order.append(horizon.by_column(self._moved, moves.true_cost[..., first]))
            # A bidder with a margin would undercut a tie by a trace, and so be moved.
            if self._system.margins is not None and self._system.margins.any():
                order.reverse()
        if len(self._overloads):
            order.insert(0, horizon.by_column(self._overloads, 1.0))

        def ties(at: Any, face: Any) -> None:
            for cost in order:
                face.minimise(cost if cost.ndim == 1 else cost[at])
            face.share_pro_rata(room[at])

        horizon.ties = ties


def _distinct(values: Floats) -> Floats:
    """The rows of (items) or (periods, items), without those that repeat the one before."""
    rows = np.atleast_2d(values)
    return rows if len(rows) == 1 else rows[np.append(True, (rows[1:] != rows[:-1]).any(axis=1))]


def _link_rescheduled(period: int) -> Fallback:
    detail = "no dispatch is secure with the links at their schedules, so they were freed"
    return Fallback(period, _RESCHEDULED, detail)
