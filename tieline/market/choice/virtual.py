"""Alternatives as one domain, with virtual zones and block orders (Little, Appendix C).

Each alternative has a virtual zone that offers a block of M MW in each period, and one more zone
buys from them. An accepted block adds M to the margins of some alternatives' rows, so that they
cannot bind: of all the others (`accepted-block`), or of its own (`rejected-block`).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.errors import InputError
from tieline.market.book import Book, Clearing, Outcome
from tieline.market.choice.forms import DomainForm
from tieline.market.network import DomainRows
from tieline.market.orders import BUY, SELL, Blocks, Orders, Steps
from tieline.solver.limits import TIGHT_MW, DerivedLimits, Limits, Stacked

_LARGEST_M = 1e8  # MW; beyond it, the rounding of a block's ratio moves a margin by whole MW
_FAR = 1e6  # positions this many times larger make the margins negligible


class Encoding:
    """`book` has one domain, and ends with `virtual` zones."""

    def __init__(self, written: Book, form: DomainForm) -> None:
        coupling, periods = written.coupling, written.periods
        self._written, self._zones = written, len(coupling.zones)
        self._count = count = len(coupling.alternatives)
        self.virtual = count + 1
        self._rejects = form == "rejected-block" and count > 1
        each = [[one.domain.at(t) for one in coupling.alternatives] for t in range(periods)]
        size = np.array(list(map(_big_m, each, _reach(written))))
        lifts = np.eye(count) if self._rejects else 1 - np.eye(count)
        self._domain = _Union(each, np.pad(lifts, ((0, 0), (0, 1))))

        bought = size * (count - 1 if self._rejects else 1)
        self._orders = self._virtual_orders(size, bought)
        least, most = np.full((2, periods, self._zones + self.virtual), np.inf)
        least *= -1
        if coupling.position_limits is not None:
            least[:, : self._zones], most[:, : self._zones] = coupling.position_limits
        # Left to its price, the purchase could fail, and two domains would hold at once.
        least[:, -1] = most[:, -1] = -bought
        encoded = replace(
            coupling,
            zones=np.append(coupling.zones, [f"virtual {n}" for n in range(self.virtual)]),
            region=np.append(coupling.region, np.full(self.virtual, coupling.region.max() + 1)),
            domain=self._domain,
            position_limits=(least, most),
            alternatives=(),
        )
        self.book = replace(
            written, orders=Orders.join([written.orders, self._orders]), coupling=encoded
        )

    def chosen(self, positions: MW) -> Index:
        """From the encoded book's positions: (periods, zones)."""
        sold = positions[:, self._zones : -1]
        return sold.argmin(axis=1) if self._rejects else sold.argmax(axis=1)

    def decode(self, clearing: Clearing) -> Clearing:
        written, encoded, real = self._written, clearing.outcome, slice(self._zones)
        acceptance, virtual = clearing.acceptance.split([written.orders, self._orders])
        chosen = self.chosen(encoded.net_positions)
        steps, blocks = self._orders.steps, self._orders.blocks
        paid = virtual.steps @ steps.price - virtual.blocks * blocks.price @ blocks.quantity.sum(1)
        costs = written.coupling.costs[chosen, np.arange(written.periods)].sum()
        welfare = clearing.welfare - float(paid * written.hours + costs)
        rows = encoded.binding
        outcome = Outcome(
            encoded.prices[:, real],
            encoded.net_positions[:, real],
            encoded.flows,
            encoded.border_prices,
            replace(rows, key=self._domain.own_keys(rows.period, rows.key)),
            encoded.fallbacks,
            chosen,
        )
        bound = welfare + (clearing.bound - clearing.welfare)
        return Clearing(acceptance, outcome, welfare, bound, clearing.nodes)

    def _virtual_orders(self, size: MW, bought: MW) -> Orders:
        """The accepted blocks of a period ask together for the cost of its alternative."""
        written, count, periods = self._written, self._count, self._written.periods
        asked = written.coupling.costs + _tie_break(written) * np.arange(count)[:, None]
        if self._rejects:
            asked = asked.sum(axis=0) / (count - 1) - asked
        price = asked / (size * written.hours)
        blocks = Blocks(
            np.array([f"virtual {n}" for n in range(price.size)]),
            np.repeat(self._zones + np.arange(count), periods),
            np.full(price.size, SELL),
            price.ravel(),
            np.tile(np.diag(size), (count, 1)),
        )
        buyer, bid = np.array([self._zones + count]), price.max(axis=0)[:, None]
        return Orders(Steps.daily(np.array(["virtual"]), buyer, BUY, bid, bought[:, None]), blocks)


def _tie_break(book: Book) -> float:
    """A cost per place in the list of alternatives, just above what the search takes for a tie."""
    steps, blocks = book.orders.steps, book.orders.blocks
    turnover = (abs(steps.price) + abs(steps.rise)) @ (steps.quantity * steps.length)
    turnover += abs(blocks.price) @ blocks.quantity.reshape(len(blocks), book.periods).sum(axis=1)
    return float(
        2e-6 * book.hours + 2e-11 * (turnover * book.hours + abs(book.coupling.costs).sum())
    )


def _reach(book: Book) -> MW:
    """(periods, zones): no position within a domain is larger, whatever its sign."""
    orders, coupling = book.orders, book.coupling
    steps, reach = orders.steps, np.zeros((book.periods, len(coupling.zones)))
    step, period = steps.spans()
    np.add.at(reach, (period, steps.zone[step]), steps.quantity[step])
    others = [(orders.blocks.zone, orders.blocks.quantity)]
    others += [(orders.stores.zone, mw) for mw in (orders.stores.sell_mw, orders.stores.buy_mw)]
    for lines in (coupling.borders, coupling.lta):
        others += [(end, lines.capacity.clip(0)) for end in (lines.from_zone, lines.to_zone)]
    for zone, power in others:
        np.add.at(reach.T, zone, power.reshape(len(zone), book.periods))
    return np.where(np.bincount(coupling.region)[coupling.region] > 1, reach, 0.0)


def _big_m(alternatives: list[Limits], reach: MW) -> float:
    """More than any row's flow can pass its margin, or the share of it that rights leave.

    The positions lie in the convex hull of the points at which one zone has the sum of `reach`,
    and a row's flow is largest at one of those.
    """
    most = total = reach.sum()
    if np.isfinite(total):
        corners = total * np.eye(len(reach))[reach > 0]
        most = max(
            limits.near(scale * corner)[1].max(initial=0.0) / scale
            for limits in alternatives
            for corner in (*corners, *-corners, 0 * reach)
            for scale in (1.0, _FAR)
        )
    if most > _LARGEST_M:
        raise InputError(
            f"--domain-form: this book needs virtual blocks of {most:.3g} MW, and above "
            f"{_LARGEST_M:.0e} their rounding is not small. Use the form direct, or lower the "
            "largest quantities and capacities."
        )
    return float(np.ceil(1.1 * most + 10))


@dataclass(frozen=True, eq=False)
class _Lifted(DerivedLimits):
    """Rows whose margins grow by `lift @` the positions of the virtual zones."""

    lift: Floats

    def near(self, injection: MW) -> tuple[Index, MW]:
        real, virtual = np.split(injection, [-len(self.lift)])
        keys, excess = self.limits.near(real)
        excess = excess - self.lift @ virtual
        return keys[excess > -TIGHT_MW], excess[excess > -TIGHT_MW]

    def factors(self, keys: Index) -> Floats:
        return np.hstack([self.limits.factors(keys), np.tile(-self.lift, (len(keys), 1))])


class _Union:
    """The rows of all alternatives as one domain, written out if each of them is."""

    def __init__(self, periods: list[list[Limits]], lifts: Floats) -> None:
        self._count = len(lifts)
        self._limits: list[Limits] = []
        self._keys: dict[int, Index] = {}
        for period, alternatives in enumerate(periods):
            stack = Stacked(list(map(_Lifted, alternatives, lifts)))
            listed = [np.arange(len(a.ram)) for a in alternatives if isinstance(a, DomainRows)]
            if len(listed) < self._count:
                self._limits.append(stack)
                continue
            self._keys[period] = keys = stack.joined(listed)
            names = partial(_names, stack, keys)
            self._limits.append(DomainRows(stack.factors(keys), stack.bounds(keys), names))

    def at(self, period: int) -> Limits:
        return self._limits[period]

    def own_keys(self, period: Index, key: Index) -> Index:
        """The keys that rows have in their own alternatives."""
        stacked = key.copy()
        for written_out, keys in self._keys.items():
            stacked[period == written_out] = keys[key[period == written_out]]
        return stacked // self._count


def _names(stack: Stacked, keys: Index, rows: Index) -> list[str]:
    return stack.names(keys[rows])
