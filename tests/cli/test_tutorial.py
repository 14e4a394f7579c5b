"""The tutorial and the examples, followed as a user would."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def example(name, capsys):
    """Its variables, and the numbers on each line that it prints, by that line's first words."""
    path = ROOT / "examples" / f"{name}.py"
    assert not re.search(
        r"tieline\.(?!agents )\w+ import|import tieline\.|\._(?!_init)", path.read_text()
    )
    names, printed = runpy.run_path(str(path), run_name="__main__"), capsys.readouterr().out
    numbers = {
        re.split(r":| +[-\d]", line)[0]: [
            float(n) for n in re.findall(r"-?\d+", line.replace(",", ""))
        ]
        for line in printed.splitlines()
    }
    return names, printed, numbers


def test_the_tutorial_prints_what_it_shows(capsys, monkeypatch):
    monkeypatch.setattr("tieline.runner.assembly.run_report", None)  # slow to draw
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    printed, shown, reports = "", 0, []
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "sh":
            done = CliRunner().invoke(app, shlex.split(block)[1:], catch_exceptions=False)
            assert done.exit_code == 0, done.stderr
            printed = done.stdout
            reports += re.findall(r"Report: (.*)", printed.replace("\\", "/"))
        elif kind == "toml":
            Path("study.toml").write_text(block)
        elif kind == "python":
            exec(block, {})
            printed = capsys.readouterr().out
        elif kind == "text":
            assert block in re.sub(r" +\n", "\n", printed)
            shown += 1
    assert shown == text.count("```text")
    assert set(re.findall(r"`(\w+/report.html)`", text)) <= set(reports)

    base, bold = tieline.load("base"), tieline.load("bold")
    noon = base.totals.set_index("time").loc["2025-01-02 12:00"]
    assert noon.redispatch_cost == approx(150 * 30)
    assert noon.congestion_rent == approx(450 * (80 - 30))
    assert base.demand.set_index("time").demand_mw["2025-01-02 12:00"].tolist() == [100, 600, 200]
    saved = base.summary["generation_cost"] - bold.summary["generation_cost"]
    assert saved == approx(50 * (80 - 30) * 24)
    least_cost = tieline.run({"case": "mine/case"}).summary
    assert least_cost["generation_cost"] == approx(bold.summary["generation_cost"])


def test_the_glossary_has_the_abbreviations_of_the_tutorial_and_the_explanation():
    pages = [ROOT / "docs" / f"{name}.md" for name in ("tutorial", "explain", "glossary")]
    *texts, glossary = (page.read_text(encoding="utf-8") for page in pages)
    texts += [path.read_text() for path in (ROOT / "tieline/results/explain").glob("*.py")]
    bracketed = re.findall(r"\(([A-Z]\w+)\)\"", "\n".join(texts))
    used = {*bracketed, *re.findall(r"\b[A-Z]{2,}\b", "\n".join(texts[:2]))}
    terms = re.findall(r"\w+", " ".join(re.findall(r"^\| (.+?) \|", glossary, re.MULTILINE)))
    assert "FRM" in used and used - {*terms, "README", "CSV", "DIR"} == set()


def test_the_comparison_adds_up_and_names_the_cheaper_design(capsys):
    _, printed, rows = example("compare_designs", capsys)
    stages = zip(rows["market_cost"], rows["redispatch_cost"], strict=True)
    assert rows["dispatch_cost"] == approx([*map(sum, stages)], abs=1.5)
    ntc, flow_based, difference = rows["dispatch_cost"]
    assert difference == approx(flow_based - ntc, abs=1.5) and difference != 0
    assert f"cheaper under {'ntc' if difference > 0 else 'flow-based'}." in printed
    assert printed.count("fallbacks: none") == 2


def test_the_own_shift_key_weighs_buses_as_the_table_of_generators_does(capsys):
    names, printed, rows = example("own_shift_key", capsys)
    assert rows["own"] != rows["built in"] and printed.count("fallbacks: none") == 2
    at_bus = names["result"].generators.query("15 <= cost <= 30").groupby("bus").capacity_mw.sum()

    class ByTable:
        def weights(self, model):
            return at_bus.reindex(model.outlook.area.buses.id, fill_value=0.0).to_numpy()

    table = tieline.run(names["common"] | {"capacity": {"gsk": ByTable()}}).summary
    assert rows["own"] == approx([table["market_cost"], table["redispatch_cost"]], abs=0.6)


def test_the_own_bidder_is_the_built_in_mark_up_in_its_hours(capsys):
    names, _, rows = example("own_bidder", capsys)
    honest, raised = (
        tieline.run(names["common"] | {"company": own}).totals
        for own in ({}, {names["COMPANY"]: {"mark_up": 0.5}})
    )
    mixed = raised.consumer_cost.where(raised.time.dt.hour.between(17, 21), honest.consumer_cost)
    assert [rows["at cost"][1], rows["own"][1]] == approx(
        [honest.consumer_cost.sum(), mixed.sum()], abs=0.6
    )
    assert rows["own"][0] > rows["at cost"][0]


def test_the_regulator_fines_the_hours_that_the_result_lists_below_70_percent(capsys):
    names, _, rows = example("regulator", capsys)
    plain = tieline.run(names["scenario"])
    below = plain.minimum_margins.query("rows_below > 0")
    assert set(below.tso) == {"2"} and rows["TSO"][-1] == 500 * len(below)
    assert rows["consumer cost"] == approx(
        [plain.summary["consumer_cost"] + 500 * len(below)], abs=0.6
    )


def test_understating_capacity_lowers_the_tso_s_bill_and_makes_the_market_dearer(capsys):
    names, _, rows = example("understated_capacity", capsys)
    by_keys = tieline.run(names["scenario"] | {"tso": {"3": {"frm": 0.3, "min_ram": "off"}}})
    assert rows["understated"][1] == approx(by_keys.summary["market_cost"], abs=0.6)
    assert rows["understated"][0] < rows["honest"][0] and rows["understated"][1] > rows["honest"][1]


def test_each_later_gate_has_smaller_errors_and_less_balancing(capsys):
    names, _, rows = example("gate_times", capsys)
    for figure in (0, 1):
        assert rows["early"][figure] > rows["today"][figure] > rows["late"][figure]
    assert rows["today"][1] == approx(
        tieline.run(names["common"]).summary["balancing_mwh"], abs=0.6
    )


def test_the_scripts_in_the_manual_of_agents_do_what_it_says():
    text = (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")
    results = []
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(block, names := {"__name__": __name__})
        results.append(names.get("result"))
    dearer, levied, _, stepped = results
    assert dearer.summary["consumer_payments"] > levied.summary["consumer_payments"]
    assert levied.ledger.query("kind == 'levy'").amount.tolist() == [700, 700]
    assert stepped.totals.equals(tieline.run({"case": "rts-gmlc", "days": 1}).totals)
