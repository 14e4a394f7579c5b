import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tieline.results.drawing.layout import layout


def test_a_triangle_is_equilateral():
    assert pdist(layout(3, [0, 1, 0], [1, 2, 2])) == pytest.approx([1, 1, 1], abs=1e-3)


def test_a_chain_is_a_level_line_in_even_steps():
    expected = np.column_stack([np.linspace(0, 1, 5), np.zeros(5)])
    assert layout(5, range(4), range(1, 5)) == pytest.approx(expected, abs=0.02)


def test_a_large_lattice_unfolds_and_comes_out_the_same_each_time():
    number = np.arange(60 * 40).reshape(60, 40)
    start = np.append(number[:-1], number[:, :-1])
    end = np.append(number[1:], number[:, 1:])
    points = layout(number.size, start, end)
    true = np.column_stack(np.divmod(number.ravel(), 40))
    assert np.corrcoef(pdist(points[::7]), pdist(true[::7]))[0, 1] > 0.98
    assert (points == layout(number.size, start, end)).all()


def test_coordinates_keep_their_shape_and_a_degree_east_is_half_as_long_at_60_north():
    given = 3, [0], [1], [10, 14, 10], [59.5, 59.5, 61]
    assert layout(*given).tolist() == [[0, 0], [1, 0], [0, 0.375]]
    assert layout(*given, geographic=True) == pytest.approx(np.array([[0, 0], [1, 0], [0, 0.75]]))


def test_a_bus_without_coordinates_lies_between_its_neighbours():
    points = layout(3, [0, 1], [1, 2], [0, np.nan, 0], [0, np.nan, 8])
    assert points == pytest.approx(np.array([[0, 0], [0, 0.5], [0, 1]]), abs=0.02)


@pytest.mark.parametrize(
    ("buses", "start", "end"),
    [
        (2, [], []),
        (2, [0, 0, 1], [1, 1, 1]),
        (6, [0, 2], [1, 3]),
        (9, [0] * 8, range(1, 9)),
        (500, range(300), range(1, 301)),
    ],
)
def test_islands_leaves_and_equal_coordinates_leave_no_two_buses_in_one_place(buses, start, end):
    points = layout(buses, start, end, np.zeros(buses), np.zeros(buses))
    assert pdist(points).min() > 1e-3 / buses
    assert (points.min(), points.max()) == (0, 1)


def test_one_bus_has_a_place():
    assert layout(1, [], []).tolist() == [[0, 0]]
