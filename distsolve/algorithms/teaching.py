"""Edge assembly crossover in one direction: a pupil takes gains from a teacher, which stays as it is."""

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.kernels.arrays import Ints
from distsolve.kernels.eax import Breeding, Population, Selection, cross_pairs
from distsolve.kernels.edge_counts import EdgeCounts, new_edge_counts
from distsolve.kernels.tour import Tour


def taught(
    search: LocalSearch, pupil: Solution, teacher: Ints, counts: EdgeCounts, scratch: Breeding, selection: Selection
) -> tuple[Solution, int]:
    """The tour that `pupil` becomes by crossing with `teacher`, and the number of their AB-cycles."""
    pair = Population(np.array([pupil.order, teacher]), np.array([pupil.length, 0], np.int64), counts)
    cycles = cross_pairs(search.graph, pair, scratch, selection, np.arange(2, dtype=np.int32), search.random)
    return Solution(Tour(pair.orders[0].copy(), scratch.slots[0].copy()), int(pair.lengths[0])), cycles


def with_every_gain(
    search: LocalSearch, pupil: Solution, teacher: Ints, scratch: Breeding, e_set_size: int
) -> Solution:
    """The same at no price, for a pupil that is no member."""
    selection = Selection(0.0, e_set_size, first_only=True)
    return taught(search, pupil, teacher, new_edge_counts(0), scratch, selection)[0]
