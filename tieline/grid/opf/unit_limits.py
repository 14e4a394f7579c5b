"""The limits that tie a unit's periods together: commitment, ramps and stored energy.

The minimum times are the turn-on and turn-off inequalities of Rajan and Takriti.
"""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, sum_by
from tieline.grid.costs import starts
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import Lowered
from tieline.grid.state import is_running, least_output, whole_periods
from tieline.solver.linear import Builder, Linear
from tieline.solver.one_way import ways_to_close


class UnitLimits:
    """Rows on `columns` (periods, n), each of which is a part of the move in `move`.

    A minimum output or a ramp can be broken, at twice the cost of lost load.
    """

    def __init__(self, lp: Builder, moves: Moves, columns: Index, move: Index) -> None:
        self._lp, self._moves, segments = lp, moves, moves.segments
        self._system = system = segments.system
        self._units, self._state = system.generators, system.unit_state
        of_unit = moves.slice[move] < len(segments.generator)
        self._columns, self._sign = columns[:, of_unit], moves.sign[move[of_unit]]
        self._slice = moves.slice[move[of_unit]]
        self._planned = segments.output(moves.level)
        self._ramped = self._units.ramp_mw_per_h * system.hours < self._units.capacity_mw
        limited = self._units.is_committed | self._ramped
        self.broken = lp.columns(
            0.0, np.where(limited, np.inf, 0 * self._planned), 2 * system.lost_load_cost
        )
        self._commitment()
        self._ramps()
        self._stores()

    def one_way(self, linear: Linear, x: Floats) -> Linear | None:
        """With the ways closed by which a store at `x` wastes energy. None if none does."""
        units, segments, level = self._units, self._moves.segments, self._moves.level
        unit, slices = segments.generator, len(segments.generator)
        reached = level[:, :slices] + sum_by(x[self._columns] * self._sign, self._slice, slices)
        charging = segments.charging
        parts = reached * ~charging, (segments.width[:, :slices] - reached) * charging
        power = np.array([sum_by(mw, unit, len(units)) for mw in parts])
        efficiency = np.array([units.discharge_efficiency, units.charge_efficiency])
        room = units.energy_mwh - self._state.charge
        ways = ways_to_close(power, efficiency, room, self._system.hours)
        way = charging[self._slice]
        closed = np.where(way, ways[1][:, unit[self._slice]], ways[0][:, unit[self._slice]])
        if not closed.any():
            return None
        columns, to_rest = (
            self._columns[closed],
            np.broadcast_to(way == (self._sign > 0), closed.shape),
        )
        lower, upper = linear.lower.copy(), linear.upper.copy()
        lower[columns] = upper[columns] = upper[columns] * to_rest[closed]
        return replace(linear, lower=lower, upper=upper)

    def _rows(
        self, bottom: MW, top: MW, chosen: Mask, owner: Index, weight: Floats | float = 1.0
    ) -> Index:
        """(periods, chosen): rows on the moves, added up by `owner`."""
        rows = self._lp.rows(
            *(
                np.broadcast_to(end, (len(self._planned), len(chosen)))[:, chosen]
                for end in (bottom, top)
            )
        )
        self._put(rows, chosen, owner, weight)
        return rows

    def _put(
        self, rows: Index, chosen: Mask, owner: Index, weight: Floats | float, lag: int = 0
    ) -> None:
        counts, place = chosen[owner], np.cumsum(chosen) - 1
        columns = self._columns[: len(rows) - lag, counts]
        self._lp.put(rows[lag:, place[owner[counts]]], columns, (weight * self._sign)[counts])

    def _commitment(self) -> None:
        lp, units, system, state = self._lp, self._units, self._system, self._state
        segments, rules, chosen = self._moves.segments, self._moves.rules, units.is_committed
        self.was_on = is_running(self._planned)[:, chosen]
        started = starts(self._planned, state)[:, chosen] > 0
        idle, start = units.no_load_cost[chosen], units.start_cost[chosen] / system.hours
        lowered = Lowered.of(system, chosen)
        on_cost = np.where(self.was_on, rules.refund(idle, lowered), rules.up_price(idle))
        on_cost[-1] -= start * self.was_on[-1]  # stopping it would leave tomorrow a start to pay
        start_cost = np.where(started, rules.refund(start, lowered), rules.up_price(start))
        if rules.priority == "volume":  # no saving may pay for a move
            on_cost, start_cost = on_cost * ~self.was_on, start_cost * ~started
        must, cannot = (
            m[:, chosen] for m in state.obligations(units, system.available, system.hours)
        )
        self.on = on = lp.columns(must, ~cannot, on_cost)
        free = np.ones(on.shape)
        free[0] = ~np.isnan(state.output[chosen])
        self._start = lp.columns(0.0, free, start_cost)
        self._stop = lp.columns(0.0, free)

        before = np.zeros(on.shape)
        before[0] = is_running(state.output[chosen])
        reach = np.where(free, 0.0, np.inf)
        switching = lp.rows(before - reach, before + reach)
        lp.put(switching, [on, self._start, self._stop], [[[1.0]], [[-1.0]], [[1.0]]])
        lp.put(switching[1:], on[:-1], -1.0)
        stays_up, stays_down = (
            lp.rows(-np.inf, np.zeros(on.shape)),
            lp.rows(-np.inf, np.ones(on.shape)),
        )
        lp.put([stays_up, stays_down], on, [[[-1.0]], [[1.0]]])
        for rows, event, least in (
            (stays_up, self._start, units.min_up_h),
            (stays_down, self._stop, units.min_down_h),
        ):
            length = whole_periods(least[chosen], system.hours).clip(1)
            for lag in range(min(len(on), length.max(initial=0))):
                lp.put(rows[lag:, lag < length], event[: len(on) - lag, lag < length])

        count, place = len(segments.generator), np.cumsum(chosen) - 1
        gated = chosen[segments.generator]
        gates = self._rows(np.array(-np.inf), -self._moves.level[:, :count], gated, self._slice)
        lp.put(gates, on[:, place[segments.generator[gated]]], -segments.width[:, :count][:, gated])
        stable = self._rows(
            -self._planned, np.array(np.inf), chosen, segments.generator[self._slice]
        )
        lp.put(stable, on, -least_output(units)[chosen])
        lp.put(stable, self.broken[:, chosen])

    def _ramps(self) -> None:
        """A unit may start to, and stop from, its minimum output even if that is a larger step."""
        lp, units, chosen = self._lp, self._units, self._ramped
        owner = self._moves.segments.generator[self._slice]
        ramp = units.ramp_mw_per_h * self._system.hours
        change = np.diff(np.vstack([self._state.output, self._planned]), axis=0)
        leap = (least_output(units) - ramp).clip(0)
        both = chosen & units.is_committed
        for sign, event in ((1.0, self._start), (-1.0, self._stop)):
            top = np.where(np.isnan(change), np.inf, ramp - sign * change)
            rows = self._rows(np.array(-np.inf), top, chosen, owner, sign)
            self._put(rows, chosen, owner, -sign, lag=1)
            lp.put(rows, self.broken[:, chosen], -1.0)
            lp.put(rows[:, both[chosen]], event[:, both[units.is_committed]], -leap[both])

    def _stores(self) -> None:
        """A store ends with at least its final or planned charge, unless that needs shedding."""
        lp, units, system, segments = self._lp, self._units, self._system, self._moves.segments
        chosen, unit = units.is_store, segments.generator
        charging = segments.charging
        rate = system.hours * np.where(
            charging, units.charge_efficiency[unit], 1 / units.discharge_efficiency[unit]
        )
        power = self._moves.level[:, : len(unit)] + segments.floor[:, : len(unit)].clip(max=0)
        gained = -sum_by(power * rate, unit, len(units))
        gained[0] += self._state.charge
        rows = self._rows(gained, gained, chosen, unit[self._slice], rate[self._slice])
        charge = lp.columns(0.0, np.broadcast_to(units.energy_mwh[chosen], rows.shape))
        lp.put(rows, charge)
        lp.put(rows[1:], charge[:-1], -1.0)
        planned = self._state.charges(units, self._planned, system.hours)[-1]
        planned = self._state.final_charge(units, system.available, system.hours, planned)[chosen]
        final = lp.rows(planned, np.inf)
        worth = system.lost_load_cost * units.charge_efficiency[chosen] / system.hours / 2
        lp.put(final, [charge[-1], lp.columns(0.0, planned, worth)])
