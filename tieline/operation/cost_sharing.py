"""Which TSO, in which zone, bears the cost of redispatch in the end."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tieline.arrays import MW, Floats, share
from tieline.capacity.areas import Interconnection
from tieline.operation.flow_decomposition import FlowParts

OWN_UNITS, REQUESTER, KEYS, POLLUTER = "own-units", "requester", "keys", "polluter"


@dataclass(frozen=True)
class SharingRules:
    redispatch: str = OWN_UNITS
    shares: Mapping[str, float] = field(default_factory=dict)
    loop_threshold: float = 0.1
    decompose: str = "overloaded"  # or "all", or "none": what a result shows

    @property
    def follows_overloads(self) -> bool:
        return self.redispatch in (REQUESTER, POLLUTER)


def by_keys(rules: SharingRules, grid: Interconnection, paid: Floats) -> Floats:
    """(periods, parties): what each bears of all that the parties have `paid`."""
    tso = grid.buses.tso[grid.parties[0]]
    keys = np.array([rules.shares.get(name, 0.0) / np.sum(tso == name) for name in tso.tolist()])
    return paid.sum(axis=1, keepdims=True) * keys / keys.sum()


def by_blame(relief: Floats, blame: MW) -> Floats:
    """(periods, parties): what each bears of all that the parties have paid for `relief`.

    Where relief brings money in, as when demand is shed, that goes in equal parts to those
    without blame, or to all if there are none. Where nobody is to blame, nothing moves.
    """
    total, whole = (each.sum(axis=1, keepdims=True) for each in (relief, blame))
    blameless = blame <= 1e-9 * whole
    blameless |= ~blameless.any(axis=1, keepdims=True)
    weight = np.where(total >= 0, blame, blameless)
    return np.where(whole > 0, total * share(weight, weight.sum(axis=1, keepdims=True)), relief)


def blame_for(
    rules: SharingRules, grid: Interconnection, overloaded: FlowParts, periods: int
) -> MW:
    """(periods, parties): the MW of overload for which each party answers."""
    zone = grid.bus_zone[grid.parties[0]]
    lines, each = grid.network.lines.take(overloaded.line), np.eye(len(zone))
    owners = (each[grid.parties[1][lines.from_bus]] + each[grid.parties[1][lines.to_bus]]) / 2
    overload = (np.abs(overloaded.flow) - overloaded.limit)[:, None]
    blame = owners * overload
    if rules.redispatch == POLLUTER:
        burden = (overloaded.loop * np.sign(overloaded.flow)[:, None]).clip(0)
        loops = burden.sum(axis=1, keepdims=True)
        beyond = (loops - rules.loop_threshold * overloaded.limit[:, None]).clip(0, overload)
        polluters = (share(burden, loops) / np.bincount(zone))[:, zone]
        blame = polluters * beyond + owners * (overload - beyond)
    by_period = np.zeros((periods, len(zone)))
    np.add.at(by_period, overloaded.period, blame)
    return by_period
