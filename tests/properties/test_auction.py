"""The fast auction on random books: against its statement, and against its own prices."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.random_grids import PERIODS, ListedDomain, random_book, seeds
from tieline.market import statement
from tieline.market.hourly.clearing import HourlyAuction
from tieline.market.orders import Orders

MONEY = {"abs": 1e-4, "rel": 0}
TRACE = 1e-6


def periods_with(outcome, kind):
    return {fallback.period for fallback in outcome.fallbacks if fallback.kind == kind}


def with_rows(book, change):
    """The book with `change(period, rows)` for each period's domain."""
    if book.coupling.domain is None:
        return book
    domain = ListedDomain([change(k, book.coupling.domain.at(k)) for k in range(PERIODS)])
    return replace(book, coupling=replace(book.coupling, domain=domain))


def as_cleared(book, outcome):
    """Where the domain was empty, negative margins are raised to zero."""
    empty = periods_with(outcome, "empty domain")
    return with_rows(
        book, lambda k, rows: replace(rows, ram=rows.ram.clip(0)) if k in empty else rows
    )


def regional_positions(book, outcome):
    borders, zones = book.coupling.borders, np.eye(len(book.coupling.zones))
    return outcome.net_positions - outcome.flows @ (
        zones[borders.from_zone] - zones[borders.to_zone]
    )


@pytest.mark.parametrize("seed", seeds(20))
def test_the_auction_reaches_the_welfare_of_its_statement(seed):
    book = random_book(seed)
    clearing, steps = HourlyAuction().clear(book), book.orders.steps
    worth = -steps.side * steps.price * clearing.acceptance.steps
    relaxed = as_cleared(book, clearing.outcome)
    assert clearing.welfare == approx(worth.sum(), **MONEY)
    for period in range(PERIODS):
        if period in periods_with(clearing.outcome, "empty domain"):
            assert statement.auction(book, period) is None
        welfare = statement.auction(relaxed, period).welfare
        assert worth[steps.period == period].sum() == approx(welfare, **MONEY)


@pytest.mark.parametrize("seed", seeds(40))
def test_the_acceptance_fits_the_orders_and_the_network(seed):
    book = random_book(seed)
    clearing = HourlyAuction().clear(book)
    accepted, outcome = clearing.acceptance.steps, clearing.outcome
    coupling, positions = as_cleared(book, outcome).coupling, regional_positions(book, outcome)
    assert not periods_with(outcome, "tie unresolved")
    assert accepted == approx(accepted.clip(0, book.orders.steps.quantity), abs=TRACE)
    assert outcome.flows == approx(outcome.flows.clip(0, coupling.borders.capacity.T), abs=TRACE)
    for period, position in enumerate(positions):
        assert np.bincount(coupling.region, position) == approx(0, abs=TRACE)
        if coupling.domain is not None:
            rows = coupling.domain.at(period)
            assert (rows.ptdf @ position <= rows.ram + TRACE).all()


@pytest.mark.parametrize("seed", seeds(40))
def test_no_order_would_choose_otherwise_at_its_price(seed):
    book = random_book(seed)
    clearing, steps = HourlyAuction().clear(book), book.orders.steps
    accepted, price = clearing.acceptance.steps, clearing.outcome.prices[steps.period, steps.zone]
    gain = steps.side * (price - steps.price)
    assert accepted[gain > TRACE] == approx(steps.quantity[gain > TRACE], abs=TRACE)
    assert accepted[gain < -TRACE] == approx(0, abs=TRACE)
    price = price[steps.quantity > 0]
    assert ((book.rules.min_price <= price) & (price <= book.rules.max_price)).all()


@pytest.mark.parametrize("seed", seeds(40))
def test_only_limits_that_are_reached_part_prices_and_they_earn_the_rent(seed):
    book = random_book(seed)
    outcome = HourlyAuction().clear(book).outcome
    coupling, positions = as_cleared(book, outcome).coupling, regional_positions(book, outcome)
    borders = coupling.borders
    for period in set(range(PERIODS)) - periods_with(outcome, "price at limit"):
        prices, flows = outcome.prices[period], outcome.flows[period]
        spread, capacity = prices[borders.to_zone] - prices[borders.from_zone], borders.capacity
        dear = outcome.border_prices[period] > 0
        assert flows[dear] == approx(capacity[dear, period], abs=TRACE)
        assert flows[spread < -TRACE] == approx(0, abs=TRACE)
        rent = outcome.border_prices[period, dear] @ capacity[dear, period]
        if coupling.domain is not None:
            rows = coupling.domain.at(period)
            binding = outcome.binding.take(outcome.binding.period == period)
            ptdf, ram = rows.ptdf[binding.key], rows.ram[binding.key]
            assert ptdf @ positions[period] == approx(ram, abs=TRACE)
            hub = (prices + binding.shadow_price @ ptdf)[coupling.region == 0]
            assert hub == approx(hub[0], abs=TRACE)
            rent += binding.shadow_price @ ram
        assert outcome.congestion_rent[period] == approx(rent, **MONEY)


@pytest.mark.parametrize("seed", seeds(40, 243))
def test_the_order_of_zones_orders_borders_and_rows_changes_nothing(seed):
    book, rng = random_book(seed), np.random.default_rng(seed)
    coupling, steps = book.coupling, book.orders.steps
    zone, order, border = map(rng.permutation, map(len, (coupling.zones, steps, coupling.borders)))
    place = np.argsort(zone)
    borders = coupling.borders.take(border)
    borders = replace(borders, from_zone=place[borders.from_zone], to_zone=place[borders.to_zone])
    shuffled = replace(
        book,
        orders=Orders(replace(steps, zone=place[steps.zone]).take(order)),
        coupling=replace(coupling, region=coupling.region[zone], borders=borders),
    )
    shuffled = with_rows(
        shuffled, lambda _, rows: replace(rows, ptdf=rows.ptdf[::-1, zone], ram=rows.ram[::-1])
    )
    one, other = HourlyAuction().clear(book), HourlyAuction().clear(shuffled)
    assert other.acceptance.steps == approx(one.acceptance.steps[order], abs=TRACE)
    assert other.outcome.flows == approx(one.outcome.flows[:, border], abs=TRACE)
    assert other.outcome.prices == approx(one.outcome.prices[:, zone], abs=TRACE)


@pytest.mark.parametrize("seed", [3, 33])
def test_a_border_with_room_is_worth_exactly_nothing(seed):
    """Rounding parts equal prices in these books, and a trace times no limit is infinite rent."""
    book = random_book(seed)
    outcome = HourlyAuction().clear(book).outcome
    assert not outcome.border_prices[outcome.flows < book.coupling.borders.capacity.T - TRACE].any()


def test_the_statement_refuses_orders_that_it_would_misread():
    book = random_book(0)
    sloped = replace(book.orders.steps, rise=book.orders.steps.side)
    with pytest.raises(ValueError, match="only plain step orders"):
        statement.auction(replace(book, orders=Orders(sloped)), 0)
