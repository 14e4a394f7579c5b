"""What a run tells its user of gains, replays and keys that do nothing."""

import re

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tests import small
from tests.uncertainty.test_balancing import CASE, surprised
from tests.uncertainty.test_chance import ROBUST, two_zones
from tieline.cli.commands import app
from tieline.cli.terminal import show_summary
from tieline.results.reports.figures import run_report
from tieline.runner.preparation import prepare
from tieline.scenarios.keys.loading import load_scenario


def shown(result, capsys):
    """The terminal's text and the report's, without their layout."""
    show_summary(result.summary)
    page = run_report(result)
    page = re.sub("<.*?>", " ", page[page.index("<main>") : page.index("</main>")])
    return [" ".join(text.split()) for text in (capsys.readouterr().out, page)]


def test_balancing_replays_and_their_fallbacks_are_shown(tmp_path, capsys):
    """Demand comes 320 MW too high, and units have 300 for 17,000. Replays have no errors."""
    calm = CASE | {"availability_error": 0.0, "demand_error": 0.0}
    case = surprised(tmp_path, 0.5, load=620)
    for text in shown(small.run(case, "copper-plate", forecasts=calm, risk={"replays": 2}), capsys):
        assert "Consumer cost 32,000" in text and "Balancing cost 17,000" in text
        assert "5,500 5,500 to 5,500" in text
    short = small.run(case, "copper-plate", risk={"replays": 2}, forecasts=calm | {"d1": "series"})
    for text in shown(short, capsys):
        assert "In the replays, a fallback applied in 3 of 3 periods: unserved demand." in text


def test_gains_are_shown(tmp_path, capsys):
    rules = {"redispatch": {"pricing": "pay-as-bid"}, "bidding": {"mark_up": 0.1}}
    result = small.run(small.congested_triangle(tmp_path), "copper-plate", **rules)
    for text in shown(result, capsys):
        assert "Generation B 300 Generation A 210" in text


def notes(case, **rules):
    return prepare(load_scenario({"case": case} | rules)).notes


@pytest.mark.parametrize(
    ("rules", "words", "cure"),
    [
        (
            {"redispatch": {"coalitions": [["A", "B"]]}},
            "redispatch.coalitions has no",
            {"redispatch": {"cooperation": "coalitions"}},
        ),
        (
            {"sharing": {"shares": {"A": 1.0}}},
            "sharing.shares has no",
            {"sharing": {"redispatch": "keys"}},
        ),
        (
            {"tso": {"A": {"frm_percentile": 0.9}}, "capacity": {"method": "nodal"}},
            "tso.A.frm_percentile has no",
            {"capacity": {"method": "ntc"}},
        ),
        ({"risk": {"distribution": "robust"}}, "without risk.level", {"risk": {"level": 0.1}}),
        ({"forecasts": {"demand_error": 0.1}}, "without random errors", {"risk": {"replays": 2}}),
        (
            {"bidding": {"exploration": 0.3}},
            "bidding.exploration has no",
            {"company": {"Generation A": {"behaviour": "learning"}}},
        ),
        (
            {"forecasts": {"real_time": "random", "d2": "series"}},
            "bidders foresee the outcome",
            {"forecasts": {"d1": "series"}},
        ),
        ({"forecasts": {"d1": "random"}}, "TSOs know more", {"forecasts": {"d2": "random"}}),
        (
            {
                "forecasts": {"d1": "random", "d2": "random"},
                "bidding": {"behaviour": "inc-dec"},
                "redispatch": {"pricing": "pay-as-bid"},
            },
            "depend on the outcome",
            {"bidding": {"foresight": "observed"}},
        ),
    ],
)
def test_a_key_that_does_not_do_what_it_seems_to_gets_a_note(tmp_path, rules, words, cure):
    case = small.congested_triangle(tmp_path)
    assert [words in note for note in notes(case, **rules)] == [True]
    assert (
        notes(case, **{key: rules.get(key, {}) | cure.get(key, {}) for key in rules | cure}) == []
    )


def test_rows_without_effect_get_a_note(tmp_path):
    spans = [("00:00", "01:00"), ("00:10", "00:50"), ("05:00", "06:00")]
    outages = [
        {"kind": "line", "element": "AB", "start": f"2025-01-06 {a}", "end": f"2025-01-06 {b}"}
        for a, b in spans
    ]
    borders = [{"from_zone": "A", "to_zone": to, "lta_mw": 9, "ltn_mw": 5} for to in "BC"]
    small.write_tables(case := small.congested_triangle(tmp_path), outages=outages, borders=borders)
    outage, rights = notes(case, capacity={"outside": ["C"]})
    assert outage.endswith("have no effect: outages.csv, row 3 and 1 more.")
    assert rights.endswith("have no effect: borders.csv, row 3.")
    assert notes(case) == [outage]


def test_the_command_writes_a_period_s_cnecs(tmp_path):
    scenario = {"case": two_zones(tmp_path / "case", {"AA": 100}), "risk": ROBUST}
    tieline.run(scenario | {"capacity": {"frm": 0.05}}, tmp_path / "run")
    command = ["domain", str(tmp_path / "run"), "--cnecs", str(out := tmp_path / "cnecs.csv")]
    assert CliRunner().invoke(app, command).exit_code == 0
    table = pd.read_csv(out)
    assert table[["fmax_mw", "frm_mw", "ram_mw"]].values.tolist() == [approx([100, 35, 65])] * 2
    assert CliRunner().invoke(app, command).exit_code == 2
    assert CliRunner().invoke(app, [*command, "--overwrite"]).exit_code == 0
