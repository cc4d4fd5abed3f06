import numpy as np
import pytest

from distsolve import Instance
from distsolve.kernels.alpha import SparseGraph, ascend, measure_alphas, new_spanning_tree
from distsolve.kernels.neighbours import nearest_neighbours
from distsolve.problem.alpha import alpha_graph
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour
from tests.support import assert_tour, edges_of, random_problem


@pytest.mark.parametrize(("size", "dimensions", "side"), [(7, 2, 100), (300, 2, 10**6), (300, 3, 10**6), (300, 2, 4)])
def test_nearest_neighbours_match_brute_force(size, dimensions, side):
    points = np.random.default_rng(size).integers(0, side, (size, dimensions)).astype(float)
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(apart, np.inf)
    found = nearest_neighbours(points, 6)
    assert np.array_equal(np.take_along_axis(apart, found, 1), np.sort(apart, axis=1)[:, :6])
    assert all(len(set(row)) == 6 for row in found.tolist())


def test_each_quadrant_has_its_nearest_city():
    points = np.random.default_rng(1).random((200, 2))
    for city, row in enumerate(nearest_neighbours(points, 6, per_quadrant=1)):
        offsets = np.delete(points - points[city], city, axis=0)
        others = np.delete(np.arange(200), city)
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            inside = (offsets * signs > 0).all(axis=1)
            if inside.any():
                assert others[inside][np.linalg.norm(offsets[inside], axis=1).argmin()] in row


@pytest.mark.parametrize("kind", ["quadrant", "alpha"])
def test_candidates_bridge_clusters(kind):
    cluster = np.random.default_rng(2).integers(0, 100, (50, 2))
    problem = encode(Instance.from_points(np.vstack([cluster, cluster + 10_000]), "EUC_2D")).problem
    graph = quadrant_graph(problem)
    if kind == "alpha":
        graph = alpha_graph(problem, greedy_tour(graph), 6)
    assert (graph.candidates[:50] >= 50).any()
    assert (np.diff(graph.candidate_lengths) >= 0).all()


def test_alphas_match_brute_force():
    size, generator = 25, np.random.default_rng(3)
    lengths = generator.random((size, size))
    lengths += lengths.T
    tails, heads = (cities.astype(np.int32) for cities in np.nonzero(~np.eye(size, dtype=bool)))
    graph = SparseGraph(np.arange(size + 1, dtype=np.int32) * (size - 1), heads, lengths[tails, heads])
    penalties, tree, alphas = np.zeros(size), new_spanning_tree(size), np.empty(len(heads))
    ascend(graph, penalties, np.zeros(size), tree, np.full(5, 0.02))
    measure_alphas(graph, penalties, tree, 1 + np.argsort(tree.costs[1:]).astype(np.int32), alphas)
    costs = lengths + penalties + penalties[:, None]
    # The heaviest edge on the tree's path is the least, over all paths, of their heaviest edge.
    bottleneck = costs.copy()
    for via in range(size):
        bottleneck = np.minimum(bottleneck, np.maximum(bottleneck[:, via, None], bottleneck[via]))
    assert penalties.any()
    assert alphas == pytest.approx((costs - bottleneck)[tails, heads])


@pytest.mark.parametrize("seed", range(30))
def test_the_greedy_tour_keeps_fixed_edges(seed):
    problem = random_problem(seed, 4 + 7 * seed, fixed_share=seed % 4 / 3, side=5 + 40 * (seed % 3))
    assert_tour(problem, greedy_tour(quadrant_graph(problem)))


def test_the_greedy_tour_takes_the_shortest_edges():
    problem = encode(Instance.from_points([(x, 0) for x in (0, 100, 1, 50, 3, 52)], "EUC_2D")).problem
    assert edges_of(greedy_tour(quadrant_graph(problem))) == edges_of(np.array([0, 2, 4, 3, 5, 1]))
