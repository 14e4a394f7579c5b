"""HiGHS may call a point feasible that rounding has moved beyond a limit."""

import numpy as np
import pytest
from scipy import sparse

from tieline.errors import SolverError
from tieline.market.network import DomainRows
from tieline.solver import highs
from tieline.solver.period.programme import Problem, Programme


@pytest.mark.parametrize("needed", [1, 2, 3])
def test_a_point_beyond_a_limit_that_the_model_holds_is_found_again(monkeypatch, needed):
    """The cheap one of two units may give 60 of 100 MW."""
    programme = Programme(np.array([10.0, 50.0]), sparse.eye_array(2), np.ones((1, 2)))
    limits = DomainRows(np.array([[1.0, 0.0]]), np.array([60.0]), str)
    problem = Problem(
        0, np.zeros(2), np.full(2, 100.0), np.array([100.0]), np.zeros(2), limits, None
    )
    attempts, exact, renew = [], programme._model.getSolution, highs.renew

    def drifted():
        found = exact()
        found.col_value = np.array(found.col_value) + 1e-5 * (len(attempts) < needed)
        return found

    monkeypatch.setattr(programme._model, "getSolution", drifted)
    monkeypatch.setattr(highs, "renew", lambda *own: attempts.append(renew(*own)))
    if needed > highs.RENEWALS:
        with pytest.raises(SolverError, match="still broken"):
            programme.solve(problem)
    else:
        assert programme.solve(problem).x == pytest.approx([60, 40], abs=1e-9)
