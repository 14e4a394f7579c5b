"""Validation: a TSO tests the domain's corners against its redispatch and remedial actions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, group_rows
from tieline.capacity.areas import IndividualGridModel
from tieline.capacity.flow_based.cnecs import Adjustments
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.rows import Rows, leaves
from tieline.capacity.flow_based.selection import NO_ENTRY, Selection
from tieline.capacity.shift_keys import at_buses
from tieline.capacity.validation.corners import Corners
from tieline.capacity.validation.remedies import Remedies
from tieline.grid.security.region import Security
from tieline.grid.security.worst import loaded_above
from tieline.solver.fallback import Fallback
from tieline.solver.linear import Builder

_WATCHED = 0.8  # lines loaded above this share are kept within their limits by the redispatch
_NOTICED_MW = 0.5


@dataclass(frozen=True, eq=False)
class _Loaded(Columns):
    """The highly loaded lines of the corners that overload some."""

    part: Index  # the number of its set of rows
    corner: Index
    line: Index
    keys: Index  # of that set's security: one for each of the line's worst states
    overload: MW
    factors: Floats  # (rows, the TSO's buses that can move)


def validate(
    domain: FlowBasedDomain,
    corners: Corners,
    model: IndividualGridModel,
    remedies: Remedies | None = None,
) -> tuple[Adjustments, list[Fallback]]:
    """Each line is tested in its worst states, and cut by the overload that nothing relieves."""
    area, fleet, output = model.outlook.area, model.outlook.fleet, model.dispatch.output
    least = np.minimum(fleet.generators.must_run_mw, output)
    up, down = (at_buses(model, mw.clip(0)) for mw in (fleet.available - output, output - least))
    sites = np.flatnonzero((up + down).any(axis=0))
    buses, ways = area.bus[sites], len(corners.names)
    parts = [(t, rows) for t, own in enumerate(domain.calculated) for rows in leaves(own)]
    if (
        not parts
        or not ways
        or not len(loaded := _loaded(domain, parts, corners, area.line, buses))
    ):
        return Adjustments.empty(), []

    period = np.array([t for t, _ in parts])[loaded.part]
    tested, test = np.unique(period * ways + loaded.corner, return_inverse=True)
    at, corner = np.divmod(tested, ways)
    spread = {t: domain.hubs.spread(domain.inputs.keys[t]) for t in set(at.tolist())}
    own_spread = {t: whole[:, buses] for t, whole in spread.items()}
    traded = corners.positions[at, corner] - domain.positions[at]
    span = np.array([-down[at][:, sites], up[at][:, sites]])
    shift = np.einsum("th,thb->tb", traded, [own_spread[t] for t in at.tolist()]).clip(*span)
    island = domain.conditions[0].network.island[buses]
    rooms, fallbacks = span - shift, list[Fallback]()
    left = _left(loaded, test, rooms, island)

    for number in np.unique(test[left > _NOTICED_MW]).tolist():
        if remedies is None:
            break
        t, own, room = int(at[number]), test == number, rooms[:, [number]]
        injection = domain.inputs.injection[t] + traded[number] @ spread[t]
        shifted = np.zeros(len(area.bus))
        shifted[sites] = shift[number]
        overloaded = loaded.line[own & (left > _NOTICED_MW)]
        trial = remedies.tried(domain, t, model, injection, shifted, overloaded)
        fallbacks += trial.fallbacks
        again = _Loaded.join(
            [
                _loaded_in(security, security.network.flows(trial.injection), trial.lines, buses)
                for security in trial.conditions.parts
            ]
        )
        before, after = np.zeros((2, len(domain.conditions[t].network.lines)))
        np.maximum.at(before, loaded.line[own], left[own])
        np.maximum.at(after, again.line, _left(again, 0 * again.line, room, island))
        if (after <= np.maximum(before, _NOTICED_MW)).all():
            left[own] = np.minimum(left[own], after[loaded.line[own]])

    found, means = [Adjustments.empty()], "own redispatch leaves"
    if remedies:
        means = "own redispatch and the remedial actions leave"
    for part in np.unique(loaded.part[left > _NOTICED_MW]).tolist():
        (t, rows), own = parts[part], (loaded.part == part) & (left > _NOTICED_MW)
        found.append(_cuts(t, rows, loaded.take(own), left[own], corners, area.tso, means))
    cuts = Adjustments.join(found)
    cuts = cuts.take(np.argsort(-cuts.mw.round(6), kind="stable"))
    return cuts.take(group_rows(cuts.period, cuts.line, cuts.outage, cuts.sign)[0]), fallbacks


def _left(loaded: _Loaded, test: Index, room: MW, island: Index) -> MW:
    """Each row's overload after the best redispatch in its `test`.

    `room` is (least and most, tests, buses), and the buses of an `island` keep their balance.
    """
    if not len(loaded):
        return np.zeros(0)
    lp = Builder()
    moves = lp.columns(*room)
    islands, island = np.unique(island, return_inverse=True)
    lp.put(lp.rows(0.0, np.zeros((len(moves), len(islands))))[:, island], moves)
    first, line = group_rows(loaded.part, loaded.corner, loaded.line)
    most = np.zeros(len(first))
    np.maximum.at(most, line, loaded.overload)
    slack = lp.columns(0.0, most, 1.0)[line]
    limits = lp.rows(-np.inf, -loaded.overload)
    lp.put(limits, slack, -1.0)
    lp.put(limits[:, None], moves[test], loaded.factors)
    solution = lp.build().solve(presolve="off")
    assert solution is not None, "doing nothing leaves each overload as it is"
    return solution[slack]


def _loaded_in(security: Security, intact: MW, lines: Index, buses: Index) -> _Loaded:
    """For flows (cases, all lines). `corner` numbers the cases, and `part` is 0."""
    case, line, state, flow = loaded_above(security, np.atleast_2d(intact), lines, _WATCHED)
    overload = np.abs(flow) - security.limit_mw(line, state)
    kept = np.isin(case, case[overload > _NOTICED_MW])
    keys = security.key(line, state, flow < 0)[kept]
    distinct, place = np.unique(keys, return_inverse=True)
    factors = security.factors(distinct)[:, buses][place]
    return _Loaded(0 * keys, case[kept], line[kept], keys, overload[kept], factors)


def _loaded(
    domain: FlowBasedDomain,
    parts: Sequence[tuple[int, Rows]],
    corners: Corners,
    lines: Index,
    buses: Index,
) -> _Loaded:
    """Periods with the same grid and elements are tested together."""
    alike: dict[tuple[Security, Selection], list[int]] = {}
    securities = (security for own in domain.conditions for security in own.parts)
    for number, ((_, rows), security) in enumerate(zip(parts, securities, strict=True)):
        alike.setdefault((security, rows.shape.selection), []).append(number)
    found = []
    for (security, selection), numbers in alike.items():
        members = (parts[number] for number in numbers)
        intact = np.vstack([corners.positions[t] @ r.shape.ptdf + r.flows[1] for t, r in members])
        watched = lines[selection.slots[lines, 0] != NO_ENTRY]
        own = _loaded_in(security, intact, watched, buses)
        member, corner = np.divmod(own.corner, len(corners.names))
        found.append(replace(own, part=np.array(numbers)[member], corner=corner))
    return _Loaded.join(found)


def _cuts(
    period: int, rows: Rows, loaded: _Loaded, left: MW, corners: Corners, tso: str, means: str
) -> Adjustments:
    """A cut takes no margin below zero."""
    line, state, sign = rows.security.parts(loaded.keys)
    keys = rows.keys_of(line, state, sign, tso)
    ram = rows.bounds(keys) + rows.margins(keys).ltn
    load = (rows.factors(keys) * corners.positions[period, loaded.corner]).sum(axis=1)
    cut = np.where(np.isfinite(ram), ram - (load - left).clip(0), 0.0)
    reasons = [
        f"where {name}, the line is overloaded by {before:,.1f} MW, "
        f"and the TSO's {means} {after:,.1f} MW"
        for name, before, after in zip(
            corners.names[loaded.corner], loaded.overload, left, strict=True
        )
    ]
    where = np.full(len(keys), period), line, rows.security.state_ids[state], sign
    return Adjustments(*where, cut, np.full(len(keys), tso), np.array(reasons)).take(cut > 1e-6)
