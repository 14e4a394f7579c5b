"""Bidding that strays from cost: playing inc-dec, and learning a mark-up."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import Floats, Index, Mask, Prices, share
from tieline.bidding.offers import Offer, Terms
from tieline.grid.case import Generators
from tieline.grid.costs import dearest_cost
from tieline.grid.opf.rules import LOCAL_PRICE, Lowered, RedispatchRules
from tieline.market.orders import NONE, SELL, Blocks

HONEST, INC_DEC, LEARNING = "honest", "inc-dec", "learning"
MARK_UPS = np.array([0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 1.0])
_APART = 0.01  # prices closer than this are the same to a bidder


@dataclass(frozen=True, eq=False)
class Expectation:
    """(periods, buses or units): the price in redispatch, and how far above the auction's it is."""

    local: Prices
    premium: Prices

    @classmethod
    def of(cls, local: Prices, spot: Prices, bus_node: Index) -> "Expectation":
        """In a congested zone the dearest buses count as above its price and the cheapest as below,
        even once gaming has pushed that price to theirs."""
        low, high = np.full((2, spot.shape[1], len(spot)), [[[np.inf]], [[-np.inf]]])
        np.minimum.at(low, bus_node, local.T + 2 * _APART)
        np.maximum.at(high, bus_node, local.T - 2 * _APART)
        reference = np.where(low < high, spot.T.clip(low, high), spot.T).T
        return cls(local, local - reference[:, bus_node])

    def at(self, buses: Index) -> "Expectation":
        return Expectation(self.local[:, buses], self.premium[:, buses])

    def gamed(self, offer: Offer, terms: Terms) -> Offer:
        """A unit that expects to be raised holds out for the local price; one that expects to be
        lowered sells down to it (Hirth and Schlecht, 2020). Output that must run stays as it is."""
        steps, rules = offer.orders.steps, terms.rules
        cell = steps.period, offer.step_item
        free = (steps.side == SELL) & (steps.price > rules.min_price)
        least, most = _bounds(free, self.local[cell], self.premium[cell], terms)
        first, last = ((steps.price + more).clip(least, most) for more in (0.0, steps.rise))
        steps = replace(steps, price=first, rise=last - first)
        return replace(
            offer, orders=replace(offer.orders, steps=steps, blocks=self._blocks(offer, terms))
        )

    def _blocks(self, offer: Offer, terms: Terms) -> Blocks:
        """A sale in one block goes by the means over its energy. A store's loop stays as it is."""
        blocks, rules = offer.orders.blocks, terms.rules
        if not len(blocks):
            return blocks
        weights = share(blocks.quantity, blocks.quantity.sum(axis=1, keepdims=True))
        local, premium = (
            np.vecdot(weights, own.T[offer.block_item]) for own in (self.local, self.premium)
        )
        free = (blocks.side == SELL) & (blocks.loop == NONE) & (blocks.price > rules.min_price)
        return replace(blocks, price=blocks.price.clip(*_bounds(free, local, premium, terms)))

    def margins(self, units: Generators, times: np.ndarray, rules: RedispatchRules) -> Prices:
        """(up and down, periods, units): the most that a unit can ask beyond its cost, if the TSOs
        are still to take its last MW at the local price. If all get that price, it asks none."""
        if rules.pricing == LOCAL_PRICE:
            return np.zeros((2, *self.local.shape))
        up_charge, down_charge = rules.charges(units) + np.outer([-1, 1], units.curtailment_cost)
        up = (self.local - rules.up_price(dearest_cost(units)) - up_charge) * (
            self.premium > _APART
        )
        refund = rules.refund(units.costs, Lowered(units, times))
        down = (refund - down_charge - self.local) * (self.premium < -_APART)
        # A store without a water value pays back in other periods, so it asks only the premium.
        shifts = units.is_store & ~units.has_water_value
        return np.where(shifts, [self.premium, -self.premium], [up, down]).clip(0)


def _bounds(free: Mask, local: Prices, premium: Prices, terms: Terms) -> tuple[Prices, Prices]:
    """The least and the most that a `free` sale asks."""
    local = local.clip(terms.rules.min_price, terms.rules.max_price)
    least = np.where(free & (premium > _APART), local, -np.inf)
    return least, np.where(free & (premium < -_APART), local, np.inf)


@dataclass(frozen=True, eq=False)
class Conduct:
    behaviour: str = HONEST
    observes: bool = False  # whether inc-dec goes by past prices, or else by foresight
    exploration: float = 0.1

    @property
    def foresees(self) -> bool:
        return self.behaviour == INC_DEC and not self.observes


def learnt(experience: Floats | None, choice: int, profit: float) -> Floats:
    """(days and profit, mark-ups) after one more day."""
    more = np.zeros((2, len(MARK_UPS))) if experience is None else experience.copy()
    more[:, choice] += 1, profit
    return more


def chosen_mark_up(
    experience: Floats | None, day: int, exploration: float, rng: np.random.Generator
) -> int:
    """Each in turn at first. Then the one of best mean profit, or now and then any (ε-greedy)."""
    if day < len(MARK_UPS) or experience is None:
        return day % len(MARK_UPS)
    if rng.random() < exploration:
        return int(rng.integers(len(MARK_UPS)))
    days, profit = experience
    return int(np.where(days > 0, profit / days.clip(1), -np.inf).round(6).argmax())
