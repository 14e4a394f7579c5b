"""The dual simplex method on many tiny programmes with one matrix, as arrays.

    minimise cost @ x  subject to  matrix @ x == top,  lower <= x <= upper

A call to HiGHS costs more than the few pivots that such a programme needs. This has none of a
solver's safeguards. So an answer counts only if it passes the conditions for an optimum, worked
out afresh from the inputs, and HiGHS gets every other period.
"""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import Columns, Floats, Index, Mask

_TOLERANCE = 1e-8  # HiGHS is given the same, for bounds and for prices
_SAFE = 1e-7  # a smaller entry is no pivot
_PIVOTS = 40


@dataclass(frozen=True, eq=False)
class Vertices(Columns):
    """A row for each programme."""

    value: Floats
    reduced: Floats  # costs
    basic: Index


@dataclass(frozen=True, eq=False)
class _Open(Columns):
    """The programmes that are still being solved."""

    number: Index
    left: Floats  # `top` less what the variables give at their lower bounds
    width: Floats
    way: Floats  # 1 if a variable may rise from its bound, -1 if it may fall, 0 if neither
    reduced: Floats
    basic: Index
    inverse: Floats


def optimal_vertices(
    matrix: Floats, top: Floats, cost: Floats, lower: Floats, upper: Floats
) -> tuple[Vertices, Mask]:
    """And which are proved optimal. The last columns of `matrix` are the unit matrix, at no
    cost."""
    (count, rows), variables = top.shape, matrix.shape[1]
    boxed = np.isfinite(np.where(cost < 0, upper, 0.0) - lower).min(axis=1)
    if not boxed.all():
        lower, upper = (np.where(boxed[:, None], bound, 0.0) for bound in (lower, upper))
    width = upper - lower
    way = np.where(cost < 0, -1.0, 1.0) * (width > 0)
    way[:, -rows:] = 0.0
    basic = np.arange(variables - rows, variables)[None].repeat(count, 0)
    inverse = np.eye(rows)[None].repeat(count, 0)
    whole = _Open(np.arange(count), top - lower @ matrix.T, width, way, cost.copy(), basic, inverse)

    rest = whole
    for _ in range(_PIVOTS):
        if not len(rest := _pivot(matrix, rest, whole)):
            break

    each, raised = np.arange(count)[:, None], np.where(way < 0, width, 0.0)
    raised[each, basic] = _basic_values(matrix, whole, raised)
    value = np.where(way < 0, upper, lower + raised)
    reduced = cost - (cost[each, basic][:, None] @ inverse)[:, 0] @ matrix
    error = np.abs(top - value @ matrix.T) - 1e-13 * np.abs(top)
    wrong = (
        (value < lower - _TOLERANCE)
        | (value > upper + _TOLERANCE)
        | ((reduced > _TOLERANCE) & (value > lower))
        | ((reduced < -_TOLERANCE) & (value < upper))
        | np.isnan(value + reduced)
    )
    proved = boxed & ~wrong.any(axis=1) & (error <= _TOLERANCE).all(axis=1)
    return Vertices(value, reduced, basic), proved


def _basic_values(matrix: Floats, at: _Open, raised: Floats) -> Floats:
    """Above their lower bounds, where the others are `raised` above theirs."""
    return (at.inverse @ (at.left - raised @ matrix.T)[..., None])[..., 0]


def _pivot(matrix: Floats, at: _Open, whole: _Open) -> _Open:
    """One step for each programme that is not done. The others are written into `whole`."""
    value = _basic_values(matrix, at, np.where(at.way < 0, at.width, 0.0))
    each = np.arange(len(value))
    beyond = np.maximum(-value, value - at.width[each[:, None], at.basic])
    steepness = beyond / np.sqrt(np.einsum("pij,pij->pi", at.inverse, at.inverse))
    row = np.where(beyond > _TOLERANCE / 2, steepness, 0.0).argmax(axis=1)
    beyond, sign = beyond[each, row], np.sign(value[each, row])
    if (done := beyond <= _TOLERANCE / 2).any():
        for name in ("way", "basic", "inverse"):
            getattr(whole, name)[at.number[done]] = getattr(at, name)[done]
        going = np.flatnonzero(~done)
        at, each = at.take(going), each[: len(going)]
        row, beyond, sign = row[going], beyond[going], sign[going]
        if not len(going):
            return at

    # As the row's price rises, one variable after another moves to its other bound. The one that
    # would overdo it enters the basis.
    leading = at.inverse[each, row]
    effect = leading @ matrix
    rate = effect * at.way * sign[:, None]
    helps = rate > _SAFE
    price = np.divide(np.abs(at.reduced), rate, out=np.full(rate.shape, np.inf), where=helps)
    order = price.argsort(axis=1)[:, : helps.sum(axis=1).max(initial=1)]
    cells = order + each[:, None] * rate.shape[1]
    relief = np.multiply(rate, at.width, out=np.zeros(rate.shape), where=helps).take(cells)
    passed = relief.cumsum(axis=1) < beyond[:, None] - _TOLERANCE / 4
    entering = order[each, passed.argmin(axis=1)]
    if (stuck := passed[:, -1]).any():
        return at.take(~stuck)

    at.way.ravel()[cells[passed]] *= -1
    leaving, pivot = at.basic[each, row], effect[each, entering]
    at.way[each, leaving] = -sign * (at.width[each, leaving] > 0)
    at.way[each, entering], at.basic[each, row] = 0.0, entering
    np.subtract(at.reduced, effect * (at.reduced[each, entering] / pivot)[:, None], out=at.reduced)
    leading /= pivot[:, None]
    np.subtract(
        at.inverse, (at.inverse @ matrix.T[entering, :, None]) * leading[:, None], out=at.inverse
    )
    at.inverse[each, row] = leading
    return at
