"""A horizon as one linear programme, which takes in limits and columns as they come to matter.

On a large grid it so holds a hundred of a period's millions of limits, and a few hundred of its
thousands of columns. It ends only when no limit is broken and no waiting column would gain.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Prices
from tieline.errors import SolverError
from tieline.solver import highs
from tieline.solver.highs import TIED_PRICE
from tieline.solver.horizon.columns import HeldColumns
from tieline.solver.horizon.start import Chosen, Start
from tieline.solver.horizon.statement import Horizon
from tieline.solver.horizon.watch import Watch
from tieline.solver.linear import Linear
from tieline.solver.period.programme import Solution, snap
from tieline.solver.tie_breaking.face import NEGLIGIBLE
from tieline.solver.tie_breaking.vertex import Rules, VertexFace

_NEAR_THE_MARGIN = 40  # columns in each period, at the start and in each round


class WholeProgramme:
    """`stated` is the horizon's `lp`. Columns go by their numbers there, and `x` is the optimum.

    The solver's rows are the periods' balances, the rows of `stated`, and the limits `added`.
    """

    def __init__(self, horizon: Horizon, stated: Linear, start: Start | None) -> None:
        self._horizon, self.stated, self._fixed = horizon, stated, horizon.fixed
        self.watch = Watch(list(horizon.limits), horizon.fixed.shape[1])
        self.added, self._factor_rows = Chosen.empty(), np.zeros(0, dtype=np.intp)
        waits, x = np.zeros(horizon.lower.shape, dtype=bool), horizon.lower
        if start:
            rows = self.watch.rows_of(start.limits)
            reduced = self._reduced(start.balance_prices, start.limits, rows, start.shadow_prices)
            waits, x = _far_from_the_margin(horizon, reduced, start), start.x
        self._held = held = HeldColumns(horizon, stated, waits, x)
        self._kept, tying, bottom, top = held.tying_rows()
        right = self._left_of(horizon.required)
        matrix = sparse.vstack([self._balance_rows(), tying], format="csr")
        bottom, top = np.append(right, bottom), np.append(right, top)
        self._lp = Linear(held.cost, held.lower, held.upper, matrix, bottom, top)
        self._first_limit, self._tying = len(top), tying
        self._solver = self._lp.to_highs(
            presolve="off",
            primal_feasibility_tolerance=1e-8,
            dual_feasibility_tolerance=1e-8,
            simplex_dual_edge_weight_strategy=1,  # Devex: exact weights cost more than they save
        )
        if start:
            self._add_limits(start.limits)
            self._set_basis(start, reduced)
        self.x, self.cost = np.zeros(0), np.inf

    def in_full(self) -> Linear:
        """What the solver holds, once it holds every column."""
        self._hold(np.flatnonzero(self._held.waiting))
        return replace(self._lp, matrix=highs.matrix_of(self._solver))

    def places(self, columns: Index) -> Index:
        """Those of some further columns in the solver, or -1 for one that is fixed."""
        return self._held.place[columns]

    def cost_within(
        self, columns: Index, lower: Floats, upper: Floats, most: float = np.inf
    ) -> float:
        """Solve with these new bounds. Infinite if there is no solution, and maybe if the cost is
        above `most`."""
        own = self.places(columns)
        own, lower, upper = own[own >= 0], lower[own >= 0], upper[own >= 0]
        new = (self._lp.lower[own] != lower) | (self._lp.upper[own] != upper)
        if new.any() or self.cost == np.inf:
            self._lp.lower[own], self._lp.upper[own] = lower, upper
            self._solver.changeColsBounds(int(new.sum()), own[new], lower[new], upper[new])
            self.solve(most=most)
        return self.cost

    def solve(self, pricing: bool = True, most: float = np.inf) -> bool:
        """False if there is no solution. Without `pricing`, waiting columns stay as they are."""
        self.cost, held = np.inf, self._held
        while True:
            if highs.costs_more(self._solver, most):
                self._raw = self._solver.getSolution()
                if not len(wanted := self._wanted(1e-8, every=True)):
                    return False
                self._hold(wanted)
                continue
            if not highs.solve(self._solver, has_run=most < np.inf):
                if not (pricing and held.waiting.any()):
                    return False
                self._hold(self._waiting_in_conflict())
                continue
            self._raw = self._solver.getSolution()
            self._point = np.array(self._raw.col_value)
            self.x = held.stated(self._point)
            injection, quick = self._injections(self.x), self.watch.is_slow
            wanted = self._wanted(1e-8) if pricing else np.zeros(0, dtype=np.intp)
            broken = self.watch.broken(injection, self.added, quick)
            if quick and not len(wanted) + len(broken):
                broken = self.watch.broken(injection, self.added)
            if not len(wanted) + len(broken):
                self.cost = self._solver.getObjectiveValue()
                return True
            self._hold(wanted)
            self._add_limits(broken)

    def solutions(self) -> tuple[list[Solution], Floats]:
        """Each period's prices, with only the limits that have one, and the duals of `stated`."""
        (prices, tying, shadow), added = self._duals(), self.added
        x, injection, solutions = self._of_periods(self.x), self._injections(self.x), []
        for period in range(len(x)):
            own = np.flatnonzero((added.period == period) & (shadow > TIED_PRICE))
            own = own[np.argsort(added.key[own])]
            priced = prices[period], added.key[own], shadow[own]
            solutions.append(Solution(x[period], injection[period], *priced, []))
        worth = np.zeros(len(self.stated.top))
        worth[self._kept] = tying
        return solutions, worth

    def moved(self, solutions: list[Solution], x: Floats) -> list[Solution]:
        """With the same prices at an equally good point `x`, and with all that is tight there."""
        return self.watch.moved(solutions, self._of_periods(x), self._injections(x))

    @contextmanager
    def shifted(self, fixed: MW, required: MW) -> Iterator[None]:
        """In here it is solved with these added in each period, if it has a solution then."""
        horizon = self._horizon
        self._set_sides(horizon.fixed + fixed, horizon.required + required)
        if not self.solve():
            self._set_sides(horizon.fixed, horizon.required)
            self._solve_again()
        yield
        self._set_sides(horizon.fixed, horizon.required)
        self._solve_again()

    def allow_zero_in_conflict(self) -> list[tuple[int, list[str]]]:
        """After a solve without a solution: raise negative bounds where they are at fault."""
        _, found, ray = self._solver.getDualRay()
        at_fault = self.added.take(np.abs(ray[self._first_limit :]) > 1e-9) if found else self.added
        raised = []
        for period in np.unique(at_fault.period[self.watch.bounds(at_fault) < 0]).tolist():
            keys = np.sort(at_fault.key[at_fault.period == period])
            raised.append((period, self.watch.limits[period].names(keys)))
            self.watch.allow_zero(period)
        self._set_sides(self._horizon.fixed, self._horizon.required)
        return raised

    def settle_ties(self) -> tuple[Floats, Index]:
        """The optimum that the horizon's tie rule picks, and the periods in which it failed.

        The simplex method applies the linear rules, until one of another kind has something to do.
        """
        horizon, held = self._horizon, self._held
        if len(tied := self._wanted(-TIED_PRICE, every=True)):
            self._hold(tied)
            self._solve_again()
        rules, every = Rules(held), np.arange(horizon.periods)
        horizon.ties(every, rules)
        self._keep_optima()
        while (cost := rules.next_linear(self._lp.upper - self._lp.lower > NEGLIGIBLE)) is not None:
            self._solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            optimum = self.x
            with highs.primal_simplex(self._solver):  # which stays feasible
                if not self.solve(pricing=False):
                    return self._snapped(optimum), every
            self._keep_optima(cost)
        if not (self._lp.upper - self._lp.lower > NEGLIGIBLE)[
            held.origin < horizon.lower.size
        ].any():
            return self._snapped(self.x), every[:0]
        lp, offset = self._lp, held.base[held.origin]
        level, bounds = np.array(self._raw.row_value), (lp.lower + offset, lp.upper + offset)
        face = VertexFace(
            self._solver, self._point + offset, *bounds, lp.bottom - level, lp.top - level
        )
        while True:
            point, failed = face.settle(rules)
            x = held.stated(point - offset)
            if not len(new := self.watch.broken(self._injections(x), self.added)):
                periods = np.unique(held.origin[failed] // horizon.width)
                return self._snapped(x), periods[periods < horizon.periods]
            rows, top = self._limit_rows(new)
            face.add_rows(rows, top - rows @ self._point)

    def _snapped(self, x: Floats) -> Floats:
        return snap(x, self.stated.lower, self.stated.upper)

    def _solve_again(self) -> None:
        if not self.solve():
            raise SolverError("the optima of a horizon were lost to rounding")

    def _keep_optima(self, cost: Floats | None = None) -> None:
        """Narrow the programme to the points that are as good as the present one.

        Where each column is as cheap as its bounds allow, it stays, whatever the duals say.
        """
        old, raw = self._lp, self._raw
        duals = (np.array(own) for own in (raw.col_dual, raw.row_value, raw.row_dual))
        reduced, *of_rows = duals
        if cost is not None:
            best = np.where(cost > 0, old.lower, old.upper)
            if (np.abs(self._point - best)[cost != 0] < NEGLIGIBLE).all():
                reduced = np.abs(reduced) + (cost != 0)
        new = old.narrowed(self._point, reduced, *of_rows)
        self._lp = new = new.without_forced(self._point, self._tying, self._horizon.required.size)
        columns = np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))
        self._solver.changeColsBounds(len(columns), columns, new.lower[columns], new.upper[columns])
        rows = np.flatnonzero((new.bottom != old.bottom) | (new.top != old.top))
        self._solver.changeRowsBounds(len(rows), rows, new.bottom[rows], new.top[rows])

    def _of_periods(self, x: np.ndarray) -> np.ndarray:
        return x[: self._horizon.lower.size].reshape(self._horizon.lower.shape)

    def _injections(self, x: Floats) -> MW:
        return (self._horizon.injects @ self._of_periods(x).T).T + self._fixed

    def _duals(self) -> tuple[Prices, Floats, Prices]:
        """Of the balances (periods, balances), of the stated rows, and the shadow prices."""
        duals, required = np.array(self._raw.row_dual), self._horizon.required
        tying, limits = duals[required.size : self._first_limit], duals[self._first_limit :]
        return duals[: required.size].reshape(required.shape), tying, -limits

    def _reduced(self, prices: Prices, limits: Chosen, rows: Index, shadow: Prices) -> Prices:
        """(periods, columns): the reduced costs of the periods' columns, if they tied nothing."""
        horizon, factors = self._horizon, self.watch.factors
        weights = np.zeros((horizon.periods, len(factors)))
        np.add.at(weights, (limits.period, rows), shadow)
        congestion, layout = weights @ factors, horizon.layout
        own = horizon.cost - prices @ horizon.balance_rows
        return own + congestion[:, layout.into] - congestion[:, layout.out_of]

    def _wanted(self, least: float, every: bool = False) -> Index:
        """The waiting columns that would gain more than `least`: in each period the best few."""
        if not self._held.waiting.any():
            return np.zeros(0, dtype=np.intp)
        prices, _, shadow = self._duals()
        gains = self._held.gains(self._reduced(prices, self.added, self._factor_rows, shadow))
        wanted = self._of_periods(gains) > least
        if not every and wanted.sum(axis=1).max() > _NEAR_THE_MARGIN:
            wanted &= _among_least(-self._of_periods(gains), _NEAR_THE_MARGIN)
        return np.flatnonzero(wanted)

    def _waiting_in_conflict(self) -> Index:
        """After a solve without a solution: those of the periods at fault, or else all."""
        horizon, (_, found, ray) = self._horizon, self._solver.getDualRay()
        at_fault = np.zeros(horizon.periods, dtype=bool)
        if found:
            rows = np.abs(ray) > 1e-9
            at_fault = rows[: horizon.required.size].reshape(horizon.required.shape).any(axis=1)
            at_fault[self.added.period[rows[self._first_limit :]]] = True
        own = self._held.waiting & at_fault.repeat(horizon.width)
        return np.flatnonzero(own if own.any() else self._held.waiting)

    def _hold(self, columns: Index) -> None:
        """Give the solver some columns that were waiting."""
        if not len(columns):
            return
        first, lp = len(self._held.origin), self._lp
        more = self._held.hold(columns)
        limits = self._entries(self.added, self._factor_rows, first)
        between = sparse.csr_array((int(self._kept.sum()), limits.shape[1]))
        cells = sparse.vstack([self._balance_rows(first), between, limits], format="csr")[
            :, first:
        ].tocsc()
        self._solver.addCols(
            len(columns), *more, cells.nnz, cells.indptr[:-1], cells.indices, cells.data
        )
        cost, lower, upper = map(np.append, (lp.cost, lp.lower, lp.upper), more)
        self._lp = replace(lp, cost=cost, lower=lower, upper=upper)

    def _add_limits(self, new: Chosen) -> None:
        if len(new):
            (rows, top), lp = self._limit_rows(new), self._lp
            bottom = np.full(len(top), -np.inf)
            highs.add_rows(self._solver, rows, bottom, top)
            self._lp = replace(lp, bottom=np.append(lp.bottom, bottom), top=np.append(lp.top, top))

    def _limit_rows(self, new: Chosen) -> tuple[sparse.csr_array, MW]:
        """The rows of some limits with their bounds. From now on they count as added."""
        rows = self.watch.rows_of(new)
        self.added, self._factor_rows = (
            Chosen.join([self.added, new]),
            np.append(self._factor_rows, rows),
        )
        return self._entries(new, rows), self._room(new, rows)

    def _entries(self, limits: Chosen, rows: Index, first: int = 0) -> sparse.csr_array:
        """(limits, held columns), from the `first` column on."""
        (row, column, place), layout = self._held.pairs(limits.period, first), self._horizon.layout
        factors, own = self.watch.factors, rows[row]
        values = factors[own, layout.into[place]] - factors[own, layout.out_of[place]]
        felt = np.abs(values) > 1e-12
        cells = values[felt], column[felt], row[felt].searchsorted(np.arange(len(limits) + 1))
        return sparse.csr_array(cells, (len(limits), len(self._held.origin)))

    def _balance_rows(self, first: int = 0) -> sparse.csr_array:
        """(each period's balances, held columns), from the `first` column on."""
        (periods, count), origin = self._horizon.required.shape, self._held.origin
        column = first + np.flatnonzero(origin[first:] < self._horizon.lower.size)
        period, place = np.divmod(origin[column], self._horizon.width)
        balance, weight = (own[:, place] for own in self._horizon.balance_entries)
        counts = weight != 0
        cells = (period * count + balance)[counts], np.broadcast_to(column, weight.shape)[counts]
        return sparse.csr_array((weight[counts], cells), (periods * count, len(origin)))

    def _room(self, limits: Chosen, rows: Index) -> MW:
        """What their bounds leave for the held columns."""
        used = self.watch.factors[:, :-1] @ self._injections(self._held.base).T
        return self.watch.bounds(limits) - used[rows, limits.period]

    def _left_of(self, required: MW) -> MW:
        return (required - self._of_periods(self._held.base) @ self._horizon.balance_rows.T).ravel()

    def _set_sides(self, fixed: MW, required: MW) -> None:
        self._fixed, lp = fixed, self._lp
        lp.bottom[: required.size] = lp.top[: required.size] = self._left_of(required)
        lp.top[self._first_limit :] = self._room(self.added, self._factor_rows)
        self._solver.changeRowsBounds(len(lp.top), np.arange(len(lp.top)), lp.bottom, lp.top)

    def _set_basis(self, start: Start, reduced: Prices) -> None:
        """In each period what is off its bounds is basic, and then what has no reduced cost, as
        far as its balances and priced limits need. The stated rows are slack."""
        horizon, held = self._horizon, self._held
        x, lower, upper = start.x, horizon.lower, horizon.upper
        is_held = self._of_periods(held.place >= 0)
        rank = np.where((x > lower) & (x < upper), -1.0, np.abs(reduced))
        rank[:, horizon.resting] = np.inf
        rank = np.where(is_held & (rank <= TIED_PRICE) & ~np.isnan(x), rank, np.inf)
        needed = np.bincount(start.limits.period, minlength=len(x)) + horizon.required.shape[1]
        basic = _among_least(rank, needed) & np.isfinite(rank)
        status = np.where(basic, highs.BASIC, np.where(x >= upper, highs.AT_UPPER, highs.AT_LOWER))
        columns = held.of_periods(status).astype(np.intp) * (held.chord == 0)
        rows = np.full(len(self._lp.top), highs.AT_UPPER)
        rows[horizon.required.size : self._first_limit] = highs.BASIC
        highs.set_basis(self._solver, columns, rows)


def _far_from_the_margin(horizon: Horizon, reduced: Prices, start: Start) -> np.ndarray:
    distance = np.where(horizon.upper > horizon.lower, np.abs(reduced), np.inf)
    binding = np.bincount(start.limits.period, minlength=horizon.periods)
    at_bound = (start.x == horizon.lower) | (start.x == horizon.upper)
    return (
        at_bound & (distance > TIED_PRICE) & ~_among_least(distance, _NEAR_THE_MARGIN + 2 * binding)
    )


def _among_least(values: Floats, count: Index | int) -> np.ndarray:
    """In each row, the `count` least."""
    among, order = np.zeros(values.shape, dtype=bool), np.argsort(values, axis=1, kind="stable")
    np.put_along_axis(among, order, np.arange(values.shape[1]) < np.reshape(count, (-1, 1)), axis=1)
    return among
