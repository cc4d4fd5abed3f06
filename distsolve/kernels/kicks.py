"""Local double-bridge kicks, each repaired by Lin-Kernighan and undone unless it is accepted."""

import numpy as np

from distsolve.kernels.arrays import UNREACHABLE, Ints, RandomState
from distsolve.kernels.geometry import Graph, distance, is_fixed, is_skewed, measure_tour
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.lin_kernighan import BLOCK_BITS, Search, improve_woken, note_written, wake
from distsolve.kernels.rng import metropolis_allowance, random_below
from distsolve.kernels.tour import Tour, beside, reverse_slots, wrapped

_ATTEMPTS_PER_CUT = 8
_EDGES_COMPARED = 6


@inlined
def _promising_city(graph: Graph, tour: Tour, random: RandomState) -> int:
    """Of a few random cities, the one whose edge to the next most exceeds that to its nearest."""
    chosen, most = 0, -UNREACHABLE
    for _ in range(1 + random_below(random, 2 * _EDGES_COMPARED)):
        city = random_below(random, len(tour.order))
        following = beside(tour, city, 1)
        excess = distance(graph.geometry, city, following) - graph.candidate_lengths[city, 0]
        excess = 1 - UNREACHABLE if is_fixed(graph, city, following) else excess
        if excess > most:
            chosen, most = city, excess
    return chosen


@internal
def _free_cut_near(graph: Graph, tour: Tour, city: int, walk: int, random: RandomState) -> int:
    """The slot of a city, a random walk away, whose edge to the next is not fixed; or -1."""
    for _ in range(_ATTEMPTS_PER_CUT):
        for _ in range(walk):
            city = graph.candidates[city, random_below(random, graph.candidates.shape[1])]
        if not is_fixed(graph, city, beside(tour, city, 1)):
            return int(tour.slots[city])
        walk = 1 + random_below(random, 2)
    return -1


@inlined
def _sorted_four(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
    return a, min(b, c), max(b, c), d


@internal
def _double_bridge(graph: Graph, tour: Tour, search: Search, walk: int, random: RandomState) -> int:
    """Turn A B C D into A D C B at four nearby edges. Returns the added length, or UNREACHABLE if none fit.

    No sequential move undoes it. The longest part stays in place as A, and no part changes direction.
    """
    size = len(tour.order)
    centre = _promising_city(graph, tour, random)
    a, b, c, d = _sorted_four(
        _free_cut_near(graph, tour, centre, 0, random),
        _free_cut_near(graph, tour, centre, walk, random),
        _free_cut_near(graph, tour, centre, walk, random),
        _free_cut_near(graph, tour, centre, walk, random),
    )
    if not 0 <= a < b < c < d:
        return UNREACHABLE
    longest = max(b - a, c - b, d - c, a + size - d)
    while a + size - d != longest:
        a, b, c, d = b, c, d, a + size
    change = 0
    for cut, opposite in ((a, c), (b, d), (c, a), (d, b)):
        tail, head = tour.order[cut % size], tour.order[(cut + 1) % size]
        change += distance(graph.geometry, tail, tour.order[(opposite + 1) % size])
        change -= distance(graph.geometry, tail, head)
        wake(search, tail)
        wake(search, head)
    for first, count in ((a, d - a), (a, d - c), (a + d - c, c - b), (a + d - b, b - a)):
        reverse_slots(tour, wrapped(first + 1, size), count)
    note_written(search, wrapped(a + 1, size), d - a)
    return change


@inlined
def _settle(tour: Tour, search: Search, kept: Ints, is_accepted: bool) -> None:
    """Make the tour and the kept order equal again, in the blocks that a kick has written."""
    for block in range(len(search.is_written)):
        if not search.is_written[np.uintp(block)]:
            continue
        search.is_written[np.uintp(block)] = False
        for slot in range(block << BLOCK_BITS, min((block + 1) << BLOCK_BITS, len(kept))):
            at = np.uintp(slot)
            if is_accepted:
                kept[at] = tour.order[at]
            else:
                tour.order[at], tour.slots[np.uint32(kept[at])] = kept[at], slot


@kernel
def kick(
    graph: Graph,
    tour: Tour,
    search: Search,
    kept: Ints,
    kicks: int,
    walk: int,
    max_depth: int,
    temperature: float,
    random: RandomState,
) -> tuple[int, int, int]:
    """Try some kicks under the Metropolis rule; at temperature 0, an equal tour is still accepted.

    `kept` is a copy of the tour's order. Returns the change in length, the kicks that shortened the tour, and those
    accepted though longer.
    """
    total = shorter = longer = 0
    first_length = measure_tour(graph.geometry, tour.order) if is_skewed(graph.geometry) else 0
    for _ in range(kicks):
        change = _double_bridge(graph, tour, search, walk, random)
        if change == UNREACHABLE:
            continue
        if is_skewed(graph.geometry):
            change = measure_tour(graph.geometry, tour.order) - first_length - total
        change -= improve_woken(graph, tour, search, max_depth, UNREACHABLE, change)
        is_accepted = change <= metropolis_allowance(random, temperature)
        _settle(tour, search, kept, is_accepted)
        if not is_accepted:
            continue
        total += change
        shorter += change < 0
        longer += change > 0
    return total, shorter, longer
