"""What balancing energy costs, and the price that those who strayed pay for it."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Prices, share, sum_by
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.system import System
from tieline.operation.balancing import Activation, BalancingRules

_TRACE_MW = 1e-6


def balancing_bill(system: System, before: MW, after: MW) -> Floats:
    """(periods, generators), per hour: balancing energy is paid at true cost."""
    return RedispatchRules().bill(system, before, after)


def imbalance_prices(
    rules: BalancingRules, system: System, done: Activation, spot: Prices
) -> tuple[Prices, Prices]:
    """(periods, buses): the imbalance price, and the price of balancing energy between TSOs.

    An area's price comes from its own units, and from its island's for the help that it needed.
    An area that moved nothing alone has the island's price, and where no unit moved at all it is
    the day-ahead price `spot`. Energy between areas goes at the island's price.
    """
    area, island = done.area, done.island
    own_mw, own = _price(rules, system, done.metered, done.alone, area)
    joint_mw, joint = _price(rules, system, done.alone, done.dispatch.output, island)
    joint = np.where(joint_mw != 0, joint, spot)
    help_mw = done.left[:, area] * (done.left[:, area] * np.sign(joint_mw) > _TRACE_MW)
    if rules.imbalance_price == "average":
        mixed = share(own * np.abs(own_mw) + joint * np.abs(help_mw), np.abs(own_mw + help_mw))
    else:
        mixed = np.where(help_mw * (joint - own) > 0, joint, own)
    prices = np.where(own_mw != 0, mixed, joint)
    return prices, np.where(joint_mw != 0, joint, prices)


def _price(
    rules: BalancingRules, system: System, before: MW, after: MW, group: Index
) -> tuple[MW, Prices]:
    """(periods, buses): how far the units of each bus's group moved its way, and at what price."""
    moved, paid = after - before, balancing_bill(system, before, after)
    of_unit, groups = group[system.generators.bus], group.max() + 1
    way = np.sign(sum_by(moved, of_unit, groups).round(6))
    used = moved * way[:, of_unit] > _TRACE_MW
    volume = sum_by(moved * used, of_unit, groups)
    if rules.imbalance_price == "average":
        price = share(sum_by(paid * used, of_unit, groups), volume)
    else:
        signed = np.where(used, share(paid, moved) * way[:, of_unit], -np.inf)
        price = np.full((groups, len(moved)), -np.inf)
        np.maximum.at(price, of_unit, signed.T)
        price = np.where(np.isfinite(price), price, 0.0).T * way
    return volume[:, group], price[:, group]
