"""Support schemes: bids, payments and who bears them, against hand calculations."""

import pytest
from pytest import approx

import tieline
from tests import small
from tests.small import unit

WIND = unit("farm", 100, 0, technology="wind", owner="Green")


def run(folder, scheme, price, gas=40, demand=150, method="flow-based", **more):
    case = small.one_bus(folder, [demand], WIND, unit("gas", 300, gas))
    return small.run(case, method, support={"wind": {"scheme": scheme, "price": price} | more})


def account(result, agent):
    return result.accounts.query("agent == @agent")[["balance", "cost"]].sum().tolist()


@pytest.mark.parametrize("method", ["flow-based", "nodal"])
@pytest.mark.parametrize(
    ("scheme", "level", "gas", "bid", "support"),
    [
        ("fixed-premium", 25, 40, -25, 2500),
        ("two-way-cfd", 70, 40, -70, 3000),
        ("two-way-cfd", 70, 100, -70, -3000),
        ("sliding-premium", 70, 40, -70, 3000),
        ("sliding-premium", 70, 100, -70, 0),
        ("feed-in-tariff", 70, 100, -600, -3000),
    ],
)
def test_support_changes_the_bid_and_what_consumers_pay_but_no_true_cost(
    tmp_path, method, scheme, level, gas, bid, support
):
    result = run(tmp_path, scheme, level, gas, method=method)
    total = result.summary
    assert result.bids.query("side == 'sell' and offered_mw == 100").price.tolist() == approx([bid])
    assert total["support_cost"] == approx(support)
    assert account(result, "Green") == approx([100 * gas + support, 0])
    assert account(result, "Supply A")[0] == approx(-150 * gas - support)
    assert account(result, "TSO A")[0] == approx(0)
    assert total["consumer_cost"] == approx(150 * gas + support)
    assert [total["dispatch_cost"], total["market_cost"]] == approx([50 * gas] * 2)


@pytest.mark.parametrize(
    ("scheme", "paid", "price", "income"),
    [
        ("fixed-premium", True, -25, 0),
        ("fixed-premium", False, 0, 25),
        ("two-way-cfd", True, -25, 0),
        ("two-way-cfd", False, 0, 25),
        ("feed-in-tariff", True, -600, 25),
        ("feed-in-tariff", False, 0, 25),
    ],
)
def test_a_farm_at_the_margin_sets_a_negative_price_only_if_it_is_paid_there(
    tmp_path, scheme, paid, price, income
):
    result = run(tmp_path, scheme, 25, demand=60, at_negative_prices=paid)
    assert result.prices.price.tolist() == approx([price])
    assert account(result, "Green")[0] == approx(60 * income)


def test_support_that_lapses_pays_nothing_for_output_at_a_negative_price(tmp_path):
    case = small.one_bus(tmp_path, [60], WIND | {"must_run_mw": 20}, unit("waste", 300, -10))
    lapsing = {"scheme": "fixed-premium", "price": 25, "at_negative_prices": False}
    result = small.run(case, support={"farm": lapsing})
    assert (result.prices.price[0], small.output(result, "farm")[0]) == approx((-10, 20))
    assert result.summary["support_cost"] == 0


def test_a_plant_whose_contract_does_not_cover_its_cost_stays_off(tmp_path):
    case = small.one_bus(tmp_path, [50], unit("biogas", 100, 80), unit("gas", 100, 120))
    result = small.run(case, support={"biogas": {"scheme": "two-way-cfd", "price": 70}})
    assert small.output(result, "biogas") == approx([0])


def congested(folder, **more):
    units = [WIND, unit("gas", 300, 40, bus="B", owner="Grey")]
    grid = {"buses": ["A,Z", "B,Z"], "lines": ["AB,A,B,0.1,60"]}
    return small.write(folder, {"B": [150]}, generators=units, **grid | more)


@pytest.mark.parametrize("compensation", ["up-and-down", "up-only"])
def test_a_curtailed_farm_is_made_whole_for_its_premium_by_its_tso(tmp_path, compensation):
    support = {"wind": {"scheme": "fixed-premium", "price": 25}}
    result = small.run(
        congested(tmp_path), support=support, redispatch={"compensation": compensation}
    )
    total = result.summary
    assert total["support_cost"] == approx(60 * 25)
    assert total["redispatch_cost"] == approx(40 * 25 + 40 * 40)
    assert account(result, "Green") == approx([100 * (40 + 25), 0])
    assert total["dispatch_cost"] == approx(90 * 40)


def test_redispatch_curtails_the_farm_with_less_support_first(tmp_path):
    units = [WIND, WIND | {"generator": "old"}, unit("gas", 300, 40, bus="B")]
    grid = {"buses": ["A,Z", "B,Z"], "lines": ["AB,A,B,0.1,150"]}
    case = small.write(tmp_path, {"B": [250]}, generators=units, **grid)
    support = {"Wind": {"scheme": "fixed-premium", "price": 25}, "old": {"scheme": "none"}}
    result = small.run(case, support=support)
    assert small.output(result, "farm") + small.output(result, "old") == approx([100, 50])


@pytest.mark.parametrize(("countries", "levy"), [("XY", [2500, 0]), ("XX", [625, 1875])])
def test_the_consumers_of_the_unit_s_country_pay_by_their_energy(tmp_path, countries, levy):
    buses = [{"bus": b, "zone": b, "country": c} for b, c in zip("AB", countries, strict=True)]
    units = [WIND, unit("gas", 300, 40, bus="B")]
    case = small.write(
        tmp_path, {"A": 50, "B": 150}, buses=buses, lines=["AB,A,B,0.1,"], generators=units
    )
    result = small.run(case, support={"wind": {"scheme": "fixed-premium", "price": 25}})
    paid = result.ledger.query("kind == 'support levy'").set_index("payer").amount
    assert paid.reindex(["Supply A", "Supply B"], fill_value=0).tolist() == approx(levy)
    assert result.accounts.query("role == 'tso'").balance.abs().max() < 1e-9


@pytest.mark.parametrize(
    ("support", "words"),
    [
        (
            {"wnid": {"scheme": "fixed-premium", "price": 1}},
            'technology "wnid". Did you mean "wind"',
        ),
        ({"wind": {"scheme": "fixed-premium"}}, "support.wind.price"),
        ({"wind": {"scheme": "premium", "price": 1}}, "support.wind.scheme"),
        ({"storage": {"scheme": "fixed-premium", "price": 1}}, '"S" is a store'),
    ],
)
def test_support_that_cannot_apply_is_refused(tmp_path, support, words):
    store = {"storage": "S", "bus": "A", "power_mw": 1, "energy_mwh": 1}
    with pytest.raises(tieline.InputError, match=words):
        small.run(small.one_bus(tmp_path, [1], WIND, storage=[store]), support=support)
