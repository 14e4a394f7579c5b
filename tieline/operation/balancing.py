"""Balancing on the day of delivery: who strays from the schedule, and who makes up for it."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats, Index, group_rows, share, sum_by
from tieline.grid.case import Generators
from tieline.grid.state import is_running, least_output
from tieline.grid.system import Dispatch, System
from tieline.solver.fallback import Fallback

_TRACE_MW = 1e-6


@dataclass(frozen=True)
class BalancingRules:
    participation: str = "capacity"  # or "headroom", or "output"
    area: str = "island"  # or "zone"
    imbalance_price: str = "average"  # or "marginal"
    surplus: str = "delivered"  # or "withheld"

    def metered_output(self, units: Generators, scheduled: MW, expected: MW, available: MW) -> MW:
        """Wind and sun that were sold in full follow the weather; the rest keep to the schedule."""
        follows = units.is_wind_or_sun & (scheduled >= expected - _TRACE_MW)
        return np.where(
            follows & (self.surplus == "delivered"), available, np.minimum(scheduled, available)
        )


@dataclass(frozen=True, eq=False)
class Activation:
    """Balancing in two steps: each area with its own units, then its island for what is left.

    Unless zones balance themselves, an area is an island and the first step moves nothing.
    """

    dispatch: Dispatch
    fallbacks: list[Fallback]
    metered: MW  # (periods, generators): output before the first step
    alone: MW  # and after it
    left: MW  # (periods, areas): how far each is still short then
    area: Index  # of each bus
    island: Index


def wanted(demand: MW, declined: MW) -> MW:
    """Demand less what the consumers gave up in the auction."""
    return demand - np.minimum(declined, demand.clip(0))


def metered_demand(scheduled: MW, expected: MW, demand: MW, declined: MW) -> MW:
    """What the auction left unserved stays so."""
    most = wanted(demand, declined)
    return (scheduled + demand - expected).clip(most.clip(max=0), most.clip(0))


def balance(
    system: System,
    schedule: Dispatch,
    metered: Dispatch,
    island: Index,
    zone: Index,
    rules: BalancingRules,
    reserve: MW | None = None,
) -> Activation:
    """Undo each island's deviation. Units that hold `reserve` take part in proportion to it."""
    units, output, served = system.generators, metered.output, metered.served
    running = is_running(output)
    can = ~units.is_wind_or_sun & ~units.is_store & (running | ~units.is_committed)
    least = np.maximum(system.must_run, least_output(units))
    weight = {
        "capacity": system.available * running,
        "headroom": None,
        "output": output.clip(0),
    }[rules.participation]
    if reserve is not None and reserve.any():
        weight = reserve

    # Columns are the generators, then the buses; a bus moves up when it sheds.
    def columns(of_units: Floats, of_buses: Floats | float = 0.0) -> Floats:
        return np.hstack([of_units, of_buses + 0 * served])

    bus, level = np.append(units.bus, np.arange(len(island))), columns(output, -served)
    short = schedule.net_injection(units.bus) - metered.net_injection(units.bus)
    flexible = columns(can * (system.available - output)), columns(can * (output - least))
    weather = (
        columns(units.is_wind_or_sun * mw) for mw in (system.available - output, output - least)
    )
    shares = None if weight is None else columns(weight)
    moved = np.zeros(level.shape)

    def still_short(group: Index) -> MW:
        return sum_by(short - sum_by(moved, bus, len(island)), group, group.max() + 1)

    def activate(group: Index, weights: Floats | None, up: MW, down: MW) -> None:
        need = still_short(group)
        way = np.sign(need)[:, group[bus]]
        room = (np.where(way > 0, up, down).clip(0) - way * moved).clip(0)
        weights = room if weights is None else weights
        moved[:] += way * _spread(np.abs(need), weights, room, group[bus])

    area = island
    if rules.area == "zone":
        area = group_rows(island, zone)[1]
        activate(area, shares, *flexible)
        activate(area, None, *flexible)
    alone, left = output + moved[:, : len(units)], still_short(area)
    activate(island, shares, *flexible)
    activate(island, None, *flexible)
    activate(island, None, *weather)
    activate(island, None, columns(0 * output, served), columns(0 * output, -served))

    change, cut = np.split(moved, [len(units)], axis=1)
    missing = np.abs(cut).sum(axis=1) + np.abs(still_short(island)).sum(axis=1)
    fallbacks = [
        Fallback(t, "balancing exhausted", f"units could not make up for {missing[t]:,.3f} MW")
        for t in np.flatnonzero(missing > 100 * _TRACE_MW).tolist()
    ]
    balanced = Dispatch(output + change, served - cut, metered.link_flow)
    return Activation(balanced, fallbacks, output, alone, left, area, island)


def _spread(need: MW, weight: Floats, room: MW, group: Index) -> MW:
    """Each group's need by weight. What a member has no room for goes to the others."""
    taken = np.zeros(room.shape)
    while True:
        left = need - sum_by(taken, group, need.shape[1])
        active = weight * (room - taken > 1e-12) * (left > 1e-9)[:, group]
        if not active.any():
            return taken
        part = share(left, sum_by(active, group, need.shape[1]))[:, group] * active
        if (taken + part <= room).all():
            return taken + part
        taken = np.minimum(taken + part, room)
