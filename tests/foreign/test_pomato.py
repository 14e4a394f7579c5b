"""POMATO's data sets against the converted NREL-118, their own totals, and sums done by hand."""

import shutil
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

import tieline
from tieline.errors import InputError
from tieline.formats.case import read_case
from tieline.grid.costs import fuel_costs

SMALL = {
    "nodes": ",zone,slack\n01,A,True\n1,A,False\nNA,B,False\n",
    "lines": ",node_i,node_j,x_pu,capacity,contingency\n"
    "l1,01,1,0.1,500,True\nl2,1,NA,0.2,60,False\n",
    "dclines": ",node_i,node_j,capacity\nd,01,NA,20\n",
    "plants": "index,node,g_max,mc_el,plant_type,fuel,eta,storage_capacity,d_max\n"
    "atom,01,300,10,conventional,uran,0.33,,\n"
    "gas,NA,300,50,conventional,gas,0.5,,\n"
    "mill,NA,40,0,wind,wind,1,,\n",
    "fuel": "index,co2_content\ngas,0.2\nuran,0\n",
    "demand_el": ",timestep,node,demand_el\n0,t10,NA,200\n1,t9,NA,150\n",
    "availability": "timestep,mill\nt9,0.5\nt10,1\n",
    "ntc": ",zone_i,zone_j,ntc\n0,A,B,50\n1,B,A,25\n",
}


def imported(tmp_path, **changes):
    (folder := tmp_path / "source").mkdir()
    for name, text in (SMALL | changes).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return tieline.import_case(folder, tmp_path / "case")


def cost(result, method="nodal"):
    scenario = {"case": str(result.path), "grid": {"security": "n-0"}}
    capacity = {"method": method} | ({"ntc_from": "table"} if method == "ntc" else {})
    return tieline.run(scenario | {"capacity": capacity}).summary["market_cost"]


def whole_cost(case):
    return case.generators.cost + fuel_costs(case.generators, case.fuel_prices, slice(0, 1))[0]


def noted(result, words):
    (note,) = (note for note in result.notes if words in note.what)
    return note


@pytest.mark.parametrize("suffix", ["zip", "xlsx"])
def test_nrel_118_is_the_first_week_of_the_converted_case(shared_data, tmp_path, suffix):
    source = shared_data / "pomato" / f"nrel_118_original.{suffix}"
    result = tieline.import_case(source, tmp_path / "case")
    ours, (theirs, _) = result.case, read_case(shared_data / "nrel-118" / "original")
    assert list(ours.times) == list(theirs.times[:168])
    for table, exact, rounded in (
        ("buses", ["id", "zone"], []),
        ("lines", ["id", "from_bus", "to_bus"], ["reactance", "limit_mw"]),
        ("generators", ["id", "bus", "is_wind_or_sun"], ["capacity_mw"]),
    ):
        one, other = getattr(ours, table), getattr(theirs, table)
        for column in exact:
            assert getattr(one, column).tolist() == getattr(other, column).tolist()
        for column in rounded:
            assert getattr(one, column) == pytest.approx(getattr(other, column), rel=1e-5)
    assert whole_cost(ours) == pytest.approx(theirs.generators.cost, rel=1e-5)
    # The converted copy keeps two decimals of a MW and four of a share.
    for name, step in (("demand", 0.01), ("availability", 0.0001)):
        for series in (name, f"{name}_forecast"):
            one, other = (getattr(case, series).window(slice(168)) for case in (ours, theirs))
            assert np.abs(one - other).max() <= 0.51 * step
    assert noted(result, "outside 0 to 1 in availability_rt").ids == ("Solar 64",)


def test_germany_keeps_its_grid_demand_and_plants(shared_data, tmp_path):
    source = shared_data / "pomato" / "DE_2020.zip"
    result = tieline.import_case(source, tmp_path / "case")
    case, units = result.case, result.case.generators
    with ZipFile(source) as archive:
        demand, plants, inflows, lines = (
            pd.read_csv(archive.open(f"{name}.csv"), index_col=0)
            for name in ("demand_el", "plants", "inflows", "lines")
        )
    assert (len(case.buses), len(case.lines), len(case.links)) == (636, 1450, 48)
    assert list(case.times) == list(pd.to_datetime(demand.pop("utc_timestamp"), utc=True))
    assert case.demand.window(slice(None)) == pytest.approx(demand[case.buses.id].to_numpy())
    assert noted(result, "plants with no node").ids == ("p1018",)
    plants = plants.drop("p1018")
    assert units.capacity_mw[np.isin(units.id, plants.index)].sum() == pytest.approx(
        plants["g_max"].sum()
    )
    assert units.capacity_mw[units.is_nuclear].sum() == plants.query("fuel == 'uran'").g_max.sum()
    assert units.is_store.sum() == 397
    assert case.inflow.values == pytest.approx(inflows[units.id[case.inflow.items]].to_numpy())
    assert case.inflow.values.sum() == pytest.approx(inflows.filter(plants.index).sum(axis=None))
    price = dict(zip(case.fuel_prices.names, case.fuel_prices.values[-1], strict=True))
    assert (price["uran"], price["lignite"]) == (3, 4.39)
    assert whole_cost(case) == pytest.approx(plants["mc_el"][units.id].to_numpy(), rel=1e-12)
    assert (units.fuel == "gas").sum() == (plants["fuel"] == "gas").sum()
    kv = pd.Series(case.lines.voltage_kv, case.lines.id)
    assert kv[lines.index[lines["voltage"] == "220/380"]].tolist() == [220] * 93
    ohms = lines.at["l6467", "x"]
    assert case.lines.reactance[case.lines.id == "l6467"] == pytest.approx(ohms * 100 / 132**2)


def test_a_small_set_costs_what_its_limits_allow(tmp_path):
    result = imported(tmp_path)
    assert result.case.buses.id.tolist() == ["01", "1", "NA"]
    assert result.case.demand.values.ravel().tolist() == [150, 200]
    assert result.case.generators.co2_t_per_mwh.tolist() == [0, 0.4, 0]
    assert cost(result) == pytest.approx(2 * 80 * 10 + (50 + 80) * 50)
    assert noted(result, "no contingency").ids == ("l2",)


def test_an_ntc_includes_the_links_of_its_border(tmp_path):
    assert cost(imported(tmp_path), "ntc") == pytest.approx(2 * 50 * 10 + (80 + 110) * 50)


def test_ids_may_stand_in_any_column(tmp_path):
    result = imported(tmp_path, plants="g_max,node,index,mc_el\n40,NA,mill,0\n")
    assert result.case.generators.id.tolist() == ["mill"]


def test_a_set_with_no_plants_is_refused(tmp_path):
    with pytest.raises(InputError, match="has a header but no rows"):
        imported(tmp_path, plants="index,node,g_max\n")


def test_net_export_is_an_infeed(tmp_path):
    result = imported(tmp_path, net_export="timestep,NA,1\nt9,10,-5\nt10,0,0\n")
    assert result.case.demand.window(slice(1)).tolist() == [[0, 5, 140]]


def test_stores_take_their_losses_when_they_charge_and_start_at_their_level(tmp_path):
    result = imported(
        tmp_path,
        plants=SMALL["plants"]
        + "pump,NA,30,1,hydro_psp,,0.75,200,25\ndam,1,50,2,hydro_res,,1,9,0\n",
        inflows="timestep,pump,dam\nt9,3,10\nt10,6,80\n",
        storage_level="timestep,pump,dam\nt1,0,0\nt8,0.2,0\nt12,0.9,1\nt99,0,0\n",
    )
    units = result.case.generators
    store = units.take(units.is_store)
    assert store.id.tolist() == ["dam", "pump"]
    assert [*store.charge_mw, *store.charge_efficiency] == [0, 25, 1, 0.75]
    assert result.case.inflow.values.tolist() == [[10, 3], [80, 6]]
    assert store.initial_mwh.tolist() == [0, 40]
    assert store.final_mwh.tolist() == [9, 40 + 9 + 2 * 25 * 0.75]
    assert noted(result, "within reach").ids == ("pump",)
    assert noted(result, "nearest to the start").ids == ("t1", "t99")


def test_a_level_in_mwh_is_refused(tmp_path):
    plants = SMALL["plants"] + "dam,1,50,2,hydro_res,,1,90,0\n"
    with pytest.raises(InputError, match='storage_level of "dam": expected shares'):
        imported(tmp_path, plants=plants, storage_level="timestep,dam\nt9,45\n")


def test_a_fuels_price_is_taken_out_of_mc_el(tmp_path):
    result = imported(tmp_path, fuel="index,fuel_price\ngas,20\nuran,4\nwind,0\n")
    units = result.case.generators
    assert (units.fuel.tolist(), units.cost.tolist()) == (["", "gas", ""], [10, 10, 0])
    assert (units.efficiency[1], result.case.fuel_prices.values.tolist()) == (0.5, [[20], [20]])
    assert noted(result, "does not cover").ids == ("atom",)


def test_a_run_pays_for_fuel_and_saves_water_for_the_dear_hour(tmp_path):
    result = imported(
        tmp_path,
        plants=SMALL["plants"] + "dam,NA,50,0,hydro_res,,1,100,0\n",
        fuel="index,fuel_price\ngas,20\n",
        demand_el="timestep,NA\nt9,60\nt10,200\n",
        inflows="timestep,dam\nt9,30\nt10,0\n",
    )
    rules = {"grid": {"security": "n-0"}, "capacity": {"method": "nodal"}}
    summary = tieline.run({"case": str(result.path)} | rules).summary
    assert summary["dispatch_cost"] == pytest.approx((40 + 80) * 10 + (200 - 40 - 80 - 30) * 50)


def test_semicolons_in_a_zipped_folder_give_the_same_case(tmp_path):
    (folder := tmp_path / "packed" / "set").mkdir(parents=True)
    for name, text in SMALL.items():
        text = text.replace(",", ";").replace(".", ",")
        (folder / f"{name}.csv").write_text(text, encoding="utf-16")
    archive = shutil.make_archive(str(tmp_path / "set"), "zip", folder.parent)
    other, clean = tieline.import_case(archive, tmp_path / "other"), imported(tmp_path)
    for file in clean.path.glob("*.csv"):
        assert (other.path / file.name).read_text() == file.read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plants", "gas,NA", "gas,NB", 'plants.csv, row 3, node: no node "NB" in nodes.csv'),
        ("lines", "0.2,60", "x,60", 'lines.csv, row 3, x_pu: found "x"'),
        ("lines", "False", "maybe", "row 3, contingency: .* expected True or False"),
        ("nodes", "\n1,A", "\n01,A", "nodes.csv, row 3.* duplicate"),
        ("demand_el", "t9,NA", "t9,1", 'no row for node "1" in timestep "t10"'),
        ("demand_el", ",NA,", ",2,", 'demand_el: no node "2"'),
        ("availability", "t10", "t11", 'availability.csv: no timestep "t10"'),
    ],
)
def test_a_fault_is_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **{name: SMALL[name].replace(old, new)})
    assert not (tmp_path / "case").exists()
