"""Redispatch where some TSOs decide for their own units, and the coordinator does the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Mask
from tieline.grid.opf.redispatch import Redispatch
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.verification import check_flows
from tieline.grid.system import Dispatch, System
from tieline.operation.control_room import ControlRoom
from tieline.solver.fallback import Fallback

_MET_MW = 1e-8  # a solver takes a limit that is passed by this little as met
_NOTICED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class OwnMoves:
    """The TSOs' decisions, as changes (periods, generators) to the balanced dispatch."""

    exactly: MW  # NaN for the units of a TSO that leaves them to the coordinator
    at_least: MW  # balanced in each period; the coordinator may add to these

    @property
    def are_own(self) -> Mask:
        """The units whose moves their TSOs have decided."""
        return np.isfinite(self.exactly[0]) | self.at_least.any(axis=0)


def around(
    room: ControlRoom,
    own: OwnMoves,
    system: System,
    start: Dispatch,
    conditions: Sequence[Conditions],
) -> Redispatch:
    """The cheapest secure dispatch that keeps the TSOs' own moves.

    Exact moves hold even if load must then be shed. They give way only where nothing else is
    secure, which counts as a fallback.
    """
    units, tso = system.generators, room.grid.buses.tso[system.generators.bus]
    ordered, moved = start.output + own.exactly, replace(start, output=start.output + own.at_least)
    if own.at_least.any():
        system = _holding(system, own.at_least, tso, moved, conditions)
    if np.isfinite(ordered).any():
        system = replace(system, ordered=ordered)
    done = room.redispatcher.redispatch(system, moved, conditions)
    missed, fallbacks = np.nan_to_num(np.abs(done.dispatch.output - ordered)), []
    for period in np.flatnonzero((missed > _NOTICED_MW).any(axis=1)).tolist():
        unit = missed[period].argmax()
        detail = (
            f"no secure dispatch has the moves of TSO {tso[unit]}; {units.id[unit]} is "
            f"{missed[period, unit]:,.3f} MW off"
        )
        fallbacks.append(Fallback(period, "own redispatch overruled", detail))
    penalty = room.rules.redispatch.penalty(units, done.dispatch.output - start.output)
    return replace(done, penalty=penalty, fallbacks=[*done.fallbacks, *fallbacks])


def _holding(
    system: System, moves: MW, tso: np.ndarray, moved: Dispatch, conditions: Sequence[Conditions]
) -> System:
    """In a period that the moves leave secure and served, the TSOs who made them keep all their
    units as they are. In any other no unit that was lowered is raised, and one that was raised is
    lowered only as a last resort."""
    injection = moved.ac_injection(system.generators.bus, conditions[0].network)
    left = np.hstack([check_flows(conditions, injection).overload, system.demand - moved.served])
    has_moved = (moves != 0) @ (tso[:, None] == tso) & ~system.generators.is_store
    kept = has_moved & (left.max(axis=1, keepdims=True) <= _MET_MW)
    available = np.where(kept | (moves < 0), moved.output, system.available)
    return replace(system, available=available, least=moved.output * (kept | (moves > 0)))
