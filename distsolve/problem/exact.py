"""The shortest tour of a tiny problem, by the dynamic programme of Bellman, Held and Karp."""

import numpy as np

from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, Ints, LongTable
from distsolve.problem.greedy import path_ends, tour_through
from distsolve.problem.search_problem import Problem

# A dozen cities and an open route's hub. The time doubles with each further one.
_MOST_PATHS = 13


def is_tiny(problem: Problem) -> bool:
    """Whether `shortest_tour` takes only milliseconds. A path of fixed edges counts as one city."""
    return 0 < int((problem.fixed == NO_CITY).sum()) <= 2 * _MOST_PATHS


def shortest_tour(problem: Problem) -> Ints:
    """An optimal tour. The problem must have at least two paths."""
    firsts, far_end = path_ends(problem)
    # Way 2p enters path p at one end, and way 2p + 1 at the other. The last path is the start, and is entered first.
    entries = np.column_stack([firsts, far_end[firsts]]).ravel()[:-1]
    steps = problem.distances(np.repeat(far_end[entries], len(entries)), np.tile(entries, len(entries)))
    return tour_through(problem, entries[_best_ways(steps.reshape(len(entries), -1))])


def _best_ways(steps: LongTable) -> list[int]:
    """The ways along the shortest round trip, given the length of the step from each way to each other."""
    start = len(steps) - 1
    subsets = np.arange(1 << start // 2)
    # The shortest walk from the start, through a subset of the paths, that ends by a given way.
    shortest = np.full((len(subsets), len(steps)), UNREACHABLE, np.int64)
    shortest[0, start] = 0
    for size in range(start // 2):
        of_size = subsets[np.bitwise_count(subsets) == size]
        for way in range(start):
            before = of_size[of_size >> way // 2 & 1 == 0]
            shortest[before | 1 << way // 2, way] = (shortest[before] + steps[:, way]).min(axis=1)
    ways, subset = [start], len(subsets) - 1
    while subset:
        ways.append(int(np.argmin(shortest[subset] + steps[:, ways[-1]])))
        subset ^= 1 << ways[-1] // 2
    return ways[::-1]
