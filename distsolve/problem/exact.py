"""The shortest tour of a tiny problem, by the dynamic programme of Bellman, Held and Karp."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.kernels.arrays import NO_CITY, Ints
from distsolve.problem.greedy import path_ends, tour_through
from distsolve.problem.search_problem import Problem

Measure = Callable[[int, int], int | float | None]
"""The length of the step between two nodes. It is infinite with no road, and None if no tour can have that step."""

# A dozen cities and an open route's hub. The time doubles with each further one.
_MOST_PATHS = 13


def is_tiny(problem: Problem) -> bool:
    """Whether `shortest_tour` takes only milliseconds. A path of fixed edges counts as one city."""
    return 0 < int((problem.fixed == NO_CITY).sum()) <= 2 * _MOST_PATHS


def shortest_tour(problem: Problem, measure: Measure) -> Ints:
    """An optimal tour under these lengths. The problem must have at least two paths."""
    firsts, far_end = path_ends(problem)
    # Way 2p enters path p at one end, and way 2p + 1 at the other. The last path is the start, and is entered first.
    entries = np.column_stack([firsts, far_end[firsts]]).ravel()[:-1]
    steps = [measure(tail, head) for tail in far_end[entries].tolist() for head in entries.tolist()]
    return tour_through(problem, entries[_best_ways(_summable(steps).reshape(len(entries), -1))])


def _summable(steps: list[int | float | None]) -> NDArray[Any]:
    """The lengths in a type whose sums are as precise as a tour's length. Any tour without the others is shorter."""
    roads = [step for step in steps if step is not None and step < math.inf]
    longest = max(map(abs, roads), default=0)
    are_whole = all(isinstance(step, int) for step in roads)
    fits_floats = _MOST_PATHS * longest < 2**53 if are_whole else min(roads) >= 0
    unit = 1 if fits_floats else max(Fraction(step).denominator for step in roads)
    no_road = 2 * _MOST_PATHS * math.ceil(longest + 1) * unit
    values = [
        2 * _MOST_PATHS * no_road if step is None else no_road if step == math.inf else Fraction(step) * unit
        for step in steps
    ]
    return np.array(values, np.float64) if fits_floats else np.array(list(map(int, values)), object)


def _best_ways(steps: NDArray[Any]) -> list[int]:
    """The ways along the shortest round trip, given the length of the step from each way to each other."""
    start = len(steps) - 1
    subsets = np.arange(1 << start // 2)
    # The shortest walk from the start, through a subset of the paths, that ends by a given way.
    shortest = np.full((len(subsets), len(steps)), 4 * len(steps) * np.abs(steps).max() + 1, steps.dtype)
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
