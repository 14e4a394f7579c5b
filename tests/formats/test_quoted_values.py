"""Quotes around a number or a truth value change nothing, in any file of settings."""

import re

import pytest
import tomli_w

from tieline.errors import InputError
from tieline.scenarios.keys.loading import load_scenario
from tieline.scenarios.study.plan import plan_study


@pytest.fixture
def plan(tmp_path):
    def planned(text, *overrides, full=False):
        (tmp_path / "s.toml").write_text(f'case = "rts-gmlc"\n{text}')
        return plan_study(tmp_path / "s.toml", overrides, full)

    return planned


def quoted(value):
    if isinstance(value, dict):
        return {key: quoted(inner) for key, inner in value.items()}
    return [quoted(inner) for inner in value] if isinstance(value, list) else str(value)


@pytest.mark.parametrize(
    "line",
    [
        "seeds = <2>",
        "seeds = [<3>, 4, <5>]",
        "efficiency = <true>",
        "review = <true>",
        "format_version = <1>",
        "measure = {market_cost = <1>, redispatch_cost = <0.5>}",
        "vary.capacity.min_ram = [<0.2>, <0.7>]",
        "vary.seed = [<1>, <2>]",
        "vary.tso.A.frm = [<0.2>]",
        "design.a.days = <2>\ndesign.b.vary.days = [<3>]",
        "full.days = <2>\nfull.seeds = <3>",
    ],
)
def test_every_key_of_a_study_may_be_quoted(plan, line):
    full = line.startswith("full")
    assert plan(re.sub("[<>]", '"', line), full=full) == plan(re.sub("[<>]", "", line), full=full)


def test_a_quoted_count_of_seeds_is_a_count(plan):
    for planned in (plan('seeds = "2"'), plan("", 'seeds="2"')):
        assert [scenario.seed for _, scenario in planned.designs] == [0, 1]


def test_the_table_files_settles_a_studys_own_numbers(plan):
    text = 'measure = {market_cost = "1,500"}\n'
    with pytest.raises(InputError, match=r"measure\.market_cost: found 1,500; this is ambiguous"):
        plan(text)
    assert plan(f'{text}[Files]\nDecimal = ","').summary["measure"] == {"market_cost": 1.5}


def test_a_studys_keys_may_be_spelt_as_a_scenarios(plan):
    spelt = 'Measure = "Market cost"\nDays = 1\n[Capacity]\nFRM = 0\n[Full]\nDAYS = 2\n'
    plain = 'measure = "market_cost"\ndays = 1\n[capacity]\nfrm = 0\n[full]\ndays = 2\n'
    vary = '[design.A.{}]\n"capacity.min_ram" = [0.2]'
    assert plan(spelt + vary.format("Vary"), full=True) == plan(
        plain + vary.format("vary"), full=True
    )
    named = plan('design.a."changes.scale" = {Storage = 2}').designs[0][1]
    assert named.changes.scale == {"Storage": 2}
    with pytest.raises(InputError, match="the study varies this key"):
        plan('vary."Capacity.Min RAM" = [0.2]', "capacity.min_ram=0.5")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('seeds = "two"', "s.toml, seeds: found two; expected a valid integer"),
        ('seeds = "2.5"', "seeds: found 2.5; expected a valid integer"),
        ('seeds = "0"', "seeds: found 0; expected greater than or equal to 1"),
        ('seeds = ["1", "x"]', "seeds.1: found x; expected a valid integer"),
        ('review = "1"', "review: found 1; expected a valid boolean"),
        ("seeds = 1\nSeeds = 2", "seeds: is there twice"),
        ("design.a = 1", "design.a: found 1; expected a valid dictionary"),
    ],
)
def test_a_wrong_value_in_a_study_is_named(plan, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(line)


def test_every_key_of_a_scenario_may_be_quoted(tmp_path):
    line = {"line": "n", "from_bus": "1", "to_bus": "2", "reactance": 0.1, "limit_mw": 5}
    scenario = load_scenario(
        {
            "case": "rts-gmlc",
            "changes": {"add_lines": [line], "scale": {"wind": 2}, "cluster": {"zones": 2}},
            "sharing": {"shares": {"A": 1}},
            "tso": {"A": {"min_ram": 0.2, "validation": True}},
        }
    )
    settings = quoted(scenario.model_dump(mode="json", exclude_none=True))
    (tmp_path / "s.toml").write_text(tomli_w.dumps(settings))
    assert load_scenario(tmp_path / "s.toml") == scenario


def test_a_name_that_is_also_a_key_keeps_its_case():
    settings = {"changes": {"Split": {"D2": ["1"]}}, "sharing": {"shares": {"D1": 1}}}
    scenario = load_scenario({"case": "rts-gmlc"} | settings)
    assert (scenario.changes.split, scenario.sharing.shares) == ({"D2": ["1"]}, {"D1": 1})


def test_the_version_of_a_case_may_be_quoted(folder):
    (folder.path / "case.toml").write_text('format_version = "1"')
    assert len(folder.read().times) == 3
    (folder.path / "case.toml").write_text('format_version = "99"')
    assert "Upgrade tieline" in folder.error()
