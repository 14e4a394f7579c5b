"""Where a price means something. The solver gives one everywhere, if only the middle of a range."""

from collections.abc import Sequence

import numpy as np

from tieline.arrays import MW, Index, Mask, sum_by
from tieline.capacity.methods import Capacity
from tieline.grid.case import Case
from tieline.grid.network import components
from tieline.grid.security.conditions import Conditions


def priced_nodes(case: Case, days: Sequence[Capacity], available: MW, demand: MW) -> Mask:
    """(periods, the auction's zones, buses or hubs), over days that have the same borders."""
    capacity, coupling, borders = days[0], days[0].coupling, days[0].coupling.borders
    is_open = np.zeros((len(demand), 0), dtype=bool)
    if len(borders):
        is_open = np.hstack([own.coupling.borders.capacity for own in days]).T != 0
    ends = np.array([borders.from_zone, borders.to_zone])
    return _priced(case, (available, demand), capacity.bus_node, coupling.region, ends, is_open)


def priced_buses(
    case: Case, island: Index, conditions: Sequence[Conditions], available: MW, demand: MW
) -> Mask:
    """(periods, buses), on the day of delivery."""
    is_open = np.array([own.link_range.any(axis=0) for own in conditions])
    ends = np.array([case.links.from_bus, case.links.to_bus])
    return _priced(case, (available, demand), np.arange(len(island)), island, ends, is_open)


def _priced(
    case: Case, power: tuple[MW, MW], node: Index, region: Index, ends: Index, is_open: Mask
) -> Mask:
    """A part of the grid has no price if nobody in it ever buys, or while it holds nothing at all.

    `power` is availability and demand. The connections between regions with these `ends` are
    open or not in each period.
    """
    units, regions, (available, demand) = case.generators, region.max() + 1, power
    stores = sum_by(units.charge_mw, units.bus, len(node))
    buyers = stores.copy()
    buyers[case.demand.items] += case.demand.values.max(axis=0, initial=0.0)
    held = stores + np.abs(demand) + sum_by(available, units.bus, len(node))

    def with_any(by_bus: MW, joined: Mask) -> Mask:
        part = components(regions, *region[ends[:, joined]])[region]
        return sum_by(by_bus, part[node], regions)[..., part] > 0

    priced = np.zeros((len(demand), len(region)), dtype=bool)
    for pattern in {own.tobytes(): own for own in is_open}.values():
        periods = (is_open == pattern).all(axis=1)
        priced[periods] = with_any(held[periods], pattern)
    return priced & with_any(buyers, np.ones(ends.shape[1], dtype=bool))
