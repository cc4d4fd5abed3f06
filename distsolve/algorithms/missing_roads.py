"""Removing a tour's jumps: its steps along a missing or huge road.

Lin-Kernighan closes most, and bypasses most of the others. One that stays is moved elsewhere along real roads, at
random, and tried again. In a graph with no geometry, only moves on the whole tour can do that.
"""

from collections.abc import Callable

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.long_edges import Bypasser
from distsolve.kernels.arrays import Ints, IntTable
from distsolve.kernels.splice import new_splice
from distsolve.kernels.tour import new_tour

# The work ends after so many moves in a row that closed nothing, since there may be no tour at all.
_PATIENCE = 300
_MOST_PASSES, _JUMPS_PER_SLICE, _BYPASS_STEPS = 20, 200, 5000
# Bypasses cost more than chains, so they wait until a pass of those leaves this share of the jumps.
_SLOW_SHARE = 0.6


def remove_easy_jumps(
    search: LocalSearch, solution: Solution, longest_road: int, should_stop: Callable[[], bool]
) -> None:
    """Work on the jumps alone, for as long as that shortens the tour. An edge above `longest_road` is a jump."""
    bypasser = Bypasser(search.graph, new_splice(search.problem.size), _BYPASS_STEPS)
    jumps = _jumps(search, solution.order, longest_road)
    for _ in range(_MOST_PASSES):
        before, count = solution.length, len(jumps)
        for first in range(0, len(jumps), _JUMPS_PER_SLICE):
            if should_stop():
                return
            _close_by_chains(search, solution, jumps[first : first + _JUMPS_PER_SLICE])
        jumps = _jumps(search, solution.order, longest_road)
        if 0 < len(jumps) > _SLOW_SHARE * count:
            for start, goal in jumps.tolist():
                if should_stop():
                    return
                solution.length -= bypasser.bypass(solution.tour, start, goal)
            jumps = _jumps(search, solution.order, longest_road)
        if solution.length == before:
            return


def remove_jumps(search: LocalSearch, order: Ints, longest_road: int, should_stop: Callable[[], bool]) -> Ints:
    """The shortest tour that was seen on the way. An edge above `longest_road` is a jump."""
    problem, generator = search.problem, search.generator
    solution = search.solution(order)
    remove_easy_jumps(search, solution, longest_road, should_stop)
    best, jumps = solution.order.copy(), _jumps(search, solution.order, longest_road)
    shortest, fewest, idle = solution.length, len(jumps), 0
    woken, is_stale = jumps, False
    while len(jumps) and idle < _PATIENCE and not should_stop():
        # Moving a jump does not keep the length up to date, since measuring it costs far more than the move.
        solution.length, idle = 0, idle + 1
        _close_by_chains(search, solution, woken)
        if solution.length or is_stale:
            jumps = _jumps(search, solution.order, longest_road)
            if (length := problem.length(solution.order)) < shortest:
                best, shortest = solution.order.copy(), length
            if len(jumps) < fewest:
                fewest, idle = len(jumps), 0
        if len(jumps):
            chosen = generator.integers(len(jumps))
            path = _with_jump_moved(
                search, _path_between(solution, *generator.permutation(jumps[chosen])), longest_road
            )
            solution.tour = new_tour(path)
            jumps[chosen] = woken = path[[0, -1]].reshape(1, 2)
            apart = np.abs(np.diff(solution.tour.slots[jumps]))
            is_stale = problem.distances(*woken.T)[0] <= longest_road or (apart % (len(path) - 2) != 1).any()
    return best


def _close_by_chains(search: LocalSearch, solution: Solution, jumps: IntTable) -> None:
    """A move that only shortens a jump is not worth rewriting a large tour."""
    search.gain_at_least(solution, jumps.ravel(), int(search.problem.distances(*jumps.T).min()) // 2)


def _jumps(search: LocalSearch, order: Ints, longest_road: int) -> np.ndarray:
    following = np.roll(order, -1)
    slots = np.flatnonzero(search.problem.distances(order, following) > longest_road)
    slots = slots[~search.problem.is_fixed(order[slots], following[slots])]
    return np.column_stack([order[slots], following[slots]])


def _path_between(solution: Solution, first: int, last: int) -> Ints:
    """The tour from one end of an edge round to the other."""
    path = np.roll(solution.order, -solution.tour.slots[first])
    return path if path[-1] == last else np.roll(path[::-1], 1)


def _with_jump_moved(search: LocalSearch, path: Ints, longest_road: int) -> Ints:
    """Give the path's first city a road, and so the path another first city. Fixed edges allow only some such moves."""
    graph, places = search.graph, new_tour(path).slots

    def roads_from(place: int) -> list[int]:
        others = graph.candidates[path[place]][graph.candidate_lengths[path[place]] <= longest_road]
        return list(places[search.generator.permutation(others)])

    def is_free_before(place: int) -> bool:
        return 0 < place < len(path) and path[place - 1] not in graph.fixed[path[place]]

    for joined in roads_from(0):
        if joined > 1 and is_free_before(joined):
            return np.concatenate([path[joined - 1 :: -1], path[joined:]])
        # Two stretches swap places, which keeps their direction.
        for inner in roads_from(joined + 1) if is_free_before(joined + 1) else ():
            if inner < joined and is_free_before(inner + 1):
                return np.concatenate([path[inner + 1 : joined + 1], path[: inner + 1], path[joined + 1 :]])
    return path
