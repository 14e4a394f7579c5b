"""A nodal market whose lines may be overloaded at a penalty, written as an ordinary book.

Each line gets a virtual hub, whose sales raise its limits and ask the penalty. One more hub buys
them all at no price.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.market.book import Book, Clearing
from tieline.market.network import Domain
from tieline.market.orders import BUY, SELL, Orders, Steps
from tieline.solver.limits import Limits
from tieline.solver.soft_limits import SoftLimits


@dataclass(frozen=True, eq=False)
class _SoftDomain:
    domain: Domain
    zones: int
    hubs: int

    def at(self, period: int) -> Limits:
        return SoftLimits(self.domain.at(period), self.zones, self.hubs)


def with_overloads(book: Book) -> Book:
    coupling, steps = book.coupling, book.orders.steps
    assert coupling.soft_limits is not None and coupling.domain is not None
    (lines, penalty), zones = coupling.soft_limits, len(coupling.zones)
    names, hub = np.append("overload of " + lines, "overloads"), zones + np.arange(len(lines) + 1)
    most = np.full((book.periods, len(hub)), 1e3 + 10 * steps.quantity.sum() / book.periods)
    sales = Steps.daily(names[:-1], hub[:-1], SELL, np.array(penalty), most[:, :-1])
    purchase = Steps.daily(names[-1:], hub[-1:], BUY, np.array(0.0), most[:, -1:] * len(hub))
    coupling = replace(
        coupling,
        zones=np.append(coupling.zones, names),
        region=np.append(coupling.region, np.full(len(hub), coupling.region.max() + 1)),
        domain=_SoftDomain(coupling.domain, zones, len(hub)),
        soft_limits=None,
    )
    orders = Orders.join([book.orders, Orders(Steps.join([sales, purchase]))])
    return replace(book, orders=orders, coupling=coupling)


def without_overloads(book: Book, clearing: Clearing) -> Clearing:
    """The clearing of `with_overloads(book)`, for the orders and zones of `book`."""
    outcome, zones = clearing.outcome, slice(len(book.coupling.zones))
    outcome = replace(
        outcome, prices=outcome.prices[:, zones], net_positions=outcome.net_positions[:, zones]
    )
    steps = clearing.acceptance.steps[: len(book.orders.steps)]
    return replace(clearing, acceptance=replace(clearing.acceptance, steps=steps), outcome=outcome)
