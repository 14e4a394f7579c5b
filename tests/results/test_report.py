import base64
import json
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from tieline.errors import InputError
from tieline.results import schema, verdict
from tieline.results.reports.figures import rewrite_report, run_report


def visible(page):
    return page[page.index("<main>") : page.index("</main>")]


def charts(page):
    return json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])


def values(trace):
    return np.frombuffer(base64.b64decode(trace["y"]["bdata"]))[:-1]


def test_every_figure_of_the_summary_is_shown(make_result):
    figures = {name: 1001.0 + i for i, name in enumerate(schema.FIGURES)}
    page = visible(run_report(make_result(**figures)))
    assert [name for name, value in figures.items() if f"{value:,.0f}" not in page] == []


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"shed_mwh": 0.02}, "0.02 MWh of demand was not served"),
        ({"max_overload_mw": 12.0}, "overloaded by 12 MW"),
        ({"emergency_mwh": 1500.0}, "1,500 MWh of emergency help"),
        ({"spilled_mwh": 3.0}, "spilled"),
        ({"fallbacks": {"empty domain": 3}}, "in 3 of 24 periods: empty domain"),
        ({"max_overload_mw": np.nan}, "max_overload_mw has no finite value"),
    ],
)
def test_trouble_is_stated_before_any_cost(make_result, trouble, words):
    page = visible(run_report(make_result(**trouble)))
    assert words in page[: page.index("Consumer cost")]
    assert "All demand was served" not in page


def test_solver_rounding_raises_no_alarm(make_result):
    assert "All demand was served" in run_report(make_result(shed_mwh=1e-9, max_overload_mw=1e-7))


@pytest.mark.parametrize(
    ("value", "text"), [(-1e-9, "0"), (0.004, "0.004"), (9.99, "10"), (-1234567.8, "-1,234,568")]
)
def test_only_rounding_noise_is_shown_as_zero(value, text):
    assert verdict.number(value) == text


def test_the_page_refers_to_nothing_outside_itself(make_result):
    page = run_report(make_result())
    markup = re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    assert re.findall(r'(?:src|href)="(?!data:|#)|url\(|@import', markup) == []
    assert "default-src 'none'" in markup
    assert "plotly.js v" in page


def test_names_stay_text_in_the_page_and_in_the_charts(make_result):
    name = "</script><b>R&D $1$ {{ 1 }}"
    texts = {
        table: {column: [name] for column, kind in schema.TABLES[table].items() if kind == "text"}
        for table in ("ledger", "binding_cnecs", "borders", "overloads", "fallbacks")
    }
    for table in ("binding_cnecs", "borders"):
        texts[table]["shadow_price"] = [1]
    about = {"case": name, "notes": [name], "fallbacks": {name: 1}, "splitting_outages": [name]}
    page = run_report(make_result(zones=[name], tables=texts, **about))
    assert "<b>R" not in page and "<b>r&d" not in page
    label = charts(page)["prices"]["data"][0]["name"]
    assert label == "&lt;/script&gt;&lt;b&gt;R&amp;D &#36;1&#36; {{ 1 }}"


def test_charts_hold_each_zones_prices_in_time_and_sorted(make_result):
    result = make_result()
    drawn = charts(run_report(result))
    prices = result.prices.query("zone == 'B'").price
    assert drawn["prices"]["data"][1]["name"] == "B"
    assert list(values(drawn["prices"]["data"][1])) == list(prices)
    assert list(values(drawn["duration"]["data"][1])) == sorted(prices, reverse=True)


def test_many_buses_become_a_band_that_skips_missing_prices(make_result):
    times = pd.date_range("2020-01-01", periods=2, freq="h")
    price = [*range(9), np.nan, 50, *range(7)]
    prices = {"time": times.repeat(9), "zone": list("abcdefghi") * 2, "price": price}
    drawn = charts(run_report(make_result(times=times, tables={"prices": prices})))
    band = {trace["name"]: list(values(trace)) for trace in drawn["prices"]["data"]}
    assert band == {"Lowest": [0, 0], "Median": [4, 3.5], "Highest": [8, 50]}


def test_charts_are_valid_plotly_figures(make_result):
    drawn = charts(run_report(make_result(zones=list("abcdefghi"))))
    assert [len(go.Figure(chart).data) for chart in drawn.values()] == [2, 3, 3]


def test_a_year_of_quarter_hours_stays_under_15_mb_and_states_its_utc_offset(make_result):
    times = pd.date_range("2020-01-01", periods=366 * 96, freq="15min", tz="Europe/Brussels")
    page = run_report(make_result(times=times, zones=list("abcdefg")))
    assert len(page.encode()) < 15e6
    assert charts(page)["prices"]["layout"]["xaxis"]["title"]["text"] == "Time (UTC+01:00)"
    assert "2020-01-01 to 2020-12-31" in page


@pytest.mark.parametrize("damage", [{"minutes": "60"}, {"kind": "other"}])
def test_a_summary_that_is_not_a_runs_leaves_the_old_report(make_result, tmp_path, damage):
    make_result(tmp_path, **damage)
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match=next(iter(damage))):
        rewrite_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "old"
