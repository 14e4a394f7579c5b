"""The output of the units whose periods depend on each other, for rows to be written on."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.grid.opf.moves import Moves
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.statement import NOWHERE, Horizon
from tieline.solver.limits import TIGHT_MW


class Outputs:
    """`columns` (periods, n) are moves from the `planned` output, each of a `slice` of a `unit`.

    A minimum output or a ramp can be `broken`, at twice the cost of lost load.
    """

    def __init__(self, horizon: Horizon, moves: Moves, place: Index) -> None:
        """`place` is each move's among a period's columns."""
        self.lp, self.moves, segments = horizon.lp, moves, moves.segments
        self.system = system = segments.system
        self.units, self.state = system.generators, system.unit_state
        own = np.flatnonzero(moves.is_tied & (place != NOWHERE))
        self.columns, self.sign = horizon.over_time(place[own]), moves.sign[own]
        self.slice = moves.slice[own]
        self.unit, self.planned = segments.generator[self.slice], segments.output(moves.level)
        horizon.resting = place[own[self.units.is_store[self.unit]]]
        self.is_ramped = self.units.ramp_mw_per_h * system.hours < self.units.capacity_mw
        self._limited = self.units.is_committed | self.is_ramped
        endless = np.full((len(self.planned), self._limited.sum()), np.inf)
        self._broken = self.lp.columns(0.0, endless, 2 * system.lost_load_cost)

    def broken(self, chosen: Mask) -> Index:
        return self._broken[:, chosen[self._limited]]

    def rows(
        self,
        bottom: MW | float,
        top: MW | float,
        chosen: Mask,
        owner: Index,
        weight: Floats | float = 1.0,
    ) -> Index:
        """(periods, chosen): rows on the moves, added up by `owner`, which is `unit` or `slice`."""
        shape = len(self.planned), len(chosen)
        rows = self.lp.rows(*(np.broadcast_to(end, shape)[:, chosen] for end in (bottom, top)))
        self.put(rows, chosen, owner, weight)
        return rows

    def put(
        self, rows: Index, chosen: Mask, owner: Index, weight: Floats | float, lag: int = 0
    ) -> None:
        """Add the moves of `lag` periods before to such rows."""
        counts, place = chosen[owner], np.cumsum(chosen) - 1
        columns = self.columns[: len(rows) - lag, counts]
        self.lp.put(rows[lag:, place[owner[counts]]], columns, (weight * self.sign)[counts])

    def breaches(self, x: Floats) -> list[Fallback]:
        ids, broken = self.units.id[self._limited], x[self._broken]
        detail = '"{}" misses its minimum output or ramp by {:,.3f} MW'
        return [
            Fallback(period, "unit limit broken", detail.format(ids[unit], broken[period, unit]))
            for period, unit in np.argwhere(broken > 100 * TIGHT_MW).tolist()
        ]
