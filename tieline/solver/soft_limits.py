"""Limits that may be passed: the excess is the injection at a further node, which has a cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, at_nodes
from tieline.solver.limits import TIGHT_MW, DerivedLimits, Limits


@dataclass(frozen=True, eq=False)
class SoftLimits(DerivedLimits):
    """After the `nodes` of `limits` comes one for each family, which raises its bounds."""

    limits: Any
    nodes: int
    count: int  # of families

    def near(self, injection: MW) -> tuple[Index, MW]:
        return self._eased(self.limits.near(injection[: self.nodes]), injection)

    def factors(self, keys: Index) -> Floats:
        return np.hstack([self.limits.factors(keys), self._easing(keys).toarray()])

    def suspects(self, injection: MW) -> tuple[Index, MW]:
        return self._eased(self.limits.suspects(injection[: self.nodes]), injection)

    @property
    def network(self) -> "_SoftFlow":
        return _SoftFlow(self.limits.network, self.nodes, self.count)

    def on_angles(self, keys: Index) -> sparse.csr_array:
        return sparse.hstack([self.limits.on_angles(keys), self._easing(keys)], format="csr")

    def _easing(self, keys: Index) -> sparse.csr_array:
        return -sparse.csr_array(at_nodes(self.families(keys), self.count).T)

    def _eased(self, found: tuple[Index, MW], injection: MW) -> tuple[Index, MW]:
        keys = found[0]
        excess = found[1] - injection[self.nodes + self.families(keys)]
        return keys[excess > -TIGHT_MW], excess[excess > -TIGHT_MW]


def firm(limits: Limits) -> Limits:
    """The limits themselves, if these are soft ones."""
    return limits.limits if isinstance(limits, SoftLimits) else limits


@dataclass(frozen=True, eq=False)
class _SoftFlow:
    """A power flow in which each excess is one more angle, after those of the grid."""

    flow: Any
    nodes: int
    count: int

    @property
    def island(self) -> Index:
        return self.flow.island

    @property
    def laplacian(self) -> sparse.csr_array:
        own, excess = self.flow.laplacian, sparse.eye_array(self.count)
        blocks = [[own[: self.nodes], None], [None, excess], [own[self.nodes :], None]]
        return sparse.block_array(blocks, format="csr")

    def angles(self, injection: sparse.sparray) -> Floats:
        rows = sparse.csr_array(injection)
        return np.vstack([self.flow.angles(rows[: self.nodes]), rows[self.nodes :].toarray()])
