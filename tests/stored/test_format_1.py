"""Files that tieline 0.1.0 wrote must go on opening, with the figures that it gave.

`format-1/` has a case from `write_case`, a run of it with its scenario, a study of it, and the
auction of a book. Only two things were changed by hand: the reports are left out, and paths are
relative. Never write them again with a later version.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app
from tieline.formats.case import read_case

STORED = Path(__file__).with_name("format-1")
DESIGNS = "study/method=flow-based-af37fb", "study/method=nodal-9b5570"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_case_opens_whole():
    case, notes = read_case(STORED / "case")
    assert notes == []
    assert (len(case.buses), len(case.lines), len(case.links)) == (4, 5, 1)
    assert case.generators.capacity_mw.sum() == 2220
    assert case.demand.window(slice(None)).sum() == 2400
    assert case.times[0] == pd.Timestamp("2025-01-06", tz="Europe/Brussels")


def test_scenario_runs_to_the_stored_figures():
    again, old = tieline.run(STORED / "run/scenario.toml"), tieline.load(STORED / "run")
    for figure in ("market_cost", "dispatch_cost", "congestion_rent", "demand_mwh"):
        assert again.summary[figure] == pytest.approx(old.summary[figure])


@pytest.mark.parametrize("name", ["run", "auction", *DESIGNS])
def test_result_opens_whole_and_can_be_saved(name, tmp_path):
    written = json.loads((STORED / name / "summary.json").read_text())
    result = tieline.load(STORED / name)
    for opened in (result, tieline.load(result.save(tmp_path / "copy"))):
        assert opened.summary == written
        for table in written["tables"]:
            expected = pd.read_parquet(STORED / name / f"{table}.parquet")
            pd.testing.assert_frame_equal(opened[table], expected)


@pytest.mark.parametrize(
    ("name", "shown"), [("run", "83,500"), ("auction", "1,389,000"), ("study", "method=nodal")]
)
def test_report_is_written_again(stored, name, shown):
    command("report", stored / name)
    assert shown in (stored / name / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "table", "column", "total"),
    [
        ("run", "totals", "dispatch_cost", 83_500),
        ("auction", "prices", "price", 80),
        ("study", "comparison", "measure", 167_000),
    ],
)
def test_tables_are_exported(tmp_path, name, table, column, total):
    command("export", STORED / name, "--out", tmp_path / "csv")
    command("export", STORED / name, "--out", tmp_path / "all.xlsx")
    sheet = pd.read_excel(tmp_path / "all.xlsx", table)
    for exported in (pd.read_csv(tmp_path / "csv" / f"{table}.csv"), sheet):
        assert exported[column].sum() == pytest.approx(total)


def test_period_of_a_run_is_exported_with_its_grid(tmp_path):
    tieline.export_case(STORED / "run", tmp_path / "hour.m")
    assert "coast" in (tmp_path / "hour.m").read_text()


@pytest.mark.parametrize("name", ["run", *DESIGNS])
def test_period_is_explained(name):
    text = " ".join(str(tieline.explain(STORED / name, "2025-01-06 02:00")).split())
    assert "80.00" in text
    assert "consumer cost" in text


@pytest.mark.parametrize(
    "name",
    ["money", "map", "prices", "duration", "cnecs", "overloads", "costs", "domain", "curves"],
)
def test_figure_is_drawn(name):
    assert tieline.figure(STORED / "run", name).data


def test_domain_is_rebuilt():
    positions = tieline.domain(STORED / "run").net_positions.set_index("zone")
    assert positions.loc["North", ["max_mw", "cleared_mw"]].tolist() == pytest.approx([500, 500])
    assert positions.loc["West", "min_mw"] == pytest.approx(-450)


def test_study_is_compared_as_it_was():
    study = tieline.load(STORED / "study")
    assert list(study.results) == ["method=flow-based", "method=nodal"]
    for path in (STORED / "study").glob("*.csv"):
        old = pd.read_csv(path).select_dtypes("number").dropna(axis="columns", how="all")
        new = study[path.stem]
        if "figure" in new:  # later versions compare more figures
            new = new[new["figure"].isin(pd.read_csv(path)["figure"])].reset_index(drop=True)
        pd.testing.assert_frame_equal(new[old.columns].astype(float), old.astype(float), atol=1e-6)
