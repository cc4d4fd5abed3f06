"""Nearly symmetric matrices: every move counts the direction of travel, and equal directions need no skews."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from distsolve import Instance, Route, solve
from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.eax_members import Members
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.kernels.children import Selection
from distsolve.kernels.tour import new_tour
from distsolve.problem.encoding import Asymmetry, encode
from distsolve.problem.search_problem import Problem, fixed_partners
from distsolve.problem.skews import cities_along, one_way_problem, skewed_geometry
from distsolve.sharding.shard import extract

NO_EDGES = np.empty((0, 2), np.int32)


def flat(size, seed=0):
    points = np.random.default_rng(seed).random((size, 2)) * 1e5
    return np.linalg.norm(points[:, None] - points, axis=2)


def travel_times(size, seed=0, noise=0.1):
    return np.rint(flat(size, seed) * (1 + noise * np.random.default_rng(seed + 1).random((size, size)))).astype(int)


def hilly(lengths):
    heights = np.random.default_rng(2).integers(0, 5000, len(lengths))
    return lengths + heights - heights[:, None]


def skewed(lengths):
    return Problem(skewed_geometry(lengths, NO_EDGES), fixed_partners(len(lengths), NO_EDGES), scale=2.0)


def better_way(lengths, order):
    following = np.roll(order, -1)
    return 2 * min(lengths[order, following].sum(), lengths[following, order].sum())


@pytest.mark.parametrize("seed", range(12))
def test_every_operator_keeps_the_true_length(seed):
    lengths = hilly(travel_times(20 + 9 * seed, seed, noise=(0.02, 0.3, 3)[seed % 3]))
    problem, random = skewed(lengths), np.random.default_rng(seed)
    search, members = LocalSearch(problem, random), Members(problem.size)
    solutions = [search.solution(random.permutation(problem.size).astype(np.int32)) for _ in range(8)]
    for solution in solutions:
        members.add(solution.order, start := solution.length)
        search.descend(solution, depth=3)
        assert start > solution.length == better_way(lengths, solution.order)
    for solution, teacher in itertools.pairwise(solutions):
        child = partition_crossover(problem, solution.order, teacher.order)
        assert better_way(lengths, child) <= min(solution.length, teacher.length)
        search.learn(solution, teacher, 1.0, temperature=500.0)
        assert solution.length == better_way(lengths, solution.order)
        search.kick(solution, 20, temperature=500.0)
        assert solution.length == better_way(lengths, solution.order)
    before = sum(members.lengths)
    for _ in range(10):
        members.cross(search.graph, random.permutation(8).tolist(), Selection(0.01, 8, False), search.random)
        assert members.lengths == [better_way(lengths, order) for order in members.orders]
    assert sum(members.lengths) < before


@pytest.mark.parametrize("seed", range(5))
def test_kicks_reach_the_brute_force_optimum(seed):
    lengths = travel_times(8, seed, noise=1)
    search = LocalSearch(skewed(lengths), np.random.default_rng(seed))
    solution = search.solution(np.arange(8, dtype=np.int32))
    search.kick(solution, 300, temperature=3000.0)
    search.kick(solution, 300)
    assert solution.length == min(better_way(lengths, [0, *rest]) for rest in itertools.permutations(range(1, 8)))


def test_the_one_way_view_has_each_directions_length():
    lengths = travel_times(9)
    view, (tails, heads) = one_way_problem(skewed(lengths)), np.indices((9, 9)).reshape(2, -1)
    assert view.distances(tails + 9, heads).tolist() == (2 * lengths).ravel().tolist()
    assert view.distances(heads, tails + 9).tolist() == (2 * lengths).ravel().tolist()
    assert cities_along(np.array([2, 5, 0, 3, 1, 4])).tolist() == [2, 0, 1]


def test_a_gain_in_a_shard_is_the_same_in_the_whole_tour():
    lengths = travel_times(60, noise=0.5)
    problem, order = skewed(lengths), np.random.default_rng(0).permutation(60).astype(np.int32)
    region = np.concatenate([order[:25], order[40:50]])
    shard = extract(problem, new_tour(order), region)
    turned = np.concatenate([shard.tour[:3], shard.tour[3:20][::-1], shard.tour[20:]])
    whole = np.concatenate([order[:3], order[3:20][::-1], order[20:]])
    change = shard.problem.length(turned) - shard.problem.length(shard.tour)
    assert change == better_way(lengths, whole) - better_way(lengths, order)


def form_of(lengths, asymmetry=Asymmetry.SKEWS, **parts):
    problem = encode(replace(Instance.from_matrix(lengths), **parts), asymmetry).problem
    return "two nodes" if problem.directed else "skews" if len(problem.geometry.skews) else "means"


def test_each_matrix_takes_the_form_that_suits_it():
    whole, noise = np.rint(flat(200)).astype(int), np.random.default_rng(0).random((200, 200))
    assert form_of(flat(200) * (1 + 1e-15 * noise), Asymmetry.MEANS) == "means"
    assert form_of(hilly(whole), Asymmetry.MEANS) == "means"
    assert form_of(hilly(whole) + (noise < 1e-4)) == "skews"
    assert form_of(hilly(travel_times(200))) == "skews"
    assert form_of(travel_times(200), Asymmetry.MEANS) == "two nodes"
    assert form_of(travel_times(200), fixed_edges=np.array([[0, 1], [5, 6]])) == "two nodes"
    assert form_of(travel_times(200, noise=2)) == "two nodes"


@pytest.mark.parametrize("route", [Route(), Route(True), Route(True, 7), Route(True, None, 7), Route(True, 3, 7)])
def test_a_decoded_tour_is_as_long_as_the_search_thinks(route):
    instance = replace(Instance.from_matrix(hilly(travel_times(150))), route=route)
    encoding, random = encode(instance, Asymmetry.SKEWS), np.random.default_rng(0)
    assert len(encoding.problem.geometry.skews)
    for _ in range(10):
        inner = [city for city in random.permutation(150) if city not in (route.start, route.end)]
        order = encoding.encode(np.array([city for city in (route.start, *inner, route.end) if city is not None]))
        for turned in (order, order[::-1].copy()):
            instance.check_tour(tour := encoding.decode(turned))
            assert instance.tour_length(tour) == encoding.approximate_length(encoding.problem.length(turned))


def test_heights_change_nothing():
    level = np.rint(flat(300)).astype(int)
    problem = encode(Instance.from_matrix(hilly(level))).problem
    orders = [np.random.default_rng(seed).permutation(300).astype(np.int32) for seed in range(20)]
    assert not problem.directed and not len(problem.geometry.skews)
    assert len({problem.length(order) - 2 * level[order, np.roll(order, -1)].sum() for order in orders}) == 1

    def shortest(lengths):
        return min(solve(lengths, rounds=2, seed=seed, workers=1).length for seed in range(3))

    assert shortest(hilly(level)) == shortest(level)


@pytest.mark.parametrize("route", [{}, {"start": 3, "end": 7}])
@pytest.mark.slow
def test_skews_give_a_shorter_tour_than_two_nodes_for_each_city(monkeypatch, route):
    lengths, options = travel_times(1000, noise=0.03), {"rounds": 2, "seed": 1, "workers": 1, **route}
    with_skews = solve(lengths, **options).length
    monkeypatch.setattr(EdgeAssembly, "takes_skews", False)
    assert with_skews < solve(lengths, **options).length
