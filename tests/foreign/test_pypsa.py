"""Imports against PyPSA's own optimum and flows."""

import urllib.request

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.foreign.pypsa_networks import noted, our_flows, our_run, ring, series, their_cost
from tests.foreign.pypsa_networks import pypsa as pypsa
from tieline.errors import InputError


def imported(n, tmp_path, form="nc"):
    path = tmp_path / f"network.{form}"
    n.export_to_netcdf(path) if form == "nc" else n.export_to_csv_folder(path)
    return tieline.import_case(path, tmp_path / f"case from {form}")


def our_cost(result):
    return our_run(result.path).summary["dispatch_cost"]


def test_scigrid_has_pypsas_optimum_from_either_form(pypsa, shared_data, tmp_path):
    result, other = (
        tieline.import_case(shared_data / "pypsa" / name, tmp_path / name)
        for name in ("scigrid-de.nc", "scigrid-de")
    )
    for file in result.path.glob("*.csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(file), pd.read_csv(other.path / file.name), rtol=1e-9
        )
    assert our_cost(result) == pytest.approx(6_684_817.32, abs=0.01)
    (other.path / "storage.csv").unlink()
    assert our_cost(other) == pytest.approx(6_948_581.27, abs=0.01)


def test_six_countries_have_the_stored_flows_and_shedding(pypsa, shared_data, tmp_path):
    source = shared_data / "pypsa" / "solved_334bus_6countries_48h.nc"
    result, n = tieline.import_case(source, tmp_path / "case"), pypsa.Network(source)
    case, output = result.case, n.generators_t.p * n.generators.sign
    injection = pd.DataFrame(-case.demand.window(slice(None)), n.snapshots, case.buses.id)
    for mw, bus in ((output, n.generators.bus), (n.storage_units_t.p, n.storage_units.bus)):
        injection = injection.add(mw.T.groupby(bus).sum().T, fill_value=0)
    error = our_flows(case, injection).to_numpy() - n.lines_t.p0[case.lines.id].to_numpy()
    assert np.abs(error).max() < 0.001
    assert noted(result.notes, "no circuits").count == 15
    assert noted(result.notes, "shed load at 1,010 a MWh").count == 334
    assert noted(result.notes, "on their own").ids == ("DE0 131", "DE0 169")
    assert sorted(set(case.buses.zone)) == ["AT", "CZ", "DE", "HU", "PL", "SK"]
    assert (case.buses.country == case.buses.zone).all()
    dams = case.generators.take(case.inflow.items)
    assert case.inflow.values == pytest.approx(n.storage_units_t.inflow[dams.id].to_numpy())
    assert dams.final_mwh == pytest.approx(n.storage_units_t.state_of_charge[dams.id].iloc[-1])

    summary = tieline.run({"case": str(result.path), "days": 1}).summary
    shed = output.loc["2013-02-01", n.generators.carrier == "load"].sum(axis=None)
    assert summary["shed_mwh"] == pytest.approx(shed, abs=0.01)
    assert summary["max_overload_mw"] < 0.001


def kilowatts(n):
    n.add("Generator", "kw", bus="b", sign=0.001, p_nom=40_000, marginal_cost=0.03)


def consumers(n):
    n.add("Generator", "sink", bus="a", sign=-1, p_nom=50, marginal_cost=-30)
    n.add(
        "Generator", "abroad", bus="b", p_nom=30, p_min_pu=series(n, -1, -0.5, 0), marginal_cost=45
    )


def minimums(n):
    n.add(
        "Generator", "heat", bus="b", p_nom=50, p_min_pu=series(n, 0.8, 0.1, 0.4), marginal_cost=90
    )
    n.add("Generator", "set", bus="c", p_nom=50, p_set=series(n, 5, 0, 25), marginal_cost=99)


def curves(n):
    steps = {0.0: 0.0, 0.3: 25.0, 0.7: 55.0, 1.0: 95.0}
    n.add("Generator", "steps", bus="b", p_nom=100, marginal_cost=steps)


def squares(n):
    n.generators.loc["gas", "marginal_cost_quadratic"] = 0.05


def commitment(n):
    costs = {"marginal_cost": 30, "start_up_cost": 400, "stand_by_cost": 150}
    n.add("Generator", "block", bus="b", p_nom=150, committable=True, p_min_pu=0.8, **costs)


def ramps(n):
    n.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.1


def ratings(n):
    n.lines_t.s_max_pu["ab"] = series(n, 0.9, 0.5, 0.8)


def inactive(n):
    n.add("Line", "planned", bus0="a", bus1="b", x=5, s_nom=900, active=False)
    n.add("Generator", "retired", bus="b", p_nom=500, active=False)


def opposite_links(n):
    n.add("Link", ["back", "forth"], bus0=["b", "a"], bus1=["a", "b"], p_nom=25)


def storage_unit(n):
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "marginal_cost": 2}
    n.add("StorageUnit", "gas", bus="b", p_nom=40, p_min_pu=-0.5, max_hours=2, **losses)


def store_and_links(n):
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "cells", bus="cells", e_nom=90)
    n.add("Link", "in", bus0="b", bus1="cells", p_nom=30, efficiency=0.9)
    n.add("Link", "out", bus0="cells", bus1="b", p_nom=10, efficiency=0.7, marginal_cost=3)


def bare_store(n):
    n.add("Store", "tank", bus="b", e_nom=35)


def fuel_link(n):
    n.add("Bus", "hub", carrier="gas")
    n.add("Generator", "well", bus="hub", p_nom=1e4, marginal_cost=18)
    n.add("Link", "turbine", bus0="hub", bus1="b", p_nom=120, efficiency=0.4, marginal_cost=2)


GROUPS = {
    "generators": (kilowatts, consumers, minimums, curves, inactive, fuel_link, commitment),
    "stores": (ramps, ratings, opposite_links, storage_unit, store_and_links, bare_store),
    "squares": (squares,),
}
FEATURES = [feature for group in GROUPS.values() for feature in group]


@pytest.mark.parametrize("group", GROUPS)
def test_the_nodal_optimum_is_pypsas(pypsa, tmp_path, group):
    n = ring(pypsa)
    for feature in GROUPS[group]:
        feature(n)
    assert our_cost(imported(n, tmp_path)) == pytest.approx(their_cost(n), rel=1e-7)


def test_a_folder_in_any_form_gives_the_case_of_the_netcdf_file(pypsa, tmp_path):
    n = ring(pypsa)
    for feature in FEATURES:
        feature(n)
    n.add("Bus", ["01", "1"], v_nom=380, country="NA")
    n.add("Line", ["01", "1"], bus0="a", bus1=["01", "1"], x=3, s_nom=np.inf)
    expected, folder = imported(n, tmp_path), tmp_path / "network.csv"
    results = [imported(n, tmp_path, "csv")]
    for file in set(folder.glob("*.csv")) - set(folder.glob("*-pw.csv")):
        text = file.read_text().replace(",", ";").replace(".", ",")
        file.write_text(text.replace("bundle 380,0", "bundle 380.0"), encoding="utf-16")
    results.append(tieline.import_case(folder, tmp_path / "saved again"))
    for result in results:
        for file in expected.path.glob("*.csv"):
            assert (result.path / file.name).read_text() == file.read_text()
    assert expected.case.buses.zone[expected.case.buses.id == "01"] == "NA"


def test_flows_are_those_of_pypsas_power_flow(pypsa, tmp_path):
    n = ring(pypsa)
    case = imported(n, tmp_path).case
    kv = dict(zip(case.lines.id, case.lines.voltage_kv, strict=True))
    assert (kv["ab"], kv["transformer ab"]) == (380, 110)
    n.generators["p_set"], n.links["p_set"] = [0.0, 60.0, 30.0], 0.0
    n.lpf()
    theirs = pd.concat([n.lines_t.p0, n.transformers_t.p0.add_prefix("transformer ")], axis=1)
    assert our_flows(case, n.buses_t.p).to_numpy() == pytest.approx(
        theirs[case.lines.id].to_numpy()
    )


@pytest.mark.parametrize(
    ("snapshots", "weights", "periods", "minutes"),
    [
        (pd.date_range("2030-01-01", periods=3, freq="3h"), [3, 3, 3], 9, 60),
        (pd.to_datetime(["2030-01-01", "2030-04-01", "2030-09-01"]), [2, 0.5, 4], 13, 30),
        (pd.RangeIndex(3), [0.25] * 3, 3, 15),
    ],
)
def test_a_snapshot_lasts_as_long_as_its_weight(
    pypsa, tmp_path, snapshots, weights, periods, minutes
):
    n = ring(pypsa, snapshots)
    n.snapshot_weightings = series(n, *weights)
    result = imported(n, tmp_path, "csv")
    assert (len(result.case.times), result.case.minutes) == (periods, minutes)
    assert our_cost(result) == pytest.approx(their_cost(n))


def test_weights_that_scale_hours_up_to_a_year_are_noted(pypsa, tmp_path):
    n = ring(pypsa)
    n.snapshot_weightings.loc[:, :] = 2920.0
    noted(imported(n, tmp_path).notes, "8760 hours in all; costs and energy are those of 3")


def test_a_solved_network_has_the_capacity_that_it_built(pypsa, tmp_path):
    n = ring(pypsa)
    n.add("Generator", "new", bus="b", p_nom_extendable=True, marginal_cost=30, capital_cost=60)
    objective, built = their_cost(n), n.generators.at["new", "p_nom_opt"]
    assert built > 10
    assert our_cost(imported(n, tmp_path)) == pytest.approx(objective - 60 * built)


def test_co2_goes_by_efficiency(pypsa, tmp_path):
    n = ring(pypsa)
    n.add("Carrier", "coal", co2_emissions=0.34)
    n.generators.loc["coal", ["carrier", "efficiency"]] = "coal", 0.4
    units = imported(n, tmp_path).case.generators
    assert units.co2_t_per_mwh[units.id == "coal"] == pytest.approx(0.85)


def test_what_a_case_cannot_hold_is_listed(pypsa, tmp_path):
    n = ring(pypsa)
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "radiators", bus="heat", p_set=5)
    n.add("Link", "pump", bus0="a", bus1="heat", p_nom=9, efficiency=3)
    n.add("Link", "lossy", bus0="a", bus1="c", p_nom=9, efficiency=0.97)
    n.add("StorageUnit", "leaky", bus="a", p_nom=5, standing_loss=0.01, cyclic_state_of_charge=True)
    n.storage_units_t.marginal_cost["leaky"] = series(n, 6, 7, 8)
    n.generators.loc["coal", "e_sum_max"] = 500
    notes = imported(n, tmp_path).notes
    for words, name in {
        "loads at buses of other carriers": "radiators",
        "links to or from other carriers": "pump",
        "efficiency of links": "lossy",
        "one-way links work both ways": "lossy",
        "standing_loss": "leaky",
        "half full": "leaky",
        "mean over time of marginal_cost": "leaky",
        "e_sum_max": "coal",
    }.items():
        assert noted(notes, words).ids == (name,)


def test_an_import_asks_nothing_of_the_internet(pypsa, tmp_path, monkeypatch):
    ring(pypsa).export_to_netcdf(path := tmp_path / "n.nc")
    asked = []
    monkeypatch.setattr(urllib.request, "urlopen", lambda *request, **_: asked.append(request))
    getattr(pypsa.common._check_for_update, "cache_clear", lambda: None)()
    with pypsa.option_context("general.allow_network_requests", True):
        tieline.import_case(path, tmp_path / "case")
    assert not asked


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "gas,b,", "gas,B,", 'bus of "gas": no bus "B". Did you mean "b"'),
        ("generators.csv", "900.0", "9OO", 'generators.csv, row 2, p_nom: found "9OO"'),
        ("loads-p_set.csv", "\n2,520.0", "", "found 2 rows, expected one for each of the 3"),
        ("loads-p_set.csv", "380.0", "", 'p_set of "town": no value in the snapshot 2030-03-01 01'),
        ("loads-p_set.csv", "town", "twon", 'loads-p_set.csv.* "twon"'),
        ("lines.csv", "4-bundle", "5-bundle", "5-bundle 380.0 do.* not exist"),
    ],
)
def test_a_fault_in_a_folder_is_named(pypsa, tmp_path, file, old, new, message):
    ring(pypsa).export_to_csv_folder(folder := tmp_path / "network")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        tieline.import_case(folder, tmp_path / "case")


def test_other_files_are_refused(pypsa, tmp_path):
    import xarray

    (damaged := tmp_path / "damaged.nc").write_text("no netCDF")
    xarray.Dataset({"wind": ("time", [1.0])}).to_netcdf(weather := tmp_path / "weather.nc")
    n = ring(pypsa)
    n.investment_periods = [2030, 2040]
    n.export_to_netcdf(path := tmp_path / "path.nc")
    for file, message in ((damaged, "cannot be read"), (weather, "no buses"), (path, "investment")):
        with pytest.raises(InputError, match=message):
            tieline.import_case(file, tmp_path / "case")
