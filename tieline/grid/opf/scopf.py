"""The secure nodal dispatch: least cost with every limit met in every state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, share
from tieline.grid.network import Network
from tieline.grid.opf.model import Grid, OptimalPowerFlow
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.security.conditions import Conditions
from tieline.grid.system import Dispatch, Segments, System
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.solver import HorizonSolver
from tieline.solver.pool import Pool

_INSECURE = "no secure base case"


@dataclass(frozen=True, eq=False)
class NodalDispatch:
    dispatch: Dispatch
    fallbacks: list[Fallback]


class Scopf:
    """Dispatches one grid day after day, with a solver that it keeps alive."""

    def __init__(self, network: Network) -> None:
        self.network, self._solver = network, HorizonSolver()

    def dispatch(self, system: System, conditions: Sequence[Conditions]) -> NodalDispatch:
        """The cheapest moves from a dispatch in which nothing runs."""
        segments = Segments(system.with_reserves(conditions))
        links = np.zeros((len(conditions), len(self.network.links)))
        idle = Dispatch(0 * system.available, segments.load, links)
        moves = Moves(segments, segments.level(idle), RedispatchRules())
        grid = Grid.of(self.network, conditions, system, idle)
        best = OptimalPowerFlow(moves, grid, base_case=True).solve(self._solver, _INSECURE)
        dispatch = segments.dispatch(moves.apply(best.moved), best.link_change)
        return NodalDispatch(dispatch, best.fallbacks)


def merit_order(system: System, net_position: MW, link_flow: MW) -> Dispatch:
    """The cheapest dispatch with this net position in each period, as far as there is one.

    It ignores the grid and all that ties periods together, and leaves stores idle.
    """
    plain = without_intertemporal_limits(system)
    if plain.generators.cost_profile.size:
        periods = enumerate(zip(net_position[:, None], link_flow[:, None], strict=True))
        return Dispatch.join([merit_order(plain.at(period), *own) for period, own in periods])
    segments = Segments(plain)
    pool = Pool(segments.cost + segments.penalty)
    room, needed = pool.total(segments.width), net_position + segments.load.sum(axis=1)
    used = (needed[:, None] - room.cumsum(axis=1) + room).clip(0, room)
    return segments.dispatch(pool.split(used, segments.width), link_flow)


def without_intertemporal_limits(system: System) -> System:
    """A thermal unit's no-load cost is spread over its capacity. Stores stand still, but one with
    a water value may give what it has in equal parts."""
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
    spare = system.unit_state.charge - np.fmax(units.least_mwh, units.final_mwh)
    water = (spare / system.hours + units.inflow_mw.sum(axis=1)).clip(0) / len(system.available)
    most = np.where(
        units.is_store, water * units.discharge_efficiency * units.has_water_value, np.inf
    )
    return replace(system, generators=plain, available=system.available.clip(max=most), state=None)
