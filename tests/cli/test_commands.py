import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app


def tieline_(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_starter_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tieline_("init", "demo")


def test_help_imports_no_solver_and_no_array_library():
    shown = python("-X", "importtime", "-m", "tieline", "--help")
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pyarrow", "highspy", "pyomo", "pydantic", "plotly"}
    assert "export" in shown.stdout


def test_every_public_name_resolves_and_no_other_does():
    assert all(getattr(tieline, name) for name in tieline.__all__)
    assert not hasattr(tieline, "rum")


def test_version_is_the_packages():
    assert tieline_("--version").stdout == f"tieline {tieline.__version__}\n"


def test_the_starter_case_gives_the_figures_worked_out_in_the_manual():
    done = tieline_("run", "demo/scenario.toml")
    result = tieline.load("results/demo")
    noon = result.prices.pivot(index="time", columns="zone", values="price").iloc[12]
    assert noon.to_dict() == pytest.approx({"North": 30, "West": 50, "South": 80})
    assert result.summary["congestion_rent"] == pytest.approx(450 * (80 - 30) * 24)
    assert result.summary["curtailed_mwh"] == pytest.approx(150 * 24)
    assert result.summary["redispatch_cost"] == pytest.approx(150 * 30 * 24)
    assert "540,000" in done.stdout
    assert done.stdout.endswith(f"Report: {Path('results/demo/report.html')}\n")
    assert (done.exit_code, done.stderr) == (0, "")


def test_the_starter_scenario_states_the_defaults_but_relieves_congestion_only():
    from tieline.scenarios.keys.loading import load_scenario

    starter = load_scenario("demo/scenario.toml")
    usual = tieline.Scenario(case=starter.case, redispatch={"priority": "volume"})
    assert starter.model_dump() == usual.model_dump()


def test_init_replaces_nothing():
    Path("demo/scenario.toml").write_text("mine")
    assert tieline_("init", "demo").exit_code == 2
    assert Path("demo/scenario.toml").read_text() == "mine"


def test_a_second_run_needs_overwrite_and_set_changes_the_scenario():
    tieline_("run", "demo", "--out", "out")
    again = ("run", "demo", "--out", "out", "--set", "capacity.method=nodal", "--set", "days=1")
    refused = tieline_(*again)
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr
    assert tieline_(*again, "--overwrite").exit_code == 0
    summary = tieline.load("out").summary
    assert (summary["method"], summary["days"]) == ("nodal", 1)


def test_unserved_demand_is_a_warning_in_the_terminal():
    demand = Path("demo/case/demand.csv")
    demand.write_text(demand.read_text().replace("100,200,600", "100,200,1300", 1))
    done = tieline_("run", "demo")
    assert done.exit_code == 0
    assert "Warning: 100 MWh of demand was not served." in done.stdout


@pytest.mark.parametrize("source", ["demo/scenario.toml", "demo/case"])
def test_check_describes_its_input_and_writes_nothing(source):
    done = tieline_("check", source)
    assert done.exit_code == 0 and "flow-based" in done.stdout
    assert [path.name for path in Path().iterdir()] == ["demo"]


def test_report_writes_the_page_that_the_run_wrote():
    tieline_("run", "demo", "--out", "out")
    page = Path("out/report.html")
    first = page.read_bytes()
    page.unlink()
    assert tieline_("report", "out").exit_code == 0
    assert page.read_bytes() == first


def test_report_shows_the_periods_asked_for_and_keeps_the_page_if_one_is_unknown():
    tieline_("run", "demo", "--out", "out")
    times = "--time", "2025-01-02 03:00", "--time", "2025-01-01 09:00"
    assert tieline_("report", "out", *times).exit_code == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("A closer look at") == 2
    night, day = page.split("A closer look at")[1:]
    assert "Zone South: price 30.00" in night and "Zone South: price 80.00" in day
    refused = tieline_("report", "out", "--time", "2025-01-03")
    assert refused.exit_code == 2 and "no period starts" in refused.stderr
    assert Path("out/report.html").read_text(encoding="utf-8") == page


def test_an_export_lies_beside_its_result_unless_told_otherwise():
    tieline_("run", "demo", "--out", "v1.2")
    tieline_("export", "v1.2")
    tieline_("export", "v1.2", "--format", "excel", "--table", "flows")
    tieline_("export", "v1.2", "--out", "new/book.xlsx", "--table", "prices")
    assert Path("v1.2-csv/ledger.csv").is_file()
    assert load_workbook("v1.2.xlsx").sheetnames == ["summary", "flows"]
    assert load_workbook("new/book.xlsx").sheetnames == ["summary", "prices"]
    assert tieline_("export", "v1.2", "--out", "prices.csv").exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "nowhere.toml"], "nowhere.toml"),
        (["run", "demo", "--set", "capacity.min_ram=70"], "min_ram"),
        (["run", "demo", "--out", "demo", "--overwrite"], "holds no result"),
        (["run", "demo", "--out", "demo/scenario.toml/out"], "cannot write"),
        (["check", "demo", "--set", "sed=1"], '"seed"'),
        (["init", "demo/scenario.toml/new"], "scenario.toml"),
        (["report", "demo"], "not a tieline result"),
        (["export", "nowhere"], "no such folder"),
    ],
)
def test_bad_input_exits_2_with_a_message_on_stderr(arguments, words):
    done = tieline_(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_users_text_is_neither_markup_nor_wrapped():
    folder = "[bold]" + "long name " * 12 + "[red]"
    tieline_("init", folder)
    shown = tieline_("run", folder, "--out", f"{folder}/out").stdout
    assert f"{folder}/case" in shown
    assert str(Path(folder, "out", "report.html")) in shown
    assert folder in tieline_("report", folder).stderr


def test_a_default_run_imports_no_library_that_it_does_not_use(tmp_path):
    command = "run", "--set", "days=1", "--out", str(tmp_path / "result")
    shown = python("-X", "importtime", "-m", "tieline", *command)
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert {"highspy", "mesa", "simpy"} <= imported
    assert (tmp_path / "result" / "report.html").is_file()
    assert not imported & {
        *("dask", "distributed", "matplotlib", "openpyxl", "plotly.graph_objs", "pyomo"),
        *("pypowsybl", "pypsa", "scipy.optimize", "scipy.stats", "tieline.market.audit"),
    }
