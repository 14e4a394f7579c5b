"""Markets for redispatch, and bidders who play them."""

import pytest
from pytest import approx

import tieline
from tests import small

GW = 1000


def hirth_and_schlecht(folder, demand=50 * GW, hours=1):
    costs = {"N": [1] * 20 + [*range(21, 41), *range(66, 71)], "S": range(41, 66)}
    return small.write(
        folder,
        {"S": [demand] * hours},
        buses=["N,Z", "S,Z"],
        lines=[f"NS,N,S,0.1,{30 * GW}"],
        generators=[
            f"{bus}{number},{bus},any,{GW},{cost},,{bus}"
            for bus, own in costs.items()
            for number, cost in enumerate(own)
        ],
    )


@pytest.mark.parametrize(
    ("pricing", "behaviour", "spot", "moved", "cost"),
    [
        ("cost", "honest", 50, 10, 200),
        ("local-price", "honest", 50, 10, 300),
        ("local-price", "inc-dec", 60, 15, 450),
        ("pay-as-bid", "honest", 50, 10, 200),
        ("pay-as-bid", "inc-dec", 60, 15, 450),
        ("cost", "inc-dec", 50, 10, 200),
    ],
)
def test_the_inc_dec_table(tmp_path, pricing, behaviour, spot, moved, cost):
    """Where demand ends on a step, the auction takes the middle of a range that is 1 wide."""
    rules = {"redispatch": {"pricing": pricing}, "bidding": {"behaviour": behaviour}}
    result = small.run(hirth_and_schlecht(tmp_path), **rules)
    assert result.prices.price.tolist() == approx([spot + 0.5 * (spot == 50)])
    assert result.summary["redispatch_mwh"] == approx(2 * moved * GW)
    assert result.summary["redispatch_cost"] == approx(cost * 1000)
    assert result.local_prices.price.tolist() == approx([] if pricing == "cost" else [30, 60])
    just_under = small.run(hirth_and_schlecht(tmp_path, 50 * GW - 0.01), **rules)
    assert just_under.prices.price.tolist() == approx([spot])


def test_each_company_s_gain_is_reported(tmp_path):
    """The north sells 45 GW at 60 and buys 15 back at 30, not 40 at 50.5 and 10. The south gets 60
    for the 10 GW that it sold at 50.5."""
    rules = {"redispatch": {"pricing": "local-price"}, "bidding": {"behaviour": "inc-dec"}}
    result = small.run(hirth_and_schlecht(tmp_path), **rules)
    assert result.summary["gains"] == approx({"N": 530_000, "S": 95_000})
    by_role = result.accounts.groupby("role").gain.sum()
    assert [by_role.supplier, by_role.tso] == approx([-475_000, -150_000])


def test_bidders_who_observe_play_once_a_day_is_over_and_keep_it_up(tmp_path):
    bidding = {"behaviour": "inc-dec", "foresight": "observed"}
    case = hirth_and_schlecht(tmp_path, hours=24 * 8)
    result = small.run(case, redispatch={"pricing": "local-price"}, bidding=bidding)
    assert result.totals.redispatch_cost[::24].tolist() == approx([300_000] * 2 + [450_000] * 6)


def test_a_mark_up_raises_the_bids_for_redispatch(tmp_path):
    """B is raised by 60 MW at 55, and A is lowered for 9."""
    rules = {"redispatch": {"pricing": "pay-as-bid"}, "bidding": {"mark_up": 0.1}}
    result = small.run(small.congested_triangle(tmp_path), "copper-plate", **rules)
    assert result.summary["redispatch_cost"] == approx(60 * (55 - 9))
    assert result.summary["gains"] == approx({"Generation A": 210, "Generation B": 300})


def test_a_learner_finds_the_highest_mark_up_below_its_rival(tmp_path):
    units = small.unit("own", 200, 40, owner="L"), small.unit("rival", 200, 56, owner="R")
    case = small.one_bus(tmp_path, [100] * 24 * 24, *units)

    def prices(exploration, seed=0):
        learner = {"L": {"behaviour": "learning", "exploration": exploration}}
        result = small.run(case, "copper-plate", company=learner, seed=seed)
        assert result.summary["gains"]["L"] == approx(
            100 * (result.prices.price.where(result.prices.price < 56, 40) - 40).sum()
        )
        return result.prices.price[::24].tolist()

    assert prices(0.0) == approx([40, 42, 44, 48, 54, 56, 56] + [54] * 17)
    assert prices(0.5) == prices(0.5) != prices(0.5, seed=1)


def test_local_prices_are_refused_where_tsos_take_turns(tmp_path):
    case = small.one_bus(tmp_path, 10, small.unit("G", 100, 10))
    with pytest.raises(tieline.InputError, match="take turns"):
        small.run(case, redispatch={"pricing": "local-price", "cooperation": "sequential"})


@pytest.mark.parametrize(
    "rules", [{"up_cost_factor": 1.3, "down_cost_factor": 0.8}, {"volume_charge": 1}]
)
def test_inc_dec_bidders_do_not_price_themselves_out(tmp_path, rules):
    """Line NS is 100 MW over. Each side's best unit moves by 60, and its rival by the rest."""
    units = [
        "n1,N,x,60,30,,Player",
        "n2,N,x,200,20,,Rival",
        "s1,S,x,60,50,,Player",
        "s2,S,x,99,70,,Rival",
    ]
    case = small.write(
        tmp_path, {"S": 250}, buses=["N,Z", "S,Z"], lines=["NS,N,S,0.1,150"], generators=units
    )
    player = {"Player": {"behaviour": "inc-dec"}}
    result = small.run(case, redispatch={"pricing": "pay-as-bid"} | rules, company=player)
    honest = [16, 91] if "up_cost_factor" in rules else [19, 71]
    assert result.local_prices.price.tolist() == approx(honest)
    assert result.dispatch.final_mw.tolist() == approx([0, 150, 60, 40])


def test_a_unit_with_a_cost_curve_bids_its_last_mw_at_the_local_price(tmp_path):
    """s1 costs 50 and then 60, and its rival 70. It asks 10 more for all 60 MW."""
    units = ["n,N,x,300,20,,Rival", "s1,S,x,60,50,,Player", "s2,S,x,99,70,,Rival"]
    curve = [{"generator": "s1", "from_mw": 30, "cost": 60}]
    tables = {"buses": ["N,Z", "S,Z"], "lines": ["NS,N,S,0.1,150"], "cost_curves": curve}
    case = small.write(tmp_path, {"S": 250}, generators=units, **tables)
    player = {"Player": {"behaviour": "inc-dec"}}
    result = small.run(case, redispatch={"pricing": "pay-as-bid"}, company=player)
    assert small.output(result, "s1") == approx([60])
    assert result.summary["gains"]["Player"] == approx(600)


def test_a_last_day_of_one_period_has_its_own_bids(tmp_path):
    """s1 asks 70 while s2 runs, and 90 in the day's last hour, when s3 sets the price."""
    units = ["n,N,x,400,20,,R", "s1,S,x,60,50,,P", "s2,S,x,50,70,,R", "s3,S,x,99,90,,R"]
    tables = {"buses": ["N,Z", "S,Z"], "lines": ["NS,N,S,0.1,150"], "generators": units}
    case = small.write(tmp_path, {"S": [250] * 23 + [300, 250]}, **tables)
    player = {"P": {"behaviour": "inc-dec"}}
    result = small.run(case, redispatch={"pricing": "pay-as-bid"}, company=player)
    assert small.series(result.local_prices, "bus", "S", "price")[-3:] == approx([70, 90, 70])
