"""A face too large for a dense decomposition."""

import numpy as np
from pytest import approx
from scipy import sparse

from tieline.solver.linear import Builder
from tieline.solver.tie_breaking.sparse_face import SparseFace


def test_thousands_of_prices_follow_from_a_few_shadow_prices():
    random, buses = np.random.default_rng(0), 20_000
    factors, target = random.uniform(-1, 1, (buses, 5)), random.normal(size=buses)
    lp = Builder()
    shadow, price = (lp.columns(np.full(n, -np.inf), np.inf) for n in (5, buses))
    rows = lp.rows(np.zeros(buses), 0.0)
    lp.put(rows, price)
    lp.put_matrix(rows, shadow, sparse.csr_array(-factors))
    lp.put(lp.rows(np.zeros(1), 0.0), shadow[:2])
    face = SparseFace(lp.build(), np.zeros(5 + buses))
    face.approach(np.append(np.zeros(5), np.ones(buses)), np.append(np.zeros(5), target))
    point, failed = face.settle()
    free = np.column_stack([factors[:, 0] - factors[:, 1], factors[:, 2:]])
    assert point[price] == approx(free @ np.linalg.lstsq(free, target)[0], abs=1e-7)
    assert not len(failed)
