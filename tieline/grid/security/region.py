"""Every line's limit in every state of the grid, as limits on the buses' injections."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, Text
from tieline.grid.network import Network
from tieline.grid.security.contingencies import Contingencies, Loss
from tieline.grid.security.screening import Screen, runs
from tieline.simulation.sealing import Frozen, derived, read_only
from tieline.solver.limits import TIGHT_MW, Limits, OneByOne, Together

INTACT = 0  # the state with no outage; state k + 1 follows contingency k
_UNFELT = 1e-9


def direction_name(sign: float) -> str:
    return "forward" if sign > 0 else "backward"


class OutageFactors(Frozen):
    """In state s the flows are `flows + sum(lodf[:, terms[s]] * flows[lost_line[terms[s]]])`.

    A state's first term has its own number. Term 0 is all zeros, and pads `terms`.
    """

    def __init__(self, network: Network, contingencies: Contingencies, pickup: MW) -> None:
        lost, states = contingencies.lines, len(contingencies) + 1
        plain = (lost[:, 1:] < 0).all(axis=1) & ~network.splitting[lost[:, 0]]
        losses = {
            int(k) + 1: Loss.of(network, lost[k][lost[k] >= 0], pickup)
            for k in np.flatnonzero(~plain)
        }
        sizes = [len(loss.lines) for loss in losses.values()]
        self.lost_line = np.zeros(states + sum(sizes) - len(sizes), dtype=np.intp)
        self.lodf = np.zeros((len(network.lines), len(self.lost_line)))
        self.terms = np.zeros((states, max(sizes, default=1)), dtype=np.intp)
        self.terms[:, 0], self.lost_line[1:states] = np.arange(states), lost[:, 0]
        for block in runs(plain, 256):
            self.lodf[:, 1:][:, block] = network.lodf(lost[block, 0])
        self.strands = np.zeros(states, dtype=bool)  # whether a state cuts buses off
        free = states
        for state, loss in losses.items():
            more = len(loss.lines) - 1
            self.terms[state, 1 : 1 + more] = free + np.arange(more)
            own, free = self.terms[state, : 1 + more], free + more
            self.lost_line[own], self.lodf[:, own] = loss.lines, loss.factors
            self.strands[state] = loss.stranded.any()
        self.lodf = read_only(self.lodf)
        self.screen = Screen(self.lodf, self.lost_line, self.terms, network.lines.limit_mw)
        self.seal()

    def impact(self, line: Index, state: Index) -> Floats:
        """The largest outage factor, or -1 where the line itself is lost."""
        terms = self.terms[state]
        lost = ((self.lost_line[terms] == line[:, None]) & (terms > 0)).any(axis=1)
        return np.where(lost, -1.0, np.abs(self.lodf[line[:, None], terms]).max(axis=1))

    @derived
    def impacts(self) -> Floats:
        """(lines, states): `impact` of every state on every line, on a small grid."""
        line, state = np.indices((len(self.lodf), len(self.terms)))
        return self.impact(line.ravel(), state.ravel()).reshape(line.shape)


@dataclass(frozen=True, eq=False)
class RatedLines:
    """What is published of lines: their names and limits, and not their ends or reactances."""

    id: Text
    limit_mw: MW
    emergency_limit_mw: MW
    in_service: Mask


class FlowLimits(Frozen):
    """Every line's limit in every state, in terms of the flows in the intact grid.

    A key stands for a line, a state and a direction. Only `active` states count.
    """

    def __init__(
        self, factors: OutageFactors, lines: RatedLines, state_ids: Text, active: Mask
    ) -> None:
        self.shape, self.lines, self.state_ids, self.active = factors, lines, state_ids, active
        self.lodf, self.lost_line, self._terms = factors.lodf, factors.lost_line, factors.terms
        self.states = len(state_ids)

    @derived
    def state_of(self) -> dict[str, int]:
        return {name: state for state, name in enumerate(self.state_ids.tolist())}

    def key(self, line: Index, state: Index, backward: Mask) -> Index:
        return (line * self.states + state) * 2 + backward

    def parts(self, keys: Index) -> tuple[Index, Index, Floats]:
        """The line, the state and the sign of each key."""
        line, state = np.divmod(keys >> 1, self.states)
        return line, state, 1.0 - 2.0 * (keys & 1)

    def limit_mw(self, line: Index, state: Index) -> MW:
        lines = self.lines
        limit = np.where(state == INTACT, lines.limit_mw[line], lines.emergency_limit_mw[line])
        return np.where(self.active[state], limit, np.inf)

    def after_outage(self, intact: Floats, line: Index, state: Index) -> Floats:
        """Flows or factors (..., lines) of the intact grid, for each line in its state."""
        after = intact[..., line] + self.lodf[line, state] * intact[..., self.lost_line[state]]
        for column in range(1, self._terms.shape[1]):
            term = self._terms[state, column]
            after += self.lodf[line, term] * intact[..., self.lost_line[term]]
        return after

    def largest_change(self, size: Floats, line: Index, state: Index) -> Floats:
        """The most that its state adds to each line, if no line carries more than its `size`."""
        terms = self._terms[state]
        return (np.abs(self.lodf[line[:, None], terms]) * size[self.lost_line[terms]]).sum(axis=1)

    def after_outage_in(self, intact: Floats, period: Index, line: Index, state: Index) -> Floats:
        """(rows, causes), from flows (periods, causes, lines), for each line in its own period."""
        after = intact[period, :, line]
        for term in self._terms[state].T:
            after += self.lodf[line, term, None] * intact[period, :, self.lost_line[term]]
        return after

    def adds_a_limit(self, line: Index, state: Index) -> Mask:
        """False where the line is lost, or the state says no more than the intact grid."""
        if self.shape.screen.is_small:
            return self._counted[line, state]
        return self._adds(line, state, self.shape.impact(line, state))

    @derived
    def _counted(self) -> Mask:
        """(lines, states), on a small grid."""
        line, state = np.ogrid[: len(self.lodf), : self.states]
        return self._adds(line, state, self.shape.impacts)

    def _adds(self, line: Index, state: Index, impact: Floats) -> Mask:
        lines = self.lines
        tighter = (lines.emergency_limit_mw[line] < lines.limit_mw[line]) | ~self.active[INTACT]
        felt = (impact > _UNFELT) | (tighter & (impact >= 0))
        return ((state == INTACT) | felt) & self.active[state] & lines.in_service[line]

    def outage_ids(self, state: Index) -> list[str]:
        return self.state_ids[state].tolist()

    def names(self, keys: Index) -> list[str]:
        line, state, sign = self.parts(keys)
        parts = self.lines.id[line].tolist(), sign.tolist(), self.outage_ids(state)
        return [
            f"{name} {direction_name(way)}" + (f" after losing {lost}" if lost else "")
            for name, way, lost in zip(*parts, strict=True)
        ]

    def exceeding(self, intact: MW, before: MW, after: MW) -> tuple[Index, Index, MW]:
        """Each line and state whose flow, either way, is above `before` or `after` an outage."""
        line, state, flow = self.shape.screen.exceeding(intact, before, after)
        kept = self.adds_a_limit(line, state)
        return line[kept], state[kept], flow[kept]

    def exceeding_in(self, intact: MW, before: MW, after: MW) -> tuple[Index, Index, Index, MW]:
        """The same for flows (periods, lines) on a small grid, after the period of each."""
        size = np.abs(intact).max(axis=0, initial=0.0)
        if not len(size):
            none = np.zeros(0, dtype=np.intp)
            return none, none, none, size
        reach = np.abs(self.lodf) * size[self.lost_line]
        if self._terms.shape[1] > 1:
            reach = reach[:, self._terms].sum(axis=2)
        close = reach > (after - size)[:, None]
        close[:, INTACT] = size > before
        line, state = np.divmod(np.flatnonzero(close & self._counted), self.states)
        flow = self.after_outage(intact, line, state)
        over = np.abs(flow) > np.where(state == INTACT, before[line], after[line])
        period, cell = np.nonzero(over)
        return period, line[cell], state[cell], flow[period, cell]

    def families(self, keys: Index) -> Index:
        return keys // (2 * self.states)


class Security(FlowLimits):
    """The secure region of a grid: its flow limits, as limits on the buses' injections.

    `pickup` weighs the buses that make up for lost injections.
    """

    def __init__(
        self, network: Network, contingencies: Contingencies, pickup: MW | None = None
    ) -> None:
        self.network, self.contingencies = network, contingencies
        self.pickup = np.zeros(network.buses) if pickup is None else pickup
        factors = OutageFactors(network, contingencies, self.pickup)
        ids = read_only(np.append("", contingencies.id))
        super().__init__(factors, _rated(network), ids, read_only(np.ones(len(ids), dtype=bool)))

    def on(self, network: Network, active: Mask | None = None) -> "Security":
        """The same for other limits and shifts on the same topology, or for fewer states."""
        other = copy(self)
        active = self.active if active is None else active
        vars(other).update(network=network, lines=_rated(network), active=active)
        return other

    @derived
    def published(self) -> FlowLimits:
        """Sealed, and without the network."""
        limits = FlowLimits(self.shape, self.lines, self.state_ids, self.active)
        limits.seal()
        return limits

    @derived
    def _tops(self) -> MW:
        """Each limit that counts, by key without its direction, less the margin of a tight one."""
        line, state = np.ogrid[: len(self.lodf), : self.states]
        return np.where(self._counted, self.limit_mw(line, state) - TIGHT_MW, np.inf).ravel()

    def together(self, limits: Sequence[Limits], periods: Sequence[int]) -> Together | None:
        if not self.shape.screen.is_small:
            return None
        return _Unchanging(self) if all(limits[t] is self for t in periods) else OneByOne(limits)

    def near_in(self, injection: MW) -> tuple[Index, Index, MW]:
        """`near` for each row of `injection`, after that row's number."""
        if not self.shape.screen.is_small:
            return OneByOne([self] * len(injection)).near(np.arange(len(injection)), injection)
        lines = self.network.lines
        limits = lines.limit_mw - TIGHT_MW, lines.emergency_limit_mw - TIGHT_MW
        at, line, state, flow = self.exceeding_in(self.network.flows(injection), *limits)
        return at, self.key(line, state, flow < 0), np.abs(flow) - self.limit_mw(line, state)

    def near(self, injection: MW) -> tuple[Index, MW]:
        if self.shape.screen.is_small:
            flows = self.shape.screen.flows(self.network.flows(injection)).ravel()
            size = np.abs(flows)
            (cell,) = (size > self._tops).nonzero()
            return 2 * cell + (flows[cell] < 0), size[cell] - self._tops[cell] - TIGHT_MW
        lines = self.network.lines
        limits = lines.limit_mw - TIGHT_MW, lines.emergency_limit_mw - TIGHT_MW
        line, state, flow = self.exceeding(self.network.flows(injection), *limits)
        return self.key(line, state, flow < 0), np.abs(flow) - self.limit_mw(line, state)

    def suspects(self, injection: MW) -> tuple[Index, MW]:
        """Like `near`, but quick, as it may miss any row."""
        limits = self.network.lines.limit_mw, self.network.lines.emergency_limit_mw
        line, state, flow = self.shape.screen.suspects(self.network.flows(injection), *limits)
        keys, excess = self.key(line, state, flow < 0), np.abs(flow) - self.limit_mw(line, state)
        kept = self.adds_a_limit(line, state)
        return keys[kept], excess[kept]

    def on_angles(self, keys: Index) -> sparse.csr_array:
        return self.network.on_angles(*self._sums(keys))

    def factors(self, keys: Index) -> Floats:
        return self.network.on_injections(*self._sums(keys))

    def _sums(self, keys: Index) -> tuple[Index, Floats]:
        """Each row as a sum of flows in the intact grid: (rows, terms) of lines and of weights."""
        line, state, sign = self.parts(keys)
        terms = self._terms[state]
        needed = np.column_stack([line, self.lost_line[terms]])
        weights = np.column_stack([sign, sign[:, None] * self.lodf[line[:, None], terms]])
        return needed, weights

    def bounds(self, keys: Index) -> MW:
        line, state, sign = self.parts(keys)
        shifted = self.after_outage(self.network.shift_flow, line, state)
        return self.limit_mw(line, state) - sign * shifted


def _rated(network: Network) -> RatedLines:
    lines = network.lines
    return RatedLines(lines.id, lines.limit_mw, lines.emergency_limit_mw, network.in_service)


@dataclass(frozen=True, eq=False)
class _Unchanging:
    security: Security

    def near(self, periods: Index, injection: MW) -> tuple[Index, Index, MW]:
        return self.security.near_in(injection)

    def bounds(self, periods: Index, keys: Index) -> MW:
        return np.broadcast_to(self.security.bounds(keys), (len(periods), len(keys)))
