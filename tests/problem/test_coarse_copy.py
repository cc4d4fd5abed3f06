import numpy as np
import pytest

import distsolve
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.multilevel import descend_coarsely
from distsolve.problem.coarse_copy import CoarseCopy
from distsolve.problem.encoding import encode
from tests.support import assert_tour, edges_of, random_greedy, random_problem, random_tour


@pytest.mark.parametrize("seed", range(40))
def test_a_tour_of_the_copy_stands_for_a_whole_tour_with_the_same_change_in_length(seed):
    problem = random_problem(seed, 6 + 3 * seed, fixed_share=seed % 3 * 0.4)
    order = random_tour(problem, seed)
    coarse = CoarseCopy(problem, order, 1 + seed * 7 % (problem.size - 1))
    same = np.arange(coarse.problem.size, dtype=np.int32)
    assert edges_of(coarse.expanded(same)) == edges_of(order)
    other = np.roll(random_tour(coarse.problem, seed), seed)
    change = coarse.problem.length(other) - coarse.problem.length(same)
    assert_tour(problem, coarse.expanded(other), problem.length(order) + change)


def test_clusters_are_joined_better_after_a_coarse_descent():
    problem = encode(distsolve.load_instance("clustered:20000")).problem
    search = LocalSearch(problem, np.random.default_rng(0))
    orders = [random_greedy(search).order for _ in range(4)]
    after_coarse = sum(search.polished(descend_coarsely(problem, order, [500])).length for order in orders)
    assert after_coarse < 0.99 * sum(search.polished(order).length for order in orders)
