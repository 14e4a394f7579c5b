import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app
from tieline.formats.books.tables import TABLES as BOOK_TABLES
from tieline.results.auction import TABLES

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "book.md").read_text(encoding="utf-8")
EXAMPLE = dict(re.findall(r"`(\w+)\.csv`\n```csv\n(.*?)```", MANUAL, re.DOTALL))
ORDERS, BLOCKS, BORDERS = EXAMPLE["orders"], EXAMPLE["blocks"], EXAMPLE["borders"]
BID = "zone,side,period,price,quantity_mw"
FAMILY = f"block,{BID},parent\n"


def tieline_(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def write(encoding="utf-8", **tables):
    for name, text in tables.items():
        Path("day", f"{name}.csv").write_text(text, encoding=encoding)


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_manuals_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day").mkdir()
    write(**EXAMPLE)


def test_the_example_gives_the_figures_worked_out_in_the_manual():
    shown = tieline_("clear", "day").stdout
    result = tieline.load("results/day")
    assert result.prices.to_numpy().tolist() == [[1, "North", 20], [1, "South", 60]]
    assert result.orders["accepted_mw"].tolist() == pytest.approx([200, 100, 50, 250])
    assert result.blocks["status"].tolist() == ["accepted", "paradoxically rejected"]
    assert result.blocks["gain"].tolist() == pytest.approx([2000, 1200])
    figures = {"welfare": 1_389_000, "bound": 1_389_000, "gap": 0, "congestion_rent": 4000}
    assert {key: result.summary[key] for key in figures} == pytest.approx(figures)
    assert result.summary["kind"] == "auction"
    assert result.chosen_domains.empty
    assert "1,389,000.00" in shown
    assert "Warning" not in shown


def test_the_manual_lists_every_column_and_key():
    columns = {column.name for spec in BOOK_TABLES for column in spec.columns} - {"cost"}
    assert [name for name in columns if f"`{name}`" not in MANUAL] == []
    section = (DOCS / "results.md").read_text(encoding="utf-8").partition("## An auction")[2]
    names = [*tieline.clear("day").summary, *TABLES, *map(", ".join, TABLES.values())]
    assert [name for name in names if f"`{name}`" not in section] == []


def test_report_and_export_work_on_the_result():
    tieline_("clear", "day", "--out", "out")
    page = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert tieline_("report", "out").exit_code == 0
    assert Path("out/report.html").read_bytes() == page
    assert tieline_("export", "out").exit_code == 0
    assert pd.read_csv("out-csv/prices.csv")["price"].tolist() == [20, 60]
    assert tieline_("export", "out", "--format", "excel").exit_code == 0
    assert pd.read_excel("out.xlsx", "blocks")["ratio"].tolist() == [1, 0]


def test_a_result_is_replaced_only_on_request_and_a_book_never():
    tieline_("clear", "day")
    assert "--overwrite" in tieline_("clear", "day").stderr
    assert tieline_("clear", "day", "--overwrite").exit_code == 0
    assert tieline_("clear", "day", "--out", "day", "--overwrite").exit_code == 2


def test_names_stay_text_in_the_report():
    tag = "</script><img src=x>"
    write(**{n: t.replace("South", tag).replace("b2", tag) for n, t in EXAMPLE.items()})
    tieline_("clear", "day")
    page = Path("results/day/report.html").read_text(encoding="utf-8")
    assert "<img src=x>" not in page
    assert "&lt;img src=x&gt;" in page


def test_minutes_scale_money_and_price_limits_admit_an_order():
    write(orders=ORDERS + "x,North,sell,1,5000,1\ny,North,buy,1,-700,1\n")
    tieline_("clear", "day", "--minutes", "15", "--min-price", "-700", "--max-price", "5000")
    assert tieline.load("results/day").summary["welfare"] == pytest.approx(1_389_000 / 4)


@pytest.mark.parametrize("flags", [("--gap", "0.5"), ("--time-limit", "1e-9")])
def test_a_search_that_stops_early_says_so(flags):
    shown = tieline_("clear", "day", *flags).stdout
    result = tieline.load("results/day")
    assert result.summary["bound"] > result.summary["welfare"]
    assert result.fallbacks["period"].isna().all()
    assert f"Warning: The search stopped at its {flags[0]}" in shown
    assert "The search stopped" in Path("results/day/report.html").read_text(encoding="utf-8")


def test_unserved_demand_is_a_warning():
    write(orders=ORDERS.replace("4000,250", "4000,700"))
    assert "Warning: 80 MWh bid at the highest price" in tieline_("clear", "day").stdout


def test_check_describes_a_book_and_writes_nothing():
    shown = tieline_("check", "day", "--minutes", "30").stdout
    assert "orders 4, blocks 2, border directions 2." in shown
    assert "Offered for sale: 410.0 MWh. Bid for: 175.0 MWh." in shown
    assert not Path("results").exists()


def test_check_refuses_what_clear_refuses():
    done = tieline_("check", "day", "--max-price", "3000")
    assert done.exit_code == 2
    assert done.stderr == tieline_("clear", "day", "--max-price", "3000").stderr


BAD_BOOKS = {
    "cycle of parents": (
        {"blocks": FAMILY + "a,South,sell,1,40,1,b\nb,South,sell,1,40,1,a\n"},
        'parent of block "a": a cycle of parents: its parent is "b", whose parent is "a"',
    ),
    "own parent": ({"blocks": FAMILY + "a,South,sell,1,40,1,a\n"}, 'block "a": a cycle'),
    "unknown parent": (
        {"blocks": FAMILY + "a,South,sell,1,40,1,gone\n"},
        'row 2, parent of block "a": no block "gone"',
    ),
    "unknown zone": (
        {"orders": ORDERS + "x,Suoth,buy,1,9,1\n"},
        'row 6, zone of order "x": no zone "Suoth" in the network. Did you mean "South"?',
    ),
    "unknown zone of a block": ({"blocks": BLOCKS + "x,East,buy,1,9,1\n"}, 'zone of block "x"'),
    "two prices": (
        {"blocks": BLOCKS.replace("b2,South,sell,1,50", "b1,South,sell,2,45")},
        MANUAL.partition("and the order:\n\n```\n")[2].partition("\n")[0],
    ),
    "price too high": (
        {"orders": ORDERS + "x,South,buy,1,4000.01,1\n"},
        'price of order "x": found 4000.01, expected at most 4000. --max-price',
    ),
    "price too low": (
        {"blocks": BLOCKS + "x,South,buy,1,-601,1\n"},
        'price of block "x": found -601, expected at least -600. --min-price',
    ),
    "duplicate order": (
        {"orders": ORDERS + "n1,South,buy,2,9,1\n"},
        '"n1" is a duplicate of row 2',
    ),
    "duplicate block": ({"blocks": BLOCKS + "b1,South,sell,1,40,5\n"}, '"b1", "1" is a duplicate'),
    "flexible with a block's id": (
        {"flexible": "block,zone,side,price,quantity_mw\nb1,South,sell,4,1\n"},
        '"b1" is a duplicate',
    ),
    "negative quantity": ({"orders": ORDERS + "x,South,buy,1,9,-1\n"}, 'quantity_mw of order "x"'),
    "period 0": ({"orders": ORDERS + "x,South,buy,0,9,1\n"}, 'period of order "x"'),
    "unknown side": ({"orders": ORDERS + "x,South,bid,1,9,1\n"}, 'side of order "x"'),
    "falling sale": (
        {"orders": f"order,{BID},price_end\nx,North,sell,1,9,1,8\n"},
        'price_end of order "x"',
    ),
    "shorter than a period": (
        {"orders": f"order,{BID},minutes\nx,South,sell,1,9,1,15\n"},
        "--minutes 15",
    ),
    "unknown complex order": (
        {"orders": f"order,{BID},complex_order\nx,North,sell,1,9,1,plant\n"},
        'of order "x": no complex_order "plant"',
    ),
    "half a loop": ({"blocks": f"block,{BID},loop\nx,South,sell,1,9,1,l\n"}, 'loop of block "x"'),
    "period without a capacity": (
        {"borders": "from_zone,to_zone,period,capacity_mw\nNorth,South,2,5\n"},
        "North to South has no capacity for period 1",
    ),
    "cost without a domain": (
        {"domain_costs": "domain,cost\nopen,5\n"},
        'no domain "open"',
    ),
    "ambiguous number": (
        {"borders": BORDERS.replace(",", ";").replace("100", "1.500")},
        'Set --decimal "." for decimals',
    ),
}


@pytest.mark.parametrize(("tables", "message"), BAD_BOOKS.values(), ids=BAD_BOOKS)
def test_a_bad_book_exits_2_and_names_the_order(tables, message):
    write(**tables)
    done = tieline_("clear", "day")
    assert done.exit_code == 2
    assert message
    assert message in done.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        *("clear day --minutes 20", "clear day --min-price 4000", "clear day --max-price inf"),
        *("clear day --time-limit 0", "clear day --gap 1", "clear day --gap nan"),
        *("clear day --decimal x", "clear day --encoding x", "check day --set days=1"),
        "check rts-gmlc --minutes 15",
    ],
)
def test_a_bad_setting_exits_2_and_names_its_flag(arguments):
    done = tieline_(*arguments.split())
    assert done.exit_code == 2
    assert done.stderr.startswith(f"Error: {arguments.split()[2]}")


def test_decimal_and_encoding_settle_what_the_files_leave_open():
    tables = {n: t.replace(",", ";").replace("South", "Plzeň") for n, t in EXAMPLE.items()}
    write("cp1250", **tables)
    assert '--encoding "cp1250"' in tieline_("check", "day").stdout
    write("cp1250", borders=tables["borders"].replace("100", "1.500"))
    tieline_("clear", "day", "--decimal", ".", "--encoding", "cp1250")
    borders = tieline.load("results/day").borders
    assert borders.loc[0, ["to_zone", "capacity_mw"]].tolist() == ["Plzeň", 1.5]
