"""The auditor's proofs by arithmetic: they spare its programmes, and never excuse a result."""

from dataclasses import replace

import numpy as np
import pytest

from tests.market.books import block, book, market, two_zones
from tests.market.test_audit import rules_broken, with_blocks, with_line, with_row
from tests.market.test_stores import book as with_store
from tieline.market.auction import clear
from tieline.market.audit import rent
from tieline.market.audit.orders import stores
from tieline.market.audit.programme import Programme
from tieline.market.book import BindingRows
from tieline.market.orders import BUY

NETWORK = "best use of the network"
ROW = {"A": 0.5, "B": 0.0}


def published(result, **fields):
    return replace(result, outcome=replace(result.outcome, **fields))


def shadow_prices(by_key):
    keys = np.array(list(by_key), dtype=np.intp)
    return BindingRows(0 * keys, keys, np.array(list(by_key.values()), dtype=float))


def with_loop():
    """The purchase loses 100, which the sale's gain covers."""
    halves = block("in", [20, 0], 15, side=BUY, loop=1), block("out", [0, 20], 30, loop=0)
    return book(*market(20, 60), *halves)


FAMILY = with_blocks({"price": 55}, {"price": 30}, [(1, 0)])


@pytest.mark.parametrize("given", [with_row(20), with_line(30), with_store(), with_loop(), FAMILY])
def test_a_valid_result_is_proved_without_a_programme(given, monkeypatch):
    result = clear(given)
    monkeypatch.delattr(Programme, "maximise")
    assert result.acceptance.blocks.all()
    assert rules_broken(given, result) == set()


@pytest.mark.parametrize("forged", [{}, {0: 1.0}, {0: -80.0}, {7: 80.0}])
def test_right_prices_are_valid_whatever_the_shadow_prices(forged):
    result = published(clear(with_row(20)), binding=shadow_prices(forged))
    assert rules_broken(with_row(20), result) == set()


@pytest.mark.parametrize(
    ("rows", "forged"),
    [
        ([(ROW, 20.01)], {0: 80.0}),  # the row is not tight
        ([({"A": -0.5, "B": 0.0}, -20)], {0: -80.0}),  # it is tight the other way
        ([(ROW, 30)], {1: 80.0, -1: 80.0}),  # there are no such rows
        ([(ROW, 30), ({"A": 1.0, "B": 1.0}, 0)], {1: 1e30}),  # rounding would swallow the prices
        ([(ROW, 30), ({"A": 1e-9, "B": 0.0}, 5e-5)], {1: 4e10}),  # it is tight by tolerance alone
    ],
)
def test_forged_shadow_prices_do_not_excuse_a_spread_that_the_domain_has_room_for(rows, forged):
    result = published(clear(with_row(20)), binding=shadow_prices(forged))
    assert rules_broken(book(*two_zones(), rows=rows), result) == {NETWORK}


def test_a_forged_border_price_does_not_excuse_a_border_with_room():
    result = published(clear(with_line(30)), border_prices=np.array([[40.0, 0], [40, 0]]))
    assert rules_broken(with_line(31), result) == {NETWORK}


@pytest.mark.parametrize("given", [with_row(20), with_line(0), with_line(loss=0.1), with_store()])
def test_the_proofs_agree_with_the_programmes_at_any_prices(given, monkeypatch):
    result, rng = clear(given), np.random.default_rng(0)
    prices = result.outcome.prices
    errors = rng.normal(size=(20, *prices.shape)) * np.logspace(-6, 2, 20)[:, None, None]
    doctored = [published(result, prices=prices + error) for error in errors]
    found = [rules_broken(given, own) for own in doctored]
    monkeypatch.setattr(rent, "most_to_earn", lambda facts, _: np.full(facts.periods, np.inf))
    monkeypatch.setattr(stores, "_has_water_values", lambda _: np.zeros(1, dtype=bool))
    assert found == [rules_broken(given, own) for own in doctored]
