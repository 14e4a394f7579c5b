"""The rules for steps, interpolated orders and orders longer than a period."""

from collections.abc import Iterator

import numpy as np

from tieline.market.audit.facts import Facts
from tieline.market.audit.orders.complex_orders import act_alone
from tieline.market.audit.violation import POWER, PRICE, Violation, number


def within_quantities(facts: Facts) -> Iterator[Violation]:
    accepted, quantity = facts.accepted, facts.steps.quantity
    for step in np.flatnonzero((accepted < -POWER) | (accepted > quantity + POWER)).tolist():
        detail = f"{number(accepted[step])} MW are accepted of an order for "
        yield Violation("quantity", facts.step_name(step), f"{detail}{number(quantity[step])} MW")


def follow_prices(facts: Facts) -> Iterator[Violation]:
    """The next MW of an order would not gain, and the last one accepted does not lose."""
    steps, accepted = facts.steps, facts.accepted
    held = act_alone(facts) & ~(facts.step_is_cut & (steps.length > 1))
    slope = abs(steps.rise) / np.maximum(steps.quantity, POWER)
    own = steps.price + steps.side * slope * accepted
    gain = steps.side * (facts.step_prices - own)
    allowed = PRICE + slope * POWER
    too_little = (accepted < steps.quantity - POWER) & (gain > allowed)
    too_much = (accepted > POWER) & (gain < -allowed)
    for step in np.flatnonzero(held & (too_little | too_much)).tolist():
        verb = "asks" if steps.side[step] > 0 else "bids"
        price = "mean price" if steps.length[step] > 1 else "price"
        which, fault = ("next", "would gain") if too_little[step] else ("last", "loses")
        yield Violation(
            "interpolated" if steps.rise[step] else "step",
            facts.step_name(step),
            f"{number(accepted[step])} of {number(steps.quantity[step])} MW are accepted, but its "
            f"{which} MW {fault}: it {verb} {number(own[step])} and the {price} is "
            f"{number(facts.step_prices[step])}",
        )
