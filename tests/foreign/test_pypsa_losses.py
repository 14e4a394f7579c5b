"""What an import from PyPSA carries over or names. Each cost is PyPSA's own, and is by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.foreign.pypsa_networks import noted, ring, series, their_cost
from tests.foreign.pypsa_networks import pypsa as pypsa
from tests.foreign.test_pypsa import imported, our_cost

FORMS = pytest.mark.parametrize("form", ["nc", "csv"])


def one_bus(pypsa, demand, hours=1):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=len(demand), freq=f"{hours}h"))
    n.snapshot_weightings.loc[:, :] = float(hours)
    n.add("Bus", "A", v_nom=380)
    n.add("Load", "l", bus="A", p_set=series(n, *demand))
    return n


def unused(result):
    return {(note.table, note.attribute): note.ids for note in result.notes if note.table}


def test_a_ramp_limit_is_per_snapshot_however_long(pypsa, tmp_path):
    n = one_bus(pypsa, [20, 50, 80, 50], hours=3)
    limits = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3}
    n.add("Generator", "g", bus="A", p_nom=100, marginal_cost=10, **limits)
    result = imported(n, tmp_path)
    assert our_cost(result) == pytest.approx(6000) == their_cost(n)
    assert noted(result.notes, "within a snapshot too").ids == ("g",)


@FORMS
@pytest.mark.parametrize(("hours", "weight", "cost"), [(12, 1, 24_000), (1, 4, 5375)])
def test_a_store_fills_by_its_own_weight(pypsa, tmp_path, form, hours, weight, cost):
    n = one_bus(pypsa, [50, 150], hours)
    n.snapshot_weightings["stores"] = float(weight)
    n.add("Generator", ["base", "peak"], bus="A", p_nom=100, marginal_cost=[10, 100])
    n.add("StorageUnit", "s", bus="A", p_nom=50)
    result = imported(n, tmp_path, form)
    assert our_cost(result) == pytest.approx(cost) == their_cost(n)
    assert noted(result.notes, "times the energy").ids == ("s",)


@pytest.mark.parametrize(
    ("fee", "initial", "demand", "cost"),
    [
        (200, 100, [100, 100], 100 * 110),  # what it holds was never charged for
        (5, 0, [0, 200], 100 * 10 + 100 * 15),
        (200, 0, [0, 200], 100 * 10 + 100 * 100),
    ],
)
def test_a_chargers_fee_is_paid_for_what_is_taken(pypsa, tmp_path, fee, initial, demand, cost):
    n = one_bus(pypsa, demand)
    n.add("Generator", "peak", bus="A", p_nom=200, marginal_cost=110 if initial else 100)
    n.add("Generator", "base", bus="A", p_nom=0 if initial else 100, marginal_cost=10)
    n.add("Bus", "b", carrier="battery")
    n.add(
        "Link", ["in", "out"], bus0=["A", "b"], bus1=["b", "A"], p_nom=100, marginal_cost=[fee, 0]
    )
    n.add("Store", "s", bus="b", e_nom=100, e_initial=initial)
    assert their_cost(n) == pytest.approx(cost)
    result = imported(n, tmp_path)
    assert result.case.generators.charge_cost[-1] == fee
    assert our_cost(result) == pytest.approx(cost)


@pytest.mark.parametrize("kind", ["links", "generators"])
def test_an_infinite_capacity_never_binds(pypsa, tmp_path, kind):
    n = one_bus(pypsa, [100])
    n.add("Bus", "B", v_nom=380)
    n.add("Load", "lb", bus="B", p_set=100)
    n.add("Generator", ["ga", "k"], bus=["A", "B"], p_nom=300, marginal_cost=[50, 10])
    n.add("Link", "k", bus0="A", bus1="B", p_nom=300, p_min_pu=-1)
    n.c[kind].static.loc["k", "p_nom"] = np.inf
    result = imported(n, tmp_path)
    assert our_cost(result) == pytest.approx(2000)
    assert noted(result.notes, f"infinite p_nom of {kind}").ids == ("k",)


@FORMS
def test_all_that_is_set_and_not_used_is_named(pypsa, tmp_path, form):
    n = ring(pypsa)
    n.add("Link", "chp", bus0="a", bus1="b", bus2="c", efficiency2=-0.5, p_nom=9, p_min_pu=-1)
    n.add("Generator", "off", bus="a", p_nom=5, active=False, lifetime=3)
    n.add("ShuntImpedance", "coil", bus="a", b=0.1)
    n.generators.loc["coal", ["lifetime", "min_up_time"]] = 30, 4  # it is not committable
    n.generators["mood"] = ["calm", "", "", ""]
    n.links_t.efficiency["dc"] = series(n, 1, 0.9, 1)
    n.loads_t.q_set["town"] = series(n, 0, 0, 3)
    found = unused(imported(n, tmp_path, form))
    expected = {
        ("links", "bus2"): ("chp",),
        ("links", "efficiency"): ("dc",),
        ("generators", "lifetime"): ("coal",),
        ("generators", "min_up_time"): ("coal",),
        ("generators", "mood"): ("coal",),
        ("loads", "q_set"): ("town",),
        ("shunt_impedances", ""): ("coil",),
    }
    assert {key: found.get(key) for key in expected} == expected
    assert "chp" in found["links", "efficiency2"]
    assert not {"p_nom", "marginal_cost", "p_max_pu", "x"} & {name for _, name in found}
