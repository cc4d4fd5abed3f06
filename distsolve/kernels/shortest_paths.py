"""Dijkstra's search along roads. Its cost follows the junctions that it reaches, and not the size of the graph."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Flags, Floats, Ints, Longs
from distsolve.kernels.jit import inlined, kernel


class RoadLists(NamedTuple):
    """The roads out of junction j are those from starts[j] up to starts[j + 1]."""

    starts: Longs
    heads: Ints
    lengths: Floats


class Paths(NamedTuple):
    """The shortest paths from one junction, and the scratch space of their search."""

    lengths: Floats  # infinite for a junction that was not reached
    previous: Ints
    reached: Ints  # the junctions to clear before the next search, and then NO_CITY
    heap_lengths: Floats
    heap_junctions: Ints  # one may be there several times


def new_paths(roads: RoadLists) -> Paths:
    size, most_queued = len(roads.starts) - 1, len(roads.heads) + 2
    previous, reached = np.full((2, size + 1), NO_CITY, np.int32)
    return Paths(np.full(size, np.inf), previous, reached, np.empty(most_queued), np.empty(most_queued, np.int32))


@inlined
def _sift_up(paths: Paths, hole: int, length: float, junction: int) -> None:
    """The heap's root is at 1."""
    while hole > 1 and paths.heap_lengths[np.uintp(hole >> 1)] > length:
        paths.heap_lengths[np.uintp(hole)] = paths.heap_lengths[np.uintp(hole >> 1)]
        paths.heap_junctions[np.uintp(hole)] = paths.heap_junctions[np.uintp(hole >> 1)]
        hole >>= 1
    paths.heap_lengths[np.uintp(hole)], paths.heap_junctions[np.uintp(hole)] = length, junction


@inlined
def _remove_root(paths: Paths, queued: int) -> None:
    """The hole sinks all the way, which takes no branch, and the last entry fills it."""
    hole, lengths = 1, paths.heap_lengths
    while 2 * hole < queued:
        child = 2 * hole + (lengths[np.uintp(2 * hole + 1)] < lengths[np.uintp(2 * hole)])
        lengths[np.uintp(hole)] = lengths[np.uintp(child)]
        paths.heap_junctions[np.uintp(hole)] = paths.heap_junctions[np.uintp(child)]
        hole = child
    _sift_up(paths, hole, lengths[queued], paths.heap_junctions[queued])


@kernel
def search_from(roads: RoadLists, paths: Paths, source: int, goal: int, radius: float, most_settled: int) -> None:
    """Settle junctions until the goal, the radius or that number is reached. The goal may be NO_CITY.

    Of equally short paths, one of shorter roads is preferred to a single road.
    """
    reached = 0
    while paths.reached[reached] != NO_CITY:
        paths.lengths[np.uintp(paths.reached[reached])] = np.inf
        reached += 1
    paths.lengths[source], paths.previous[source], paths.reached[0] = 0.0, NO_CITY, source
    reached = queued = 1
    _sift_up(paths, 1, 0.0, source)
    while queued > 0 and most_settled > 0:
        so_far, tail = paths.heap_lengths[1], paths.heap_junctions[1]
        if tail == goal or so_far > radius:
            break
        _remove_root(paths, queued)
        queued -= 1
        if so_far > paths.lengths[np.uintp(tail)]:
            continue
        most_settled -= 1
        for road in range(roads.starts[np.uintp(tail)], roads.starts[np.uintp(tail + 1)]):
            head, step = np.uintp(roads.heads[np.uintp(road)]), roads.lengths[np.uintp(road)]
            length, known = so_far + step, paths.lengths[head]
            if length < known:
                paths.reached[np.uintp(reached)] = head
                reached += known == np.inf
                queued += 1
                paths.lengths[head], paths.previous[head] = length, tail
                _sift_up(paths, queued, length, roads.heads[np.uintp(road)])
            elif length == known and max(so_far, step) < length:
                paths.previous[head] = tail
    paths.reached[reached] = NO_CITY


@kernel
def find_needed_roads(roads: RoadLists, paths: Paths, tails: Ints, most_settled: int, is_needed: Flags) -> None:
    """Judge the roads out of these junctions. One is not needed if a short search finds a way that is as good."""
    for index in range(len(tails)):
        tail, radius = tails[index], 0.0
        for road in range(roads.starts[tail], roads.starts[tail + 1]):
            radius = max(radius, roads.lengths[road])
        search_from(roads, paths, tail, NO_CITY, radius, most_settled)
        for road in range(roads.starts[tail], roads.starts[tail + 1]):
            is_needed[road] = paths.previous[roads.heads[road]] == tail
