"""Redispatch for least cost also moves units where nothing is overloaded, and that is said."""

import json

import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tests import small
from tests.scenarios.test_money_follows_cause import with_forecast
from tieline.cli.commands import app

KEY = 'redispatch.priority = "volume"'


@pytest.fixture
def closed_border(tmp_path):
    """B needs 1,000 MW, at 100 from its own gas or at 20 from A. The lines could carry it."""
    return small.write(
        tmp_path / "case",
        {"A": [100] * 24, "B": [1000] * 24},
        buses=small.own_zones("AB"),
        lines=["1,A,B,0.1,5000", "2,A,B,0.1,5000"],
        generators=["GA,A,coal,2000,20", "GB,B,gas,2000,100"],
    )


def told(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return " ".join(done.output.split())


def test_the_terminal_the_summary_and_the_report_say_so(closed_border, tmp_path):
    out, keys = tmp_path / "out", ["--set", "capacity.method=ntc", "--set", "capacity.ntc_mw=0"]
    terminal = told("run", closed_border, "--out", out, *keys)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["uncongested_redispatch_mwh"] == approx(48_000)
    assert summary["redispatch_cost"] == approx(-1_920_000)
    report = (out / "report.html").read_text().replace("&#34;", '"')
    for text in (terminal, " ".join(summary["warnings"]), report):
        assert "48,000 MWh of redispatch (100%) was in periods with no overload" in text
        assert KEY in text
    keys += ["--set", "redispatch.priority=volume", "--overwrite"]
    assert KEY not in told("run", closed_border, "--out", out, *keys)
    assert tieline.load(out).summary["redispatch_mwh"] == 0


@pytest.mark.parametrize(("priority", "mwh"), [("cost", 40), ("volume", 0)])
def test_restoring_the_merit_order_after_balancing_counts_too(tmp_path, priority, mwh):
    units = small.unit("cheap", 100, 10), small.unit("dear", 100, 50)
    case = with_forecast(small.one_bus(tmp_path, 140, *units), A=180)
    sections = {"forecasts": {"d2": "case", "d1": "case"}, "redispatch": {"priority": priority}}
    total = small.run(case, **sections).summary
    assert total["uncongested_redispatch_mwh"] == approx(mwh)
    assert any(KEY in warning for warning in total["warnings"]) == bool(mwh)


@pytest.mark.parametrize(("priority", "ties"), [("cost", True), ("volume", False)])
def test_a_study_says_when_designs_tie_by_construction(
    closed_border, tmp_path, caplog, priority, ties
):
    (file := tmp_path / "study.toml").write_text(
        f'case = "case"\ncapacity.method = "ntc"\nredispatch.priority = "{priority}"\n'
        '[vary]\n"capacity.ntc_mw" = [0, 500]\n'
    )
    terminal = told("study", file, "--out", tmp_path / "out", "--workers", 1) + caplog.text
    report = (tmp_path / "out" / "report.html").read_text().replace("&#34;", '"')
    for text in (terminal, report):
        assert ("2 designs tie by construction" in text) == (KEY in text) == ties
