"""Random mixes of the rules of capacity calculation: each short cut equals the long way."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import tieline
from tests.random_capacity import random_capacity_case
from tests.random_grids import seeds
from tieline.agents.coordinator.calculation import Calculation
from tieline.capacity.flow_based.islands import BalancedRows
from tieline.capacity.flow_based.rows import leaves
from tieline.capacity.ntc import extracted_capacities
from tieline.capacity.validation.corners import likely_corners
from tieline.formats.case import read_case, write_case
from tieline.results.domains.stored import domain_at, rebuilt
from tieline.solver.limits import TIGHT_MW


class Run:
    """A result, with each day's grid and domain as the coordinator had them."""

    def __init__(self, seed, folder):
        self.seed, self.folder, self.case, used = seed, folder, random_capacity_case(seed), {}
        self.method = self.case.rules["capacity"].get("method", "flow-based")
        capacity = Calculation.capacity

        def recorded(calculation, domains):
            if domains:
                used[calculation.day.number] = calculation.desk.grid, domains[0]
            return capacity(calculation, domains)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Calculation, "capacity", recorded)
            self.result = tieline.run(self.case.scenario(folder, self.method))
        self.days = list(used.values())
        periods = [rows for _, domain in self.days for rows in domain.periods]
        self.periods = dict(zip(self.result.totals.time, periods, strict=bool(periods)))


@pytest.fixture(scope="module", params=seeds(6, 22, 38, 42))
def run(request, tmp_path_factory):
    return Run(request.param, tmp_path_factory.mktemp("case"))


def test_no_overload_is_left(run):
    fallbacks, totals = run.result.fallbacks, run.result.totals
    hopeless = fallbacks.time[fallbacks.kind == "no secure dispatch"]
    assert (totals.max_overload_mw[~totals.time.isin(hopeless)] < 1e-4).all()


def test_near_finds_exactly_the_tight_and_broken_rows(run):
    rng = np.random.default_rng(run.seed)
    for rows in run.periods.values():
        every = rows.every()
        factors, bounds = rows.factors(every), rows.bounds(every)
        for scale in (0, 30, 300):
            point = rng.normal(0, scale, factors.shape[1])
            excess = factors @ point - bounds
            expected = dict(zip(every[excess > -TIGHT_MW], excess[excess > -TIGHT_MW], strict=True))
            keys, found = rows.near(point)
            assert len(keys) == len(expected)
            assert dict(zip(keys, found, strict=True)) == approx(expected, abs=1e-8)


def test_a_stored_domain_equals_the_one_used(run):
    for time, used in run.periods.items():
        domain, _, period = rebuilt(run.result, time)
        stored, keys = domain.at(period), used.every()
        assert stored.names(stored.every()) == used.names(keys)
        assert np.array_equal(stored.factors(keys), used.factors(keys))
        assert np.array_equal(stored.bounds(keys), used.bounds(keys))


def test_the_market_clears_inside_the_stored_domain(run):
    rights = run.case.tables.get("borders", pd.DataFrame()).filter(["lta_mw"])
    if run.method != "flow-based" or rights.any(axis=None):
        return
    fallbacks = run.result.fallbacks
    if "default parameters" in set(fallbacks.kind):
        return  # the default capacities are rights too
    for time in set(run.periods) - set(fallbacks.time[fallbacks.kind == "empty domain"]):
        domain = domain_at(run.result, time)
        assert (domain.ptdf @ domain.point <= domain.ram + 1e-5).all()


def test_minimum_margins_equal_a_count_over_all_rows(run):
    for row in run.result.minimum_margins.itertuples():
        shares = []
        for rows in leaves(run.periods[row.time]):
            terms, owners = rows.margins(keys := rows.every()), rows.labels(keys).tso
            own = np.array([row.tso in both.split(" + ") for both in owners], dtype=bool)
            shares += ((terms.ram + terms.ltn + terms.fuaf) / terms.fmax)[own].tolist()
        below = [share for share in shares if share < 0.7 - 1e-9]
        assert row.rows_below == len(below)
        assert row.lowest_share == approx(min(below, default=np.nan), nan_ok=True)


def test_extracted_capacities_fit_the_domain_all_at_once(run):
    """An NTC holds all trade over its border, nominated or not."""
    for grid, domain in run.days:
        if domain.hubs.outer.any() or not len(grid.borders[0]):
            continue
        capacities, (exporter, importer) = extracted_capacities(grid, domain), grid.borders
        for rows, capacity in zip(domain.periods, capacities.T, strict=True):
            keys = rows.every()
            if isinstance(rows, BalancedRows):  # the islands' balances are no limits of lines
                keys = keys[~rows.is_balance(keys)]
            ptdf, terms = rows.factors(keys), rows.margins(keys)
            factor = ptdf[:, exporter] - ptdf[:, importer]
            load = (factor * np.where(factor > 1e-6, capacity, 0.0)).sum(axis=1)
            assert (load <= (terms.ram + terms.ltn).clip(0) + 1e-6).all()


def test_no_point_in_reach_exports_or_imports_much_more_than_a_corner(run):
    """A corner is the point nearest to a target 100 reaches away, so it may fall a little short."""
    for grid, domain in run.days:
        hubs, reach = domain.hubs, 50.0
        zones = np.flatnonzero(hubs.inside[: len(grid.zones)])
        corners = likely_corners(domain, np.full((len(domain.periods), len(grid.zones)), reach))
        balances = 1.0 * (np.unique(hubs.region[zones])[:, None] == hubs.region[zones])
        rows, base = domain.calculated[0], domain.positions[0]
        ptdf, terms = rows.factors(keys := rows.every()), rows.margins(keys)
        limits = ptdf[:, zones], terms.ram + terms.ltn - ptdf @ base, balances, 0 * balances[:, 0]
        directions = np.kron(np.eye(len(zones)), [[1.0], [-1.0]])
        for direction, corner in zip(directions, corners.positions[0], strict=True):
            best, change = linprog(-direction, *limits, (-reach, reach)), (corner - base)[zones]
            if best.success:
                assert direction @ change >= -best.fun - len(zones) * reach / 200
                assert (limits[0] @ change <= limits[1] + 0.01).all()


def test_a_written_case_keeps_its_optional_tables(run, tmp_path):
    case, _ = read_case(run.folder)
    write_case(case, tmp_path / "copy")
    again, _ = read_case(tmp_path / "copy")
    assert again.annexes.keys() == case.annexes.keys()
    assert list(again.lines.kind) == list(case.lines.kind)
    for name, table in case.annexes.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(again.annexes[name].columns), pd.DataFrame(table.columns), check_exact=True
        )
