"""GLSK documents, and lists of CNECs and remedial actions."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests import small
from tests.foreign.powsybl_cases import imported, library, line, node, noted, ucte, written
from tests.grid.test_topology import taken
from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.convert import convert
from tieline.formats.foreign.sources import ImportOptions
from tieline.results.domains.stored import rebuilt

A, A2, B, C = "BA____11", "BA____12", "BB____11", "FC____11"
AB, BC, AC, COUPLER = f"{A} {B} 1", f"{B} {C} 1", f"{A2} {C} 1", f"{A} {A2} 1"
BELGIUM = "10YBE----------2"


def triangle(folder, name="grid.uct"):
    """A has two busbars, with a generator on each."""
    lines = [line(A, A2, 0, status=2), line(A, B), line(B, C), line(A2, C)]
    nodes = [node(A, 0, 200), node(A2, 50, 100), node(B, 150, 100)]
    return ucte(folder / name, lines, BE=nodes, FR=[node(C, 260, 60)])


def test_the_twelve_node_case_gives_tap_5_and_a_margin_of_22_mw(tmp_path, shared_data):
    folder = shared_data / "ucte"
    done = imported(folder / "TestCase12Nodes.uct", tmp_path, crac=folder / "SL_ep4us2_4MR_MW.json")
    result = small.run(
        done.path,
        grid={"security": "n-1", "contingencies": ["listed"]},
        capacity={"cnecs": "list", "base_security": "none", "min_ram": "off"},
        actions={"rao": "central"},
    )
    assert taken(result) == [("PRA_PST_BE", "", 5)]
    rows = rebuilt(result, done.case.times[0])[0].at(0)
    terms = rows.margins(rows.every())
    assert round((terms.fmax - terms.frm - terms.fref).min()) == 22


def test_the_sample_keys_are_pro_rata_to_output_and_a_run_takes_them(tmp_path, shared_data):
    folder = shared_data / "ucte"
    done = imported(folder / "TestCase12Nodes.uct", tmp_path, glsk=folder / "glsk_sample.xml")
    shares = written(done, "shift_keys").share
    assert shares[["BBE1AA1", "FFR3AA1", "NNL2AA1"]].tolist() == approx([1.5 / 7, 3 / 7, 0.5 / 4])
    assert small.run(done.path, capacity={"gsk": "table"}).summary["dispatch_cost"] == approx(0)


def series(area, kind, share, *blocks):
    text = ""
    for interval, factors in blocks:
        text += f'<ManualGSK_Block><GSK_Name v="k"/><TimeInterval v="{interval}"/>'
        for name, factor in factors.items():
            text += f'<ManualNodes><NodeName v="{name}"/><Factor v="{factor}"/></ManualNodes>'
        text += "</ManualGSK_Block>"
    return (
        f'<GSKSeries><TimeSeriesIdentification v="1"/><BusinessType v="{kind}" share="{share}"/>'
        f'<Area v="{area}"/>{text}</GSKSeries>'
    )


DAY = "2025-01-05T23:00Z/2025-01-06T23:00Z"
MORNING, REST = "2025-01-05T23:00Z/2025-01-06T11:00Z", "2025-01-06T11:00Z/2025-01-06T23:00Z"


def document(folder, *parts):
    text = f'<GSKDocument><GSKTimeInterval v="{DAY}"/>{"".join(parts)}</GSKDocument>'
    (path := folder / "keys.xml").write_text(text)
    return path


@pytest.mark.parametrize(
    ("name", "at_a"),
    [
        ("grid", 0.6),
        ("20250106_1130_FO1_UX0", 0.6),
        ("20250106_1230_FO1_UX0", 0.2),
        ("20250301_1230_FO6_UX0", 0.2),
    ],
)
def test_keys_of_generation_and_load_are_those_of_the_snapshot_s_hour(tmp_path, name, at_a):
    keys = document(
        tmp_path,
        series(BELGIUM, "Z02", 80, (MORNING, {A: 3, B: 1}), (REST, {A: 1, B: 3, "BNONE_11": 4})),
        series(BELGIUM, "Z05", 20, (MORNING, {B: 1}), (REST, {B: 1})),
    )
    done = imported(triangle(tmp_path, f"{name}.uct"), tmp_path, glsk=keys)
    assert written(done, "shift_keys").share.to_dict() == approx({A: at_a, B: 1 - at_a, C: 1})
    assert noted(done, "no generator or load") == ["BNONE_11"]
    assert noted(done, "zones without one") == ["FR"]


def test_keys_sum_to_one_in_the_user_s_zones(tmp_path):
    keys = document(
        tmp_path,
        series(BELGIUM, "Z02", 100, (DAY, {A: 1, B: 1})),
        series("10YFR-RTE------C", "Z02", 100, (DAY, {C: 1})),
    )
    (zones := tmp_path / "zones.csv").write_text(f"bus,zone\n{A},N\n{B},S\n{C},S\n")
    done = imported(triangle(tmp_path), tmp_path, glsk=keys, zones=zones)
    expected = {A: 1, B: 200 / 260, C: 60 / 260}  # half of BE's 400 MW, and FR's 60
    assert written(done, "shift_keys").share.to_dict() == approx(expected)


def crac(folder, **content):
    kinds = ("preventive", "outage", "curative")
    head = {"type": "CRAC", "version": "2.5", "id": "c", "name": "c"}
    head["instants"] = [{"id": kind, "kind": kind.upper()} for kind in kinds]
    head["contingencies"] = [
        {"id": "AB out", "networkElementsIds": [AB]},
        {"id": "unit out", "networkElementsIds": [f"{B}_generator"]},
        {"id": "coupler out", "networkElementsIds": [COUPLER]},
    ]
    (path := folder / "crac.json").write_text(json.dumps(head | content), encoding="utf-16")
    return path


def cnec(element, instant, size, after=None, unit="megawatt", low=None, **more):
    own = {"id": f"{element} {instant} {after}", "networkElementId": element, "instant": instant}
    own |= {"contingencyId": after} if after else {}
    own |= {"optimized": True, "monitored": False, "iMax": [2000.0], "nominalV": [380.0]}
    return (
        own | more | {"thresholds": [{"unit": unit, "min": low or -size, "max": size, "side": 1}]}
    )


def test_thresholds_become_the_limits_of_their_instants(tmp_path):
    cnecs = [
        cnec(AC, "preventive", 300, low=-250, reliabilityMargin=20.0),
        cnec(AC, "outage", 1000, "AB out", "ampere"),
        cnec(AC, "curative", 400, "AB out"),
        cnec(AC, "curative", 450, "unit out"),
        cnec(AC, "curative", 10, "coupler out"),
        cnec(BC, "preventive", 0.5, unit="percent_imax", optimized=False, monitored=True),
    ]
    done = imported(triangle(tmp_path), tmp_path, crac=crac(tmp_path, flowCnecs=cnecs))
    lines, full = written(done, "lines"), np.sqrt(3) * 380 * 2
    limits = lines[["limit_mw", "emergency_limit_mw", "temporary_limit_mw"]]
    assert list(limits.loc[AC]) == approx([250, 400, full / 2])
    assert list(limits.loc[BC])[:2] == approx([full / 2, full])
    assert lines.limit_mw[AB] == approx(full)
    assert written(done, "cnecs").reset_index().to_numpy().tolist() == [
        [AC, "AB out", "critical", 0],
        [AC, "intact", "critical", 20],
        [AC, "unit out", "critical", 0],
        [BC, "intact", "monitored", 0],
    ]
    assert written(done, "contingencies").kind.to_dict() == {
        "AB out": "line",
        "unit out": "generator",
    }
    assert noted(done, "contingencies on elements") == ["coupler out"]
    assert noted(done, "differ between contingencies") == [AC]


def test_switching_and_redispatch_become_actions_and_the_rest_is_listed(tmp_path):
    def action(name, instant, operator="BE", **more):
        rules = [{"instant": instant, "usageMethod": "available"}]
        return {"id": name, "name": name, "operator": operator, "onInstantUsageRules": rules} | more

    def step(element, way="open"):
        return [{"networkElementId": element, "actionType": way}]

    path = crac(
        tmp_path,
        injectionRangeActions=[
            action(
                "lower B",
                "curative",
                networkElementIdsAndKeys={f"{B}_generator": 1.0},
                initialSetpoint=100.0,
                ranges=[{"min": 40.0, "max": 120.0}],
            )
        ],
        networkActions=[
            action("open AB", "preventive", "RTE", terminalsConnectionActions=step(AB)),
            action("open AB later", "curative", terminalsConnectionActions=step(AB)),
            action("split A", "curative", switchActions=step(COUPLER)),
            action("close BC", "curative", terminalsConnectionActions=step(BC, "close")),
            action("open two", "curative", terminalsConnectionActions=step(BC) + step(AC)),
        ],
    )
    done = imported(triangle(tmp_path), tmp_path, crac=path)
    actions = written(done, "actions")
    assert actions[["kind", "element", "use"]].T.to_dict("list") == {
        "lower B": ["redispatch", f"{B}_generator", "curative"],
        "open AB": ["open-line", AB, "both"],
        "split A": ["split-bus", A, "curative"],
    }
    assert list(actions.loc["lower B", ["min", "max"]]) == [-60, 20]
    assert actions.moves["split A"] == f"{AC}|{A2}_generator|load"
    assert pd.isna(actions.owner["open AB"])
    assert noted(done, "cannot express") == ["close BC", "open two"]
    assert small.run(done.path, actions={"rao": "central"}).summary["max_overload_mw"] == 0


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("glsk", "bus,share", "expected a GLSK document in XML"),
        ("glsk", "<Other/>", "expected a <GSKDocument>, found <Other>"),
        ("glsk", "<GSKDocument/>", "pypowsybl cannot read it"),
        ("glsk", '<!DOCTYPE a [<!ENTITY b "c">]><GSKDocument/>', "DOCTYPE"),
        ("crac", "{", "expected a CRAC in JSON"),
        ("crac", "[]", "expected a CRAC"),
        ("crac", '{"type": "CRAC"}', "pypowsybl cannot read it"),
    ],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, option, text, message):
    (path := tmp_path / "mine.txt").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.txt.*{message}"):
        imported(triangle(tmp_path), tmp_path, **{option: path})


def test_ranges_count_from_the_file_s_tap_and_bound_a_link_s_flow(tmp_path):
    network = library().network.create_four_substations_node_breaker_network()
    rules = {"onInstantUsageRules": [{"instant": "preventive", "usageMethod": "available"}]}
    angles = network.get_phase_tap_changer_steps().alpha["TWT"]
    shifter = {"id": "pst", "networkElementId": "TWT", "initialTap": 15}
    shifter["tapToAngleConversionMap"] = angles.to_dict()
    shifter["ranges"] = [
        {"min": 12, "max": 30, "rangeType": "absolute"},
        {"min": -5, "max": 5, "rangeType": "relativeToInitialNetwork"},
    ]
    link = {"id": "dc", "networkElementId": "HVDC1", "initialSetpoint": 10.0}
    link["ranges"] = [{"min": -100.0, "max": 500.0}]
    listed = {"pstRangeActions": [shifter | rules], "hvdcRangeActions": [link | rules]}
    (costs := tmp_path / "costs.csv").write_text("technology,cost\nhydro,1\nthermal,2\n")
    options = ImportOptions(costs=costs, crac=crac(tmp_path, contingencies=[], **listed))
    actions = convert(network, Dialect(), None, options, Draft()).tables["actions"]
    assert actions[["element", "min", "max"]].to_numpy().tolist() == [
        ["HVDC1", -100, 300],
        ["TWT", -3, 5],
    ]
