"""Offers of units with start costs, a minimum output and minimum times."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, share
from tieline.bidding.offers import Offer, UnitProspect
from tieline.bidding.self_schedule import SelfSchedule, runs
from tieline.bidding.steps import CostSteps, at_any_price, bands_between
from tieline.grid.costs import starts
from tieline.grid.state import least_output
from tieline.market.orders import NONE, SELL, Blocks, ComplexOrders, Orders, Parents

_OUTLOOKS = (0.75, 1.0, 1.25, 1.5, 2.0, 4.0)  # multiples of the price forecast


class Thermal:
    """A unit that can start and stop within an hour offers cost steps; the others `slow_offer`.

    In periods in which a unit must run, its minimum is offered at any price and the rest at cost.
    """

    def offer(self, day: UnitProspect) -> Offer:
        longest = np.maximum(day.units.min_up_h, day.units.min_down_h)
        quick, slow = np.flatnonzero(longest <= 1), np.flatnonzero(longest > 1)
        parts = [CostSteps().offer(day.take(quick)).among(quick)]
        if len(slow):
            plan = SelfSchedule(own := day.take(slow))
            bands, price, quantity, rise = bands_between(
                own, plan.forced, plan.most * (plan.forced > 0)
            )
            above = own.sell(price, quantity, bands.generator, rise)
            offers = at_any_price(own, plan.forced), above, self.slow_offer(plan)
            parts.append(Offer.join(offers).among(slow))
        return Offer.join(parts)

    def slow_offer(self, plan: SelfSchedule) -> Offer:
        """For the periods in which the units are free to run or not."""
        raise NotImplementedError


@dataclass
class _BlockList:
    day: UnitProspect
    rows: list[tuple[int, float, MW, float, int]] = field(default_factory=list)
    links: list[tuple[int, int]] = field(default_factory=list)

    def add(
        self,
        unit: int,
        cost: float,
        profile: MW,
        parent: int = NONE,
        min_ratio: float = 1.0,
        group: int = NONE,
    ) -> int:
        """A block that asks `cost` in all. Returns its number."""
        price = max(cost / (profile.sum() * self.day.hours), self.day.terms.rules.min_price)
        self.rows.append((unit, price, profile, min_ratio, group))
        if parent != NONE:
            self.links.append((len(self.rows) - 1, parent))
        return len(self.rows) - 1

    def offer(self) -> Offer:
        if not self.rows:
            return Offer(Orders())
        unit, price, profile, min_ratio, group = map(np.array, zip(*self.rows, strict=True))
        names = self.day.id[unit] + " #" + np.arange(len(unit)).astype(str)
        side = np.full(len(unit), SELL)
        blocks = Blocks(names, self.day.zone[unit], side, price, profile, min_ratio, group)
        family = Parents(*np.array(self.links, dtype=np.intp).reshape(-1, 2).T)
        return Offer(Orders(blocks=blocks, parents=family), block_item=unit)


class ExclusiveBlocks(Thermal):
    """A unit's best schedules for lower and higher prices, as blocks that exclude each other.

    Each comes also at full output, and may be scaled down as far as the unit's minimum allows.
    """

    def slow_offer(self, plan: SelfSchedule) -> Offer:
        day, blocks, seen = plan.day, _BlockList(plan.day), set()
        for outlook in _OUTLOOKS:
            prices = _raised(plan, outlook)
            on, stays_on = plan.commitment(prices)
            free = on & (plan.forced == 0)
            switches = (starts(on.astype(float), day.state) * free).sum(0) - (stays_on & free[-1])
            for output in (plan.output(prices) * free, plan.most * free):
                cost = (plan.hourly_cost(output) * free).sum(axis=0) * day.hours
                cost += day.units.start_cost * switches
                least = share(plan.least, output).max(axis=0)
                for unit, profile in enumerate(output.T):
                    if profile.any() and (key := (unit, profile.tobytes())) not in seen:
                        seen.add(key)
                        blocks.add(unit, cost[unit], profile, min_ratio=least[unit], group=unit)
        return blocks.offer()


class Families(Thermal):
    """For each run, a parent block with the start and the shortest run at minimum output.

    Each period before and after it is the child of its neighbour, so the auction picks the run's
    length. Output above the minimum is a child of its period's block, and may be taken in part.
    """

    def slow_offer(self, plan: SelfSchedule) -> Offer:
        day, blocks = plan.day, _BlockList(plan.day)
        (on, stays_on), gains = plan.commitment(day.forecast), plan.gains(day.forecast)
        costs = plan.hourly_cost(plan.least) * day.hours
        costs[-1] -= day.units.start_cost * stays_on
        bands, price, quantity, rise = bands_between(day, plan.least, plan.most)
        only = np.eye(len(on))
        for unit in range(len(day.id)):
            least, cost = plan.least[:, unit], costs[:, unit]
            block_of: dict[int, int] = {}
            for core, reach, start_cost in _cores(plan, unit, on[:, unit], gains[:, unit]):
                root = NONE
                if core:
                    root = blocks.add(
                        unit, cost[core].sum() + start_cost, least * only[core].sum(0)
                    )
                block_of |= dict.fromkeys(core, root)
                for chain in (range(core.stop, reach.stop), range(reach.start, core.start)[::-1]):
                    parent = root
                    for period in chain:
                        parent = blocks.add(unit, cost[period], least * only[period], parent)
                        block_of[period] = parent
            own = bands.generator == unit
            powers, means = quantity[:, own].tolist(), (price + rise / 2)[:, own].tolist()
            for period, parent in block_of.items():
                for power, mean in zip(powers[period], means[period], strict=True):
                    if power > 1e-6:
                        asked = mean * power * day.hours
                        blocks.add(unit, asked, power * only[period], parent, 0.0)
        return blocks.offer()


def _cores(
    plan: SelfSchedule, unit: int, on: Mask, gain: Floats
) -> list[tuple[range, range, float]]:
    """For each run: its parent's periods, the periods that it may reach, and its start's cost.

    A run that goes on from before has no parent. Runs stay the minimum down time apart.
    """
    free = ~plan.cannot[:, unit] & (plan.forced[:, unit] == 0)
    before = np.append(plan.day.state.may_be_running[unit], plan.forced[:-1, unit] > 0)
    known = np.append(~np.isnan(plan.day.state.output[unit]), np.ones(len(on) - 1, dtype=bool))
    rest, found = plan.min_down[unit], []
    for span in runs(free):
        planned = [range(span.start + r.start, span.start + r.stop) for r in runs(on[span])]
        goes_on = before[span.start] and (
            planned[0].start == span.start if planned else known[span.start]
        )
        first = span.start + rest * (before[span.start] and known[span.start] and not goes_on)
        planned = planned or [span]
        middles = [(a.stop + b.start - rest) // 2 for a, b in pairwise(planned)]
        for run, start, end in zip(
            planned, [first, *(m + rest for m in middles)], [*middles, span.stop], strict=True
        ):
            if goes_on and run.start == span.start:
                found.append((range(run.start, run.start), range(start, end), 0.0))
                continue
            length = min(plan.min_up[unit], len(run))
            best = run.start + int(np.convolve(gain[run], np.ones(length), "valid").argmax())
            found.append(
                (range(best, best + length), range(start, end), plan.day.units.start_cost[unit])
            )
    return found


class MinimumIncome(Thermal):
    """For each run, a scalable complex order whose fixed term is its start and no-load cost.

    A unit that would not run at the forecast uses the lowest outlook at which it does.
    """

    def slow_offer(self, plan: SelfSchedule) -> Offer:
        day, units = plan.day, plan.day.units
        on, stays_on = plan.commitment(day.forecast)
        for outlook in _OUTLOOKS[_OUTLOOKS.index(1.0) + 1 :]:
            idle, (more, longer) = ~on.any(axis=0), plan.commitment(_raised(plan, outlook))
            on, stays_on = np.where(idle, more, on), np.where(idle, longer, stays_on)
        started = starts(on.astype(float), day.state)
        free = on & (plan.forced == 0)
        orders = [(unit, run) for unit in range(len(day.id)) for run in runs(free[:, unit])]
        if not orders:
            return Offer(Orders())
        order, fixed = np.full(on.shape, NONE), []
        for number, (unit, run) in enumerate(orders):
            order[run, unit] = number
            switches = started[run.start, unit] - (stays_on[unit] and run.stop == len(on))
            idling = units.no_load_cost[unit] * len(run) * day.hours
            fixed.append(max(idling + units.start_cost[unit] * switches, 0.0))
        owner: Index = np.array([unit for unit, _ in orders])
        least = (plan.least[:, owner] * (order[:, owner] == np.arange(len(owner)))).T
        ramp = np.maximum(units.ramp_mw_per_h * day.hours, least_output(units))[owner]
        ramp = np.where(
            ramp < units.capacity_mw[owner], np.maximum(ramp, least.max(axis=1)), np.inf
        )
        names = day.id[owner] + " #" + np.arange(len(owner)).astype(str)
        side, scalable = np.full(len(owner), SELL), np.ones(len(owner), dtype=bool)
        conditions = ComplexOrders(
            names,
            day.zone[owner],
            side,
            least,
            scalable,
            np.array(fixed),
            ramp_up=ramp,
            ramp_down=ramp,
        )
        bands, price, quantity, rise = bands_between(day, 0 * plan.most, plan.most * free)
        offer = day.sell(price + rise / 2, quantity, bands.generator)
        steps = replace(offer.orders.steps, complex_order=order[:, bands.generator].ravel())
        used = steps.quantity > 0
        return Offer(Orders(steps.take(used), complex_orders=conditions), offer.step_item[used])


def _raised(plan: SelfSchedule, outlook: float) -> Floats:
    """The forecast times `outlook`, by at least that share of the unit's own average cost."""
    full = plan.day.units.capacity_mw.clip(1e-6)
    usual = np.abs(plan.hourly_cost(full[None]) / full)
    return plan.day.forecast + (outlook - 1) * np.maximum(np.abs(plan.day.forecast), usual)
