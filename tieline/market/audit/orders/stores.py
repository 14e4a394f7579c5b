"""The rules for storage orders."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tieline.arrays import Floats
from tieline.market.audit.facts import Facts
from tieline.market.audit.programme import Programme, room
from tieline.market.audit.violation import MONEY, POWER, PRICE, Violation, during, number


def within_limits(facts: Facts) -> Iterator[Violation]:
    stores = facts.book.orders.stores
    for store in range(len(stores.id)):
        most, level = _most(facts, store), _level(facts, store)
        power, name = facts.store_power[store], f'storage order "{stores.id[store]}"'
        for period in np.flatnonzero(
            ((power < -POWER) | (power > most + POWER)).any(axis=0)
        ).tolist():
            detail = f"it sells {number(power[0, period])} and buys {number(power[1, period])} MW"
            yield Violation("storage power", during(name, period), f"{detail}, beyond its limits")
        outside = (level < _least(facts, store) - POWER) | (
            level > stores.energy_mwh[store] + POWER
        )
        for period in np.flatnonzero(outside).tolist():
            detail = f"it would hold {number(level[period])} MWh, beyond its limits"
            yield Violation("stored energy", during(name, period), detail)


def best_use(facts: Facts) -> Iterator[Violation]:
    """No other plan within a store's limits would gain it more."""
    stores = facts.book.orders.stores
    for store in range(0 if facts.cut.any() else len(stores.id)):
        price, power = facts.prices[:, stores.zone[store]], facts.store_power[store]
        gain = np.array([price - stores.price[store], -price - stores.charge_price[store]])
        level, programme = _level(facts, store), Programme()
        more = programme.variables(0.0, room(_most(facts, store) - power), gain - PRICE)
        less = programme.variables(0.0, room(power), -gain - PRICE)
        stored = sparse.kron(_rates(facts, store)[None], np.tri(facts.periods))
        programme.at_most([(stored, more), (-stored, less)], room(stores.energy_mwh[store] - level))
        programme.at_most([(-stored, more), (stored, less)], room(level - _least(facts, store)))
        best = programme.maximise()
        extra = np.sum((gain - PRICE) * best[more] - (gain + PRICE) * best[less]) * facts.hours
        if extra > MONEY:
            detail = f"at these prices another plan would gain it at least {number(extra)} more"
            yield Violation("best use of storage", f'storage order "{stores.id[store]}"', detail)


def _most(facts: Facts, store: int) -> Floats:
    stores = facts.book.orders.stores
    return np.array([stores.sell_mw[store], stores.buy_mw[store]])


def _least(facts: Facts, store: int) -> Floats:
    last = np.arange(facts.periods) == facts.periods - 1
    return last * facts.book.orders.stores.refilled_mwh[store]


def _rates(facts: Facts, store: int) -> Floats:
    stores = facts.book.orders.stores
    return facts.hours * np.array(
        [-1 / stores.discharge_efficiency[store], stores.charge_efficiency[store]]
    )


def _level(facts: Facts, store: int) -> Floats:
    gained = np.cumsum(_rates(facts, store) @ facts.store_power[store])
    return facts.book.orders.stores.initial_mwh[store] + gained
