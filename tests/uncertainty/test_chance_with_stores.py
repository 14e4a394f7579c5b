"""Chance constraints over periods that storage orders and divisible blocks tie together."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import tieline
from tests import small
from tests.market.books import block, book, buy, sell
from tests.random_grids import ListedDomain
from tieline.market.auction import Auction
from tieline.market.book import Book
from tieline.market.network import Borders, Coupling, DomainRows
from tieline.market.orders import BUY, SELL, Blocks, Orders, Steps, Stores
from tieline.market.risk.chance import Risk, clear_at_risk

LINE = [({"A": 1.0, "B": 0.0}, 100), ({"A": -1.0, "B": 0.0}, 100)]


def stores(zones, periods, power=20.0, energy=20.0, initial=0.0, efficiency=1.0):
    count = len(zones)
    sizes = (np.full(count, own) for own in (energy, initial, efficiency, efficiency))
    limits = np.full((2, count, periods), power)
    return Stores(np.arange(count).astype(str), np.array(zones), np.zeros(count), *limits, *sizes)


def with_stores(given, *terms, **more):
    added = stores(*terms, given.periods, **more)
    return replace(given, orders=replace(given.orders, stores=added))


def wind_behind_a_line(demand, *blocks, gas=300, rows=LINE):
    """Wind in A is free. B has the demand, and gas at 50, which alone may hold reserve."""
    steps = [
        order
        for at, mw in enumerate(demand)
        for order in (sell(300, 0, "A", at), sell(gas, 50, "B", at), buy(mw, zone="B", period=at))
    ]
    return book(*steps, *blocks, rows=rows)


def cleared(given, deviations):
    """A's error has these standard deviations by period, and three of them must be covered."""
    covariance = np.square(deviations)[:, None, None] * np.diag([1.0, 0.0])
    steps = given.orders.steps
    responsive = (steps.zone == 1) & (steps.side == SELL)
    return clear_at_risk(Auction(), given, responsive, Risk(covariance, 3.0))


def loop(bought, sold, bid=5, ask=10, zone="B"):
    return (
        block("in", bought, bid, zone, BUY, min_ratio=0.0, loop=1),
        block("out", sold, ask, zone, min_ratio=0.0, loop=0),
    )


def kinds(clearing):
    return [(own.period, own.kind) for own in clearing.outcome.fallbacks]


def test_a_store_takes_the_room_that_the_further_frm_leaves():
    """The line takes 70 MW. Gas runs at 30 for its reserve, so at first 10 MW are left to store."""
    clearing, cover, reserve = cleared(with_stores(wind_behind_a_line([90, 200]), [1]), [10, 10])
    assert clearing.acceptance.stores.ravel() @ [1, 0, -1, 0] == approx(-10)
    assert clearing.outcome.net_positions[:, 0] == approx([70, 70])
    assert clearing.outcome.prices.ravel() == approx([0, 50, 0, 50])
    assert reserve == approx([0, 30, 0] * 2)
    assert clearing.welfare == approx(290 * 4000 - 50 * (30 + 120))
    assert cover.frm(0, np.array([[1.0, 0.0]])) == approx([30])


def test_a_loop_that_is_partly_accepted_sets_the_price():
    """Half of it fits the line. It sells at 50, 40 above its price, so it can pay 5 + 40."""
    given = wind_behind_a_line([90, 200, 200], *loop([20, 0, 0], [0, 20, 0]))
    clearing, cover, _ = cleared(given, [10, 0, 10])
    assert clearing.acceptance.blocks == approx([0.5, 0.5])
    assert clearing.outcome.prices[:, 1] == approx([45, 50, 50])
    assert clearing.outcome.net_positions[:, 0] == approx([70, 100, 70])
    assert cover.prices[:, 1] == approx([5, 0, 0])


@pytest.mark.parametrize(("energy", "kept"), [(20.0, [30, 30]), (10.0, [30, 22.5])])
def test_a_store_makes_room_for_reserve_and_only_what_it_cannot_lift_backs_off(energy, kept):
    """Gas must run at 30 MW for its reserve, and demand takes 23."""
    clearing, _, reserve = cleared(
        with_stores(wind_behind_a_line([23, 23]), [1], energy=energy), [10, 10]
    )
    assert reserve[[1, 4]] == approx(kept)
    assert kinds(clearing) == [(1, "risk level missed")] * (kept[1] < 30)


def test_a_store_may_not_burn_energy_to_make_room_for_reserve():
    given = with_stores(wind_behind_a_line([23, 23]), [1], energy=1.0, efficiency=0.5)
    clearing, _, reserve = cleared(given, [10, 10])
    assert clearing.acceptance.stores.min(axis=1) == approx(np.zeros((1, 2)))
    assert reserve[[1, 4]] == approx([22.5, 22.5])


def test_an_empty_domain_is_raised_after_all_cover_is_given_up():
    rows = [({"A": 1.0, "B": 0.0}, -10), ({"A": -1.0, "B": 0.0}, -10)]
    clearing, _, reserve = cleared(with_stores(wind_behind_a_line([90], rows=rows), [1]), [10])
    assert kinds(clearing) == [(0, "risk level missed"), (0, "empty domain")]
    assert not reserve.any()
    assert clearing.outcome.net_positions[0] == approx([0, 0])


def test_a_loop_that_would_lose_at_prices_cut_to_the_limits_is_rejected():
    """A MW in C frees the row for two in B, so it is worth 8,000, but is paid 4,000."""
    steps = [
        order
        for at in range(2)
        for order in (sell(900, 0, "A", at), buy(500, zone="B", period=at), sell(9, 50, "B", at))
    ]
    halves = block("in", [10, 0], -500, "A", BUY, loop=1), block("out", [0, 10], 3900, "C", loop=0)
    halves = [replace(own, min_ratio=np.zeros(1)) for own in halves]
    given = book(*steps, *halves, rows=[({"A": 0.0, "B": -0.5, "C": -1.0}, 50)])
    covariance = np.tile(np.diag([1.0, 0, 0]), (2, 1, 1))
    done = clear_at_risk(Auction(), given, given.orders.steps.price == 50, Risk(covariance, 1.0))[0]
    assert done.acceptance.blocks == approx([0, 0])
    assert done.outcome.prices[1] == approx([0, 4000, 4000])
    assert kinds(done) == [(0, "price at limit"), (1, "price at limit")]


def test_an_order_that_is_not_convex_is_refused_by_name():
    with pytest.raises(tieline.InputError, match='"b" is a block with a minimum ratio'):
        cleared(wind_behind_a_line([90], block("b", 20, 30, min_ratio=0.5)), [10])


def random_market(seed, periods=2, zones=3):
    """Each zone has two sellers and a firm demand. There are two stores and a loop."""
    rng = np.random.default_rng(seed)
    zone, names = np.arange(zones), np.array(list("ABCDE"[:zones]))
    price = rng.uniform(5, 40, (periods, 2 * zones)) * (1 + zone.repeat(2))
    sizes = rng.uniform(80, 160, (periods, 3 * zones))
    offers = Steps.daily(names.repeat(2), zone.repeat(2), SELL, price, sizes[:, zones:])
    bids = Steps.daily(names, zone, BUY, np.array(4000.0), 0.8 * sizes[:, :zones])
    ptdf, ram = rng.uniform(-0.5, 0.5, (6, zones)), rng.uniform(30, 60, 6)
    domain = ListedDomain([DomainRows(ptdf, ram, list)] * periods)
    first = rng.permutation(periods) == 0
    blocks = Blocks.join(loop(40 * first, 30 * ~first, 60, 40))
    kept = stores([0, zones - 1], periods, 30.0, 40.0, 20.0, 0.9)
    orders = Orders(Steps.join([offers, bids]), blocks, stores=kept)
    roots = rng.normal(0, 6, (periods, zones, zones))
    return Book(orders, Coupling(names, 0 * zone, Borders.empty(), domain), periods), roots


def at_risk(given, roots):
    risk = Risk(roots @ roots.transpose(0, 2, 1), 1.0)
    return clear_at_risk(Auction(), given, given.orders.steps.side == SELL, risk)


def least_cost(given, roots, more):
    """The equations of the manual for `random_market`, by SLSQP, with `more` demand."""
    steps, blocks, rows = given.orders.steps, given.orders.blocks, given.coupling.limits(0)
    price, size = steps.price[:12].reshape(2, 6), steps.quantity[:12].reshape(2, 6)
    of_zone, needed = np.eye(3).repeat(2, axis=0), np.linalg.norm(roots.sum(axis=1), axis=1)

    def parts(x):
        (output, held), (sold, bought) = x[:24].reshape(2, 2, 6), x[24:32].reshape(2, 2, 2)
        position = output @ of_zone - steps.quantity[12:].reshape(2, 3) - more
        position[:, [0, 2]] += sold - bought
        position[:, 1] += x[32] / 40 * (blocks.side @ blocks.quantity)
        return output, held, position, 20 + np.cumsum(0.9 * bought - sold / 0.9, axis=0)

    def room(x):
        output, held, position, level = parts(x)
        felt = rows.ptdf - (held @ of_zone @ rows.ptdf.T / needed[:, None])[..., None]
        lines = rows.ram - position @ rows.ptdf.T - np.linalg.norm(felt @ roots, axis=2)
        each = lines, output - held, size - output - held, level - [[0], [20]], 40 - level
        return np.concatenate([own.ravel() for own in each])

    def balance(x):
        _, held, position, _ = parts(x)
        return np.append(position.sum(axis=1), held.sum(axis=1) - needed)

    cost = np.zeros(33)
    cost[:12], cost[32] = price.ravel(), (blocks.side * blocks.price) @ blocks.quantity.sum(1) / 40
    found = optimize.minimize(
        lambda x: cost @ x / 100,
        np.repeat([45.0, 2, 0], [12, 12, 9]),
        jac=lambda _: cost / 100,
        bounds=[(0, None)] * 24 + [(0, 30)] * 8 + [(0, 40)],
        constraints=[{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}],
        options={"ftol": 1e-11, "maxiter": 500},
    )
    return 100 * found.fun


@pytest.mark.parametrize("seed", range(4))
def test_welfare_is_that_of_the_cone_programme_and_prices_are_its_slopes(seed):
    given, roots = random_market(seed)
    clearing, more = at_risk(given, roots)[0], np.random.default_rng(seed).uniform(0, 0.02, (2, 3))
    cost, worth = least_cost(given, roots, 0.0), 4000 * given.orders.steps.quantity[12:].sum()
    assert kinds(clearing) == []
    assert worth - clearing.welfare == approx(cost, rel=1e-6)
    extra = least_cost(given, roots, more) - cost
    assert np.sum(clearing.outcome.prices * more) == approx(extra, rel=0.01)


def test_the_order_of_rows_settles_no_tie():
    given, roots = random_market(1, periods=3)
    steps = replace(given.orders.steps, price=given.orders.steps.price.round(-1))
    orders = replace(given.orders, steps=steps, stores=stores([2, 2, 0], 3))
    tables = (own.take(np.arange(len(own))[::-1]) for own in (steps, orders.blocks, orders.stores))
    steps, blocks, kept = tables
    backwards = Orders(steps, replace(blocks, loop=np.array([1, 0])), stores=kept)
    one, other = (at_risk(replace(given, orders=own), roots) for own in (orders, backwards))
    assert one[0].outcome.prices == approx(other[0].outcome.prices)
    assert one[2] == approx(other[2][::-1])
    for name in ("steps", "blocks", "stores"):
        first, second = (getattr(own[0].acceptance, name) for own in (one, other))
        assert first == approx(second[::-1], abs=1e-6)


@pytest.mark.parametrize("storage", ["loops", "optimised"])
def test_a_run_with_a_store_and_a_ramp_holds_its_reserve_and_its_money_adds_up(tmp_path, storage):
    units = [
        small.unit("W", 300, 0, technology="wind"),
        small.unit("coal", 100, 30, "B", ramp_mw_per_h=60),
        small.unit("gas", 300, 80, "B"),
    ]
    case = small.write(
        tmp_path,
        {"B": ([110] * 12 + [200] * 12) * 2},
        buses=small.own_zones("AB"),
        lines=["AB,A,B,0.1,100"],
        generators=units,
        storage=[{"storage": "S", "bus": "B", "power_mw": 20, "energy_mwh": 80}],
        covariance=[{"zone": "A", "other_zone": "A", "mw2": 100}],
    )
    risk = {"level": 0.1, "distribution": "robust", "covariance": "table"}
    result = small.run(case, risk=risk, bidding={"storage": storage})
    assert result.summary["fallbacks"] == {}
    assert max(small.output(result, "S", "market_mw")) > 1
    assert result.reserves.groupby("time").mw.sum().tolist() == approx([30] * 48)
    assert result.net_positions.mw.max() == approx(70)
    held = result.reserves.merge(result.dispatch, on=["time", "generator"])
    assert (held.market_mw >= held.mw - 1e-6).all()
    assert (held.market_mw + held.mw)[held.generator == "coal"].max() <= 100 + 1e-6
    paid, got = (result.ledger.groupby(side).amount.sum() for side in ("payer", "payee"))
    house = paid.filter(like="xchange").sum()
    assert house > 0
    assert house == approx(got.filter(like="xchange").sum())
