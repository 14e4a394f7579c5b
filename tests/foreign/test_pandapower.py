"""data/pandapower.json is a small network with every kind of element and tap changer.

pandapower 3.5.6 wrote it after `rundcopp(net, switch_rx_ratio=2)`, so it holds the right answers.
"""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import tieline
from tests.foreign.snapshots import nodal, noted, power_flow
from tests.small import column
from tieline import InputError

SOLVED = Path(__file__).parent / "data" / "pandapower.json"


def tables(path):
    net = json.loads(path.read_text())["_object"]
    net = json.loads(net) if isinstance(net, str) else net
    return {
        name: pd.DataFrame(**json.loads(item["_object"]))
        for name, item in net.items()
        if isinstance(item, dict) and item.get("_class") == "DataFrame"
    }


def saved(path, net):
    frames = {
        name: {"_class": "DataFrame", "_object": table.to_json(orient="split", double_precision=15)}
        for name, table in net.items()
    }
    path.write_text(json.dumps({"_module": "pandapower.auxiliary", "_object": frames}))
    return path


def two_buses(**more):
    line = {"from_bus": [0], "to_bus": 1, "length_km": 10, "x_ohm_per_km": 0.3, "max_i_ka": 1}
    net = {
        "bus": {"name": ["A", "B"], "vn_kv": 110},
        "line": line,
        "ext_grid": {"bus": [0]},
        "load": {"bus": [1], "p_mw": 50},
    }
    return {name: pd.DataFrame(columns) for name, columns in (net | more).items()}


def test_a_nodal_run_gives_pandapowers_dc_optimum_and_its_flows(tmp_path):
    done, net = tieline.import_case(SOLVED, tmp_path / "case"), tables(SOLVED)
    result = nodal(done.path)
    optimum = json.loads(SOLVED.read_text())["_object"]["res_cost"]["_object"]
    assert result.summary["dispatch_cost"] == approx(optimum, abs=1e-3)
    expected = {f"line_{at}": mw for at, mw in net["res_line"]["p_from_mw"][:4].items()}
    expected |= {f"trafo_{at}": mw for at, mw in net["res_trafo"]["p_hv_mw"].items()}
    expected["impedance_0"] = net["res_impedance"]["p_from_mw"][0]
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        for at, mw in net["res_trafo3w"][f"p_{side}_mw"].items():
            expected[f"trafo3w_{at}_{side}"] = sign * mw
    flows = column(result.flows, "line", "final_mw") | {"trafo3w_2_lv": 0}
    assert {name: flows[name] for name in expected} == approx(expected, abs=1e-3)
    assert noted(done.notes, "closed switch") == ["6"]
    assert noted(done.notes, "open switch") == ["line_4"]
    assert done.case.buses.y[:3].tolist() == [0, 1, 4]


def test_rts_gmlc_gives_the_dc_flows_of_matpowers_log(shared_data, tmp_path):
    path = shared_data / "rts-gmlc-formats/pandapower_net.json"
    done, net = tieline.import_case(path, tmp_path / "case"), tables(path)
    output = {
        f"{kind}_{at}": mw
        for kind in ("gen", "sgen")
        for at, mw in (net[kind]["p_mw"] * net[kind]["in_service"]).items()
    }
    output["ext_grid_0"] = net["load"]["p_mw"].sum() - sum(output.values())
    flows = power_flow(done.case, output)
    found = [flows["A1"], flows["A2"], -flows["trafo_0"]]  # its high voltage is at bus 124
    assert found == approx([9.31, -5.76, -198.65], abs=0.005)
    assert len(noted(done.notes, "a cost of 0")) == 96
    assert set(done.case.buses.zone) == {"1", "2", "3"}


def test_a_network_for_power_flow_alone_gets_limits_and_says_so(tmp_path):
    net = two_buses(gen={"bus": [1], "p_mw": 20}, sgen={"bus": [1], "p_mw": 70, "type": "PV"})
    done = tieline.import_case(saved(tmp_path / "net.json", net), tmp_path / "case")
    assert noted(done.notes, "from 0 to p_mw") == ["gen_0"]
    assert done.case.lines.limit_mw == approx([3**0.5 * 110])
    result = nodal(done.path)
    assert result.flows["final_mw"].tolist() == approx([-20])
    assert result.summary["spilled_mwh"] == result.summary["shed_mwh"] == 0


def test_any_column_of_the_buses_can_give_the_zones(tmp_path):
    net = two_buses(bus={"name": ["A", "A"], "vn_kv": 110, "country": ["BE", "NL"]})
    path = saved(tmp_path / "net.json", net)
    buses = tieline.import_case(path, tmp_path / "case", zones_from="country").case.buses
    assert (buses.id.tolist(), buses.zone.tolist()) == (["0", "1"], ["BE", "NL"])


def test_an_unknown_element_is_named_and_what_a_file_names_is_never_imported(tmp_path, monkeypatch):
    (tmp_path / "my_controller.py").write_text("class Control: ...")
    monkeypatch.syspath_prepend(tmp_path)
    control = {"_module": "my_controller", "_class": "Control", "_object": "{}"}
    path = saved(tmp_path / "net.json", two_buses(controller={"object": [control]}))
    done = tieline.import_case(path, tmp_path / "case")
    assert "Dropped the table controller: 1 (0)." in map(str, done.notes)
    assert "my_controller" not in sys.modules


def test_a_pickle_is_not_opened(tmp_path):
    (tmp_path / "net.p").write_bytes(b"")
    with pytest.raises(InputError, match=r"opens no pickle.*to_json"):
        tieline.import_case(tmp_path / "net.p", tmp_path / "case")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": {"bus": [7], "p_mw": 1}}, "load 0, bus: found 7, expected the index of a bus"),
        ({"load": {"bus": [1], "p_mw": "much"}}, "load 0, p_mw: found much"),
        ({"load": {"bus": [1], "p_kw": 1}}, "pandapower 1"),
        ({"line": {"from_bus": [0], "to_bus": 1}}, "line 0, x_ohm_per_km: found nothing"),
        ({"bus": {"vn_kv": [0, 110]}}, "bus 0, vn_kv"),
        ({"bus": {}}, "expected the index of a bus"),
        ({"pwl_cost": {"et": ["ext_grid"], "element": 0, "points": [[[5, 1, 2]]]}}, "points"),
    ],
)
def test_a_faulty_network_is_refused_at_its_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        tieline.import_case(saved(tmp_path / "net.json", two_buses(**changes)), tmp_path / "case")


@pytest.mark.parametrize("text", ['{"_module": "pandapower', '["pandapower"]', "[" * 2000], ids=len)
def test_a_file_that_is_no_network_is_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match="is not as pandapower"):
        tieline.import_case(tmp_path / "net.json", tmp_path / "case", format="pandapower")
