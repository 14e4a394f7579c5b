"""The secure nodal dispatch: least cost with every limit met in every state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Index, at_nodes, membership, share
from tieline.grid.network import Network
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.security.conditions import Conditions
from tieline.grid.system import Dispatch, Segments, System
from tieline.solver.fallback import Fallback
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.curved import CurvedProgramme, programme_for
from tieline.solver.period.programme import ProgrammeCache
from tieline.solver.pool import Pool
from tieline.solver.tie_breaking.face import Face
from tieline.solver.tie_breaking.faces import Faces

_INSECURE = "no secure base case"


@dataclass(frozen=True, eq=False)
class NodalDispatch:
    dispatch: Dispatch
    fallbacks: list[Fallback]


class Scopf:
    """Dispatches one grid day after day, on a model that it keeps alive."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._cache = ProgrammeCache[BatchProgramme]()

    def dispatch(self, system: System, conditions: Sequence[Conditions]) -> NodalDispatch:
        """Stores end the day as they began it. A unit with commitment data may be partly on."""
        if system.generators.is_intertemporal:
            return self._whole_day(system, conditions)
        network, segments = self.network, Segments(system.with_reserves(conditions))
        cost = segments.cost + segments.penalty
        pool = Pool.lasting(
            segments.bus, cost, np.cumsum(segments.slope > 0) * (segments.slope > 0)
        )
        bus, cost, slope = segments.bus[pool.first], cost[pool.first], segments.slope[pool.first]
        islands, curved = membership(network.island), np.flatnonzero(slope > 0)

        def build() -> BatchProgramme:
            injects = sparse.hstack([at_nodes(bus, network.buses), network.link_injection])
            costs = np.concatenate([cost, np.zeros(len(network.links))])
            return programme_for(costs, injects, islands @ injects, curved)

        programme = self._cache.get(build, bus, cost, curved)
        room, load = pool.total(segments.width), segments.load
        least, most = np.array([own.link_range for own in conditions]).transpose(1, 0, 2)
        lower, upper = np.hstack([0 * room, least]), np.hstack([room, most])

        def ties(at: int | Index, face: Face | Faces) -> None:
            face.share_pro_rata(upper[at] - lower[at])

        limits = [own.limits for own in conditions]
        problems = Problems(lower, upper, load @ islands.T, -load, limits, ties)
        solved = programme.solve_together(problems)
        fallbacks: list[Fallback] = []
        levels = []
        for period in range(len(conditions)):
            if isinstance(programme, CurvedProgramme):
                first = cost + slope * segments.floor[period, pool.first]
                programme.bend(first[curved], (first + slope * room[period])[curved])
            solution = solved.get(period) or programme.solve_or_relax(
                problems.at(period), _INSECURE
            )
            levels.append(solution.x)
            fallbacks += solution.fallbacks
        used, link_flow = np.split(np.array(levels), [len(pool)], axis=1)
        level = pool.split(used, segments.width)
        return NodalDispatch(segments.dispatch(level, link_flow), fallbacks)

    def _whole_day(self, system: System, conditions: Sequence[Conditions]) -> NodalDispatch:
        """As a redispatch at true cost from a schedule in which nothing runs."""
        network = self.network
        links = np.zeros((len(system.demand), len(network.links)))
        idle = Dispatch(0 * system.available, system.demand.clip(0), links)
        anyone = Redispatcher(network, None, RedispatchRules())
        done = anyone.whole_day(system, idle, conditions, _INSECURE, commit=False)
        return NodalDispatch(done.dispatch, done.fallbacks)


def merit_order(system: System, net_position: MW, link_flow: MW) -> Dispatch:
    """The cheapest dispatch with this net position in each period, as far as there is one.

    It ignores the grid and all that ties periods together, and leaves stores idle.
    """
    plain = without_intertemporal_limits(system)
    segments = Segments(plain)
    pool = Pool(segments.cost + segments.penalty)
    room, needed = pool.total(segments.width), net_position + segments.load.sum(axis=1)
    used = (needed[:, None] - room.cumsum(axis=1) + room).clip(0, room)
    return segments.dispatch(pool.split(used, segments.width), link_flow)


def without_intertemporal_limits(system: System) -> System:
    """Stores stand still, and a thermal unit's no-load cost is spread over its capacity."""
    units = system.generators
    if not units.is_intertemporal:
        return system
    idle, none = share(units.no_load_cost, units.capacity_mw), np.zeros(len(units))
    names = (
        "no_load_cost",
        "start_cost",
        "min_stable_mw",
        "min_up_h",
        "min_down_h",
        "charge_mw",
        "energy_mwh",
    )
    costs = {
        "cost": units.cost + idle,
        "curve_cost": units.curve_cost + idle[:, None],
        "ramp_mw_per_h": none + np.inf,
    }
    plain = replace(units, **dict.fromkeys(names, none), **costs)  # type: ignore[arg-type]
    return replace(
        system, generators=plain, available=system.available * ~units.is_store, state=None
    )
