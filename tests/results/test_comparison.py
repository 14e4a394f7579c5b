"""Studies of a chain A - B - C that can be worked out by hand.

A and B are the zone N, and C is S. A offers at 10, B at 30 and C at 50. AB takes 60 MW and BC 100.
C needs 150 MW for an hour and then 50. Under nodal prices the hours cost 4,300 and 500.
"""

import json
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

import tieline
from tests import small
from tieline.cli.commands import app
from tieline.results import schema
from tieline.results.study.report import study_report
from tieline.results.study.result import StudyResult
from tieline.results.study.runs import Entry

BROKEN = "=<b>broken</b>"


def ntc(mw):
    return {"capacity": {"method": "ntc", "ntc_mw": mw}}


@pytest.fixture(scope="module")
def common(tmp_path_factory):
    case = small.write(
        tmp_path_factory.mktemp("chain"),
        {"C": [150, 50]},
        buses=["A,N", "B,N", "C,S"],
        lines=["AB,A,B,0.1,60", "BC,B,C,0.1,100"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,30", "GC,C,oil,300,50"],
    )
    return {"case": str(case), "grid": {"security": "n-0"}}


@pytest.fixture(scope="module")
def chain(common, tmp_path_factory):
    """The market at 100 MW costs 4,000, and 40 MW go from A to B for 40 (1.5 * 30 - 10) = 1,400.

    At 150 MW it costs 2,000, and redispatch 40 * 45 + 50 * 75 - 90 * 10 = 4,650, as with unlimited
    trade. At 60 MW it costs 5,600, and the charge keeps redispatch from doing better.
    """
    designs = {
        "100": ntc(100),
        "150": ntc(150),
        "60": ntc(60),
        "one zone": {"changes": {"merge": {"All": ["N", "S"]}}},
        BROKEN: {"changes": {"double_lines": ["XY"]}},
    }
    settings = {
        "design": designs,
        "efficiency": True,
        "measure": {"market_cost": 1, "redispatch_cost": 1},
        "redispatch": {"up_cost_factor": 1.5, "volume_charge": 100},
    }
    return tieline.study(common | settings, tmp_path_factory.mktemp("chain") / "s", workers=1)


@pytest.fixture
def made_up(make_result):
    """A study from each run's hourly dispatch costs, by design or by design and seed."""

    def build(costs, **summaries):
        entries, results = [], {}
        for key, hours in costs.items():
            design, values = (key, {}) if isinstance(key, str) else (key[0], {"seed": key[1]})
            name = " ".join([design, *map(str, values.values())])
            entries.append(Entry(name, name, design, values, error=None if hours else "no luck"))
            if hours:
                own = dict(summaries.get(design, {}))
                times = pd.date_range("2020-01-01", periods=len(hours), freq=own.pop("step", "h"))
                totals = {"totals": {"time": times, "dispatch_cost": np.array(hours, float)}}
                results[name] = make_result(
                    times=times, tables=totals, dispatch_cost=sum(hours), **own
                )
        summary = {"title": "T", "baseline": entries[0].design, "measure": {"dispatch_cost": 1}}
        return StudyResult(
            summary | {"review": False, "notes": [], "warnings": []}, entries, results
        )

    return build


def text(study):
    page = study_report(study)
    return " ".join(page[page.index("<main>") : page.index("</main>")].split())


def test_the_rows_are_the_users_designs_with_every_figure(chain):
    assert list(chain.comparison["name"]) == ["100", "150", "60", "one zone", BROKEN]
    assert {"design", *schema.FIGURES} <= set(chain.comparison)
    assert list(chain.references["measure"][:2]) == pytest.approx([4800, 6650])


def test_the_measure_its_difference_and_the_efficiency_index(chain):
    rows = chain.comparison[:3]
    assert list(rows["measure"]) == pytest.approx([5400, 6650, 5600])
    assert list(rows["difference"]) == pytest.approx([0, 1250, 200])
    assert list(rows["efficiency"]) == pytest.approx([1250 / 1850, 0, 1050 / 1850], abs=1e-9)
    pairs = chain.pairs.set_index(["design", "other"])["difference"]
    assert pairs["60", "150"] == pytest.approx(-1050)


def test_an_undefined_index_is_blank_with_its_reason(chain):
    def note(**summary):
        study = StudyResult(chain.summary | summary, chain.entries, chain.results)
        assert np.isnan(study.comparison["efficiency"][0])
        return study.comparison["efficiency_note"][0]

    assert "cost the same" in note(measure={"demand_mwh": 1})
    assert "unlimited trade costs less" in note(measure={"market_cost": 1})


def test_a_failed_reference_is_named(chain):
    lost = "nodal for 100"
    entries = [replace(e, error="no luck") if e.name == lost else e for e in chain.entries]
    results = {name: result for name, result in chain.results.items() if name != lost}
    study = StudyResult(chain.summary, entries, results)
    assert study.comparison["efficiency_note"][0] == f'"{lost}" failed'


def test_redispatch_indicators(chain):
    names = ["overloaded_lines", "redispatched_units", "redispatch_up_mwh", "cross_border_mwh"]
    rows = chain.comparison[[*names, "peak_up_mw", "peak_units"]][:3].to_numpy()
    by_hand = [[0.5, 1, 40, 0, 40, 2], [1, 1.5, 90, 50, 90, 3], [0] * 6]
    assert rows == pytest.approx(np.array(by_hand), abs=1e-6)


def test_who_gains_from_more_capacity(chain):
    """S pays 10 for its 150 MWh and not 50. Raised units keep half their cost: 600 + 1,250."""
    change = chain.surplus_by_role.query("name == '150'").set_index("role")["change"]
    assert dict(change) == pytest.approx({"supplier": 6000, "generator": 1250, "tso": -7250})
    zones = chain.surplus_by_zone.query("name == '150' and role == 'generator'")
    assert small.column(zones, "zone", "change") == pytest.approx({"N": 0, "S": 1250}, abs=1e-6)


def test_zones_that_were_redrawn_are_compared_only_by_role(chain):
    assert chain.surplus_by_zone.query("name == 'one zone'")["change"].isna().all()
    assert chain.surplus_by_role.query("name == 'one zone'")["change"].notna().all()


def test_comparing_leaves_no_table_in_memory(chain):
    study = tieline.load(chain.path)
    study_report(study)
    assert not any(result._frames for result in study.results.values())


def test_balancing_is_no_redispatch_and_further_tables_come_where_runs_have_them(common):
    settings = {
        "review": True,
        "seeds": 2,
        "forecasts": {"d1": "random", "demand_error": 0.1},
        "risk": {"replays": 2},
        "bidding": {"mark_up": 0.5},
    }
    study = tieline.study(common | ntc(100) | settings, workers=1)
    rows, summary = study.comparison, study.results["seed=1"].summary
    assert (rows["balancing_mwh"] > 0).all()
    assert list(2 * rows["redispatch_up_mwh"]) == pytest.approx(list(rows["redispatch_mwh"]))
    assert list(rows["zones"]) == [2, 2]
    assert len(study.review_zones) == 4
    assert (
        small.column(study.gains.query("name == 'seed=1'"), "company", "gain") == summary["gains"]
    )
    replays = study.replays.set_index(["name", "figure"]).loc["seed=1", "dispatch_cost"]
    assert dict(replays) == summary["replays"]["dispatch_cost"]
    assert all(part in text(study) for part in ("Replays", "honest bidding", "zone review"))


def test_seeds_are_paired_so_a_failed_one_favours_nobody(made_up):
    costs = {("a", 0): [10, 10], ("a", 1): [100, 100], ("b", 0): [11, 12], ("b", 1): None}
    study = made_up(costs)
    assert study.pairs.loc[0, ["difference", "seeds"]].tolist() == [3, 1]
    assert study.seeds.query("figure == 'measure'")["mean"].tolist() == [110, 23]
    assert "No design beats the baseline" in text(study)


def test_who_gains_goes_by_the_seeds_that_the_baseline_finished(made_up, make_result):
    study = made_up({("a", 0): [5, 6], ("a", 1): None, ("b", 0): [4, 4], ("b", 1): [1, 1]})
    for name, result in study.results.items():
        surplus = [-result.summary["dispatch_cost"]]
        tables = {"accounts": {"role": ["supplier"], "zone": ["A"], "surplus": surplus}}
        totals = {column: result.totals[column].to_numpy() for column in ("time", "dispatch_cost")}
        study.results[name] = make_result(
            times=pd.DatetimeIndex(totals["time"]),
            tables=tables | {"totals": totals},
            dispatch_cost=-surplus[0],
        )
    assert "consumers gain 3," in text(study)


def test_designs_with_other_periods_are_not_compared(made_up):
    study = made_up({"a": [5, 6, 7], "short": [1, 1], "b": [4, 6, 7]})
    row = study.comparison.loc[1]
    assert np.isnan(row["difference"])
    assert "not comparable" in row["difference_note"]
    assert "“b” has the lowest" in text(study)
    assert "Left out of the ranking: “short”" in text(study)


def test_quarter_hours_are_tested_as_hours(made_up):
    quarters = {"step": "15min"}
    study = made_up(
        {"a": [0] * 16, "b": [v / 4 for v in (1, 3, 2, 6) for _ in range(4)]},
        a=quarters,
        b=quarters,
    )
    assert study.pairs["standard_error"][0] == pytest.approx(np.sqrt(34 / 3))


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        ({"a": [9, 9, 9, 9], "b": [5, 4, 5, 4]}, "Yes. The lead over the baseline is 18,"),
        ({"a": [9, 1, 1, 9], "b": [1, 8, 9, 1]}, "Not clearly."),
        ({"a": [9] * 72, "b": [0] * 24 + [9] * 48}, "by whole days it is not significant"),
        ({"a": [1, 2], "b": [1, 2]}, "None: the dispatch cost is 3"),
        ({"a": [1, 2]}, "Only “a” can be ranked"),
        ({"a": None, "b": [3, 4], "c": [1, 2]}, "The baseline failed"),
        ({"a": None, "b": None}, "No design has a result"),
        ({"a": [1, 2], "b": [1, np.nan]}, "Left out of the ranking: “b”"),
    ],
)
def test_the_verdict(made_up, costs, words):
    assert words in text(made_up(costs))


def test_trouble_is_stated_before_any_chart(made_up):
    trouble = {"shed_mwh": 12.0, "fallbacks": {"empty domain": 2}}
    study = made_up({"a": [5, 6], "b": [1, 2], "c": None}, b=trouble)
    first = text(study).partition('class="chart"')[0]
    assert "not served in “b”: 12 MWh" in first
    assert "“empty domain” applied in “b”: 2 of its periods" in first
    assert "1 of 3 runs failed: “c”" in first
    assert study.fallbacks.to_numpy().tolist() == [["b", "empty domain", 2, 0]]


def test_a_lead_that_comes_from_another_system_is_said_to(made_up):
    study = made_up({"a": [5, 6], "b": [1, 1], "c": [4, 5]}, b={"demand_mwh": 7.0})
    assert "are the baseline&#39;s, “c” is lowest" in text(study)


def test_the_page_is_offline_its_links_lead_to_files_and_names_stay_text(chain):
    page = (chain.path / "report.html").read_text(encoding="utf-8")
    assert BROKEN not in page
    assert "default-src 'none'" in page
    links = {unquote(link) for link in re.findall(r'href="([^#"]+)"', text(chain))}
    assert all((chain.path / link).is_file() for link in links)
    assert sum(link.endswith("/report.html") for link in links) == len(chain.results)
    charts = json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])
    assert all(go.Figure(chart).data for chart in charts.values())
    assert charts["efficiency"]["data"][0]["x"][:2] == [0.6757, 0.5676]


def test_the_commands_report_and_export_take_a_study(chain, tmp_path):
    def command(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    report = chain.path / "report.html"
    before = report.read_bytes()
    report.unlink()
    assert command("report", chain.path).exit_code == 0
    assert report.read_bytes() == before
    assert command("export", chain.path, "--out", tmp_path / "s.xlsx").exit_code == 0
    names = load_workbook(tmp_path / "s.xlsx")["comparison"]["A"]
    assert [(cell.value, cell.data_type) for cell in names][-1] == (BROKEN, "s")
    refused = command("export", chain.path, "--format", "matpower")
    assert refused.exit_code == 2
    assert "name one design's folder" in refused.output


@pytest.mark.parametrize("damage", [{"baseline": "x"}, {"measure": {"x": 1}}, {"title": None}])
def test_a_damaged_index_is_named(chain, damage):
    with pytest.raises(tieline.InputError, match=f'study.json: damaged, "{next(iter(damage))}"'):
        study_report(StudyResult(chain.summary | damage, chain.entries, chain.results))


def test_the_manual_names_every_table_and_column(chain):
    manual = (Path(__file__).parents[2] / "docs" / "comparison.md").read_text(encoding="utf-8")
    names = {name for table in chain.tables for name in (table, *chain[table])}
    assert [name for name in names - set(schema.FIGURES) if f"`{name}`" not in manual] == []
