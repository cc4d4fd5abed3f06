"""Blocks of AB-cycles that keep the direction of travel, for tours whose edges have skews.

Two such tours may pass through a stretch in opposite directions. One cycle alone then turns a stretch that was chosen
for its old direction, and seldom gains. A block takes the other parent's edges all along the stretch, in its direction.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Geometry, measure_drift
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.tour import Tour, beside

NO_CYCLE = -1


class Blocks(NamedTuple):
    """Each block is a list of cycles, and is known by its first. Without `link_blocks`, each cycle is one."""

    following: Ints  # for each cycle, the next of its block, or NO_CYCLE
    first: Ints  # for each cycle
    sets: Ints  # a union-find forest of the cities, each of which stands for the edges that leave it
    cycle_of_set: Ints


def new_blocks(size: int) -> Blocks:
    return Blocks(np.full(size, NO_CYCLE, np.int32), np.arange(size, dtype=np.int32), *np.empty((2, size), np.int32))


@inlined
def root_of(sets: Ints, member: int) -> int:
    while sets[member] != member:
        sets[member] = sets[sets[member]]
        member = sets[member]
    return member


@inlined
def _unite(sets: Ints, one: int, other: int) -> None:
    sets[root_of(sets, one)] = root_of(sets, other)


@inlined
def _better_direction(geometry: Geometry, tour: Tour) -> int:
    return 1 if measure_drift(geometry, tour.order) <= 0 else -1


@inlined
def _tail(tour: Tour, ahead: int, one: int, other: int) -> int:
    return one if beside(tour, one, ahead) == other else other


@internal
def link_blocks(geometry: Geometry, a: Tour, b: Tour, cycles: Cycles, count: int, blocks: Blocks) -> None:
    """Join the cycles of two tours into blocks. A block's first cycle then holds the gain of all."""
    ahead_a, ahead_b, sets = _better_direction(geometry, a), _better_direction(geometry, b), blocks.sets
    for city in range(len(sets)):
        sets[city], blocks.cycle_of_set[city] = city, NO_CYCLE
    for city in range(len(sets)):
        after = beside(a, city, ahead_a)
        # A city has one way in. And an edge that the parents take in opposite directions turns as a whole.
        _unite(sets, city, beside(b, after, -ahead_b))
        if beside(b, after, ahead_b) == city:
            _unite(sets, city, after)
    for cycle in range(count):
        cities = cycles.cities[cycles.starts[cycle] : cycles.starts[cycle + 1]]
        for index in range(0, len(cities), 2):
            tail_in_a = _tail(a, ahead_a, cities[index], cities[index + 1])
            _unite(sets, tail_in_a, _tail(b, ahead_b, cities[index - 1], cities[index]))
            _unite(sets, tail_in_a, _tail(a, ahead_a, cities[0], cities[1]))
    for cycle in range(count):
        start = cycles.starts[cycle]
        root = root_of(sets, _tail(a, ahead_a, cycles.cities[start], cycles.cities[start + 1]))
        if blocks.cycle_of_set[root] == NO_CYCLE:
            blocks.cycle_of_set[root] = cycle
            continue
        first = blocks.first[cycle] = blocks.cycle_of_set[root]
        blocks.following[cycle], blocks.following[first] = blocks.following[first], cycle
        cycles.gains[first] += cycles.gains[cycle]


@inlined
def unlink_blocks(blocks: Blocks, count: int) -> None:
    for cycle in range(count):
        blocks.first[cycle], blocks.following[cycle] = cycle, NO_CYCLE
