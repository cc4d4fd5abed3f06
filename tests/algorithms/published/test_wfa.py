import numpy as np
import pytest

from distsolve.algorithms.published.wfa import Flow, subflow_count, subflow_mass, subflow_velocity
from distsolve.algorithms.published.wfa_operators import InsertionTerrain
from distsolve.kernels.short_moves import OR_OPT, SWAPS, TWO_OPT, anneal
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from tests.support import assert_tour, edges_of, finish, random_problem, random_tour, start, steps_of

PROBLEM = random_problem(1, 120)


def sprung(preset):
    algorithm = start("wfa", PROBLEM, preset)
    for _ in range(algorithm._founders):
        algorithm.step(0.0)
    return algorithm


@pytest.mark.parametrize(("mass", "velocity", "count"), [(8, 5, 2), (1, 5, 1), (8, 50, 3), (8, 7.4, 2)])
def test_momentum_sets_the_number_of_subflows(mass, velocity, count):
    assert subflow_count(Flow(None, mass, velocity), 20, 3) == count


def test_lower_subflows_get_more_mass():
    assert [subflow_mass(12, rank, 3) for rank in (1, 2, 3)] == [6, 4, 2]


def test_falling_speeds_a_flow_up_and_climbing_stops_it():
    assert subflow_velocity(5, 2) == pytest.approx((25 + 4 * 9.81) ** 0.5)
    assert subflow_velocity(5, -2) == 0


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("name", ["wfa", "wfa-sa"])
def test_the_population_grows_and_shrinks_and_keeps_its_water(name, preset):
    algorithm, counts = start(name, PROBLEM, preset, iterations=150), []
    for each in steps_of(algorithm):
        state = each.state()
        counts.append(state["flows"])
        assert state["mass"] + state["cloud"] == pytest.approx(8 * each.springs)
        assert all(flow.place.length == PROBLEM.length(flow.place.order) for flow in each.population)
    assert np.diff(counts).min() < 0 < np.diff(counts).max()
    assert min(state["splits"], state["merges"], state["regular_rains"]) > 0
    assert (state["annealed_longer"] > 0) == (name == "wfa-sa")


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_rain_is_enforced_when_all_flows_stand_still(preset):
    algorithm = sprung(preset)
    for flow in algorithm.population:
        flow.velocity = 0.0
    iteration = algorithm.iteration
    while algorithm.iteration == iteration:
        algorithm.step(0.0)
    assert algorithm.state()["enforced_rains"] == 1
    assert {flow.velocity for flow in algorithm.population} == {5}
    assert algorithm.state()["mass"] == pytest.approx(8 * algorithm.springs)


def test_evaporated_water_returns_as_regular_rain():
    algorithm = start("wfa", PROBLEM, "paper", rain_interval=4, iterations=4, velocity=10**4)
    clouds = [each.cloud for each in steps_of(algorithm)][1:]
    assert clouds[0] == pytest.approx(2)
    assert clouds[0] < clouds[1] < clouds[2]
    assert clouds[3] == 0


def test_flows_on_one_tour_merge_their_mass_and_momentum():
    algorithm = sprung("paper")
    algorithm.population[0].velocity = 1.0
    algorithm.receive(np.roll(algorithm.population[0].place.order[::-1], 7))
    algorithm._merge()
    assert [(flow.mass, flow.velocity) for flow in algorithm.population] == [(8, 3)]


def test_a_migrant_is_a_new_flow():
    algorithm = sprung("paper")
    algorithm.receive(random_tour(PROBLEM, 1))
    assert [flow.mass for flow in algorithm.population] == [4, 4]


@pytest.mark.parametrize("neighbourhood", ["swap", "2-opt", "3-opt", "4-opt"])
def test_annealing_works_in_each_neighbourhood(neighbourhood):
    terrain = InsertionTerrain(start("wfa-sa", PROBLEM, "paper").task)
    place = terrain.member(random_tour(PROBLEM, 1))
    length = place.length
    assert terrain.anneal(place, np.zeros(500), neighbourhood) == 0
    assert place.length == PROBLEM.length(place.order) < 0.8 * length
    assert terrain.anneal(place, np.full(50, 1e6), neighbourhood) > 0
    assert finish(start("wfa-sa", PROBLEM, neighbourhood=neighbourhood, iterations=30)).counts["annealed_longer"] > 0


@pytest.mark.parametrize(("kind", "new_edges"), [(SWAPS, 4), (TWO_OPT, 2), (OR_OPT, 3)])
def test_the_tuned_neighbourhoods_are_different_moves(kind, new_edges):
    problem = random_problem(2, 200, fixed_share=0.2)
    graph, random, counts = quadrant_graph(problem), np.ones(1, np.uint64), []
    for seed in range(200):
        tour = new_tour(order := random_tour(problem, seed))
        change, *_ = anneal(graph, tour, kind, 1, 1e9, 1.0, random)
        assert_tour(problem, tour.order, problem.length(order) + change)
        assert tour.slots[tour.order].tolist() == list(range(200))
        counts.append(len(edges_of(tour.order) - edges_of(order)))
    assert max(counts) == new_edges == np.median([count for count in counts if count])
