import numpy as np
import pytest

from distsolve import Instance, load_instance
from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.splice import new_splice
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour
from distsolve.sharding.graph_places import graph_places
from distsolve.sharding.merge import merge
from distsolve.sharding.partition import partition
from distsolve.sharding.shard import can_change, extract
from tests.support import assert_tour, fixed_edges_of, random_problem, random_tour


@pytest.mark.parametrize("count", [1, 2, 3, 7, 16])
@pytest.mark.parametrize("side", [1, 10**6])
def test_regions_are_equal_and_cover_every_city_once(count, side):
    regions = partition(np.random.default_rng(0).integers(0, side, (1000, 2)).astype(float), count, 3)
    assert sorted(np.concatenate(regions).tolist()) == list(range(1000))
    assert len(regions) == count
    assert max(map(len, regions)) - min(map(len, regions)) <= 2


def test_cuts_move_so_that_neighbours_soon_share_a_shard():
    problem = random_problem(0, 4000, side=10**6)
    nearest = quadrant_graph(problem).candidates[:, 0]
    always_apart = np.ones(4000, bool)
    for pass_number in range(3):
        region_of = np.empty(4000, int)
        for number, region in enumerate(partition(problem.geometry.points, 8, pass_number)):
            region_of[region] = number
        apart = region_of != region_of[nearest]
        assert 0 < apart.mean() < 0.06
        always_apart &= apart
    assert always_apart.sum() <= 4


@pytest.mark.parametrize("spec", ["uniform:1500", "clustered:1500"])
def test_a_matrix_is_cut_where_few_candidate_edges_cross(spec):
    cities = np.arange(1500)
    graph = quadrant_graph(encode(Instance.from_matrix(load_instance(spec).distances(cities[:, None], cities))).problem)
    region_of = np.empty(1500, int)
    for number, region in enumerate(partition(graph_places(graph, greedy_tour(graph)), 4, 1)):
        region_of[region] = number
    assert (region_of[graph.candidates] != region_of[:, None]).mean() < 0.12


def test_each_stretch_outside_becomes_one_fixed_edge():
    problem = random_problem(0, 10)
    shard = extract(problem, new_tour(np.arange(10, dtype=np.int32)), np.array([7, 1, 2, 3, 6, 8], np.int32))
    assert shard.cities.tolist() == [1, 2, 3, 6, 7, 8]
    assert fixed_edges_of(shard.problem) == {frozenset((2, 3)), frozenset((5, 0))}


@pytest.mark.parametrize("seed", range(80))
def test_merging_any_shards_leaves_one_cycle_with_its_fixed_edges(seed):
    generator = np.random.default_rng(seed)
    problem = random_problem(seed, 12 + 3 * seed, fixed_share=seed % 3 * 0.2)
    tour, splice, graph = (new_tour(random_tour(problem, seed)), new_splice(problem.size), quadrant_graph(problem))
    count = 2 + seed % 4
    scattered = np.array_split(generator.permutation(problem.size).astype(np.int32), count)
    regions = partition(problem.geometry.points, count, seed) if seed % 2 else scattered
    overlapping = generator.choice(problem.size, problem.size // 2, replace=False)
    shards = [extract(problem, tour, region) for region in [*regions, overlapping]]
    results = [
        (shard, LocalSearch(shard.problem, generator).polished(random_tour(shard.problem, seed)).order)
        for shard in shards
        if can_change(shard.problem)
    ]
    length = problem.length(tour.order)
    # Each comes twice, as a repeated result would.
    for shard, improved in results + results:
        gain = merge(graph, tour, splice, shard, improved)
        length -= gain
        assert gain >= 0
        assert_tour(problem, tour.order, length)


def test_a_lone_shard_hands_over_its_whole_gain():
    problem = random_problem(1, 400)
    tour = new_tour(random_tour(problem, 1))
    shard = extract(problem, tour, partition(problem.geometry.points, 2, 0)[0])
    improved = LocalSearch(shard.problem, np.random.default_rng(0)).polished(shard.tour)
    gain = merge(quadrant_graph(problem), tour, new_splice(400), shard, improved.order)
    assert gain == shard.problem.length(shard.tour) - improved.length > 0


def test_two_changes_that_split_the_tour_together_are_both_kept_and_joined():
    # Two rails with a crossing at each of two gaps. Undoing one leaves a tour; undoing both leaves two rings.
    left = [(0, y) for y in (0, 10, 110, 120, 220, 230)]
    problem = encode(Instance.from_points(left + [(30, y) for _, y in left], "EUC_2D")).problem
    tour = new_tour(np.array([0, 1, 8, 3, 10, 11, 5, 4, 9, 2, 7, 6], np.int32))
    graph, splice, length = quadrant_graph(problem), new_splice(12), problem.length(tour.order)
    results = []
    for region in ([1, 2, 7, 8], [3, 4, 9, 10]):
        shard = extract(problem, tour, np.array(region, np.int32))
        results.append((shard, LocalSearch(shard.problem, np.random.default_rng(0)).polished(shard.tour).order))
    gains = [merge(graph, tour, splice, *result) for result in results]
    assert min(gains) > 0
    assert_tour(problem, tour.order, length - sum(gains))


def test_halving_the_last_regions_leaves_the_others():
    points = np.random.default_rng(0).random((800, 2))
    plain, halved = partition(points, 8, 1), partition(points, 8, 1, halved=2)
    assert [len(region) for region in halved] == [100] * 6 + [50] * 4
    assert all(np.array_equal(a, b) for a, b in zip(plain[:6], halved[:6], strict=True))
    assert sorted(np.concatenate(halved)) == list(range(800))
