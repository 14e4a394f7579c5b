"""Fuels, inflow and voltages through a user's costs, downloads, and an export of one period."""

import numpy as np
import pandas as pd
import pytest

import tieline
from tests import small
from tests.foreign.snapshots import TRIANGLE, m_file, noted
from tests.foreign.test_export_command import matrix
from tieline.api.export_case import export_case
from tieline.errors import InputError

TIMES = pd.date_range("2025-01-06", periods=4, freq="h", tz="UTC")


def case_of(tmp_path, prices=((0, 10), (2, 30))):
    dam = {"storage": "dam", "bus": "A", "technology": "hydro", "power_mw": 5, "energy_mwh": 90}
    return small.one_bus(
        tmp_path / "case",
        [10, 20, 30, 40],
        small.unit("flat", 50, 1, fuel="gas", efficiency=0.5, co2_t_per_mwh=0.4),
        small.unit("stepped", 50, 2, fuel="gas", efficiency=0.25),
        times=TIMES,
        cost_curves=[{"generator": "stepped", "from_mw": 20, "cost": 5}],
        storage=[dam],
        inflow=[{"time": time, "dam": mw} for mw, time in enumerate(TIMES, 1)],
        fuel_prices=[{"time": TIMES[at], "gas": gas, "co2": 50} for at, gas in prices],
    )


def test_a_users_cost_replaces_the_fuel_and_reaches_a_reservoir(tmp_path):
    (costs := tmp_path / "costs.csv").write_text("generator,cost\nflat,44\ndam,7\n")
    done = tieline.import_case(case_of(tmp_path), tmp_path / "out", costs=costs)
    units = done.case.generators
    assert (units.cost.tolist(), units.fuel.tolist()) == ([44, 2, 7], ["", "gas", ""])
    noted(done.notes, "CO2 comes on top")
    noted(done.notes, "Stores with an inflow: 1, of 10 MWh")


@pytest.mark.parametrize(
    ("prices", "gas"),
    [(((0, 10), (2, 30)), [10, 10, 30, 30, 30, 30]), (((0, 10),), [10] * 6)],
)
def test_prices_and_inflow_follow_the_clock_of_a_download(tmp_path, prices, gas):
    times = pd.date_range(TIMES[1], periods=8, freq="30min")
    pd.DataFrame({"time": times, "A": 9}).to_csv(load := tmp_path / "load.csv", index=False)
    case = tieline.import_case(case_of(tmp_path, prices), tmp_path / "out", demand=load).case
    assert list(case.times) == list(times[:6])
    assert case.inflow.values.ravel().tolist() == [2, 2, 3, 3, 4, 4]
    assert case.fuel_prices.values.T.tolist() == [[50] * 6, gas]


def test_matpower_gets_the_whole_cost_of_its_period(tmp_path):
    notes = export_case(case_of(tmp_path), path := tmp_path / "a.m", time=TIMES[3])
    flat, stepped, _ = matrix(path, "gencost")
    assert flat[5] == 1 + 30 / 0.5 + 0.4 * 50
    assert stepped[4:].tolist() == [0, 0, 20, 20 * 122, 50, 20 * 122 + 30 * 125]
    assert noted(notes, "inflow") == ["dam"]


def test_an_export_refuses_a_fuel_with_no_price(tmp_path):
    with pytest.raises(InputError, match="no price"):
        export_case(case_of(tmp_path, [(2, 30)]), tmp_path / "a.m", time=TIMES[0])


def test_a_branch_has_the_voltage_of_its_lower_side_there_and_back(tmp_path):
    buses = [
        row.replace("380", kv)
        for row, kv in zip(TRIANGLE["bus"], ("400", "400", "225"), strict=True)
    ]
    done = tieline.import_case(m_file(tmp_path / "a.m", bus=buses), tmp_path / "case")
    assert done.case.lines.voltage_kv.tolist() == [400, 225, 225]
    export_case(done.path, tmp_path / "b.m")
    assert matrix(tmp_path / "b.m", "bus")[:, 9].tolist() == [400, 400, 225]


@pytest.mark.parametrize("kv", ["0", "1", "NaN"])
def test_a_stand_in_for_a_voltage_is_no_voltage(tmp_path, kv):
    buses = [row.replace("380", kv) for row in TRIANGLE["bus"]]
    done = tieline.import_case(m_file(tmp_path / "a.m", bus=buses), tmp_path / "case")
    assert np.isnan(done.case.lines.voltage_kv).all()
