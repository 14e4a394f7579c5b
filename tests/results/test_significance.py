import numpy as np
import pytest
from scipy import stats

from tieline.results.study.tables.significance import compare, newey_west


def wavy(hours):
    t = np.arange(hours)
    return 0.2 + np.sin(t / 5) + np.cos(t * t / 7) * (1 + t % 3)


def against_zero(*seeds):
    return compare(np.array(seeds, float), np.zeros_like(seeds, float))


def test_four_values_by_hand():
    """Deviations -2, 0, -1, 3 and a lag of 2: 14 + 2 (2/3 (-3) + 1/3 (2))."""
    assert newey_west(np.array([1.0, 3, 2, 6])) == pytest.approx(np.sqrt(34 / 3))


@pytest.mark.parametrize(
    ("hours", "error", "low", "p_value"),
    [
        (24, 7.173408674581685, 2.08163973, 0.024439275978154342),
        (81, 17.493901239939916, 8.03422884, 0.015553709144805458),
        (8760, 228.9237557024042, 1414.97478542, 3.9218476286753436e-16),
    ],
)
def test_it_agrees_with_statsmodels(hours, error, low, p_value):
    """From 0.15.0: OLS on a constant, HAC with 3, 3 and 10 lags and no correction, times T."""
    found = against_zero(wavy(hours))
    expected = pytest.approx((error, low, p_value), rel=1e-6, abs=0)
    assert (found.standard_error, found.low, found.p_value) == expected


def test_the_daily_test_is_on_sums_of_a_day_even_where_the_clock_changes():
    hours = np.zeros(97)
    hours[[0, 47, 48, 96]] = 1, 3, 2, 6
    expected = 2 * stats.t.sf(12 / np.sqrt(34 / 3), 3)
    assert against_zero(hours).daily_p_value == pytest.approx(expected)


def test_a_solvers_rounding_is_no_difference_however_steady():
    costs = 1e6 + 1e5 * wavy(48)[None]
    assert compare(costs + 1e-6, costs).p_value == 1
    assert compare(costs + 1, costs).p_value < 1e-9


def test_seeds_that_disagree_overrule_steady_hours():
    seeds = np.array([1.0, 5.0, -2.0])[:, None] + 0.01 * wavy(48)
    found, paired = against_zero(*seeds), stats.ttest_1samp(seeds.sum(axis=1), 0)
    assert found.standard_error < 1
    assert (found.p_value, found.low, found.high) == pytest.approx(
        (paired.pvalue, *paired.confidence_interval())
    )


def test_seeds_that_agree_add_no_certainty():
    one, three = against_zero(wavy(24)), against_zero(*[wavy(24)] * 3)
    assert (three.low, three.p_value) == pytest.approx((one.low, one.p_value))


def test_one_hour_has_a_difference_and_no_test():
    found = against_zero([5.0])
    assert found.difference == 5
    assert np.isnan(found.p_value)
