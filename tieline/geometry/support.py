"""How far a set of rows reaches in a direction."""

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.errors import SolverError
from tieline.solver import highs

TOUCH_MW = 1e-6  # a point this near to a row's plane is on it
FAR_MW = 1e8  # a limit beyond this counts as none
_FEW_ROWS = 64  # so few are given to the solver at once
_WEIGHTLESS = 1e-6
_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "dual_feasibility_tolerance": 1e-10}


class NoPoint(SolverError):
    """The rows of a `Support` leave no point."""


class Support:
    """Maximises over `normals @ y <= offsets`, within `FAR_MW` of zero in each coordinate.

    The solver holds only the rows in `held`, which grows by those that an optimum breaks.
    """

    def __init__(self, normals: Floats, offsets: MW) -> None:
        self.normals, self.offsets = normals, offsets
        self.held: Index = np.zeros(0, dtype=np.intp)
        self._columns = np.arange(normals.shape[1], dtype=np.int32)
        far = np.full(normals.shape[1], FAR_MW)
        self._model = highs.new_model(0 * far, -far, far, **_OPTIONS)
        if 0 < len(offsets) <= _FEW_ROWS:
            self.hold(np.arange(len(offsets)))

    def hold(self, rows: Index) -> None:
        highs.add_rows(
            self._model, self.normals[rows], np.full(len(rows), -np.inf), self.offsets[rows]
        )
        self.held = np.append(self.held, rows)

    def move(self, row: int, offset: float) -> None:
        """Give a row another offset."""
        if row not in self.held:
            self.hold(np.array([row]))
        self._model.changeRowBounds(int(np.argmax(self.held == row)), -np.inf, offset)

    def furthest(self, direction: Floats) -> MW:
        most = 2 * (size := self.normals.shape[1])
        self._model.changeColsCost(len(direction), self._columns, -direction)
        while True:
            if not highs.solve(self._model):
                raise NoPoint("HiGHS found no point in a domain that has one")
            point = np.array(self._model.getSolution().col_value)
            excess = self.normals @ point[:size] - self.offsets
            excess[self.held] = 0
            broken = np.flatnonzero(excess > TOUCH_MW / 10)
            if not len(broken):
                return point
            if len(broken) > most:
                broken = broken[np.argpartition(excess[broken], -most)[-most:]]
            self.hold(broken)

    def is_open(self) -> bool:
        """Whether only `FAR_MW` stopped the last optimum."""
        solution = self._model.getSolution()
        far = np.abs(solution.col_value) > FAR_MW / 2
        return bool((far & (np.abs(solution.col_dual) > 1e-9)).any())

    def binding(self) -> Index:
        """The rows that together stop the last optimum, the weightiest first."""
        return self.held[weightiest(np.array(self._model.getSolution().row_dual))]


def weightiest(duals: Floats) -> Index:
    """The places of the duals that are not zero, the largest first."""
    weight = np.abs(duals)
    order = np.argsort(-weight.round(9), kind="stable")
    return order[weight[order] > _WEIGHTLESS]
