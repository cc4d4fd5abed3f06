"""An asymmetric matrix as a symmetric one with skews, in which a path can be reversed at its true cost.

kernels/turning.py defines the terms. Lengths are doubled here, so that the means stay whole.
"""

import numpy as np

from distsolve.kernels.arrays import Ints, IntTable, LongTable
from distsolve.kernels.geometry import MATRIX, ONE_WAY, Geometry
from distsolve.problem.greedy import unsearched_tour
from distsolve.problem.search_problem import Problem, fixed_partners

_SAMPLED_CITIES, _NEAR_CITIES = 200, 6
_ROWS_PER_CHUNK = 256


def skewness(lengths: LongTable) -> float:
    """From 0 to 1: how much the direction matters round small triangles, beside the differences among short edges."""
    cities = np.arange(0, len(lengths), len(lengths) // _SAMPLED_CITIES + 1)
    round_trips = lengths[cities] + lengths[:, cities].T
    round_trips[np.arange(len(cities)), cities] = round_trips.max()
    nearest = np.argsort(round_trips, kind="stable")[:, :_NEAR_CITIES]
    spacings = np.ptp(np.take_along_axis(round_trips, nearest, 1), axis=1, keepdims=True)
    a, b, c = cities[:, None], nearest[:, :-1], nearest[:, 1:]
    drifts = sum(lengths[tail, head] - lengths[head, tail] for tail, head in ((a, b), (b, c), (c, a)))
    return float(np.minimum(np.abs(drifts) / (spacings + 1), 1).mean())


def has_same_length_both_ways(lengths: LongTable, noise: int) -> bool:
    """Whether every tour does, but for so much noise in each edge: going uphill costs what coming down saves."""
    heights = lengths[0] - lengths[:, 0]
    for first in range(0, len(lengths), _ROWS_PER_CHUNK):
        rows = slice(first, first + _ROWS_PER_CHUNK)
        if np.abs(lengths[rows] - lengths[:, rows].T - heights + heights[rows, None]).max() > noise:
            return False
    return True


def mean_geometry(lengths: LongTable) -> Geometry:
    return Geometry(MATRIX, np.empty((0, 2)), lengths + lengths.T)


def skewed_geometry(lengths: LongTable, hub_edges: IntTable) -> Geometry:
    geometry = mean_geometry(lengths)._replace(skews=lengths - lengths.T)
    means, skews = geometry.matrix, geometry.skews
    # A route must not be measured from its end to its start.
    wrong_way = len(lengths) * skews.max()
    for tail, head in hub_edges:
        means[tail, head] = means[head, tail] = means[tail, head] + wrong_way
        skews[tail, head] -= wrong_way
        skews[head, tail] += wrong_way
    return geometry


def one_way_problem(problem: Problem) -> Problem:
    """A skewed problem with an entry node and an exit node for each city. It shares the matrices."""
    order, size = unsearched_tour(problem), problem.size
    steps = np.column_stack([order, np.roll(order, -1)])
    steps = steps[problem.is_fixed(*steps.T)]
    if problem.geometry.skews[steps[:, 0], steps[:, 1]].sum() > 0:
        steps = steps[:, ::-1]
    edges = np.concatenate([np.arange(size).repeat(2).reshape(-1, 2), steps]) + np.array([size, 0])
    return Problem(problem.geometry._replace(metric=ONE_WAY), fixed_partners(2 * size, edges), True, problem.scale)


def cities_along(one_way_order: Ints) -> Ints:
    return one_way_order[one_way_order < len(one_way_order) // 2]
