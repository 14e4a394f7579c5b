import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from tests import small
from tieline.errors import InputError
from tieline.runner.preparation import CaseReader
from tieline.scenarios.changes import clustering
from tieline.scenarios.keys.loading import load_scenario

METHODS = [clustering.hierarchical, lambda *given: clustering.k_means(*given, seed=0)]


def groups(label):
    return sorted(np.flatnonzero(label == own).tolist() for own in np.unique(label))


def edges_of(graph):
    return np.array(graph.edges).T


@pytest.mark.parametrize("seed", range(10))
def test_where_all_nodes_are_neighbours_the_hierarchy_is_scipys_ward(seed):
    features = np.random.default_rng(seed).normal(size=(15, 3))
    for count in (2, 4, 7):
        ours = clustering.hierarchical(features, edges_of(nx.complete_graph(15)), count)
        assert groups(ours) == groups(fcluster(linkage(features, "ward"), count, "maxclust"))


@pytest.mark.parametrize("seed", range(5))
def test_k_means_finds_the_best_of_all_ways_to_halve_eight_neighbours(seed):
    features = np.random.default_rng(seed).normal(size=(8, 2))
    labels = [np.array([0, *rest]) for rest in itertools.product([0, 1], repeat=7) if any(rest)]
    best = min(labels, key=lambda own: sum(len(g) * features[g].var(0).sum() for g in groups(own)))
    ours = clustering.k_means(features, edges_of(nx.complete_graph(8)), 2, seed)
    assert groups(ours) == groups(best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_there_are_as_many_groups_as_asked_for_and_each_is_connected(method, seed):
    generator = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(25, 2 + 2 * (seed % 2), 0.3, seed=seed)
    features, count = generator.integers(3, size=(25, 2)).astype(float), 2 + seed
    label = method(features, edges_of(graph), count)
    assert len(groups(label)) == count
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups(label))
    shuffled = generator.permutation(edges_of(graph)[::-1], axis=1)
    assert method(features, shuffled, count).tolist() == label.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_equal_prices_far_apart_make_two_zones(method):
    features = np.array([[10.0], [10], [50], [50], [10], [10]])
    assert method(features, edges_of(nx.path_graph(6)), 3).tolist() == [0, 0, 1, 1, 2, 2]


def chain(folder, order=1, demand=100, lines=5):
    """L2 and L4 congest: prices are 10 at buses 1 and 2, 20 at 3 and 4, and 90 at 5 and 6."""
    limits = {2: 30, 4: 60}
    return small.write(
        folder,
        {"6": demand},
        buses=[f"{n},{'A' if n < 4 else 'B'}" for n in range(1, 7)][::order],
        lines=[f"L{n},{n},{n + 1},0.1,{limits.get(n, '')}" for n in range(1, lines + 1)][::order],
        generators=["G1,1,coal,300,10", "G3,3,coal,300,20", "G5,5,gas,300,90"][::order],
    )


def clustered(case, **cluster):
    scenario = {"case": case, "grid": {"security": "n-0"}, "changes": {"cluster": cluster}}
    case, notes = CaseReader().case_of(load_scenario(scenario))
    return " ".join(case.buses.zone), notes


@pytest.mark.parametrize("method", ["k-means", "hierarchical"])
@pytest.mark.parametrize("by", ["prices", "ptdf"])
@pytest.mark.parametrize("order", [1, -1])
def test_borders_fall_on_the_congested_lines(tmp_path, method, by, order):
    zones, notes = clustered(chain(tmp_path, order), zones=3, by=by, method=method)
    assert zones == "Z1 Z1 Z2 Z2 Z3 Z3"
    assert "explain 100%" in notes[0]


def test_two_zones_part_at_the_larger_spread(tmp_path):
    zones, notes = clustered(chain(tmp_path), zones=2)
    assert zones == "Z1 Z1 Z1 Z1 Z2 Z2"
    assert f"explain {1 - 4 * 5**2 / (2 * (30**2 + 20**2 + 50**2)):.0%}" in notes[0]


def test_one_zone_is_divided_and_the_others_stay(tmp_path):
    assert clustered(chain(tmp_path), zones=2, within="B")[0] == "A A A B-1 B-2 B-2"


def test_a_grid_without_congestion_is_one_zone(tmp_path):
    assert clustered(chain(tmp_path, demand=5), zones=1, by="ptdf")[0] == "Z1 Z1 Z1 Z1 Z1 Z1"


def test_unserved_demand_behind_the_clusters_is_noted(tmp_path):
    _, notes = clustered(chain(tmp_path, demand=400), zones=2)
    assert any('"unserved demand" in the nodal market' in note for note in notes)


@pytest.mark.parametrize(
    ("case", "cluster", "message"),
    [
        ({}, {"zones": 4}, "the nodal prices divide the grid into at most 3"),
        ({"demand": 5}, {"zones": 2, "by": "ptdf"}, "divide the grid into at most 1"),
        ({"lines": 4}, {"zones": 1}, "the grid has 2 parts"),
        ({}, {"zones": 2, "within": "C"}, 'changes.cluster.within: the case has no zone "C"'),
    ],
)
def test_zones_are_not_made_up(tmp_path, case, cluster, message):
    with pytest.raises(InputError, match=message):
        clustered(chain(tmp_path, **case), **cluster)
