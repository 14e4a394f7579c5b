"""The seasonal outlook: the demand that the market is expected to leave for each reservoir.

It is what an analyst would publish from the forecasts, the fleet's costs and the borders, and it
names no other company's unit. Each zone has a merit order, and trades with the rest of its region.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, share, sum_by
from tieline.bidding.hydro.joint_plan import Market, Reservoirs, joint_plan
from tieline.grid.network import components
from tieline.grid.opf.scopf import without_intertemporal_limits
from tieline.grid.system import Segments, System

_MOST_LEVELS = 96  # of price


@dataclass(frozen=True, eq=False)
class Outlook:
    """For some reservoirs, over the periods of a run."""

    prices: Prices  # rising levels
    # (periods, levels + 1) of each one's zone: the demand that offers below a level leave open,
    # less what all reservoirs are expected to give
    residual: Sequence[MW]
    plan: MW  # (periods, reservoirs): the output that is expected of each
    share: Floats  # that each takes of the residual
    turbine: MW  # (periods, reservoirs): the most that each can give, and take
    pump: MW

    def demand(self, reservoir: int, periods: slice = slice(None)) -> MW:
        """(periods, levels + 1): what it can sell at a level's price or more. Where it is negative,
        it is what it can buy for less."""
        own = (
            self.plan[periods, reservoir, None]
            + self.share[reservoir] * self.residual[reservoir][periods]
        )
        return own.clip(
            -self.pump[periods, reservoir, None], self.turbine[periods, reservoir, None]
        )

    def take(self, rows: Index) -> "Outlook":
        series = {
            name: getattr(self, name)[..., rows] for name in ("plan", "share", "turbine", "pump")
        }
        return replace(self, residual=[self.residual[row] for row in rows], **series)


def outlook(
    days: Sequence[System], bus_zone: Index, borders: MW, reservoirs: Reservoirs, floor: float
) -> Outlook:
    """`days` are the forecasts, with costs as they would be bid. `borders` is (zones, zones)."""
    slices = [_slices(own, floor) for own in days]
    prices, zones = _levels(slices), len(borders)
    middles = (prices[1:] + prices[:-1]) / 2
    supply = np.concatenate(
        [
            _stacked(
                bus_zone[bus] * len(prices) + middles.searchsorted(cost), width, zones * len(prices)
            )
            for bus, cost, width in slices
        ]
    ).reshape(-1, zones, len(prices))
    load = np.concatenate([sum_by(own.demand.clip(0), bus_zone, zones) for own in days])
    starts = np.cumsum([0, *(len(own.demand) for own in days)])
    market = Market(prices, supply, load, borders, starts, days[0].hours, days[0].lost_load_cost)
    plan = joint_plan(market, reservoirs) if len(reservoirs.zone) > 1 else 0 * reservoirs.turbine

    left = load - sum_by(plan, reservoirs.zone, zones)
    size = reservoirs.units.capacity_mw + reservoirs.units.charge_mw
    in_zone, region = sum_by(size, reservoirs.zone, zones), components(zones, *np.nonzero(borders))
    residual = {
        zone: _residual(market, left, zone, region == region[zone], in_zone)
        for zone in np.unique(reservoirs.zone).tolist()
    }
    own = [residual[zone] for zone in reservoirs.zone.tolist()]
    shares = share(size, in_zone[reservoirs.zone])
    return Outlook(prices, own, plan, shares, reservoirs.turbine, reservoirs.pump)


def _slices(system: System, floor: float) -> tuple[Index, Prices, MW]:
    """The bus, the offer (periods, slices) and the width of each slice of supply, shedding too."""
    segments = Segments(without_intertemporal_limits(system))
    rise = segments.slope * (segments.floor + segments.width / 2)
    cost = (segments.cost + segments.penalty + rise).clip(floor, system.lost_load_cost)
    return segments.bus, cost, segments.width


def _levels(slices: Sequence[tuple[Index, Prices, MW]]) -> Prices:
    """Every price that is offered, or if those are many, some with equal capacity between them."""
    each = [np.unique(cost[width > 0], return_inverse=True) for _, cost, width in slices]
    mw = [
        np.bincount(at, width[width > 0]) for (_, at), (*_, width) in zip(each, slices, strict=True)
    ]
    prices, at = np.unique(np.concatenate([[0.0], *(own for own, _ in each)]), return_inverse=True)
    if len(prices) <= _MOST_LEVELS:
        return prices
    below = np.bincount(at, np.concatenate([[0.0], *mw]))[:-1].cumsum()
    evenly = np.linspace(0, 1, _MOST_LEVELS // 2)
    by_capacity = below.searchsorted(evenly * below[-1]).clip(max=len(prices) - 1)
    return prices[np.union1d(by_capacity, (evenly * (len(prices) - 1)).astype(np.intp))]


def _stacked(cell: Index, width: MW, cells: int) -> MW:
    """(periods, cells): the widths added up by their cells, which may change with the period."""
    own = cell + cells * np.arange(len(width))[:, None]
    return sum_by(width.ravel(), own.ravel(), cells * len(width)).reshape(-1, cells)


def _residual(market: Market, left: MW, zone: int, region: np.ndarray, size: MW) -> MW:
    """A zone's own, and the rest of its region's as far as its borders carry it. All the region's
    reservoirs depart from their plans alike, so the zone's get their share of what that offers."""

    def open_demand(zones: np.ndarray) -> MW:
        cheaper = np.pad(market.supply[:, zones].sum(axis=1).cumsum(axis=1), [(0, 0), (1, 0)])
        return left[:, zones].sum(axis=1, keepdims=True) - cheaper

    is_own = np.arange(len(region)) == zone
    own, most = open_demand(is_own), market.borders[zone].sum()
    both = own + open_demand(region & ~is_own)
    return (both * size[zone] / size[region].sum().clip(1e-9)).clip(own - most, own + most)
