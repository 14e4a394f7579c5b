import re
from datetime import date

import pytest

from tieline.errors import InputError
from tieline.scenarios.keys.loading import load_scenario

CLEAN = 'case = "rts-gmlc"\nstart = 2020-01-13\n[capacity]\nmethod = "ntc"\nntc_mw = 1500.5\n'


@pytest.fixture
def load(tmp_path):
    def scenario(text, *overrides, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / "s.toml", overrides)

    return scenario


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2020-01-13", "13.01.2020"),
        ("2020-01-13", "1/13/2020  # a Monday"),
        ("2020-01-13", '"13 Jan 2020"'),
        ("1500.5", "1500,5"),
        ("1500.5", "1.500,5"),
        ("1500.5", '"1500.5"'),
        ("ntc_mw ", "NTC MW\xa0"),
        ("[capacity]", "[ Capacity ]"),
        ('"ntc"', "\u201cntc\u201d"),
        ('"ntc"', "NTC"),
        ("case =", "Case study of the winter\n\ncase ="),
        ("case =", "```toml\ncase ="),
    ],
)
def test_another_spelling_gives_the_same_scenario(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "2020-01-13",
            "01/02/2020",
            'start: found "01/02/2020"; this is ambiguous. Set [files] date',
        ),
        ("1500.5", "1,500", 'ntc_mw: found "1,500"; this is ambiguous: "," may mark decimals'),
        ("1500.5", "70%", 'ntc_mw: found "70%"'),
        ("ntc_mw", "NTC MV", 'capacity.NTC MV: unknown key. Did you mean "ntc_mw"?'),
        ("ntc_mw", "NTC_MW = 1\nntc_mw", "capacity.ntc_mw: is there twice"),
        ("case =", "days 7\ncase =", "(at line 1)"),
        ("case =", "dais: 7\ncase =", "(at line 1)"),
        ("case =", "min ram 0.2\ncase =", "(at line 1)"),
        ("method", "Some remark\nmethod", "(at line 4)"),
        ("1500.5", "[" * 5000, "not valid TOML"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(load, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(CLEAN.replace(old, new))


def test_the_table_files_settles_the_scenarios_own_values(load):
    text = CLEAN.replace("2020-01-13", "01/02/2020").replace("1500.5", "1,500")
    scenario = load(f'{text}[files]\ndate_order = "Month-First"\ndecimal = "."')
    assert (scenario.start, scenario.capacity.ntc_mw) == (date(2020, 1, 2), 1500)


def test_a_scenario_may_name_its_own_code_page(load):
    text = f'{CLEAN}[files]\nencoding = "cp1250"\n[tso."Łódź"]\nfrm = 0.2'
    assert list(load(text, encoding="cp1250").tso) == ["Łódź"]


def test_names_keep_their_case_and_keys_do_not(load):
    scenario = load(f"{CLEAN}[TSO.Days]\nFRM = 0.2", "TSO.Seed.Min RAM=0,5")
    assert (scenario.tso["Days"].frm, scenario.tso["Seed"].min_ram) == (0.2, 0.5)


@pytest.mark.parametrize("written", [r"data\new\test", r"data\Users\x"])
def test_backslashes_in_a_path_are_no_escapes(load, tmp_path, written):
    assert load(f'case = "{written}"').case == str(tmp_path.joinpath(*written.split("\\")))


def test_a_cases_own_settings_are_read_in_the_same_forms(folder):
    (folder.path / "CASE.TOML").write_text('TimeZone = "Europe/Lisbon"', encoding="utf-16")
    assert folder.read().times.tz.key == "Europe/Lisbon"


def test_a_scenario_cannot_name_a_program_as_its_solver(load, tmp_path):
    with pytest.raises(InputError, match="expected a solver that Pyomo knows"):
        load(f"{CLEAN}[actions]\nsolver = '{tmp_path / 'program'}'")
    assert load(f"{CLEAN}[actions]\nsolver = 'gurobi'").actions.solver == "gurobi"
