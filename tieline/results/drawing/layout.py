"""Where to draw each bus of a grid.

Without coordinates, distances on the page follow the number of lines between buses: Brandes and
Pich's pivot scaling gives a start, and stress majorisation refines it. Points are complex numbers.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import spsolve

from tieline.arrays import Floats, Index

Points = NDArray[np.complex128]

_TERMS = 120_000  # pairs of a bus and a pivot: a small grid has every bus as a pivot
_FEWEST_PIVOTS = 20
_MOST_ROUNDS, _FEWEST_ROUNDS = 150, 40
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def layout(
    buses: int,
    from_bus: ArrayLike,
    to_bus: ArrayLike,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    geographic: bool = False,
) -> Floats:
    """(buses, 2): x rightwards and y upwards, from 0, on one scale, with the longer side 1.

    Lines end at bus numbers. A bus whose `x` or `y` is NaN is placed among its neighbours.
    `geographic` says that they are longitude and latitude. One input always gives one answer.
    """
    given = np.full(buses, np.nan, dtype=complex)
    if x is not None and y is not None:
        given.real, given.imag = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    known = np.isfinite(given)
    if geographic and known.any():
        given.real *= np.cos(np.radians(given.imag[known].mean()))
    if buses < 2:
        return np.zeros((buses, 2))
    is_placed = len(np.unique(given[known])) > 1
    if is_placed and known.all():
        points = given
    else:
        joined = _neighbours(buses, np.asarray(from_bus, np.intp), np.asarray(to_bus, np.intp))
        points = _by_lines(joined)
        points = _pinned(points, given, joined) if is_placed else _level(points)
    plane = np.column_stack([points.real, points.imag])
    plane -= plane.min(axis=0)
    return plane / plane.max()


def _neighbours(buses: int, start: Index, end: Index) -> sparse.csr_array:
    apart = start != end
    lines = sparse.csr_array((np.ones(apart.sum()), (start[apart], end[apart])), (buses, buses))
    return ((lines + lines.T) > 0).astype(float)


def _by_lines(joined: sparse.csr_array) -> Points:
    """Each bus keeps its distance to the buses within two lines, and to the pivots."""
    buses = joined.shape[0]
    pivots, hops = _pivots(joined, min(buses, max(_TERMS // buses, _FEWEST_PIVOTS)))
    stands_for = np.bincount(hops.argmin(axis=1), minlength=len(pivots))
    far = np.where(hops > 2, np.minimum(stands_for, hops**2 / 2) / hops.clip(1) ** 2, 0.0)
    near = sparse.coo_array(joined + ((joined + joined @ joined) > 0))
    own, other = (ends[near.row != near.col] for ends in (near.row, near.col))
    length = 3.0 - near.data[near.row != near.col]
    total = far.sum(axis=1) + np.bincount(own, length**-2, buses)
    gather = sparse.csr_array((length**-2, (own, np.arange(len(own)))), (buses, len(own)))

    # The small spiral parts buses that are equally far from every pivot.
    points = _scaled(hops, pivots) + 0.01 * np.exp(1j * _GOLDEN_ANGLE * np.arange(buses))
    # Single precision is plenty for a picture, and twice as quick.
    points = points.astype(np.complex64)
    far, to_pivot, to_near = (own.astype(np.float32) for own in (far, hops, length))
    for _ in range(max(min(_MOST_ROUNDS, 15 * _TERMS // hops.size), _FEWEST_ROUNDS)):
        push = (far * _missing(points[:, None] - points[pivots], to_pivot)).sum(axis=1)
        push += gather @ _missing(points[own] - points[other], to_near)
        points += 0.8 * push / total
    return _parted(points.astype(complex))


def _parted(points: Points) -> Points:
    """Buses that share a place, as small islands do, are set in a spiral around it."""
    _, place, crowd = np.unique(points.round(1), return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(place, kind="stable")) - (crowd.cumsum() - crowd)[place]
    return points + 0.4 * np.sqrt(rank) * np.exp(1j * _GOLDEN_ANGLE * rank)


def _missing(step: Points, length: NDArray[np.float32]) -> Points:
    """What would bring each step to its length."""
    return step * (length / np.maximum(np.abs(step), 1e-9) - 1)


def _pivots(joined: sparse.csr_array, count: int) -> tuple[Index, Floats]:
    """Buses that lie far apart, and (buses, pivots) the lines between. Islands are near."""
    if count == joined.shape[0]:
        pivots, hops = np.arange(count), shortest_path(joined, "D", unweighted=True)
    else:
        pivots, hops = np.zeros(count, np.intp), np.zeros((joined.shape[0], count))
        nearest = np.full(len(hops), np.inf)
        size = np.bincount(island := sparse.csgraph.connected_components(joined)[1])[island]
        for number in range(count):
            # Small islands would otherwise use up the pivots.
            pivots[number] = np.minimum(nearest, size - 1).argmax()
            hops[:, number] = shortest_path(joined, "D", unweighted=True, indices=pivots[number])
            nearest = np.minimum(nearest, hops[:, number])
    apart = np.isinf(hops)
    hops[apart] = max(0.7 * hops[~apart].max(), 3.0)
    return pivots, hops


def _scaled(hops: Floats, pivots: Index) -> Points:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    points = centred @ axes @ np.array([1, 1j])
    return points * hops.mean() / max(np.abs(points[:, None] - points[pivots]).mean(), 1e-9)


def _level(points: Points) -> Points:
    """Turned to lie along x, with the first bus towards the upper left."""
    points = points - points.mean()
    stretch = np.sum(points**2)
    is_round = abs(stretch) < 0.02 * np.sum(np.abs(points) ** 2)
    points = points * np.exp(-1j * np.angle(points[1] - points[0] if is_round else stretch**0.5))
    points = -points.conj() if points[0].real > 1e-6 else points
    return points.conj() if points[0].imag < -1e-6 else points


def _pinned(points: Points, given: Points, joined: sparse.csr_array) -> Points:
    """`points`, fitted to the given places as a whole, and then bent to meet each of them."""
    known = np.isfinite(given)
    target = given[known] - given[known].mean()

    def fitted(own: Points) -> Points:
        own = own - own[known].mean()
        turn = np.exp(1j * np.angle(np.vdot(own[known], target)))
        return own * turn * target.std() / max(own[known].std(), 1e-9) + given[known].mean()

    points = min(
        fitted(points), fitted(points.conj()), key=lambda own: np.abs(own - given)[known].sum()
    )
    springs = (sparse.diags_array(joined.sum(axis=1) + 1e-6) - joined).tocsr()[~known]
    pull = -springs[:, known] @ (given - points)[known]
    points[~known] += spsolve(springs[:, ~known].astype(complex).tocsc(), pull)
    return np.where(known, given, points)
