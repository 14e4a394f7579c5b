"""UCTE-DEF, CGMES and PSS/E: the listed answers, and pypowsybl's own DC load flow."""

import io
import sys
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tests.foreign.powsybl_cases import (
    imported,
    library,
    line,
    market_flows,
    node,
    noted,
    reference_flows,
    ucte,
    written,
    x_node,
)
from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.convert import convert
from tieline.formats.foreign.sources import ImportOptions
from tieline.grid.network import Network
from tieline.results.domains.stored import rebuilt

BE_FR, FR_DE = "BBE2AA1  FFR3AA1  1", "FFR2AA1  DDE3AA1  1"
LOOP = "flow_decomposition/NETWORK_LOOP_FLOW_WITH_COUNTRIES.uct"
SHIFTED = "flow_decomposition/NETWORK_PST_FLOW_WITH_COUNTRIES{}.uct"


def cgmes(shared_data, *parts):
    return [next((shared_data / "cgmes").glob(f"*_{part}_v2")) for part in parts]


def packed(files):
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def contents(folders):
    return {file.name: file.read_bytes() for folder in folders for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("file", "listed"),
    [
        ("simple-eu.uct", {BE_FR: 324.666, FR_DE: 1324.666}),
        ("simple-eu-xnode.uct", {BE_FR: 324.666, FR_DE: 1324.666}),
        ("TestCase12Nodes.uct", {}),
        (LOOP, {"EGEN  11 FGEN  11 1": 100, "FGEN  11 BGEN  11 1": 200}),
        (SHIFTED.format(""), {"FGEN  11 BLOAD 11 1": 25}),
        (SHIFTED.format("_NON_NEUTRAL"), {}),
    ],
)
def test_a_run_of_a_ucte_file_gives_its_dc_flows(tmp_path, shared_data, file, listed):
    path = shared_data / "ucte" / file
    flows = market_flows(imported(path, tmp_path))
    assert flows == approx(reference_flows(library().network.load(path), turned=True), abs=1e-3)
    assert {name: flows[name] for name in listed} == approx(listed, abs=5e-4)


def test_a_tap_of_the_actions_table_gives_the_listed_shifter_flow(tmp_path, shared_data):
    done = imported(shared_data / "ucte" / SHIFTED.format("_NON_NEUTRAL"), tmp_path)
    case, action = done.case, written(done, "actions").iloc[0]
    assert np.abs(Network(3, case.lines, case.links).shift_flow) == approx([163.653] * 3, abs=5e-4)
    assert (action["min"], action["max"]) == (-17, 15)
    assert case.lines.shift_deg.sum() - action.step_deg == approx(0, abs=1e-3)


def test_keys_pro_rata_to_output_give_the_listed_factor(tmp_path, shared_data):
    done = imported(shared_data / "ucte" / "simple-eu.uct", tmp_path)
    result = small.run(done.path, capacity=small.EXACT | {"gsk": "output", "base_security": "none"})
    rows = rebuilt(result, done.case.times[0])[0].at(0)
    first = [name.startswith(BE_FR) for name in rows.names(rows.every())].index(True)
    _, de, fr, _ = rows.factors(rows.every())[first]
    assert fr - de == approx(-0.256641, abs=1e-6)


def test_an_imported_file_runs_with_the_default_design(tmp_path, shared_data):
    done = imported(shared_data / "ucte" / "TestCase12Nodes.uct", tmp_path)
    result = tieline.run({"case": done.path})
    assert small.column(result.flows, "line", "final_mw")[FR_DE] == approx(1500)
    assert result.summary["dispatch_cost"] == approx(0, abs=1e-6)


def test_merging_be_and_nl_gives_the_flows_of_the_assembled_model(tmp_path, shared_data):
    whole = cgmes(shared_data, "Assembled", "BD")
    network = library().network.load_from_binary_buffer(io.BytesIO(packed(contents(whole))))
    expected = reference_flows(network, by_name=True)
    assert market_flows(imported(whole, tmp_path)) == approx(expected, abs=1e-3)
    # As TSOs deliver them: an archive each, of an archive per file, with the boundary set in both.
    for tso in "BE", "NL":
        files = contents(cgmes(shared_data, tso, "BD"))
        inner = {f"{name}.zip": packed({name: data}) for name, data in files.items()}
        (tmp_path / f"{tso}.zip").write_bytes(packed(inner))
    done = imported([tmp_path / "NL.zip", tmp_path / "BE.zip"], tmp_path)
    assert market_flows(done) == approx(expected, abs=1e-3)
    assert set(done.case.buses.zone) == {"BE", "NL"}
    assert list(done.case.times) == [pd.Timestamp("2014-06-01 10:00Z")]
    limits = written(done, "lines").loc["BE-Line_2", ["limit_mw", "temporary_limit_mw"]]
    assert list(limits) == approx(np.sqrt(3) * 0.225 * np.array([1443, 1574]))


def test_one_tso_alone_keeps_its_exchanges(tmp_path, shared_data):
    folders = cgmes(shared_data, "BE", "BD")
    network = library().network.load_from_binary_buffer(io.BytesIO(packed(contents(folders))))
    done = imported(folders, tmp_path)
    assert market_flows(done) == approx(reference_flows(network, by_name=True), abs=1e-3)
    assert len(noted(done, "no other half")) == 5


def test_cgmes_without_its_boundary_or_its_state_is_refused(tmp_path, shared_data):
    with pytest.raises(InputError, match="and the boundary set"):
        imported(cgmes(shared_data, "BE"), tmp_path)
    with pytest.raises(InputError, match="no SSH file"):
        imported(cgmes(shared_data, "BD"), tmp_path)
    files = contents(cgmes(shared_data, "BE", "NL", "BD"))
    (tmp_path / "part.zip").write_bytes(packed({k: files[k] for k in files if "NL_SSH" not in k}))
    with pytest.raises(InputError, match="SSH file"):
        imported(tmp_path / "part.zip", tmp_path)


def test_the_psse_file_gives_matpower_s_dc_flows(tmp_path, shared_data):
    path = shared_data / "rts-gmlc-formats" / "RTS-GMLC.RAW"
    done = imported(path, tmp_path)
    flows = market_flows(done)
    listed = {"L-101-102-1": 9.31, "L-101-103-1": -5.76, "T-103-124-1": -198.65}
    assert {name: flows[name] for name in listed} == approx(listed, abs=5e-3)
    expected = reference_flows(library().network.load(path), distributed_slack=False)
    assert flows == approx(expected, abs=1e-3)
    assert written(done, "lines").limit_mw["L-101-102-1"] == approx(175)
    assert written(done, "buses").zone[[101, 325]].tolist() == [1, 3]
    assert not [note for note in done.notes if "blocks" in note.what]


RAW = """0, 100.0, 33, 0, 0, 50.0 / a ring, closed by three windings of which one shifts the phase


1,'A',400.0,3,1,1,1,1.0,0.0
2,'B',220.0,1,1,1,1,1.0,0.0
3,'C',110.0,1,2,1,1,1.0,0.0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,200.0,0.0
3,'1',1,2,1,100.0,0.0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',300.0,0.0,99.0,-99.0,1.0,0,100.0,0,1,0,0,1.0,1,100.0,500.0,0.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.0,0.1,0.0,250.0,0.0,0.0,0,0,0,0,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,2,3,'1',1,1,1,0.0,0.0,2,'T',1
0.0,0.2,100.0,0.0,0.25,100.0,0.0,0.15,100.0,1.0,0.0
1.0,0.0,0.0,300.0,0,0,0,0,1.1,0.9,1.1,0.9,33
1.0,0.0,6.0,200.0,0,0,3,0,10.0,-10.0,50.0,-50.0,11
1.0,0.0,0.0,120.0,0,0,0,0,1.1,0.9,1.1,0.9,33
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
"""
BLOCKS = "TWO-TERMINAL DC,VSC DC LINE,IMPEDANCE CORRECTION,MULTI-TERMINAL DC,MULTI-SECTION LINE"
BLOCKS += ",ZONE,INTER-AREA TRANSFER,OWNER,FACTS DEVICE,SWITCHED SHUNT,GNE,INDUCTION MACHINE"


def test_a_winding_that_shifts_the_phase_gives_the_flows_worked_out_by_hand(tmp_path):
    facts = {"FACTS DEVICE": "'F',2,0,1,0.0,0.0,1.0\n"}
    rest = [f"0 / BEGIN {name} DATA\n{facts.get(name, '')}" for name in BLOCKS.split(",")]
    (path := tmp_path / "ring.raw").write_text(RAW + "".join(rest) + "0\nQ\n")
    done = imported(path, tmp_path)
    # The windings have 0.05, 0.15 and 0.1 p.u., and bus 2 leads its winding by 6 degrees.
    direct = (0.05 * 300 + 0.15 * 200 - 100 * np.radians(6)) / 0.3
    assert list(market_flows(done).values()) == approx([direct, 300 - direct, direct - 200, -100])
    assert written(done, "lines").limit_mw.tolist()[1:] == approx([300, 200, 120])
    assert list(written(done, "actions").iloc[0][["min", "max", "step_deg"]]) == approx([-8, 2, 2])
    assert noted(done, "section FACTS device") == ["F"]


def halves(folder, first="be.uct", second="fr.uct"):
    """BE sends 300 MW to FR over two tie lines, of 10 + 10 and 15 + 25 ohms."""
    be = ucte(
        folder / first,
        [line("BA____1", "XAA___1", amperes=1000), line("BA____1", "XBB___1", 15)],
        BE=[node("BA____1", 100, 400)],
        XX=[x_node("XAA___1", 200), x_node("XBB___1", 100)],
    )
    fr = ucte(
        folder / second,
        [line("XAA___1", "FA____1"), line("FA____1", "XBB___1", 25)],
        FR=[node("FA____1", 350, 50)],
        XX=[x_node("XAA___1", -200), x_node("XBB___1", -100)],
    )
    return [be, fr]


def test_two_tsos_files_are_joined_at_their_x_nodes(tmp_path):
    files = halves(tmp_path, "20251026_B230_FO7_BE0.uct", "20251026_B230_FO7_FR0.uct")
    done = imported(files, tmp_path)
    first, second = (
        "BA____1  XAA___1  1 + XAA___1  FA____1  1",
        "BA____1  XBB___1  1 + FA____1  XBB___1  1",
    )
    assert market_flows(done) == approx({first: 200, second: 100})
    assert written(done, "lines").limit_mw[first] == approx(np.sqrt(3) * 380)
    assert list(done.case.times) == [pd.Timestamp("2025-10-26 01:00Z")]


def test_files_that_are_not_parts_of_one_snapshot_are_refused(tmp_path):
    files = halves(tmp_path, "20250106_1030_FO1_BE0.uct", "20250106_1130_FO1_FR0.uct")
    with pytest.raises(InputError, match="files of one snapshot"):
        imported(files, tmp_path)
    (again := tmp_path / "again.uct").write_text(files[0].read_text().replace("400.0 ", "401.0 "))
    with pytest.raises(InputError, match="may share only X-nodes"):
        imported([files[0], again], tmp_path)
    (again := tmp_path / "keys.xml").write_text("<GSKDocument/>")
    with pytest.raises(InputError, match=r"keys\.xml: found no UCTE-DEF file.*--glsk"):
        imported([files[0], again], tmp_path)


def test_costs_replace_the_snapshot_s_dispatch(tmp_path):
    costs = tmp_path / "costs.csv"
    costs.write_text("generator,cost\nBA____1 _generator,50\nFA____1 _generator,20\n")
    done = imported(halves(tmp_path), tmp_path, costs=costs)
    assert small.run(done.path, "nodal").summary["dispatch_cost"] == approx(450 * 20)


def test_what_is_open_dead_or_pumping_is_listed_and_each_island_is_balanced(tmp_path):
    nodes = [node("BA____11", 0, 110), node("BA____12", 30), node("BB____1", 50, -20)]
    nodes += [x_node("BDEAD_1", 7), node("BC____1", 0, 12), node("BD____1", 10)]
    lines = [line("BA____11", "BA____12", 0, status=2), line("BA____12", "BB____1")]
    lines += [line("BB____1", "BDEAD_1", status=8), line("BC____1", "BD____1")]
    done = imported(ucte(tmp_path / "a.uct", lines, BE=nodes), tmp_path)
    # The first island's 10 MW of losses go to its loads of 30 and 50.
    assert list(market_flows(done).values()) == approx([70 + 10 * 5 / 8, 12])
    assert noted(done, "open at an end") == ["BB____1  BDEAD_1  1"]
    assert noted(done, "closed switches") == ["BA____12"]
    assert noted(done, "draw power") == ["BB____1 _generator"]
    assert noted(done, "nothing feeds") == ["BDEAD_1"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_ucte_saved_on_windows_gives_the_same_case(tmp_path, encoding):
    files = halves(tmp_path)
    clean = written(imported(files, tmp_path), "demand")
    for file in files:
        text = file.read_text().replace("BA____1       ", "BA____1  Liège", 1)
        file.write_text(text, encoding=encoding, newline="\r\n")
    assert written(imported(files, tmp_path), "demand").equals(clean)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.uct", "##C 2007.05.01\n##N\n", "cut short"),
        ("a.uct", "##C 2007.05.01\n##N\n##ZBE\nB1\n##L\n", "a.uct: pypowsybl cannot read"),
        ("a.uct", "##C 2007.05.01\n##N\n##L\n\0", "line 4: found a NUL"),
        ("a.raw", "0, 100.0, 29, 0, 0, 60\n\n\n", "versions 32, 33 and 35"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        imported(tmp_path / name, tmp_path)


def test_without_the_library_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"tieline\[powsybl\]"):
        tieline.import_case(halves(tmp_path), tmp_path / "case")


def test_hvdc_keeps_its_set_point_and_with_costs_is_a_link(tmp_path):
    """pypowsybl's own example has both kinds of converter, and switches for every bay."""
    network = library().network.create_four_substations_node_breaker_network()
    tables = convert(network, Dialect(), None, ImportOptions(), Draft()).tables
    assert "links" not in tables
    buses, lines = tables["buses"].bus, tables["lines"]
    incidence = np.array([(lines.from_bus == b) * 1 - (lines.to_bus == b) for b in buses])
    output = network.get_generators().target_p.groupby(tables["generators"].bus).sum()
    demand = tables["demand"].iloc[0].drop("time").astype(float)
    every = library().loadflow.ComponentMode.ALL_CONNECTED
    flows = pd.Series(reference_flows(network, component_mode=every))[lines.line]
    injection = output.sub(demand, fill_value=0).reindex(buses, fill_value=0)
    assert incidence @ flows == approx(injection.to_numpy(), abs=1e-3)
    links = convert(network, Dialect(), None, ImportOptions(costs=tmp_path), Draft()).tables[
        "links"
    ]
    assert links.limit_mw.to_dict() == {"HVDC1": 300, "HVDC2": 300}
