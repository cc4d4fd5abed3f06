"""The removal of edges that run across other cities' land, which no shard spans and no local move can walk."""

from collections.abc import Callable

import numpy as np

from distsolve.kernels.ab_cycles import new_cycles
from distsolve.kernels.adoption import adopt_together
from distsolve.kernels.arrays import UNREACHABLE, IntTable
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
    bypasser = Bypasser(graph, splice, min(_MOST_STEPS, budget // 3))
    for start, goal in _long_edges(problem, graph, tour).tolist():
        if bypasser.steps >= budget or should_stop():
            break
        total += bypasser.bypass(tour, start, goal, budget)
    return total


class Bypasser:
    """A search for ways around single edges, of at most so many steps each."""

    def __init__(self, graph: Graph, splice: Splice, most_steps: int) -> None:
        self._graph, self._splice, self._most_steps = graph, splice, most_steps
        self._search, self._cycle = new_path_search(len(graph.fixed), most_steps), new_cycles(most_steps)
        self.steps = 0
        """Those of all its searches so far."""

    def bypass(self, tour: Tour, start: int, goal: int, budget: int = UNREACHABLE) -> int:
        """Try from each end in turn, while the tour has the edge and `steps` is within the budget. Returns the gain."""
        graph, cycle, gain = self._graph, self._cycle, 0
        for haste in _HASTES:
            is_in_tour = abs(int(tour.slots[start]) - int(tour.slots[goal])) in (1, len(tour.order) - 1)
            if self.steps >= budget or not is_in_tour:
                break
            is_found, steps = find_bypass(graph, tour, self._search, start, goal, haste, self._most_steps, cycle)
            self.steps += steps
            if is_found and cycle.gains[0] > 0:
                gain += adopt_together(graph, tour, self._splice, cycle, np.zeros(1, np.int32), 1, _JOIN_REACH)[1]
            start, goal = goal, start
        return gain


def _long_edges(problem: Problem, graph: Graph, tour: Tour) -> IntTable:
    """The ends of the longest edges that are long for their place, from the longest down."""
    tails, heads = tour.order, np.roll(tour.order, -1)
    lengths, usual = problem.distances(tails, heads), graph.candidate_lengths[tails, graph.candidates.shape[1] // 2]
    slots = np.flatnonzero(lengths // _LEAST_EXCESS > np.minimum(usual, np.roll(usual, -1)))
    slots = slots[~problem.is_fixed(tails[slots], heads[slots])]
    slots = slots[np.argsort(-lengths[slots], kind="stable")[:_MOST_EDGES]]
    return np.column_stack([tails[slots], heads[slots]])
