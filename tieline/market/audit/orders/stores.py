"""The rules for storage orders."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tieline.arrays import Mask
from tieline.market.audit.facts import Facts
from tieline.market.audit.programme import Programme, room
from tieline.market.audit.violation import MONEY, POWER, PRICE, Violation, during, number


class _Plans:
    """Powers are (stores, sold and bought, periods), and levels are (stores, periods)."""

    def __init__(self, facts: Facts) -> None:
        stores, self.power = facts.book.orders.stores, facts.store_power
        self.most = np.stack([stores.sell_mw, stores.buy_mw], axis=1)
        efficiencies = -1 / stores.discharge_efficiency, stores.charge_efficiency
        self.rates = facts.hours * np.stack(efficiencies, axis=1)[..., None]  # MWh stored per MW
        gained = np.cumsum(np.sum(self.rates * self.power, axis=1), axis=1)
        self.level = stores.initial_mwh[:, None] + gained
        last = np.arange(facts.periods) == facts.periods - 1
        self.above = stores.energy_mwh[:, None] - self.level
        self.below = self.level - last * stores.refilled_mwh[:, None]
        price = facts.prices.T[stores.zone]
        gains = price - stores.price[:, None], -price - stores.charge_price[:, None]
        self.gain = np.stack(gains, axis=1)


def within_limits(facts: Facts) -> Iterator[Violation]:
    plans = _Plans(facts)
    beyond = (plans.power < -POWER) | (plans.power > plans.most + POWER)
    for store, period in np.argwhere(beyond.any(axis=1)):
        sold, bought = map(number, plans.power[store, :, period])
        detail = f"it sells {sold} and buys {bought} MW, beyond its limits"
        yield Violation("storage power", during(_name(facts, store), period), detail)
    for store, period in np.argwhere((plans.above < -POWER) | (plans.below < -POWER)):
        detail = f"it would hold {number(plans.level[store, period])} MWh, beyond its limits"
        yield Violation("stored energy", during(_name(facts, store), period), detail)


def best_use(facts: Facts) -> Iterator[Violation]:
    """No other plan within a store's limits would gain it more."""
    if facts.cut.any():
        return
    plans = _Plans(facts)
    for store in np.flatnonzero(~_has_water_values(plans)).tolist():
        if (extra := _most_extra(plans, store) * facts.hours) > MONEY:
            detail = f"at these prices another plan would gain it at least {number(extra)} more"
            yield Violation("best use of storage", _name(facts, store), detail)


def _has_water_values(plans: _Plans) -> Mask:
    """The stores whose plan is proved best by some worth of a stored MWh in each period.

    At that worth no change of power may gain. It may rise only after a period that ends full,
    fall only after one that ends empty, and is 0 after the last. The range that is left for it is
    carried back from the end.
    """
    more, less = room(plans.most - plans.power) > 0, room(plans.power) > 0
    if_more = np.where(more, (PRICE - plans.gain) / plans.rates, np.inf * plans.rates)
    if_less = np.where(less, (-PRICE - plans.gain) / plans.rates, -np.inf * plans.rates)
    least, most = np.maximum(if_more[:, 0], if_less[:, 1]), np.minimum(if_less[:, 0], if_more[:, 1])
    full, empty = room(plans.above) == 0, room(plans.below) == 0
    low = high = np.zeros(len(least))
    proved = np.ones(len(least), dtype=bool)
    for period in reversed(range(least.shape[1])):
        low = np.maximum(least[:, period], np.where(full[:, period], -np.inf, low))
        high = np.minimum(most[:, period], np.where(empty[:, period], np.inf, high))
        proved &= low <= high
    return proved


def _most_extra(plans: _Plans, store: int) -> float:
    """What the best change of a store's plan gains in periods of an hour, at the worst prices."""
    gain, power, programme = plans.gain[store], plans.power[store], Programme()
    more = programme.variables(0.0, room(plans.most[store] - power), gain - PRICE)
    less = programme.variables(0.0, room(power), -gain - PRICE)
    stored = sparse.kron(plans.rates[store].T, np.tri(power.shape[1]))
    programme.at_most([(stored, more), (-stored, less)], room(plans.above[store]))
    programme.at_most([(-stored, more), (stored, less)], room(plans.below[store]))
    best = programme.maximise()
    return float(np.sum((gain - PRICE) * best[more] - (gain + PRICE) * best[less]))


def _name(facts: Facts, store: int) -> str:
    return f'storage order "{facts.book.orders.stores.id[store]}"'
