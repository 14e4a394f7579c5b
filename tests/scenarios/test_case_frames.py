from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import random_scenarios, small
from tests.cli.test_commands import tieline_
from tests.studies.markets import market
from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.runner.preparation import prepare
from tieline.scenarios.bundled.rts_gmlc import rts_gmlc_full
from tieline.scenarios.keys.loading import load_scenario
from tieline.scenarios.study.plan import plan_study

N_0 = {"grid": {"security": "n-0"}}


def triangle():
    """The frames of `small.congested_triangle`, which costs 90 x 10 + 60 x 50."""
    ends = {"from_bus": list("ABA"), "to_bus": list("BCC")}
    units = [small.unit("GA", 300, 10, technology="coal"), small.unit("GB", 300, 50, "B")]
    return {
        "buses": pd.DataFrame({"zone": list("ABC")}, index=list("ABC")),
        "lines": pd.DataFrame(
            {"line": ["AB", "BC", "AC"], **ends, "reactance": 0.1, "limit_mw": [None, None, 80]}
        ),
        "generators": pd.DataFrame(units).set_index("generator"),
        "demand": pd.DataFrame({"C": 150}, index=pd.date_range("2025-01-06", periods=1)),
    }


def hash_of(scenario):
    return prepare(load_scenario(scenario)).hash()


def test_frames_give_the_figures_and_the_hash_of_the_folder(tmp_path):
    result, folder = small.run(triangle()), small.congested_triangle(tmp_path)
    assert result.summary["dispatch_cost"] == approx(3900)
    assert result.summary["input_hash"] == small.run(folder).summary["input_hash"]
    pair = read_case(folder)
    for case in (triangle(), pair, pair[0]):
        forms = case, {"case": case}, tieline.Scenario(case=case)
        assert {hash_of(form) for form in forms} == {hash_of(folder)}


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2025-01-06", periods=1, freq="h"),
        pd.date_range("2025-01-06", periods=1, name="snapshot"),
        pd.Index(["2025-01-06 00:00"]),
    ],
)
def test_any_index_of_times_is_the_time(times):
    frames = triangle()
    assert hash_of(frames | {"demand": frames["demand"].set_axis(times)}) == hash_of(frames)


def test_frames_are_not_modified_and_later_edits_do_not_reach_a_run():
    frames = triangle()
    scenario = load_scenario({"case": frames, "changes": {"scale_demand": 0.5}} | N_0)
    simulation = tieline.Simulation(scenario)
    for name, frame in triangle().items():
        pd.testing.assert_frame_equal(frames[name], frame)
    frames["generators"].loc["GA", "cost"] = 1
    for result in (simulation.result(), tieline.run(scenario)):
        assert result.summary["dispatch_cost"] == approx(750)


def test_the_notes_of_read_case_reach_the_result(tmp_path):
    (small.congested_triangle(tmp_path) / "sketch.txt").touch()
    assert "sketch.txt" in small.run(read_case(tmp_path)).summary["notes"][0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"line": pd.DataFrame()}, 'no table "line". Did you mean "lines"'),
        ({"links": []}, "links: found a list, expected a DataFrame"),
        ({"demand": None}, 'lacks the table "demand"'),
        ({"demand": pd.DataFrame({"C": [1]})}, 'demand, row 1: no column "time"'),
        ({"demand": triangle()["demand"].add_suffix("C")}, 'no bus "CC" in buses'),
        ({"demand": triangle()["demand"] * float("nan")}, "demand, row 2, C: found a blank"),
        ({"generators": triangle()["generators"].assign(bus=["A", "X"])}, "generators, row 3, bus"),
        ({"days": 1}, "into a mapping of their own"),
    ],
)
def test_bad_frames_are_refused_as_files_are(edit, message):
    frames = {name: own for name, own in (triangle() | edit).items() if own is not None}
    with pytest.raises(InputError, match=message):
        tieline.run(frames)


def test_a_time_without_an_offset_is_not_taken_for_utc():
    times = [pd.Timestamp("2025-01-06 00:00+01:00"), pd.Timestamp("2025-01-06 00:00")]
    with pytest.raises(InputError, match="UTC offset"):
        tieline.run(triangle() | {"demand": pd.DataFrame({"time": times, "C": 1})})


def test_a_case_object_that_was_altered_is_checked():
    case, _ = read_case(triangle())
    units = replace(case.generators, capacity_mw=-case.generators.capacity_mw)
    with pytest.raises(InputError, match="generators, row 2, capacity_mw"):
        tieline.run(replace(case, generators=units))


def test_a_result_says_how_to_get_its_case_back(tmp_path):
    result = tieline.run(triangle(), out := tmp_path / "out")
    name, scenario = result.summary["case"], out / "scenario.toml"
    assert name.startswith("python:")
    assert str(tieline.explain(out))
    for again in (tieline.run, lambda _: tieline.export_case(out, tmp_path / "hour.m")):
        with pytest.raises(InputError, match="was given from Python"):
            again(scenario)
    tieline.export_case(triangle(), tmp_path / "case", format="case")
    scenario.write_text(scenario.read_text().replace(name, "../case"))
    tieline.export_case(out, tmp_path / "hour.m")
    assert hash_of(tieline.case_frames(out)) == result.summary["input_hash"]


def test_a_design_replaces_the_whole_case_and_has_its_own_references():
    link = pd.DataFrame([{"link": "DC", "from_bus": "A", "to_bus": "C", "limit_mw": 30}])
    designs = {"link": {}, "none": {"case": triangle()}}
    source = {"case": triangle() | {"links": link}, "design": designs, "efficiency": True} | N_0
    study = tieline.study(source, workers=2)
    assert study.comparison["measure"].tolist() == approx([1500, 3900])
    assert study.references["measure"].tolist() == approx([1500, 1500, 3900, 3900])
    varied = plan_study({"vary": {"case": [source["case"], triangle()]}}).designs
    assert [own.name for own, _ in varied] == [
        f"case={own.summary['case']}" for own in map(study.results.get, designs)
    ]


def test_a_run_of_frames_goes_on_where_it_stopped(tmp_path, caplog):
    def stop(done, days):
        if done > 16:
            raise KeyboardInterrupt

    folder, rules = market(tmp_path / "case", 18), {"capacity": {"method": "nodal"}} | N_0
    with pytest.raises(KeyboardInterrupt):
        tieline.run({"case": tieline.case_frames(folder)} | rules, tmp_path / "out", progress=stop)
    tieline.run({"case": read_case(folder)} | rules, tmp_path / "out")
    assert "going on after 16 of 18 days" in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_random_case_comes_back_from_frames_and_from_a_copy(tmp_path, seed):
    folder = random_scenarios.write(random_scenarios.rich_case(seed), tmp_path / "case")
    notes = tieline.export_case(
        frames := tieline.case_frames(folder), tmp_path / "copy", format="case"
    )
    assert not [note for note in notes if "hash" in note.what]
    assert tieline.Scenario(case=frames) == tieline.Scenario(case=read_case(folder))
    assert tieline.Scenario(case=frames) == tieline.Scenario(case=read_case(tmp_path / "copy"))


@pytest.mark.parametrize("zone", ["+01:00", "UTC", "Europe/Brussels"])
def test_times_keep_their_zone(tmp_path, zone):
    frames = triangle()
    frames["demand"] = frames["demand"].tz_localize(zone)
    start, end = pd.date_range("2025-01-07", periods=2, freq="180D", tz=zone)
    outage = {"kind": "generator", "element": "GA", "start": start, "end": end}
    frames["outages"] = pd.DataFrame([outage])
    tieline.export_case(frames, tmp_path, format="case")
    assert hash_of(frames) == hash_of(tmp_path) == hash_of(tieline.case_frames(tmp_path))


def test_a_bundled_case_is_copied_with_its_hash_and_its_licence(tmp_path):
    frames = tieline.case_frames("rts-gmlc-full")
    assert hash_of(frames) == hash_of("rts-gmlc-full")
    frames["generators"].loc[0, "cost"] = 0
    assert rts_gmlc_full().generators.cost[0] > 0
    short = {name: frame[:2] if frame.index.name else frame for name, frame in frames.items()}
    tieline.export_case(short, tmp_path / "one", format="case")
    tieline.export_case(tmp_path / "one", tmp_path / "two", format="case")
    tieline.import_case(tmp_path / "two", tmp_path / "three")
    assert "this entire notice" in (tmp_path / "three" / "DATA-LICENSE.md").read_text("utf-8")


def test_the_command_copies_a_scenario_with_its_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small.congested_triangle(tmp_path / "case")
    (tmp_path / "half.toml").write_text('case = "case"\nchanges.scale_demand = 0.5')
    assert "add --format case" in tieline_("export", "half.toml").output
    assert "Scaled the demand" in tieline_("export", "half.toml", "--format", "case").output
    assert hash_of("half-case") == hash_of("half.toml")

    def copied(out, *flags):
        return tieline_("export", "case", "--format", "case", "--out", out, *flags).exit_code == 0

    assert not copied("half-case")
    assert not copied("case", "--overwrite")
    (tmp_path / "half-case" / "outages.csv").touch()
    assert copied("half-case", "--overwrite")
    assert hash_of("half-case") == hash_of("case")
    (tmp_path / "half-case" / "outages.xlsx").touch()
    assert not copied("half-case", "--overwrite")
