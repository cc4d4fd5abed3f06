import itertools

import numpy as np
import pytest

import distsolve
from distsolve import Instance
from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.probe import trapped
from distsolve.algorithms.published.probe_frontier import ProbeNetwork, ProportionFilter, Wave
from distsolve.kernels.published.three_opt import three_opt
from distsolve.kernels.routes import INSERTION, REVERSION, SWAP, TWO_OPT, apply_operator
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from tests.support import assert_tour, brute_force_length, finish, random_problem, random_tour, start, steps_of


def network_of(problem):
    return ProbeNetwork(problem, quadrant_graph(problem, problem.size, 0).candidates, 30)


def asymmetric(seed, size):
    return Instance.from_matrix(np.random.default_rng(seed).integers(1, 1000, (size, size)))


def open_length(network, route):
    return network.problem.distances(network.stops.exits[route[:-1]], route[1:]).sum()


def test_the_filter_keeps_a_falling_share_within_its_bounds():
    keep = ProportionFilter(stops=100, gamma=0.0505, floor=3, ceiling=1000)
    assert keep.width(1, 100) == int(100 * 99 * 98 * 0.0005)
    assert keep.width(5, 100) == int(100 * 91 * 90 * 0.0505 / 225)
    assert keep.width(2, 1000) == 1000
    assert keep.width(45, 100) == 3


def test_the_first_step_keeps_the_shortest_three_city_probes():
    problem = random_problem(1, 12)
    network = network_of(problem)
    wave = Wave(network, network.centres, ProportionFilter(12, 0, 20, 20), reach=0)
    wave._extend()
    triples = [np.array(each) for each in itertools.permutations(range(12), 3) if each[0] < each[2]]
    best_for_ends = sorted(open_length(network, each) for each in triples)
    assert [open_length(network, route) for route in wave.routes()] == best_for_ends[:20]


@pytest.mark.parametrize("seed", range(40))
def test_a_frontier_of_one_probe_always_completes(seed):
    problem = random_problem(seed, 30 + seed, fixed_share=0.5)
    network = ProbeNetwork(problem, quadrant_graph(problem, 4).candidates, 2)
    wave = Wave(network, network.centres[:1], ProportionFilter(len(network.centres), 0, 1, 1), reach=5)
    wave.advance(10**9)
    (route,) = wave.routes()
    assert_tour(problem, network.cities_of(route))


def test_probes_grow_at_both_ends():
    network = network_of(random_problem(2, 10))
    wave = Wave(network, network.centres, ProportionFilter(10, 0, 5, 5), reach=0)
    sizes = []
    while wave.size < 10:
        parents = [route.tolist() for route in wave.routes()]
        wave._extend()
        sizes.append(wave.size)
        assert all(route.tolist()[1:-1] in parents or route.tolist()[:-1] in parents for route in wave.routes())
    assert sizes == [3, 5, 7, 9, 10]


@pytest.mark.parametrize("operator", [TWO_OPT, INSERTION, REVERSION, SWAP])
@pytest.mark.parametrize(
    "problem", [random_problem(3, 30), random_problem(3, 40, 0.4), encode(asymmetric(3, 20)).problem]
)
def test_each_operator_shortens_a_partial_route_by_what_it_reports(operator, problem):
    network = network_of(problem)
    route = network.route_of(random_tour(problem, 1))[:15]
    before, stops = open_length(network, route), sorted(network.wings.keys[route])
    gain = apply_operator(network.stops, route, operator, 0, len(route), len(route), False)
    assert gain == before - open_length(network, route) > 0
    assert sorted(network.wings.keys[route]) == stops


@pytest.mark.parametrize(
    "problem", [random_problem(4, 30), random_problem(4, 40, 0.4), encode(asymmetric(4, 20)).problem]
)
def test_three_opt_shortens_a_complete_probe_by_what_it_reports(problem):
    network, order = network_of(problem), random_tour(problem, 1)
    route = network.route_of(order)
    gain = three_opt(network.stops, route, len(route), np.empty(len(route), np.int64), np.empty(len(route), np.int32))
    assert gain > 0
    assert_tour(problem, network.cities_of(route), problem.length(order) - gain)


@pytest.mark.parametrize("operator", [TWO_OPT, INSERTION, REVERSION, SWAP])
@pytest.mark.parametrize("seed", range(12))
def test_each_operator_wraps_around_on_a_complete_probe(operator, seed):
    size = 4 + seed
    problem = encode(asymmetric(seed, size)).problem if seed % 3 else random_problem(seed, size)
    network = network_of(problem)
    route = network.route_of(order := random_tour(problem, seed))
    length = problem.length(order)
    while gain := apply_operator(network.stops, route, operator, 0, size, size, True):
        length -= gain
        assert_tour(problem, network.cities_of(route), length)
        assert length <= problem.length(network.cities_of(route[::-1].copy()))
    for turn in range(size * (operator == INSERTION or (not problem.directed and operator != SWAP))):
        assert apply_operator(network.stops, np.roll(route, turn), operator, 0, size, size, True) == 0


def test_a_probe_is_trapped_if_it_shares_fewer_edges_with_the_best_than_the_mean():
    orders = ([0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 4, 5], [0, 2, 4, 1, 5, 3], [5, 4, 3, 2, 1, 0])
    probes = [Permutation(np.array(order, np.int32), 10 + index) for index, order in enumerate(orders)]
    assert [probe.length for probe in trapped(probes)] == [12]


@pytest.mark.parametrize(("preset", "cities"), [("tuned", 1000), ("paper", 150)])
@pytest.mark.slow
def test_both_stages_do_work(preset, cities):
    algorithm = start("probe", random_problem(5, cities), preset)
    widths = {each.state()["frontier_width"] for each in steps_of(algorithm)}
    state = algorithm.state()
    assert len(widths) > 2 and algorithm.task.parameters.min_width < state["frontier_width"]
    assert state["frontier_width"] < algorithm.task.parameters.max_width
    assert min(state["augmented"], state["escapes"], state["escape_gains"]) > 0


@pytest.mark.parametrize(("preset", "params"), [("paper", {}), ("tuned", {}), ("tuned", {"shard_cities": 60})])
@pytest.mark.slow
def test_the_seed_makes_no_difference(preset, params):
    options = {"algorithm": "probe", "preset": preset, "params": params, "rounds": 1}
    first, second = (distsolve.solve("clustered:150", seed=seed, **options) for seed in (1, 2))
    assert first.tour.tolist() == second.tour.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_paper_preset_solves_asymmetric_instances(seed):
    instance = asymmetric(seed, 8)
    assert distsolve.solve(instance, algorithm="probe", preset="paper").length == brute_force_length(instance)


def test_islands_share_out_the_frontier():
    problem = random_problem(6, 30)
    shares = [start("probe", problem, "paper", island=island, islands=3) for island in range(3)]
    for share in shares:
        share.step(0.0)
    assert sorted(route[0] for share in shares for route in share.wave.routes()) == list(range(30))
    assert all(finish(share).population for share in shares)
