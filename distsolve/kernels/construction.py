"""Kernels that build tours from nothing: greedy matching of edges, and nearest-neighbour walks."""

from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, Ints, IntTable, Longs, LongTable, RandomState
from distsolve.kernels.geometry import Graph, distance
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.rng import random_below

_FALLBACK_CHOICES = 12


@kernel
def link_greedily(links: IntTable, far_end: Ints, tails: Ints, heads: Ints) -> None:
    """Take each edge in turn unless it would branch or close a path. `far_end` pairs the ends of paths."""
    for edge in range(len(tails)):
        a, b = tails[edge], heads[edge]
        if links[a, 1] != NO_CITY or links[b, 1] != NO_CITY or far_end[a] == b:
            continue
        links[a, int(links[a, 0] != NO_CITY)] = b
        links[b, int(links[b, 0] != NO_CITY)] = a
        end_a, end_b = far_end[a], far_end[b]
        far_end[end_a], far_end[end_b] = end_b, end_a


@kernel
def list_open_edges(
    links: IntTable, cities: Ints, candidates: IntTable, lengths: LongTable, bound: int, ends: IntTable, found: Longs
) -> int:
    """Write the candidate edges up to a length whose cities both lack a link. Returns their number.

    The candidates are places in `cities`. An edge that an earlier row has written is left out.
    """
    count = 0
    for row in range(len(cities)):
        for choice in range(candidates.shape[1] if links[cities[row], 1] == NO_CITY else 0):
            other, length = candidates[row, choice], lengths[row, choice]
            if length > bound or links[cities[other], 1] != NO_CITY:
                continue
            is_written = False
            for back in range(candidates.shape[1] if other < row else 0):
                is_written |= (candidates[other, back] == row) & (lengths[other, back] == length)
            ends[0, count], ends[1, count], found[count] = cities[row], cities[other], length
            count += not is_written
    return count


@kernel
def follow_links(links: IntTable, start: int, order: Ints) -> None:
    """Write out the path that begins at `start`."""
    previous, city = NO_CITY, start
    for slot in range(len(order)):
        order[slot] = city
        previous, city = city, (links[city, 1] if links[city, 0] == previous else links[city, 0])


@inlined
def _is_open(unvisited: IntTable, city: int) -> bool:
    return bool(unvisited[unvisited[city, 0], 1] == city)


@inlined
def _close(unvisited: IntTable, city: int) -> None:
    before, after = unvisited[city, 0], unvisited[city, 1]
    unvisited[before, 1], unvisited[after, 0] = after, before


@inlined
def _nearest_open_city(graph: Graph, unvisited: IntTable, city: int) -> int:
    first = unvisited[city, 1]
    while not _is_open(unvisited, first):
        first = unvisited[first, 1]
    chosen, other, shortest = first, unvisited[first, 1], distance(graph.geometry, city, first)
    while other != first:
        if distance(graph.geometry, city, other) < shortest:
            chosen, shortest = other, distance(graph.geometry, city, other)
        other = unvisited[other, 1]
    return int(chosen)


@internal
def _next_open_city(graph: Graph, unvisited: IntTable, city: int) -> int:
    for rank in range(graph.candidates.shape[1]):
        if _is_open(unvisited, graph.candidates[city, rank]):
            return int(graph.candidates[city, rank])
    if len(graph.geometry.matrix) > 0:
        return _nearest_open_city(graph, unvisited, city)
    # A shard numbers its cities along a good tour, so cities with near numbers are near in space.
    chosen, shortest = NO_CITY, UNREACHABLE
    for side in range(2):
        other = city
        for _ in range(_FALLBACK_CHOICES):
            other = unvisited[other, side]
            if _is_open(unvisited, other) and distance(graph.geometry, city, other) < shortest:
                chosen, shortest = other, distance(graph.geometry, city, other)
    return chosen


@kernel
def walk_to_neighbours(graph: Graph, random: RandomState, unvisited: IntTable, order: Ints) -> None:
    """A nearest-neighbour tour from a random city, which follows each fixed path to its end.

    `unvisited` is (n, 2) scratch space for a ring of the cities at which the walk may still arrive.
    """
    size = len(order)
    for city in range(size):
        unvisited[city, 0], unvisited[city, 1] = (city + size - 1) % size, (city + 1) % size
    city = random_below(random, size)
    for _ in range(size):
        if graph.fixed[city, 1] == NO_CITY:
            break
        city = (city + 1) % size
    for other in range(size):
        if graph.fixed[other, 1] != NO_CITY:
            _close(unvisited, other)
    previous = NO_CITY
    for slot in range(size - 1):
        order[slot] = city
        if graph.fixed[city, 1] == NO_CITY:
            _close(unvisited, city)
        following = graph.fixed[city, 1] if graph.fixed[city, 0] == previous else graph.fixed[city, 0]
        if following == NO_CITY:
            following = _next_open_city(graph, unvisited, city)
        previous, city = city, following
    order[size - 1] = city
