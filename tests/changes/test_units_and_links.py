import pickle
import tomllib

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.changes.test_changes import changed
from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.scenarios.keys.loading import as_toml, load_scenario
from tieline.simulation.state.fingerprint import digest

TIMES = ["2025-01-06 00:00", "2025-01-06 01:00"]
LINK = {"link": "DC", "from_bus": "A", "to_bus": "C", "limit_mw": 30}
WIND = small.unit("New wind", 50, 0, "B", technology="wind")
STORE = {"storage": "Basin", "bus": "B", "power_mw": 10, "energy_mwh": 20}


def over_time(**columns):
    return pd.DataFrame({"time": TIMES} | columns).to_dict("records")


@pytest.fixture
def two_zones(tmp_path):
    """Each zone has gas, wind and a lake."""
    lake = {"power_mw": 10, "energy_mwh": 100, "technology": "hydro"}
    return small.write(
        tmp_path / "case",
        {"A": [100, 100], "B": [60, 80]},
        {"WA": [0.2, 0.4], "WB": [0.5, 1]},
        buses=["A,North", "B,South"],
        lines=["AB,A,B,0.1,500"],
        links=["DC,A,B,30", "DC2,A,B,10"],
        generators=["GA,A,gas,300,10", "GB,B,gas,300,50", "WA,A,wind,100,0", "WB,B,wind,20,0"],
        storage=[{"storage": f"Lake {bus}", "bus": bus} | lake for bus in "AB"],
        cost_curves=[{"generator": "GA", "from_mw": 200, "cost": 20}],
        availability_forecast=over_time(WA=[0.3, 0.5], WB=[0.6, 0.9]),
        inflow=over_time(**{"Lake A": [1, 2], "Lake B": [3, 4]}),
        inflow_forecast=over_time(**{"Lake A": [5, 6], "Lake B": [7, 8]}),
    )


def series(folder, changes):
    """Every series of the changed case, whose tables must give that very case again."""
    frames = tieline.case_frames({"case": folder, "changes": changes})
    assert digest(read_case(frames)[0]) == digest(changed(folder, changes)[0])
    return {name: frame.to_dict("list") for name, frame in frames.items()}


def test_a_link_relieves_the_line_and_its_removal_undoes_that(tmp_path):
    # AC carries 2/3 of what A sends over lines and 1/3 of B's, so with the link A serves all.
    folder = small.congested_triangle(tmp_path)
    result = small.run(folder, changes={"add_links": [LINK]})
    assert result.summary["dispatch_cost"] == approx(1500)
    assert result.summary["notes"] == ["Added the link DC of 30 MW from bus A to bus C."]
    small.write_tables(folder, links=[LINK])
    assert small.run(folder).summary["input_hash"] == result.summary["input_hash"]
    result = small.run(folder, changes={"remove_links": ["DC"]})
    assert result.summary["dispatch_cost"] == approx(90 * 10 + 60 * 50)
    assert result.summary["notes"] == ["Removed links of 30.0 MW: DC."]


def test_a_replaced_plant_runs_at_its_own_cost_curve(tmp_path):
    small.one_bus(tmp_path, 80, small.unit("Old", 100, 5), small.unit("Peak", 100, 90))
    new = small.unit("Old", 60, 10, fixed_cost=7, cost_curve=[{"from_mw": 40, "cost": 20}])
    result = small.run(tmp_path, changes={"remove_generators": ["Old"], "add_generators": [new]})
    assert result.summary["dispatch_cost"] == approx(40 * 10 + 20 * 20 + 7 + 20 * 90)
    assert result.summary["notes"] == [
        "Removed generators of 100.0 MW: Old.",
        "Added the gas generator Old of 60 MW at bus A.",
    ]


def test_an_added_store_moves_cheap_energy_to_the_peak(tmp_path):
    small.one_bus(tmp_path, [30, 60], small.unit("Base", 50, 10), small.unit("Peak", 50, 90))
    result = small.run(tmp_path, "nodal", changes={"add_storage": [STORE | {"bus": "A"}]})
    assert result.summary["dispatch_cost"] == approx(90 * 10)


def test_added_units_take_a_series_and_its_forecast_and_others_keep_theirs(two_zones):
    found = series(
        two_zones,
        {
            "remove_generators": ["WA"],
            "add_generators": [
                WIND | {"availability_like": "WA"},
                WIND | {"generator": "A steady", "availability": 0.25},
            ],
            "add_storage": [STORE | {"inflow_like": "Lake B", "inflow_scale": 2}],
        },
    )
    steady = {"A steady": [0.25, 0.25]}
    assert found["availability"] == steady | {"New wind": [0.2, 0.4], "WB": [0.5, 1]}
    assert found["availability_forecast"] == steady | {"New wind": [0.3, 0.5], "WB": [0.6, 0.9]}
    assert found["inflow"] == {"Basin": [6, 8], "Lake A": [1, 2], "Lake B": [3, 4]}
    assert found["inflow_forecast"] == {"Basin": [14, 16], "Lake A": [5, 6], "Lake B": [7, 8]}


def test_removed_units_take_their_series_and_curves_with_them(two_zones):
    found = series(two_zones, {"remove_generators": ["GA", "WA"], "remove_storage": ["Lake A"]})
    assert (found["availability"], found["inflow"]) == ({"WB": [0.5, 1]}, {"Lake B": [3, 4]})
    assert found["inflow_forecast"] == {"Lake B": [7, 8]}
    assert "cost_curves" not in found
    every = {"remove_generators": ["WA", "WB"], "remove_storage": ["Lake A", "Lake B"]}
    assert not {"availability", "inflow", "inflow_forecast"} & series(two_zones, every).keys()


def test_every_column_of_the_tables_can_be_given(two_zones):
    more = {"fuel": "gas", "efficiency": 0.5, "Dispatchable": False, "ramp_mw_per_h": "2,5"}
    row = pd.DataFrame([small.unit("New", 9, 1, **more), {"owner": "x"}]).to_dict("records")[0]
    found = series(two_zones, {"add_generators": [row]})["generators"]
    new = {column: values[found["generator"].index("New")] for column, values in found.items()}
    expected = {"efficiency": 0.5, "dispatchable": "false", "ramp_mw_per_h": 2.5, "fuel": "gas"}
    assert new.items() >= (expected | {"owner": "Generation North"}).items()


def test_scaling_in_a_zone_leaves_the_other_alone_and_scales_inflow(two_zones):
    changes = {
        "scale": {"wind": 2},
        "scale_in_zone": {"south": {"wind": 3, "hydro": 0.5}},
        "scale_demand_in_zone": {"South": 1.5},
    }
    found = series(two_zones, changes)
    assert found["generators"]["capacity_mw"] == [300, 300, 200, 120]
    assert found["demand"] == {"A": [100, 100], "B": [90, 120]}
    assert found["inflow"] == {"Lake A": [1, 2], "Lake B": [1.5, 2]}
    assert found["inflow_forecast"] == {"Lake A": [5, 6], "Lake B": [3.5, 4]}
    assert changed(two_zones, changes)[1][1:] == [
        "Scaled wind in zone South by 3, from 40.0 MW to 120.0 MW.",
        "Scaled hydro in zone South by 0.5, from 10.0 MW to 5.0 MW.",
        "Scaled the demand in zone South by 1.5.",
    ]
    assert changed(two_zones, {"scale": {"hydro": 0}})[0].inflow is None


def test_no_table_still_names_what_was_removed(two_zones):
    def rows(columns, *cells):
        return [dict(zip(columns.split(), own.split(","), strict=True)) for own in cells]

    span = "2025-01-06 00:00,2025-01-06 01:00"
    small.write_tables(
        two_zones,
        outages=rows("kind element start end", f"generator,GA,{span}", f"link,DC2,{span}"),
        contingencies=rows(
            "contingency kind element", "both,link,DC", "both,link,DC2", "unit,generator,GA"
        ),
        cnecs=rows("line contingency", "AB,both", "AB,unit", "AB,link DC"),
        actions=rows(
            "action kind element moves",
            *("down,redispatch,GA,", "steer,link,DC,", "one,split-bus,A,GA"),
            "two,split-bus,B,GB|AB",
        ),
    )
    changes = {"remove_generators": ["GA", "GB"], "remove_links": ["DC"]}
    found = series(two_zones, changes)
    assert found["outages"]["element"] == found["contingencies"]["element"] == ["DC2"]
    assert found["cnecs"]["contingency"] == ["both"]
    assert (found["actions"]["action"], found["actions"]["moves"]) == (["two"], ["AB"])
    notes = small.run(two_zones, changes=changes).summary["notes"]
    assert "Rows of outages left out, as they name a unit that was removed: 1 of 2." in notes
    assert "Splits that no longer move a removed unit: two." in notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"remove_generators": ["GAA"]}, 'no generator "GAA". Did you mean "GA"'),
        ({"remove_generators": ["Lake A"]}, "List it in changes.remove_storage"),
        ({"remove_generators": ["GA", "GB", "WA", "WB"]}, "no generator would be left"),
        ({"remove_links": ["DC", "DC"]}, "is there twice"),
        ({"add_links": [LINK]}, 'add_links, row 1, link: the case already has a link "DC"'),
        ({"add_links": [LINK | {"link": "N"}]}, 'row 1, to_bus: no bus "C" in the case'),
        ({"add_generators": [WIND]}, "counts as wind or sun, and has no availability"),
        ({"add_generators": [WIND | {"availability_like": "GA"}]}, "no availability series"),
        ({"add_generators": [WIND | {"availability_like": "WA", "availability": 1}]}, "Keep one"),
        ({"add_generators": [WIND | {"capacity": 1}]}, 'Did you mean "capacity_mw"'),
        ({"add_generators": [WIND | {"capacity_mw": -1}]}, "add_generators.0.capacity_mw"),
        ({"add_generators": [WIND | {"must_run_mw": 60}]}, "expected at most the capacity"),
        ({"add_generators": [WIND | {"generator": "Lake A"}]}, 'already has a unit "Lake A"'),
        ({"add_generators": [WIND | {"owner": "generation north"}]}, "Use one spelling"),
        ({"add_storage": [STORE, STORE]}, 'row 2, storage: "Basin" is a duplicate of row 1'),
        ({"add_storage": [STORE | {"initial_mwh": 21}]}, "expected at most energy_mwh"),
        ({"add_storage": [STORE | {"inflow_scale": 2}]}, "needs inflow_like"),
        ({"scale_in_zone": {"East": {"gas": 2}}}, 'no zone "East"'),
        ({"scale_in_zone": {"North": {"coal": 2}}}, 'no technology in zone North called "coal"'),
        ({"scale_demand_in_zone": {"North": 2, "north": 3}}, "is there twice"),
    ],
)
def test_a_wrong_change_is_refused_with_its_place(two_zones, changes, message):
    with pytest.raises(InputError, match=message):
        changed(two_zones, changes)


def test_the_stored_scenario_and_the_command_line_say_the_same(two_zones):
    changes = {"add_generators": [WIND | {"availability": 1}], "add_storage": [STORE]}
    given = {"case": two_zones, "changes": changes}
    scenario = load_scenario(given, ["changes.scale_in_zone.North.wind=2"])
    assert scenario.changes.scale_in_zone == {"North": {"wind": 2}}
    assert load_scenario(tomllib.loads(as_toml(scenario))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


def test_designs_with_another_link_are_another_system(tmp_path):
    designs = {"without": {}, "with": {"changes.add_links": [LINK]}}
    source = {"case": small.congested_triangle(tmp_path), "grid": {"security": "n-0"}}
    study = tieline.study(source | {"design": designs}, workers=1)
    assert study.comparison["measure"].tolist() == approx([3900, 1500])
    assert study.comparison["system"].tolist() == [1, 2]
