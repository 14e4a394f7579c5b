"""Reservoirs, fuels and costs that change, from PyPSA and back, against PyPSA's own optimum."""

import numpy as np
import pandas as pd
import pytest

import tieline
from tests import small
from tests.foreign.pypsa_networks import noted, ring, series, their_cost
from tests.foreign.pypsa_networks import pypsa as pypsa
from tests.foreign.test_pypsa import imported, our_cost
from tests.foreign.test_pypsa_losses import one_bus
from tieline.api.export_case import export_case

DAM = {"p_min_pu": 0, "efficiency_store": 0, "efficiency_dispatch": 0.9}


def reservoirs(pypsa):
    """Snapshots of two hours. "cyclic" must spill, and is solved for so that its level is known."""
    n = one_bus(pypsa, [90, 260, 120, 300], hours=2)
    n.add("Generator", ["base", "peak"], bus="A", p_nom=[100, 400], marginal_cost=[10, 100])

    def dam(name, *inflow, **given):
        n.add("StorageUnit", name, bus="A", inflow=series(n, *inflow), **DAM | given)

    dam("cyclic", 90, 0, 5, 0, p_nom=30, max_hours=3, cyclic_state_of_charge=True)
    dam("base", 5, 5, 0, 0, p_nom=20, max_hours=9, state_of_charge_initial=15, marginal_cost=3)
    dam("kw", 9e3, 0, 0, 0, p_nom=8e3, max_hours=5, sign=0.001, marginal_cost=0.002)
    dam("pumped", 4, 0, 4, 0, p_nom=20, max_hours=2, p_min_pu=-0.5, efficiency_store=0.8)
    dam("weir", 2, 30, 0, 5, p_nom=10, max_hours=0)
    dam("kept", 9, 0, 9, 0, p_nom=20, max_hours=5, state_of_charge_set=series(n, *[np.nan] * 3, 12))
    n.add("Bus", "lake", carrier="water")
    n.add("Store", "lake", bus="lake", e_nom=50, e_initial=10)
    n.add("Generator", "rain", bus="lake", p_nom=40, p_max_pu=series(n, 1, 0, 0.1, 0))
    n.add("Link", "turbine", bus0="lake", bus1="A", p_nom=20, efficiency=0.8, marginal_cost=1)
    return n


def changing_costs(pypsa):
    n = ring(pypsa)
    gas = series(n, 10, 45, 25)
    for name, efficiency, rest in (("new", 0.6, 4), ("old", 0.3, 0)):
        costs = {"efficiency": efficiency, "marginal_cost": gas / efficiency + rest}
        n.add("Generator", name, bus="b", carrier="methane", p_nom=90, **costs)
    for name, efficiency, rest in (("north", 0.4, 0), ("south", 0.5, 2)):
        costs = {"efficiency": efficiency, "marginal_cost": series(n, 50, -5, 66) + rest}
        n.add("Generator", name, bus="c", carrier="co2", p_nom=20, **costs)
    n.add("Generator", "kw", bus="b", sign=0.001, p_nom=9e3, marginal_cost=series(n, 0.03, 0, 1))
    trade = {"p_min_pu": series(n, -1, -0.5, 0), "marginal_cost": series(n, 31, 80, 12)}
    n.add("Generator", "abroad", bus="b", p_nom=30, **trade)
    n.add("Bus", "hub", carrier="gas")
    n.add("Generator", "well", bus="hub", p_nom=1e4, marginal_cost=series(n, 5, 30, 18))
    n.add("Generator", "ship", bus="hub", p_nom=1e4, marginal_cost=22)
    ends = {"bus0": "hub", "bus1": "b", "p_nom": 120}
    n.add("Link", "turbine", **ends, efficiency=0.4, marginal_cost=2)
    n.add("Link", "cooled", **ends, efficiency=series(n, 0.5, 0.45, 0.6), marginal_cost=1)
    return n


NETWORKS = pytest.mark.parametrize("build", [reservoirs, changing_costs])
_SOLVED = {}


def solved(pypsa, build, tmp_path_factory):
    """PyPSA's optimum, and the import of the solved network."""
    if build not in _SOLVED:
        n = build(pypsa)
        _SOLVED[build] = their_cost(n), imported(n, tmp_path_factory.mktemp(build.__name__))
    return _SOLVED[build]


def table(result, name):
    return pd.read_csv(result.path / f"{name}.csv", index_col=0)


@NETWORKS
def test_a_nodal_run_finds_pypsas_optimum(pypsa, tmp_path_factory, build):
    optimum, result = solved(pypsa, build, tmp_path_factory)
    assert our_cost(result) == pytest.approx(optimum, rel=1e-6)


@NETWORKS
def test_pypsa_finds_its_optimum_again_in_the_export(pypsa, tmp_path_factory, tmp_path, build):
    optimum, result = solved(pypsa, build, tmp_path_factory)
    export_case(result.path, path := tmp_path / "again.nc")
    fixed = result.case.generators.fixed_cost.sum() * len(result.case.times)
    assert their_cost(pypsa.Network(path)) + fixed == pytest.approx(optimum, rel=1e-7)


def test_reservoirs_keep_their_inflow_and_levels(pypsa, tmp_path_factory):
    _, result = solved(pypsa, reservoirs, tmp_path_factory)
    stores, inflow = table(result, "storage"), table(result, "inflow")
    assert inflow["cyclic"].tolist() == [90, 90, 0, 0, 5, 5, 0, 0]
    assert inflow.iloc[0][["storage base", "kw", "pumped", "lake"]].tolist() == [5, 9, 4, 40]
    assert stores["final_mwh"][["storage base", "lake", "kept"]].tolist() == [0, 0, 12]
    assert stores.at["cyclic", "final_mwh"] == stores.at["cyclic", "initial_mwh"]
    assert stores.loc["lake", ["power_mw", "charge_mw", "cost"]].tolist() == [16, 0, 1.25]
    assert table(result, "availability")["weir"][::2].tolist() == pytest.approx([0.18, 1, 0, 0.45])
    assert all(note.attribute for note in result.notes if "rain" in note.ids)


def test_a_stores_weight_scales_its_levels_and_not_its_inflow(pypsa, tmp_path):
    n = one_bus(pypsa, [10, 10])
    n.snapshot_weightings["stores"] = 4.0
    given = {"inflow": series(n, 3, -1), "cyclic_state_of_charge": True}
    n.add("StorageUnit", "dam", bus="A", p_nom=10, max_hours=8, **DAM, **given)
    result = imported(n, tmp_path, "csv")
    assert table(result, "storage").filter(like="_mwh").loc["dam"].tolist() == [20, 10, 10]
    assert table(result, "inflow")["dam"].tolist() == [3, 0]
    assert noted(result.notes, "negative inflow").ids == ("dam",)
    noted(result.notes, "only stores")


def test_units_share_a_fuel_if_their_costs_move_together(pypsa, tmp_path_factory):
    _, result = solved(pypsa, changing_costs, tmp_path_factory)
    units, prices = table(result, "generators"), table(result, "fuel_prices")
    assert units["fuel"].dropna().to_dict() == {
        **dict.fromkeys(("new", "old"), "methane"),
        **dict.fromkeys(("north", "south"), "fuel co2"),
        **{"kw": "kw", "abroad": "abroad", "turbine": "hub", "cooled": "gas"},
    }
    assert prices["methane"].tolist() == pytest.approx([10, 45, 25])
    assert units.loc["new", ["cost", "efficiency"]].tolist() == pytest.approx([4, 0.6])


def test_a_link_burns_the_cheapest_fuel_of_its_bus(pypsa, tmp_path_factory):
    _, result = solved(pypsa, changing_costs, tmp_path_factory)
    turbine = table(result, "generators").loc["turbine"]
    assert turbine[["fuel", "efficiency", "cost", "capacity_mw"]].tolist() == ["hub", 0.4, 5, 48]
    assert table(result, "fuel_prices")["hub"].tolist() == [5, 22, 18]


def test_fuel_and_co2_reach_pypsa_and_come_back(pypsa, tmp_path):
    """Gas costs 30 and then 50 a MWh of output, and the CO2 of coal 20."""
    times = ["2025-01-06 00:00", "2025-01-06 01:00"]
    case = small.one_bus(
        tmp_path / "case",
        [150, 150],
        small.unit("stepped", 100, 1, fuel="gas", efficiency=0.5),
        small.unit("flat", 30, 2, fuel="gas", efficiency=0.5),
        small.unit("coal", 100, 20, co2_t_per_mwh=0.8),
        cost_curves=[
            {"generator": "stepped", "from_mw": 60, "cost": 15},
            {"generator": "coal", "from_mw": 90, "cost": 40},
        ],
        fuel_prices=[
            {"time": time, "gas": gas, "co2": 25} for time, gas in zip(times, (15, 25), strict=True)
        ],
    )
    by_hand = (60 * 31 + 30 * 32 + 60 * 40) + (90 * 40 + 60 * 51)
    export_case(case, first := tmp_path / "first.nc")
    assert their_cost(pypsa.Network(first)) == pytest.approx(by_hand)
    again = tieline.import_case(first, tmp_path / "again")
    units, prices = table(again, "generators"), table(again, "fuel_prices")
    for name, costs in {"stepped": [31, 51], "flat": [32, 52]}.items():
        cost, fuel, efficiency = units.loc[name, ["cost", "fuel", "efficiency"]]
        assert (cost + prices[fuel] / efficiency).tolist() == pytest.approx(costs)
    steps = table(again, "cost_curves")["cost"] - units["cost"]
    assert [units.at["coal", "cost"], steps["coal"], steps["stepped"]] == [40, 20, 14]
    assert (len(again.case.buses), len(again.case.links)) == (1, 0)
