"""The cheapest moves over a whole day, for units whose periods depend on each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.errors import SolverError
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.unit_limits import UnitLimits
from tieline.solver.fallback import Fallback, empty_limits, unresolved_tie
from tieline.solver.horizon.periodic import PeriodicProgramme
from tieline.solver.horizon.rounding import decide
from tieline.solver.limits import TIGHT_MW, Limits
from tieline.solver.linear import Builder, Linear

_CHORDS = 16  # into which a move with a quadratic cost is cut
_DEAR = 0.005  # of the cost of all output


@dataclass(frozen=True, eq=False)
class DayPlan:
    moved: MW  # (periods, moves)
    x: Floats  # every column
    gap: float  # per hour, over all periods: the most that a better commitment could save
    fallbacks: list[Fallback]


class HorizonProgramme:
    """The moves and the units' limits. The caller adds its balances to `lp`, then solves.

    `change` holds the columns of each node's change of injection, where `node` places the moves.
    """

    def __init__(self, moves: Moves, node: Index, nodes: int) -> None:
        self.lp, self._moves = Builder(), moves
        pieces = np.ones(len(moves.sign), dtype=np.intp)
        pieces[moves.curved] = _CHORDS
        self._move = move = np.repeat(np.arange(len(pieces)), pieces)
        first, last = np.tile(moves.cost + 0 * moves.room, (2, 1, 1))
        if len(moves.curved):
            first[:, moves.curved], last[:, moves.curved] = moves.curve
        along = (np.arange(len(move)) - (np.cumsum(pieces) - pieces)[move] + 0.5) / pieces[move]
        cost = first[:, move] + (last - first)[:, move] * along
        self._columns = self.lp.columns(0.0, (moves.room / pieces)[:, move], cost)
        self._units = UnitLimits(self.lp, moves, self._columns, move)
        self.change = self.lp.columns(-np.inf, np.full((len(cost), nodes), np.inf))
        self.adds_up = self.lp.rows(0.0, np.zeros(self.change.shape))
        self.lp.put(self.adds_up, self.change, -1.0)
        self.lp.put(self.adds_up[:, node[move]], self._columns, moves.sign[move])

    def solve(self, fixed: MW, limits: Sequence[Limits], kind: str, *, commit: bool) -> DayPlan:
        """Without `commit` a unit may be partly on. `kind` names the fallback for limits that
        nothing can meet."""
        linear: Linear | None = self.lp.build()
        while linear is not None:
            programme = PeriodicProgramme(linear, self.change, fixed, limits)
            plan = self._plan(programme, kind, commit)
            linear = self._units.one_way(linear, plan.x)
        return plan

    def _plan(self, programme: PeriodicProgramme, kind: str, commit: bool) -> DayPlan:
        fallbacks = []
        while not programme.solve():
            conflicts = programme.allow_zero_in_conflict()
            if not conflicts:
                raise SolverError("the units' limits leave no dispatch for the day")
            fallbacks += [empty_limits(period, kind, names) for period, names in conflicts]
        on, gap = self._units.on.ravel(), 0.0
        if commit and len(on):
            dear = _DEAR * np.abs(self._moves.segments.cost * self._moves.level).sum()
            gap = decide(programme, self._units.on, self._units.was_on.astype(float), dear)
        else:
            programme.cost_within(on, programme.x[on], programme.x[on])
        x, failed = self._least_move(programme)
        fallbacks += map(unresolved_tie, failed.tolist())
        ids, broken = self._moves.segments.system.generators.id, x[self._units.broken]
        for period, unit in np.argwhere(commit & (broken > 100 * TIGHT_MW)).tolist():
            detail = (
                f'"{ids[unit]}" misses its minimum output or ramp by {broken[period, unit]:,.3f} MW'
            )
            fallbacks.append(Fallback(period, "unit limit broken", detail))
        moved = np.zeros(self._moves.room.shape)
        np.add.at(moved.T, self._move, x[self._columns].T)
        return DayPlan(moved, x, gap, fallbacks)

    def _least_move(self, programme: PeriodicProgramme) -> tuple[Floats, Index]:
        """Move as little as possible; then lower the dearest units; then share pro rata."""
        room = programme.linear.upper - programme.linear.lower
        costs = np.zeros((2, len(room)))
        costs[0, self._columns], costs[1, self._columns] = 1.0, self._moves.true_cost[self._move]
        return programme.settle(list(costs), room, self.adds_up)
