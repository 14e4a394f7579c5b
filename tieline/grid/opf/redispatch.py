"""Redispatch: the cheapest change to the market's schedule that makes the grid secure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Floats, Mask, Prices, sum_by
from tieline.errors import SolverError
from tieline.grid.network import Network
from tieline.grid.opf.model import Grid, OptimalPowerFlow, Positions
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import AT_COST, Blocs, RedispatchRules
from tieline.grid.security.conditions import Conditions
from tieline.grid.system import Dispatch, Segments, System
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.solver import HorizonSolver

_INSECURE = "no secure dispatch"


@dataclass(frozen=True, eq=False)
class Redispatch:
    dispatch: Dispatch
    emergency: MW  # per period: how far blocs left their net positions, both ends counted
    penalty: Floats  # per period and hour: the charges that steered it
    fallbacks: list[Fallback]
    gap: float = 0.0  # per hour, over all periods: the most that a better commitment could save
    failed: Mask | None = None  # the periods in which a TSO alone found no way
    prices: Prices | None = None  # (periods, buses), in a market


class Redispatcher:
    """Secures one grid day after day, with a solver that it keeps alive.

    A TSO that acts `alone` moves the units at those buses and nothing else.
    """

    def __init__(
        self,
        network: Network,
        blocs: Blocs | None,
        rules: RedispatchRules,
        alone: Mask | None = None,
    ) -> None:
        self.network, self.rules, self._blocs, self._alone = network, rules, blocs, alone
        self._solver = HorizonSolver()

    def redispatch(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch:
        """The moves start from the schedule as far as it is possible, with any ordered outputs."""
        none, alone = np.zeros(len(conditions)), self._alone
        if not self.rules.acts:
            return Redispatch(schedule, none, none, [])
        segments = Segments(system.with_reserves(conditions))
        level = scheduled = segments.level(schedule)
        if system.ordered is not None:
            output = np.where(np.isnan(system.ordered), schedule.output, system.ordered)
            level = segments.level(replace(schedule, output=output))
        moves, positions = Moves(segments, level, self.rules), None
        if alone is not None:
            moves.room *= alone[moves.bus] & (moves.slice < len(segments.generator))
        if blocs := self._blocs:
            owed = sum_by(scheduled - level, blocs.of_bus[segments.bus], blocs.of_bus.max() + 1)
            most_help = moves.room.sum(axis=1, keepdims=True) * (alone is None)
            if alone is None and system.generators.is_intertemporal:  # no tie rule weighs it there
                most_help[:] = np.inf
            positions = Positions(blocs, owed, most_help)

        start = segments.dispatch(level, schedule.link_flow)
        model = OptimalPowerFlow(moves, Grid.of(self.network, conditions, system, start), positions)
        try:
            relax = _INSECURE if alone is None else None
            best = model.solve(self._solver, relax, priced=self.rules.pricing != AT_COST)
        except SolverError:
            if alone is None or not model.horizon.is_tied:
                raise
            return Redispatch(schedule, none, none, [], failed=none == 0)
        final = segments.dispatch(moves.apply(best.moved), schedule.link_flow + best.link_change)
        failed = best.failed | (alone is not None and best.freed_a_link)
        costs = best.helped.sum(axis=(0, 2)), best.moved @ moves.charge
        return Redispatch(final, *costs, best.fallbacks, best.gap, failed, best.prices)
