"""The prices that support an acceptance.

They are the duals at which nothing that can move would gain by moving, at which no accepted block
or complex order loses, and which lie within the price limits.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index, Mask, Prices
from tieline.market.book import BindingRows
from tieline.market.joint.losses import add_losses
from tieline.market.joint.relaxation import Point, Relaxation
from tieline.market.joint.switches import TRACE, State
from tieline.market.orders import SELL
from tieline.market.pricing import TRACE_MW
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import TIGHT_MW
from tieline.solver.linear import Builder
from tieline.solver.tie_breaking.sparse_face import SparseFace

_OVERSHOOT_COST = 1e6  # so that a price passes a limit only if the network needs it to


@dataclass(frozen=True, eq=False)
class Pricing:
    prices: Prices  # (periods, zones), not yet cut to the limits
    border_prices: Prices
    binding: BindingRows
    unresolved: Index  # periods in which the tie rule failed


class Support:
    """`may_overshoot` marks the periods whose prices may pass the limits, and are then cut to them.

    With `at_the_money`, a block accepted above its minimum but not fully must set the price.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        state: State,
        point: Point,
        may_overshoot: Mask,
        at_the_money: bool = False,
    ) -> None:
        self._relaxation, self._model = relaxation, relaxation.model
        model, switches = relaxation.model, relaxation.switches
        self._x = x = point.x.copy()
        x[switches.order] *= x[switches.order] > TRACE
        self._domain = relaxation.tight(x)
        self._primal = relaxation.fixed(state, x, self._domain)
        ratio = x[model.ratio]
        between = (
            at_the_money & (ratio > switches.least[: len(ratio)] + TRACE) & (ratio < 1 - TRACE)
        )
        held = model.ratio[~between]
        self._primal.lower[held] = self._primal.upper[held] = x[held]
        self._lp, self._may_overshoot = Builder(), may_overshoot
        self._duals(point)
        self._loss = add_losses(self._lp, model, x, self._price)
        self._price_limits()
        self._programme = self._lp.build()
        self._best = self._programme.solve(presolve="off")

    @property
    def overshoots(self) -> Mask:
        """The periods whose prices must pass a limit."""
        if self._best is None:
            return np.zeros(len(self._overshoot), dtype=bool)
        return self._best[self._overshoot] > 1e-6

    def blame(self) -> Floats | None:
        """None if there are such prices. Otherwise each order's part in that, which may be 0."""
        switches = self._relaxation.switches
        energy = switches.size[: switches.count] * self._x[switches.order]
        if self._best is None:
            return np.zeros(switches.count)
        if (self.overshoots & ~self._may_overshoot).any():
            in_trouble = self._model.profile @ (self.overshoots & ~self._may_overshoot)
            return energy * np.append(in_trouble > 0, np.ones(len(energy) - len(in_trouble)))
        loss = self._losses_when_cut() if self.overshoots.any() else self._best[self._loss]
        loss = np.pad(loss, (0, len(switches.picks)))
        loss = loss * (loss > 1e-7 * (1 + energy))
        return loss if loss.any() else None

    def choose(self) -> Pricing:
        """Nearest to the middle of each range; then the least shadow prices and spreads."""
        assert self._best is not None
        best, price, borders = self._best, self._price, self._model.book.coupling.borders
        held = np.concatenate([self._loss, self._overshoot])
        lower, upper = self._programme.lower.copy(), self._programme.upper.copy()
        lower[held] = upper[held] = best[held]
        face = SparseFace(replace(self._programme, lower=lower, upper=upper), best)

        def only(columns: Index, values: Floats | Mask | float = 1.0) -> Floats:
            full = np.zeros(len(best) + 1)  # a row without a dual has the number -1
            full[columns] = values
            return full[:-1]

        middle, traded = self._middle()
        shadow = self._dual[len(self._model.linear.top) :]
        each = sparse.eye_array(len(best), format="csr")
        spread = each[price[:, borders.to_zone].ravel()] - each[price[:, borders.from_zone].ravel()]
        face.approach(only(price, traded), only(price, middle))
        face.approach(only(shadow))
        face.fit(spread, np.zeros(spread.shape[0]))
        face.approach(only(price), only(price, middle))
        face.approach(only(self._dual[np.append(self._model.ramping, self._model.position_limit)]))
        chosen, failed = face.settle()

        duals = np.where(self._dual >= 0, chosen[self._dual], 0.0)
        worth = (duals @ self._primal.matrix - self._primal.cost)[self._model.flow].round(9)
        shadow_price = -duals[len(self._model.linear.top) :]
        binding = BindingRows(
            self._domain.slot // self._model.width, self._domain.key, shadow_price
        )
        is_open = (self._primal.upper == self._model.linear.upper)[self._model.flow]
        return Pricing(
            chosen[price].round(10) + 0.0,
            np.where((worth > TIED_PRICE) & is_open, worth, 0.0),
            binding.take(shadow_price > TIED_PRICE),
            np.flatnonzero(np.isin(price, failed).any(axis=1)),
        )

    def _duals(self, point: Point) -> None:
        """A column for each tight row, and a condition for each column that could move."""
        primal, model, mesh = self._primal, self._model, self._relaxation.mesh
        cost, slack = primal.cost.copy(), np.zeros(len(primal.cost))
        cost[mesh.column] = mesh.own_price(self._x)
        inside = np.minimum(primal.upper - self._x, self._x - primal.lower) > TRACE_MW
        slack[mesh.column] = 1.5 * mesh.tolerance * inside[mesh.column]
        burning = self._idle_lines(point)
        can_rise, can_fall = primal.upper - self._x > TRACE_MW, self._x - primal.lower > TRACE_MW
        most = np.where(can_rise, cost + slack, np.inf)
        least = np.where(can_fall, cost - slack, -np.inf)

        level = primal.matrix @ self._x
        at_top, at_bottom = primal.top - level < TIGHT_MW, level - primal.bottom < TIGHT_MW
        used = abs(primal.matrix) @ (can_rise | can_fall) > 0
        used[model.balance] = True
        tight = np.flatnonzero((at_top | at_bottom) & used)
        low, high = np.where(at_top[tight], -np.inf, 0.0), np.where(at_bottom[tight], np.inf, 0.0)

        # Most conditions are those of a step on one price, and so are bounds.
        conditions = primal.matrix[tight].T.tocsr()
        entries = np.diff(conditions.indptr) * (can_rise | can_fall)
        alone, entry = entries == 1, conditions.indptr[:-1][entries == 1]
        ends = np.sort([least[alone], most[alone]] / conditions.data[entry], axis=0)
        np.maximum.at(low, conditions.indices[entry], ends[0])
        np.minimum.at(high, conditions.indices[entry], ends[1])
        duals = self._lp.columns(low, np.where(low - high < 1e-5, np.maximum(low, high), high))
        several = entries > 1
        self._lp.put_matrix(
            self._lp.rows(least[several], most[several]), duals, conditions[several]
        )
        there, back = burning
        both_ways = self._lp.rows(cost[there] + cost[back] + 1e-6, np.inf)
        self._lp.put_matrix(both_ways, duals, conditions[there] + conditions[back])

        self._dual = np.full(len(level), -1)
        self._dual[tight] = duals
        self._price = self._dual[model.balance]
        self._range = low[self._price], high[self._price]

    def _idle_lines(self, point: Point) -> Index:
        """An idle line with losses may stay closed one way only if both ways at once would pay."""
        linear, two_way = self._model.linear, self._model.two_way
        pays = (point.duals[: len(linear.top)] @ linear.matrix - linear.cost)[two_way]
        idle = (self._x[two_way] <= TIGHT_MW).all(axis=0)
        burning = idle & (pays.sum(axis=0) > 1e-6)
        reopened = two_way[:, idle & ~burning]
        self._primal.upper[reopened] = linear.upper[reopened]
        return two_way[:, burning]

    def _price_limits(self) -> None:
        book, lp, (low, high) = self._model.book, self._lp, self._range
        self._overshoot = lp.columns(0.0, np.full(book.periods, np.inf), _OVERSHOOT_COST)
        self._limited = book.orders.offered(*self._model.shape) & (not book.rules.nodal)
        self._limited[:, self._model.shape[1] - self._model.virtual :] = False
        for sign, end, limit in ((1, high, book.rules.max_price), (-1, low, book.rules.min_price)):
            period, zone = np.nonzero(self._limited & (sign * end > sign * limit))
            rows = lp.rows(-np.inf, np.full(len(period), sign * limit))
            lp.put(rows, [self._price[period, zone], self._overshoot[period]], [[sign], [-1]])

    def cut(self, prices: Prices) -> Prices:
        rules = self._model.book.rules
        return np.where(self._limited, prices.clip(rules.min_price, rules.max_price), prices)

    def _losses_when_cut(self) -> Floats:
        lp, prices = Builder(), self.cut(self.choose().prices)
        loss = add_losses(lp, self._model, self._x, lp.columns(prices, prices))
        least = lp.build().solve()
        assert least is not None
        return least[loss]

    def _middle(self) -> tuple[Prices, Mask]:
        """Of the range that a zone's steps allow; longer steps narrow it where they can."""
        steps, rules = self._model.steps, self._model.book.rules
        (low, high), accepted = self._range, self._x[self._model.step]
        upper = self._primal.upper[self._model.step]
        taken, left = accepted > TRACE_MW, upper - accepted > TRACE_MW
        own = steps.price + steps.side * abs(steps.rise) * accepted / steps.quantity.clip(1e-12)
        step, period = steps.spans()
        wide = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
        for end, tighten, applies in (
            (wide[0], np.maximum, np.where(steps.side == SELL, taken, left)),
            (wide[1], np.minimum, np.where(steps.side == SELL, left, taken)),
        ):
            at = (applies & (steps.length > 1))[step]
            tighten.at(end, (period[at], steps.zone[step[at]]), own[step[at]])
        ends = np.clip(wide, low, np.maximum(low, high))
        middle = ends.clip(rules.min_price, rules.max_price).mean(axis=0)
        return middle, np.isfinite(ends).any(axis=0)
