import itertools

import numpy as np
import pytest

from distsolve.algorithms.published.base import CostMatrix
from distsolve.kernels.published.swap_search import best_tabu_swap
from distsolve.kernels.short_moves import ALLOWED, BY_DEFAULT, BY_OBJECTIVE
from tests.support import finish, random_problem, random_tour, start, steps_of

PROBLEM = random_problem(1, 40)
COSTS = CostMatrix(PROBLEM, np.random.default_rng(0)).costs


def swaps_by_length(order):
    def swapped(first, second):
        trial = order.copy()
        trial[[first, second]] = trial[[second, first]]
        return PROBLEM.length(trial), order[first], order[second]

    return sorted(itertools.starmap(swapped, itertools.combinations(range(40), 2)))


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_annealing_climbs_while_hot_and_cools_geometrically(preset):
    algorithm = start("sa", PROBLEM, preset, moves=200_000, cooling=0.9999)
    states = [each.state() for each in steps_of(algorithm)]
    assert states[1]["temperature"] == pytest.approx(states[0]["temperature"] * 0.9999**20_000)
    assert states[0]["longer"] > 0
    assert states[-1]["longer"] == states[-2]["longer"]
    assert states[-1]["moves"] == 200_000
    assert algorithm.walker.current.length == PROBLEM.length(algorithm.walker.current.order)


@pytest.mark.parametrize(
    ("tabu", "excess", "rank", "reason"),
    [
        ("none", 10**6, 0, ALLOWED),
        ("best", 10**6, 1, ALLOWED),
        ("best", 0, 0, BY_OBJECTIVE),
        ("all", 10**6, 0, BY_DEFAULT),
    ],
)
def test_the_best_allowed_swap_is_made_and_becomes_tabu(tabu, excess, rank, reason):
    order, tabu_until = random_tour(PROBLEM, 2), np.full(40, 9 * (tabu == "all"), np.int32)
    ranked, length = swaps_by_length(order), PROBLEM.length(order)
    if tabu == "best":
        tabu_until[list(ranked[0][1:])] = 9
    new_length, a, b = ranked[rank]
    assert best_tabu_swap(COSTS, order, tabu_until, 3, 10, excess) == (new_length - length, reason)
    assert PROBLEM.length(order) == new_length
    assert tabu_until[a] == tabu_until[b] == 14


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_tabu_search_walks_uphill_and_aspires(preset):
    algorithm = start("ts", random_problem(1, 100), preset, iterations=600, tenure=0.5)
    lengths = [each.walker.current.length for each in steps_of(algorithm)]
    assert np.diff(lengths).max() > 0
    assert algorithm.state()["aspirations_by_objective"] + algorithm.state()["aspirations_by_default"] > 0


def test_its_starts_from_the_annealed_tour():
    annealed = finish(start("sa", PROBLEM, "paper")).walker.best.length
    assert finish(start("its", PROBLEM, "paper", iterations=1)).walker.best.length <= annealed
    assert finish(start("ts", PROBLEM, "paper", iterations=1)).walker.best.length > 2 * annealed


def test_rts_grows_its_tenure_after_25_idle_iterations_and_resets_at_three_quarters():
    algorithm = start("rts", PROBLEM, "paper")
    history = [(each.idle_iterations, each.tenure) for each in steps_of(algorithm) if each.iteration]
    assert all(tenure == 10 + max(0, idle - 24) for idle, tenure in history)
    assert max(tenure for _, tenure in history) == 29
    assert algorithm.state()["tenure_resets"] > 1
    assert {each.tenure for each in steps_of(start("its", PROBLEM, "paper"))} == {10}
