"""The decisions in the markets: a participant's orders, a company's bids for redispatch, and the
exchange's clearing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.agents.questions.area import entries_of, keyed
from tieline.arrays import Prices
from tieline.bidding.offers import Offer, Prospect, UnitProspect, require_sound, require_within
from tieline.errors import InputError
from tieline.market.book import Book, Clearing
from tieline.market.by_hand import cleared_by_hand, require_valid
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
    """The auction's result: the default, or `{"blocks": accepted ids, "prices": frame}`."""

    day: Day
    book: Book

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

    def default(self) -> Clearing:
        return thawed(self.usual)

    def accepted(self, answer: Any) -> Clearing:
        if not isinstance(answer, Clearing):
            given = dict(entries_of(answer, ("blocks", "prices")))
            with keyed("prices"):
                table = ByPeriod(
                    self.day, "zone", self.book.coupling.zones, self.usual.outcome.prices
                )
                prices = table.read(given.get("prices"))
            answer = cleared_by_hand(self.book, given.get("blocks", ()), prices, self.usual.bound)
        require_valid(self.book, answer, self.day.times)
        return sealed(answer)


def _orders(what: str, table: Any, zones: np.ndarray, **more: np.ndarray) -> ByItem:
    side = np.where(table.side > 0, "sell", "buy")
    return ByItem(
        what, table.id, {"zone": zones[table.zone], "side": side, "price": table.price} | more
    )
