"""Stores and reservoirs: what they hold from period to period, and at the end of the day."""

from dataclasses import replace

import numpy as np

from tieline.arrays import Floats, Index, sum_by
from tieline.grid.opf.units.outputs import Outputs
from tieline.grid.water import final_value
from tieline.solver.linear import Linear
from tieline.solver.one_way import ways_to_close


def add(outputs: Outputs, base_case: bool) -> None:
    if outputs.units.is_store.any():
        closing = _levels(outputs)[-1]
        _final_level(outputs, closing, base_case)
        _water_values(outputs, closing)


def _levels(outputs: Outputs) -> Index:
    """level = level before + what is stored - what is drawn + inflow - spill"""
    lp, units, hours = outputs.lp, outputs.units, outputs.system.hours
    moves, chosen = outputs.moves, units.is_store
    segments, unit = moves.segments, moves.segments.generator
    rate = hours * np.where(
        segments.charging, units.charge_efficiency[unit], 1 / units.discharge_efficiency[unit]
    )
    power = moves.level[:, : len(unit)] + segments.floor[:, : len(unit)].clip(max=0)
    inflow = units.inflow(len(power))
    gained = inflow * hours - sum_by(power * rate, unit, len(units))
    gained[0] += outputs.state.charge
    rows = outputs.rows(gained, gained, chosen, outputs.unit, rate[outputs.slice])
    level = lp.columns(0.0, np.broadcast_to(units.energy_mwh[chosen], rows.shape))
    lp.put_change(rows, level)
    if (fed := inflow[:, chosen].any(axis=0)).any():
        value = np.nan_to_num(units.water_value[chosen][fed]) * (moves.rules.priority == "cost")
        lp.put(rows[:, fed], lp.columns(0.0, inflow[:, chosen][:, fed], value), hours)
    return level


def _final_level(outputs: Outputs, closing: Index, base_case: bool) -> None:
    """A store ends with at least its final level, unless that needs shedding. One that has no water
    value also keeps the level that was planned, or in a base case the one that it began with."""
    lp, units, system, state = outputs.lp, outputs.units, outputs.system, outputs.state
    kept = state.charge if base_case else state.charges(units, outputs.planned, system.hours)[-1]
    least = state.final_charge(units, system.available, system.hours, kept * ~units.has_water_value)
    least, chosen = least[units.is_store], units.is_store
    worth = final_value(units, system.lost_load_cost)[chosen] / system.hours
    lp.put(lp.rows(least, np.inf), [closing, lp.columns(0.0, least, worth)])


def _water_values(outputs: Outputs, closing: Index) -> None:
    """The moves' costs count all water at one value. This adds how far each layer's differs."""
    lp, units = outputs.lp, outputs.units
    if (chosen := units.has_water_value).any() and outputs.moves.rules.priority == "cost":
        more = (units.water_value[:, None] - units.water_values)[chosen] / outputs.system.hours
        rows = lp.rows(0.0, np.zeros(chosen.sum()))
        lp.put(rows, closing[chosen[units.is_store]], -1.0)
        lp.put(rows[:, None], lp.columns(0.0, units.water_mwh[chosen], more))


def one_way(outputs: Outputs, linear: Linear, x: Floats) -> Linear | None:
    """With the ways closed by which a store at `x` wastes energy. None if none does."""
    units, segments, level = outputs.units, outputs.moves.segments, outputs.moves.level
    if not units.charge_mw.any():
        return None
    unit, slices, charging = segments.generator, len(segments.generator), segments.charging
    reached = level[:, :slices] + sum_by(x[outputs.columns] * outputs.sign, outputs.slice, slices)
    parts = reached * ~charging, (segments.width[:, :slices] - reached) * charging
    power = np.array([sum_by(mw, unit, len(units)) for mw in parts])
    efficiency = np.array([units.discharge_efficiency, units.charge_efficiency])
    room = np.where(units.inflow_mw.any(axis=1), -np.inf, units.energy_mwh - outputs.state.charge)
    ways = ways_to_close(power, efficiency, room, outputs.system.hours)
    way = charging[outputs.slice]
    closed = np.where(way, ways[1][:, outputs.unit], ways[0][:, outputs.unit])
    if not closed.any():
        return None
    columns, to_rest = (
        outputs.columns[closed],
        np.broadcast_to(way == (outputs.sign > 0), closed.shape),
    )
    lower, upper = linear.lower.copy(), linear.upper.copy()
    lower[columns] = upper[columns] = upper[columns] * to_rest[closed]
    return replace(linear, lower=lower, upper=upper)
