"""A region of the tour as a small problem of its own."""

from dataclasses import dataclass

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Flags, Ints, Longs, LongTable
from distsolve.kernels.tour import Tour
from distsolve.problem.search_problem import Problem, fixed_partners, select_cities


@dataclass(frozen=True)
class Shard:
    """A region of the tour as a problem of its own, with the mapping back to the whole."""

    problem: Problem
    cities: Ints
    """The whole problem's number for each of the shard's cities."""
    tour: Ints
    """The tour that the shard was cut from, in the shard's numbers."""

    @property
    def fixed_to_next(self) -> Flags:
        """For each city along `tour`, whether the edge to the next is fixed."""
        return self.problem.is_fixed(self.tour, np.roll(self.tour, -1))


def extract(problem: Problem, tour: Tour, region: Ints) -> Shard:
    """Keep the region's cities, and replace each stretch of the tour outside it by one fixed edge.

    Cities are renumbered along the tour, so that neighbours in space are mostly neighbours in memory.
    The cost depends on the region alone.
    """
    slots = np.sort(tour.slots[region])
    cities = tour.order[slots]
    leaves_region = (np.roll(slots, -1) - slots) % problem.size != 1
    return shard_of(problem, tour, cities, leaves_region | problem.is_fixed(cities, np.roll(cities, -1)))


def shard_of(problem: Problem, tour: Tour, cities: Ints, fixed_to_next: Flags) -> Shard:
    """The shard whose tour visits these cities in this order, with a fixed edge after each that is flagged."""
    local = np.arange(len(cities), dtype=np.int32)
    fixed = fixed_partners(len(cities), np.column_stack([local, np.roll(local, -1)])[fixed_to_next])
    geometry = select_cities(problem.geometry, cities)
    if len(geometry.skews):
        tails, heads = local[fixed_to_next], np.roll(local, -1)[fixed_to_next]
        drifts = _drifts_along(problem.geometry.skews, tour, cities[tails], cities[heads])
        geometry.skews[tails, heads], geometry.skews[heads, tails] = drifts, -drifts
    return Shard(Problem(geometry, fixed, scale=problem.scale), cities, local)


def _drifts_along(skews: LongTable, tour: Tour, firsts: Ints, lasts: Ints) -> Longs:
    """The sum of the skews along each stretch of the tour. The fixed edge that stands for it carries that."""
    sums = np.append(0, np.cumsum(skews[tour.order, np.roll(tour.order, -1)]))
    starts, stops = tour.slots[firsts], tour.slots[lasts]
    return np.asarray(sums[stops] - sums[starts] + sums[-1] * (stops < starts))


def whole(problem: Problem, tour: Tour) -> Shard:
    """The whole problem as one shard, in its own numbers and with no copy of a matrix."""
    return Shard(problem, np.arange(problem.size, dtype=np.int32), tour.order.copy())


def can_change(problem: Problem) -> bool:
    """Whether there is more than one tour: that takes two free edges, and a choice of how to join them."""
    free_edges = int((problem.fixed == NO_CITY).sum()) // 2
    return problem.size > 3 and free_edges >= 2
