"""The difference between two tours, as cycles that alternate between an edge of A and an edge of B.

Swapping the edges along any set of such AB-cycles leaves two edges at every city, though it may split the tour.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Ints, IntTable, Longs, RandomState
from distsolve.kernels.geometry import Geometry, distance
from distsolve.kernels.jit import inlined, kernel
from distsolve.kernels.rng import random_bits
from distsolve.kernels.tour import widened


class Cycles(NamedTuple):
    """Cycle i is cities[starts[i]:starts[i + 1]]. Its first edge belongs to A."""

    cities: Ints
    starts: Ints
    gains: Longs  # the length of its edges in A, less that of its edges in B


class Tracer(NamedTuple):
    """Scratch space of a trace."""

    untraced: IntTable  # (n, 4): the edges that only A has, then those that only B has
    path: Ints
    path_gains: Longs  # up to each index of the path: the length of its edges in A, less that of those in B
    differing: Ints


def new_cycles(size: int) -> Cycles:
    return Cycles(np.empty(2 * size, np.int32), np.zeros(size + 2, np.int32), np.empty(size + 1, np.int64))


def new_tracer(size: int) -> Tracer:
    return Tracer(
        np.empty((size, 4), np.int32),
        np.empty(2 * size + 1, np.int32),
        np.empty(2 * size + 1, np.int64),
        np.empty(size + 1, np.int32),
    )


@inlined
def _note_own_edges(untraced: IntTable, city: int, column: int, own: IntTable, other: IntTable) -> None:
    row = np.uintp(city)
    first, second = own[row, 0], own[row, 1]
    first = NO_CITY if (first == other[row, 0]) | (first == other[row, 1]) else first
    second = NO_CITY if (second == other[row, 0]) | (second == other[row, 1]) else second
    # An only edge sits in the first of its two columns.
    untraced[row, column], untraced[row, column + 1] = max(first, second), min(first, second)


@inlined
def _strike(untraced: IntTable, city: int, column: int, other: int, mark: int) -> None:
    """Take an edge out of a city's two columns. That frees the second, which then holds the mark."""
    row, first, second = np.uintp(city), np.uintp(column), np.uintp(column + 1)
    untraced[row, first] = untraced[row, second] if untraced[row, first] == other else untraced[row, first]
    untraced[row, second] = mark


@kernel
def trace_cycles(
    geometry: Geometry, links_a: IntTable, links_b: IntTable, tracer: Tracer, cycles: Cycles, random: RandomState
) -> int:
    """Split all the edges that only one tour has into AB-cycles, at random. Returns how many there are.

    A path takes untraced edges of A and B by turns, and a cycle is cut off whenever it meets itself. A city that
    it reaches at index i is marked with -2 - i. So each step reads one row, which matters past the caches' size.
    """
    untraced, path, path_gains = tracer.untraced, tracer.path, tracer.path_gains
    differing = 0
    for city in range(len(links_a)):
        tracer.differing[np.uintp(differing)] = city
        differing += (links_a[city, 0] != links_b[city, 0]) | (links_a[city, 1] != links_b[city, 1])
    for index in range(differing):
        _note_own_edges(untraced, tracer.differing[index], 0, links_a, links_b)
        _note_own_edges(untraced, tracer.differing[index], 2, links_b, links_a)
    count = written = 0
    for index in range(differing):
        origin = widened(tracer.differing[index])
        city, last, gain = origin, 0, 0
        path[0], path_gains[0] = origin, 0
        while last > 0 or untraced[np.uintp(city), 0] >= 0:
            # Edges of A leave the path's even indices.
            column = 2 * (last & 1)
            choice = random_bits(random) & (untraced[np.uintp(city), np.uintp(column + 1)] >= 0)
            following = widened(untraced[np.uintp(city), np.uintp(column + choice)])
            first = -2 - widened(untraced[np.uintp(following), np.uintp(column + 1)])
            _strike(untraced, city, column, following, NO_CITY)
            _strike(untraced, following, column, city, -3 - last)
            gain += distance(geometry, city, following) * (1 - column)
            city, last = following, last + 1
            path[np.uintp(last)], path_gains[np.uintp(last)] = city, gain
            if (city == origin) & (last & 1 == 0):
                first = 0
            elif first < 0 or first >= last or path[np.uintp(first)] != city:
                # It has no mark, or one from a part of the path that has been cut off since.
                continue
            for step in range(first + (first & 1), last + (first & 1)):
                cycles.cities[np.uintp(written)] = path[np.uintp(step)]
                written += 1
            cycles.gains[count] = gain - path_gains[np.uintp(first)]
            last, gain = first, path_gains[np.uintp(first)]
            count += 1
            cycles.starts[count] = written
    return count
