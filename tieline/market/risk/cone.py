"""The cone programme of one period, or of all that orders tie together, by cutting planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, Prices, membership, sum_by
from tieline.errors import SolverError
from tieline.market.book import BindingRows, Book
from tieline.market.pricing import TRACE_MW
from tieline.market.risk.intertemporal import add_stores_and_blocks
from tieline.solver import highs
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import Limits, Tightened, ZeroAllowed
from tieline.solver.linear import Builder
from tieline.solver.period.programme import worst_of_families
from tieline.solver.pool import Pool

_CUT_MW = 2e-7  # how far a cone may be passed
_ROUNDS = 1000


@dataclass(frozen=True, eq=False)
class Requirement:
    """The errors that one period must withstand."""

    period: int
    covariance: Floats  # scaled by the quantile squared
    is_raised: bool = False  # whether the domain's negative margins count as zero

    @property
    def key(self) -> tuple[int, bytes, bool]:
        return self.period, self.covariance.tobytes(), self.is_raised


@dataclass(frozen=True, eq=False)
class Optimum:
    """One period of a solved programme."""

    period: int
    limits: Limits  # before the further FRM
    steps: Index  # the period's own, among those of the book
    reserve: MW  # of each of those
    position: MW
    spread: MW
    prices: Prices
    binding: BindingRows


def solve_cone(
    book: Book, responsive: Mask, requirements: Sequence[Requirement], tied: bool
) -> list[Optimum] | None:
    """An optimum for each requirement, or None. If `tied`, stores and blocks take part."""
    lp = Builder()
    balances = add_stores_and_blocks(lp, book) if tied else None
    periods = [_Period(lp, book, responsive, own, balances) for own in requirements]
    linear = lp.build()
    model = linear.to_highs(presolve="off", primal_feasibility_tolerance=1e-8)
    rows = len(linear.top)
    for _ in range(_ROUNDS):
        if not _solve(model):
            return None
        solution, cuts = model.getSolution(), []
        x = np.array(solution.col_value)
        for period in periods:
            if cut := period.cut(x, rows):
                cuts.append(cut)
                rows += len(cut[-1])
        if not cuts:
            duals = np.array(solution.row_dual)
            return [period.optimum(x, duals) for period in periods]
        values, columns, top = map(np.concatenate, zip(*cuts, strict=True))
        kept = np.abs(values) > 1e-12
        parts = values[kept], columns[kept], np.append(0, kept.sum(axis=1).cumsum())
        matrix = sparse.csr_array(parts, shape=(len(top), len(x)))
        highs.add_rows(model, matrix, np.full(len(top), -np.inf), top)
    raise SolverError("the chance-constrained clearing did not converge")


def _solve(model: highspy.Highs) -> bool:
    """Cuts that are nearly parallel can defeat the simplex method; the interior one then tries."""
    try:
        return highs.solve(model)
    except SolverError:
        model.setOptionValue("solver", "ipm")
        is_solved = highs.solve(model)
        model.setOptionValue("solver", "choose")
        return is_solved


class _Period:
    """One period's steps, reserves and network in a programme, and the cuts of its cones.

    It joins the `balances` of stores and blocks, if there are any.
    """

    def __init__(
        self, lp: Builder, book: Book, responsive: Mask, must: Requirement, balances: Index | None
    ) -> None:
        coupling, borders, period = book.coupling, book.coupling.borders, must.period
        limits, every = coupling.limits(period), book.orders.steps
        self._period, self._limits = period, ZeroAllowed(limits) if must.is_raised else limits
        self._own = own = np.flatnonzero((every.period == period) & (every.quantity > 0))
        steps, responsive = every.take(own), responsive[own]
        self._quantity = steps.quantity
        self._together = 1.0 * (coupling.region[:, None] == coupling.region)
        variances, axes = np.linalg.eigh(must.covariance)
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

        balance = lp.rows(0.0, np.zeros(zones)) if balances is None else balances[period]
        self._balance = balance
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

        self._keys, self._ram = np.zeros(0, dtype=np.intp), np.zeros(0)  # the rows that matter
        self._ptdf = np.zeros((0, zones))
        self._cut_keys = self._cut_rows = self._keys
        self._secure = np.full(2 * zones, np.nan)  # the last point that broke no row

    def cut(self, x: Floats, first_row: int) -> tuple[Floats, Index, MW] | None:
        """Each row that `x` breaks, as it holds under the one error that is worst for it now.

        Returns their coefficients, columns and bounds. They are to be numbered from `first_row`.
        """
        columns = np.append(self._position, self._factor)
        if np.abs(x[columns] - self._secure).max() < 1e-13:
            return None
        spread = self._spread(x)
        if not (broken := self._broken(x[self._position], spread)).any():
            self._secure = x[columns]
            return None
        ptdf = self._ptdf[broken]
        self._cut_keys = np.append(self._cut_keys, self._keys[broken])
        self._cut_rows = np.append(self._cut_rows, first_row + np.arange(len(ptdf)))
        felt = ptdf @ spread
        error = felt / np.linalg.norm(felt, axis=1, keepdims=True).clip(1e-12) @ self._root.T
        values = np.hstack([ptdf, -ptdf * (error @ self._together)])
        top = self._ram[broken] - np.sum(ptdf * error, axis=1)
        return values, np.broadcast_to(columns, values.shape), top

    def optimum(self, x: Floats, duals: Floats) -> Optimum:
        held = np.zeros(len(self._pool))
        held[self._holders] = x[self._held]
        reserve = self._pool.split(held * (held > TRACE_MW), self._quantity)
        keys, row = np.unique(self._cut_keys, return_inverse=True)
        shadow = sum_by(-duals[self._cut_rows], row, len(keys))
        rows = BindingRows(np.full(len(keys), self._period), keys, shadow).take(shadow > TIED_PRICE)
        found = reserve, x[self._position], self._spread(x), duals[self._balance], rows
        return Optimum(self._period, self._limits, self._own, *found)

    def _spread(self, x: Floats) -> MW:
        return self._root - x[self._factor, None] * (self._together @ self._root)

    def _broken(self, position: MW, spread: MW) -> Mask:
        """Among the rows that matter. If those all hold, the worst of the rest join them."""
        ptdf, limits, known = self._ptdf, self._limits, len(self._keys)
        excess = ptdf @ position + np.linalg.norm(ptdf @ spread, axis=1) - self._ram
        if (broken := excess > _CUT_MW).any():
            return broken
        near, excess = Tightened(limits, spread).near(position)
        if (new := (excess > _CUT_MW) & ~np.isin(near, self._keys)).any():
            more = worst_of_families(near[new], excess[new], limits)[:20]
            self._keys = np.append(self._keys, more)
            self._ram = np.append(self._ram, limits.bounds(more))
            self._ptdf = np.vstack([ptdf, limits.factors(more)])
        return np.arange(len(self._keys)) >= known
