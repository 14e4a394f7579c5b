"""Why each block and complex order was accepted or rejected."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from tieline.arrays import MW, Floats, Text, sum_by
from tieline.market.book import Book, Clearing
from tieline.market.orders import NONE, Steps
from tieline.solver.linear import Builder

ACCEPTED, PARTLY_ACCEPTED = "accepted", "partly accepted"
PARENT_REJECTED, EXCLUDED = "parent rejected", "excluded by its group"
PARADOXICALLY_REJECTED = "paradoxically rejected"
AT_THE_MONEY, OUT_OF_THE_MONEY = "at the money", "out of the money"

_TIED = 1e-5  # money per MWh


@dataclass(frozen=True, eq=False)
class Reasons:
    status: Text
    gain: Floats  # money: what the order alone gains at the prices, or would if it were accepted


def block_reasons(book: Book, clearing: Clearing) -> Reasons:
    """A rejected block is judged with the other half of its loop and its gaining descendants."""
    blocks, family, ratio = book.orders.blocks, book.orders.parents, clearing.acceptance.blocks
    energy = blocks.quantity.reshape(len(blocks), book.periods) * book.hours
    spread = clearing.outcome.prices.T[blocks.zone] - blocks.price[:, None]
    gain = blocks.side * (energy * spread).sum(axis=1)
    size, looped = energy.sum(axis=1), blocks.loop != NONE
    paired = gain + np.where(looped, gain[blocks.loop], 0.0)
    children: dict[int, list[int]] = {}
    for child, parent in zip(family.child.tolist(), family.parent.tolist(), strict=True):
        children.setdefault(parent, []).append(child)
    parents = np.bincount(family.child, minlength=len(blocks))
    parents += np.where(looped, parents[blocks.loop], 0)
    passed = np.zeros(len(blocks))
    for block in TopologicalSorter(children).static_order():
        for child in children.get(block, ()):
            if blocks.loop[block] != child:
                passed[block] += max(paired[child] + passed[child], 0.0) / parents[child]
    joint = paired + passed + np.where(looped, passed[blocks.loop], 0.0)
    size += np.where(looped, size[blocks.loop], 0.0)

    orphaned = sum_by(1.0 * (ratio[family.parent] == 0), family.child, len(blocks)) > 0
    orphaned |= looped & orphaned[blocks.loop]
    group = blocks.exclusive_group + 1
    taken = sum_by(ratio, group, group.max(initial=0) + 1)[group] * (group > 0)
    excluded = taken > 1 - np.maximum(blocks.min_ratio, 1e-6) + 1e-9
    excluded |= looped & excluded[blocks.loop]
    choices = {
        ACCEPTED: ratio > 1 - 1e-9,
        PARTLY_ACCEPTED: ratio > 0,
        PARENT_REJECTED: orphaned,
        OUT_OF_THE_MONEY: joint < -_TIED * size,
        EXCLUDED: excluded,
        PARADOXICALLY_REJECTED: joint > _TIED * size,
    }
    status = np.select(list(choices.values()), list(choices), AT_THE_MONEY)
    return Reasons(status, gain * np.where(ratio > 0, ratio, 1.0))


def complex_reasons(book: Book, clearing: Clearing) -> Reasons:
    """The gain is beyond the order's income condition, with its steps at their best use."""
    orders, steps = book.orders.complex_orders, book.orders.steps
    active, owned = clearing.acceptance.active, steps.complex_order != NONE
    steps = steps.take(owned)
    owner, (step, period) = steps.complex_order, steps.spans()
    price = sum_by(clearing.outcome.prices[period, steps.zone[step]], step, len(steps))
    margin = steps.side * (price - steps.price * steps.length)

    would = _best_use(book, steps, margin)
    accepted = np.where(active[owner], clearing.acceptance.steps[owned], would) * book.hours

    def by_order(values: Floats) -> Floats:
        return sum_by(values, owner, len(orders))

    energy = by_order(accepted * steps.length)
    terms = orders.fixed_term + np.nan_to_num(orders.variable_term) * energy
    by_income = orders.side * (by_order(accepted * price) - terms)
    by_prices = by_order(accepted * margin) - orders.fixed_term
    gain = np.where(orders.is_conditional & ~orders.scalable, by_income, by_prices)
    choices = {
        ACCEPTED: active & (energy > 0),
        OUT_OF_THE_MONEY: (gain < -_TIED * energy) | (energy == 0),
        PARADOXICALLY_REJECTED: gain > _TIED * energy,
    }
    return Reasons(np.select(list(choices.values()), list(choices), AT_THE_MONEY), gain)


def _best_use(book: Book, steps: Steps, margin: Floats) -> MW:
    """What the steps of each complex order would be given if it were active."""
    orders, (step, period) = book.orders.complex_orders, steps.spans()
    owner, shape = steps.complex_order, (len(orders), book.periods)
    least = orders.min_power.reshape(shape) * np.isin(np.arange(len(orders)), owner)[:, None]
    lp = Builder()
    power, total = lp.columns(0.0, steps.quantity, -margin), lp.columns(least, np.inf)
    adds_up = lp.rows(0.0, np.zeros(shape))
    lp.put(adds_up, total, -1.0)
    lp.put(adds_up[owner[step], period], power[step])
    rise = lp.rows(-orders.ramp_down[:, None], orders.ramp_up[:, None] + 0 * total[:, 1:])
    lp.put(rise, [total[:, 1:], total[:, :-1]], [[[1.0]], [[-1.0]]])
    if (best := lp.build().solve()) is not None:
        return best[power]
    # An order whose gradient keeps it from its minimum power can never run; the others can.
    would = np.zeros(len(steps))
    if len(owners := np.unique(owner)) > 1:
        first = owner < owners[len(owners) // 2]
        for half in (first, ~first):
            would[half] = _best_use(book, steps.take(half), margin[half])
    return would
