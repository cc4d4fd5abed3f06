import numpy as np
import pytest

from distsolve import Instance
from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.alpha import Edges, Memory, ascend, measure_alphas, new_ascent, new_forest, span
from distsolve.kernels.neighbours import nearest_neighbours
from distsolve.problem.alpha import alpha_graph, penalise
from distsolve.problem.candidates import quadrant_graph, sorted_graph
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour
from tests.support import assert_tour, edges_of, fresh_optimum, random_problem, random_tour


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
        graph = alpha_graph(problem, 6)
    assert (graph.candidates[:50] >= 50).any()
    assert (np.diff(graph.candidate_lengths) >= 0).all()


@pytest.mark.parametrize(("size", "parts"), [(2, 1), (25, 1), (60, 3)])
def test_alphas_match_brute_force(size, parts):
    generator = np.random.default_rng(size)
    lengths = generator.random((size, size)) - 0.5
    lengths = np.where(np.subtract.outer(*[np.arange(size)] * 2) % parts, np.inf, lengths + lengths.T)
    ends = np.argwhere(np.triu(np.isfinite(lengths), 1)).astype(np.int32, order="C")
    edges, forest = Edges(ends, lengths[tuple(ends.T)]), new_forest(size, len(ends))
    penalties, alphas = np.zeros(size), np.empty(len(ends))
    ascent = new_ascent(penalties, np.empty(0), np.full(size, -1, np.int32), np.ones(size))
    ascend(edges, ascent, Memory(0.3, 1.0, 0.0), forest, np.full(5, 0.02))
    taken = forest.edges[: span(edges, penalties, forest)]
    weights = lengths + penalties + penalties[:, None]
    measure_alphas(edges, penalties, taken[np.argsort(weights[tuple(ends[taken].T)])], forest, alphas)
    # The heaviest edge on the forest's path is the least, over all paths, of their heaviest edge.
    bottleneck = weights.copy()
    for via in range(size):
        bottleneck = np.minimum(bottleneck, np.maximum(bottleneck[:, via, None], bottleneck[via]))
    assert penalties.any() and len(taken) == size - parts
    assert alphas == pytest.approx(weights[tuple(ends.T)] - bottleneck[tuple(ends.T)], abs=1e-6)


def matrix_problem(seed, size, *, directed, longest=1000):
    weights = np.random.default_rng(seed).integers(0, longest, (size, size))
    return encode(Instance.from_matrix(weights if directed else weights + weights.T)).problem


@pytest.mark.parametrize("directed", [False, True])
def test_a_matrix_has_its_nearest_cities_as_candidates_and_no_fixed_partner(directed):
    problem = matrix_problem(1, 40, directed=directed, longest=30)
    weights, cities = problem.geometry.matrix.astype(float), np.arange(problem.size)
    weights[cities, cities] = np.inf
    weights[cities, np.where(problem.fixed[:, 0] < 0, cities, problem.fixed[:, 0])] = np.inf
    graph = quadrant_graph(problem, 6)
    assert np.array_equal(np.take_along_axis(weights, graph.candidates, 1), np.sort(weights)[:, :6])
    assert np.array_equal(graph.candidate_lengths, np.sort(weights)[:, :6])


@pytest.mark.parametrize("seed", range(12))
def test_penalties_lengthen_every_tour_alike(seed):
    problem = [
        random_problem(seed, 4 + 9 * seed, fixed_share=0.3, side=10),
        matrix_problem(seed, 3 + 5 * seed, directed=True),
        matrix_problem(seed, 4 + 5 * seed, directed=False, longest=2**57),
    ][seed % 3]
    penalised, candidates = penalise(problem, quadrant_graph(problem), 5, 20)
    precision, tours = penalised.geometry.precision, [random_tour(problem, each) for each in range(5)]
    added = {penalised.length(tour) - precision * problem.length(tour) for tour in tours}
    assert added == {2 * int(penalised.geometry.penalties.sum())}
    assert all(len({city, *row}) == len(row) + 1 for city, row in enumerate(candidates.tolist()))


def test_penalties_lead_lin_kernighan_to_shorter_tours_of_a_matrix():
    problem = matrix_problem(2, 400, directed=True)
    pool = quadrant_graph(problem, 8)

    def mean_optimum(guiding, graph):
        search = LocalSearch(guiding, np.random.default_rng(0), graph)
        return np.mean([problem.length(fresh_optimum(search).order) for _ in range(10)])

    penalised, candidates = penalise(problem, pool, 8, 100)
    assert mean_optimum(penalised, sorted_graph(penalised, candidates)) < 0.98 * mean_optimum(problem, pool)


@pytest.mark.parametrize(("size", "threads"), [(5, 4), (40, 3), (3000, 2), (3000, 7)])
def test_threads_find_the_same_candidates(size, threads):
    problem = random_problem(size, size, side=100)
    alone, shared = quadrant_graph(problem), quadrant_graph(problem, threads=threads)
    assert np.array_equal(alone.candidates, shared.candidates)
    assert np.array_equal(alone.candidate_lengths, shared.candidate_lengths)


@pytest.mark.parametrize("seed", range(30))
def test_the_greedy_tour_keeps_fixed_edges(seed):
    problem = random_problem(seed, 4 + 7 * seed, fixed_share=seed % 4 / 3, side=5 + 40 * (seed % 3))
    assert_tour(problem, greedy_tour(quadrant_graph(problem)))


def test_the_greedy_tour_takes_the_shortest_edges():
    problem = encode(Instance.from_points([(x, 0) for x in (0, 100, 1, 50, 3, 52)], "EUC_2D")).problem
    assert edges_of(greedy_tour(quadrant_graph(problem))) == edges_of(np.array([0, 2, 4, 3, 5, 1]))
