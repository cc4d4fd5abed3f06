"""Partition crossover: the shorter of two tours takes every part of the other that shortens it further."""

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.work import count_work
from distsolve.kernels.ab_cycles import new_cycles, new_tracer, trace_cycles
from distsolve.kernels.arrays import Ints
from distsolve.kernels.partition import adopt_parts, fuse_parts, label_parts
from distsolve.kernels.splice import new_splice
from distsolve.kernels.tour import links_of, new_tour
from distsolve.problem.search_problem import Problem

_FUSIONS = 5


def partition_crossover(problem: Problem, first: Ints, second: Ints) -> Ints:
    """A tour of the parents' edges that is no longer than either. Of equal parents, `first` is the base.

    The edges that only one parent has fall into connected parts. A part can be swapped alone if that leaves
    one cycle. Those that cannot are fused with their neighbours along the tour, and tried again.
    """
    count_work(work.RECOMBINING * problem.size)
    base, donor = (second, first) if problem.length(second) < problem.length(first) else (first, second)
    size, tour = problem.size, new_tour(base)
    cycles, splice = new_cycles(size), new_splice(size)
    # The parts are the same however the differences are traced, so any seed will do.
    seed = np.zeros(1, np.uint64)
    count = trace_cycles(problem.geometry, links_of(tour.order), links_of(donor), new_tracer(size), cycles, seed)
    parts = np.arange(count, dtype=np.int32)
    cycle_at = np.full(size, -1, np.int32)
    label_parts(cycles, cycle_at, parts)
    for _ in range(_FUSIONS + 1):
        by_part = np.argsort(parts, kind="stable").astype(np.int32)
        if not adopt_parts(problem.geometry, tour, splice, cycles, parts, by_part):
            break
        along_tour = parts[cycle_at[tour.order][cycle_at[tour.order] >= 0]]
        fuse_parts(parts, *_neighbouring_parts(along_tour[along_tour >= 0], count), np.arange(count, dtype=np.int32))
    return tour.order


def _neighbouring_parts(along_tour: Ints, count: int) -> tuple[Ints, Ints]:
    """Pairs of parts that follow each other along the tour, those that do so most often first."""
    following = np.roll(along_tour, -1)
    low, high = np.minimum(along_tour, following), np.maximum(along_tour, following)
    pairs, meetings = np.unique((low.astype(np.int64) * count + high)[low != high], return_counts=True)
    firsts, seconds = np.divmod(pairs[np.argsort(-meetings, kind="stable")], count)
    return firsts.astype(np.int32), seconds.astype(np.int32)
