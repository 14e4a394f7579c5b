"""The orders that tie periods together and keep a book convex: stores and divisible blocks."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tieline.arrays import Floats, Index, Mask, Prices, sum_by
from tieline.market.book import Book
from tieline.market.joint.canonical import Canonical
from tieline.market.joint.model import Model
from tieline.market.network import Borders, Coupling
from tieline.market.orders import NONE, Steps
from tieline.solver.linear import Builder

_TRACE = 1e-6  # of money per hour


def tied_periods(book: Book) -> Mask:
    """The periods in which a store or a block may trade."""
    blocks = book.orders.blocks
    profiles = blocks.quantity.reshape(len(blocks), book.periods)
    return np.asarray(profiles.any(axis=0) | (len(book.orders.stores) > 0))


def add_stores_and_blocks(lp: Builder, book: Book) -> Index:
    """State them as the auction does, in the order of their ids. Returns the zones' balances."""
    stores, zones = book.orders.stores, book.coupling.zones
    by_id = stores.take(np.lexsort((stores.zone, stores.id)))
    orders = replace(book.orders, steps=Steps.empty(), stores=by_id)
    islands = Coupling(zones, np.arange(len(zones)), Borders.empty())
    model = Model(Canonical(replace(book, orders=orders, coupling=islands)).book)
    own = model.linear
    rows = lp.rows(own.bottom, own.top)
    lp.put_matrix(rows, lp.columns(own.lower, own.upper, own.cost), own.matrix)
    return rows[model.balance]


def hurt_by_cut(book: Book, ratios: Floats, prices: Prices, limited: Prices) -> Mask:
    """The blocks that may be left with a loss where `prices` are cut to the `limited` ones.

    That is each family in which one block gains less by the cut and one loses. A loop is one block.
    """
    blocks, family, count = book.orders.blocks, book.orders.parents, len(ratios)
    sold = blocks.quantity.reshape(count, book.periods) * (blocks.side * ratios)[:, None]
    partner = np.where(blocks.loop == NONE, np.arange(count), blocks.loop)
    first = np.minimum(partner, np.arange(count))
    before, after = (
        sum_by(np.sum(sold * (own.T[blocks.zone] - blocks.price[:, None]), axis=1), first, count)
        for own in (prices, limited)
    )
    links = np.append(family.child, np.arange(count)), np.append(family.parent, partner)
    graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(count, count))
    group = connected_components(graph, directed=False)[1]
    return np.isin(group, group[after < before - _TRACE]) & np.isin(group, group[after < -_TRACE])
