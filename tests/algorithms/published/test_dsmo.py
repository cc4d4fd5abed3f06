import itertools

import numpy as np
import pytest

from distsolve.algorithms.published.dsmo import selection_probability
from distsolve.algorithms.published.dsmo_operators import EdgeForaging, SwapForaging
from distsolve.kernels.published.adjustment import Places, adjust_nodes_and_blocks
from distsolve.kernels.published.permutation import by_distance
from distsolve.kernels.published.swap_sequences import basic_swap_sequence, partial_search
from tests.support import edges_of, finish, random_problem, random_tour, start, steps_of


def tour(*cities):
    """The paper numbers cities and places from 1."""
    return np.array(cities, np.int32) - 1


def swaps(*pairs):
    return np.array(pairs, np.int32) - 1


def apply_swaps(order, pairs):
    for pair in pairs:
        order[pair] = order[pair[::-1]]


def difference(origin, goal):
    found = np.empty((len(origin), 2), np.int32)
    return found[: basic_swap_sequence(origin, goal, np.empty((2, len(origin)), np.int32), found)]


def test_the_papers_difference_of_two_tours():
    assert difference(tour(1, 2, 3, 4, 5), tour(2, 3, 1, 5, 4)).tolist() == swaps((1, 2), (2, 3), (4, 5)).tolist()


def test_the_papers_five_swaps_reduce_to_a_basic_sequence_of_three():
    origin = tour(5, 1, 2, 3, 4)
    goal = origin.copy()
    apply_swaps(goal, swaps((3, 2), (2, 3), (1, 4), (3, 5), (4, 5)))
    assert goal.tolist() == tour(3, 1, 4, 2, 5).tolist()
    basic = difference(origin, goal)
    apply_swaps(origin, basic)
    assert len(basic) == 3
    assert origin.tolist() == goal.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_partial_search_returns_the_best_of_the_papers_three_tentative_tours(seed):
    problem, order = random_problem(seed, 5), tour(1, 3, 2, 5, 4)
    costs = problem.distances(*np.indices((5, 5)).reshape(2, -1)).reshape(5, 5)
    best = min([tour(1, 2, 3, 5, 4), tour(2, 1, 3, 5, 4), tour(2, 1, 3, 4, 5)], key=problem.length)
    length = problem.length(order) + partial_search(costs, order, swaps((2, 3), (1, 2), (4, 5)), 3)
    assert order.tolist() == best.tolist()
    assert length == problem.length(best)


def test_the_selection_probability():
    assert selection_probability(100, 100) == 1.0
    assert selection_probability(100, 200) == pytest.approx(0.55)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_the_troop_splits_up_to_the_limit_and_then_fuses(preset):
    limits = {"global_leader_limit": 2, "local_leader_limit": 4, "max_groups": 3}
    problem = random_problem(1, 120)
    algorithm = start("dsmo", problem, preset, monkeys=9, iterations=60, **limits)
    counts = []
    for each in steps_of(algorithm):
        counts.append(len(each.groups))
        grouped = [id(monkey) for group in each.groups for monkey in group.members]
        assert not each.groups or sorted(grouped) == sorted(map(id, each.population))
        assert all(monkey.length == problem.length(monkey.order) for monkey in each.population)
    changes = [count for count, _ in itertools.groupby(counts)]
    state = algorithm.state()
    assert changes[:6] == [0, 1, 2, 3, 1, 2]
    assert state["fissions"] + state["fusions"] == len(changes) - 2
    assert min(state["redirections"], state["local_phase_gains"], state["global_phase_gains"]) > 0


def test_a_perturbation_rate_of_one_skips_the_local_leader_phase():
    state = finish(start("dsmo", random_problem(1, 40), "paper", monkeys=6, iterations=5, perturbation_rate=1)).state()
    assert state["local_phase_gains"] == 0 < state["global_phase_gains"]


def test_a_migrant_becomes_a_local_leader():
    problem = random_problem(1, 40)
    algorithm, migrant = (finish(start("dsmo", problem, "paper", monkeys=6, iterations=1)), random_tour(problem, 9))
    algorithm.receive(migrant)
    assert algorithm.groups[0].leader.order.tolist() == migrant.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_adjusting_to_the_end_leaves_no_city_with_a_better_place(seed):
    problem = random_problem(seed, 40, side=(1000, 12)[seed % 2])
    order, random = random_tour(problem, seed), np.array([seed], np.uint64)
    costs, length = problem.distances(*np.indices((40, 40)).reshape(2, -1)).reshape(40, 40), problem.length(order)
    places = Places(costs, by_distance(costs), *np.empty((2, 40), np.int32))
    while change := adjust_nodes_and_blocks(places, order, random):
        length += change
    moved = (np.insert(np.delete(order, slot), to, order[slot]) for slot in range(40) for to in range(39))
    assert length == problem.length(order) == min(map(problem.length, moved))


def test_a_tentative_tour_is_adjusted_even_if_its_swaps_gain_nothing():
    foraging = SwapForaging(start("dsmo", problem := random_problem(1, 40), "paper").task)
    length = (monkey := foraging.founder()).length
    foraging.follow(monkey, monkey.copy(), monkey.copy())
    assert monkey.length == problem.length(monkey.order) < 0.6 * length


def test_redirection_leads_away_from_the_local_leader():
    foraging = EdgeForaging(start("dsmo", random_problem(1, 600)).task)
    origin, other = foraging.founder(), foraging.founder()
    own_edges, losses = edges_of(origin.order) - edges_of(other.order), []
    for leader in (origin, other):
        monkeys = [origin.copy() for _ in range(20)]
        for monkey in monkeys:
            foraging.redirect(monkey, origin, leader)
        losses.append(sum(len(own_edges - edges_of(monkey.order)) for monkey in monkeys))
    assert losses[0] > 3 * losses[1] > 0
