"""Whole runs of random cases: what must not matter, and what must add up."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests.random_grids import SECOND_DAY, random_case, seeds

METHODS = ["flow-based", "ntc", "nodal", "copper-plate"]
MONEY = {"abs": 1e-3, "rel": 0}
TRACE = 1e-6
LOST_LOAD_COST = 4000.0

# The columns that tell a table's rows apart.
KEYS = {
    "totals": [],
    "prices": ["zone"],
    "net_positions": ["zone"],
    "demand": ["zone"],
    "dispatch": ["generator"],
    "flows": ["line"],
    "link_flows": ["link"],
    "borders": ["border"],
    "binding_cnecs": ["line", "outage", "direction"],
    "overloads": ["line"],
    "ledger": ["kind", "payer", "payer_zone", "payee", "payee_zone"],
}


class Run:
    def __init__(self, seed, method, folder):
        self.seed, self.method, self.folder, self.case = seed, method, folder, random_case(seed)
        self.result = self.again()
        self.totals = self.result.totals.set_index("time")
        self.hours = self.result.summary["minutes"] / 60

    def again(self, **sections):
        return tieline.run(self.case.scenario(self.folder, self.method, **sections))

    def without(self, *kinds):
        """The periods that needed none of these fallbacks."""
        fallbacks = self.result.fallbacks
        return self.totals.index.difference(fallbacks.time[fallbacks.kind.isin(kinds)])


@pytest.fixture(
    scope="module", params=list(product(seeds(3, 20), METHODS)), ids="{0[0]}-{0[1]}".format
)
def run(request, tmp_path_factory):
    return Run(*request.param, tmp_path_factory.mktemp("case"))


def figures(result, since=pd.Timestamp.min, old_ids=None):
    """Every number of a result by table, time, ids and column, and every fallback."""

    def plain(text):
        return " ".join((old_ids or {}).get(word, word) for word in str(text).split())

    found = {}
    for name, keys in KEYS.items():
        table = result[name]
        numbers = table.select_dtypes("number").columns
        for row in table[table.time >= since].to_dict("records"):
            for column in numbers:
                key = name, str(row["time"]), *(plain(row[key]) for key in keys), column
                found[key] = found.get(key, 0.0) + np.nan_to_num(row[column], posinf=-1)
    fallbacks = result.fallbacks[result.fallbacks.time >= since]
    return found | {(str(row.time), row.kind): 1.0 for row in fallbacks.itertuples()}


def assert_same(one, other):
    """Money is compared to a tenth of a cent, power and prices to a millionth."""
    differences = {}
    for key in sorted(one.keys() | other.keys()):
        mine, theirs = one.get(key, 0.0), other.get(key, 0.0)
        is_money = key[0] in ("totals", "ledger") and "_mw" not in key[-1]
        if abs(mine - theirs) > (MONEY["abs"] if is_money else TRACE):
            differences[key] = mine, theirs
    assert not differences


def test_shuffled_rows_and_new_ids_change_no_result(run, tmp_path):
    disguised, old_ids = run.case.disguised(run.seed)
    result = tieline.run(disguised.scenario(tmp_path, run.method))
    assert_same(figures(run.result), figures(result, old_ids=old_ids))


def test_a_later_start_changes_no_result(run):
    assert_same(figures(run.result, SECOND_DAY), figures(run.again(start=SECOND_DAY.date())))


def test_no_overload_is_left_and_no_tie_unresolved(run):
    assert (run.totals.max_overload_mw[run.without("no secure dispatch")] < TRACE).all()
    assert "tie unresolved" not in run.result.summary["fallbacks"]


def test_the_accounts_sum_to_zero_and_agree_with_the_summary(run):
    accounts, summary = run.result.accounts, run.result.summary
    held = accounts.groupby("role").balance.sum()
    expected = {
        "exchange": 0,
        "coordinator": 0,
        "supplier": -summary["consumer_payments"],
        "generator": summary["producer_surplus"] + summary["generation_cost"],
        "tso": summary["congestion_rent"] - summary["redispatch_cost"],
    }
    assert held.sum() == approx(0, **MONEY)
    assert {role: held.get(role, 0) for role in expected} == approx(expected, **MONEY)
    assert (run.result.ledger.amount > 0).all()


def test_consumers_pay_the_cost_of_generation_and_the_producers_surplus(run):
    totals = run.totals
    expected = totals.generation_cost + totals.producer_surplus
    assert totals.consumer_cost.to_numpy() == approx(expected.to_numpy(), **MONEY)


def test_rent_is_shadow_prices_times_margins_and_capacities(run):
    rows, borders = run.result.binding_cnecs, run.result.borders.query("shadow_price > 0")
    for time in run.without("price at limit", "empty domain"):
        rent = (rows.shadow_price * rows.ram_mw)[rows.time == time].sum()
        rent += (borders.shadow_price * borders.capacity_mw)[borders.time == time].sum()
        assert run.totals.congestion_rent[time] == approx(rent * run.hours, **MONEY)


def test_no_unit_would_choose_otherwise_at_its_price(run):
    place = "bus" if run.method == "nodal" else "zone"
    units = run.result.dispatch.merge(run.result.generators)
    units = units.merge(run.result.prices.rename(columns={"zone": place}), on=["time", place])
    must_run = run.case.tables["generators"].set_index("generator").must_run_mw
    shares = run.case.series["availability"].stack().to_dict()
    for unit in units.itertuples():
        available = unit.capacity_mw * shares.get((unit.time, unit.generator), 1)
        if unit.price > unit.cost + TRACE:
            assert unit.market_mw == approx(available, abs=TRACE)
        elif unit.price < unit.cost - TRACE:
            assert unit.market_mw <= must_run[unit.generator] + TRACE


@pytest.mark.parametrize("seed", seeds(3))
def test_no_design_beats_the_nodal_cost_and_full_cooperation_with_refunds_meets_it(seed, tmp_path):
    case = random_case(seed)

    def cost(method, cooperation="full", compensation="up-and-down"):
        rules = {"cooperation": cooperation, "compensation": compensation}
        result = tieline.run(case.scenario(tmp_path, method, redispatch=rules))
        totals, fallbacks = result.totals, result.fallbacks
        insecure = totals.time.isin(fallbacks.time[fallbacks.kind == "no secure dispatch"])
        if method == "nodal":
            assert totals.redispatch_mwh.to_numpy() == approx(0, abs=TRACE)
        return (totals.dispatch_cost + LOST_LOAD_COST * totals.spilled_mwh)[~insecure].to_numpy()

    nodal, zonal = cost("nodal"), ["flow-based", "ntc", "copper-plate"]
    for method in zonal:
        assert cost(method) == approx(nodal, **MONEY)
    for pair in (("full", "up-only"), ("none", "up-and-down"), ("none", "up-only")):
        assert (cost(zonal[seed % 3], *pair) >= nodal - MONEY["abs"]).all()


def test_periods_solved_one_by_one_give_the_same_result(run, monkeypatch):
    monkeypatch.setattr("tieline.solver.period.batch._FEWEST_PERIODS", np.inf)
    monkeypatch.setattr("tieline.market.pricing._FEW_FACTORS", 0)
    assert_same(figures(run.again()), figures(run.result))
