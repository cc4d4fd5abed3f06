import itertools

import numpy as np
import pytest

from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.geometry import ROUNDED, Geometry
from distsolve.kernels.short_moves import anneal, best_tabu_move
from distsolve.problem.candidates import quadrant_graph, sorted_graph
from distsolve.problem.search_problem import Problem
from tests.support import assert_tour, edges_of, random_greedy, random_problem, random_tour


def search_of(seed, size, fixed_share=0.0, candidates=8):
    problem = random_problem(seed, size, fixed_share, side=20 if seed % 5 == 0 else 1000)
    search = LocalSearch(problem, np.random.default_rng(seed), quadrant_graph(problem, candidates))
    return search, search.solution(random_tour(problem, seed))


def assert_consistent(search, solution):
    assert_tour(search.problem, solution.order, solution.length)
    assert np.array_equal(solution.tour.slots[solution.order], np.arange(search.problem.size))


@pytest.mark.parametrize("seed", range(60))
def test_every_operator_keeps_fixed_edges_and_counts_its_gain(seed):
    search, solution = search_of(seed, 4 + seed * seed // 20, fixed_share=seed % 3 * 0.3)
    teacher = random_greedy(search, 0.3)
    assert_consistent(search, teacher)
    for temperature in (0.0, 50.0, np.inf):
        search.learn(solution, teacher, 0.7, temperature)
        assert_consistent(search, solution)
        search.transplant(solution, random_greedy(search, 0.3), teacher, 1.0, temperature)
        assert_consistent(search, solution)
        solution.length += anneal(search.graph, solution.tour, seed % 4, 300, temperature, 1.0, search.random)[0]
        assert_consistent(search, solution)
        search.descend(solution)
        assert_consistent(search, solution)
        search.kick(solution, 20, temperature)
        assert_consistent(search, solution)
    patch, tabu_until = solution.order[:10].copy(), np.zeros(search.problem.size, np.int32)
    for now in range(20):
        solution.length += best_tabu_move(search.graph, solution.tour, patch, tabu_until, now, 2, 0)[0]
        assert_consistent(search, solution)


@pytest.mark.parametrize("seed", range(20))
def test_a_local_optimum_has_no_better_three_opt_neighbour(seed):
    search, solution = search_of(seed, 14, candidates=13)
    length = None
    while length != solution.length:
        length = solution.length
        search.descend(solution, depth=1)
    for i, j, k in itertools.combinations(range(1, 15), 3):
        start, one, two, end = np.split(solution.order, (i, j, k))
        for first, second in ((one, two), (two, one)):
            for way_first, way_second in itertools.product((1, -1), repeat=2):
                neighbour = np.concatenate([start, first[::way_first], second[::way_second], end])
                assert search.problem.length(neighbour) >= length


def test_deep_chains_beat_three_opt():
    search, shallow = search_of(1, 3000)
    deep = shallow.copy()
    search.descend(shallow, depth=1)
    search.descend(deep)
    assert_consistent(search, deep)
    assert deep.length < 0.99 * shallow.length


def test_a_rejected_kick_leaves_the_tour_as_it_was():
    search, solution = search_of(2, 200)
    search.descend(solution)
    rejected = 0
    for _ in range(200):
        before = solution.copy()
        search.kick(solution, 1)
        assert solution.length <= before.length
        rejected += np.array_equal(solution.order, before.order)
    assert 0 < rejected < 200


def test_learning_everything_at_any_cost_can_reach_the_teacher():
    search, teacher = search_of(3, 60)
    pupil = search.solution(np.concatenate([teacher.order[:10], teacher.order[10:30][::-1], teacher.order[30:]]))
    search.learn(pupil, teacher, 1.0, np.inf)
    assert edges_of(pupil.order) == edges_of(teacher.order)


@pytest.mark.parametrize("seed", range(20))
def test_ab_cycles_hold_each_differing_edge_once(seed):
    search, first = search_of(seed, 5 + 9 * seed)
    second = random_greedy(search, 0.2)
    cycles, count = search.differences(first, second)
    only_first, only_second = [], []
    for cycle in range(count):
        cities = cycles.cities[cycles.starts[cycle] : cycles.starts[cycle + 1]].tolist()
        pairs = [frozenset(pair) for pair in zip(cities, cities[1:] + cities[:1], strict=True)]
        only_first += pairs[::2]
        only_second += pairs[1::2]
    assert len(only_first) == len(set(only_first)) == len(only_second)
    assert set(only_first) == edges_of(first.order) - edges_of(second.order)
    assert set(only_second) == edges_of(second.order) - edges_of(first.order)
    assert cycles.gains[:count].sum() == first.length - second.length


@pytest.mark.parametrize(
    ("row_cities", "width", "is_made"), [(200, 300, True), (10**5, 200, False), (10**5, 900, True)]
)
def test_a_move_that_rewrites_much_of_a_huge_tour_must_gain_much(row_cities, width, is_made):
    """The tour goes out along one row and back along another, and crosses itself half way."""
    along = 1000.0 * np.arange(row_cities)
    points = np.column_stack([np.r_[along, along[::-1]], np.repeat([0.0, width], row_cities)])
    problem = Problem(Geometry(ROUNDED, points, np.empty((0, 0), np.int64)), np.full((len(points), 2), -1, np.int32))
    order, half = np.arange(len(points), dtype=np.int32), row_cities // 2
    uncrossed = problem.length(order)
    order[half:-half] = order[half:-half][::-1]
    beside = np.column_stack([np.roll(np.arange(len(points)), shift) for shift in (1, -1)])
    search = LocalSearch(problem, np.random.default_rng(0), sorted_graph(problem, beside))
    search.descend(solution := search.solution(order), order[half - 1 : half + 1])
    assert (solution.length == uncrossed) == is_made
