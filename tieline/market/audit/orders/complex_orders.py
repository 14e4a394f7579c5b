"""The rules for complex and scalable complex orders."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Mask
from tieline.market.audit.facts import Facts
from tieline.market.audit.programme import REACH, Programme, room
from tieline.market.audit.violation import MONEY, POWER, PRICE, Violation, during, number


def act_alone(facts: Facts) -> Mask:
    """The steps that must follow the prices one by one, as plain steps do."""
    if not len(facts.active):
        return facts.steps.complex_order < 0
    unlimited = facts.active & ~_has_gradient(facts) & ~(_min_power(facts) > 0).any(axis=0)
    return (facts.steps.complex_order < 0) | _steps_of(facts, unlimited) | _kept_by_stop(facts)


def activity(facts: Facts) -> Iterator[Violation]:
    for order in np.flatnonzero(~facts.active & ~_has_condition(facts)).tolist():
        detail = "it is not active, but an order with no condition on its income always is"
        yield Violation("always active", _name(facts, order), detail)
    rejected = _steps_of(facts, ~facts.active) & ~_kept_by_stop(facts)
    for step in np.flatnonzero(rejected & (facts.accepted > POWER)).tolist():
        owner = _name(facts, facts.steps.complex_order[step])
        detail = f"{number(facts.accepted[step])} MW are accepted, but its {owner} is not active"
        yield Violation("not active", facts.step_name(step), detail)


def power_limits(facts: Facts) -> Iterator[Violation]:
    orders, power, least = facts.complex_orders, _power(facts), _min_power(facts)
    for period, order in np.argwhere(facts.active & (power < least - POWER) & (least > 0)):
        yield Violation(
            "minimum power",
            during(_name(facts, order), period),
            f"it is active with {number(power[period, order])} MW, "
            f"below its minimum of {number(least[period, order])} MW",
        )
    change = np.diff(power, axis=0)
    limit = np.where(change > 0, orders.ramp_up, orders.ramp_down)
    for before, order in np.argwhere(facts.active & (abs(change) > limit + POWER)):
        yield Violation(
            "load gradient",
            during(_name(facts, order), before + 1),
            f"its power goes from {number(power[before, order])} to "
            f"{number(power[before + 1, order])} MW, but may change by "
            f"{number(limit[before, order])} MW at most",
        )


def income(facts: Facts) -> Iterator[Violation]:
    orders, steps = facts.complex_orders, facts.steps
    step_energy = facts.accepted * steps.length * facts.hours
    energy = _total(facts, step_energy)
    money = _total(facts, step_energy * facts.step_prices)
    gain = orders.side * (money - _total(facts, step_energy * steps.price))
    terms = orders.fixed_term + np.nan_to_num(orders.variable_term) * energy
    spare = np.where(orders.scalable, gain - orders.fixed_term, orders.side * (money - terms))
    short = facts.active & _has_condition(facts) & (spare < -PRICE * energy - MONEY)
    for order in np.flatnonzero(short).tolist():
        if orders.scalable[order]:
            rule, found = "fixed term", f"gains {number(gain[order])}, less"
            asked = orders.fixed_term[order]
        elif orders.side[order] > 0:
            rule, found = "minimum income", f"earns {number(money[order])}, less"
            asked = terms[order]
        else:
            rule, found = "maximum payment", f"pays {number(money[order])}, more"
            asked = terms[order]
        detail = f"it is active and {found} than its {rule} of {number(asked)}"
        yield Violation(rule, _name(facts, order), detail)


def best_use(facts: Facts) -> Iterator[Violation]:
    """No change within an active order's load gradient and minimum power would gain it more."""
    orders, steps = facts.complex_orders, facts.steps
    spans_periods = _has_gradient(facts) | (_total(facts, (steps.length > 1).astype(float)) > 0)
    excused = facts.step_is_cut & _steps_of(facts, spans_periods)
    free = np.flatnonzero(_steps_of(facts, facts.active) & ~act_alone(facts) & ~excused)
    if not len(free):
        return
    energy = steps.length[free] * facts.hours
    spread = (steps.side * (facts.step_prices - steps.price))[free]
    gains = (spread - PRICE) * energy, (-spread - PRICE) * energy
    programme = Programme()
    unused = (steps.quantity - facts.accepted)[free]
    more = programme.variables(0.0, np.minimum(room(unused), REACH), gains[0])
    less = programme.variables(0.0, np.minimum(room(facts.accepted[free]), REACH), gains[1])
    power, count = _power(facts), len(orders.id)
    cover = _cover(facts)[:, free]
    rise, change = cover[count:] - cover[:-count], np.diff(power, axis=0)
    programme.at_most([(-cover, more), (cover, less)], room(power - _min_power(facts)))
    programme.at_most([(rise, more), (-rise, less)], room(orders.ramp_up - change))
    programme.at_most([(-rise, more), (rise, less)], room(orders.ramp_down + change))
    best = programme.maximise()
    owner = steps.complex_order[free]
    certain = np.bincount(owner, gains[0] * best[more] + gains[1] * best[less])
    extra = np.bincount(owner, spread * energy * (best[more] - best[less]))
    for order in np.flatnonzero(certain > MONEY).tolist():
        detail = (
            f"at these prices it could gain at least {number(extra[order])} more from its steps, "
            "within its load gradient and minimum power"
        )
        yield Violation("best use of steps", _name(facts, order), detail)


def _kept_by_stop(facts: Facts) -> Mask:
    """For each inactive order and each period of its stop, the best-priced steps starting then."""
    steps, kept = facts.steps, np.zeros(len(facts.accepted), dtype=bool)
    rows = np.flatnonzero(_steps_of(facts, ~facts.active) & (steps.quantity > 0))
    rows = rows[steps.period[rows] < facts.complex_orders.stop_periods[steps.complex_order[rows]]]
    cell, asked = (steps.period[rows], steps.complex_order[rows]), (steps.side * steps.price)[rows]
    best = np.full((facts.periods, len(facts.active)), np.inf)
    np.minimum.at(best, cell, asked)
    kept[rows] = asked == best[cell]
    return kept


def _has_condition(facts: Facts) -> Mask:
    orders = facts.complex_orders
    return orders.scalable | (orders.fixed_term > 0) | np.isfinite(orders.variable_term)


def _has_gradient(facts: Facts) -> Mask:
    return np.isfinite(np.minimum(facts.complex_orders.ramp_up, facts.complex_orders.ramp_down))


def _min_power(facts: Facts) -> MW:
    """(periods, orders)"""
    return facts.complex_orders.min_power.reshape(len(facts.active), facts.periods).T


def _power(facts: Facts) -> MW:
    """(periods, orders)"""
    return (_cover(facts) @ facts.accepted).reshape(facts.periods, len(facts.active))


def _cover(facts: Facts) -> sparse.csr_array:
    """(periods * orders, steps): 1 in each period of a step, at the order that it belongs to."""
    (step, period), count = facts.spans, len(facts.active)
    owner = facts.steps.complex_order[step]
    cells = (period * count + owner)[owner >= 0], step[owner >= 0]
    shape = facts.periods * count, len(facts.accepted)
    return sparse.csr_array((np.ones(len(cells[0])), cells), shape=shape)


def _steps_of(facts: Facts, orders: Mask) -> Mask:
    return np.append(orders, False)[facts.steps.complex_order]


def _total(facts: Facts, by_step: Floats) -> Floats:
    owner = facts.steps.complex_order
    return np.bincount(owner[owner >= 0], by_step[owner >= 0], len(facts.active)).astype(float)


def _name(facts: Facts, order: int) -> str:
    return f'complex order "{facts.complex_orders.id[order]}"'
