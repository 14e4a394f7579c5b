"""The figures of random runs: short cuts equal the long way, and what is drawn adds up."""

import numpy as np
import pytest
from pytest import approx

import tieline
from tests.random_capacity import random_capacity_case
from tests.random_grids import random_case, seeds
from tieline.errors import InputError
from tieline.geometry.body import EmptyDomain
from tieline.geometry.outline import projection, section
from tieline.geometry.shape import Shape
from tieline.results import indicators
from tieline.results.domains.projection import DomainProjection
from tieline.results.domains.stored import Rebuilder, domain_at
from tieline.results.drawing.domain import framed
from tieline.results.pictures.map_facts import MapFacts
from tieline.results.pictures.money import money_flows
from tieline.results.pictures.period import Period
from tieline.results.reports.figures import run_report

FRAME = 3000.0


@pytest.mark.parametrize("seed", seeds(3, 8, 22))
def test_the_outline_from_a_few_rows_is_that_of_all_rows(seed, tmp_path):
    result = tieline.run(random_capacity_case(seed).scenario(tmp_path, "flow-based"))
    planes = DomainProjection(Rebuilder(result))
    for time in result.totals.time[::5]:
        domain = framed(domain_at(result, time), FRAME)
        try:
            _, drawn = planes(Period(result, time), FRAME)
        except InputError as error:
            if "no two zones" not in str(error):
                with pytest.raises(EmptyDomain):
                    Shape(domain)
            continue
        third = () if drawn.balance is None else (drawn.balance,)
        whole = (section if third else projection)(Shape(domain), *drawn.axes, *third)
        assert drawn.starts == approx(whole.starts, abs=1e-4)


@pytest.mark.parametrize("seed", seeds(4))
def test_bids_money_and_moves_add_up_to_the_results_own_totals(seed, tmp_path):
    method = ["flow-based", "ntc", "nodal", "copper-plate"][seed % 4]
    errors = {"real_time": "random", "demand_error": 0.1} if seed % 3 else {}
    result = tieline.run(random_case(seed).scenario(tmp_path, method, forecasts=errors))

    bids, positions = result.bids, result.net_positions.set_index(["time", "zone"]).mw
    sold = (bids.accepted_mw * np.where(bids.side == "sell", 1, -1)).groupby([bids.time, bids.zone])
    assert sold.sum().reindex(positions.index, fill_value=0).tolist() == approx(
        positions.tolist(), abs=1e-5
    )

    flows, balances = money_flows(result), result.accounts.groupby("role").balance.sum()
    for role, balance in balances.items():
        net = flows.amount[flows.payee == role].sum() - flows.amount[flows.payer == role].sum()
        assert net == approx(balance, abs=0.05)

    facts = MapFacts.of_run(result, indicators.overloaded_lines(result))
    assert (facts.up + facts.down).sum() == approx(result.summary["redispatch_mwh"], abs=1e-4)
    page = run_report(result)
    assert "cannot be drawn" not in page or "empty domain" in result.summary["fallbacks"]
