"""A domain in coordinates in which it has an interior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from tieline.arrays import MW, Floats, Index, Mask, Text
from tieline.errors import InputError
from tieline.geometry.large import is_large, support_for
from tieline.geometry.polytope import Polytope
from tieline.geometry.support import FAR_MW, TOUCH_MW, Support

NO_FACTOR = 1e-9  # MW per MW; less is rounding


class EmptyDomain(InputError):
    """No positions meet all of `rows`."""

    def __init__(self, names: Text, rows: Index) -> None:
        self.rows = np.sort(rows)
        quoted = ", ".join(f'"{name}"' for name in names[self.rows])
        which = "the row" if len(rows) == 1 else "all of the rows"
        super().__init__(f"the domain is empty: no net positions meet {which} {quoted}.")


@dataclass(frozen=True, eq=False)
class Body:
    """The positions `origin + basis @ y` with `normals @ y <= offsets`.

    `basis` is orthonormal and the normals have length 1, so distances are MW.
    """

    origin: MW
    basis: Floats  # (zones, dimension)
    normals: Floats  # (rows, dimension)
    offsets: MW
    rows: Index  # each row's position in the polytope
    flat: Index  # the polytope's rows that together hold as equalities
    centre: MW  # a `y` strictly inside

    @property
    def dimension(self) -> int:
        return self.basis.shape[1]

    def take(self, rows: Index | Mask) -> "Body":
        return replace(
            self, normals=self.normals[rows], offsets=self.offsets[rows], rows=self.rows[rows]
        )

    def positions(self, points: MW) -> MW:
        return self.origin + points @ self.basis.T


def body_of(domain: Polytope) -> Body:
    """Raises `EmptyDomain`. A row with an infinite margin limits nothing."""
    wrong = ~np.isfinite(domain.ptdf).all(axis=1) | ~(domain.ram > -np.inf)
    if wrong.any():
        raise InputError(f'the row "{domain.names[wrong.argmax()]}" holds what is not a number.')
    zones, rows = len(domain.zones), np.arange(len(domain.ram))
    zero = np.zeros(zones)
    body = Body(zero, np.eye(zones), domain.ptdf, domain.ram, rows, rows[:0], zero)
    body = _within(body, zero, null_space(domain.balances()), domain.names)
    while body.dimension:
        centre, radius, tight = _largest_ball(body)
        if radius > TOUCH_MW / 10:
            return replace(body, centre=centre)
        if radius < -TOUCH_MW / 10:
            raise EmptyDomain(domain.names, np.append(body.flat, body.rows[tight]))
        # These normals cancel, and span one dimension fewer than their number.
        along = np.linalg.svd(body.normals[tight])[2][max(len(tight) - 1, 1) :].T
        body = replace(body, flat=np.append(body.flat, body.rows[tight]))
        others = np.delete(np.arange(len(body.rows)), tight)
        body = _within(body.take(others), centre - along @ (centre @ along), along, domain.names)
    return body


def _within(body: Body, point: MW, along: Floats, names: Text) -> Body:
    """The part of `body` that is reached from `point` by the directions `along`."""
    normals, offsets = body.normals @ along, body.offsets - body.normals @ point
    length = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    level = length <= NO_FACTOR
    if (broken := level & (offsets < -TOUCH_MW)).any():
        raise EmptyDomain(names, np.append(body.flat, body.rows[broken][0]))
    kept = ~level & (offsets < 10 * FAR_MW * length)
    return Body(
        body.positions(point),
        body.basis @ along,
        normals[kept] / length[kept, None],
        offsets[kept] / length[kept],
        body.rows[kept],
        body.flat,
        np.zeros(along.shape[1]),
    )


def _largest_ball(body: Body) -> tuple[MW, float, Index]:
    """Its centre and radius, and the rows that stop it. An empty body has a negative radius."""
    # The last coordinate is the radius, on a scale that lets it meet any row.
    scale = max(1.0, -10 * body.offsets.min(initial=0) / FAR_MW)
    grown = np.column_stack([body.normals, np.full(len(body.offsets), scale)])
    support, upwards = support_for(grown, body.offsets), np.append(np.zeros(body.dimension), scale)
    best = support.furthest(upwards)
    if is_large(grown) and best[-1] * scale < 1:  # only the solver tells flat from empty
        support = Support(grown, body.offsets)
        best = support.furthest(upwards)
    return best[:-1], float(best[-1] * scale), support.binding()
