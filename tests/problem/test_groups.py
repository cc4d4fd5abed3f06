import numpy as np
import pytest

from distsolve import Instance, load_instance
from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.alpha import Edges, new_forest, span
from distsolve.problem.alpha import penalise
from distsolve.problem.candidates import quadrant_graph, sorted_graph
from distsolve.problem.encoding import encode
from distsolve.problem.groups import nested_groups
from tests.support import finish, fresh_optimum, start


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


def test_penalties_still_guide_the_search_where_two_clusters_are_very_far_apart():
    points, apart = np.random.default_rng(0).integers(0, 3000, (2000, 2)), 10**10
    points[1000:, 0] += apart
    problem = encode(Instance.from_points(points, "EUC_2D")).problem
    pool = quadrant_graph(problem, 13)
    penalised, candidates = penalise(problem, pool, 9, 150)

    def mean_within_clusters(guiding, graph):
        search = LocalSearch(guiding, np.random.default_rng(0), graph)
        return np.mean([problem.length(fresh_optimum(search).order) - 2 * apart for _ in range(4)])

    guided = mean_within_clusters(penalised, sorted_graph(penalised, candidates))
    assert guided < 1.005 * mean_within_clusters(problem, pool)
