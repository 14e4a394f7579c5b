from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tieline.market.auction import clear
from tieline.market.audit import audit
from tieline.market.book import Book
from tieline.market.network import Borders, Coupling
from tieline.market.orders import BUY, SELL, Orders, Steps, Stores


def book():
    """Power costs 10 and then 50. The store takes 20 MW and holds 15 MWh, at a loss of a tenth."""
    name, zone = np.array(["x"]), np.zeros(1, dtype=int)
    offers = Steps.daily(name, zone, SELL, np.array([[10.0], [50.0]]), np.full((2, 1), 200.0))
    bids = Steps.daily(name, zone, BUY, np.array([100.0]), np.full((2, 1), 100.0))
    sizes = np.array([[15.0], [0.0], [0.9], [1.0]])
    store = Stores(name, zone, np.array([2.0]), *np.full((2, 1, 2), 20.0), *sizes)
    return Book(
        Orders(Steps.join([offers, bids]), stores=store), Coupling(name, zone, Borders.empty()), 2
    )


def test_a_storage_order_buys_cheap_and_sells_dear():
    clearing = clear(book())
    assert clearing.acceptance.stores[0] == approx(np.array([[0, 15], [15 / 0.9, 0]]))
    assert clearing.welfare == approx(9000 + 5000 + 15 * 48 - 150 / 0.9)


@pytest.mark.parametrize(
    ("plan", "rule"),
    [
        ([[0, 0], [0, 0]], "best use of storage"),
        ([[0, 18], [20, 0]], "stored energy"),
        ([[0, 0], [21, 0]], "storage power"),
    ],
)
def test_the_auditor_refuses_another_plan(plan, rule):
    clearing = clear(book())
    doctored = replace(
        clearing, acceptance=replace(clearing.acceptance, stores=np.array([plan], dtype=float))
    )
    assert rule in {violation.rule for violation in audit(book(), doctored)}
