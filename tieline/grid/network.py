"""DC power flow and its sensitivities, from one sparse factorisation."""

from collections import Counter
from copy import copy
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tieline.arrays import MW, Floats, Index, Mask, at_nodes, sum_by
from tieline.errors import InputError
from tieline.grid.case import Lines, Links
from tieline.simulation.sealing import read_only
from tieline.solver.substitution import Substitution

BASE_MVA = 100.0


class Network:
    """The AC lines and HVDC links between `buses` buses.

    An island is a set of buses joined by AC lines. Whatever its injections lack to balance is
    taken from all its buses alike, so no result depends on the choice of a slack bus. A line with
    an infinite reactance is out of service. Ends numbered from `buses` up are second busbars.
    """

    def __init__(self, buses: int, lines: Lines, links: Links) -> None:
        self.buses, self.lines, self.links = buses, lines, links
        self.in_service = on = np.isfinite(lines.reactance)
        self.nodes = nodes = max(buses, np.append(lines.from_bus, lines.to_bus).max(initial=0) + 1)
        self.node_island = components(nodes, lines.from_bus[on], lines.to_bus[on])
        self.island = self.node_island[:buses]
        self._island_size = np.bincount(self.island)
        self.islands = len(self._island_size)
        self.offset = np.zeros(buses)  # injections that are there whatever the dispatch

        grounded = np.unique(self.node_island, return_index=True)[1]
        self._solved = np.setdiff1d(np.arange(nodes), grounded)
        self._susceptance = BASE_MVA / lines.reactance
        place = np.full(nodes, len(self._solved))
        place[self._solved] = np.arange(len(self._solved))
        ends = np.column_stack([place[lines.from_bus], place[lines.to_bus]])
        self._ends, row = ends.T, np.arange(ends.size) // 2
        cells, signs = (row, ends.ravel()), np.tile([1.0, -1.0], len(lines))
        shape = len(lines), len(self._solved) + 1  # the last column stands for all grounded nodes
        incidence = sparse.csr_array((signs, cells), shape)[:, :-1]
        self._flow_per_angle = sparse.csr_array(incidence * self._susceptance[:, None])
        self._factorised = self._factorise(incidence.T @ self._flow_per_angle)
        self._small_ptdf: Floats | None = None
        if len(lines) * buses < 100_000:  # then one dense product is quicker than a sparse solve
            self._small_ptdf = self.ptdf(np.arange(len(lines)))
        self.shift_flow = read_only(self._fixed_flow())
        for shared in (on, self.node_island, self.island, self.offset):
            shared.flags.writeable = False

    def rated(self, lines: Lines, offset: MW | None = None) -> "Network":
        """The same topology with other limits, shifts and fixed injections."""
        other = copy(self)
        other.lines, other.offset = lines, np.zeros(self.buses) if offset is None else offset
        if lines.shift_deg is not self.lines.shift_deg or other.offset.any() or self.offset.any():
            other.shift_flow = other._fixed_flow()
        return other

    @cached_property
    def link_injection(self) -> sparse.csr_array:
        return at_nodes(self.links.to_bus, self.buses) - at_nodes(self.links.from_bus, self.buses)

    @property
    def laplacian(self) -> sparse.csr_array:
        """(nodes, angles): the injections. An angle is in radians times `BASE_MVA`."""
        start, end = (at_nodes(bus, self.nodes) for bus in (self.lines.from_bus, self.lines.to_bus))
        return (start - end) @ self._flow_per_angle / BASE_MVA

    def angles(self, injection: sparse.sparray) -> Floats:
        """(angles, cases), for injections (buses, cases) that each island's first bus takes."""
        power = sparse.eye_array(self.nodes, self.buses, format="csr")[self._solved] @ injection
        right = power.toarray(order="C") * BASE_MVA
        return right if self._factorised is None else self._factorised.solve(right)

    def on_angles(self, lines: Index, weights: Floats) -> sparse.csr_array:
        """(rows, angles): weighted sums of the flows on `lines`, which are (rows, terms)."""
        cells = np.arange(lines.size) // lines.shape[1], lines.ravel()
        sums = sparse.csr_array((weights.ravel() / BASE_MVA, cells), (len(lines), len(self.lines)))
        return sums @ self._flow_per_angle

    def flows(self, injection: MW) -> MW:
        """Line flows (..., lines) for net injections (..., buses), phase shifts included."""
        return self.response(injection) + self.shift_flow

    def response(self, injection: MW) -> MW:
        """The flows that injections at the buses, or balanced ones at all nodes, alone cause."""
        if injection.shape[-1] == self.buses:
            if self._small_ptdf is not None:
                return injection @ self._small_ptdf.T
            injection = self._balanced(injection)
        if self._factorised is None:
            return np.zeros((*injection.shape[:-1], len(self.lines)))
        power = np.zeros((*injection.shape[:-1], self.nodes))
        power[..., : injection.shape[-1]] = injection
        return (self._flow_per_angle @ self._factorised.solve(power[..., self._solved].T)).T

    def ptdf(self, lines: Index) -> Floats:
        """Flow on each of `lines` per MW injected at each bus: (lines, buses)."""
        if self._small_ptdf is not None:
            return self._small_ptdf[lines]
        return self.on_injections(lines[:, None], np.ones((len(lines), 1)))

    def on_injections(self, lines: Index, weights: Floats) -> Floats:
        """(rows, buses): weighted sums of the PTDFs of `lines`, which are (rows, terms)."""
        if self._small_ptdf is not None:
            return np.einsum("rt,rtb->rb", weights, self._small_ptdf[lines])
        rows = np.zeros((self.nodes, len(lines)))
        if self._factorised is not None and len(lines):
            pushed = (self.on_angles(lines, weights) * BASE_MVA).T.toarray(order="C")
            rows[self._solved] = self._factorised.solve(pushed)
        rows = rows[: self.buses]
        mean = at_nodes(self.island, self.islands) @ rows / self._island_size[:, None]
        rows -= mean if self.islands == 1 else mean[self.island]
        return rows.T

    def transfer(self, lines: Index) -> Floats:
        """Flow on every line per MW sent between the ends of each of `lines`: (all, lines)."""
        if self._factorised is None:
            return np.zeros((len(self.lines), len(lines)))
        power, each = np.zeros((len(self._solved) + 1, len(lines))), np.arange(len(lines))
        power[self._ends[0, lines], each], power[self._ends[1, lines], each] = 1.0, -1.0
        return self._flow_per_angle @ self._factorised.solve(power[:-1])

    def lodf(self, outages: Index) -> Floats:
        """Share of each lost line's flow that moves to each line: (lines, outages)."""
        factors, own = self.transfer(outages), (outages, np.arange(len(outages)))
        remaining = 1.0 - factors[own]
        if (undefined := np.abs(remaining) < 1e-9).any():
            raise InputError(
                f'lines: without line "{self.lines.id[outages[undefined][0]]}" the power flow has '
                "no solution, as the other reactances cancel. Check the negative ones."
            )
        factors *= self.in_service[outages] / remaining
        factors[own] = -1.0
        return factors

    def shift_factors(self, lines: Index) -> Floats:
        """Flow on every line per degree of shift on each of `lines`: (all, lines)."""
        factors = self.transfer(lines)
        factors[lines, np.arange(len(lines))] -= 1.0
        return factors * np.radians(self._susceptance[lines])

    @cached_property
    def splitting(self) -> Mask:
        """The lines whose loss would split an island, or leave a second busbar alone."""
        ends = np.sort([self.lines.from_bus, self.lines.to_bus], axis=0).T
        circuits = Counter(map(tuple, ends[self.in_service].tolist()))
        bridges = {tuple(sorted(edge)) for edge in nx.bridges(nx.Graph(list(circuits)))}
        single = [circuits[edge] == 1 and edge in bridges for edge in map(tuple, ends.tolist())]
        return np.array(single, dtype=bool) & self.in_service

    def _fixed_flow(self) -> MW:
        shifted = np.flatnonzero(self.lines.shift_deg)
        flow = self.response(self.offset)
        return (
            flow + self.shift_factors(shifted) @ self.lines.shift_deg[shifted]
            if len(shifted)
            else flow
        )

    def _balanced(self, values: Floats) -> Floats:
        mean = sum_by(values, self.island, self.islands) / self._island_size
        return values - mean[..., self.island]

    def _factorise(self, susceptances: sparse.sparray) -> Substitution | None:
        if len(self._solved) == 0:
            return None
        try:
            factorised = splu(sparse.csc_array(susceptances), permc_spec="MMD_AT_PLUS_A")
            weakest = BASE_MVA / np.abs(self.lines.reactance[self.in_service]).max()
            if np.abs(factorised.U.diagonal()).min() > 1e-9 * weakest:
                return Substitution(factorised)
        except RuntimeError:
            pass
        negative = ", ".join(f'"{name}"' for name in self.lines.id[self.lines.reactance < 0][:10])
        raise InputError(
            "lines: the power flow has no solution, as the reactances around a loop cancel. "
            f"Check the negative ones: {negative}."
        )


def components(nodes: int, first: Index, second: Index) -> Index:
    """Number the connected parts of a graph, in the order of their lowest nodes."""
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1].astype(np.intp)
