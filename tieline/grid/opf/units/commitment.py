"""Unit commitment: running or not, starts, minimum output and minimum times.

The minimum times are the turn-on and turn-off inequalities of Rajan and Takriti.
"""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import Floats, Index, Mask
from tieline.grid.costs import starts
from tieline.grid.opf.rules import Lowered
from tieline.grid.opf.units.outputs import Outputs
from tieline.grid.state import is_running, least_output, whole_periods
from tieline.solver.horizon.rounding import Choices

_DEAR = 0.005  # of the cost of all output


@dataclass(frozen=True, eq=False)
class Commitment:
    """Columns (periods, committed units)."""

    on: Index
    start: Index
    stop: Index
    was_on: Mask  # in the plan
    planned_cost: float

    @property
    def choices(self) -> Choices:
        return Choices(self.on, self.was_on.astype(float), _DEAR * self.planned_cost)


def add(outputs: Outputs) -> Commitment:
    lp, units, system, state = outputs.lp, outputs.units, outputs.system, outputs.state
    chosen, moves = units.is_committed, outputs.moves
    was_on = is_running(outputs.planned)[:, chosen]
    if not chosen.any():
        none = np.zeros(was_on.shape, dtype=np.intp)
        return Commitment(none, none, none, was_on, 0.0)
    on_cost, start_cost = _costs(outputs, was_on)
    must, cannot = (m[:, chosen] for m in state.obligations(units, system.available, system.hours))
    on, free = lp.columns(must, ~cannot, on_cost), np.ones(was_on.shape)
    free[0] = ~np.isnan(state.output[chosen])
    events = lp.columns(0.0, free, start_cost), lp.columns(0.0, free)
    own = Commitment(on, *events, was_on, np.abs(moves.segments.cost * moves.level).sum())
    _switching(outputs, own, free)
    _minimum_times(outputs, own)
    _output_within_range(outputs, on)
    return own


def _costs(outputs: Outputs, was_on: Mask) -> tuple[Floats, Floats]:
    """Of running and of starting. What was planned saves only its refund if it is dropped."""
    units, system, rules = outputs.units, outputs.system, outputs.moves.rules
    chosen = units.is_committed
    started = starts(outputs.planned, outputs.state)[:, chosen] > 0
    idle, start = units.no_load_cost[chosen], units.start_cost[chosen] / system.hours
    lowered = Lowered.of(system, chosen)
    on_cost = np.where(was_on, rules.refund(idle, lowered), rules.up_price(idle))
    on_cost[-1] -= start * was_on[-1]  # stopping it would leave tomorrow a start to pay
    start_cost = np.where(started, rules.refund(start, lowered), rules.up_price(start))
    if rules.priority == "volume":  # no saving may pay for a move
        return on_cost * ~was_on, start_cost * ~started
    return on_cost, start_cost


def _switching(outputs: Outputs, own: Commitment, free: Floats) -> None:
    """on - on before = start - stop"""
    lp, before = outputs.lp, np.zeros(own.on.shape)
    before[0] = is_running(outputs.state.output[outputs.units.is_committed])
    reach = np.where(free, 0.0, np.inf)
    rows = lp.rows(before - reach, before + reach)
    lp.put(rows, [own.on, own.start, own.stop], [[[1.0]], [[-1.0]], [[1.0]]])
    lp.put(rows[1:], own.on[:-1], -1.0)


def _minimum_times(outputs: Outputs, own: Commitment) -> None:
    """recent starts <= on, and recent stops <= 1 - on"""
    lp, units, periods = outputs.lp, outputs.units, len(own.on)
    for top, sign, event, least in (
        (0.0, -1.0, own.start, units.min_up_h),
        (1.0, 1.0, own.stop, units.min_down_h),
    ):
        rows = lp.rows(-np.inf, np.full(own.on.shape, top))
        lp.put(rows, own.on, sign)
        length = whole_periods(least[units.is_committed], outputs.system.hours).clip(1)
        for lag in range(min(periods, length.max(initial=0))):
            lp.put(rows[lag:, lag < length], event[: periods - lag, lag < length])


def _output_within_range(outputs: Outputs, on: Index) -> None:
    """each slice <= on * its width, and output >= on * minimum"""
    lp, chosen, segments = outputs.lp, outputs.units.is_committed, outputs.moves.segments
    count, place = len(segments.generator), np.cumsum(chosen) - 1
    gated = chosen[segments.generator]
    gates = outputs.rows(-np.inf, -outputs.moves.level[:, :count], gated, outputs.slice)
    lp.put(gates, on[:, place[segments.generator[gated]]], -segments.width[:, :count][:, gated])
    stable = outputs.rows(-outputs.planned, np.inf, chosen, outputs.unit)
    lp.put(stable, on, -least_output(outputs.units)[chosen])
    lp.put(stable, outputs.broken(chosen))
