"""A first tour of an asymmetric instance: the cheapest cover by cycles, patched into one (Karp, 1979).

Where distances are far from symmetric, that cover is often as long as the best tour, and local search is at its worst.
"""

import numpy as np

from distsolve.kernels.arrays import NO_CITY, FloatTable, Ints
from distsolve.problem.search_problem import Problem

# The assignment takes cubic time at worst.
MOST_CITIES = 2000


def patched_tour(problem: Problem) -> Ints:
    """Build a tour of a directed problem by patching its cheapest cover by cycles."""
    from scipy.optimize import linear_sum_assignment

    size = problem.size // 2
    costs = _step_costs(problem, size)
    following = linear_sum_assignment(costs)[1]
    cycles = _cycles(following)
    # Free patches come first, since each gives the others more to choose from.
    for allowed in (0.0, 0.0, np.inf):
        for cycle in sorted(np.unique(cycles), key=lambda label: int((cycles == label).sum())):
            _patch(costs, following, cycles, cycles == cycle, allowed)
    cities = np.empty(size, np.int32)
    city = 0
    for stop in range(size):
        cities[stop], city = city, following[city]
    return np.column_stack([cities, cities + size]).ravel()


def _step_costs(problem: Problem, size: int) -> FloatTable:
    """The cost from each city to each other. Steps that would break a fixed edge cost infinity."""
    costs = problem.geometry.matrix[size:, :size].astype(np.float64)
    np.fill_diagonal(costs, np.inf)
    tails, columns = np.nonzero((problem.fixed[size:] != NO_CITY) & (problem.fixed[size:] != np.arange(size)[:, None]))
    heads = problem.fixed[size + tails, columns]
    kept = costs[tails, heads]
    costs[tails] = np.inf
    costs[tails, heads] = kept
    return costs


def _cycles(following: Ints) -> Ints:
    """Label each city with the lowest city of its cycle."""
    labels, leap = np.arange(len(following), dtype=np.int32), following
    for _ in range(len(following).bit_length()):
        labels, leap = np.minimum(labels, labels[leap]), leap[leap]
    return labels


def _patch(costs: FloatTable, following: Ints, cycles: Ints, is_inside: np.ndarray, allowed: float) -> None:
    """Join a cycle to another, by the cheapest swap of two cities' successors."""
    inside, outside = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
    if not len(inside) or not len(outside):
        return
    added = costs[np.ix_(inside, following[outside])] + costs[np.ix_(outside, following[inside])].T
    added -= costs[inside, following[inside]][:, None] + costs[outside, following[outside]]
    row, column = np.unravel_index(np.argmin(added), added.shape)
    if added[row, column] <= allowed:
        first, second = inside[row], outside[column]
        following[[first, second]] = following[[second, first]]
        cycles[inside] = cycles[second]
