"""Edge assembly crossover of members, and in one direction: a pupil takes gains from a teacher."""

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Ints, RandomState
from distsolve.kernels.children import CITIES_SCANNED, CITIES_TRACED, CUTS_MADE, Breeding, Selection
from distsolve.kernels.eax import Population, cross_pairs
from distsolve.kernels.edge_counts import EdgeCounts, new_edge_counts
from distsolve.kernels.geometry import Graph
from distsolve.kernels.splice import CITIES_VISITED


def cross(
    graph: Graph, population: Population, scratch: Breeding, selection: Selection, chain: Ints, random: RandomState
) -> int:
    """`cross_pairs`, with its work counted."""
    counters, splice = scratch.counters, scratch.splice
    counters[CITIES_TRACED] = counters[CUTS_MADE] = counters[CITIES_SCANNED] = splice.counters[CITIES_VISITED] = 0
    cycles = cross_pairs(graph, population, scratch, selection, chain, random)
    count_work(
        work.READING_PARENT * population.orders.size
        + work.TRACING * counters[CITIES_TRACED]
        + work.CUTTING * counters[CUTS_MADE]
        + work.SEEKING_BLOCK * counters[CITIES_SCANNED]
        + work.SEEKING_JOIN * splice.counters[CITIES_VISITED]
    )
    return cycles


def taught(
    search: LocalSearch, pupil: Solution, teacher: Ints, counts: EdgeCounts, scratch: Breeding, selection: Selection
) -> tuple[Solution, int]:
    """The tour that `pupil` becomes by crossing with `teacher`, and the number of their AB-cycles."""
    pair = Population(np.array([pupil.order, teacher]), np.array([pupil.length, 0], np.int64), counts)
    cycles = cross(search.graph, pair, scratch, selection, np.arange(2, dtype=np.int32), search.random)
    return Solution(pair.orders[0].copy(), int(pair.lengths[0])), cycles


def with_every_gain(
    search: LocalSearch, pupil: Solution, teacher: Ints, scratch: Breeding, e_set_size: int
) -> Solution:
    """The same at no price, for a pupil that is no member."""
    selection = Selection(0.0, e_set_size, first_only=True)
    return taught(search, pupil, teacher, new_edge_counts(0), scratch, selection)[0]
