"""Fuels, their prices and inflow, as people write them."""

import numpy as np
import pytest

from tests import small
from tieline.errors import InputError
from tieline.formats.case import read_case, write_case
from tieline.grid.costs import fuel_costs

TABLES = {
    "generators": "generator,bus,technology,capacity_mw,cost,fuel,efficiency,co2_t_per_mwh\n"
    "a,A,ccgt,10,0,Gas,50%,0.4\nb,A,steam,10,0,coal,,1\nc,A,wind,10,0,,,\n",
    "storage": "storage,bus,power_mw,energy_mwh\nbattery,A,1,1\ndam,A,5,90\n",
    "fuel_prices": "time,gas,coal,CO2\n2025-01-06 01:00,30,8,\n2024-12-01 00:00,20,,50\n",
    "inflow": "time,dam\n2025-01-06 00:00,1.5\n2025-01-06 01:00,0\n",
}


def read(folder, **changes):
    small.one_bus(folder, [1, 1], small.unit("a", 1, 1))
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return read_case(folder)[0]


def added(case):
    return fuel_costs(case.generators, case.fuel_prices, slice(0, 2))


def test_a_price_holds_until_the_next_and_survives_writing(tmp_path):
    case = read(tmp_path / "case")
    write_case(case, tmp_path / "copy")
    for own in (case, read_case(tmp_path / "copy")[0]):
        np.testing.assert_allclose(added(own), [[60, np.nan, 0, 0, 0], [80, 58, 0, 0, 0]])
        assert own.inflow.window(slice(1)).tolist() == [[0, 0, 0, 0, 1.5]]


def test_a_spreadsheets_prices_are_read_and_co2_is_free_without_a_column(tmp_path):
    prices = "Prices\r\n\r\nTime;GAS;Coal\r\n13.12.2024;1.020,5;8\r\n"
    assert added(read(tmp_path, fuel_prices=prices))[:, :2].tolist() == [[2041, 8]] * 2


@pytest.mark.parametrize("name", ["CO2 (EUR/t)", "CO₂", "co2_price", "Carbon", "EUA"])
def test_a_price_of_co2_under_another_name_is_not_taken_for_a_fuel(tmp_path, name):
    with pytest.raises(InputError, match=r'fuel_prices.csv, row 1.* Name it "co2"'):
        read(tmp_path, fuel_prices=TABLES["fuel_prices"].replace("CO2", name))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("generators", "50%", "50", "row 2, efficiency"),
        ("fuel_prices", "2024-12-01 00:00", "2025-01-06 01:00", "duplicate"),
        ("fuel_prices", "coal", "Gas", "appears twice"),
        ("inflow", "1.5", "-1.5", "row 2, dam"),
        ("inflow", "dam", "a", 'no storage "a"'),
        ("inflow", "01:00", "02:00", "same times"),
    ],
)
def test_a_fault_is_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **{name: TABLES[name].replace(old, new)})
