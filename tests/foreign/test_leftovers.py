"""Each importer names an attribute or a table that its author never heard of, with its ids."""

import json

import pandas as pd
from pytest import approx

import tieline
from tests.foreign import powsybl_cases as tso
from tests.foreign.snapshots import TRIANGLE, m_file, nodal
from tests.foreign.test_pandapower import saved, two_buses


def unused(done):
    return {(note.table, note.attribute): list(note.ids) for note in done.notes if note.table}


def test_matpower(tmp_path):
    gen = [f"{TRIANGLE['gen'][0]} {'0 ' * 15} 7", f"{TRIANGLE['gen'][1]} {'0 ' * 16}"]
    branch = [*TRIANGLE["branch"][:2], "1 3 0.02 0.1 0 80 95 0 0 0 1"]
    path = m_file(tmp_path / "a.m", gen=gen, branch=branch, more="mpc.reserves.req = 5;")
    done = tieline.import_case(path, tmp_path / "case")
    assert unused(done) == {
        ("reserves.req", ""): [],
        ("mpc.branch", "BR_R"): ["1_3"],
        ("mpc.gen", "MBASE"): ["G1", "G2"],
        ("mpc.gen", "column 26"): ["G1"],
    }
    assert done.case.lines.emergency_limit_mw.min() == 95


def test_pandapower(tmp_path):
    loads = {"bus": 1, "p_mw": [20, 30], "q_mvar": [0, 4], "mood": ["calm", None], "scaling": 1}
    net = two_buses(load=loads, tcsc={"x_l_ohm": [3]})
    assert unused(tieline.import_case(saved(tmp_path / "n.json", net), tmp_path / "case")) == {
        ("load", "q_mvar"): ["load_1"],
        ("load", "mood"): ["load_0"],
        ("tcsc", ""): ["0"],
    }


def test_pandapowers_loading_after_an_outage_is_the_emergency_limit(tmp_path):
    net = two_buses()
    net["line"] = net["line"].assign(max_loading_percent=80, max_loading_percent_nminus1=120)
    lines = tieline.import_case(saved(tmp_path / "n.json", net), tmp_path / "case").case.lines
    assert [*lines.limit_mw, *lines.emergency_limit_mw] == approx([152.42, 228.63], abs=0.01)
    assert lines.voltage_kv.tolist() == [110]


def test_pandapower_leaves_out_an_island_with_no_slack(tmp_path):
    net = two_buses(
        bus={"name": ["A", "B", "C"], "vn_kv": 110},
        load={"bus": [1, 2], "p_mw": [100, 4]},
        switch={"bus": [1], "element": 1, "et": "l", "closed": False},
        poly_cost={"et": ["ext_grid"], "element": 0, "cp1_eur_per_mw": 50},
    )
    net["line"] = pd.concat(
        [net["line"], net["line"].assign(from_bus=1, to_bus=2)], ignore_index=True
    )
    done = tieline.import_case(saved(tmp_path / "n.json", net), tmp_path / "case")
    assert nodal(done.path).summary["dispatch_cost"] == approx(5000)
    assert tso.noted(done, "joins to a slack") == ["C"]


def test_ucte(tmp_path):
    nodes = [tso.node("BAAAAA11", output=100), tso.node("BBBBBB11", load=100)]
    lines = [tso.line("BAAAAA11", "BBBBBB11") + " Meuse", "##E", "BE FR  100.0"]
    found = unused(tso.imported(tso.ucte(tmp_path / "a.uct", lines, BE=nodes), tmp_path))
    assert found["##L", "element name"] == ["BAAAAA11 BBBBBB11 1"]
    assert found["##E", ""] == ["BE FR  100.0"]
    assert ("##L", "resistance") not in found


def test_cgmes(tmp_path, shared_data):
    folders = sorted((shared_data / "cgmes").glob("*_B[CD]_[BNv]*"))
    found = unused(done := tso.imported(folders, tmp_path))
    assert found["LinearShuntCompensator", ""] == ["BE_S1", "BE_S2", "NL-S1"]
    assert "BE-Line_1" in found["ACLineSegment", "r"]
    assert ("ACLineSegment", "x") not in found
    assert set(done.case.buses.country) == {"BE", "NL"}
    assert {110, 225, 380} <= set(done.case.lines.voltage_kv)


def test_crac_and_glsk(tmp_path, shared_data):
    folder = shared_data / "ucte"
    crac, glsk = folder / "SL_ep4us2_4MR_MW.json", folder / "glsk_sample.xml"
    found = unused(tso.imported(folder / "TestCase12Nodes.uct", tmp_path, crac=crac, glsk=glsk))
    cnecs = [cnec["id"] for cnec in json.loads(crac.read_text())["flowCnecs"]]
    assert found[f"flowCnecs in {crac.name}", "iMax"] == cnecs
    assert len(found[glsk.name, "GSK_Name"]) == 4
