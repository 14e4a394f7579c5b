import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.cli.test_commands import tieline_
from tests.stored.test_format_1 import DESIGNS, STORED
from tests.studies.markets import market
from tieline.errors import InputError


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """On the congested triangle: 3,900 as it is, and 1,500 with a second circuit."""
    root = tmp_path_factory.mktemp("runs")
    case = small.congested_triangle(root / "case")
    for name, changes in {"old": {}, "new": {"double_lines": ["AC"]}}.items():
        small.run(case, changes=changes).save(root / name)
    return root


def test_the_designs_of_a_study_give_its_tables_again(tmp_path):
    vary = {"capacity.method": ["flow-based", "nodal", "copper-plate"]}
    rules = {"redispatch": {"priority": "volume", "up_cost_factor": 1.5}, "review": True}
    measure = {"market_cost": 1, "redispatch_cost": 1}
    source = {"case": market(tmp_path, 1), "vary": vary, "measure": measure} | rules
    study = tieline.study(source, workers=1)
    compared = tieline.compare(study.results, measure=measure, review=True)
    assert compared.comparison["efficiency"].tolist()[1:] == approx([1, 0])
    assert compared.tables == study.tables
    for name in study.tables:
        expected = study[name].drop(columns="capacity.method", errors="ignore")
        pd.testing.assert_frame_equal(compared[name], expected)


def test_the_command_writes_a_folder_that_opens_as_a_study(runs, tmp_path):
    words = "compare", str(runs / "old"), str(runs / "new"), "--out", str(tmp_path)
    assert tieline_(*words).exit_code == 0
    table = tieline.load(tmp_path).comparison
    assert table["name"].tolist() == ["old", "new"]
    assert table["difference"].tolist() == approx([0, -2400])
    assert "“new” differs from the baseline in its line limits" in (
        (tmp_path / "report.html").read_text("utf-8")
    )
    assert "already holds a comparison" in tieline_(*words).output
    names = "--name", "A", "--name", "B", "--baseline", "B"
    assert tieline_(*words, *names, "--overwrite").exit_code == 0
    assert tieline.load(tmp_path).comparison["difference"].tolist() == approx([2400, 0])
    assert tieline_(*words, "--name", "A", "--overwrite").exit_code == 2


def test_results_of_the_first_release_are_compared_with_a_new_one(tmp_path):
    again = tieline.run(STORED / "run" / "scenario.toml")
    done = tieline.compare([*(STORED / name for name in DESIGNS), again], tmp_path)
    assert done.comparison["measure"].tolist() == approx([83_500] * 3)
    assert done.comparison["system"].tolist() == [1, 1, 1]
    assert done.comparison["name"][2] == "result 3"
    assert all((tmp_path / own.folder / "report.html").is_file() for own in done.entries)
    with pytest.raises(InputError, match="older than the figure"):
        tieline.compare([STORED / "run", again], measure="rights_rent")


def test_another_demand_or_case_gets_a_warning(runs, tmp_path):
    less = small.run(runs / "case", changes={"scale_demand": 0.5})
    (warning,) = tieline.compare([runs / "old", less]).summary["warnings"]
    assert "in its demand, 75 MWh against 150." in warning
    same = small.run(small.congested_triangle(tmp_path))
    assert tieline.compare([runs / "old", same]).summary["warnings"] == []
    small.write_tables(tmp_path, availability=[{"time": "2025-01-06 00:00", "GB": 0.5}])
    edited = small.run(tmp_path)
    assert "in its case, " in tieline.compare([runs / "old", edited]).summary["warnings"][0]
    assert "in its case's values" in tieline.compare([same, edited]).summary["warnings"][0]


def test_what_cannot_be_compared_is_refused(runs):
    old, new = runs / "old", runs / "new"
    for results, options, message in (
        ([old, STORED / "run"], {}, "Only results with the same periods"),
        ([old, STORED / "auction"], {}, "an auction alone"),
        ([old, STORED / "study"], {}, "is a study"),
        ([old, old], {}, "is there twice"),
        (old, {}, "two or more"),
        ([old, new], {"baseline": "olde"}, 'Did you mean "old"'),
        ([old, new], {"measure": "cost"}, "expected a figure"),
        ([old, new], {"out": runs}, "holds one of the results"),
        ([old, new], {"out": runs / "case"}, "is not empty"),
    ):
        with pytest.raises(InputError, match=message):
            tieline.compare(results, **options)


def test_a_comparison_does_not_replace_a_study(runs, tmp_path):
    tieline.study({"case": runs / "case"}, tmp_path, workers=1)
    with pytest.raises(InputError, match="holds a study"):
        tieline.compare([runs / "old", runs / "new"], tmp_path, overwrite=True)
