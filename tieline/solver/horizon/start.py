"""Where the solver of a whole horizon starts: from limits that will bind, and from a basis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from tieline.arrays import Columns, Index
from tieline.solver.horizon.statement import Horizon
from tieline.solver.period.angle_model import AngleModel, on_angles
from tieline.solver.period.programme import Infeasible, Problem

ANGLES_FROM_NODES = 200  # on a smaller grid, dense rows are quicker


@dataclass(frozen=True, eq=False)
class Chosen(Columns):
    """Some limits of some periods."""

    period: Index
    key: Index


@dataclass(frozen=True, eq=False)
class Start:
    """`basis` has, for each period, the status of its columns and angles, and of its equations and
    its `limits`. It is empty if there is none."""

    limits: Chosen
    basis: list[tuple[Any, Any]] = field(default_factory=list)


class Starts:
    """A large grid's periods are first solved one by one. A small one starts from the limits that
    bound in the horizon before."""

    def __init__(self) -> None:
        self._last, self._shapes = Start(Chosen.empty()), list[object]()

    def keep(self, horizon: Horizon, start: Start) -> None:
        self._last, self._shapes = start, [own.shape for own in horizon.limits]

    def of(self, horizon: Horizon) -> Start:
        if len(horizon.island) >= ANGLES_FROM_NODES and (start := _period_by_period(horizon)):
            return start
        pairs = zip(self._shapes, horizon.limits, strict=False)
        alike = [t for t, (shape, own) in enumerate(pairs) if shape is own.shape]
        return Start(self._last.limits.take(np.isin(self._last.limits.period, alike)))


def _period_by_period(horizon: Horizon) -> Start | None:
    """Each period's optimum on the angles, with the columns of stores at rest."""
    model, limits, basis = None, [], []
    lower, upper = horizon.lower.copy(), horizon.upper.copy()
    rest = horizon.resting
    lower[:, rest] = upper[:, rest] = np.clip(0.0, lower[:, rest], upper[:, rest])
    cost, injects = np.broadcast_to(horizon.cost, lower.shape), sparse.csc_array(horizon.injects)
    for period, own in enumerate(horizon.limits):
        if (grid := on_angles(own)) is None:
            return None
        if model is None or model.shape is not own.shape:
            model = AngleModel(injects, horizon.balance_rows, grid.network, own.shape)
        given = lower[period], upper[period], horizon.required[period], horizon.fixed[period]
        try:
            keys, *status = model.rough_basis(cost[period], Problem(period, *given, own, _no), grid)
        except Infeasible:
            return None
        limits.append(Chosen(np.full(len(keys), period), keys))
        basis.append((status[0], status[1]))
    return Start(Chosen.join(limits), basis)


def _no(_: object) -> None:
    """No tie rule."""
