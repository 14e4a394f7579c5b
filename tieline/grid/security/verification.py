"""A check of a dispatch by a power flow of its own in every state of the grid.

It takes the lines as they stand and nothing that `Network` or `Security` has worked out, so an
error in those cannot hide itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tieline.arrays import MW, Floats, Index, Mask, at_nodes, sum_by
from tieline.grid.case import Lines
from tieline.grid.security.conditions import Conditions
from tieline.grid.security.region import Security
from tieline.grid.terminals import TERMINAL
from tieline.solver.substitution import Substitution

_AFRESH_UP_TO = 30  # buses; on a larger grid the angles are corrected for the loss of one line
_DENSE_UP_TO = 300  # buses
_NOISE_MW = 1e-9  # a later state counts as worse only beyond this
_KEPT_UP_TO = 5_000_000  # numbers in all the solved matrices of a grid


@dataclass(frozen=True, eq=False)
class Loading:
    """Per period and line. `outage` is empty where the intact grid is the worst state."""

    flow: MW
    overload: MW  # in the worst state; 0 where there is room
    outage: np.ndarray
    imbalance: MW  # per period: the largest that any island lacks or has too much

    def halves(self) -> list["Loading"]:
        """For two dispatches that were checked together, one after the other."""
        parts = self.flow, self.overload, self.outage, self.imbalance
        return [Loading(*half) for half in zip(*(np.split(p, 2) for p in parts), strict=True)]


def check_flows(conditions: Sequence[Conditions], injection: MW) -> Loading:
    """For `injection` (periods, buses). Periods with the same lines are solved together."""
    shape = len(injection), len(conditions[0].network.lines)
    found = Loading(
        np.zeros(shape), np.zeros(shape), np.full(shape, "", dtype=object), np.zeros(shape[0])
    )
    groups: dict[object, list[tuple[int, Security]]] = {}
    for period, own in enumerate(conditions):
        for part in own.parts:
            key = id(part.shape), part.network.lines.shift_deg.tobytes(), part.active.tobytes()
            groups.setdefault(key, []).append((period, part))
    for members in groups.values():
        periods, parts = np.array([t for t, _ in members]), [part for _, part in members]
        first, lines = parts[0], [part.network.lines for part in parts]
        power = injection[periods] + np.array([part.network.offset for part in parts])
        grid = _Grid(lines[0], power, first.pickup)
        worst, state = np.zeros(grid.flow.shape), np.zeros(grid.flow.shape, dtype=np.intp)
        if first.active[0]:
            found.flow[periods], found.imbalance[periods] = grid.flow.T, grid.imbalance
            worst = (np.abs(grid.flow) - np.array([own.limit_mw for own in lines]).T).clip(0)
        limit = np.array([own.emergency_limit_mw for own in lines]).T.copy()
        counted = np.flatnonzero(first.active[1:])
        for number, rows, flow in grid.after_each(first.contingencies.lines[counted], limit, worst):
            overload = np.abs(flow, out=flow) - limit[rows]
            line, at = np.divmod(np.flatnonzero(overload > worst[rows] + _NOISE_MW), len(periods))
            cells = rows[line], at
            worst[cells], state[cells] = overload[line, at], 1 + counted[number]
        line, at = np.nonzero(worst > found.overload[periods].T)
        found.overload[periods[at], line] = worst[line, at]
        found.outage[periods[at], line] = first.state_ids[state[line, at]]
    return found


@lru_cache(4)
def _kept(grid: object) -> dict[object, Any]:
    return {}


class _Grid:
    """Arrays are (lines or buses, periods)."""

    def __init__(self, lines: Lines, injection: MW, pickup: MW) -> None:
        self._from, self._to, self._buses = lines.from_bus, lines.to_bus, injection.shape[1]
        self._nodes = nodes = max(self._buses, np.append(self._from, self._to).max(initial=0) + 1)
        self._susceptance, self._shift = 100.0 / lines.reactance, np.radians(lines.shift_deg)
        self._is_bus, self._pickup = (
            np.arange(nodes) < self._buses,
            np.pad(pickup, (0, nodes - self._buses)),
        )
        self._is_real = self._is_bus & ~np.isin(
            np.arange(nodes), self._from[lines.kind == TERMINAL]
        )
        is_tiny = len(lines) ** 2 * nodes <= _KEPT_UP_TO
        shape = self._from.tobytes(), self._to.tobytes(), self._susceptance.tobytes(), nodes
        self._known = _kept(shape) if is_tiny else None
        self._island = island = self._parts(self._susceptance)
        power = np.pad(injection, [(0, 0), (0, nodes - self._buses)])
        surplus = sum_by(power, island, island.max() + 1)
        self.imbalance = np.abs(surplus).max(axis=1)
        self._power = (
            power - (surplus / np.bincount(island, self._is_bus).clip(1))[:, island] * self._is_bus
        ).T.copy()
        self.flow = self._solve(self._susceptance, self._power, island)

    def after_each(
        self, contingencies: Index, limit: MW, worst: MW
    ) -> Iterator[tuple[int, Index, MW]]:
        """Each contingency's number, and the flows of at least the lines that it may overload by
        more than `worst`, which the caller raises as it goes."""
        afresh = (contingencies[:, 1:] >= 0).any(axis=1) | (self._nodes <= _AFRESH_UP_TO)
        if len(corrected := np.flatnonzero(~afresh)):
            matrix = self._matrix(self._susceptance, self._island).tocsc()
            factorised = Substitution(splu(matrix, permc_spec="MMD_AT_PLUS_A"))
            ends = at_nodes(self._from, self._nodes) - at_nodes(self._to, self._nodes)
            across = sparse.csr_array(ends.T * self._susceptance[:, None])
            spare, largest = limit - np.abs(self.flow), np.abs(self.flow).max(axis=1)
            for block in np.array_split(corrected, 1 + len(corrected) // 128):
                lost, each = contingencies[block, 0], np.arange(len(block))
                moved = across @ factorised.solve(ends[:, lost].toarray())
                rest, moved[lost, each] = 1 - moved[lost, each], 0.0
                afresh[block] = splits = np.abs(rest) < 1e-7
                reach = np.abs(moved)
                reach *= largest[lost] / np.abs(rest).clip(1e-7)
                room = (spare + worst).min(axis=1) + _NOISE_MW / 2
                passes = (reach > room[:, None]).T.copy()
                passes[each, lost] = False
                for at in np.flatnonzero(~splits).tolist():
                    if len(rows := np.flatnonzero(passes[at])):
                        flow = np.outer(moved[rows, at] / rest[at], self.flow[lost[at]])
                        yield block[at], rows, self.flow[rows] + flow
        least = limit.min(axis=1)
        for number in np.flatnonzero(afresh).tolist():
            flow = self._after(contingencies[number])
            rows = np.flatnonzero(np.maximum(flow.max(axis=1), -flow.min(axis=1)) > least)
            yield number, rows, flow[rows]

    def _after(self, lost: Index) -> MW:
        susceptance = self._susceptance.copy()
        susceptance[lost[lost >= 0]] = 0.0
        part, power = self._parts(susceptance), self._power
        if part.max() == self._island.max():
            return self._solve(susceptance, power, part)
        alive = self._survivors(part)
        power = power * alive[:, None]
        for island in np.unique(self._island[~alive]):
            helps = alive & self._is_bus & (self._island == island)
            weight = (
                self._pickup * helps if self._pickup[helps].any() else 1.0 * helps * self._is_real
            )
            if helps.any():
                power = power - np.outer(weight / weight.sum(), power[helps].sum(axis=0))
        return self._solve(susceptance, power, part) * alive[self._from, None]

    def _survivors(self, part: Index) -> Mask:
        size, strength = np.bincount(part, self._is_real), np.bincount(part, self._pickup)
        best = [
            max(np.unique(part[self._island == island]), key=lambda p: (size[p], strength[p], -p))
            for island in np.unique(self._island)
        ]
        return np.isin(part, best)

    def _parts(self, susceptance: Floats) -> Index:
        def connected() -> Index:
            on = susceptance != 0
            cells = susceptance[on] ** 2, (self._from[on], self._to[on])
            graph = sparse.csr_array(cells, (self._nodes,) * 2)
            return connected_components(graph, directed=False)[1].astype(np.intp)

        return self._once("parts", susceptance, connected)

    def _once(self, what: str, susceptance: Floats, work: Callable[[], Any]) -> Any:
        """A tiny grid's results for each state serve the later days too."""
        if self._known is None:
            return work()
        if (key := (what, susceptance.tobytes())) not in self._known:
            self._known[key] = work()
        return self._known[key]

    def _matrix(self, susceptance: Floats, part: Index) -> sparse.coo_array:
        """Four entries for each line, and one that earths each part."""
        start, end, earthed = self._from, self._to, np.unique(part, return_index=True)[1]
        cells = (
            np.concatenate([start, end, start, end, earthed]),
            np.concatenate([start, end, end, start, earthed]),
        )
        entries = np.concatenate(
            [susceptance, susceptance, -susceptance, -susceptance, np.full(len(earthed), 1e3)]
        )
        return sparse.coo_array((entries, cells), shape=(self._nodes,) * 2)

    def _solve(self, susceptance: Floats, power: MW, part: Index) -> MW:
        def flow_per_mw() -> Floats:
            inverse = np.linalg.inv(self._matrix(susceptance, part).toarray())
            return (inverse[self._from] - inverse[self._to]) * susceptance[:, None]

        pushed = susceptance * self._shift
        if pushed.any():
            power = (
                power
                + (sum_by(pushed, self._from, self._nodes) - sum_by(pushed, self._to, self._nodes))[
                    :, None
                ]
            )
        if self._nodes <= _DENSE_UP_TO:
            flow = self._once("flows", susceptance, flow_per_mw) @ power
        else:
            angles = splu(self._matrix(susceptance, part).tocsc()).solve(power)
            flow = (angles[self._from] - angles[self._to]) * susceptance[:, None]
        return flow - pushed[:, None] if pushed.any() else flow
