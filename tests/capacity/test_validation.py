"""Validation on random cases, in which several outages load a line alike."""

import pytest

import tieline
from tests.properties.test_runs import assert_same, figures
from tests.random_grids import random_case, seeds


@pytest.mark.parametrize("seed", seeds(0, 2, 11))
def test_new_ids_change_no_result_of_validation(seed, tmp_path):
    case = random_case(seed)
    case.rules["capacity"].update(validation=True, validation_reach=1.0, min_ram=1.0)
    case.rules["grid"].update(security="n-1")
    disguised, old_ids = case.disguised(seed)
    plain = tieline.run(case.scenario(tmp_path / "plain", "flow-based"))
    other = tieline.run(disguised.scenario(tmp_path / "other", "flow-based"))
    assert_same(figures(plain), figures(other, old_ids=old_ids))
    assert sorted(other.validation.cut_mw) == pytest.approx(sorted(plain.validation.cut_mw))
