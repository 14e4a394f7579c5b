"""A programme on a large grid: solved on the angles, with the usual answers and tie rules."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index, Mask, at_nodes
from tieline.errors import SolverError
from tieline.solver.fallback import unresolved_tie
from tieline.solver.highs import TIED_PRICE
from tieline.solver.limits import TIGHT_MW
from tieline.solver.period.angle_model import AngleModel, OnAngles, Vertex, on_angles
from tieline.solver.period.batch import BatchProgramme
from tieline.solver.period.programme import Infeasible, Problem, Solution, snap, worst_of_families
from tieline.solver.tie_breaking.face import NEGLIGIBLE, Face, TieUnresolved

_FROM_NODES = 1000  # on a smaller grid, dense rows are quicker


def linear_programme(cost: Floats, injects: sparse.sparray, balances: Floats) -> BatchProgramme:
    kind = AngleProgramme if injects.shape[0] >= _FROM_NODES else BatchProgramme
    return kind(cost, injects, balances)


class AngleProgramme(BatchProgramme):
    """It needs limits that are `OnAngles`, and balances that begin with those of the islands.

    Any other problem is solved with dense rows.
    """

    def __init__(self, cost: Floats, injects: sparse.sparray, balances: Floats) -> None:
        super().__init__(cost, injects, balances)
        self._on_angles: AngleModel | None = None
        self._tight = np.zeros(0, dtype=np.intp)  # in the last period

    def solve(self, problem: Problem) -> Solution:
        limits, model = problem.limits, self._on_angles
        if (grid := on_angles(limits)) is None or not self._balances_islands(problem, grid):
            return super().solve(problem)
        if model is None or model.shape is not limits.shape:
            injects, self._tight = sparse.csc_array(self.injects), self._tight[:0]
            model = self._on_angles = AngleModel(injects, self.balances, grid.network, limits.shape)
        vertex = model.optimum(self.cost, problem, grid)
        binding = vertex.shadow > TIED_PRICE
        priced, fallbacks = model.keys[binding], []
        try:
            x, near = self._settle(model, vertex, problem, grid)
        except TieUnresolved:
            x, near, fallbacks = vertex.x, vertex.near, [unresolved_tie(problem.period)]
        tight = self._tight = np.union1d(near, priced)
        shadow = np.zeros(len(tight))
        shadow[tight.searchsorted(priced)] = vertex.shadow[binding]
        injection = self.injects @ x + problem.fixed
        x = snap(x, problem.lower, problem.upper)
        return Solution(x, injection, vertex.balance_prices, tight, shadow, fallbacks)

    def _balances_islands(self, problem: Problem, grid: OnAngles) -> bool:
        """Whether the nodes' equations say what the first balances say, and there is an angle."""
        island = grid.network.island
        islands = at_nodes(island, count := island.max() + 1)
        return bool(
            count < len(island)
            and np.array_equal(
                sparse.csr_array(islands @ self.injects[: len(island)]).toarray(),
                self.balances[:count],
            )
            and np.abs(islands @ problem.fixed[: len(island)] + problem.required[:count]).max()
            < TIGHT_MW
        )

    def _settle(
        self, model: AngleModel, vertex: Vertex, problem: Problem, grid: OnAngles
    ) -> tuple[Floats, Index]:
        """The optimum that the tie rule picks, and the limits that are tight there.

        The simplex method applies the linear rules: at this size `Face` loses too many digits.
        """
        if problem.ties is None:
            return vertex.x, vertex.near
        rules, held = _Rules(), model.keys[:0]
        problem.ties(cast(Face, rules))
        left = rules.costs
        while True:
            priced = np.abs(vertex.reduced) > TIED_PRICE
            lower, upper = (np.where(priced, vertex.x, mw) for mw in (problem.lower, problem.upper))
            problem = replace(problem, lower=lower, upper=upper)
            held = np.union1d(held, model.keys[np.abs(vertex.shadow) > TIED_PRICE])
            if not (left := [cost for cost in left if cost[upper > lower].any()]):
                return self._on_face(model, vertex, problem, grid, held, rules)
            if found := self._unhindered(problem, held):
                return found
            try:
                vertex = model.optimum_among(left.pop(0), problem, grid, held)
            except (Infeasible, SolverError) as lost:
                raise TieUnresolved("the optima were lost to rounding") from lost

    def _unhindered(self, optima: Problem, held: Index) -> tuple[Floats, Index] | None:
        """What the rules pick within the bounds alone, if that is among the optima.

        So a schedule that needs no redispatch stays. At least volume its every row is degenerate,
        and rounding would leave the simplex method no point at all.
        """
        box = _Box(optima.lower, optima.upper)
        assert optima.ties is not None
        optima.ties(cast(Face, box))
        x = box.lower
        if (x < box.upper).any() or not np.isfinite(x).all():
            return None
        if np.abs(self.balances @ x - optima.required).max() > TIGHT_MW:
            return None
        keys, excess = optima.limits.near(self.injects @ x + optima.fixed)
        is_optimum = excess.max(initial=0.0) <= TIGHT_MW and np.isin(held, keys).all()
        return (x, keys) if is_optimum else None

    def _on_face(
        self,
        model: AngleModel,
        vertex: Vertex,
        optima: Problem,
        grid: OnAngles,
        held: Index,
        rules: "_Rules",
    ) -> tuple[Floats, Index]:
        """The face has the limits met so far, and gains any other that the rules' choice breaks."""
        limits, tied = optima.limits, np.flatnonzero(optima.upper - optima.lower > NEGLIGIBLE)
        x, start = vertex.x.copy(), model.injects @ vertex.x + optima.fixed
        angles = grid.network.angles(model.injects[:, tied])
        now = grid.network.angles(sparse.csc_array(start[:, None]))[:, 0]
        equalities = np.vstack([self.balances[:, tied], grid.on_angles(held) @ angles])
        bounds = vertex.x[tied], optima.lower[tied], optima.upper[tied]
        loose = np.setdiff1d(np.append(model.keys, self._tight), held)
        while True:
            rows = grid.on_angles(loose)
            face = Face(*bounds, equalities, rows @ angles, limits.bounds(loose) - rows @ now)
            rules.apply(face, tied)
            x[tied] = face.point
            injection = model.injects @ x + optima.fixed
            if np.abs(injection - start).max() <= 1e-9:
                return x, vertex.near
            keys, excess = limits.near(injection)
            if not (new := model.lacks(keys, excess) & ~np.isin(keys, loose)).any():
                if excess.max(initial=0.0) <= TIGHT_MW:
                    return x, keys
                raise TieUnresolved("a tie rule broke a limit by rounding")
            loose = np.append(loose, worst_of_families(keys[new], excess[new], limits))


class _Box:
    """A face with nothing but bounds, on which each column follows the rules by itself."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper

    def minimise(self, cost: Floats) -> None:
        self._fix(cost != 0, np.where(cost > 0, self.lower, self.upper))

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        self._fix(weights > 0, np.clip(target, self.lower, self.upper))

    def share_pro_rata(self, room: Floats) -> None:
        self.approach(np.ones(len(room)))

    def _fix(self, columns: Mask, at: Floats) -> None:
        self.lower, self.upper = (np.where(columns, at, mw) for mw in (self.lower, self.upper))


class _Rules:
    """Notes the tie rule of a dispatch or a nodal market, for the few columns that can move.

    `costs` are those that it minimises before it does anything else.
    """

    def __init__(self) -> None:
        self.costs: list[Floats] = []
        self._later: list[Callable[[Face, Index], None]] = []

    def minimise(self, cost: Floats) -> None:
        if self._later:
            self._later.append(lambda face, own: face.minimise(cost[own]))
        else:
            self.costs.append(cost)

    def approach(self, weights: Floats, target: Floats | float = 0.0) -> None:
        goal = np.broadcast_to(target, weights.shape)
        self._later.append(lambda face, own: face.approach(weights[own], goal[own]))

    def share_pro_rata(self, room: Floats) -> None:
        self._later.append(lambda face, own: face.share_pro_rata(room[own]))

    def apply(self, face: Face, own: Index) -> None:
        for rule in self._later:
            rule(face, own)
