"""Connected groups of similar nodes of a graph. Features are (nodes, values)."""

import heapq
from functools import partial

import numpy as np
from scipy.cluster.vq import ClusterError, kmeans2

from tieline.arrays import Floats, Index, at_nodes
from tieline.grid.network import components

_STARTS, _ROUNDS = 20, 30


def pieces(label: Index, edges: Index) -> Index:
    """Number the connected parts of each label, by their lowest nodes. `edges` is (2, edges)."""
    return components(len(label), *edges[:, label[edges[0]] == label[edges[1]]])


def alike(features: Floats, edges: Index) -> Index:
    """The connected groups of nodes that no feature tells apart."""
    return pieces(np.unique(features, axis=0, return_inverse=True)[1], edges)


def hierarchical(features: Floats, edges: Index, count: int) -> Index:
    return _joined(alike(features, edges), features, edges, count)


def k_means(features: Floats, edges: Index, count: int, seed: int) -> Index:
    """Each start's clusters fall into connected pieces, which are joined. The tightest is kept."""
    found, generator = [], np.random.default_rng(seed)
    features = np.ascontiguousarray(features)
    for _ in range(_STARTS if len(np.unique(features, axis=0)) > count else 0):
        try:
            label = _lloyd(features, count, generator)
        except ClusterError:  # a cluster ran empty
            continue
        found.append(_joined(pieces(label, edges), features, edges, count))
    if not found:
        return hierarchical(features, edges, count)
    return min(found, key=lambda label: _rounded(scatter(features, label)))


def scatter(features: Floats, label: Index) -> float:
    """The sum of squared distances from each node to the mean of its group."""
    return float(np.sum((features - _means(features, label)[label]) ** 2))


def _lloyd(features: Floats, count: int, generator: np.random.Generator) -> Index:
    """SciPy's k-means, which would not stop by itself when a round changes nothing."""
    one_round = partial(kmeans2, features, iter=1, missing="raise", check_finite=False)
    centres, label = one_round(count, minit="++", rng=generator)
    for _ in range(_ROUNDS - 1):
        before, (centres, label) = label, one_round(centres, minit="matrix")
        if np.array_equal(label, before):
            break
    return label


def _joined(label: Index, features: Floats, edges: Index, count: int) -> Index:
    """Ward's method among neighbours: join the two groups that add least to the scatter."""
    means, sizes = list(_means(features, label)), np.bincount(label).tolist()
    neighbours: dict[int, set[int]] = {group: set() for group in range(len(sizes))}
    for one, other in label[np.hstack([edges, edges[::-1]])].T.tolist():
        neighbours[one] |= {other} - {one}

    def pair(one: int, other: int) -> tuple[float, int, int]:
        weight = sizes[one] * sizes[other] / (sizes[one] + sizes[other])
        return _rounded(weight * np.sum((means[one] - means[other]) ** 2)), one, other

    queue = sorted(pair(a, b) for a, near in neighbours.items() for b in near if a < b)
    while len(neighbours) > count:
        _, one, other = heapq.heappop(queue)
        if one not in neighbours or other not in neighbours:
            continue
        both = len(sizes)
        sizes.append(sizes[one] + sizes[other])
        means.append((sizes[one] * means[one] + sizes[other] * means[other]) / sizes[both])
        label = np.where((label == one) | (label == other), both, label)
        neighbours[both] = (neighbours.pop(one) | neighbours.pop(other)) - {one, other}
        for near in neighbours[both]:
            neighbours[near] = neighbours[near] - {one, other} | {both}
            heapq.heappush(queue, pair(near, both))
    return pieces(label, edges)


def _means(features: Floats, label: Index) -> Floats:
    sizes = np.bincount(label)
    return at_nodes(label, len(sizes)) @ features / sizes[:, None]


def _rounded(value: float) -> float:
    """So that a tie goes to the first, and not by the last digit of a sum."""
    return float(f"{value:.10g}")
