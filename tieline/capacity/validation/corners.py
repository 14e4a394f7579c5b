"""The corners of a domain that the market could reach, which TSOs test in validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import daqp
import numpy as np

from tieline.arrays import MW, Floats, Index, Text, membership, sum_by
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.rows import AlikeRows
from tieline.grid.system import System
from tieline.solver.limits import TIGHT_MW, Limits, OneByOne
from tieline.solver.period.programme import worst_of_families


@dataclass(frozen=True, eq=False)
class Corners:
    names: Text
    positions: MW  # (periods, corners, hubs)


def zone_reach(grid: Interconnection, system: System, base: MW, of_demand: float | None) -> MW:
    """(up and down, periods, zones): how far its units can move each zone from the `base`
    injections, and no further than that share of its demand if one is given."""
    units, demand = system.generators, grid.by_zone(system.demand)
    most, least = (
        sum_by(mw, grid.bus_zone[units.bus], len(grid.zones)) - demand - grid.by_zone(base)
        for mw in (system.available, system.must_run - units.charge_limit(system.available))
    )
    reach = np.clip([most, -least], 0, None)
    if of_demand is None:
        return reach
    load = grid.by_zone(system.demand.clip(0))
    return np.minimum(reach, of_demand * np.where(load > 0, load, load.max(axis=1, keepdims=True)))


def likely_corners(domain: FlowBasedDomain, reach: MW) -> Corners:
    """Where each zone exports most, and imports most, within `reach` of the base case's net
    positions. That is (periods, zones), or one such for each way. Virtual hubs stay as they are."""
    reach = np.broadcast_to(reach, (2, *reach.shape[-2:]))
    hubs = domain.hubs
    zones = np.flatnonzero(hubs.inside[: reach.shape[2]])
    names = [
        f"zone {hubs.names[zone]} {verb} most" for zone in zones for verb in ("exports", "imports")
    ]
    directions = np.kron(np.eye(len(zones)), [[1.0], [-1.0]]).astype(float)
    balances = membership(np.unique(hubs.region[zones], return_inverse=True)[1])
    positions = np.repeat(domain.positions[:, None], len(names), axis=1)
    traded = domain.positions.copy()  # the rows limit what is traded on top of the nominations
    if domain.inputs.nominated is not None:
        traded[:, : reach.shape[2]] -= domain.inputs.nominated
    if len(zones):
        box = _Box(zones, reach[..., zones], balances)
        positions[..., zones] += _farthest(domain.calculated, traded, box, directions)
    return Corners(np.array(names, dtype=str), positions)


@dataclass(frozen=True, eq=False)
class _Box:
    zones: Index
    reach: MW  # (up and down, periods, zones)
    balances: Floats

    def nearest(self, period: int, direction: Floats, rows: Floats, room: MW) -> MW | None:
        """The change of positions nearest to a distant target, within these rows."""
        reach, none = self.reach[:, period], np.zeros(len(self.balances))
        upper, lower = (
            np.concatenate([reach[0], none, room]),
            np.concatenate([-reach[1], none, room - np.inf]),
        )
        pull, matrix = -100 * reach.max() * direction, np.concatenate([self.balances, rows])
        change, _, outcome, _ = daqp.solve(np.eye(len(pull)), pull, matrix, upper, lower)
        return change if outcome == 1 else None


def _farthest(periods: Sequence[Limits], base: MW, box: _Box, directions: Floats) -> MW:
    """(periods, directions, zones); 0 where the box holds no point of the domain."""
    limits = AlikeRows.of(periods, range(len(periods))) or OneByOne(periods)
    known = [(np.zeros((0, len(box.zones))), np.zeros(0))] * len(periods)
    changes = np.zeros((len(periods), *directions.shape))
    period, way = np.divmod(np.arange(len(periods) * len(directions)), len(directions))
    while len(period):
        cells = zip(period.tolist(), way.tolist(), strict=True)
        found = [box.nearest(t, directions[d], *known[t]) for t, d in cells]
        changes[period, way] = [0 * directions[0] if own is None else own for own in found]
        period, way = (own[[change is not None for change in found]] for own in (period, way))
        points = base[period]
        points[:, box.zones] += changes[period, way]
        at, keys, excess = limits.near(period, points)
        broken = excess > 1e4 * TIGHT_MW
        at, keys, excess = at[broken], keys[broken], excess[broken]
        for t in np.unique(period[at]).tolist():
            rows, own = periods[t], period[at] == t
            new = worst_of_families(keys[own], excess[own], rows)
            factors = rows.factors(new)
            more = factors[:, box.zones], rows.bounds(new) - factors @ base[t]
            known[t] = np.vstack([known[t][0], more[0]]), np.append(known[t][1], more[1])
        period, way = period[np.unique(at)], way[np.unique(at)]
    return changes
