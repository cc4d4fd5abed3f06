"""Variable-depth Lin-Kernighan, whose step is a sequential 3-opt move, Or-opt moves included.

A chain of steps is tried on an OpenPath. The tour itself is written only when a chain gains.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, new_cycles
from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, Flags, Ints, IntTable, Longs
from distsolve.kernels.geometry import Graph, distance, is_fixed
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.open_path import (
    OpenPath,
    close_path,
    cut_before,
    holds,
    new_open_path,
    open_path,
    place_of,
    reverse_places,
    segment_of,
)
from distsolve.kernels.splice import (
    Splice,
    add_cycle,
    apply_splice,
    clear_splice,
    count_subtours,
    longest_segment,
    new_splice,
)
from distsolve.kernels.tour import Tour, beside, widened, wrapped
from distsolve.kernels.turning import forget_skew_sums, turning_gain

MAX_DEPTH = 50
_MOST_CUTS = 2 * MAX_DEPTH + 1
BLOCK_BITS = 6
# A chain can close only near its start. So in choosing a step, this share of the way back counts against it.
_HOMING = 0.19
# On a huge tour, a few moves would take most of the time. Past so many slots, a move must gain this share of its
# first edge's length for each so many that it rewrites.
_SLOTS_FOR_ANY_GAIN, _GAIN_FOR_SLOTS = 2**16, 0.1
# Cells of Search.counters. A chain is taken only if it gains more than LEAST_GAIN, which is usually 0.
# STEPS_SOUGHT and SLOTS_WRITTEN count the work.
QUEUE_HEAD, QUEUE_LENGTH, LEAST_GAIN, STEPS_SOUGHT, SLOTS_WRITTEN = range(5)
# How a step reconnects the tour; see _search_step.
_TWO_EXCHANGES, _REVERSE_BOTH, _SWAP_SEGMENTS = range(3)


class Search(NamedTuple):
    """Scratch space of the local search. One serves any number of tours of the same size."""

    queue: Ints  # a ring of the cities whose don't-look bit is off
    queued: Flags
    path: OpenPath
    chain: Cycles  # the one cycle t1, t2, t3...
    splice: Splice
    is_written: Flags  # for each block of 2 ** BLOCK_BITS slots, so that a kick can be undone
    guide: IntTable  # the links of a tour at whose edges no chain starts; or empty
    counters: Longs


def new_search(size: int) -> Search:
    return Search(
        np.empty(size, np.int32),
        np.zeros(size, np.bool_),
        new_open_path(_MOST_CUTS),
        new_cycles(_MOST_CUTS),
        new_splice(size, _MOST_CUTS),
        np.zeros((size >> BLOCK_BITS) + 1, np.bool_),
        np.empty((0, 2), np.int32),
        np.zeros(5, np.int64),
    )


@inlined
def wake(search: Search, city: int) -> None:
    if not search.queued[city]:
        search.queued[city] = True
        counters = search.counters
        search.queue[wrapped(counters[QUEUE_HEAD] + counters[QUEUE_LENGTH], len(search.queue))] = city
        counters[QUEUE_LENGTH] += 1


@inlined
def note_written(search: Search, first: int, count: int) -> None:
    size = len(search.queue)
    search.counters[SLOTS_WRITTEN] += count
    for start, stop in ((first, min(first + count, size)), (0, first + count - size)):
        for block in range(start >> BLOCK_BITS, ((stop - 1) >> BLOCK_BITS) + 1):
            search.is_written[np.uintp(block)] = True


@inlined
def _rank_of(tour: Tour, origin: int, forward: int, city: int) -> int:
    rank = (tour.slots[np.uintp(city)] - origin) * forward
    return int(rank + len(tour.order) if rank < 0 else rank)


@inlined
def _city_at(tour: Tour, origin: int, forward: int, rank: int) -> int:
    return widened(tour.order[np.uintp(wrapped(origin + forward * rank, len(tour.order)))])


@inlined
def _search_step(
    graph: Graph, tour: Tour, path: OpenPath, segments: int, origin: int, forward: int, t1: int, t2: int, open_gain: int
) -> tuple[int, int, int, int, int, int, int]:
    """Find a move that removes (t1,t2), (t3,t4), (t5,t6) and adds (t2,t3), (t4,t5), (t6,t1).

    The path runs from t2 to t1. `open_gain` is what the chain has gained with (t1,t2) removed; it stays positive
    after each added edge. Only edges within a segment are removed, so none that the chain added. The cases are:
      t4 before t3: two 2-exchanges, or just one if that already gains (then t5 is NO_CITY);
      t4 after t3: t2...t3 closes into a ring, which t5 must open. With t6 before t5 both parts are
        reversed in place, and with t6 after t5 they swap places. These are the Or-opt moves.
    Returns the first move that shortens the tour, or else the one with the best open gain less its way back, as
    (closed gain or 0, open gain, case, t3, t4, t5, t6). t3 is NO_CITY if there is none.
    """
    geometry = graph.geometry
    # In a matrix, one step's way back says nothing of the next one's.
    homing = 0.0 if len(geometry.matrix) > 0 else _HOMING
    best_score = -np.inf
    best = (0, 0, 0, NO_CITY, NO_CITY, NO_CITY, NO_CITY)
    for choice3 in range(graph.candidates.shape[1]):
        gain1 = open_gain - graph.candidate_lengths[np.uintp(t2), choice3]
        if gain1 <= 0:
            break
        t3 = widened(graph.candidates[np.uintp(t2), choice3])
        rank3 = _rank_of(tour, origin, forward, t3)
        segment3 = segment_of(path, segments, rank3)
        place3 = place_of(path, segment3, rank3)
        if t3 == t1 or place3 == 1:
            continue
        for side4 in (-1, 1):
            rank4 = rank3 + side4 * path.signs[np.uintp(segment3)]
            t4 = _city_at(tour, origin, forward, rank4)
            if not holds(path, segment3, rank4) or is_fixed(graph, t3, t4):
                continue
            gain2 = gain1 + distance(geometry, t3, t4)
            if side4 < 0:
                closed = gain2 - distance(geometry, t4, t1)
                if closed > 0:
                    return closed, gain2, _TWO_EXCHANGES, t3, t4, NO_CITY, NO_CITY
            for choice5 in range(graph.candidates.shape[1]):
                gain3 = gain2 - graph.candidate_lengths[np.uintp(t4), choice5]
                if gain3 <= 0:
                    break
                t5 = widened(graph.candidates[np.uintp(t4), choice5])
                rank5 = _rank_of(tour, origin, forward, t5)
                segment5 = segment_of(path, segments, rank5)
                place5 = place_of(path, segment5, rank5)
                if (t5 == t3) | (place5 == place3 + 2 * side4) | (t5 == t1) | ((side4 > 0) & (place5 > place3)):
                    continue
                last_side = 1 if place5 < place3 else -1
                for side6 in range(last_side if side4 < 0 else -1, last_side + 1, 2):
                    rank6 = rank5 + side6 * path.signs[np.uintp(segment5)]
                    t6 = _city_at(tour, origin, forward, rank6)
                    if not holds(path, segment5, rank6) or is_fixed(graph, t5, t6):
                        continue
                    gain4 = gain3 + distance(geometry, t5, t6)
                    closed = gain4 - distance(geometry, t6, t1)
                    case = _TWO_EXCHANGES if side4 < 0 else _REVERSE_BOTH if side6 < 0 else _SWAP_SEGMENTS
                    if closed > 0:
                        return closed, gain4, case, t3, t4, t5, t6
                    score = gain4 - homing * (gain4 - closed)
                    if (
                        score > best_score
                        and gain4 > graph.candidate_lengths[np.uintp(t6), 0]
                        and not is_fixed(graph, t6, t1)
                    ):
                        best_score = score
                        best = (0, gain4, case, t3, t4, t5, t6)
    return best


@inlined
def _take_step(path: OpenPath, segments: int, case: int, rank3: int, rank4: int, rank5: int, rank6: int) -> None:
    """Rearrange the path so that it begins at t6. It then has two more segments."""
    place3 = place_of(path, segment_of(path, segments, rank3), rank3)
    place5 = place_of(path, segment_of(path, segments, rank5), rank5)
    cut_before(path, segments, max(rank3, rank4))
    cut_before(path, segments + 1, max(rank5, rank6))
    if case == _TWO_EXCHANGES:
        reverse_places(path, segments + 2, 0, place3 - 1)
        reverse_places(path, segments + 2, 0, place3 - 2 - place5 if place5 < place3 else place5 - 1)
    elif case == _REVERSE_BOTH:
        reverse_places(path, segments + 2, 0, place5 - 1)
        reverse_places(path, segments + 2, place5, place3)
    else:
        reverse_places(path, segments + 2, 0, place5)
        reverse_places(path, segments + 2, place5 + 1, place3)
        reverse_places(path, segments + 2, 0, place3)


@inlined
def _find_chain(graph: Graph, tour: Tour, search: Search, t1: int, forward: int, max_depth: int) -> int:
    """Chain steps from one edge of t1 until the tour would be shorter. Returns the gain of `search.chain`, or 0."""
    path, cities = search.path, search.chain.cities
    t2 = widened(beside(tour, t1, forward))
    origin, open_gain = widened(tour.slots[t2]), distance(graph.geometry, t1, t2) - search.counters[LEAST_GAIN]
    cities[0], cities[1], segments = t1, t2, 1
    open_path(path, len(tour.order))
    while True:
        step = _search_step(graph, tour, path, segments, origin, forward, t1, t2, open_gain)
        gain, open_gain, case, t3, t4, t5, t6 = step
        end = 2 * segments
        cities[end], cities[end + 1], cities[end + 2], cities[end + 3] = t3, t4, t5, t6
        if gain > 0 or t3 == NO_CITY or segments >= 2 * max_depth - 1:
            search.chain.starts[1] = end + (2 if t5 == NO_CITY else 4)
            search.counters[STEPS_SOUGHT] += (segments + 1) // 2
            close_path(path, segments)
            return int(gain + search.counters[LEAST_GAIN]) if gain > 0 else 0
        rank3, rank4 = _rank_of(tour, origin, forward, t3), _rank_of(tour, origin, forward, t4)
        rank5, rank6 = _rank_of(tour, origin, forward, t5), _rank_of(tour, origin, forward, t6)
        _take_step(path, segments, case, rank3, rank4, rank5, rank6)
        t2, segments = t6, segments + 2


@inlined
def _make_chain(graph: Graph, tour: Tour, search: Search, gain: int) -> int:
    """Returns the chain's true gain. That is 0, and nothing changes, if the move is not worth its cost."""
    clear_splice(search.splice)
    add_cycle(tour, search.splice, search.chain, 0, 0)
    count_subtours(search.splice, len(tour.order))
    costs = (len(tour.order) - longest_segment(search.splice, len(tour.order))[1]) // _SLOTS_FOR_ANY_GAIN
    least_gain = costs * _GAIN_FOR_SLOTS * distance(graph.geometry, search.chain.cities[0], search.chain.cities[1])
    gain += turning_gain(graph.geometry, tour, search.splice)
    if gain <= 0 or gain < least_gain:
        return 0
    first, count = apply_splice(tour, search.splice)
    note_written(search, first, count)
    for index in range(search.chain.starts[1]):
        wake(search, search.chain.cities[index])
    return gain


@internal
def improve_woken(graph: Graph, tour: Tour, search: Search, max_depth: int, budget: int, kick_cost: int) -> int:
    """Improve the tour around the woken cities, for at most `budget` of them. Returns the gain.

    A gain of just `kick_cost` has most likely undone the kick, so the cities still woken are then passed over.
    """
    counters, total = search.counters, 0
    forget_skew_sums(search.splice)
    while counters[QUEUE_LENGTH] > 0 and budget > 0:
        budget -= 1
        t1 = widened(search.queue[counters[QUEUE_HEAD]])
        counters[QUEUE_HEAD] = wrapped(counters[QUEUE_HEAD] + 1, len(search.queue))
        counters[QUEUE_LENGTH] -= 1
        search.queued[t1] = False
        if total == kick_cost and total > 0:
            continue
        for direction in (1, -1):
            t2 = beside(tour, t1, direction)
            is_in_guide = len(search.guide) > 0 and (search.guide[t1, 0] == t2 or search.guide[t1, 1] == t2)
            if is_in_guide or is_fixed(graph, t1, t2):
                continue
            gain = _find_chain(graph, tour, search, t1, direction, max_depth)
            gain = _make_chain(graph, tour, search, gain) if gain > 0 else 0
            if gain > 0:
                total += gain
                break
    return total


@kernel
def wake_cities(search: Search, cities: Ints) -> None:
    for index in range(len(cities)):
        wake(search, cities[index])


@kernel
def descend(graph: Graph, tour: Tour, search: Search, max_depth: int, budget: int) -> int:
    """Work through up to `budget` woken cities, and return the gain. The rest stay woken."""
    return improve_woken(graph, tour, search, max_depth, budget, UNREACHABLE)
