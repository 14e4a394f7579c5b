"""A generating company's orders."""

import numpy as np

from tieline import agents
from tieline.agents.messages import UnitForecast
from tieline.bidding.offers import Offer
from tieline.capacity.areas import Fleet
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.display.panels import number
from tieline.classroom.forms import Input, Sheet, Values, amount, key
from tieline.classroom.stage import SLACK_MW, Stage
from tieline.errors import InputError

_STEPS = "first", "second"


class Bids(Decision):
    task = "Write your orders. The form starts from the honest ones: all that you have, at cost."

    @property
    def fleet(self) -> Fleet:
        return Fleet.join([sent.fleet for sent in self.inbox.every(UnitForecast)])

    def sheets(self) -> list[Sheet]:
        fleet, rules = self.fleet, self.round.inputs.design.terms.rules
        limits = rules.min_price, rules.max_price
        steps, blocks = list[list[str | Input]](), list[list[str | Input]]()
        for unit, cost, available in zip(
            fleet.generators.id.tolist(), fleet.generators.cost, fleet.available.T, strict=True
        ):
            whole = unit in self.round.blocks
            price = amount(key("block price", unit), f"{unit}, block, price", cost, *limits)
            for period, most in enumerate(available):
                name = self.during(unit, period)
                for step in _STEPS:
                    label, mw = f"{name}, {step} step", most * (step == _STEPS[0] and not whole)
                    size = amount(key(f"{step} mw", unit, period), f"{label}, MW", mw, 0, most)
                    ask = key(f"{step} price", unit, period), f"{label}, price"
                    steps.append([label, size, amount(*ask, cost, *limits)])
                field = key("block mw", unit, period), f"{name}, block, MW"
                size = amount(*field, most * whole, 0, most)
                blocks.append([name, size, "as above" if period else price])
        return [
            Sheet(
                "Steps",
                "A step is sold if the price reaches yours, in part if need be. All who sell in a "
                "zone get the same price.",
                ["Order", "MW", "Lowest price"],
                steps,
            ),
            Sheet(
                "Blocks",
                "A block is sold whole or not at all, and never at a loss. Leave it at 0 MW for "
                "none. A plant's steps and block together cannot exceed what it has.",
                ["Plant", "MW", "Lowest price"],
                blocks,
            ),
        ]

    def told(self, stage: Stage, values: Values) -> Stage:
        fleet = self.fleet
        units, periods = fleet.generators.id.tolist(), range(len(fleet.available))

        def table(what: str) -> np.ndarray:
            return np.array([[values[key(what, unit, t)] for unit in units] for t in periods])

        price, mw = (np.array([table(f"{s} {what}") for s in _STEPS]) for what in ("price", "mw"))
        block_price = np.array([values[key("block price", unit)] for unit in units])
        total = mw.sum(axis=0) + table("block mw")
        for period, unit in np.argwhere(total > fleet.available + SLACK_MW / 10)[:1]:
            raise InputError(
                f"{self.during(units[unit], period)}: your orders add up to "
                f"{number(total[period, unit], 5)} MW, but the plant has "
                f"{number(fleet.available[period, unit], 5)} MW."
            )

        def orders(asked: agents.Decision) -> Offer:
            first, second = map(asked.observation.sell, price, mw)
            prices = dict(zip(units, block_price, strict=True))
            return first + second + asked.observation.block(prices, table("block mw"))

        at_cost = {"up": 0.0, "down": 0.0}
        return stage.answered(self.seat, orders=orders, redispatch_bids=lambda _: at_cost)
