"""A way around a long edge: an alternating path between its ends, which shifts one edge at each step.

A step adds a candidate edge and removes a tour edge of about the same length. So where cities are dense, the path
costs a fraction of the distance that it covers. It may have thousands of steps, far more than a Lin-Kernighan chain.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import NO_CITY, Flags, Floats, Ints
from distsolve.kernels.geometry import Graph, distance, is_fixed
from distsolve.kernels.jit import inlined, kernel
from distsolve.kernels.tour import Tour, beside, widened

# What a step is charged for the subtours that it may leave, as a share of the edge that it adds.
_JOINING_SHARE = 0.12


class PathSearch(NamedTuple):
    """Scratch space of a best-first search. A node is a step, which leaves its `ends` city short of an edge."""

    is_reached: Flags  # for each city
    parents: Ints
    joined: Ints  # the city that the step's new edge leads to
    ends: Ints
    costs: Floats
    priorities: Floats
    heap: Ints


def new_path_search(size: int, most_steps: int) -> PathSearch:
    parents, joined, ends, heap = np.empty((4, most_steps), np.int32)
    return PathSearch(np.zeros(size, np.bool_), parents, joined, ends, np.empty(most_steps), np.empty(most_steps), heap)


@inlined
def _push(search: PathSearch, waiting: int, node: int) -> None:
    place = waiting
    while place > 0 and search.priorities[search.heap[(place - 1) >> 1]] > search.priorities[node]:
        search.heap[place] = search.heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    search.heap[place] = node


@inlined
def _pop(search: PathSearch, waiting: int) -> int:
    first, last, place = search.heap[0], search.heap[waiting - 1], 0
    while 2 * place + 2 < waiting:
        child = 2 * place + 1
        child += search.priorities[search.heap[child + 1]] < search.priorities[search.heap[child]]
        if search.priorities[search.heap[child]] >= search.priorities[last]:
            break
        search.heap[place] = search.heap[child]
        place = child
    search.heap[place] = last
    return widened(first)


@inlined
def _write_cycle(graph: Graph, search: PathSearch, node: int, goal: int, cycle: Cycles) -> None:
    """Write the steps backwards, so that the cycle's first edge is one of the tour's."""
    count, gain = 0, -distance(graph.geometry, search.ends[node], goal)
    while node >= 0:
        end, joined, node = search.ends[node], search.joined[node], widened(search.parents[node])
        cycle.cities[count], cycle.cities[count + 1] = end, joined
        gain += distance(graph.geometry, end, joined)
        gain -= distance(graph.geometry, joined, search.ends[node]) if node >= 0 else 0
        count += 2
    cycle.starts[1], cycle.gains[0] = count, gain


@kernel
def find_bypass(
    graph: Graph, tour: Tour, search: PathSearch, start: int, goal: int, haste: float, most_steps: int, cycle: Cycles
) -> tuple[bool, int]:
    """Look for an AB-cycle that removes the tour's edge (start, goal). Returns whether it wrote one, and its work.

    The search favours cities near the goal, by `haste` times their distance. It may close with a shorter long edge.
    """
    geometry, length = graph.geometry, distance(graph.geometry, start, goal)
    search.parents[0], search.joined[0], search.ends[0], search.costs[0], search.heap[0] = NO_CITY, goal, start, 0.0, 0
    search.is_reached[goal] = True
    nodes = waiting = 1
    best, best_cost = 0, float(length)
    while waiting > 0 and nodes + 2 * graph.candidates.shape[1] <= most_steps:
        node = _pop(search, waiting)
        waiting -= 1
        end, cost = widened(search.ends[node]), search.costs[node]
        if search.is_reached[end]:
            continue
        # No later step joins to a reached city, so no edge is added or removed twice.
        search.is_reached[end] = True
        before, after, rest = beside(tour, end, -1), beside(tour, end, 1), distance(geometry, end, goal)
        if cost + haste * rest >= best_cost:
            break
        if cost + rest < best_cost and goal != before and goal != after:
            best, best_cost = node, cost + rest
        for choice in range(graph.candidates.shape[1]):
            joined, added = graph.candidates[end, choice], graph.candidate_lengths[end, choice]
            if search.is_reached[joined] or joined == before or joined == after:
                continue
            for direction in (-1, 1):
                freed = beside(tour, joined, direction)
                if search.is_reached[freed] or is_fixed(graph, joined, freed):
                    continue
                step_cost = max(0, added - distance(geometry, joined, freed)) + _JOINING_SHARE * added
                search.parents[nodes], search.joined[nodes], search.ends[nodes] = node, joined, freed
                search.costs[nodes] = cost + step_cost
                search.priorities[nodes] = cost + step_cost + haste * distance(geometry, freed, goal)
                _push(search, waiting, nodes)
                nodes, waiting = nodes + 1, waiting + 1
    search.is_reached[goal] = False
    for node in range(nodes):
        search.is_reached[search.ends[node]] = False
    if best > 0:
        _write_cycle(graph, search, best, goal, cycle)
    return best > 0, nodes
