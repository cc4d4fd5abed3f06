"""The removal of edges that run across other cities' land, which no shard spans and no local move can walk."""

from collections.abc import Callable

import numpy as np

from distsolve.kernels.ab_cycles import new_cycles
from distsolve.kernels.adoption import adopt_together
from distsolve.kernels.arrays import IntTable
from distsolve.kernels.geometry import Graph
from distsolve.kernels.long_edges import find_bypass, new_path_search
from distsolve.kernels.splice import Splice
from distsolve.kernels.tour import Tour
from distsolve.problem.search_problem import Problem

# An edge is long if it is this many times the edge from one of its ends to a middling candidate.
_LEAST_EXCESS = 4
_MOST_EDGES = 100
# The first search heads straight for the goal. The second looks further afield, for a way around a gulf.
_HASTES = (0.6, 0.3)
_MOST_STEPS, _STEPS_PER_CITY, _FEWEST_STEPS = 1 << 20, 4, 50_000
_JOIN_REACH = 100


def bypass_long_edges(
    problem: Problem, graph: Graph, tour: Tour, splice: Splice, should_stop: Callable[[], bool]
) -> int:
    """Replace the longest edges by paths of short changes, where that shortens the tour. Returns the gain."""
    budget, total = _FEWEST_STEPS + _STEPS_PER_CITY * problem.size, 0
    most_steps = min(_MOST_STEPS, budget // 3)
    search, cycle = new_path_search(problem.size, most_steps), new_cycles(most_steps)
    for start, goal in _long_edges(problem, graph, tour).tolist():
        for haste in _HASTES:
            if budget <= 0 or should_stop():
                return total
            if abs(int(tour.slots[start]) - int(tour.slots[goal])) not in (1, problem.size - 1):
                break
            is_found, steps = find_bypass(graph, tour, search, start, goal, haste, most_steps, cycle)
            budget -= steps
            if is_found and cycle.gains[0] > 0:
                total += adopt_together(graph, tour, splice, cycle, np.zeros(1, np.int32), 1, _JOIN_REACH)[1]
            start, goal = goal, start
    return total


def _long_edges(problem: Problem, graph: Graph, tour: Tour) -> IntTable:
    """The ends of the longest edges that are long for their place, from the longest down."""
    tails, heads = tour.order, np.roll(tour.order, -1)
    lengths, usual = problem.distances(tails, heads), graph.candidate_lengths[tails, graph.candidates.shape[1] // 2]
    slots = np.flatnonzero(lengths // _LEAST_EXCESS > np.minimum(usual, np.roll(usual, -1)))
    slots = slots[~problem.is_fixed(tails[slots], heads[slots])]
    slots = slots[np.argsort(-lengths[slots], kind="stable")[:_MOST_EDGES]]
    return np.column_stack([tails[slots], heads[slots]])
