import re
import tomllib

import numpy as np
import pytest
from pytest import approx

from tests import small
from tieline.errors import InputError
from tieline.runner.preparation import CaseReader
from tieline.scenarios.keys.loading import as_toml, load_scenario

NEW = {"line": "N", "from_bus": "A", "to_bus": "C", "reactance": 0.1, "limit_mw": 80}


def changed(case, changes, **sections):
    return CaseReader().case_of(load_scenario({"case": case, "changes": changes} | sections))


def zones_of(case):
    return dict(zip(case.buses.id.tolist(), case.buses.zone.tolist(), strict=True))


def chain(folder, zones="WWMMEE", **tables):
    """Six buses in a row, with coal at the first and the demand at the last."""
    return small.write(
        folder,
        {"6": 100},
        buses=[f"{n},{zone},{'WWMMEE'[n - 1]}" for n, zone in enumerate(zones, 1)],
        lines=[f"L{n},{n},{n + 1},0.1,{60 if n == 3 else 200}" for n in range(1, 6)],
        generators=["G1,1,coal,300,10", "G4,4,Gas CC,300,50"],
        **tables,
    )


def test_a_scaled_technology_and_demand_change_the_merit_order(tmp_path):
    changes = {"scale": {"coal": 0.1}, "scale_demand": 0.5}
    result = small.run(small.congested_triangle(tmp_path), changes=changes)
    assert result.summary["dispatch_cost"] == approx(30 * 10 + 45 * 50)
    assert result.summary["notes"] == [
        "Scaled coal by 0.1, from 300.0 MW to 30.0 MW.",
        "Scaled the demand by 0.5.",
    ]


@pytest.mark.parametrize("method", ["nodal", "flow-based"])
def test_twice_the_plants_and_twice_the_demand_cost_twice_as_much(tmp_path, method):
    more = {"quadratic_cost": 0.1, "fixed_cost": 7, "must_run_mw": 5}
    small.one_bus(
        tmp_path,
        [30, 90],
        small.unit("G", 100, 10, **more),
        cost_curves=[{"generator": "G", "from_mw": 50, "cost": 20}],
    )
    by_hand = (30 * 10 + 90 + 7) + (50 * 10 + 40 * 20 + 810 + 7)
    result = small.run(tmp_path, method, changes={"scale": {"gas": 2}, "scale_demand": 2})
    assert result.summary["dispatch_cost"] == approx(2 * by_hand)


def test_a_technology_scaled_to_nothing_neither_runs_nor_costs(tmp_path):
    old = small.unit("C", 50, 1, technology="coal", fixed_cost=9, min_stable_mw=20, min_up_h=3)
    store = {"storage": "S", "bus": "A", "power_mw": 5, "energy_mwh": 9, "initial_mwh": 9}
    small.one_bus(tmp_path, [30, 40], old, small.unit("G", 99, 10), storage=[store])
    result = small.run(tmp_path, changes={"scale": {"coal": 0, "storage": 0}})
    assert result.summary["dispatch_cost"] == approx(700)


def test_forecasts_scale_with_demand_and_fixed_infeed_does_not(tmp_path):
    small.one_bus(tmp_path, [10, -4], small.unit("G", 99, 10))
    (tmp_path / "demand_forecast.csv").write_text(
        "time,A\n2025-01-06 00:00,8\n2025-01-06 01:00,1\n"
    )
    case, _ = changed(tmp_path, {"scale_demand": 2})
    assert case.demand.values.ravel().tolist() == [20, -4]
    assert case.demand_forecast.values.ravel().tolist() == [16, 2]


@pytest.mark.parametrize(
    ("changes", "name"), [({"double_lines": ["AC"]}, "AC (2)"), ({"add_lines": [NEW]}, "N")]
)
def test_a_second_circuit_takes_two_fifths_and_ends_the_congestion(tmp_path, changes, name):
    result = small.run(small.congested_triangle(tmp_path), changes=changes)
    flows = small.column(result.flows, "line", "final_mw")
    assert flows == approx({"AB": 30, "BC": 30, "AC": 60, name: 60})
    assert result.summary["dispatch_cost"] == approx(1500)
    assert name in result.summary["notes"][0]


def test_a_second_circuit_has_the_seasonal_limit_of_the_first(tmp_path):
    chain(tmp_path, line_limits=[{"line": "L3", "month": 1, "limit_mw": 20}])
    case, _ = changed(tmp_path, {"double_lines": ["L3"]})
    table = case.annexes["line_limits"]
    assert (table["line"].tolist(), table["limit_mw"].tolist()) == (["L3", "L3 (2)"], [20, 20])
    result = small.run(tmp_path, changes={"double_lines": ["L3"]})
    assert result.summary["dispatch_cost"] == approx(40 * 10 + 60 * 50)


def test_ideal_zones_keep_only_the_limits_between_them(tmp_path):
    chain(tmp_path, line_limits=[{"line": "L3", "month": 1, "limit_mw": 20}])
    ideal = {"lift_internal_limits": True}
    result = small.run(tmp_path, changes=ideal)
    assert result.lines["limit_mw"].tolist() == [np.inf, 200, np.inf, 200, np.inf]
    assert result.summary["dispatch_cost"] == approx(1000)
    moved = small.run(tmp_path, changes=ideal | {"move": {"W": [3]}})
    assert moved.summary["dispatch_cost"] == approx(20 * 10 + 80 * 50)


def test_a_border_on_the_congested_line_replaces_redispatch(tmp_path):
    before = small.run(chain(tmp_path / "a"), "ntc", capacity={"ntc_mw": 200})
    assert before.summary["redispatch_mwh"] == approx(80)
    after = small.run(tmp_path / "a", changes={"move": {"W": [3]}})
    assert small.column(after.prices, "zone", "price") == approx({"W": 10, "M": 50, "E": 50})
    assert after.summary["redispatch_mwh"] == approx(0)
    by_hand = small.run(chain(tmp_path / "b", "WWWMEE"))
    assert after.summary["input_hash"] == by_hand.summary["input_hash"]


@pytest.mark.parametrize(
    ("changes", "zones"),
    [
        ({"merge": {"X": ["W", "M"]}}, "XXXXEE"),
        ({"merge": {"m": ["M", "E"]}}, "WWMMMM"),
        ({"split": {"N": [4]}}, "WWMNEE"),
        ({"move": {"W": [3], "e": [4]}}, "WWWEEE"),
        ({"merge": {"X": ["W", "M"]}, "split": {"N": [1]}, "move": {"N": [2]}}, "NNXXEE"),
    ],
)
def test_zones_change_while_tsos_and_owners_stay(tmp_path, changes, zones):
    case, notes = changed(chain(tmp_path), changes)
    assert "".join(case.buses.zone) == zones
    assert "".join(case.buses.tso) == "WWMMEE"
    assert case.generators.owner.tolist() == ["Generation W", "Generation M"]
    assert len(notes) == sum(map(len, changes.values())) + 1


def test_a_table_beside_the_scenario_gives_zones_to_the_buses_that_it_lists(tmp_path):
    chain(tmp_path / "case")
    (tmp_path / "new.csv").write_text("Zone;Bus\nSouth-east;6\nW;3\n")
    (tmp_path / "s.toml").write_text('case = "case"\n[changes]\nzones = "new.csv"\n')
    case, _ = CaseReader().case_of(load_scenario(tmp_path / "s.toml"))
    assert case.buses.zone.tolist() == ["W", "W", "W", "M", "E", "South-east"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("3,W\n7,W", 'new.csv, row 3, bus: the case has no bus "7"'),
        ("3,W\n3,E", 'new.csv, row 3, bus: "3" is a duplicate'),
        ("3,w", 'new.csv, row 2, zone: "w" differs from a zone of the case only by letter case'),
        ("6,W", 'zone "W" would not be connected'),
    ],
)
def test_a_wrong_table_of_zones_is_refused(tmp_path, rows, message):
    (tmp_path / "new.csv").write_text(f"bus,zone\n{rows}\n")
    with pytest.raises(InputError, match=re.escape(message)):
        changed(chain(tmp_path / "case"), {"zones": tmp_path / "new.csv"})


def line(**own):
    return {"add_lines": [NEW | {"from_bus": 1, "to_bus": 6} | own]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scale": {"cool": 2}}, 'scale: the case has no technology "cool". Did you mean "coal"?'),
        ({"scale": {"gas cc": 2, "Gas CC": 3}}, 'the technology "Gas CC" is there twice'),
        ({"scale": {"coal": -1}}, "changes.scale.coal: found -1"),
        ({"double_lines": ["L9"]}, 'changes.double_lines: the case has no line "L9"'),
        ({"double_lines": ["L1", "L1"]}, 'the line "L1" is there twice'),
        (line(to_bus=9), 'changes.add_lines: the case has no bus "9"'),
        (line(to_bus=1), 'joins bus "1" to itself'),
        (line(line="L1"), 'already has a line "L1"'),
        (line(limit=3), 'unknown key "limit". Did you mean "limit_mw"?'),
        ({"zones": "nowhere.csv"}, 'changes.zones: no file "nowhere.csv"'),
        ({"move": {"N": [3]}}, 'no zone "N". It has: E, M, W. changes.split makes a new zone'),
        ({"move": {"W": [33]}}, 'changes.move: the case has no bus "33"'),
        ({"move": {"W": [3], "E": [3]}}, 'the bus "3" is there twice'),
        ({"move": {"W": [4]}}, "joins these buses to the rest: 4."),
        ({"split": {"w": [3]}}, 'changes.split: there already is a zone "W"'),
        ({"merge": {"X": ["W", "Q"]}}, 'changes.merge: the case has no zone "Q"'),
        ({"merge": {"E": ["W", "M"]}}, 'changes.merge: there already is a zone "E"'),
        ({"merge": {"X": ["W", "M"], "Y": ["M", "E"]}}, 'the zone "M" is there twice'),
        ({"merge": {"X": ["W", "E"]}}, 'zone "X" would not be connected'),
    ],
)
def test_a_wrong_change_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        changed(chain(tmp_path), changes)


def test_a_link_connects_a_zone_and_a_gap_that_the_case_has_may_stay(tmp_path):
    linked = chain(tmp_path / "a", links=["DC,1,6,10"])
    assert "".join(changed(linked, {"merge": {"X": ["W", "E"]}})[0].buses.zone) == "XXMMXX"
    gapped = chain(tmp_path / "b", "WWMMMW")
    assert "".join(changed(gapped, {"move": {"W": [3]}})[0].buses.zone) == "WWWMMW"


def test_rows_follow_a_zone_that_keeps_its_buses_and_are_left_out_for_others(tmp_path):
    borders = [{"from_zone": a, "to_zone": b, "ntc_mw": 30} for a, b in ("WM", "ME")]
    limits = [{"zone": "W", "max_mw": 25}, {"zone": "E", "min_mw": -5}]
    chain(tmp_path, borders=borders, position_limits=limits)
    changes = {"merge": {"West": ["W"]}, "split": {"F": [6]}}
    result = small.run(tmp_path, "ntc", capacity={"ntc_mw": 500}, changes=changes)
    capacity = result.borders.set_index(["from_zone", "to_zone"])["capacity_mw"]
    assert (capacity["West", "M"], capacity["M", "E"]) == (30, 500)
    assert small.column(result.net_positions, "zone", "mw")["West"] == approx(25)
    assert [note for note in result.summary["notes"] if "left out" in note] == [
        f"Rows of {name} left out, as they name a zone whose buses changed: 1 of 2."
        for name in ("borders", "position_limits")
    ]


@pytest.mark.parametrize(
    ("table", "row", "sections"),
    [
        ("shift_keys", {"bus": 1, "share": 1}, {"tso": {"W": {"gsk": "table"}}}),
        (
            "covariance",
            {"zone": "W", "other_zone": "W", "mw2": 9},
            {"risk": {"level": 0.05, "covariance": "table"}},
        ),
    ],
)
def test_a_table_in_use_is_never_read_for_other_zones(tmp_path, table, row, sections):
    chain(tmp_path, **{table: [row]})
    changed(tmp_path, {"move": {"W": [3]}})
    with pytest.raises(InputError, match=f"the table {table} holds for the case's own zones"):
        changed(tmp_path, {"move": {"W": [3]}}, **sections)


def test_names_survive_the_command_line_and_the_stored_scenario(tmp_path):
    settings = ["changes.scale.Gas CC=2", "changes.move.W=[3]", 'changes.double_lines=["L3"]']
    scenario = load_scenario({"case": chain(tmp_path), "changes": line()}, settings)
    case, _ = CaseReader().case_of(load_scenario(tomllib.loads(as_toml(scenario))))
    assert case.generators.capacity_mw.tolist() == [300, 600]
    assert zones_of(case)["3"] == "W"
    assert case.lines.id.tolist() == ["L1", "L2", "L3", "L3 (2)", "L4", "L5", "N"]


def test_changes_leave_the_case_of_other_designs_alone(tmp_path):
    reader, plain = CaseReader(), {"case": chain(tmp_path)}
    changes = {"scale": {"coal": 0}, "scale_demand": 3, "move": {"W": [3]}}
    reader.case_of(load_scenario(plain | {"changes": changes | {"lift_internal_limits": True}}))
    case, notes = reader.case_of(load_scenario(plain))
    assert (case.generators.capacity_mw[0], case.demand.values.sum(), notes) == (300, 100, [])
    assert (zones_of(case)["3"], case.lines.limit_mw[2]) == ("M", 60)
