"""Alternative domains from a book's files to its result, on the cases of Little's Table 4.3."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app
from tieline.formats.books.reader import read_book
from tieline.market.auction import clear
from tieline.market.audit import audit

FORMS = "direct", "accepted-block", "rejected-block"
ORDERS = """order,zone,side,period,price,quantity_mw
a,A,sell,1,0,1000
b,B,sell,1,20,1000
c,C,buy,1,100,1000
"""
FACTORS = (2 / 3, 1 / 3), (2 / 5, 1 / 5), (3 / 5, 2 / 5), (1 / 3, 1 / 6)
DOMAIN = "cnec,domain,ram_mw,ptdf_A,ptdf_B,ptdf_C\n" + "".join(
    f"AC{n},d{n},250,{a},{b},0\n" for n, (a, b) in enumerate(FACTORS, 1)
)
CASES = [  # costs in thousands, the choice, its net welfare, and its prices
    ((0, 0, 0, 0), 4, 90_000, [0, 20, 40]),
    ((0, 20, 0, 70), 2, 65_000, [0, 20, 40]),
    ((5, 70, 0, 70), 1, 55_000, [-60, 20, 100]),
    ((10, 35, 0, 39), 4, 51_000, [0, 20, 40]),
]


def write(**tables):
    for name, text in tables.items():
        Path("day", f"{name}.csv").write_text(text, encoding="utf-8")


def write_costs(thousands):
    rows = (f"d{n},{1000 * cost}\n" for n, cost in enumerate(thousands, 1))
    write(domain_costs="domain,cost\n" + "".join(rows))


def tieline_(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day").mkdir()
    write(orders=ORDERS, domain=DOMAIN)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("costs", "chosen", "welfare", "prices"), CASES)
def test_the_published_cases_hold_in_every_form(form, costs, chosen, welfare, prices):
    write_costs(costs)
    shown = tieline_("clear", "day", "--domain-form", form).stdout
    result = tieline.load("results/day")
    assert result.chosen_domains.to_numpy().tolist() == [[1, f"d{chosen}"]]
    assert result.summary["welfare"] == pytest.approx(welfare, abs=1e-6)
    assert result.summary["gap"] == 0
    assert result.summary["domain_cost"] == 1000 * costs[chosen - 1]
    assert result.prices["price"].tolist() == pytest.approx(prices, abs=1e-6)
    assert result.binding_cnecs["cnec"].tolist() == [f"AC{chosen}"]
    assert f"d{chosen} in 1 period" in shown
    assert f"CNEC of d{chosen}" in Path("results/day/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("form", FORMS)
def test_a_cost_is_for_a_period_whatever_its_length(form):
    write_costs((0, 5, 0, 7))
    result = tieline.clear("day", minutes=15, domain_form=form)
    assert result.summary["welfare"] == pytest.approx(85_000 / 4 - 5000)


@pytest.mark.parametrize("form", FORMS)
def test_a_row_without_a_domain_holds_in_all_and_the_first_name_wins_the_tie(form):
    header, *rows = DOMAIN.splitlines(keepends=True)
    write(domain=header + "".join(rows[::-1]) + "import,,100,1,1,0\n")
    result = tieline.clear("day", domain_form=form)
    assert result.summary["welfare"] == pytest.approx(10_000)
    assert result.chosen_domains["domain"].tolist() == ["d1"]


@pytest.mark.parametrize("form", FORMS)
def test_a_single_alternative_is_chosen_and_paid_for(form):
    write(domain="".join(DOMAIN.splitlines(keepends=True)[:2]))
    write_costs([70])
    assert tieline.clear("day", domain_form=form).summary["welfare"] == pytest.approx(-10_000)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"domain_costs": "domain,cost\nd5,1\n"}, 'row 2, domain: no domain "d5"'),
        ({"domain_costs": "domain,cost\nd1,1\nd1,2\n"}, "duplicate of row 2"),
        ({"domain": DOMAIN + "AC1,,5,1,0,0\n"}, "duplicate of row 2"),
        (
            {"domain": "cnec,domain,period,ram_mw,ptdf_A,ptdf_B,ptdf_C\nx,late,2,5,1,0,0\n"},
            'no row of the domain "late" holds in period 1',
        ),
    ],
)
def test_bad_alternatives_exit_2(tables, message):
    write(**tables)
    outcome = tieline_("clear", "day")
    assert outcome.exit_code == 2
    assert message in outcome.output


def test_an_unknown_form_exits_2():
    outcome = tieline_("clear", "day", "--domain-form", "blocks")
    assert outcome.exit_code == 2
    assert "direct, accepted-block, rejected-block" in outcome.output


def test_the_auditor_holds_a_result_to_its_chosen_domain_and_its_cost():
    write_costs((10, 35, 0, 39))
    book = read_book(Path("day")).book
    clearing = clear(book)

    def broken(chosen, welfare):
        outcome = replace(clearing.outcome, chosen=chosen)
        changed = replace(clearing, outcome=outcome, welfare=welfare, bound=np.inf)
        return {violation.rule for violation in audit(book, changed)}

    assert broken(np.array([3]), 51_000) == set()
    assert broken(np.array([3]), 90_000) == {"welfare"}
    assert "domain" in broken(np.array([2]), 90_000)
    assert broken(None, 51_000) == broken(np.array([4]), 51_000) == {"form"}


@pytest.mark.parametrize("form", FORMS)
def test_narrow_price_limits_do_not_change_the_choice(form):
    write(blocks="block,zone,side,period,price,quantity_mw\nk,C,sell,1,50,10\n")
    write_costs((0, 0, 0, 70))
    result = tieline.clear("day", min_price=0, max_price=100, domain_form=form)
    assert result.summary["welfare"] == pytest.approx(85_000)
    assert result.summary["fallbacks"] == {}


def test_a_block_form_is_refused_where_its_blocks_would_be_too_large():
    write(orders=ORDERS + "huge,A,sell,1,500,1e9\n")
    assert tieline.clear("day").summary["welfare"] == pytest.approx(90_000)
    with pytest.raises(tieline.errors.InputError, match="Use the form direct"):
        tieline.clear("day", domain_form="accepted-block")
