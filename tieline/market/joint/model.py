"""A book as one linear programme, in which every order may be accepted in part.

It minimises the loss of welfare, counted as if each period were an hour. The dual of a zone's
balance is its price. A domain's rows are not here: they are added as they come to matter.
"""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, group_rows, sum_by
from tieline.market.book import Book
from tieline.market.network import Borders
from tieline.market.orders import NONE, Acceptance
from tieline.solver.linear import Builder
from tieline.solver.pool import Pool


class Model:
    """Attributes of the type `Index` hold numbers of columns or rows.

    A slot is one alternative in one period, numbered period by period; with one domain it is the
    period. The price limits do not hold in the last `virtual` zones.
    """

    def __init__(self, book: Book, virtual: int = 0) -> None:
        self.book, self.virtual, self._lp = book, virtual, Builder()
        self.width = max(len(book.coupling.alternatives), 1)  # slots in a period
        self._period = np.arange(book.periods).repeat(self.width)
        self.shape = book.periods, len(book.coupling.zones)
        self.balance = self._lp.rows(0.0, np.zeros(self.shape))
        self._steps()
        self._blocks()
        self._complex_orders()
        self._stores()
        self._borders()
        self._regions()
        self._position_limits()
        self.linear = self._lp.build()

    def acceptance(self, x: Floats) -> Acceptance:
        accepted = self._pool.split(x[self.step], self.book.orders.steps.quantity)
        return Acceptance(accepted, x[self.ratio], x[self.active] > 0.5, x[self.store])

    def chosen(self, x: Floats) -> Index:
        """Each period's alternative, or 0 where there is one domain."""
        if not self.pick.size:
            return np.zeros(self.book.periods, dtype=np.intp)
        return x[self.pick].argmax(axis=1)

    def _steps(self) -> None:
        """Steps that differ only in name and quantity share a column."""
        every = self.book.orders.steps
        keys = "period", "zone", "side", "price", "rise", "length", "complex_order"
        self._pool = pool = Pool(*(getattr(every, key) for key in keys))
        self.steps = steps = replace(every.take(pool.first), quantity=pool.total(every.quantity))
        self.step = self._lp.columns(0.0, steps.quantity, steps.side * steps.price * steps.length)
        step, period = steps.spans()
        self._lp.put(self.balance[period, steps.zone[step]], self.step[step], steps.side[step])

    def _blocks(self) -> None:
        lp, blocks, family = self._lp, self.book.orders.blocks, self.book.orders.parents
        self.profile: MW = blocks.quantity.reshape(len(blocks), self.book.periods)
        self.ratio = ratio = lp.columns(0.0, 1.0, blocks.side * blocks.price * self.profile.sum(1))
        lp.put(self.balance.T[blocks.zone], ratio[:, None], self.profile * blocks.side[:, None])

        linked = lp.rows(-np.inf, np.zeros(len(family)))
        lp.put(linked, [ratio[family.child], ratio[family.parent]], [[1.0], [-1.0]])
        first = np.flatnonzero(blocks.loop > np.arange(len(blocks)))
        looped = lp.rows(0.0, np.zeros(len(first)))
        lp.put(looped, [ratio[first], ratio[blocks.loop[first]]], [[1.0], [-1.0]])
        grouped = blocks.exclusive_group != NONE
        groups, group = np.unique(blocks.exclusive_group[grouped], return_inverse=True)
        lp.put(lp.rows(-np.inf, np.ones(len(groups)))[group], ratio[grouped])

    def _complex_orders(self) -> None:
        lp, steps, orders = self._lp, self.steps, self.book.orders.complex_orders
        fixed_cost = orders.fixed_term * orders.scalable / self.book.hours
        self.active = active = lp.columns(~orders.is_conditional, 1.0, fixed_cost)
        owned = steps.complex_order != NONE
        kept = self._kept_by_stop()
        conditional = np.append(orders.is_conditional, False)[steps.complex_order]
        self.gated: Index = np.flatnonzero(conditional & ~kept)  # positions among `steps`
        self.gate = lp.rows(-np.inf, np.zeros(len(self.gated)))
        lp.put(self.gate, self.step[self.gated])
        lp.put(self.gate, active[steps.complex_order[self.gated]], -steps.quantity[self.gated])

        step, period = steps.spans()
        step, period = step[owned[step]], period[owned[step]]
        owner, shape = steps.complex_order[step], (len(orders), self.book.periods)
        stop = np.zeros(shape)
        np.add.at(stop, (owner, period), steps.quantity[step] * kept[step])

        def limit(if_active: MW, if_not: MW, *terms: tuple[int, float]) -> None:
            """Rows on the order's power. A term is a lag in periods and a sign."""
            applies = np.isfinite(if_active)
            row = np.full((shape[0], shape[1] + 1), NONE)
            row[:, :-1][applies] = rows = lp.rows(-np.inf, if_not[applies])
            lp.put(rows, active[np.nonzero(applies)[0]], if_not[applies] - if_active[applies])
            for lag, sign in terms:
                at = row[owner, period + lag]
                lp.put(at[at != NONE], self.step[step[at != NONE]], sign)

        least, later = orders.min_power.reshape(shape), np.arange(shape[1]) > 0
        limit(np.where(least > 0, -least, np.inf), np.zeros(shape), (0, -1.0))
        limit(np.where(later, orders.ramp_up[:, None], np.inf), stop, (0, 1.0), (1, -1.0))
        before = np.roll(stop, 1, axis=1)
        limit(np.where(later, orders.ramp_down[:, None], np.inf), before, (0, -1.0), (1, 1.0))

    def _kept_by_stop(self) -> Mask:
        """In each period of an order's scheduled stop, its best-priced steps."""
        steps, orders = self.steps, self.book.orders.complex_orders
        stop = np.append(orders.stop_periods, 0)[steps.complex_order]
        rows = np.flatnonzero((steps.period < stop) & (steps.quantity > 0))
        first, cell = group_rows(steps.complex_order[rows], steps.period[rows])
        asked, best = (steps.side * steps.price)[rows], np.full(len(first), np.inf)
        np.minimum.at(best, cell, asked)
        return np.isin(np.arange(len(steps)), rows[asked == best[cell]])

    def _stores(self) -> None:
        lp, stores, hours = self._lp, self.book.orders.stores, self.book.hours
        sell = stores.sell_mw.reshape(len(stores), self.book.periods)
        sold = lp.columns(0.0, sell, stores.price[:, None])
        bought = lp.columns(0.0, stores.buy_mw.reshape(sell.shape), stores.charge_price[:, None])
        self.store = np.stack([sold, bought], axis=1)
        lp.put(self.balance.T[stores.zone, None], self.store, [[1.0], [-1.0]])
        carried, least = np.zeros((2, *sell.shape))
        carried[:, 0], least[:, -1] = stores.initial_mwh, stores.refilled_mwh
        level, rows = lp.columns(least, stores.energy_mwh[:, None]), lp.rows(carried, carried)
        lp.put(rows, level)
        lp.put(rows[:, 1:], level[:, :-1], -1.0)
        lp.put(rows, sold, hours / stores.discharge_efficiency[:, None])
        lp.put(rows, bought, -hours * stores.charge_efficiency[:, None])

    def _borders(self) -> None:
        lp, borders = self._lp, self.book.coupling.borders
        capacity = borders.capacity.reshape(len(borders), self.book.periods).T
        back = borders.opposites()
        paired = back != NONE
        forced = np.where(paired, -capacity[:, back], 0.0).clip(0)
        self.flow = flow = lp.columns(forced, capacity.clip(0), borders.tariff)
        self._exports(self.balance, borders, flow, -1.0)

        # A line with losses that is open both ways could burn energy; the search forbids that.
        there = np.flatnonzero(back > np.arange(len(borders)))
        lossy = (borders.loss[there] > 0) | (borders.loss[back[there]] > 0)
        period, line = np.nonzero(lossy & (capacity[:, there] > 0) & (capacity[:, back[there]] > 0))
        self.two_way = np.array([flow[period, there[line]], flow[period, back[there[line]]]])

        ramp = np.where(paired, np.minimum(borders.ramp, borders.ramp[back]), borders.ramp)
        initial = np.where(
            np.isnan(borders.initial) & paired, -borders.initial[back], borders.initial
        )
        lead = np.flatnonzero(np.isfinite(ramp) & ~(paired & (back < np.arange(len(borders)))))
        before, most = np.zeros((len(flow), len(lead))), np.tile(ramp[lead], (len(flow), 1))
        before[0] = np.nan_to_num(initial[lead])
        most[0, np.isnan(initial[lead])] = np.inf
        self.ramping = rows = lp.rows(before - most, before + most)
        for border, sign in ((lead, 1.0), (back[lead], -1.0 * paired[lead])):
            lp.put(rows, flow[:, border], sign)
            lp.put(rows[1:], flow[:-1, border], -sign)

    def _regions(self) -> None:
        """A position is a part `inside` the domain's `share`, plus long-term exchanges."""
        lp, coupling, periods = self._lp, self.book.coupling, self.book.periods
        reach = np.where(np.bincount(coupling.region)[coupling.region] > 1, np.inf, 0.0)
        self.inside = lp.columns(-reach, np.tile(reach, (len(self._period), 1)))
        lp.put(self.balance[self._period], self.inside, -1.0)
        regions = lp.rows(0.0, np.zeros((len(self._period), coupling.region.max() + 1)))
        lp.put(regions[:, coupling.region], self.inside)

        rights = coupling.lta.capacity.reshape(len(coupling.lta), periods).T.clip(0)
        self._shares(rights.sum(axis=1) > 0)
        self.long_term = lp.columns(0.0, rights)
        self._exports(self.balance, coupling.lta, self.long_term, -1.0)
        rest = lp.rows(-np.inf, rights)
        lp.put(rest, self.long_term)
        lp.put(rest[self._period], self.share[:, None], rights[self._period])

    def _shares(self, has_rights: Mask) -> None:
        """Alternatives are relaxed to their convex hull: each has a share, up to its `pick`."""
        lp, coupling = self._lp, self.book.coupling
        if not coupling.alternatives:
            self.share, self.pick = lp.columns(~has_rights, 1.0), np.zeros((0, 1), dtype=np.intp)
            return
        self.share = lp.columns(0.0, np.ones(len(self._period)))
        self.pick = lp.columns(0.0, 1.0, coupling.costs.T / self.book.hours)
        lp.put(lp.rows(1.0, np.ones(self.book.periods))[:, None], self.pick)
        within = lp.rows(np.where(has_rights, -np.inf, 0.0)[self._period], 0.0)
        lp.put(within, [self.share, self.pick.ravel()], [[1.0], [-1.0]])

    def _position_limits(self) -> None:
        coupling = self.book.coupling
        self.position_limit = np.zeros((0, 0), dtype=np.intp)
        if coupling.position_limits is not None:
            self.position_limit = rows = self._lp.rows(*coupling.position_limits)
            self._lp.put(rows[self._period], self.inside)
            self._exports(rows, coupling.borders, self.flow, 1.0)
            self._exports(rows, coupling.lta, self.long_term, 1.0)

    def _exports(self, rows: Index, borders: Borders, flow: Index, sign: float) -> None:
        self._lp.put(rows[:, borders.from_zone], flow, sign)
        self._lp.put(rows[:, borders.to_zone], flow, -sign * (1 - borders.loss))

    def energies(self) -> Floats:
        """The size of each block, then of each complex order, in MW times periods."""
        steps, count = self.steps, len(self.active)
        offered = sum_by(steps.quantity * steps.length, steps.complex_order + 1, count + 1)
        return np.concatenate([self.profile.sum(axis=1), offered[1:]])
