"""A flow in its parts: allocated, internal, loop and phase-shifter flow.

This is the power flow colouring of ACER's Decision 30/2020, with keys pro rata to output.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Columns, Index, Text, membership, share, sum_by
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.region import Security
from tieline.grid.security.worst import worst_overloads
from tieline.grid.system import Dispatch

_OVERLOADED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class FlowParts(Columns):
    """Flows count from a line's first bus to its second."""

    period: Index
    line: Index
    outage: Text
    limit: MW
    allocated: MW  # from the zones' net positions and the links
    shifter: MW  # from phase shifts, and after an outage from curative actions
    of_zone: MW  # (rows, zones): from the trade inside each zone
    home: Index  # the zone in which the line lies, or -1 for a tie line

    @property
    def flow(self) -> MW:
        return self.allocated + self.shifter + self.of_zone.sum(axis=1)

    @property
    def loop(self) -> MW:
        """(rows, zones)"""
        return self.of_zone * (self.home[:, None] != np.arange(self.of_zone.shape[1]))

    @property
    def internal(self) -> MW:
        return (self.of_zone - self.loop).sum(axis=1)


def decompose(
    dispatch: Dispatch,
    unit_bus: Index,
    bus_zone: Index,
    conditions: Sequence[Conditions],
    every_line: bool = False,
) -> FlowParts:
    """Each overloaded line in its worst state, or `every_line` in the intact grid."""
    zones, network = membership(bus_zone), conditions[0].network
    injection = dispatch.net_injection(unit_bus)
    weight = sum_by(dispatch.output.clip(0), unit_bus, len(bus_zone))
    for stand_in in (np.abs(dispatch.served), 1.0):  # for a zone in which nothing runs
        weight = np.where((weight @ zones.T @ zones) > 1e-9, weight, stand_in)
    traded = share(weight, weight @ zones.T @ zones) * (injection @ zones.T @ zones)
    links = (network.link_injection @ dispatch.link_flow.T).T
    start, end = (
        bus_zone[network.lines.from_bus % len(bus_zone)],
        bus_zone[network.lines.to_bus % len(bus_zone)],
    )
    home = np.where(start == end, start, -1)

    sources = np.concatenate([(traded + links)[:, None], zones * (injection - traded)[:, None]], 1)

    def rows(security: Security, periods: Index) -> FlowParts:
        if every_line:
            at, line = np.divmod(np.arange(len(periods) * len(home)), len(home))
            state = 0 * line
        else:
            at, keys, excess = worst_overloads(security, (injection + links)[periods])
            at = at[excess > _OVERLOADED_MW]
            line, state, _ = security.parts(keys[excess > _OVERLOADED_MW])
        flows = security.network.response(sources[periods].reshape(-1, len(bus_zone)))
        flows = flows.reshape(len(periods), sources.shape[1], len(home))
        parts = security.after_outage_in(flows, at, line, state)
        shifter = security.after_outage(security.network.shift_flow, line, state)
        where = periods[at], line, security.state_ids[state], security.limit_mw(line, state)
        return FlowParts(*where, parts[:, 0], shifter, parts[:, 1:], home[line])

    periods_of: dict[Security, list[int]] = {}
    for period, own in enumerate(conditions):
        for security in own.parts[: 1 if every_line else None]:
            periods_of.setdefault(security, []).append(period)
    found = [rows(security, np.array(periods)) for security, periods in periods_of.items()]
    parts = FlowParts.join(found)
    room = (parts.limit - np.abs(parts.flow)).round(7)  # of equal states, the first is named
    worst_first = np.lexsort([room, parts.line, parts.period])
    cell = (parts.period * len(home) + parts.line)[worst_first]
    return parts.take(worst_first[np.diff(cell, prepend=-1) > 0])
