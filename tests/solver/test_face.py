import numpy as np
from pytest import approx

from tieline.solver.tie_breaking.face import Face


def splitting(point, upper, rows=(), slack=()):
    """All ways to split the point's sum within the bounds."""
    point, rows = np.array(point, float), np.array(rows, float).reshape(-1, len(point))
    bounds = np.zeros(len(point)), np.array(upper, float)
    return Face(point, *bounds, np.ones((1, len(point))), rows, np.array(slack, float))


def test_pro_rata_is_the_same_from_every_vertex():
    for vertex in ([60, 0, 0], [0, 60, 0], [0, 0, 60]):
        face = splitting(vertex, [100, 200, 300])
        face.share_pro_rata(np.array([100.0, 200, 300]))
        assert face.point == approx([10, 20, 30])
        assert face.is_point


def test_pro_rata_stops_at_a_row():
    face = splitting([60, 0, 0], [100, 200, 300], rows=[[0, 0, 1]], slack=[15])
    face.share_pro_rata(np.array([100.0, 200, 300]))
    assert face.point == approx([15, 30, 15])


def test_a_later_rule_never_undoes_an_earlier_one():
    face = splitting([0, 0, 250], [100, 200, 300])
    face.minimise(np.array([1.0, 1.0, 1.001]))
    face.share_pro_rata(np.array([100.0, 200, 300]))
    assert face.point == approx([250 / 3, 500 / 3, 0])


def test_a_fit_moves_what_it_does_not_see_as_far_as_needed():
    face = splitting([0, 10, 90], [100, 100, 100])
    face.fit(np.array([[1.0, 0, 0]]), np.array([95.0]))
    assert face.point[0] == approx(95, abs=1e-8)
    assert not face.is_point


def test_a_fit_to_a_target_far_beyond_a_row_is_not_kept_moving_by_rounding():
    for seen in np.random.default_rng(0).uniform(0.1, 1, (20, 1, 4)):
        free = np.full(4, np.inf)
        face = Face(np.zeros(4), -free, free, np.zeros((0, 4)), seen, np.array([50.0]))
        face.fit(seen, np.array([1e6]))
        face.approach(np.ones(4))
        assert face.point == approx(50 * seen[0] / np.sum(seen**2), abs=1e-8)
