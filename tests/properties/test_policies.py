"""Whatever valid answers agents give, on random cases and rules, energy and money add up."""

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.properties.test_balances import (
    assert_energy_adds_up,
    assert_money_adds_up,
    valid_scenario,
)
from tests.random_grids import seeds
from tests.random_scenarios import rich_case, write


def whimsical(decision, rng):
    seen, default = decision.observation, decision.default
    if decision.kind == "margins":
        return {"frm": rng.uniform(0, 0.4), "min_ram": rng.uniform(0, 1), "gsk": "buses"}
    if decision.kind == "grid_model":
        return default * rng.uniform(0.5, 1, default.shape)
    if decision.kind == "validation":
        rows = seen.cnecs.sample(frac=0.05, random_state=rng)
        return rows.assign(cut_mw=rng.uniform(0, 50, len(rows)))
    if decision.kind == "ntc":
        return default * rng.uniform(0.5, 1)
    if decision.kind == "orders" and "units" in seen:
        return seen.sell(seen.units.cost + rng.uniform(0, 20), seen.available * rng.uniform(0.7, 1))
    if decision.kind == "redispatch_bids":
        return {"up": rng.uniform(0, 9), "down": rng.uniform(0, 9)}
    if decision.kind == "redispatch":
        return default * rng.choice([0, 0.5, 1], default.shape[1])
    return default


@pytest.mark.parametrize("seed", seeds(10))
def test_every_balance_holds_whatever_is_decided(seed, tmp_path):
    case, rng = rich_case(seed), np.random.default_rng(seed)
    if (scenario := valid_scenario(seed, case, write(case, tmp_path))) is None:
        return
    units = case.tables["generators"]
    agents = [f"TSO {own}" for own in set(case.tables["buses"].tso)] + list(set(units.owner))
    simulation, moves = tieline.Simulation(scenario, agents), []
    for decision in simulation:
        answer = whimsical(decision, rng) if rng.random() < 0.5 else decision.default
        try:
            decision.answer(answer)
        except tieline.InputError as error:
            assert decision.kind == "redispatch" and "an output of" in str(error)
            decision.answer(answer := decision.default)
        if (
            decision.kind == "redispatch"
            and (answer - decision.default).abs().max(axis=None) > 1e-3
        ):
            moves.append((decision.observation.schedule + answer).stack())
    result = simulation.result()
    assert_energy_adds_up(result, result.summary["minutes"] / 60)
    assert_money_adds_up(result)
    if moves:
        ordered, final = pd.concat(moves), result.dispatch.set_index(["time", "generator"]).final_mw
        is_off = np.abs(final[ordered.index].to_numpy() - ordered.to_numpy()) > 1e-3
        overruled = result.fallbacks.query("kind == 'own redispatch overruled'").time
        assert set(ordered.index.get_level_values(0)[is_off]) <= set(overruled)


@pytest.mark.parametrize("seed", seeds(6))
def test_a_compensation_by_unit_and_period_is_the_built_in_one_where_they_agree(seed, tmp_path):
    class Same:
        def refund(self, cost, units, times):
            assert cost.shape == (len(times), len(units))
            return np.minimum(cost, 0)

    case = rich_case(seed)
    if (scenario := valid_scenario(seed, case, write(case, tmp_path))) is None:
        return
    built_in, own = (
        tieline.run(
            scenario | {"redispatch": scenario.get("redispatch", {}) | {"compensation": rule}}
        )
        for rule in ("up-only", Same())
    )
    pd.testing.assert_frame_equal(own.totals, built_in.totals, rtol=1e-6, atol=1e-3)
