from dataclasses import fields, replace
from importlib.resources import files
from itertools import islice
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from pytest import approx

import tieline
from tests.foreign.snapshots import nodal, noted
from tieline import InputError
from tieline.scenarios.bundled import CASES

POINTERS = """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,N,MW Load,1,../SERIES/load.csv
DAY_AHEAD,Generator,wind,PMax MW,1,..\\series\\ahead.csv
REAL_TIME,Generator,wind,PMax MW,1,../series/real.csv
DAY_AHEAD,Reserve,Spin,Requirement,1,../series/absent.csv
"""
GENERATORS = """GEN UID,Bus ID,Category,PMax MW,PMin MW,Fuel Price $/MMBTU,HR_avg_0,\
Output_pct_0,Output_pct_1,Output_pct_2,HR_incr_1,HR_incr_2,VOM
gas,1,Gas,100,40,2,12000,0.4,0.7,1,8000,10000,1
oil,2,Oil,100,50,9,11000,0.5,1,NA,9000,NA,0
wind,2,Wind,50,0,0,NA,NA,NA,NA,NA,NA,0
"""


def series(name, values):
    rows = (f"2024,2,29,{period},{mw}\n" for period, mw in enumerate(values, start=1))
    return f"Year,Month,Day,Period,{name}\n" + "".join(rows)


@pytest.fixture
def folder(tmp_path):
    for name, text in {
        "SourceData/bus.csv": "Bus ID,Area,MW Load\n1,N,10\n2,N,30\n3,S,5\n",
        "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating\na,1,2,0.1,0\nb,2,3,0.1,99\n",
        "SourceData/gen.csv": GENERATORS,
        "SourceData/timeseries_pointers.csv": POINTERS,
        "series/load.csv": series("N", [80] * 24),
        "series/ahead.csv": series("wind", [60] * 24),
        "series/real.csv": series("wind", [10, 30] * 24),
    }.items():
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "data" / name).write_text(text)
    return tmp_path / "data"


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    def copy(source, target):
        rows = {"REAL_TIME": 1 + 2 * 288, "DAY_AHEAD": 1 + 2 * 24}.get(Path(source).name[:9])
        with Path(source).open("rb") as file:
            Path(target).write_bytes(b"".join(islice(file, rows)))

    root = tmp_path_factory.mktemp("repository")
    copytree(str(files("dispatches_data.packages.rts_gmlc")), root / "RTS_Data", copy_function=copy)
    return root


@pytest.mark.parametrize("form", ["rts-gmlc", "rts-gmlc-full"])
def test_the_published_folder_gives_the_bundled_case(two_days, tmp_path, form):
    done = tieline.import_case(two_days, tmp_path / "case", format=form)
    case, bundled = done.case, CASES[form]()
    assert set(case.lines.voltage_kv) == {138, 230}
    case = replace(case, lines=replace(case.lines, voltage_kv=bundled.lines.voltage_kv))
    for part in ("buses", "lines", "links", "generators"):
        for field in fields(getattr(case, part)):
            found, known = (getattr(getattr(one, part), field.name) for one in (case, bundled))
            np.testing.assert_array_equal(found, known, err_msg=field.name)
    for name in ("demand", "availability", "demand_forecast", "availability_forecast"):
        found, known = (getattr(one, name).window(slice(48)) for one in (case, bundled))
        np.testing.assert_allclose(found, known, rtol=1e-13)
    assert case.times.equals(bundled.times[:48])
    assert "212_CSP_1" in noted(done.notes, "solar towers")


def test_a_system_of_ones_own_gives_the_cost_worked_out_by_hand(folder, tmp_path):
    done = tieline.import_case(folder, tmp_path / "case")
    assert done.format == "rts-gmlc"
    assert done.case.demand.values[0].tolist() == [20, 60, 5]
    assert done.case.generators.cost == approx([2 * (4.8 + 2.4 + 3) + 1, 90, 0])
    assert done.case.availability_forecast.values.max() == 1
    assert nodal(done.path).summary["dispatch_cost"] == approx(24 * 65 * 21.4)
    assert noted(done.notes, "no series covers") == ["3"]
    assert noted(done.notes, "series of Requirement") == ["Spin"]
    assert "Assumed 0 or PMax MW for hourly outputs beyond them: 24." in map(str, done.notes)


def test_units_may_have_different_numbers_of_steps(folder, tmp_path):
    units = tieline.import_case(folder, tmp_path / "case", format="rts-gmlc-full").case.generators
    assert units.cost == approx([17, 81, 0])
    assert units.curve_mw[:, 0] == approx([70, np.inf, np.inf])
    assert units.curve_cost[0, 0] == approx(21)
    assert units.no_load_cost == approx([4 * 2 * 40, 2 * 9 * 50, 0])


def test_without_series_it_is_one_period_at_mw_load(folder, tmp_path):
    (folder / "SourceData/timeseries_pointers.csv").unlink()
    case = tieline.import_case(folder / "SourceData", tmp_path / "case").case
    assert case.demand.values.tolist() == [[10, 30, 5]]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "gas,1,", "gas,9,", 'gen.csv, row 2, Bus ID: no Bus ID "9"'),
        ("SourceData/gen.csv", "8000,10000", "8000,NA", "row 2, HR_incr_2"),
        ("SourceData/gen.csv", "0.5,1,NA", "50,100,NA", "do not end at 1"),
        ("SourceData/timeseries_pointers.csv", "../series/real", "../../outside", "no file"),
        ("SourceData/timeseries_pointers.csv", "Area,N", "Area,W", "cannot be spread"),
        ("series/real.csv", "wind", "wnid", 'no column "wind" in real.csv'),
        ("series/real.csv", "2024,2,29,7,10\n", "", "every period of every day"),
        ("series/real.csv", "2024,2,29,7,", "2024,2,30,7,", "row 8, Day"),
        ("series/real.csv", "2024,", "2020,", "no day in common"),
    ],
)
def test_a_faulty_folder_is_refused_at_its_place(folder, tmp_path, file, old, new, message):
    (tmp_path / "outside.csv").write_text(series("wind", [1] * 24))
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        tieline.import_case(folder, tmp_path / "case")
