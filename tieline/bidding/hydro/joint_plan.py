"""What all reservoirs are expected to give in a competitive market: one coarse plan of least cost.

A long run is cut into stages of some days, and each stage into blocks of periods of like demand.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Prices
from tieline.errors import SolverError
from tieline.grid.case import Generators
from tieline.grid.water import final_value
from tieline.solver.linear import Builder

_MOST_BLOCKS = 400
_FREE = 5.0  # per MWh: supply up to this price is taken off the demand by which periods are sorted
_SPLITS = (0.03, 0.12, 0.3, 0.55, 0.8)  # of a stage's periods, from the highest demand down


@dataclass(frozen=True, eq=False)
class Market:
    prices: Prices  # rising levels
    supply: MW  # (periods, zones, levels), without reservoirs
    load: MW  # (periods, zones)
    borders: MW  # (zones, zones)
    day_starts: Index  # and the end of the last day
    hours: float
    lost_load_cost: float


@dataclass(frozen=True, eq=False)
class Reservoirs:
    units: Generators
    zone: Index
    turbine: MW  # (periods, reservoirs)
    pump: MW
    inflow: MW


def joint_plan(market: Market, reservoirs: Reservoirs) -> MW:
    """(periods, reservoirs): net output."""
    block, stage = _blocks(market)
    count, units = np.bincount(block), reservoirs.units
    averaging = sparse.csr_array((1 / count[block], (block, np.arange(len(block)))))

    def mean(values: Floats) -> Floats:
        return (averaging @ values.reshape(len(block), -1)).reshape(-1, *values.shape[1:])

    lp, hours, load, supply = (
        Builder(),
        count[:, None] * market.hours,
        mean(market.load),
        mean(market.supply),
    )
    balance, (at, zone, level) = lp.rows(load, load), np.nonzero(supply)
    lp.put(
        balance[at, zone],
        lp.columns(0.0, supply[at, zone, level], market.prices[level] * hours[at, 0]),
    )
    start, end = np.nonzero(np.triu(market.borders))
    most = np.tile(market.borders[start, end], (len(load), 1))
    lp.put([balance[:, end], balance[:, start]], lp.columns(-most, most), [[[1.0]], [[-1.0]]])
    given = lp.columns(0.0, mean(reservoirs.turbine), units.cost * hours)
    taken = lp.columns(0.0, mean(reservoirs.pump), (units.charge_cost + 1e-3) * hours)
    lp.put(balance[:, reservoirs.zone], [given, taken], [[[1.0]], [[-1.0]]])

    gained = np.zeros((stage.max() + 1, len(units)))
    np.add.at(gained, stage, mean(reservoirs.inflow) * hours)
    gained[0] += units.initial_mwh
    rows, held = lp.rows(-np.inf, gained), lp.columns(0 * gained, units.energy_mwh)  # less is spill
    lp.put_change(rows, held)
    lp.put(rows[stage], given, hours / units.discharge_efficiency)
    lp.put(rows[stage], taken, -hours * units.charge_efficiency)
    final = np.nan_to_num(units.final_mwh)
    lp.put(
        lp.rows(final, np.inf),
        [held[-1], lp.columns(0.0, final, final_value(units, market.lost_load_cost))],
    )
    if (best := lp.build().solve()) is None:
        raise SolverError("the reservoirs' seasonal plan has no solution")
    return (best[given] - best[taken])[block]


def _blocks(market: Market) -> tuple[Index, Index]:
    """Each period's block, and each block's stage."""
    periods, days = len(market.load), len(market.day_starts) - 1
    if periods <= _MOST_BLOCKS:
        return np.arange(periods), np.arange(periods)
    step = -(-days * (len(_SPLITS) + 1) // _MOST_BLOCKS)
    edges = np.union1d(market.day_starts[::step], [periods])
    cheap = market.supply[:, :, market.prices <= _FREE]
    tightness, block = (
        (market.load - cheap.sum(axis=2)).sum(axis=1),
        np.zeros(periods, dtype=np.intp),
    )
    for stage, (first, end) in enumerate(pairwise(edges)):
        rank = np.argsort(np.argsort(-tightness[first:end], kind="stable")) / (end - first)
        block[first:end] = stage * (len(_SPLITS) + 1) + np.searchsorted(_SPLITS, rank, "right")
    used, block = np.unique(block, return_inverse=True)
    return block, used // (len(_SPLITS) + 1)
