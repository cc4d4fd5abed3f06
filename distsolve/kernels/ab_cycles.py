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
    """Scratch space, which a trace leaves as it found it."""

    untraced: IntTable  # (n, 4): the edges that only A has, then those that only B has
    path_index: IntTable  # (n, 2): where the path holds a city, at an even index and at an odd one
    path: Ints
    differing: Ints


def new_cycles(size: int) -> Cycles:
    return Cycles(np.empty(2 * size, np.int32), np.zeros(size + 2, np.int32), np.empty(size + 1, np.int64))


def new_tracer(size: int) -> Tracer:
    return Tracer(
        np.full((size, 4), NO_CITY, np.int32),
        np.full((size, 2), -1, np.int32),
        np.empty(2 * size + 1, np.int32),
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
def _strike(untraced: IntTable, city: int, column: int, other: int) -> None:
    row, first, second = np.uintp(city), np.uintp(column), np.uintp(column + 1)
    untraced[row, first] = untraced[row, second] if untraced[row, first] == other else untraced[row, first]
    untraced[row, second] = NO_CITY


@kernel
def trace_cycles(
    geometry: Geometry, links_a: IntTable, links_b: IntTable, tracer: Tracer, cycles: Cycles, random: RandomState
) -> int:
    """Split all the edges that only one tour has into AB-cycles, at random. Returns how many there are."""
    untraced, path, path_index = tracer.untraced, tracer.path, tracer.path_index
    differing = 0
    for city in range(len(links_a)):
        tracer.differing[np.uintp(differing)] = city
        differing += (links_a[city, 0] != links_b[city, 0]) | (links_a[city, 1] != links_b[city, 1])
    for index in range(differing):
        _note_own_edges(untraced, tracer.differing[index], 0, links_a, links_b)
        _note_own_edges(untraced, tracer.differing[index], 2, links_b, links_a)
    count = written = 0
    for index in range(differing):
        city, last = widened(tracer.differing[index]), 0
        path[0], path_index[city, 0] = city, 0
        while last > 0 or untraced[city, 0] != NO_CITY:
            column = 2 * (last & 1)
            choice = random_bits(random) & (untraced[np.uintp(city), np.uintp(column + 1)] != NO_CITY)
            following = widened(untraced[np.uintp(city), np.uintp(column + choice)])
            _strike(untraced, city, column, following)
            _strike(untraced, following, column, city)
            city, last = following, last + 1
            path[np.uintp(last)] = city
            first = path_index[np.uintp(city), last & 1]
            if first < 0:
                path_index[np.uintp(city), last & 1] = last
                continue
            # The path has met itself. Edges of A leave its even indices.
            gain = 0
            for step in range(first, last):
                here, there = path[np.uintp(step)], path[np.uintp(step + 1)]
                gain += distance(geometry, here, there) * (1 - 2 * (step & 1))
                cycles.cities[np.uintp(written)] = there if first & 1 else here
                path_index[np.uintp(here), step & 1] = -1
                written += 1
            path_index[np.uintp(city), first & 1], last = first, widened(first)
            cycles.gains[count] = gain
            count += 1
            cycles.starts[count] = written
        path_index[city, 0] = -1
    return count
