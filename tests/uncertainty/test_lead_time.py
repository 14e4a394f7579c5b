"""Forecast errors shrink with lead time, and no revision can be foreseen."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tieline
from tests import small
from tieline.grid.case import Series
from tieline.grid.weather import ErrorModel, Sites, Sources, Weather
from tieline.simulation.timeline import delivery_days

DAYS = delivery_days(pd.date_range("2025-01-01", periods=24 * 40, freq="h"), 60)
SITES, SIGMA = 25, 0.02 * 100
HOURS = [-60, -38, -30, -20, -13, -8, -4, -1]


def weather(d2, d1, table=100.0):
    def flat(value):
        return Series(np.arange(SITES), np.full((24 * len(DAYS), SITES), value), SITES, 0.0)

    names, zeros = np.arange(SITES).astype(str), np.zeros(SITES)
    sites = Sites(names, np.full(SITES, "demand"), zeros, zeros)
    sources = Sources(np.full(SITES, d2), np.full(SITES, d1), zeros + 1)
    model = ErrorModel(space_correlation=0.0, time_correlation=0.0, clip=9.0)
    return Weather(flat(100.0), flat(table), sites, sources, "series", model)


@pytest.fixture(scope="module")
def errors():
    """(hours of issue, days, periods, sites), in standard deviations of the error on D-1."""
    own = weather("random", "random")
    return (
        np.array([[own.forecast(day, 1, hour) for day in DAYS] for hour in HOURS]) - 100
    ) / SIGMA


def test_the_variance_falls_in_a_straight_line_to_the_period_s_start(errors):
    for period in (0, 11, 23):
        expected = np.interp(HOURS, [-63, -38, -13, period], [2.25 + 1.25, 2.25, 1, 0])
        assert errors[:, :, period].var(axis=(1, 2)) == approx(expected, rel=0.15)


def test_each_revision_is_unpredictable_from_the_earlier_ones(errors):
    """And so is the error that is left at the end. 24,000 draws give a standard error of 0.0065."""
    revisions = np.diff([*errors, 0 * errors[0]], axis=0).reshape(len(HOURS), -1)
    assert np.corrcoef(revisions) == approx(np.eye(len(HOURS)), abs=0.025)
    assert revisions.mean(axis=1) == approx(0, abs=0.025)


@pytest.mark.parametrize("source", ["random", "case"])
def test_at_today_s_hours_the_forecasts_are_the_stated_ones(source):
    own, day = weather(source, source, 110.0), DAYS[3]
    for days_ahead, hour in ((2, -38), (1, -13)):
        stated = own.forecast(day, days_ahead)
        assert own.forecast(day, 3 - days_ahead, hour) == approx(stated)
        assert own.forecast(day, days_ahead, hour + 1e-6) == approx(stated, abs=0.05)


def test_a_case_s_forecast_loses_its_error_on_the_way_to_delivery():
    """Half of the way is left at D-1 17:30 for midnight: the mean error is 5, its square 50."""
    own = weather("case", "case", 110.0)
    errors = np.array([own.forecast(day, 1, -6.5)[0] for day in DAYS]) - 100
    assert errors.mean() == approx(5, abs=0.5) and np.mean(errors**2) == approx(50, rel=0.12)


def test_a_perfect_forecast_is_perfect_at_any_hour():
    own = weather("perfect", "random")
    assert (own.forecast(DAYS[0], 2, -20) == 100).all() and (
        own.forecast(DAYS[0], 1, -20) != 100
    ).all()
    sure = replace(own, sources=replace(own.sources, d1=own.sources.d2))
    assert (sure.forecast(DAYS[0], 1, -50) == 100).all()


def test_a_later_gate_leaves_less_to_balance_and_the_outcome_alone(tmp_path):
    case = small.one_bus(tmp_path, [100] * 24 * 10, small.unit("G", 200, 10))
    scenario = {"case": case, "forecasts": {"d1": "random", "time_correlation": 0.0}}
    gates = "D-2 12:00", "D-1 12:00", "D-1 23:00"
    results = [tieline.run(scenario | {"session": {"day-ahead": {"gate": own}}}) for own in gates]
    early, usual, late = (own.summary["balancing_mwh"] for own in results)
    assert early > 1.2 * usual > 1.44 * late
    assert {own.summary["demand_mwh"] for own in results} == {24_000}
    assert results[1].totals.equals(tieline.run(scenario).totals)
