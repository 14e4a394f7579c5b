"""A domain in the plane of two zones' positions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Floats
from tieline.errors import InputError
from tieline.geometry.body import EmptyDomain
from tieline.geometry.hull import Hull, furthest_by_right
from tieline.geometry.large import support_for
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape
from tieline.geometry.support import TOUCH_MW, NoPoint

ROUGHLY = 0.005  # how far the projection of a large domain may fall short, as a share of its width


@dataclass(frozen=True, eq=False)
class Outline:
    """Edges in anticlockwise order. The two ends of a line, and a point, are edges of no length."""

    axes: tuple[int, int]  # zones
    balance: int | None  # the zone that balances a slice; None in a projection
    starts: MW  # (edges, 2)
    ends: MW
    names: list[list[str]]  # the rows that together make each edge, the weightiest first


def projection(shape: Shape, x: int, y: int) -> Outline:
    """All positions that two zones can have together, whatever the others do."""
    _require_distinct(shape.domain, x, y)
    shape.require_bounded()
    return Outline((x, y), None, *_edges(shape, x, y))


def section(shape: Shape, x: int, y: int, balance: int) -> Outline:
    """The slice in which `balance` makes up for both zones.

    The others stay at the clearing point, or at zero without one. An axis that is the hub of a
    link is balanced by the link's other hub.
    """
    _require_distinct(shape.domain, x, y, balance)
    shape.require_bounded()
    return section_of_rows(shape.lean, x, y, balance)


def section_of_rows(domain: Polytope, x: int, y: int, balance: int) -> Outline:
    """The same for rows that are known to bound the slice, without presolving them."""
    moves = np.array([slice_move(domain, zone, balance) for zone in (x, y)])
    if moves[0, y] or moves[1, x]:
        raise InputError(f"{domain.zones[x]} and {domain.zones[y]} are the hubs of one link.")
    through = np.zeros(len(domain.zones)) if domain.point is None else domain.point
    ram = domain.ram - domain.ptdf @ (through - through[[x, y]] @ moves)
    ptdf = np.column_stack([domain.ptdf @ moves.T, np.zeros(len(ram))])
    plane = Polytope(domain.zones[[x, y, balance]], np.zeros(3, np.intp), ptdf, ram, domain.names)
    try:
        return Outline((x, y), balance, *_edges(Shape(plane), 0, 1))
    except EmptyDomain as error:
        rows = ", ".join(f'"{name}"' for name in plane.names[error.rows])
        raise InputError(
            f"the slice misses the domain, because of {rows}. Use the projection."
        ) from None


def with_rights(shape: Shape, outline: Outline) -> MW:
    """The corners of the same projection or slice, of the domain with its long-term rights."""
    domain, axes = shape.domain, list(outline.axes)
    rights = domain.rights
    assert rights is not None
    if outline.balance is None:
        view = np.eye(len(domain.zones))[axes]

        def furthest(direction: Floats) -> MW:
            points = np.vstack([outline.starts, furthest_by_right(rights, direction @ view)[axes]])
            return points[(points @ direction).argmax()]

        return _true_corners(ring_around(furthest))
    moves = np.array([slice_move(domain, zone, outline.balance) for zone in axes])
    through = np.zeros(len(domain.zones)) if domain.point is None else domain.point
    hull = Hull(shape.body, rights, through - through[axes] @ moves, moves)
    try:
        return _true_corners(ring_around(hull.steps, ROUGHLY * shape.is_large))
    except NoPoint:
        raise InputError(
            "the slice misses the domain and its rights. Use the projection."
        ) from None


def _require_distinct(domain: Polytope, *zones: int) -> None:
    if len(set(zones)) < len(zones):
        raise InputError(f"expected different zones, found {', '.join(domain.zones[[*zones]])}.")


def slice_move(domain: Polytope, zone: int, balance: int) -> Floats:
    """The change in all positions for one more MW in `zone`."""
    other = next((int(sum(link) - zone) for link in domain.links if zone in link), balance)
    move = np.zeros(len(domain.zones))
    move[[zone, other]] = 1, -1
    if (domain.balances() @ move).any():
        raise InputError(
            f"{domain.zones[other]} cannot balance {domain.zones[zone]} in a slice: it must be "
            "in the same region, and not the hub of a link."
        )
    return move


def _edges(shape: Shape, x: int, y: int) -> tuple[MW, MW, list[list[str]]]:
    body, names = shape.body, shape.domain.names
    origin, view = body.origin[[x, y]], body.basis[[x, y]]
    if not body.dimension:
        return origin[None], origin[None], [names[body.flat].tolist()]
    body = body.take(np.argsort(names[body.rows], kind="stable"))
    support = support_for(body.normals, body.offsets)

    def furthest(direction: Floats) -> MW:
        return origin + view @ support.furthest(direction @ view)

    def limits(direction: Floats) -> list[str]:
        furthest(direction)
        return names[body.rows[support.binding()]].tolist()

    starts = _true_corners(ring_around(furthest, ROUGHLY * shape.is_large))
    if len(starts) == 1:
        return starts, starts, [names[body.flat].tolist()]
    if len(starts) == 2:
        along = (starts[0] - starts[1]) / np.linalg.norm(starts[0] - starts[1])
        return starts, starts, [limits(along), limits(-along)]
    ends = np.roll(starts, -1, axis=0)
    return starts, ends, [limits(_outward(*edge)) for edge in zip(starts, ends, strict=True)]


def ring_around(furthest: Callable[[Floats], MW], roughly: float = 0.0) -> list[MW]:
    """Points around a convex area, from its furthest in each direction.

    They hold each corner that stands out by more than the share `roughly` of its width.
    """
    ring = [furthest(np.array(way)) for way in ((1.0, 0), (0, 1.0), (-1.0, 0), (0, -1.0))]
    at, least = 0, max(TOUCH_MW, roughly * np.ptp(ring, axis=0).min())
    while at < len(ring):  # push each edge outwards until it stays
        start, end = ring[at], ring[(at + 1) % len(ring)]
        if np.linalg.norm(end - start) > TOUCH_MW:
            outward = _outward(start, end)
            if outward @ ((point := furthest(outward)) - start) > least:
                ring.insert(at + 1, point)
                continue
        at += 1
    return ring


def _outward(start: MW, end: MW) -> Floats:
    run, rise = (end - start) / np.linalg.norm(end - start)
    return np.array([rise, -run])


def _true_corners(ring: list[MW]) -> MW:
    """Without the points that lie between their neighbours, and from the rightmost on."""
    for at in reversed(range(len(ring))):
        if len(ring) > 1:
            start, chord = ring[at - 1], ring[(at + 1) % len(ring)] - ring[at - 1]
            square = max(float(chord @ chord), TOUCH_MW**2)
            part = np.clip((ring[at] - start) @ chord / square, 0, 1)
            if np.linalg.norm(start + part * chord - ring[at]) <= TOUCH_MW:
                del ring[at]
    corners = np.array(ring)
    first = np.lexsort((corners[:, 1].round(6), -corners[:, 0].round(6)))[0]
    return np.roll(corners, -first, axis=0)
