import numpy as np
import pytest

import distsolve
from distsolve import Instance
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.long_edges import bypass_long_edges
from distsolve.kernels.splice import new_splice
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour
from tests.support import assert_tour, random_problem, random_tour


def land(kind, size):
    """Points in a square of side 1, and how long an edge may have to be there."""
    generator = np.random.default_rng(1)
    x, y = points = generator.random((2, size))
    if kind == "coast":
        angle, radius = 1.5 * np.pi * x, 0.3 + 0.2 * y
        return 0.5 + np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), 0.05
    if kind == "islands":
        return np.column_stack([x + 0.04 * np.floor(4 * x), y + 0.04 * np.floor(4 * y)]) / 1.12, 0.08
    if kind == "outliers":
        return np.vstack([0.05 + 0.9 * points.T[4:], [(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)]]), 0.08
    return np.column_stack([x**3, y]), 0.1


def serpentine(points):
    """A tour that winds from west to east, and comes back by one edge across the map."""
    strips = np.floor(12 * points[:, 0])
    return np.lexsort((np.where(strips % 2, -1, 1) * points[:, 1], strips)).astype(np.int32)


def edge_lengths(instance, tour):
    return instance.distances(tour, np.roll(tour, -1))


@pytest.mark.parametrize("form", ["points", "matrix", "asymmetric"])
def test_an_edge_across_the_map_is_bypassed(form):
    points = np.random.default_rng(0).random((1500, 2)) * (20_000, 2000)
    instance = Instance.from_points(points, "EUC_2D")
    if form != "points":
        cities = np.arange(len(points))
        matrix = instance.distances(cities[:, None], cities)
        instance = Instance.from_matrix(matrix + (form == "asymmetric") * np.tri(len(points), k=-1, dtype=int))
    encoding = encode(instance)
    problem, search = encoding.problem, LocalSearch(encoding.problem, np.random.default_rng(0))
    solution = search.solution(encoding.encode(serpentine(points / (8000, 1))))
    gain = bypass_long_edges(problem, search.graph, solution.tour, new_splice(problem.size), lambda: False)
    assert_tour(problem, solution.order, solution.length - gain)
    assert edge_lengths(instance, encoding.decode(solution.order)).max() < 5000


@pytest.mark.parametrize("seed", range(30))
def test_bypasses_keep_fixed_edges_and_count_their_gain(seed):
    problem = random_problem(seed, 5 + 20 * seed, fixed_share=seed % 3 * 0.1, side=30 if seed % 4 == 0 else 10**4)
    search = LocalSearch(problem, np.random.default_rng(seed))
    solution = search.solution(greedy_tour(search.graph) if seed % 2 else random_tour(problem, seed))
    gain = bypass_long_edges(problem, search.graph, solution.tour, new_splice(problem.size), lambda: False)
    assert gain >= 0
    assert_tour(problem, solution.order, solution.length - gain)
    assert np.array_equal(solution.tour.slots[solution.order], np.arange(problem.size))


@pytest.mark.parametrize("kind", ["coast", "islands", "outliers", "uneven"])
@pytest.mark.slow
def test_no_long_edge_outlives_a_run_on_small_shards(kind):
    points, longest = land(kind, 40_000)
    options = {"params": {"shard_cities": 2000, "kicks_per_city": 0.02}, "algorithm": "ilk"}
    result = distsolve.solve(points, rounds=3, seed=1, workers=1, **options)
    assert edge_lengths(Instance.from_points(points), result.tour).max() < longest
