"""Chance-constrained clearing (Weinhold and Mieth, section III-B), solved by cutting planes.

Each zone's balance has an error of known covariance. Responsive sellers make up for their region's
sum by participation factors, which the clearing chooses. With probability 1 - risk each seller
stays within its offer, and each row of the domain within its margin.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import special

from tieline.arrays import MW, Floats, Index, Mask, Prices, membership, sum_by
from tieline.errors import InputError, SolverError
from tieline.market.auction import Auction
from tieline.market.book import BindingRows, Book, Clearing
from tieline.market.network import Domain
from tieline.market.orders import Acceptance, Orders, Steps
from tieline.market.pricing import TRACE_MW, cut_to_limits
from tieline.solver import highs
from tieline.solver.fallback import Fallback
from tieline.solver.limits import Limits, Tightened
from tieline.solver.linear import Builder
from tieline.solver.period.programme import TIED_PRICE, worst_of_families
from tieline.solver.pool import Pool

_CUT_MW = 2e-7  # how far a cone may be passed
_ROUNDS = 1000
_BACKING_OFF = (1.0, 0.75, 0.5, 0.25)  # of the quantile, where nothing meets the risk level

Cones = dict[tuple[int, bytes], "_Cone | None"]  # by period and covariance; None has no solution


def quantile(level: float, distribution: str, degrees_of_freedom: float) -> float:
    """The standard deviations that an error exceeds with a probability of at most `level`."""
    if distribution == "robust":
        return float(np.sqrt((1 - level) / level))
    if distribution == "student-t":
        nu = degrees_of_freedom
        return float(special.stdtrit(nu, 1 - level) * np.sqrt((nu - 2) / nu))
    return float(special.ndtri(1 - level))


class UnitErrors(Protocol):
    of_units: MW  # (periods, units): the standard deviation of what each has available

    def covariance(self, of_units: MW) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Risk:
    covariance: Floats  # (periods, zones, zones), in MW²
    quantile: float
    errors: UnitErrors | None = None  # where the covariance is known unit by unit


@dataclass(frozen=True, eq=False)
class Cover:
    """What the auction set aside for errors. A row's FRM is the length of `ptdf @ spread`."""

    spread: MW  # (periods, zones, zones)
    prices: Prices  # (periods, zones), per MW of reserve and hour

    def frm(self, period: int, ptdf: Floats) -> MW:
        return np.linalg.norm(ptdf @ self.spread[period], axis=1)


def clear_at_risk(
    auction: Auction, book: Book, responsive: Mask, risk: Risk, known: Cones | None = None
) -> tuple[Clearing, Cover, MW]:
    """The chance-constrained clearing, its cover, and the reserve that each step holds both ways.

    The cone programme gives reserves and prices. With the reserves fixed the book is an ordinary
    one, whose clearing settles ties by the usual rules. `known` keeps this book's programmes.
    """
    coupling, steps, zones = book.coupling, book.orders.steps, len(book.coupling.zones)
    if not auction.goes_hourly(book) or coupling.alternatives or coupling.domain is None:
        raise InputError(
            "risk.level: it needs plain step orders and one flow-based domain, and a strategy "
            "sent a block or a sloped step."
        )
    reserve, spread = np.zeros(len(steps)), np.zeros(risk.covariance.shape)
    solved, fallbacks, known = dict[int, _Cone](), list[Fallback](), {} if known is None else known
    for period in np.flatnonzero(risk.covariance.any(axis=(1, 2)) * risk.quantile).tolist():
        own = np.flatnonzero((steps.period == period) & (steps.quantity > 0))
        kept = 0.0
        for part in _BACKING_OFF:
            scaled = risk.covariance[period] * (part * risk.quantile) ** 2
            if (key := (period, scaled.tobytes())) not in known:
                trial = _Cone(book, period, steps.take(own), responsive[own], scaled)
                known[key] = trial if trial.solve() else None
            if cone := known[key]:
                solved[period], kept = cone, part
                reserve[own], spread[period] = cone.reserve, cone.spread
                break
        if kept < 1:
            detail = f"no result meets the risk level; margins and reserves were cut to {kept:.0%}"
            fallbacks.append(Fallback(period, "risk level missed", detail))

    held = np.flatnonzero(reserve > 0)
    firm = replace(steps.take(held), quantity=reserve[held])
    firm = replace(firm, price=np.full(len(held), book.rules.min_price - 1.0))
    free = replace(steps, quantity=(steps.quantity - 2 * reserve).clip(0))
    narrowed = replace(coupling, domain=_Narrowed(coupling.domain, spread))
    plain = auction.clear(replace(book, orders=Orders(Steps.join([free, firm])), coupling=narrowed))
    accepted = plain.acceptance.steps[: len(steps)].copy()
    accepted[held] += plain.acceptance.steps[len(steps) :]

    outcome, borders, rules = plain.outcome, coupling.borders, book.rules
    prices, worth = outcome.prices.copy(), outcome.border_prices.copy()
    binding = [outcome.binding.take(~np.isin(outcome.binding.period, list(solved)))]
    fallbacks += [
        own for own in outcome.fallbacks if own.period not in solved or own.kind != "price at limit"
    ]
    traded = np.isin(np.arange(zones), steps.zone)
    for period, cone in solved.items():
        limited = np.where(traded, cone.prices.clip(rules.min_price, rules.max_price), cone.prices)
        if (cut := np.abs(limited - cone.prices)).max() > 1e-6:
            worst = cut.argmax()
            fallbacks.append(cut_to_limits(period, coupling.zones[worst], cone.prices[worst]))
        prices[period] = limited + 0.0
        worth[period] = (limited[borders.to_zone] - limited[borders.from_zone]).round(9).clip(0)
        binding.append(cone.binding)
    rows = BindingRows.join(binding)
    rows = rows.take(np.argsort(rows.period, kind="stable"))
    outcome = replace(
        outcome, prices=prices, border_prices=worth, binding=rows, fallbacks=fallbacks
    )

    # Reserve is paid the most that a holder in its zone forgoes, so that none loses by it.
    forgone, cell = np.zeros(prices.shape), (steps.period[held], steps.zone[held])
    np.maximum.at(forgone, cell, np.abs(prices[cell] - steps.price[held]))
    welfare = -book.hours * float(np.sum(steps.side * steps.price * accepted))
    return (
        Clearing(Acceptance(accepted), outcome, welfare, welfare),
        Cover(spread, forgone),
        reserve,
    )


@dataclass(frozen=True, eq=False)
class _Narrowed:
    domain: Domain
    spread: MW

    def at(self, period: int) -> Limits:
        rows = self.domain.at(period)
        return Tightened(rows, self.spread[period]) if self.spread[period].any() else rows


class _Cone:
    """One period. `covariance` is already scaled by the quantile squared."""

    def __init__(
        self, book: Book, period: int, steps: Steps, responsive: Mask, covariance: Floats
    ) -> None:
        coupling, borders, lp = book.coupling, book.coupling.borders, Builder()
        self._period, self._limits, self._steps = period, coupling.limits(period), steps
        self._together = 1.0 * (coupling.region[:, None] == coupling.region)
        variances, axes = np.linalg.eigh(covariance)
        self._root = axes * np.sqrt(variances.clip(0))
        regions, zones = membership(coupling.region), len(coupling.zones)
        needed = np.linalg.norm(regions @ self._root, axis=1)  # each region's reserve

        self._pool = pool = Pool(steps.zone, steps.side, steps.price, responsive)
        levels, quantity = steps.take(pool.first), pool.total(steps.quantity)
        self._holders = holders = np.flatnonzero(responsive[pool.first])
        free = np.full(zones, np.inf)
        sold = lp.columns(0.0, quantity, levels.side * levels.price)
        self._held = lp.columns(0.0, quantity[holders] / 2, levels.price[holders])
        flow = lp.columns(0.0, borders.capacity.reshape(len(borders), book.periods)[:, period])
        self._position, self._factor = lp.columns(-free, free), lp.columns(0.0, free)

        self._balance = balance = lp.rows(0.0, np.zeros(zones))
        lp.put(balance[levels.zone], sold, levels.side)
        lp.put(balance[levels.zone[holders]], self._held)
        lp.put(balance[borders.to_zone], flow)
        lp.put(balance[borders.from_zone], flow, -1.0)
        lp.put(balance, self._position, -1.0)
        lp.put(lp.rows(0.0, np.zeros(len(regions)))[coupling.region], self._position)
        room = lp.rows(-np.inf, quantity[holders])
        lp.put(room, [sold[holders], self._held], [[1.0], [2.0]])
        reserve = lp.rows(0.0, np.zeros(zones))
        lp.put(reserve[levels.zone[holders]], self._held)
        lp.put(reserve, self._factor, -needed[coupling.region])
        lp.put(lp.rows(1.0, np.ones(len(regions)))[coupling.region], self._factor)
        linear = lp.build()
        self._model = linear.to_highs(presolve="off", primal_feasibility_tolerance=1e-8)
        self._first_cut, self._cut_keys = len(linear.top), list[Index]()

    def solve(self) -> bool:
        keys, ptdf, ram = np.zeros(0, dtype=np.intp), np.zeros((0, len(self._root))), np.zeros(0)
        for _ in range(_ROUNDS):
            if not highs.solve(self._model):
                return False
            self._x = x = np.array(self._model.getSolution().col_value)
            position, factor = x[self._position], x[self._factor]
            self.spread = self._root - factor[:, None] * (self._together @ self._root)
            excess = ptdf @ position + np.linalg.norm(ptdf @ self.spread, axis=1) - ram
            if not (broken := excess > _CUT_MW).any():
                near, excess = Tightened(self._limits, self.spread).near(position)
                new = (excess > _CUT_MW) & ~np.isin(near, keys)
                if not new.any():
                    return True
                more = worst_of_families(near[new], excess[new], self._limits)[:20]
                broken = np.arange(len(keys) + len(more)) >= len(keys)
                keys, ram = np.append(keys, more), np.append(ram, self._limits.bounds(more))
                ptdf = np.vstack([ptdf, self._limits.factors(more)])
            self._cut(keys[broken], ptdf[broken], ram[broken])
        raise SolverError("the chance-constrained clearing did not converge")

    def _cut(self, keys: Index, ptdf: Floats, ram: MW) -> None:
        """Each row as it holds under the one error that is worst for it now."""
        felt = ptdf @ self.spread
        error = felt / np.linalg.norm(felt, axis=1, keepdims=True).clip(1e-12) @ self._root.T
        rows = np.zeros((len(keys), len(self._x)))
        rows[:, self._position], rows[:, self._factor] = ptdf, -ptdf * (error @ self._together)
        top = ram - np.sum(ptdf * error, axis=1)
        highs.add_rows(self._model, rows, np.full(len(keys), -np.inf), top)
        self._cut_keys.append(keys)

    @property
    def reserve(self) -> MW:
        held = np.zeros(len(self._pool))
        held[self._holders] = self._x[self._held]
        return self._pool.split(held * (held > TRACE_MW), self._steps.quantity)

    @property
    def prices(self) -> Prices:
        return np.array(self._model.getSolution().row_dual)[self._balance]

    @property
    def binding(self) -> BindingRows:
        duals = -np.array(self._model.getSolution().row_dual)[self._first_cut :]
        cuts = np.concatenate([np.zeros(0, dtype=np.intp), *self._cut_keys])
        keys, row = np.unique(cuts, return_inverse=True)
        shadow = sum_by(duals, row, len(keys))
        return BindingRows(np.full(len(keys), self._period), keys, shadow).take(shadow > TIED_PRICE)
