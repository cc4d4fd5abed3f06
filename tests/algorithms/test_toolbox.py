import math
import time
import tracemalloc

import numpy as np
import pytest

import distsolve
from distsolve import Task, Toolbox
from distsolve.algorithms.phases import PhaseClock
from distsolve.problem.greedy import unsearched_tour
from distsolve.search.workers.holdings import holdings
from tests.support import ROOT, assert_tour, edges_of, random_problem, start


def toolbox(seed, fixed_share=0.2):
    problem = random_problem(seed, 300, fixed_share)
    return problem, Toolbox(Task(problem, unsearched_tour(problem), np.random.default_rng(seed), None))


@pytest.mark.parametrize("seed", range(4))
def test_every_operator_keeps_a_tour_its_length_and_its_promise(seed):
    problem, tools = toolbox(seed)
    poor, first, second = tools.solution(unsearched_tour(problem)), tools.random_optimum(), tools.random_optimum()
    assert edges_of(first.order) != edges_of(second.order) and first.length < 0.6 * poor.length
    assert tools.mean_edge < 1.5 * problem.mean_edge(first.order)
    child = tools.partition_crossover(first, second)
    assert child.length <= min(first.length, second.length)
    assert edges_of(child.order) <= edges_of(first.order) | edges_of(second.order)
    shaken, taught, priced, kept = first.copy(), poor.copy(), poor.copy(), second.order.copy()
    assert not tools.kick(shaken, 30).longer and shaken.length <= first.length
    assert tools.kick(shaken, 100, math.inf).longer
    assert tools.edge_assembly(taught, second).shorter and taught.length < poor.length
    tools.count_edges([priced.order, second.order])
    tools.edge_assembly(priced, second, price=0.01)
    assert priced.length < poor.length and second.order.tolist() == kept.tolist()
    tools.transplant(moved := first.copy(), moved, second)
    assert len(edges_of(moved.order) & edges_of(kept)) > len(edges_of(first.order) & edges_of(kept))
    tools.local_search(poor)
    assert poor.length < 1.15 * first.length
    for each in (poor, first, child, shaken, taught, priced, moved):
        assert_tour(problem, each.order, each.length)


def test_the_neighbours_are_near_by_the_coordinates_and_cannot_be_changed():
    _, tools = toolbox(0, 0.0)
    apart = np.linalg.norm(tools.coordinates[:, None] - tools.coordinates, axis=2) + np.diag([np.inf] * 300)
    assert np.abs(apart[np.arange(300), tools.neighbours[:, 0]] - apart.min(axis=1)).max() < 1
    with pytest.raises(ValueError, match="read-only"):
        tools.neighbours[0, 0] = 10**6


@pytest.mark.parametrize(
    "misuse",
    [
        lambda tools, tour: tools.solution(tour.order[1:]),
        lambda tools, tour: tools.solution(np.arange(300)),
        lambda tools, tour: tools.kick(tour.order),
        lambda tools, tour: tools.local_search(tour, np.array([300])),
        lambda tools, tour: tools.local_search(tour, depth=10**6),
        lambda tools, tour: tools.count_edges([tour.order + 1]),
    ],
)
def test_misuse_never_reaches_a_kernel(misuse):
    _, tools = toolbox(0)
    with pytest.raises((IndexError, TypeError, ValueError)):
        misuse(tools, tools.random_optimum())


def test_a_phase_inside_another_counts_for_the_outer_one(monkeypatch):
    monkeypatch.setattr(time, "monotonic", iter([0.0, 3.0, 10.0, 11.0]).__next__)
    clock = PhaseClock()
    with clock.timing("mutation"), clock.timing("local search"):
        pass
    with clock.timing("local search"):
        pass
    monkeypatch.undo()
    assert (clock.take(), clock.take()) == ({"mutation": 3, "local search": 1}, {})


def test_arrays_are_counted_once_by_their_use():
    problem, tools = toolbox(0)
    members = [np.zeros(1000, np.int32) for _ in range(7)]
    found = holdings([problem], [tools, members, members[0][:10]])
    assert found["shared problem"] >= problem.geometry.points.nbytes + problem.fixed.nbytes
    assert "problem" not in found and found["candidates"] > tools.neighbours.nbytes and found["scratch"] > 0
    assert holdings([problem], [tools]).get("members", 0) == found["members"] - 7 * 4000


class Idle(distsolve.Algorithm):
    def step(self, progress):
        pass

    def elites(self, count):
        return [self.task.tour]


def test_an_idle_algorithm_gains_nothing_on_its_starting_length_and_a_cold_start_gives_it_no_help(tmp_path):
    helped = distsolve.solve("uniform:30000", algorithm=Idle, rounds=1, workers=1, cold_start=False)
    cold = distsolve.solve("uniform:30000", algorithm=Idle, rounds=1, workers=1, cold_start=True, run_dir=tmp_path)
    assert helped.length > 0.995 * helped.starting_length
    assert cold.length == cold.starting_length > 50 * helped.length
    assert distsolve.open_run(tmp_path).table("rounds")["shards"].to_pylist() == [1]
    assert distsolve.resume(tmp_path, time_limit=0.2, algorithm=Idle).length == cold.length


def test_the_memetic_example_breeds_members_that_beat_all_that_it_built():
    memetic = start(f"{ROOT}/examples/memetic.py:Memetic", random_problem(0, 1000, side=10**5))
    for _ in range(12):
        memetic.step(0.0)
    shortest_built = min(member.length for member in memetic.population)
    for progress in np.linspace(0.4, 0.96, 400):
        memetic.step(progress)
    assert max(memetic.best.length, *(member.length for member in memetic.population)) < shortest_built


def test_a_population_that_has_been_searched_holds_little_more_than_its_orders():
    problem = random_problem(1, 5000)
    tools = Toolbox(Task(problem, unsearched_tour(problem), np.random.default_rng(1), None))
    founder = tools.random_optimum()
    tools.kick(founder, 5)
    tracemalloc.start()
    members = [founder.copy() for _ in range(20)]
    for member in 2 * members:
        tools.kick(member, 100, math.inf)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.25 * sum(member.order.nbytes for member in members)
    for member in members:
        assert member.length == problem.length(member.order) and edges_of(member.order) != edges_of(founder.order)
