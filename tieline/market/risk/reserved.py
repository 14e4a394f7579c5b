"""A book with its reserves and further FRM fixed, which makes it an ordinary one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tieline.arrays import MW, Index, Mask, Prices
from tieline.errors import SolverError
from tieline.market.auction import Auction
from tieline.market.book import BindingRows, Book, Clearing
from tieline.market.network import ListedDomain
from tieline.market.orders import Steps
from tieline.market.pricing import cut_to_limits
from tieline.market.risk.cone import Optimum
from tieline.solver.limits import Limits, Tightened

_CUT_PRICE = 1e-6  # a price that passes a limit by less is at it


class Reserved:
    """A step that holds reserve is split into a firm part of that size and a free part."""

    def __init__(self, book: Book, optima: Sequence[Optimum]) -> None:
        steps, zones = book.orders.steps, len(book.coupling.zones)
        self._book, self._optima = book, optima
        self.reserve, self.spread = np.zeros(len(steps)), np.zeros((book.periods, zones, zones))
        self._duals = np.zeros((book.periods, zones))
        self._solved = np.zeros(book.periods, dtype=bool)
        limits = [book.coupling.limits(period) for period in range(book.periods)]
        for own in optima:
            self.reserve[own.steps], self.spread[own.period] = own.reserve, own.spread
            self._duals[own.period], self._solved[own.period] = own.prices, True
            limits[own.period] = self._narrowed(own)

        self._held = np.flatnonzero(self.reserve > 0)
        firm = replace(steps.take(self._held), quantity=self.reserve[self._held])
        below_all = self._duals[firm.period, firm.zone].clip(max=book.rules.min_price) - 1.0
        self._firm = replace(firm, price=below_all)
        free = replace(steps, quantity=(steps.quantity - 2 * self.reserve).clip(0))
        orders = replace(book.orders, steps=Steps.join([free, self._firm]))
        coupling = replace(book.coupling, domain=ListedDomain(limits))
        self._ordinary = replace(book, orders=orders, coupling=coupling)

    def clear(self, auction: Auction) -> tuple[Clearing, Prices]:
        """The clearing with the optima's prices, and all prices before their cut to the limits.

        Where prices pass the limits, the auction would rather reject a block than cut them. The
        limits are then lifted for it, so that it finds the acceptance that those prices support.
        """
        ordinary, rules = self._ordinary, self._book.rules
        passes = np.abs(self._limited(self._duals) - self._duals)[self._solved] > _CUT_PRICE
        lifted = len(ordinary.orders.blocks) > 0 and bool(passes.any())
        plain = auction.clear(replace(ordinary, rules=replace(rules, nodal=rules.nodal or lifted)))
        prices = np.where(self._solved[:, None], self._duals, plain.outcome.prices)
        return self._priced(plain, prices, self._solved | lifted), prices

    def as_bid(self, done: Clearing) -> Clearing:
        """With each step whole again. With stores or blocks, the auditor must accept the prices."""
        from tieline.market.audit import audit  # late, as most runs need none

        book, steps = self._book, self._book.orders.steps
        is_audited = self._optima and not book.orders.are_plain_steps
        if is_audited and (violations := audit(self._ordinary, done)):
            found = "\n".join(map(str, violations[:10]))
            raise SolverError(f"the auditor refused the chance-constrained clearing:\n{found}")
        accepted, firm = np.split(done.acceptance.steps.copy(), [len(steps)])
        accepted[self._held] += firm
        undercut = steps.price[self._held] - self._firm.price
        welfare = done.welfare - book.hours * float(undercut @ firm)
        return Clearing(replace(done.acceptance, steps=accepted), done.outcome, welfare, welfare)

    def _narrowed(self, own: Optimum) -> Limits:
        if not self._book.orders.are_plain_steps:
            return _Admitting(own.limits, own.spread, own.position)
        return Tightened(own.limits, own.spread) if own.spread.any() else own.limits

    def _limited(self, prices: Prices) -> Prices:
        orders, rules = self._book.orders, self._book.rules
        zones = np.concatenate([orders.steps.zone, orders.blocks.zone, orders.stores.zone])
        traded = np.isin(np.arange(prices.shape[1]), zones)
        return np.where(traded, prices.clip(rules.min_price, rules.max_price), prices)

    def _priced(self, plain: Clearing, prices: Prices, anew: Mask) -> Clearing:
        """With `prices`, cut to the limits, in the periods that are priced `anew`."""
        outcome, coupling, borders = plain.outcome, self._book.coupling, self._book.coupling.borders
        limited = np.where(anew[:, None], self._limited(prices) + 0.0, prices)
        fallbacks = [
            own for own in outcome.fallbacks if own.kind != "price at limit" or not anew[own.period]
        ]
        cut = np.abs(limited - prices)
        for period in np.flatnonzero(cut.max(axis=1) > _CUT_PRICE).tolist():
            worst = cut[period].argmax()
            fallbacks.append(cut_to_limits(period, coupling.zones[worst], prices[period, worst]))
        spreads = (limited[:, borders.to_zone] - limited[:, borders.from_zone]).round(9).clip(0)
        worth = np.where(anew[:, None], spreads, outcome.border_prices)
        others = outcome.binding.take(~self._solved[outcome.binding.period])
        rows = BindingRows.join([others, *(own.binding for own in self._optima)])
        rows = rows.take(np.argsort(rows.period, kind="stable"))
        outcome = replace(
            outcome, prices=limited, border_prices=worth, binding=rows, fallbacks=fallbacks
        )
        return replace(plain, outcome=outcome)


@dataclass(frozen=True, eq=False)
class _Admitting(Tightened):
    """Tightened limits that `position` meets. Cutting planes leave it a trace beyond them, and
    the further FRM may leave room for no other."""

    position: MW
    _found: dict[bytes, tuple[Index, MW]] = field(default_factory=dict)

    def near(self, injection: MW) -> tuple[Index, MW]:
        """The joint clearing asks for every period whenever one moves, so answers are kept."""
        if (key := (injection.round(10) + 0.0).tobytes()) not in self._found:
            self._found[key] = super().near(injection)
        keys, excess = self._found[key]
        return keys.copy(), excess.copy()

    def bounds(self, keys: Index) -> MW:
        return np.maximum(super().bounds(keys), self.factors(keys) @ self.position)
