"""Each line's worst state, without working out its flow in every state."""

import numpy as np

from tieline.arrays import MW, Index
from tieline.grid.security.region import INTACT, Security
from tieline.grid.security.screening import runs
from tieline.solver.limits import TIGHT_MW
from tieline.solver.period.programme import FAR_MW

_PERIODS = 48  # that share one pass over the outage factors
_CELLS = 10**6  # pairs of a line and a state in one step
_SEEDS = 3
_NOISE_MW = 1e-7  # states that differ by less are equally bad


def loaded_above(
    security: Security, intact: MW, lines: Index, share: float
) -> tuple[Index, Index, Index, MW]:
    """For flows (cases, all lines): those `lines` that carry over `share` of their limit in their
    states of least room. Returns the case, the line, each such state and the flow, in order."""
    rated, size = security.network.lines, np.abs(intact).max(axis=0)
    before, after = rated.limit_mw, rated.emergency_limit_mw
    # Below this, an outage is not loaded enough itself, and leaves more room than a loaded line.
    floor = np.minimum(share * after, after - (1 - share) * before.clip(max=FAR_MW))
    none = np.zeros(0, dtype=np.intp)
    found = [(none, none, none, np.zeros(0))]
    for block in runs(lines >= 0, 1 + _CELLS // security.states):
        own = lines[block]
        chosen = security.shape.screen.reach(size, own) > (floor - size)[own, None]
        chosen[:, INTACT] = True
        row, state = np.divmod(np.flatnonzero(chosen), security.states)
        counts = (state == INTACT) | security.adds_a_limit(own[row], state)
        row, state = row[counts], state[counts]
        line, starts = own[row], np.flatnonzero(state == INTACT)
        limit = security.limit_mw(line, state)
        for cases in runs(np.ones(len(intact), dtype=bool), 1 + _CELLS // len(line)):
            flow = security.after_outage(intact[cases], line, state)
            excess = np.abs(flow) - limit
            worst = excess >= np.maximum.reduceat(excess, starts, axis=1)[:, row] - _NOISE_MW
            case, pair = np.nonzero(worst & (np.abs(flow) > share * limit + _NOISE_MW))
            found.append((case + cases.start, line[pair], state[pair], flow[case, pair]))
    case, line, state, flow = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(case, kind="stable")
    return case[order], line[order], state[order], flow[order]


def worst_overloads(security: Security, injection: MW) -> tuple[Index, Index, MW]:
    """Some of `security.near_in`, among them each overloaded line's worst states in each period."""
    if security.shape.screen.is_small or not security.network.in_service.any():
        return security.near_in(injection)
    found = []
    for periods in runs(np.ones(len(injection), dtype=bool), _PERIODS):
        flows = security.network.flows(injection[periods])
        for lines in runs(security.network.in_service, 1 + _CELLS // security.states):
            at, keys, excess = _worst_of(security, flows, lines)
            found.append((at + periods.start, keys, excess))
    at, keys, excess = map(np.concatenate, zip(*found, strict=True))
    return at, keys, excess


def _worst_of(security: Security, flows: MW, lines: slice) -> tuple[Index, Index, MW]:
    """The states that can add most to a line set a mark. Only those that can pass it are tried."""
    own = np.arange(lines.start, lines.stop)
    reach = security.shape.screen.reach(np.abs(flows).max(axis=0), lines)
    reach[:, ~security.active] = -np.inf

    def tried(row: Index, state: Index) -> tuple[MW, MW]:
        flow = security.after_outage(flows, own[row], state)
        excess = np.abs(flow) - security.limit_mw(own[row], state)
        return flow, np.where(security.adds_a_limit(own[row], state), excess, -np.inf)

    each = np.arange(len(own))
    seeds = [np.full(len(own), INTACT)]
    for _ in range(_SEEDS):
        seeds.append(reach.argmax(axis=1))
        reach[each, seeds[-1]] = -np.inf
    mark = np.max([tried(each, state)[1] for state in seeds], axis=0).clip(0)
    limit = security.network.lines.emergency_limit_mw[lines]
    room = (mark + limit - np.abs(flows[:, lines])).min(axis=0)
    chosen = reach > room[:, None] - TIGHT_MW
    chosen[each, seeds] = True
    row, state = np.divmod(np.flatnonzero(chosen), security.states)
    flow, excess = tried(row, state)
    most = np.maximum.reduceat(excess, row.searchsorted(each), axis=1)
    at, pair = np.nonzero((excess > most[:, row] - TIGHT_MW) & (excess > TIGHT_MW))
    return at, security.key(own[row[pair]], state[pair], flow[at, pair] < 0), excess[at, pair]
