import re
import tomllib
from pathlib import Path

import pytest

import tieline
from tests import small
from tieline.errors import InputError
from tieline.runner.preparation import prepare
from tieline.scenarios.keys.loading import as_toml, keys_of, load_scenario
from tieline.scenarios.keys.schema import Scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[capacity]\nminram = 0.7", 'capacity.minram: unknown key. Did you mean "min_ram"?'),
        ("min_ram = 0.7", "min_ram: unknown key here. Did you mean capacity.min_ram?"),
        ("[capacity]\nmin_ram = 70", "found 70; expected a share from 0 to 1. For 70% write 0.7."),
        ("[tso.2]\nfrm = 10", "tso.2.frm: found 10; expected a share"),
        ('[capacity]\nmethod = "flowbased"', 'found "flowbased"; expected "flow-based"'),
        ('[capacity]\ngsk = "flexible"', 'Did you mean "flexible-capacity"?'),
        ("[grid]\nline_scale = 0", "grid.line_scale: found 0; expected greater than 0"),
        ("[grid]\nline_scale = nan", "grid.line_scale: found nan"),
        ("days = true", "days: found True"),
        ("grid = 3", "expected a table of keys, such as [grid]"),
        ("start = 2021-01-01", "start: found 2021-01-01, but the series run from 2020-01-01 to"),
        ("start = 2020-12-30\ndays = 3", "days: found 3 from 2020-12-30, to 2021-01-01"),
        ("[tso.4]\nfrm = 0.1", 'no bus of a TSO "4". It has: 1, 2, 3.'),
        ("days = 1,5", 'days: found "1,5"; expected a valid integer'),
        ("days 15", "not valid TOML"),
        ("format_version = 2", "needs a newer tieline"),
    ],
)
def test_a_bad_scenario_names_the_place_and_the_cause(tmp_path, text, message):
    (path := tmp_path / "s.toml").write_text(f'case = "rts-gmlc"\n{text}\n')
    with pytest.raises(InputError, match=re.escape(message)):
        prepare(load_scenario(path))


def test_an_error_in_an_override_names_the_flag():
    with pytest.raises(InputError, match=r"--set, capacity\.frm: found 10"):
        load_scenario(None, ["capacity.frm=10"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_case_is_found_beside_its_scenario_however_that_was_saved(tmp_path, encoding):
    (path := tmp_path / "s.toml").write_bytes('case = "Zürich"\r\ndays = 2\r\n'.encode(encoding))
    assert load_scenario(path) == Scenario(case=str(tmp_path / "Zürich"), days=2)


def test_the_default_two_weeks_do_not_follow_to_another_case():
    scenario = load_scenario(None, ["case=mine", "days=2"])
    assert (scenario.start, scenario.days) == (None, 2)


def test_the_scenario_in_a_result_runs_again_with_the_same_hash(tmp_path):
    case = small.congested_triangle(tmp_path / "case")
    first = tieline.run({"case": case, "tso": {"A": {"min_ram": "off"}}}, tmp_path / "out")
    again = tieline.run(tmp_path / "out" / "scenario.toml")
    assert again.summary["input_hash"] == first.summary["input_hash"]
    small.write(case, {"C": 151})
    assert (
        tieline.run(tmp_path / "out" / "scenario.toml").summary["input_hash"]
        != (first.summary["input_hash"])
    )


def test_the_manual_lists_every_key_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text()
    defaults = tomllib.loads(as_toml(Scenario(case="rts-gmlc")))
    for key in keys_of(Scenario):
        section, _, name = key.rpartition(".")
        assert f"`{name}`" in manual or f"`[{name}" in manual, key
        value = defaults.get(section, {}).get(name) if section else None
        if isinstance(value, str | float):
            shown = f'"{value}"' if isinstance(value, str) else f"{value:g}"
            assert f"| `{name}` | `{shown}` |" in manual, key
