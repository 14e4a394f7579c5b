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
_ENDLESS = 1e30  # stands for an infinite width, which could not be multiplied by 0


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
    matrix: Floats,
    top: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    start: Vertices | None = None,
) -> tuple[Vertices, Mask]:
    """Solve each period's LP. Return the solutions, and a mask of those proved optimal.

    The last columns of `matrix` are the unit matrix, at no cost. `start` is the answer without
    some last rows and their columns.
    """
    (count, rows), variables = top.shape, matrix.shape[1]
    boxed = np.isfinite(np.where(cost < 0, upper, 0.0) - lower).min(axis=1)
    if not boxed.all():
        lower, upper = (np.where(boxed[:, None], bound, 0.0) for bound in (lower, upper))
    each, width = np.arange(count)[:, None], np.minimum(upper - lower, _ENDLESS)
    basic = np.arange(variables - rows, variables)[None].repeat(count, 0)
    is_high, reduced, inverse = cost < 0, cost, np.eye(rows)[None].repeat(count, 0)
    if start is not None:
        known, reduced = start.value.shape[1], cost.copy()
        basic[:, : start.basic.shape[1]], reduced[:, :known] = start.basic, start.reduced
        is_high[:, :known] = start.value > lower[:, :known]
        inverse[:] = np.linalg.inv(matrix.T[basic].transpose(0, 2, 1))
    way = np.where(is_high, -1.0, 1.0) * (width > 0)
    way[each, basic] = 0.0

    takes_part = np.asarray(way.any(axis=0))
    takes_part[basic] = True
    (own,) = takes_part.nonzero()
    narrow, width, reduced = (values.take(own, axis=1) for values in (matrix, width, reduced))
    left, places = top - lower @ matrix.T, own.searchsorted(basic)
    rest = whole = _Open(each[:, 0], left, width, way.take(own, axis=1), reduced, places, inverse)
    for _ in range(_PIVOTS):
        if not len((rest := _pivot(narrow, rest, whole)).number):
            break

    way[:, own], basic = whole.way, own[whole.basic]
    value = np.where(way < 0, upper, lower)
    value[each, basic] += _basic_values(narrow, whole)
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


def _basic_values(matrix: Floats, at: _Open) -> Floats:
    """Above their lower bounds."""
    left = at.left - (at.width * (at.way < 0)) @ matrix.T
    return (at.inverse @ left[..., None])[..., 0]


def _pivot(matrix: Floats, at: _Open, whole: _Open) -> _Open:
    """One step for each programme that is not done. The others are written into `whole`."""
    value = _basic_values(matrix, at)
    each = np.arange(len(value))
    beyond = np.maximum(-value, value - at.width[each[:, None], at.basic])
    beyond[beyond <= _TOLERANCE / 2] = 0.0
    row = (beyond * beyond / np.vecdot(at.inverse, at.inverse)).argmax(axis=1)
    beyond, sign = beyond[each, row], np.sign(value[each, row])
    if len(going := beyond.nonzero()[0]) < len(each):
        if at is not whole:
            whole.way[at.number], whole.basic[at.number] = at.way, at.basic
            whole.inverse[at.number] = at.inverse
        at, each = at.take(going), each[: len(going)]
        if not len(going):
            return at
        row, beyond, sign = row[going], beyond[going], sign[going]

    # As the row's price rises, one variable after another moves to its other bound. The one that
    # would overdo it enters the basis.
    leading = at.inverse[each, row]
    effect = (leading * sign[:, None]) @ matrix
    rate = effect * at.way
    rate *= rate > _SAFE
    order = _sorted_columns(rate / (-1e-20 - np.abs(at.reduced)))
    cells = order + (each * rate.shape[1])[:, None]
    passed = (rate * at.width).take(cells).cumsum(axis=1) < beyond[:, None] - _TOLERANCE / 4
    if np.count_nonzero(stuck := passed[:, -1]):
        return at.take(~stuck)

    at.way.ravel()[cells[passed]] *= -1
    entering, leaving = order[each, passed.argmin(axis=1)], at.basic[each, row]
    pivot = effect[each, entering]
    at.way[each, leaving] = -sign * (at.width[each, leaving] > 0)
    at.way[each, entering], at.basic[each, row] = 0.0, entering
    effect *= (at.reduced[each, entering] / pivot)[:, None]
    np.subtract(at.reduced, effect, out=at.reduced)
    leading *= (sign / pivot)[:, None]
    change = (at.inverse @ matrix.T[entering, :, None]) * leading[:, None]
    np.subtract(at.inverse, change, out=at.inverse)
    at.inverse[each, row] = leading
    return at


def _sorted_columns(keys: Floats) -> Index:
    """A quicker `argsort` of each row: a column's number replaces the last bits of its key."""
    bits, last = keys.view(np.int64), (1 << keys.shape[1].bit_length()) - 1
    bits &= ~last
    bits |= np.arange(keys.shape[1])
    keys.sort(axis=1)
    return bits & last
