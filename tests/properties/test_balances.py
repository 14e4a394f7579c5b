"""Energy and money add up under any mix of rules, and `check` refuses just what `run` does."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel
from pytest import approx

import tieline
from tests.random_grids import seeds
from tests.random_scenarios import choices, nested, random_keys, rich_case, write
from tieline.api.check import describe
from tieline.scenarios.keys import schema
from tieline.scenarios.keys.loading import load_scenario

MW, MONEY = 1e-3, 0.05
HARD = tomllib.loads((Path(__file__).parent / "hard_days.toml").read_text())  # by the case's seed


def paths(model, path=()):
    named = {"tso": schema.TsoChoices, "company": schema.CompanyChoices}
    named |= {"supplier": schema.SupplierChoices, "session": schema.Session}
    named |= {"support": schema.Support}
    for key, field in model.model_fields.items():
        if not path and key in named:
            yield from paths(named[key], (key,))
        elif isinstance(field.default, BaseModel):
            yield from paths(type(field.default), (*path, key))
        else:
            yield (*path, key)


def test_every_key_of_a_scenario_is_drawn(tmp_path):
    drawn = {
        (*(section[:1] if set(section[:1]) & set(schema.NAMED_SECTIONS) else section), key)
        for section, keys in choices(rich_case(0), tmp_path).items()
        for key in keys
    }
    assert drawn == set(paths(schema.Scenario)) - {("case",)}


def valid_scenario(seed, case, folder):
    """Keys go until `check` has nothing against them. Until then `run` must refuse them alike."""
    keys, rng = random_keys(seed, choices(case, folder)), np.random.default_rng(seed)
    while True:
        scenario = {"case": folder} | nested(keys)
        try:
            describe(load_scenario(scenario))
        except tieline.InputError as error:
            refusal = str(error)
        else:
            return scenario
        with pytest.raises(tieline.InputError) as by_run:
            tieline.run(scenario)
        assert str(by_run.value) == refusal
        if not keys:
            return None  # the case's outages split its grid
        named = [path for path in keys if path[-1] in refusal and path[0] in refusal]
        named = named or [path for path in keys if path[-1] in refusal or path[0] in refusal]
        for path in [named[rng.integers(len(named))]] if named else list(keys)[::2]:
            del keys[path]


def wide(table, item, value):
    return table.pivot(index="time", columns=item, values=value)


def by_zone(values, zone, like):
    return values.T.groupby(zone).sum().T.reindex_like(like).fillna(0.0)


def assert_stores_add_up(result, stores, hours):
    output = wide(result.dispatch, "generator", "final_mw")
    for store in stores.itertuples():
        mw = output[store.storage].to_numpy()
        gained = -hours * np.where(
            mw < 0, mw * store.charge_efficiency, mw / store.discharge_efficiency
        )
        water = result["reservoirs"].query("generator == @store.storage")
        if len(water):
            gained = gained + hours * (water.inflow_mw - water.spill_mw).to_numpy()
            assert (water.spill_mw - water.inflow_mw).cumsum().max() <= MW
        charge = result.storage.query("generator == @store.storage").charge_mwh.to_numpy()
        assert charge == approx(store.initial_mwh + gained.cumsum(), abs=MW)
        assert -MW <= charge.min() <= charge.max() <= store.energy_mwh + MW


def assert_energy_adds_up(result, hours):
    zone = result.buses.set_index("bus").zone
    for stage, position in (("market_mw", "mw"), ("final_mw", "final_mw")):
        exports = wide(result.net_positions, "zone", position)
        assert exports.sum(axis=1).to_numpy() == approx(0, abs=MW)
        made = wide(result.dispatch, "generator", stage)
        made = by_zone(made, result.generators.set_index("generator").zone, exports)
        assert (made - wide(result.demand, "zone", stage) - exports).to_numpy() == approx(0, abs=MW)
    carried = 0 * exports
    for flows, branches, key in (
        (result.flows, result.lines, "line"),
        (result.link_flows, result.links, "link"),
    ):
        mw, ends = wide(flows, key, "final_mw"), branches.set_index(key)
        carried += by_zone(mw, ends.from_bus.map(zone), exports)
        carried -= by_zone(mw, ends.to_bus.map(zone), exports)
    assert (carried - exports).to_numpy() == approx(0, abs=MW)
    total = result.summary
    served = result.demand.final_mw.sum() * hours
    assert result["unserved"].mw.sum() * hours == approx(total["shed_mwh"], abs=MW)
    lacking = total["demand_mwh"] - served - total["shed_mwh"] - total["demand_response_mwh"]
    assert -total["spilled_mwh"] - MW <= lacking <= MW  # fixed infeed may be spilled


def assert_money_adds_up(result):
    ledger, accounts, total = result.ledger, result.accounts, result.summary
    assert (ledger.amount > 0).all()
    got, paid = (ledger.groupby(side).amount.sum() for side in ("payee", "payer"))
    balance = accounts.groupby("agent").balance.sum()
    net = got.sub(paid, fill_value=0).reindex(balance.index, fill_value=0.0)
    assert net.to_numpy() == approx(balance.to_numpy(), abs=MONEY)
    role = accounts.groupby("role").balance.sum().reindex(ROLES, fill_value=0.0)
    assert role[["exchange", "coordinator"]].to_numpy() == approx(0, abs=MONEY)
    assert role["upkeep"] == approx(total["action_cost"], abs=MONEY)
    assert role["holder"] == approx(total["rights_rent"], abs=MONEY)
    assert role["generator"] == approx(
        total["generation_cost"] + total["producer_surplus"], abs=MONEY
    )
    assert -role["supplier"] - role["tso"] == approx(total["consumer_cost"], abs=MONEY)
    levied = ledger.query("kind == 'support levy'")
    levied = (levied.amount * np.where(levied.payer_role == "supplier", 1, -1)).sum()
    assert levied == approx(total["support_cost"], abs=MONEY)
    assert accounts.surplus.sum() - role["upkeep"] == approx(-total["dispatch_cost"], abs=MONEY)


ROLES = ["generator", "supplier", "tso", "holder", "exchange", "coordinator", "upkeep"]


@pytest.mark.parametrize("seed", seeds(30))
def test_every_balance_holds(seed, tmp_path):
    case = rich_case(seed)
    if scenario := valid_scenario(seed, case, write(case, tmp_path)):
        assert_all_adds_up(case, scenario)


@pytest.mark.parametrize("seed", HARD)
def test_days_that_once_stopped_the_solver_finish(seed, tmp_path):
    case = rich_case(int(seed), fuel_and_water=False)
    assert_all_adds_up(case, HARD[seed] | {"case": write(case, tmp_path)})


def assert_all_adds_up(case, scenario):
    result = tieline.run(scenario)
    hours = result.summary["minutes"] / 60
    stores, removed = case.tables["storage"], load_scenario(scenario).changes.remove_storage
    assert_stores_add_up(result, stores[~stores.storage.isin(removed)], hours)
    assert_energy_adds_up(result, hours)
    assert_money_adds_up(result)
    assert not pd.isna([result.summary[name] for name in result.totals.columns[1:]]).any()
