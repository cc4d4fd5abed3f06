"""The tour that the search starts from."""

from collections.abc import Callable

import numpy as np

from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem.encoding import Problem

# A move on the whole tour may reverse half of it, so few cities can be afforded.
_MOST_LONG_EDGES = 2000
_CITIES_PER_SLICE = 200


def without_long_edges(problem: Problem, graph: Graph, order: Ints, should_stop: Callable[[], bool]) -> Ints:
    """Lin-Kernighan from the ends of the longest edges.

    A greedy tour closes with edges longer than a shard is wide. No shard would ever hold both their ends.
    """
    search = LocalSearch(problem, np.random.default_rng(0), graph)
    solution = search.solution(order)
    following = np.roll(order, -1)
    longest = np.argsort(-problem.distances(order, following), kind="stable")[:_MOST_LONG_EDGES]
    search.wake(np.column_stack([order[longest], following[longest]]).ravel())
    while not should_stop() and not search.descend_woken(solution, budget=_CITIES_PER_SLICE):
        pass
    return solution.order
