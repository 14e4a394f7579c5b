"""Validation: a TSO tests the domain's likely corners against the redispatch that it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import daqp
import numpy as np

from tieline.arrays import MW, Floats, Index, Text, group_rows, membership
from tieline.capacity.areas import IndividualGridModel
from tieline.capacity.cnecs import Cuts
from tieline.capacity.domain import FlowBasedDomain
from tieline.capacity.rows import AlikeRows, Rows, leaves
from tieline.capacity.selection import NO_ENTRY
from tieline.capacity.shift_keys import at_buses
from tieline.solver.limits import TIGHT_MW, Limits, OneByOne
from tieline.solver.linear import Builder
from tieline.solver.programme import worst_of_families

_WATCHED = 0.8  # lines loaded above this share are kept within their limits by the redispatch
_NOTICED_MW = 0.5


@dataclass(frozen=True, eq=False)
class Corners:
    names: Text
    positions: MW  # (periods, corners, hubs)


def likely_corners(domain: FlowBasedDomain, reach: MW) -> Corners:
    """Where each zone exports most, and imports most, within `reach` (periods, zones) of the base
    case's net positions. Virtual hubs stay as they are."""
    hubs = domain.hubs
    zones = np.flatnonzero(hubs.inside[: reach.shape[1]])
    names = [
        f"zone {hubs.names[zone]} {verb} most" for zone in zones for verb in ("exports", "imports")
    ]
    directions = np.kron(np.eye(len(zones)), [[1.0], [-1.0]]).astype(float)
    balances = membership(np.unique(hubs.region[zones], return_inverse=True)[1])
    positions = np.repeat(domain.positions[:, None], len(names), axis=1)
    traded = domain.positions.copy()  # the rows limit what is traded on top of the nominations
    if domain.recipe.nominated is not None:
        traded[:, : reach.shape[1]] -= domain.recipe.nominated
    if len(zones):
        box = _Box(zones, reach[:, zones], balances)
        positions[..., zones] += _farthest(domain.calculated, traded, box, directions)
    return Corners(np.array(names, dtype=str), positions)


@dataclass(frozen=True, eq=False)
class _Box:
    zones: Index
    reach: MW  # (periods, zones)
    balances: Floats

    def nearest(self, period: int, direction: Floats, rows: Floats, room: MW) -> MW | None:
        """The change of positions nearest to a distant target, within these rows."""
        reach, none = self.reach[period], np.zeros(len(self.balances))
        upper, lower = (
            np.concatenate([reach, none, room]),
            np.concatenate([-reach, none, room - np.inf]),
        )
        pull, matrix = -100 * reach.max() * direction, np.concatenate([self.balances, rows])
        change, _, outcome, _ = daqp.solve(np.eye(len(reach)), pull, matrix, upper, lower)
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


@dataclass(frozen=True, eq=False)
class _Test:
    """The highly loaded lines of one corner."""

    period: int
    corner: int
    rows: Rows
    keys: Index  # of `rows.security`
    overload: MW
    slack: Index  # columns: what redispatch leaves of it


def validate(domain: FlowBasedDomain, corners: Corners, model: IndividualGridModel) -> Cuts:
    """Each line is tested in its worst state, and cut by the overload that redispatch leaves."""
    area, fleet, output = model.outlook.area, model.outlook.fleet, model.dispatch.output
    least = np.minimum(fleet.generators.must_run_mw, output)
    up, down = (at_buses(model, mw.clip(0)) for mw in (fleet.available - output, output - least))
    sites = np.flatnonzero((up + down).any(axis=0))
    buses, lp, tests = area.bus[sites], Builder(), []
    island = np.unique(domain.conditions[0].network.island[buses], return_inverse=True)[1]
    for period, calculated in enumerate(domain.calculated):
        points, moves = corners.positions[period], dict[int, Index]()
        for rows in leaves(calculated):
            security, lines = (
                rows.security,
                area.line[rows.shape.selection.slots[area.line, 0] != NO_ENTRY],
            )
            state, flow = security.worst(points @ rows.shape.ptdf + rows.flows[1], lines)
            limit = security.limit_mw(np.broadcast_to(lines, state.shape), state)
            for corner in np.flatnonzero((np.abs(flow) > limit + _NOTICED_MW).any(axis=1)).tolist():
                if corner not in moves:
                    spread = domain.hubs.spread(domain.recipe.keys[period])[:, buses]
                    shift = ((points[corner] - domain.positions[period]) @ spread).clip(
                        -down[period, sites], up[period, sites]
                    )
                    moves[corner] = lp.columns(
                        -down[period, sites] - shift, up[period, sites] - shift
                    )
                    lp.put(
                        lp.rows(0.0, np.zeros(island.max(initial=-1) + 1))[island], moves[corner]
                    )
                high = np.abs(flow[corner]) > _WATCHED * limit[corner]
                keys = security.key(lines[high], state[corner, high], flow[corner, high] < 0)
                overload = (np.abs(flow) - limit)[corner, high]
                slack, limits = lp.columns(0.0, overload.clip(0), 1.0), lp.rows(-np.inf, -overload)
                lp.put(limits, slack, -1.0)
                lp.put(limits[:, None], moves[corner], security.factors(keys)[:, buses])
                tests.append(_Test(period, corner, rows, keys, overload, slack))
    if not tests:
        return Cuts.empty()
    left = lp.build().solve(presolve="off")
    assert left is not None, "doing nothing leaves each overload as it is"
    cuts = Cuts.join(
        [
            _cuts(test, left[test.slack], corners, area.tso)
            for test in tests
            if left[test.slack].max() > _NOTICED_MW
        ]
    )
    cuts = cuts.take(np.argsort(-cuts.mw.round(6), kind="stable"))
    return cuts.take(group_rows(cuts.period, cuts.line, cuts.outage, cuts.sign)[0])


def _cuts(test: _Test, left: MW, corners: Corners, tso: str) -> Cuts:
    """A cut takes no margin below zero."""
    rows, (line, state, sign) = test.rows, test.rows.security.parts(test.keys)
    keys = rows.keys_of(line, state, sign, tso)
    ram = rows.bounds(keys) + rows.margins(keys).ltn
    load = rows.factors(keys) @ corners.positions[test.period, test.corner]
    cut = np.where(np.isfinite(ram), ram - (load - left).clip(0), 0.0)
    reasons = [
        f"where {corners.names[test.corner]}, the line is overloaded by {before:,.1f} MW, "
        f"and the TSO's own redispatch leaves {after:,.1f} MW"
        for before, after in zip(test.overload, left, strict=True)
    ]
    where = np.full(len(keys), test.period), line, rows.security.state_ids[state], sign
    return Cuts(*where, cut, np.full(len(keys), tso), np.array(reasons)).take(
        (left > _NOTICED_MW) & (cut > 1e-6)
    )
