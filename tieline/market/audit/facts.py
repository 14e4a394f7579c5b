"""What several checks need, worked out afresh from the fields of a book and its result."""

from functools import cached_property

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Prices, sum_by
from tieline.market.audit.domain import PeriodDomain, tight_rows
from tieline.market.audit.lines import Lines
from tieline.market.audit.violation import POWER, PRICE, during
from tieline.market.book import Book, Clearing
from tieline.market.network import Alternative

PRICE_AT_LIMIT, EMPTY_DOMAIN = "price at limit", "empty domain"


class Facts:
    def __init__(self, book: Book, clearing: Clearing) -> None:
        self.book, self.clearing = book, clearing
        self.periods, self.zones = book.periods, len(book.coupling.zones)
        self.hours = book.minutes / 60
        self.steps, self.blocks = book.orders.steps, book.orders.blocks
        self.complex_orders = book.orders.complex_orders
        self.accepted, self.ratio = clearing.acceptance.steps, clearing.acceptance.blocks
        self.active = clearing.acceptance.active.astype(bool)
        self.prices, self.flows = clearing.outcome.prices, clearing.outcome.flows
        self.net_positions = clearing.outcome.net_positions
        self.profiles = self.blocks.quantity.reshape(len(self.ratio), self.periods)
        self.store_power = clearing.acceptance.stores.reshape(-1, 2, self.periods)
        self.lines = Lines(book.coupling.borders, self.periods)

    def zone_name(self, zone: int, period: int) -> str:
        return during(f'zone "{self.book.coupling.zones[zone]}"', period)

    def step_name(self, step: int) -> str:
        steps = self.steps
        return during(f'order "{steps.id[step]}"', steps.period[step], steps.length[step])

    @cached_property
    def spans(self) -> tuple[Index, Index]:
        """Each pair of a step and one of its periods."""
        length = self.steps.length
        first = np.repeat(self.steps.period - np.cumsum(length) + length, length)
        return np.repeat(np.arange(len(length)), length), first + np.arange(len(first))

    @cached_property
    def _cells(self) -> Index:
        """Each span's place in a flat table of periods and zones."""
        step, period = self.spans
        return period * self.zones + self.steps.zone[step]

    def _by_zone(self, power: MW) -> MW:
        """(periods, zones): the sum of the steps' `power`."""
        total = sum_by(power[self.spans[0]], self._cells, self.prices.size)
        return total.reshape(self.prices.shape)

    def _by_step(self, by_span: Floats) -> Floats:
        return sum_by(by_span, self.spans[0], len(self.accepted))

    @cached_property
    def step_prices(self) -> Prices:
        """The mean price of each step's periods."""
        return self._by_step(self.prices.ravel()[self._cells]) / self.steps.length

    @cached_property
    def sold(self) -> MW:
        """Sales less purchases: (periods, zones)."""
        blocks = self.profiles.T * (self.ratio * self.blocks.side)
        stores = (self.store_power[:, 0] - self.store_power[:, 1]).T
        return (
            self._by_zone(self.accepted * self.steps.side)
            + sum_by(blocks, self.blocks.zone, self.zones)
            + sum_by(stores, self.book.orders.stores.zone, self.zones)
        )

    @cached_property
    def positions(self) -> MW:
        """Net positions less the exchanges over borders: (periods, zones)."""
        borders = self.book.coupling.borders
        sent = sum_by(self.flows, borders.from_zone, self.zones)
        arrived = sum_by(self.flows * (1 - borders.loss), borders.to_zone, self.zones)
        return self.net_positions - sent + arrived

    def claimed(self, kind: str) -> Mask:
        """The periods for which the result states a fallback of this kind."""
        stated = [f.period for f in self.clearing.outcome.fallbacks if f.kind == kind]
        return np.isin(np.arange(self.periods), stated)

    @cached_property
    def cut(self) -> Mask:
        """The periods whose prices are said to be cut to the limits, and do reach one."""
        rules = self.book.rules
        distance = np.minimum(*(abs(self.prices - p) for p in (rules.min_price, rules.max_price)))
        return self.claimed(PRICE_AT_LIMIT) & (distance <= PRICE).any(axis=1) & (not rules.nodal)

    @cached_property
    def step_is_cut(self) -> Mask:
        return self._by_step(self.cut[self.spans[1]].astype(float)) > 0

    @cached_property
    def has_orders(self) -> Mask:
        """(periods, zones)"""
        blocks = sum_by(self.profiles.T, self.blocks.zone, self.zones)
        return self._by_zone(self.steps.quantity) + blocks > POWER

    @cached_property
    def domains(self) -> list[PeriodDomain]:
        """One for each period, or none if the auction has no domain."""
        coupling, empty = self.book.coupling, self.claimed(EMPTY_DOMAIN)
        if coupling.alternatives:
            domains = [alternative.domain for alternative in self.chosen]
        else:
            domains = [] if coupling.domain is None else [coupling.domain] * self.periods
        return [
            PeriodDomain(coupling, domain, period, self.positions[period], bool(empty[period]))
            for period, domain in enumerate(domains)
        ]

    @cached_property
    def tight(self) -> list[tuple[Index, MW]]:
        """For each of `domains`, the rows that the positions meet or break, and by how much."""
        return tight_rows(self.domains)

    @cached_property
    def chosen(self) -> list[Alternative]:
        """One for each period, or none if the auction has no alternatives."""
        alternatives = self.book.coupling.alternatives
        return [alternatives[n] for n in self.clearing.outcome.choices] if alternatives else []
