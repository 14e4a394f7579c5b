import re

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat
from scipy.optimize import linprog

import tieline
from tests.foreign.snapshots import TRIANGLE, m_file, nodal, noted, power_flow
from tests.small import column
from tieline import InputError
from tieline.formats.foreign.matpower import fields

BUS, GEN, BRANCH = (TRIANGLE[name] for name in ("bus", "gen", "branch"))
FREE = [*BRANCH[:2], "1 3 0 0.1 0 0 0 0 0 0 1"]


@pytest.fixture
def imported(tmp_path):
    def make(**changes):
        path = m_file(tmp_path / "case3.m", **changes)
        return tieline.import_case(path, tmp_path / "case", overwrite=True)

    return make


def cost(done):
    return nodal(done.path).summary["dispatch_cost"]


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("matpower/pglib_opf_case5_pjm.m", 17_479.90),
        ("matpower/pglib_opf_case14_ieee.m", 2_051.53),
        ("matpower/pglib_opf_case24_ieee_rts.m", 61_001.24),
        ("matpower/pglib_opf_case89_pegase.m", 104_939.29),
        ("matpower/pglib_opf_case118_ieee.m", 93_132.68),
        ("matpower/pglib_opf_case300_ieee.m", 517_585.53),
        ("matpower/pglib_opf_case1354_pegase.m", 1_218_096.86),
        ("matpower/pglib_opf_case1888_rte.m", 1_352_871.75),
        ("rts-gmlc-formats/RTS_GMLC.m", 225_806.07),
    ],
)
def test_a_nodal_run_gives_the_dc_optimum_of_pypower_or_matpower(
    shared_data, tmp_path, file, optimum
):
    done = tieline.import_case(shared_data / file, tmp_path / "case")
    assert cost(done) == approx(optimum, abs=0.005)


def test_rts_gmlc_gives_the_dc_flows_of_matpowers_log(shared_data, tmp_path):
    path = shared_data / "rts-gmlc-formats/RTS_GMLC.m"
    case, text = tieline.import_case(path, tmp_path / "case").case, path.read_text()
    rows = np.loadtxt(re.search(r"mpc.gen = \[(.*?)\]", text, re.DOTALL)[1].splitlines())
    output = dict(zip(re.findall(r"'(\d{3}_\w+)'", text), rows[:, 1] * rows[:, 7], strict=True))
    output["113_CT_1"] += case.demand.values.sum() - sum(output.values())  # the reference bus
    flows = power_flow(case, output)
    found = [flows[name] for name in ("101_102", "101_103", "103_124")]
    assert found == approx([9.31, -5.76, -198.65], abs=0.005)
    assert set(case.buses.zone) == {"1", "2", "3"}


def test_a_rating_of_zero_is_no_limit(imported):
    done = imported()
    assert cost(done) == approx(3_900)
    assert noted(done.notes, "no limit") == ["1_2", "2_3"]


def test_a_tap_scales_the_reactance(imported):
    # Line 1-3 takes a half of bus 1's output and a quarter of bus 2's: 90 and 60 MW fill 60.
    done = imported(branch=[*BRANCH[:2], "1 3 0 0.1 0 60 60 60 2 0 1"])
    assert cost(done) == approx(3_900)
    assert done.case.lines.kind.tolist() == ["line", "transformer", "line"]


@pytest.mark.parametrize("base", [100, 10])
def test_a_positive_shift_holds_flow_back_on_any_base(imported, base):
    x = 0.1 * base / 100
    rows = [f"1 2 0 {x} 0 0 0 0 0 0 1", f"2 3 0 {x} 0 0 0 0 0 0 1", f"1 3 0 {x} 0 0 0 0 0 3 1"]
    flows = power_flow(imported(branch=rows, base=base).case, {"G1": 150, "G2": 0})
    assert flows["1_3"] == approx(100 - np.radians(3) * 100 / 0.3)


def test_a_negative_reactance_is_kept(imported):
    done = imported(branch=["1 2 0 -0.05 0 0 0 0 0 0 1", *FREE[1:]])
    assert power_flow(done.case, {"G1": 150, "G2": 0})["1_3"] == approx(50)


def test_what_is_out_of_service_or_isolated_is_dropped_by_name(imported):
    done = imported(
        bus=[*BUS, "4 4 99 0 0 0 1 1 0 380 1"],
        gen=[*GEN, "3 0 0 0 0 1 100 0 200 0", "4 0 0 0 0 1 100 1 200 0"],
        gencost=[*TRIANGLE["gencost"], "2 0 0 2 1 7", "2 0 0 2 1 7"],
        branch=[*BRANCH, "1 3 0 0.1 0 0 0 0 0 0 0", "3 4 0 0.1 0 0 0 0 0 0 1"],
        dcline=["1 3 0 0 0 0 0 1 1 -50 50 0 0 0 0 0 0"],
    )
    assert cost(done) == approx(3_900)
    assert noted(done.notes, "isolated") == ["4"]
    assert noted(done.notes, "generators that are out") == ["G3", "G4"]
    assert noted(done.notes, "branches that are out") == ["1_3_2", "3_4"]
    assert noted(done.notes, "DC lines that are out") == ["1_3"]


def test_shunts_are_loads_and_negative_loads_are_infeed(imported):
    buses = [BUS[0], "2 2 -30 0 0 0 1 1 0 380 1", "3 1 150 0 5 9 2 1 0 380 1"]
    assert cost(imported(bus=buses, branch=FREE)) == approx(1_250)


def test_a_minimum_output_must_run(imported):
    assert cost(imported(gen=[GEN[0], "2 0 0 0 0 1 100 1 200 40"], branch=FREE)) == approx(3_100)


def test_a_dispatchable_load_buys_while_it_gains(imported):
    # It values 80 MW at 30, and bus 1 has 50 MW left at 10.
    done = imported(
        gen=[*GEN, "3 0 0 0 0 1 100 1 0 -80"],
        gencost=[*TRIANGLE["gencost"], "2 0 0 2 30 0"],
        branch=FREE,
    )
    assert cost(done) == approx(2_000 - 50 * 30)


def test_polynomial_costs_keep_their_square_and_their_constant(imported):
    # 10 + 0.4 p meets 50 at 100 MW.
    done = imported(gencost=["2 0 0 3 0.2 10 7", "2 0 0 3 0 50 11"], branch=FREE)
    assert cost(done) == approx(2_000 + 1_000 + 7 + 2_500 + 11)


def test_a_cubic_cost_becomes_a_curve_and_says_so(imported):
    done = imported(gencost=["2 0 0 4 0.0001 0 10 0", "2 0 0 4 0 0 50 0"], branch=FREE)
    assert cost(done) == approx(0.0001 * 150**3 + 1_500)
    assert noted(done.notes, "cubic") == ["G1"]


def test_a_piecewise_cost_whose_slope_falls_is_made_convex_and_says_so(imported):
    rows = ["1 0 0 3 0 0 100 3000 200 4000", "2 0 0 2 50 0 0 0 0 0"]
    done = imported(gencost=rows, branch=FREE)
    assert cost(done) == approx(3_000)
    assert noted(done.notes, "slope falls") == ["G1"]


@pytest.mark.parametrize("seed", range(4))
def test_piecewise_costs_give_the_optimum_of_matpowers_own_statement(imported, seed):
    """A variable for each unit's cost lies above the line of each of its pieces."""
    rng, units = np.random.default_rng(seed), 5
    low, high = rng.integers(-30, 25, units), rng.integers(40, 90, units)
    mw = np.cumsum(rng.integers(10, 40, (units, 4)), axis=1) - 50
    slope = np.sort(rng.integers(1, 99, (units, 3)), axis=1)
    money = np.cumsum(np.column_stack([rng.integers(-99, 99, units), slope * np.diff(mw)]), axis=1)
    points = np.stack([mw, money], axis=2).reshape(units, -1)
    done = imported(
        gen=[f"1 0 0 0 0 1 100 1 {top} {least}" for least, top in zip(low, high, strict=True)],
        gencost=["1 0 0 4 " + " ".join(map(str, row)) for row in points],
        branch=FREE,
    )
    own = np.eye(units).repeat(3, axis=0)
    best = linprog(
        np.repeat([0, 1], units),
        np.hstack([own * slope.reshape(-1, 1), -own]),
        (slope * mw[:, :3] - money[:, :3]).ravel(),
        [np.repeat([1, 0], units)],
        [150],
        [*zip(low, high, strict=True), *[(None, None)] * units],
    )
    assert cost(done) == approx(best.fun)


@pytest.mark.parametrize(("low", "high", "flow"), [(-10, 10, 10), (0, 15, 15), (-30, -6, -6)])
def test_a_dc_line_keeps_its_range_in_each_direction(imported, low, high, flow):
    # Each MW on it lets bus 1 take over 2 MW from bus 2.
    done = imported(dcline=[f"1 3 1 0 0 0 0 1 1 {low} {high} 0 0 0 0 1 0.01"])
    assert cost(done) == approx(3_900 - 80 * flow)
    assert noted(done.notes, "LOSS0 of mpc.dcline") == ["1_3"]


def test_rate_c_is_the_limit_after_an_outage_unless_it_is_lower(imported):
    rows = ["1 2 0 0.1 0 50 0 0 0 0 1", "2 3 0 0.1 0 50 60 70 0 0 1", BRANCH[2]]
    done = imported(branch=rows)
    assert done.case.lines.emergency_limit_mw.tolist() == [50, 80, 70]
    assert noted(done.notes, "RATE_B") == ["2_3"]


def test_zones_are_areas_unless_there_is_one_or_the_user_asks(tmp_path):
    def zones(path, **options):
        done = tieline.import_case(path, tmp_path / "case", overwrite=True, **options)
        return done.case.buses.zone.tolist()

    path = m_file(tmp_path / "a.m")
    assert zones(path) == ["1", "1", "2"]
    assert zones(path, zones_from="Zone") == ["1", "2", "3"]
    assert zones(m_file(path, bus=[*BUS[:2], "3 1 150 0 0 0 1 1 0 380 7"])) == ["1", "2", "7"]
    with pytest.raises(InputError, match="expected area or zone"):
        zones(path, zones_from="region")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_matlabs_other_spellings_give_the_same_case(tmp_path, encoding):
    text = """% Réseau d'essai
function [grid] = other()
%{
grid.gen = [];
%}
grid.version = "2"; grid.baseMVA = 1e2
grid.bus = [1,3,0,0,0,0,1,1,0,380,1; 2 2 0 0 0 0 1 1 0 380 2 % it's ] a comment
    3 1 1.5d2 0 0 0 ... and so on
    2 1 0 380 3];
grid.gen = [1 0 0 Inf -Inf 1 100 1 Inf 0; 2 0 0 NaN 0 1 100 1 +200. 0];
grid.gen_name = {'50% o''clock', 'B}'};
grid.branch = [1 2 0 .1 0 0 0 0 0 0 1; 2 3 0 .1 0 0 0 0 0 0 1; 1 3 0 .1 0 80 0 0 0 0 1];
grid.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0; 2 0 0 2 9 9; 2 0 0 2 9 9];
end
"""
    (tmp_path / "other.m").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    done = tieline.import_case(tmp_path / "other.m", tmp_path / "case")
    output = column(nodal(done.path).dispatch, "generator", "final_mw")
    assert output == approx({"50% o'clock": 90, "B}": 60})


def test_a_mat_file_gives_the_same_case_within_a_limit_on_its_size(tmp_path, monkeypatch):
    mpc = {name: np.loadtxt(rows) for name, rows in TRIANGLE.items()}
    mpc |= {"baseMVA": 100, "genfuel": np.array([["wind"], ["coal"]], dtype=object)}
    savemat(tmp_path / "a.mat", {"mpc": mpc | {"pad": np.zeros(9_999)}}, do_compression=True)
    done = tieline.import_case(tmp_path / "a.mat", tmp_path / "case")
    assert cost(done) == approx(3_900)
    assert done.case.generators.technology.tolist() == ["wind", "coal"]
    monkeypatch.setattr(fields, "MAX_BYTES", 9_999)
    with pytest.raises(InputError, match="when unpacked"):
        tieline.import_case(tmp_path / "a.mat", tmp_path / "other")
    (tmp_path / "b.mat").write_text("not a matrix" * 20)
    with pytest.raises(InputError, match="cannot be read as a MAT-file"):
        tieline.import_case(tmp_path / "b.mat", tmp_path / "other")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"more": "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;"}, "line 21: .* runs no MATLAB code"),
        ({"more": "mpc.bus = [1 2\n3 4"}, "line 21: the matrix .* does not end"),
        ({"more": "mpc.gen = [1 2]';"}, "line 21: .* runs no MATLAB code"),
        ({"more": "mpc.gen = 'none';"}, "mpc.gen: expected numbers"),
        ({"bus": [*BUS[:2], "3 1 300/2 0 0 0 2 1 0 380 3"]}, 'line 6: found "300/2"'),
        ({"bus": [*BUS[:2], "3 1 150"]}, "line 6: found 3 numbers"),
        ({"bus": [*BUS, BUS[0]]}, "mpc.bus, row 4, BUS_I: found 1"),
        ({"bus": [*BUS[:2], "3 1 NaN 0 0 0 2 1 0 380 3"]}, "row 3, PD: found nan"),
        ({"bus": []}, "found 1, expected a bus of mpc.bus"),
        ({"branch": None}, "no mpc.branch"),
        ({"branch": ["1 9 0 0.1 0 0 0 0 0 0 1"]}, "mpc.branch, row 1, T_BUS: found 9"),
        ({"branch": ["1 2 0 0.1"]}, "found 4 columns"),
        ({"gen": [GEN[0], "2 0 0 0 0 1 100 1 20 30"]}, "mpc.gen, row 2, PMIN"),
        ({"gen": [], "gencost": None}, "no generators in service"),
        ({"gencost": ["2 0 0 2 10 0"]}, "one for each of the 2"),
        ({"gencost": ["2 0 0 3 10 0"] * 2}, "row 1, NCOST"),
        ({"gencost": ["1 0 0 2 9 0 1 5"] * 2}, "must rise"),
        ({"base": 0}, "baseMVA"),
    ],
)
def test_a_faulty_file_is_refused_at_its_place_and_nothing_is_written(
    imported, tmp_path, changes, message
):
    with pytest.raises(InputError, match=message):
        imported(**changes)
    assert [path.name for path in tmp_path.iterdir()] == ["case3.m"]
