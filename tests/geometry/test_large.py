"""Domains that are too large for presolve, against SciPy's solver on all their rows."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tieline.geometry.body import EmptyDomain
from tieline.geometry.outline import ROUGHLY, projection
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape

ZONES = 19


def made_up(seed):
    """Each line under several outages. Some feel two zones alone, so that optima are wide faces."""
    rng = np.random.default_rng(seed)
    own = rng.normal(0, 0.1, (60, ZONES)) * (rng.random((60, ZONES)) < 0.4)
    own[:5] = np.eye(ZONES)[:5]
    ptdf = own[:, None] + rng.choice([0, 0.1], (60, 6, 1)) * own[rng.integers(60, size=(60, 6))]
    ptdf = np.vstack([ptdf.reshape(-1, ZONES), -ptdf.reshape(-1, ZONES)])
    names = np.arange(len(ptdf)).astype(str)
    ram = rng.choice([100.0, 150, 250], len(ptdf))
    return Polytope(names[:ZONES], np.zeros(ZONES, np.intp), ptdf, ram, names)


def most(domain, direction):
    found = linprog(-direction, domain.ptdf, domain.ram, np.ones((1, ZONES)), [0], (None, None))
    return -found.fun


@pytest.mark.parametrize("seed", range(2))
def test_extremes_exchanges_and_the_projection(seed):
    shape, each = Shape(domain := made_up(seed)), np.eye(ZONES)
    assert shape.is_large
    assert shape.extremes[1] == approx([most(domain, own) for own in each], abs=1e-3)
    assert -shape.extremes[0] == approx([most(domain, -own) for own in each], abs=1e-3)
    found = shape.exchanges
    load = (domain.ptdf[:, found.from_zone] - domain.ptdf[:, found.to_zone]) / domain.ram[:, None]
    assert found.mw == approx(1 / load.max(axis=0))
    corners = projection(shape, 7, 8).starts
    for angle in np.linspace(0, 6, 7):
        way = np.array([np.cos(angle), np.sin(angle)])
        short = most(domain, way @ each[[7, 8]]) - (corners @ way).max()
        assert -1e-3 < short < ROUGHLY * np.ptp(corners, axis=0).min() + 1e-3


def test_an_open_side_and_an_empty_domain_are_still_found():
    domain = made_up(0)
    free = domain.ptdf.copy()
    free[:, -1] = free[:, -2]
    assert np.isinf(Shape(replace(domain, ptdf=free)).extremes[1]).tolist()[-3:] == [
        False,
        True,
        True,
    ]
    with pytest.raises(EmptyDomain):
        Shape(replace(domain, ram=domain.ram - 260))
