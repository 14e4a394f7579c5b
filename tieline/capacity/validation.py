"""Validation: a TSO tests the domain's likely corners against the redispatch that it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import daqp
import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Text, group_rows, membership
from tieline.capacity.areas import IndividualGridModel
from tieline.capacity.cnecs import Cuts
from tieline.capacity.domain import FlowBasedDomain
from tieline.capacity.rows import AlikeRows, Rows, leaves
from tieline.capacity.selection import NO_ENTRY, Selection
from tieline.capacity.shift_keys import at_buses
from tieline.grid.security import Security
from tieline.grid.worst import loaded_above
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
class _Loaded(Columns):
    """The highly loaded lines of the corners that overload some."""

    part: Index  # the number of its set of rows
    corner: Index
    line: Index
    keys: Index  # of that set's security: one for each of the line's worst states
    overload: MW
    factors: Floats  # (rows, the TSO's buses that can move)


def validate(domain: FlowBasedDomain, corners: Corners, model: IndividualGridModel) -> Cuts:
    """Each line is tested in its worst states, and cut by the overload that redispatch leaves."""
    area, fleet, output = model.outlook.area, model.outlook.fleet, model.dispatch.output
    least = np.minimum(fleet.generators.must_run_mw, output)
    up, down = (at_buses(model, mw.clip(0)) for mw in (fleet.available - output, output - least))
    sites = np.flatnonzero((up + down).any(axis=0))
    buses, ways = area.bus[sites], len(corners.names)
    parts = [(t, rows) for t, own in enumerate(domain.calculated) for rows in leaves(own)]
    if not parts or not ways or not len(loaded := _loaded(parts, corners, area.line, buses)):
        return Cuts.empty()

    period = np.array([t for t, _ in parts])[loaded.part]
    tested, test = np.unique(period * ways + loaded.corner, return_inverse=True)
    at, corner = np.divmod(tested, ways)
    spread = {t: domain.hubs.spread(domain.recipe.keys[t])[:, buses] for t in set(at.tolist())}
    traded = corners.positions[at, corner] - domain.positions[at]
    lowest, highest = -down[at][:, sites], up[at][:, sites]
    shift = np.einsum("th,thb->tb", traded, [spread[t] for t in at.tolist()]).clip(lowest, highest)
    lp = Builder()
    moves = lp.columns(lowest - shift, highest - shift)
    islands, island = np.unique(domain.conditions[0].network.island[buses], return_inverse=True)
    lp.put(lp.rows(0.0, np.zeros((len(at), len(islands))))[:, island], moves)
    first, line = group_rows(loaded.part, loaded.corner, loaded.line)
    most = np.zeros(len(first))
    np.maximum.at(most, line, loaded.overload)
    slack = lp.columns(0.0, most, 1.0)[line]
    limits = lp.rows(-np.inf, -loaded.overload)
    lp.put(limits, slack, -1.0)
    lp.put(limits[:, None], moves[test], loaded.factors)
    solution = lp.build().solve(presolve="off")
    assert solution is not None, "doing nothing leaves each overload as it is"

    left, found = solution[slack], [Cuts.empty()]
    for part in np.unique(loaded.part[left > _NOTICED_MW]).tolist():
        (t, rows), own = parts[part], (loaded.part == part) & (left > _NOTICED_MW)
        found.append(_cuts(t, rows, loaded.take(own), left[own], corners, area.tso))
    cuts = Cuts.join(found)
    cuts = cuts.take(np.argsort(-cuts.mw.round(6), kind="stable"))
    return cuts.take(group_rows(cuts.period, cuts.line, cuts.outage, cuts.sign)[0])


def _loaded(
    parts: Sequence[tuple[int, Rows]], corners: Corners, lines: Index, buses: Index
) -> _Loaded:
    """Periods with the same grid and elements are tested together."""
    alike: dict[tuple[Security, Selection], list[int]] = {}
    for number, (_, rows) in enumerate(parts):
        alike.setdefault((rows.security, rows.shape.selection), []).append(number)
    found = []
    for (security, selection), numbers in alike.items():
        members = (parts[number] for number in numbers)
        intact = np.vstack([corners.positions[t] @ r.shape.ptdf + r.flows[1] for t, r in members])
        watched = lines[selection.slots[lines, 0] != NO_ENTRY]
        case, line, state, flow = loaded_above(security, intact, watched, _WATCHED)
        overload = np.abs(flow) - security.limit_mw(line, state)
        kept = np.isin(case, case[overload > _NOTICED_MW])
        member, corner = np.divmod(case[kept], len(corners.names))
        keys = security.key(line, state, flow < 0)[kept]
        distinct, place = np.unique(keys, return_inverse=True)
        factors = security.factors(distinct)[:, buses][place]
        part = np.array(numbers)[member]
        found.append(_Loaded(part, corner, line[kept], keys, overload[kept], factors))
    return _Loaded.join(found)


def _cuts(period: int, rows: Rows, loaded: _Loaded, left: MW, corners: Corners, tso: str) -> Cuts:
    """A cut takes no margin below zero."""
    line, state, sign = rows.security.parts(loaded.keys)
    keys = rows.keys_of(line, state, sign, tso)
    ram = rows.bounds(keys) + rows.margins(keys).ltn
    load = (rows.factors(keys) * corners.positions[period, loaded.corner]).sum(axis=1)
    cut = np.where(np.isfinite(ram), ram - (load - left).clip(0), 0.0)
    reasons = [
        f"where {name}, the line is overloaded by {before:,.1f} MW, "
        f"and the TSO's own redispatch leaves {after:,.1f} MW"
        for name, before, after in zip(
            corners.names[loaded.corner], loaded.overload, left, strict=True
        )
    ]
    where = np.full(len(keys), period), line, rows.security.state_ids[state], sign
    return Cuts(*where, cut, np.full(len(keys), tso), np.array(reasons)).take(cut > 1e-6)
