"""The statement of a linear programme over a horizon, on which every optimal power flow is built.

minimise    sum(cost[t] @ x[t]) + the cost of the columns in `lp`
subject to  lower[t] <= x[t] <= upper[t]
            each island's injections sum to zero, and each further balance holds
            limits[t] on the injections, which are fixed[t] + injects @ x[t]
            the rows in `lp`, which may tie periods together
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tieline.arrays import MW, Columns, Floats, Index, Mask, Prices, membership
from tieline.solver.limits import Limits
from tieline.solver.linear import Builder
from tieline.solver.soft_limits import SoftLimits

NOWHERE = -1

# Gets a period and its face, or several periods and a face whose rules take arrays by period.
TieRule = Callable[[Any, Any], None]


@dataclass(frozen=True, eq=False)
class Layout(Columns):
    """Where each of a period's columns acts."""

    into: Index  # the node whose injection it raises
    out_of: Index  # and the one whose injection it lowers
    balance: Index  # the further balance that it counts in
    weight: Floats  # with this factor


class Horizon:
    """Families of constraints add to it: first each period's columns, then what ties them."""

    def __init__(self, island: Index, fixed: MW, limits: Sequence[Limits]) -> None:
        self.island, self.fixed, self.limits = island, fixed, limits
        self.periods, self.width = len(fixed), 0
        self.required: MW = -fixed @ membership(island).T
        self.ties: TieRule = lambda at, face: None
        self.held: Index = np.zeros(0, dtype=np.intp)  # at 0, unless a period has no solution so
        self.resting: Index = self.held  # those of stores, which are 0 in a first guess
        self.curved: Index = self.held
        self.curve: tuple[Prices, Prices] | None = None  # the costs of their first and last MW
        self._layout, self._values = list[Layout](), list[tuple[Any, Any, Any]]()

    def balances(self, required: MW) -> Index:
        """Add balances that ask for `required` (periods, balances), and return their numbers."""
        first, self.required = self.required.shape[1], np.hstack([self.required, required])
        return np.arange(first, self.required.shape[1])

    def columns(
        self,
        lower: ArrayLike,
        upper: MW,
        cost: ArrayLike,
        into: ArrayLike = NOWHERE,
        out_of: ArrayLike = NOWHERE,
        balance: ArrayLike = NOWHERE,
        weight: ArrayLike = 1.0,
    ) -> Index:
        """Add columns to each period, and return their places there. `upper` is (periods, n)."""
        count = upper.shape[1]
        into, out_of, balance = (np.full(count, own, np.intp) for own in (into, out_of, balance))
        self._layout.append(Layout(into, out_of, balance, np.full(count, weight, float)))
        self._values.append((lower, upper, cost))
        self.width += count
        return np.arange(self.width - count, self.width)

    def soften_limits(self, families: int, penalty: float) -> Index:
        """Let each family of limits be passed, at a `penalty` per MW. Returns the columns."""
        nodes, soft = self.fixed.shape[1], dict[int, Limits]()
        self.limits = [
            soft.setdefault(id(own), SoftLimits(own, nodes, families)) for own in self.limits
        ]
        self.fixed = np.pad(self.fixed, [(0, 0), (0, families)])
        unlimited = np.full((self.periods, families), np.inf)
        return self.columns(0.0, unlimited, penalty, into=nodes + np.arange(families))

    @cached_property
    def lp(self) -> Builder:
        """For what ties periods together. It starts with the periods' columns, period by period."""
        lp = Builder()
        lp.columns(self.lower, self.upper, self.cost)
        return lp

    @property
    def is_tied(self) -> bool:
        return "lp" in vars(self)

    def over_time(self, places: Index) -> Index:
        """(periods, places): the numbers of these columns in `lp`."""
        return np.arange(self.periods)[:, None] * self.width + places

    @cached_property
    def layout(self) -> Layout:
        return Layout.join(self._layout)

    @cached_property
    def lower(self) -> MW:
        return self._side_by_side(0, self.periods)

    @cached_property
    def upper(self) -> MW:
        return self._side_by_side(1, self.periods)

    @cached_property
    def cost(self) -> Prices:
        """(columns), or (periods, columns) if it changes."""
        changes = any(np.ndim(own[2]) > 1 for own in self._values)
        return self._side_by_side(2, self.periods) if changes else self._side_by_side(2, 1)[0]

    def by_column(self, places: Index, values: ArrayLike) -> Floats:
        """`values` (..., places) for some of a period's columns, and 0 for the others."""
        whole = np.zeros((*np.shape(values)[:-1], self.width))
        whole[..., places] = values
        return whole

    @cached_property
    def injects(self) -> sparse.csr_array:
        """(nodes, columns)"""
        node = np.append(self.layout.into, self.layout.out_of)
        column, sign = np.tile(np.arange(self.width), 2), np.repeat([1.0, -1.0], self.width)
        acts: Mask = node != NOWHERE
        cells = node[acts], column[acts]
        return sparse.csr_array((sign[acts], cells), (self.fixed.shape[1], self.width))

    @cached_property
    def balance_entries(self) -> tuple[Index, Floats]:
        """(3, columns): the balances that a column may count in, and its factors, often 0."""
        layout, island = self.layout, np.full(self.fixed.shape[1] + 1, NOWHERE)
        island[: len(self.island)] = self.island
        balance = np.array([island[layout.into], island[layout.out_of], layout.balance])
        apart = 1.0 * (balance[0] != balance[1])
        return balance, np.array([apart, -apart, layout.weight]) * (balance != NOWHERE)

    @cached_property
    def balance_rows(self) -> Floats:
        """(balances, columns): the islands', and then the further ones."""
        rows = np.zeros((self.required.shape[1] + 1, self.width))
        for balance, weight in zip(*self.balance_entries, strict=True):
            rows[balance, np.arange(self.width)] += weight
        return rows[:-1]

    def _side_by_side(self, field: int, periods: int) -> Floats:
        whole, start = np.empty((periods, self.width)), 0
        for own in self._values:
            whole[:, start : (start := start + own[1].shape[1])] = own[field]
        return whole
