"""The stated welfare and its bound."""

from collections.abc import Iterator

import numpy as np

from tieline.market.audit.facts import Facts
from tieline.market.audit.violation import MONEY, PRICE, Violation, number


def as_stated(facts: Facts) -> Iterator[Violation]:
    steps, blocks, conditions = facts.steps, facts.blocks, facts.complex_orders
    stated, bound = facts.clearing.welfare, facts.clearing.bound
    stores = facts.book.orders.stores
    step_energy = facts.accepted * steps.length * facts.hours
    block_energy = facts.ratio * facts.profiles.sum(axis=1) * facts.hours
    part = facts.accepted / np.where(steps.quantity > 0, steps.quantity, np.inf)
    welfare = -(
        step_energy @ (steps.side * steps.price + abs(steps.rise) * part / 2)
        + block_energy @ (blocks.side * blocks.price)
        + (facts.flows @ facts.book.coupling.borders.tariff).sum() * facts.hours
        + facts.store_power[:, 0].sum(axis=1) @ stores.price * facts.hours
        + facts.store_power[:, 1].sum(axis=1) @ stores.charge_price * facts.hours
        + conditions.fixed_term[conditions.scalable & facts.active].sum()
        + sum(alternative.cost[period] for period, alternative in enumerate(facts.chosen))
    )
    allowed = MONEY + PRICE * (abs(step_energy).sum() + abs(block_energy).sum())
    if not abs(stated - welfare) <= allowed:
        detail = f"it is given as {number(stated)}, but what is accepted makes {number(welfare)}"
        yield Violation("welfare", "the welfare", detail)
    if welfare > bound + allowed:
        detail = f"it is {number(bound)}, but this result's own welfare is {number(welfare)}"
        yield Violation("bound", "the bound", detail)
