"""The decisions in the markets: a participant's orders, a company's bids for redispatch, and the
exchange's clearing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents.questions.area import entries_of, keyed
from tieline.arrays import Floats, Prices, Text
from tieline.bidding.offers import Offer, Prospect, UnitProspect, require_sound, require_within
from tieline.errors import InputError
from tieline.market.book import Book, Clearing
from tieline.market.by_hand import require_valid, with_blocks, with_prices
from tieline.simulation.decisions.decision import Observation, Question
from tieline.simulation.decisions.labelled import ByItem, ByPeriod
from tieline.simulation.sealing import sealed, thawed
from tieline.simulation.timeline import Day

_WAYS = "up", "down"


@dataclass(frozen=True, eq=False, repr=False)
class BiddersObservation(Observation):
    """An observation that can write orders. A price or a quantity is a frame like `available`, a
    Series by id, or one number. Offers can be added: `sell(...) + sell(...)`."""

    _table: ByPeriod
    _prospect: Prospect

    def sell(self, price: Any, mw: Any) -> Offer:
        """A step for each period and unit, which is sold if the price reaches `price`."""
        return self._prospect.sell(*self._read(price, mw))

    def buy(self, price: Any, mw: Any) -> Offer:
        """A step for each period and bus or store, which is bought at `price` or below."""
        return self._prospect.buy(*self._read(price, mw))

    def block(self, price: Any, mw: Any) -> Offer:
        """For each unit with any `mw`, a sale of all its periods or of none, at one price."""
        prices, quantities = self._read(price, mw)
        if (prices != prices[0]).any():
            raise InputError("price: a block has one price for all its periods")
        return self._prospect.block(prices[0], quantities)

    def _read(self, price: Any, mw: Any) -> tuple[Prices, Prices]:
        with keyed("price"):
            prices = self._table.read(price)
        with keyed("mw"):
            return prices, self._table.read(mw)


@dataclass(frozen=True, eq=False)
class OrdersQuestion(Question[Offer]):
    """A participant's orders for the day-ahead auction."""

    day: Day
    prospect: Prospect
    seen: dict[str, Any]

    def observation(self, known: dict[str, Any]) -> Observation:
        what = "unit" if isinstance(self.prospect, UnitProspect) else "bus"
        table = ByPeriod(self.day, what, self.prospect.id, self.prospect.available)
        return BiddersObservation(known | self.seen, table, self.prospect)

    def default(self) -> Offer:
        return thawed(self.usual)

    def accepted(self, answer: Any) -> Offer:
        if not isinstance(answer, Offer):
            raise InputError(
                f"found {type(answer).__name__}; expected an offer, such as "
                "observation.sell(price, mw) or observation.buy(price, mw)"
            )
        require_sound(answer, self.prospect)
        require_within(answer, self.prospect, self.usual, self.day.times)
        return sealed(answer)


@dataclass(frozen=True, eq=False)
class RedispatchBidsQuestion(Question[Prices]):
    """What a company asks per MWh beyond its cost, for being raised and for being lowered."""

    schedule: ByPeriod
    seen: dict[str, Any]

    def observed(self) -> dict[str, Any]:
        return self.seen | {"schedule": self.schedule}

    def default(self) -> dict[str, Any]:
        day, ids = self.schedule.day, self.schedule.ids
        frames = (ByPeriod(day, "unit", ids, own).frame() for own in self.usual)
        return dict(zip(_WAYS, frames, strict=True))

    def accepted(self, answer: Any) -> Prices:
        margins = np.array(self.usual)
        for way, value in entries_of(answer, _WAYS):
            with keyed(way):
                margins[_WAYS.index(way)] = self.schedule.read(value, 0.0)
        return margins


@dataclass(frozen=True, eq=False)
class ClearingQuestion(Question[Clearing]):
    """The auction's result: the blocks that are accepted, and the prices."""

    day: Day
    book: Book
    zones: Text  # the coupling's, without its virtual hubs

    def observed(self) -> dict[str, Any]:
        zones, steps, blocks = (
            self.book.coupling.zones,
            self.book.orders.steps,
            self.book.orders.blocks,
        )
        return {
            "book": self.book,
            "steps": _orders("step", steps, zones, period=steps.period, mw=steps.quantity),
            "blocks": _orders("block", blocks, zones),
        }

    def default(self) -> dict[str, Any]:
        blocks = pd.Series(self.usual.acceptance.blocks, self.book.orders.blocks.id, copy=True)
        return {"blocks": blocks, "prices": self._prices.frame()}

    def accepted(self, answer: Any) -> Clearing:
        given, clearing = dict(entries_of(answer, ("blocks", "prices"))), self.usual
        with keyed("blocks"):
            ratios = self._ratios(given.get("blocks", clearing.acceptance.blocks))
        if not np.array_equal(ratios, clearing.acceptance.blocks):
            clearing = with_blocks(self.book, ratios, clearing.bound)
        if "prices" in given:
            with keyed("prices"):
                clearing = with_prices(self.book, clearing, self._prices.read(given["prices"]))
        require_valid(self.book, clearing, self.day.times)
        return clearing

    @property
    def _prices(self) -> ByPeriod:
        prices = self.usual.outcome.prices[:, : len(self.zones)]
        return ByPeriod(self.day, "zone", self.zones, prices)

    def _ratios(self, answer: Any) -> Floats:
        """From a ratio for each block in the book's order, or from the ids of the accepted ones."""
        ids = self.book.orders.blocks.id
        if isinstance(answer, list | tuple | set) and all(isinstance(own, str) for own in answer):
            answer = dict.fromkeys(answer, 1.0)
        elif isinstance(answer, pd.Series) and answer.index.tolist() == ids.tolist():
            answer = answer.to_numpy()
        return ByItem("block", ids, {}).read(answer, np.zeros(len(ids)), 0.0, 1.0)


def _orders(what: str, table: Any, zones: np.ndarray, **more: np.ndarray) -> ByItem:
    side = np.where(table.side > 0, "sell", "buy")
    return ByItem(
        what, table.id, {"zone": zones[table.zone], "side": side, "price": table.price} | more
    )
