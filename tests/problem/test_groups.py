import numpy as np
import pytest

from distsolve import load_instance
from distsolve.kernels.alpha import Edges, new_forest, span
from distsolve.problem.alpha import penalise
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.groups import nested_groups
from tests.support import finish, start


def nodes_of_groups(parents, size):
    groups = {}
    for node in range(size):
        group = parents[node]
        while group >= 0:
            groups.setdefault(int(group), []).append(node)
            group = parents[group]
    return groups


def test_a_cluster_is_a_group_whose_scale_grows_with_the_gap_around_it():
    # Two trees: the pairs 0-1 and 2-3, which are 100 apart, and the pair 4-5.
    tree, weights = np.array([[0, 1], [2, 3], [1, 2], [4, 5]], np.int32), np.array([1.0, 3.0, 100.0, 1.0])
    parents, scales = nested_groups(tree, weights, np.full(6, 2.0))
    scale_of = {tuple(nodes): scales[group] for group, nodes in nodes_of_groups(parents, 6).items()}
    assert scale_of == {(0, 1): 100, (2, 3): 98, (4, 5): 0}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_short_ascent_finds_the_passes_between_clusters(seed):
    problem = encode(load_instance(f"clustered:1000:{seed}")).problem
    geometry = penalise(problem, quadrant_graph(problem, 13), 9, 30)[0].geometry
    penalties = geometry.penalties / geometry.precision
    ends = np.column_stack(np.triu_indices(problem.size, 1)).astype(np.int32)
    edges = Edges(ends, problem.distances(ends[:, 0].copy(), ends[:, 1].copy()).astype(float))
    forest = new_forest(problem.size, len(ends))
    tree = forest.edges[: span(edges, penalties, forest)]
    bound = edges.lengths[tree].sum() + penalties[ends[tree]].sum() - 2 * penalties.sum()
    tour = problem.length(finish(start("ilk", problem, kicks_per_city=1)).elites(1)[0])
    # Penalties that move city by city reach 0.95.
    assert bound / tour > 0.97
