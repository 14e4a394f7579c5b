"""The grid in a whole horizon: its equations, and its limits, which are added once they are broken.

On a small grid a limit is a dense row on its period's columns. On a large one the angles are
columns too, each node has an equation, and a limit has four entries.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, group_rows
from tieline.solver.horizon import start
from tieline.solver.horizon.start import Chosen, Start
from tieline.solver.horizon.statement import Horizon
from tieline.solver.limits import TIGHT_MW, Limits, ZeroAllowed, together
from tieline.solver.period.angle_model import BROKEN_MW, ROWS_PER_ROUND, on_angles
from tieline.solver.period.programme import Solution

_DENSE_PER_ROUND = 30  # limits in each period


class GridRows:
    """Rows on the periods' columns, then `between` others, and then the angles.

    `added` are the limits in the model, in the order of their rows.
    """

    def __init__(self, horizon: Horizon, between: int) -> None:
        self._horizon, self.limits, self.fixed = horizon, list(horizon.limits), horizon.fixed
        is_large = len(horizon.island) >= start.ANGLES_FROM_NODES
        self._grids: list[Any] = [on_angles(own) if is_large else None for own in self.limits]
        self._laplacians = {
            id(own.shape): own.network.laplacian for own in self._unique_grids().values()
        }
        angles = [self._laplacians[id(own.shape)].shape[1] if own else 0 for own in self._grids]
        self.first_angle: Index = horizon.lower.size + between + np.cumsum([0, *angles])
        self.has_angles = any(angles)
        self._injects = horizon.injects if is_large else horizon.injects.toarray()
        self.added, self.is_tight = Chosen.empty(), np.zeros(0, dtype=bool)
        self._passed = np.full(self.fixed.shape, np.nan)  # injections known to break nothing
        self._group()

    @property
    def columns(self) -> int:
        return int(self.first_angle[-1])

    def equations(self) -> sparse.csr_array:
        """Period by period: each node's or else each island's, and then the further balances."""
        horizon, balances = self._horizon, sparse.coo_array(self._horizon.balance_rows)
        if not self.has_angles:
            (count, width), each = balances.shape, np.arange(horizon.periods)[:, None]
            cells = (each * count + balances.row).ravel(), (each * width + balances.col).ravel()
            shape = horizon.periods * count, self.columns
            return sparse.csr_array((np.tile(balances.data, horizon.periods), cells), shape)
        further, parts = sparse.csr_array(balances)[horizon.island.max() + 1 :], []
        for period, grid in enumerate(self._grids):
            if grid is None:
                parts.append(self._placed(balances, period * horizon.width))
                continue
            laplacian = self._laplacians[id(grid.shape)]
            nodes = sparse.eye_array(laplacian.shape[0], self.fixed.shape[1]) @ horizon.injects
            flows = self._placed(laplacian, self.first_angle[period])
            parts.append(self._placed(nodes, period * horizon.width) - flows)
            parts.append(self._placed(further, period * horizon.width))
        return sparse.vstack(parts, format="csr")

    def right_sides(self, required: MW) -> MW:
        """Of the `equations`, for the injections that are now `fixed`."""
        if not self.has_angles:
            return required.ravel()
        parts, islands = [], self._horizon.island.max() + 1
        for grid, fixed, own in zip(self._grids, self.fixed, required, strict=True):
            if grid is not None:
                nodes = self._laplacians[id(grid.shape)].shape[0]
                own = np.append(np.pad(-fixed, (0, nodes - len(fixed))), own[islands:])
            parts.append(own)
        return np.concatenate(parts)

    def balance_prices(self, duals: Floats) -> Iterator[Floats]:
        """Each period's, from the duals of the `equations`. An island's is its buses' mean."""
        island, count, first = self._horizon.island, self._horizon.required.shape[1], 0
        size = np.bincount(island[island >= 0])
        for grid in self._grids:
            nodes = self._laplacians[id(grid.shape)].shape[0] if grid else len(size)
            own = duals[first : (first := first + nodes + count - len(size))]
            mean = np.bincount(island, own[: len(island)]) / size if grid else own[:nodes]
            yield np.append(mean, own[nodes:])

    def injections(self, x: Floats) -> MW:
        own = x[: self._horizon.lower.size].reshape(self._horizon.lower.shape)
        return (self._injects @ own.T).T + self.fixed

    def near(self, injection: MW, among: Mask, quick: bool = False) -> tuple[Chosen, MW]:
        """The tight and broken limits of some periods. A `quick` search may miss any."""
        found, excess = [Chosen.empty()], [np.zeros(0)]
        for periods, alike in self._groups:
            periods = periods[among[periods]]
            if alike is not None and len(periods):
                at, keys, mw = alike.near(periods, injection[periods])
                found.append(Chosen(periods[at], keys))
                excess.append(mw)
                continue
            for period in periods.tolist():
                limits: Any = self.limits[period]
                search = limits.suspects if quick and limits is self._grids[period] else limits.near
                keys, mw = search(injection[period])
                found.append(Chosen(np.full(len(keys), period), keys))
                excess.append(mw)
        return Chosen.join(found), np.concatenate(excess)

    def broken(self, x: Floats, quick: bool = False) -> tuple[Chosen, float]:
        """In each period the worst broken limit of each family that the model lacks, and the
        largest excess of any."""
        injection = self.injections(x)
        changed = ~(np.abs(injection - self._passed).max(axis=1) < 1e-10)
        found, excess = self.near(injection, changed, quick and self.has_angles)
        worst = float(excess.max(initial=0.0))
        if not (quick and self.has_angles):
            self._passed[changed] = injection[changed]
            self._passed[found.period[excess > TIGHT_MW]] = np.nan
        new = excess > (BROKEN_MW if self.has_angles else TIGHT_MW)
        if new.any():
            new &= ~np.isin(self._numbers(found), self._numbers(self.added))
        if not new.any():
            return Chosen.empty(), worst
        found = found.take(np.flatnonzero(new)[np.argsort(-excess[new], kind="stable")])
        family = np.zeros(len(found), dtype=np.intp)
        for own, limits in self._by_shape(found):
            family[own] = limits.families(found.key[own])
        found = found.take(np.sort(group_rows(found.period, family)[0]))
        found = found.take(np.argsort(found.period, kind="stable"))
        rank = np.arange(len(found)) - found.period.searchsorted(found.period)
        return found.take(rank < (ROWS_PER_ROUND if self.has_angles else _DENSE_PER_ROUND)), worst

    def rows(self, chosen: Chosen, dense: bool = False) -> tuple[sparse.csr_array, MW]:
        """The rows of some limits, and their upper bounds. `dense` ones use no angles."""
        width, top = self._horizon.width, self.bounds(chosen)
        cells = [(np.zeros(0), np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp))]
        for own, limits in self._by_shape(chosen):
            period, keys = chosen.period[own], chosen.key[own]
            if (grid := self._grids[period[0]]) and not dense:
                part = sparse.coo_array(grid.on_angles(keys))
                row, column, values = (
                    part.row,
                    self.first_angle[period[part.row]] + part.col,
                    part.data,
                )
            else:
                distinct, place = np.unique(keys, return_inverse=True)
                factors = limits.factors(distinct)
                top[own] -= np.vecdot(factors[place], self.fixed[period])
                effect = (factors @ self._injects)[place]
                row, column = np.nonzero(np.abs(effect) > 1e-12)
                values, column = effect[row, column], period[row] * width + column
            cells.append((values, own[row], column))
        values, row, column = map(np.concatenate, zip(*cells, strict=True))
        return sparse.csr_array((values, (row, column)), (len(chosen), self.columns)), top

    def bounds(self, chosen: Chosen) -> MW:
        bounds = np.zeros(len(chosen))
        for periods, alike in self._groups:
            own = np.flatnonzero(np.isin(chosen.period, periods))
            if alike is not None and len(own):
                keys, place = np.unique(chosen.key[own], return_inverse=True)
                row = periods.searchsorted(chosen.period[own])
                bounds[own] = alike.bounds(periods, keys)[row, place]
                continue
            for period in np.unique(chosen.period[own]).tolist():
                at = chosen.period == period
                bounds[at] = self.limits[period].bounds(chosen.key[at])
        return bounds

    def allow_zero(self, period: int) -> None:
        """Raise a period's negative bounds to zero."""
        self.limits[period] = ZeroAllowed(self.limits[period])
        self._group()

    def worth_keeping(self) -> Start:
        return Start(self.added.take(self.is_tight))

    def moved(self, priced: list[Solution], x: MW) -> list[Solution]:
        """Solutions with their prices as they are, at an equally good point `x`."""
        injection = self.injections(x.ravel())
        near, _ = self.near(injection, np.ones(len(x), dtype=bool))
        solutions = []
        for period, own in enumerate(priced):
            tight = np.union1d(near.key[near.period == period], own.tight)
            shadow = np.zeros(len(tight))
            shadow[tight.searchsorted(own.tight)] = own.shadow_prices
            point = {"x": x[period], "injection": injection[period]}
            solutions.append(replace(own, **point, tight=tight, shadow_prices=shadow))
        return solutions

    def _unique_grids(self) -> dict[int, Any]:
        return {id(own.shape): own for own in self._grids if own is not None}

    def _group(self) -> None:
        """Periods of one shape, which may be screened together."""
        alike: dict[tuple[int, type], list[int]] = {}
        for period, own in enumerate(self.limits):
            alike.setdefault((id(own.shape), type(own)), []).append(period)
        self._groups = [(np.array(own), together(self.limits, own)) for own in alike.values()]

    def _by_shape(self, chosen: Chosen) -> Iterator[tuple[Index, Limits]]:
        for periods, _ in self._groups:
            if len(own := np.flatnonzero(np.isin(chosen.period, periods))):
                yield own, self.limits[periods[0]]

    def _numbers(self, chosen: Chosen) -> Index:
        return chosen.key * len(self.limits) + chosen.period

    def _placed(self, block: sparse.sparray, first: int) -> sparse.csr_array:
        """With its first column at `first`."""
        own = sparse.csr_array(block)
        parts = own.data, own.indices.astype(np.intp) + first, own.indptr
        return sparse.csr_array(parts, (own.shape[0], self.columns))
