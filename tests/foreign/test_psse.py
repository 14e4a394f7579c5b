"""A triangle of equal lines in PSS/E's formats. Bus 1 feeds 30 MW at bus 2 and 90 MW at bus 3.

Line 1-3 takes two thirds of what goes to bus 3, and a third of what goes to bus 2.
"""

import json
from itertools import chain

import pytest
from pytest import approx

import tieline
from tests.foreign.powsybl_cases import imported, market_flows, noted, written

ORDER = (
    "system bus load shunt generator branch device transformer area dc vsc correction multi "
    "section zone transfer owner facts switched gne machine substation"
)


def bus(number, kind=1):
    return f"{number},'N{number}',400.0,{kind},1,1,1,1.0,0.0,1.1,0.9,1.1,0.9"


def load(number, mw, own=0.0, on=0):
    return f"{number},'1',1,1,1,{mw},0,0,0,0,0,1,1,0,{own},0,{on},''"


def branch(start, end, rates="100,120,150"):
    return f"{start},{end},'1',0,0.1,0,'',{rates},{'0,' * 13}1,1,0,1,1,0,1,0,1,0,1"


def vsc(first, second):
    ends = [
        f"{at},{kind},1,{mw},1.0,0,0,0,400,0,1,9999,-9999,0,0,100"
        for at, kind, mw in (first, second)
    ]
    return ["'V1',1,0.0,1,1,0,1,0,1,0,1", *ends]


TRIANGLE = {
    "bus": [bus(1, 3), bus(2), bus(3)],
    "load": [load(2, 30), load(3, 90)],
    "generator": ["1,'1',120.0,0,9999,-9999,1.0,0,0,100,0,1,0,0,1,1,100,500,0,0,1,1"],
    "branch": [branch(1, 2), branch(2, 3), branch(1, 3)],
}


@pytest.fixture
def raw(tmp_path):
    def make(**sections):
        blocks = [[*(TRIANGLE | sections).get(name, []), "0 /"] for name in ORDER.split()]
        lines = ["0, 100.0, 35, 0, 1, 50.0 / made up", "", "", *chain(*blocks), "Q"]
        (path := tmp_path / "grid.raw").write_text("\n".join(lines) + "\n")
        return imported(path, tmp_path)

    return make


@pytest.mark.parametrize(("on", "mw", "demand"), [(1, 30, 60), (0, 70, 120)])
def test_a_loads_own_generation_lowers_its_demand(raw, on, mw, demand):
    done = raw(load=[load(2, 30), load(3, 90, own=60, on=on)])
    assert market_flows(done)["L-1-3-1"] == approx(mw)
    assert done.case.demand.values.sum() == approx(demand)


@pytest.mark.parametrize(
    ("first", "second", "mw"),
    [
        ((1, 1, 400), (3, 2, -30), 90),
        ((1, 1, 400), (3, 2, 30), 50),
        ((3, 2, -30), (1, 1, 400), 90),
        ((3, 2, 30), (1, 1, 400), 50),
        ((1, 0, 400), (3, 2, 30), 70),
    ],
)
def test_either_converter_may_hold_the_power(raw, first, second, mw):
    assert market_flows(raw(vsc=vsc(first, second)))["L-1-3-1"] == approx(mw)


def test_a_negative_set_point_is_what_arrives(raw):
    bridge = "{},1,90,5,0,10,400,1,1,1.5,0.5,0.00625,0,0,0,0,'1',0"
    done = raw(dc=["'D',1,100.0,-30.0,400.0,0,0,0,'I',0,20,1", bridge.format(1), bridge.format(3)])
    assert market_flows(done)["L-1-3-1"] == approx(50)


def test_a_bus_of_type_4_is_disconnected(raw):
    done = raw(bus=[bus(1, 3), bus(2), bus(3, 4)], vsc=vsc((1, 1, 400), (3, 2, 30)))
    assert done.case.demand.values.sum() == approx(30)
    assert noted(done, "type 4") == ["3"]


@pytest.mark.parametrize(("rates", "shed"), [("100,120,150", 0), ("100,0,0", 20), ("100,90,0", 20)])
def test_the_second_rating_holds_after_an_outage(raw, rates, shed):
    done = raw(branch=[branch(*ends, rates) for ends in ((1, 2), (2, 3), (1, 3))])
    result = tieline.run({"case": done.path, "capacity": {"method": "nodal"}})
    assert result.summary["shed_mwh"] == approx(shed, abs=1e-6)


def test_transformers_and_switching_devices_have_their_ratings(raw):
    winding = "1.0,0,0,{},0,0,0,0,0,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0"
    transformer = ["1,2,0,'T1',1,1,1,0,0,2,'',1", "0,0.1,100", winding.format("80,90,95"), "1.0,0"]
    device = f"2,3,'1',0.1,70,75,0,{'0,' * 9}1,1,1,1,'coupler'"
    done = raw(branch=[branch(1, 3)], transformer=transformer, device=[device])
    limits = written(done, "lines").filter(like="limit").fillna(0).round(6)
    assert limits.T.to_dict("list") == {
        "L-1-3-1": [100, 120, 150],
        "S-2-3-1": [70, 75, 0],
        "T-1-2-T1": [80, 90, 95],
    }
    assert market_flows(done)["L-1-3-1"] == approx(70)


def test_all_that_is_set_and_not_used_is_named(raw):
    lines = [branch(1, 2, "100,120,150").replace("150,0,", "150,170,"), *TRIANGLE["branch"][1:]]
    done = raw(branch=lines, shunt=["2,'1',1,0,50"], zone=["7,'NORTH'"])
    assert {(note.table, note.attribute): note.ids for note in done.notes if note.table} == {
        ("bus", "NAME"): ("1", "2", "3"),
        ("branch", "RATE4"): ("1-2-1",),
        ("fixed shunt", ""): ("2-1",),
        ("zone", ""): ("7",),
    }


def test_rawx_is_mended_and_named_in_its_own_words(tmp_path):
    def table(fields, *rows):
        return {"fields": fields.split(), "data": list(rows)}

    network = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]},
        "bus": table("ibus baskv ide", [1, 400, 3], [2, 400, 1], [3, 400, 1]),
        "load": table("ibus loadid pl dgenp dgenm", [2, "1", 30, 0, 0], [3, "1", 90, 60, 1]),
        "generator": table("ibus machid pg pt pb", [1, "1", 60, 500, 0]),
        "acline": table(
            "ibus jbus ckt rpu xpu rate1 rate2",
            *([*ends, "1", 0.01, 0.1, 100, 120] for ends in ((1, 2), (2, 3), (1, 3))),
        ),
    }
    (path := tmp_path / "grid.rawx").write_text(json.dumps({"network": network}))
    done = imported(path, tmp_path)
    assert list(market_flows(done).values()) == approx([30, 30, 0], abs=1e-6)
    assert written(done, "lines").emergency_limit_mw.tolist() == approx([120] * 3)
    assert noted(done, "rpu of acline") == ["1-2-1", "2-3-1", "1-3-1"]
