"""Choices of 0 or 1 in a whole horizon: exact where they are few, else by rounding."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import Floats, Index, group_rows
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.horizon.whole import WholeProgramme

_EXACT_UP_TO = 150  # choices
_NODES = 200


@dataclass(frozen=True, eq=False)
class Choices:
    """Columns (periods, items) that are to be 0 or 1."""

    columns: Index
    usual: Floats  # these stay unless others are cheaper
    dear: float  # a rounding that costs this much is thought over
    wants_bound: bool = True  # whether a closer bound on the cost is worth two more solves


def decide(programme: WholeProgramme, choices: Choices) -> float:
    """Fix the choices in a solved programme. Returns the most that others could save."""
    columns, usual, dear = choices.columns, choices.usual, choices.dear
    bound, linear = programme.cost, programme.stated
    item, columns = np.indices(columns.shape)[1].ravel(), columns.ravel()
    lower, upper = linear.lower[columns], linear.upper[columns]
    root = programme.x[columns], programme.cost
    if choices.wants_bound and len(columns) > _EXACT_UP_TO:
        bound = _branched(programme, columns, lower, upper)
    rounded = _dive(programme, columns, item, (lower, upper), root, dear)
    candidates, costs = [usual.ravel().clip(lower, upper), rounded], [np.inf, np.inf]
    for at in (1, 0):
        costs[at] = programme.cost_within(columns, candidates[at], candidates[at], costs[1] + 1e-3)
    known = -1
    while (
        len(columns) <= _EXACT_UP_TO and min(costs) > bound + 1e-6 and len(programme.added) > known
    ):
        known = len(programme.added)
        programme.cost_within(columns, lower, upper)
        model = programme.in_full().to_highs(mip_rel_gap=0.0, mip_max_nodes=_NODES)
        place = programme.places(columns)
        found, proven = highs.solve_integer(model, place[place >= 0])
        bound = max(bound, proven)
        if found is not None:
            candidates.append(values := np.where(place >= 0, found[place].round(), lower))
            costs.append(programme.cost_within(columns, values, values))
    best = candidates[int(np.argmax(np.array(costs) <= min(costs) + 1e-6))]
    if not np.isfinite(cost := programme.cost_within(columns, best, best)):
        raise SolverError("no commitment of the units was found that meets their limits")
    return max(cost - bound, 0.0)


def _branched(programme: WholeProgramme, columns: Index, lower: Floats, upper: Floats) -> float:
    """A bound on the cost: the less of its two values with the dearest open choice made."""
    x, least = programme.x[columns], np.inf
    doubt = np.minimum(x, 1 - x) * (1 + np.abs(programme.stated.cost[columns]))
    if doubt.max() < 1e-6:
        return programme.cost
    chosen = np.arange(len(x)) == doubt.round(6).argmax()
    for value in (0.0, 1.0):
        low, high = np.where(chosen, value, [lower, upper])
        least = min(least, programme.cost_within(columns, low, high, least))
    return least


def _dive(
    programme: WholeProgramme,
    columns: Index,
    item: Index,
    bounds: tuple[Floats, Floats],
    root: tuple[Floats, float],
    dear: float,
) -> Floats:
    """Round up the highest few; if that is dear, round the highest alone the better way.

    An item's columns of one value are rounded together.
    """
    (lower, upper), (x, before) = map(np.copy, bounds), root

    def tried(chosen: Index, value: float, most: float = np.inf) -> tuple[float, Floats]:
        low, high = lower.copy(), upper.copy()
        low[chosen] = high[chosen] = value
        return programme.cost_within(columns, low, high, most), programme.x[columns]

    while len(torn := np.flatnonzero(np.minimum(x, 1 - x) > 1e-7)):
        first, rank = group_rows(-x[torn].round(6), item[torn])
        chosen, value, most = torn[rank <= len(first) // 4], 1.0, before + dear
        cost, found = tried(chosen, 1.0, most if len(first) >= 4 else np.inf)
        if cost > most and len(first) >= 4:
            chosen = torn[rank == 0]
            cost, found = tried(chosen, 1.0)
        if cost > most:
            if (other := tried(chosen, 0.0, cost))[0] < cost:
                (cost, found), value = other, 0.0
            elif not np.isfinite(cost):
                break
        lower[chosen] = upper[chosen] = value
        x, before = found, cost
    return x.round()
