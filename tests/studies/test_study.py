"""A study gives each design what a run of its own gives, and loses nothing."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import tieline
from tests import small
from tests.studies.markets import assert_same, market
from tieline.cli.commands import app
from tieline.grid.opf.scopf import Scopf
from tieline.market.auction import Auction
from tieline.scenarios.study.plan import plan_study

FOUR = {"capacity.min_ram": [0.0, 0.7], "redispatch.cooperation": ["none", "full"]}


@pytest.fixture
def common(tmp_path):
    return {"case": market(tmp_path / "case", 1), "grid": {"security": "n-0"}}


def counted(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or method(*given))
    return calls


def test_stages_that_designs_share_are_computed_once(common, monkeypatch):
    base_cases = counted(monkeypatch, Scopf, "dispatch")
    auctions = counted(monkeypatch, Auction, "clear")
    table = tieline.study(common | {"vary": FOUR}, workers=1).comparison
    assert (len(base_cases), len(auctions)) == (1, 2)
    assert table[list(FOUR)].values.tolist() == [
        [0, "none"],
        [0, "full"],
        [0.7, "none"],
        [0.7, "full"],
    ]


def test_sharing_changes_no_design_s_result(common):
    changes = [
        {"capacity.gsk": "buses"},
        {"capacity.method": "ntc"},
        {"capacity.base_case": "two-stage"},
        {"capacity.base_security": "none"},
        {"capacity.validation": True},
        {"capacity.validation": True, "redispatch.compensation": "up-only"},
        {"grid.line_scale": 0.9},
        {"market.curtailment_cost": 20.0},
        {"tso.A.frm": 0.4},
        {"bidding.mark_up": 0.2},
        {"bidding.behaviour": "inc-dec", "redispatch.pricing": "local-price"},
        {"risk.level": 0.1},
        {"risk.level": 0.1, "sharing.redispatch": "requester"},
        {"changes.scale.wind": 2.0},
        *({"forecasts.real_time": "random", "seed": seed} for seed in (1, 2)),
        *({"forecasts.d2": "random", "seed": seed} for seed in (1, 2)),
        *(
            {"forecasts": {"real_time": "random", "d2": "series", "d1": "series"}, "seed": seed}
            for seed in (1, 2)
        ),
    ]
    source = common | {"design": {str(number): own for number, own in enumerate([{}, *changes])}}
    study = tieline.study(source, workers=1)
    for entry, scenario in plan_study(source).designs:
        assert_same(study.results[entry.name], tieline.run(scenario), exactly=False)


def test_named_designs_varied_keys_and_seeds_are_crossed(common):
    designs = {
        "zonal": {"vary": {"capacity": {"frm": [0.0, 0.2]}}},
        "nodal": {"capacity.method": "nodal"},
    }
    plan = plan_study(common | {"design": designs, "seeds": [3, 4], "efficiency": True})
    assert [(own.name, rules.seed, rules.capacity.method) for own, rules in plan.designs] == [
        ("zonal, frm=0.0, seed=3", 3, "flow-based"),
        ("zonal, frm=0.0, seed=4", 4, "flow-based"),
        ("zonal, frm=0.2, seed=3", 3, "flow-based"),
        ("zonal, frm=0.2, seed=4", 4, "flow-based"),
        ("nodal, seed=3", 3, "nodal"),
        ("nodal, seed=4", 4, "nodal"),
        ("unlimited for zonal, frm=0.0, seed=3", 3, "copper-plate"),
        ("unlimited for zonal, frm=0.0, seed=4", 4, "copper-plate"),
    ]
    assert plan.designs[3][0].nodal == "nodal, seed=4"


def test_a_stopped_study_goes_on_and_a_longer_one_keeps_what_is_there(common, tmp_path):
    source, out, days = common | {"vary": FOUR}, tmp_path / "study", []

    def ctrl_c(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tieline.study(source, out, workers=1, progress=ctrl_c)
    with pytest.raises(tieline.InputError, match="not finished"):
        tieline.load(out)
    tieline.study(source, out, workers=1, progress=lambda *count: days.append(count))
    assert days == [(1, 2), (2, 2)]
    unbroken = tieline.study(source, workers=1).comparison
    pd.testing.assert_frame_equal(tieline.load(out).comparison, unbroken)

    more = common | {"vary": FOUR | {"capacity.min_ram": [0.7, 0.9]}}
    done = tieline.study(more, out, workers=1, progress=lambda *count: days.append(count))
    assert len(days) == 4 and "left alone" in done.summary["notes"][0]
    assert len(list(out.glob("*/summary.json"))) == 6


def test_changed_inputs_replace_nothing_unless_asked(common, tmp_path):
    out = tmp_path / "study"
    before = tieline.study(common, out, workers=1).comparison.dispatch_cost[0]
    small.write_tables(common["case"], generators=["wind,A,wind,100,0", "oil,D,oil,400,200"])
    with pytest.raises(tieline.InputError, match=r"have changed .* --overwrite"):
        tieline.study(common, out, workers=1)
    assert tieline.load(out).comparison.dispatch_cost[0] == before
    assert (
        tieline.study(common, out, workers=1, overwrite=True).comparison.dispatch_cost[0] > before
    )


def test_a_failed_design_is_reported_and_the_others_are_run(common, tmp_path):
    class Broken:
        def refund(self, cost):
            return 1 / 0

    designs = {
        "crashes": {"redispatch": {"compensation": Broken()}},
        "../fine": {},
        "unknown": {"tso": {"X": {"frm": 0.2}}},
    }
    study = tieline.study(common | {"design": designs}, tmp_path / "study", workers=1)
    errors = {entry.name: entry.error for entry in tieline.load(tmp_path / "study").entries}
    assert errors["crashes"] == "ZeroDivisionError: Coordinator, 2025-01-06: division by zero"
    assert 'no bus of a TSO "X"' in errors["unknown"]
    assert list(study.results) == ["../fine"] and len(study.summary["warnings"]) == 2
    assert study.results["../fine"].path.parent == study.path


def test_the_command(common, tmp_path):
    file, out = tmp_path / "mine.toml", tmp_path / "study"
    file.write_text('case = "case"\n[vary]\n"capacity.min_ram" = [0.0, 0.7]\ndays = [1, 2]\n')
    done = CliRunner().invoke(app, ["study", str(file), "--out", str(out), "--workers", "1"])
    assert done.exit_code == 1 and "failed" in done.output
    table = pd.read_csv(out / "comparison.csv")
    assert table.dispatch_cost.notna().tolist() == [True, False, True, False]
    assert json.loads((out / "study.json").read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {"capacity.minram": [0.1]}}, 'design "minram=0.1", capacity.minram: .*min_ram'),
        ({"vary": {"capacity.min_ram": 0.1}}, "expected a list"),
        ({"vary": {"capacity.min_ram": [0.1, 0.1]}}, "is there twice"),
        ({"vary": {"days": list(range(200))}, "seeds": 200}, "40,000 designs"),
        ({"designs": {}}, 'Did you mean "design"'),
        ({"baseline": "x"}, 'no design "x"'),
        ({"measure": "max_overload_mw"}, "adds up over time"),
        ({"seeds": "many"}, "seeds: found many"),
        ({"case": "nowhere"}, "no folder, workbook or bundled case"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(common, tmp_path, keys, words):
    with pytest.raises(tieline.InputError, match=words):
        tieline.study(common | keys, tmp_path / "study", workers=1)
    assert not (tmp_path / "study").exists()


def test_a_folder_of_the_user_s_is_left_alone(common):
    with pytest.raises(tieline.InputError, match="holds no study"):
        tieline.study(common, common["case"], workers=1, overwrite=True)


def test_set_changes_a_common_key_or_one_design(common):
    source = common | {"design": {"Low-FRM": {"capacity.frm": 0.05}, "usual": {}}}
    plan = plan_study(source, ["capacity.frm=0.3", "design.Low-FRM.capacity.frm=0.01"])
    assert [(own.name, rules.capacity.frm) for own, rules in plan.designs] == [
        ("Low-FRM", 0.01),
        ("usual", 0.3),
    ]
    with pytest.raises(tieline.InputError, match="The designs are: Low-FRM, usual"):
        plan_study(source, ["design.low.days=1"])
