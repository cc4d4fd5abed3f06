"""Blocks: sets of AB-cycles that a child takes together, where each alone would seldom gain.

Two good tours differ mostly in a few large regions. One cycle of such a region leaves many subtours, which the
region's other cycles would close. So cycles that meet at a city are put into one block.

Tours whose edges have skews may also pass through a stretch in opposite directions. One cycle alone then turns a
stretch that was chosen for its old direction. A block takes the other parent's edges all along the stretch.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import Ints, IntTable, Longs
from distsolve.kernels.geometry import Geometry, measure_drift
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.tour import Tour, beside, widened
from distsolve.kernels.union_find import root_of

NO_CYCLE = -1
# The size of a cycle that a parent has taken. It passes every bound, so that the cycle joins no block.
_SPENT = 2**60


class Blocks(NamedTuple):
    """Each block is a list of cycles, and is known by its first."""

    following: Ints  # for each cycle, the next of its block, or NO_CYCLE
    first: Ints  # for each cycle
    gains: Longs  # for each block, as in Cycles
    edges: Longs  # for each block
    seen_by: Ints  # for each block, the last child that took it or turned it down
    cycle_at: Ints  # for each city, a cycle that passes through it, or NO_CYCLE
    sets: Ints  # a union-find forest of the cities, each of which stands for the edges that leave it
    cycle_of_set: Ints


def new_blocks(size: int) -> Blocks:
    following, first, seen_by, sets, cycle_of_set = np.empty((5, size), np.int32)
    gains, edges = np.empty((2, size), np.int64)
    return Blocks(following, first, gains, edges, seen_by, np.full(size, NO_CYCLE, np.int32), sets, cycle_of_set)


@inlined
def open_blocks(cycles: Cycles, count: int, blocks: Blocks) -> None:
    """Make each cycle a block of its own."""
    for cycle in range(count):
        blocks.first[cycle], blocks.following[cycle], blocks.seen_by[cycle] = cycle, NO_CYCLE, -1
        blocks.gains[cycle] = cycles.gains[cycle]
        blocks.edges[cycle] = cycles.starts[cycle + 1] - cycles.starts[cycle]
        for index in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
            blocks.cycle_at[np.uint32(cycles.cities[np.uintp(index)])] = cycle


@inlined
def clear_blocks(cycles: Cycles, count: int, blocks: Blocks) -> None:
    """Make ready for another pair of tours."""
    for index in range(cycles.starts[count]):
        blocks.cycle_at[np.uint32(cycles.cities[np.uintp(index)])] = NO_CYCLE


@inlined
def _merge(blocks: Blocks, block: int, other: int) -> None:
    blocks.first[other] = block
    blocks.gains[block] += blocks.gains[other]
    blocks.edges[block] += blocks.edges[other]


@inlined
def _list_blocks(blocks: Blocks, count: int) -> None:
    """Turn the forest that merging leaves in `first` into lists."""
    for cycle in range(count):
        first = blocks.first[cycle] = root_of(blocks.first, cycle)
        blocks.seen_by[cycle] = -1
        if first != cycle:
            blocks.following[cycle], blocks.following[first] = blocks.following[first], cycle


@inlined
def _has_edge(links: IntTable, a: int, b: int) -> bool:
    return bool((links[a, 0] == b) | (links[a, 1] == b))


@internal
def link_meeting_cycles(
    links_a: IntTable, links_b: IntTable, cycles: Cycles, count: int, blocks: Blocks, most_edges: int
) -> None:
    """Join the cycles that share a city and that neither parent has taken, into blocks of at most so many edges."""
    for cycle in range(count):
        a, b = cycles.cities[cycles.starts[cycle]], cycles.cities[cycles.starts[cycle] + 1]
        if _has_edge(links_b, a, b) or not _has_edge(links_a, a, b):
            blocks.edges[cycle] = _SPENT
    for cycle in range(count):
        for index in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
            met = widened(blocks.cycle_at[np.uint32(cycles.cities[np.uintp(index)])])
            if met != cycle:
                block, other = root_of(blocks.first, met), root_of(blocks.first, cycle)
                if block != other and blocks.edges[block] + blocks.edges[other] <= most_edges:
                    _merge(blocks, block, other)
    _list_blocks(blocks, count)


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
def link_turned_stretches(geometry: Geometry, a: Tour, b: Tour, cycles: Cycles, count: int, blocks: Blocks) -> None:
    """Join the cycles of two tours with skews into blocks that keep the direction of travel."""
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
        else:
            _merge(blocks, blocks.cycle_of_set[root], cycle)
    _list_blocks(blocks, count)
