"""Each overloaded line's worst state, where millions of pairs of a line and a state are over."""

import numpy as np

from tieline.arrays import MW, Index
from tieline.grid.screening import runs
from tieline.grid.security import INTACT, Security
from tieline.solver.limits import TIGHT_MW

_PERIODS = 48  # that share one pass over the outage factors
_CELLS = 10**6  # pairs of a line and a state in one step
_SEEDS = 3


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
