"""The rules for blocks, alone and in families, exclusive groups and loops."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index
from tieline.market.audit.facts import Facts
from tieline.market.audit.programme import Programme
from tieline.market.audit.violation import MONEY, PRICE, RATIO, Violation, number


def ratios(facts: Facts) -> Iterator[Violation]:
    ratio, least = facts.ratio, facts.blocks.min_ratio
    allowed = (abs(ratio) <= RATIO) | ((ratio >= least - RATIO) & (ratio <= 1 + RATIO))
    for block in np.flatnonzero(~allowed).tolist():
        choice = "1" if least[block] == 1 else f"from {number(least[block])} to 1"
        detail = f"its ratio is {number(ratio[block])}, but must be 0 or {choice}"
        yield Violation("block ratio", _name(facts, block), detail)


def ties_between_blocks(facts: Facts) -> Iterator[Violation]:
    ratio, family, blocks = facts.ratio, facts.book.orders.parents, facts.blocks

    def compared(block: int, relation: str, other: int) -> str:
        return (
            f"its ratio of {number(ratio[block])} {relation} {_name(facts, other)}, "
            f"which has {number(ratio[other])}"
        )

    for link in np.flatnonzero(ratio[family.child] > ratio[family.parent] + RATIO).tolist():
        child, parent = family.child[link], family.parent[link]
        detail = compared(child, "is above that of its parent,", parent)
        yield Violation("linked", _name(facts, child), detail)
    loops = _loops(facts)
    for block, partner in loops[abs(ratio[loops[:, 0]] - ratio[loops[:, 1]]) > RATIO]:
        detail = compared(block, "differs from that of the other half of its loop,", partner)
        yield Violation("loop", _name(facts, block), detail)
    grouped = np.flatnonzero(blocks.exclusive_group >= 0)
    _, group = np.unique(blocks.exclusive_group[grouped], return_inverse=True)
    total = np.bincount(group, ratio[grouped])
    for full in np.flatnonzero(total > 1 + RATIO).tolist():
        members = grouped[(group == full) & (ratio[grouped] > 0)]
        subject = ", ".join(_name(facts, block) for block in members)
        detail = f"they exclude each other, but their ratios sum to {number(total[full])}"
        yield Violation("exclusive group", subject, detail)


def no_loss(facts: Facts) -> Iterator[Violation]:
    blocks, family = facts.blocks, facts.book.orders.parents
    energy = facts.profiles * np.maximum(facts.ratio, 0.0)[:, None] * facts.hours
    spread = facts.prices.T[blocks.zone] - blocks.price[:, None]
    gain = blocks.side * (energy * spread).sum(axis=1)
    loops = _loops(facts)
    giver = np.concatenate([family.child, loops[:, 0], loops[:, 1]])
    taker = np.concatenate([family.parent, loops[:, 1], loops[:, 0]])
    at_best = gain + PRICE * energy.sum(axis=1)
    uncovered = _passed_on(at_best, giver, taker, facts.periods + 1)
    if uncovered[taker].any():
        uncovered = _uncovered(at_best, giver, taker)
    for block in np.flatnonzero((uncovered > MONEY) & (facts.ratio > RATIO)).tolist():
        detail = f"it is accepted at a loss of {number(-gain[block])}"
        if block in taker:
            helpers = "the other half of its loop" if block in loops else "its descendants"
            detail += f", more than the gains of {helpers} can cover"
        yield Violation("block loss", _name(facts, block), detail)


def _passed_on(gain: Floats, giver: Index, taker: Index, rounds: int) -> Floats:
    """The losses that are left when each giver hands its gain to its takers, in equal shares.

    That is one way to cover losses, and in a tree or a loop the best.
    """
    takers = np.bincount(giver, minlength=len(gain))
    for _ in range(rounds):
        if (gain[taker] >= 0).all():
            break
        given = np.maximum(gain, 0.0) * (takers > 0)
        gain = gain - given + np.bincount(taker, given[giver] / takers[giver], len(gain))
    return np.maximum(-gain, 0.0)


def _uncovered(gain: Floats, giver: Index, taker: Index) -> Floats:
    """The least losses that are left when money may pass from each giver to its taker."""
    loss = np.maximum(-gain, 0.0)
    programme = Programme()
    passed = programme.variables(np.zeros(len(giver)), np.inf)
    left = programme.variables(0.0, loss, -1.0)
    each = sparse.eye_array(len(gain), format="csc")
    programme.at_most([(each[:, giver] - each[:, taker], passed), (-each, left)], gain)
    return programme.maximise()[left]


def _loops(facts: Facts) -> Index:
    """(loops, 2): each pair once."""
    block = np.flatnonzero(facts.blocks.loop >= 0)
    return np.unique(np.sort(np.column_stack([block, facts.blocks.loop[block]])), axis=0)


def _name(facts: Facts, block: int) -> str:
    """The blocks of a flexible order share an id, so their period tells them apart."""
    ids = facts.blocks.id
    if np.count_nonzero(ids == ids[block]) == 1:
        return f'block "{ids[block]}"'
    return f'block "{ids[block]}" in period {np.argmax(facts.profiles[block] > 0) + 1}'
