"""The order in which a result is checked."""

from collections.abc import Callable, Iterator

import numpy as np

from tieline.arrays import Index
from tieline.market.audit import network, prices, rent, welfare
from tieline.market.audit.facts import Facts
from tieline.market.audit.orders import blocks, complex_orders, steps, stores
from tieline.market.audit.programme import UnsolvedError
from tieline.market.audit.violation import Violation
from tieline.market.book import Book, Clearing

Check = Callable[[Facts], Iterator[Violation]]


def _checks(book: Book) -> Iterator[Check]:
    """The rules for a type of order apply only if the book has any."""
    yield from (steps.within_quantities, steps.follow_prices)
    if len(book.orders.blocks):
        yield from (blocks.ratios, blocks.ties_between_blocks, blocks.no_loss)
    if len(book.orders.complex_orders):
        yield from (complex_orders.activity, complex_orders.power_limits)
        yield from (complex_orders.income, complex_orders.best_use)
    if len(book.orders.stores):
        yield from (stores.within_limits, stores.best_use)
    yield from (network.balances, network.capacities, network.ramping)
    yield from (network.position_limits, network.domains)
    yield from (prices.within_limits, prices.true_fallbacks, rent.best_use, welfare.as_stated)


def audit(book: Book, clearing: Clearing) -> list[Violation]:
    """Every rule that `clearing` breaks; none if it is a valid result for `book`.

    A valid result need not have the most welfare, nor settle ties as the exchange does.
    """
    if found := list(_malformed(book, clearing)):
        return found
    facts = Facts(book, clearing)
    for check in _checks(book):
        try:
            found.extend(check(facts))
        except UnsolvedError as error:
            found.append(Violation("audit", "the result", f"a check could not be made: {error}"))
    return found


def _among(chosen: Index | None, count: int) -> bool:
    return chosen is not None and bool(np.isin(chosen, np.arange(count)).all())


def _malformed(book: Book, clearing: Clearing) -> Iterator[Violation]:
    """No comparison with NaN is true, so such a result would pass every other check."""
    orders, accepted, outcome = book.orders, clearing.acceptance, clearing.outcome
    by_zone = (book.periods, len(book.coupling.zones))
    by_border = (book.periods, len(book.coupling.borders.id))
    expected = {
        "the accepted steps": (accepted.steps, orders.steps.id.shape),
        "the blocks' ratios": (accepted.blocks, orders.blocks.id.shape),
        "the active complex orders": (accepted.active, orders.complex_orders.id.shape),
        "the stores' plans": (accepted.stores.ravel(), (2 * book.periods * len(orders.stores.id),)),
        "the prices": (outcome.prices, by_zone),
        "the net positions": (outcome.net_positions, by_zone),
        "the flows": (outcome.flows, by_border),
        "the borders' prices": (outcome.border_prices, by_border),
        "the shadow prices": (outcome.binding.shadow_price, outcome.binding.key.shape),
        "the binding rows' periods": (outcome.binding.period, outcome.binding.key.shape),
        "the welfare": (np.asarray(clearing.welfare), ()),
    }
    for name, (values, shape) in expected.items():
        if values.shape != shape:
            yield Violation("form", name, f"the shape is {values.shape}; the book needs {shape}")
        elif not np.isfinite(values).all():
            yield Violation("form", name, "a value is missing or infinite")
    chosen, count = outcome.chosen, len(book.coupling.alternatives)
    if count and not (np.shape(outcome.choices) == (book.periods,) and _among(chosen, count)):
        yield Violation("form", "the chosen domains", f"each period needs one of the {count}")
    if np.isnan(clearing.bound):
        yield Violation("form", "the bound", "the value is missing")
