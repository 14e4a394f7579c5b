"""Chance-constrained clearing, against hand calculations, a general solver and 10,000 draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import tieline
from tests import small
from tieline.market.auction import Auction
from tieline.market.book import Book
from tieline.market.network import Borders, Coupling, DomainRows
from tieline.market.orders import Orders, Steps
from tieline.market.risk.chance import Risk, clear_at_risk, quantile

ZONES, DRAWS = 3, 10_000


class OneDomain:
    def __init__(self, rows):
        self.rows = rows

    def at(self, period):
        return self.rows


def random_market(seed):
    rng = np.random.default_rng(seed)
    zone = np.append(np.repeat(np.arange(ZONES), 3), np.arange(ZONES))
    side = np.repeat([1.0, -1.0], [3 * ZONES, ZONES])
    price = np.where(side > 0, rng.uniform(5, 40, len(zone)) * (1 + zone), 4000.0)
    quantity = rng.uniform(80, 160, len(zone))
    steps = Steps(np.arange(len(zone)).astype(str), zone, side, 0 * zone, price, quantity)
    rows = DomainRows(rng.uniform(-0.5, 0.5, (8, ZONES)), rng.uniform(30, 60, 8), lambda k: list(k))
    names, region = np.array(list("ABC")), np.zeros(ZONES, dtype=np.intp)
    book = Book(Orders(steps), Coupling(names, region, Borders.empty(), OneDomain(rows)), 1)
    return book, rows, rng.normal(0, 7, (ZONES, ZONES)), side > 0


def cleared(seed, z):
    book, rows, root, sells = random_market(seed)
    done = clear_at_risk(Auction(), book, sells, Risk((root @ root.T)[None], z))
    assert not done[0].outcome.fallbacks
    return book.orders.steps, rows, root, *done


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("distribution", ["normal", "student-t", "robust"])
def test_no_limit_is_broken_more_often_than_its_risk_level_allows(seed, distribution):
    level = 0.2 if distribution == "robust" else 0.05
    steps, rows, root, clearing, _, reserve = cleared(seed, quantile(level, distribution, 5))
    rng = np.random.default_rng(seed)
    unit = {
        "normal": rng.normal(size=(DRAWS, ZONES)),
        "student-t": rng.normal(size=(DRAWS, ZONES)) * np.sqrt(3 / rng.chisquare(5, (DRAWS, 1))),
        "robust": rng.exponential(size=(DRAWS, ZONES)) - 1,
    }[distribution]
    errors = unit @ root.T
    output = clearing.acceptance.steps - np.outer(errors.sum(axis=1), reserve / reserve.sum())
    positions = (output * steps.side) @ np.eye(ZONES)[steps.zone] + errors
    excess = np.hstack([positions @ rows.ptdf.T - rows.ram, -output, output - steps.quantity])
    broken, noise = (excess > 1e-6).mean(axis=0), 3.5 * np.sqrt(level * (1 - level) / DRAWS)
    assert broken.max() <= level + noise
    if distribution != "robust":  # and the margins are no wider than they need be
        assert broken[clearing.outcome.binding.key] == approx(level, abs=noise)
        assert broken.max() > level - noise


@pytest.mark.parametrize("seed", range(8))
def test_welfare_is_that_of_the_cone_programme_and_prices_are_its_slopes(seed):
    z = stats.norm.ppf(0.95)
    steps, rows, root, clearing, cover, reserve = cleared(seed, z)
    of_zone, sells = np.eye(ZONES)[steps.zone], steps.side > 0
    needed, count = z * np.linalg.norm(root.sum(axis=0)), sells.sum()

    def least_cost(more=np.zeros(ZONES)):  # noqa: B008
        def position(x):
            return x[:count] @ of_zone[sells] - steps.quantity[~sells] - more

        def room(x):
            felt = rows.ptdf - (rows.ptdf @ (x[count:] @ of_zone[sells]) / needed)[:, None]
            lines = rows.ram - rows.ptdf @ position(x) - z * np.linalg.norm(felt @ root, axis=1)
            output, held = x[:count], x[count:]
            return np.concatenate(
                [lines, output - held, steps.quantity[sells] - output - held, held]
            )

        balance = {"type": "eq", "fun": lambda x: [position(x).sum(), x[count:].sum() - needed]}
        found = optimize.minimize(
            lambda x: steps.price[sells] @ x[:count] / 100,
            np.repeat([40.0, needed / count], count),
            constraints=[balance, {"type": "ineq", "fun": room}],
            options={"ftol": 1e-11, "maxiter": 500},
        )
        return 100 * found.fun

    cost = least_cost()
    assert steps.price[sells] @ clearing.acceptance.steps[sells] == approx(cost, rel=1e-6)
    slope = (least_cost(np.array([0.05, 0, 0])) - cost) / 0.05
    assert clearing.outcome.prices[0, 0] == approx(slope, rel=0.01)
    # No holder of reserve would rather sell as it pleases.
    margin = (clearing.outcome.prices[0, steps.zone] - steps.price)[sells]
    earned = (
        margin * clearing.acceptance.steps[sells] + (cover.prices[0, steps.zone] * reserve)[sells]
    )
    assert (earned >= margin.clip(0) * steps.quantity[sells] - 1e-3).all()


def test_the_quantiles():
    assert quantile(0.05, "normal", 5) == approx(1.644854)
    assert quantile(0.05, "student-t", 5) == approx(2.015048 * np.sqrt(0.6))
    assert quantile(0.1, "robust", 5) == approx(3)


def two_zones(folder, covariance, peaker=300):
    rows = [{"zone": pair[0], "other_zone": pair[1], "mw2": v} for pair, v in covariance.items()]
    return small.write(
        folder,
        {"B": 200},
        buses=["A,A", "B,B"],
        lines=["AB,A,B,0.1,100"],
        generators=["W,A,wind,300,0", f"gas,B,gas,{peaker},50"],
        covariance=rows,
    )


ROBUST = {"level": 0.1, "distribution": "robust", "covariance": "table"}


def test_a_line_keeps_three_deviations_free_for_the_wind_behind_it(tmp_path):
    result = small.run(two_zones(tmp_path, {"AA": 100}), risk=ROBUST)
    assert result.net_positions.mw.tolist() == approx([70, -70])
    assert result.reserves[["generator", "mw"]].values.tolist() == [["gas", approx(30)]]
    row = result.binding_cnecs.iloc[0]
    assert [row.frm_mw, row.ram_mw, row.shadow_price] == approx([30, 70, 50])
    view = tieline.domain(result)
    assert view.cnecs.frm_mw.tolist() == approx([30, 30])
    assert view.net_positions.max_mw.tolist() == approx([70, 70])


def test_a_risk_level_that_nothing_meets_is_shown(tmp_path):
    result = small.run(two_zones(tmp_path, {"AA": 1600}), risk=ROBUST)
    assert result.summary["fallbacks"] == {"risk level missed": 1}
    assert result.net_positions.mw.tolist() == approx([10, -10])


def test_without_variance_the_clearing_is_the_plain_one():
    day = {"case": "rts-gmlc", "start": "2020-01-08", "days": 1}
    calm = {"forecasts": {"availability_error": 0, "demand_error": 0}, "risk": {"level": 0.05}}
    plain, careful = tieline.run(day), tieline.run(day | calm)
    for table in ("prices", "dispatch", "binding_cnecs", "ledger"):
        pd.testing.assert_frame_equal(plain[table], careful[table])


def test_a_vanishing_variance_gives_the_plain_clearing_too():
    book, _, _, sells = random_market(0)
    careful = clear_at_risk(Auction(), book, sells, Risk(1e-10 * np.eye(ZONES)[None], 2.0))[0]
    plain = Auction().clear(replace(book))
    assert careful.acceptance.steps == approx(plain.acceptance.steps, abs=1e-3)
    assert careful.outcome.prices == approx(plain.outcome.prices, abs=1e-3)


@pytest.mark.parametrize(
    ("covariance", "level", "words"),
    [
        ({"AA": 100, "BB": 100, "AB": 101}, 0.1, "not positive semi-definite"),
        ({"AA": 100, "BB": 100, "AB": 1, "BA": 2}, 0.1, "row 4, mw2: .* another value"),
        ({"AD": 1}, 0.1, 'no zone "D"'),
        ({"AA": 1}, 5, "For 5% write 0.05"),
        ({"AA": 1}, 0.51, "at most 0.5"),
        ({"AA": 1}, 0, "above 0"),
    ],
)
def test_bad_risk_is_refused(tmp_path, covariance, level, words):
    with pytest.raises(tieline.InputError, match=words):
        small.run(two_zones(tmp_path, covariance), risk=ROBUST | {"level": level})


def test_regret_counts_from_the_plain_design_without_errors(tmp_path):
    """Redispatch is too dear to use the 30 MW that the margin keeps from the wind, at 50 each."""
    rules = {"risk": ROBUST | {"replays": 2}, "redispatch": {"volume_charge": 100}}
    calm = {"demand_error": 0.0}
    result = small.run(two_zones(tmp_path, {"AA": 100}), forecasts=calm, **rules)
    cost = result.summary["replays"]["dispatch_cost"]
    assert [cost["without_errors"], cost["mean"], cost["regret"]] == approx([6500, 6500, 1500])
