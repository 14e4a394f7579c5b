"""Level by level against a dense solve."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline.solver import substitution


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [1, 60])
def test_many_sides_are_solved_also_where_rows_and_columns_are_swapped(seed, size, monkeypatch):
    monkeypatch.setattr(substitution, "_LARGE", 0)
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.05)
    matrix += 2 * rng.permutation(np.eye(size))
    right = rng.normal(size=(size, 40))
    solved = substitution.Substitution(splu(sparse.csc_array(matrix))).solve(right)
    assert solved == approx(np.linalg.solve(matrix, right), abs=1e-8)
