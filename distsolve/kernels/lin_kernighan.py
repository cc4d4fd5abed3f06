"""Variable-depth Lin-Kernighan, whose step is a sequential 3-opt move, Or-opt moves included."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Flags, Ints, IntTable, Longs
from distsolve.kernels.geometry import Graph, distance, is_fixed
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.tour import Tour, beside, exchange_span, reverse_slots, steps_between, widened, wrapped

MAX_DEPTH = 50
_JOURNAL_SIZE = 4096
# A step that gains nothing yet is mostly undone, so it may not span more slots than this.
_TENTATIVE_SPAN = 2000
# Cells of Search.counters.
QUEUE_HEAD, QUEUE_LENGTH, JOURNAL_LENGTH, CHAIN_NUMBER, STEPS = range(5)
# How a step reconnects the tour; see _search_step.
_TWO_EXCHANGES, _REVERSE_BOTH, _SWAP_SEGMENTS = range(3)


class Search(NamedTuple):
    """Scratch space of the local search. One serves any number of tours of the same size."""

    queue: Ints  # a ring of the cities whose don't-look bit is off
    queued: Flags
    journal: IntTable  # the reversals made, as first slot and count
    added_in_chain: Longs  # the last chain that gave each city a new edge
    touched: Ints
    guide: IntTable  # the links of a tour at whose edges no chain starts; or empty
    counters: Longs


def new_search(size: int) -> Search:
    return Search(
        np.empty(size, np.int32),
        np.zeros(size, np.bool_),
        np.empty((_JOURNAL_SIZE, 2), np.int32),
        np.zeros(size, np.int64),
        np.empty(6 * MAX_DEPTH, np.int32),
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
def reverse_and_record(tour: Tour, search: Search, first: int, count: int) -> None:
    reverse_slots(tour, first, count)
    entry = search.counters[JOURNAL_LENGTH]
    search.journal[entry, 0], search.journal[entry, 1] = first, count
    search.counters[JOURNAL_LENGTH] += 1


@internal
def undo_to(tour: Tour, search: Search, journal_length: int) -> None:
    for entry in range(search.counters[JOURNAL_LENGTH] - 1, journal_length - 1, -1):
        reverse_slots(tour, search.journal[entry, 0], search.journal[entry, 1])
    search.counters[JOURNAL_LENGTH] = journal_length


@internal
def _exchange(tour: Tour, search: Search, a: int, b: int, d: int) -> None:
    first, count = exchange_span(tour, a, b, d)
    reverse_and_record(tour, search, first, count)


@inlined
def _was_added(search: Search, a: int, b: int, depth: int) -> bool:
    """Whether this chain added the edge. It may not remove it again, or it would go in circles."""
    chain = search.counters[CHAIN_NUMBER]
    if search.added_in_chain[np.uintp(a)] != chain or search.added_in_chain[np.uintp(b)] != chain:
        return False
    for entry in range(0, 4 * depth, 2):
        first, second = search.touched[entry], search.touched[entry + 1]
        if (first == a and second == b) or (first == b and second == a):
            return True
    return False


@inlined
def _search_step(
    graph: Graph, tour: Tour, search: Search, t1: int, t2: int, open_gain: int, depth: int
) -> tuple[int, int, int, int, int, int, int]:
    """Find a move that removes (t1,t2), (t3,t4), (t5,t6) and adds (t2,t3), (t4,t5), (t6,t1).

    `open_gain` is what the chain has gained with (t1,t2) removed; it stays positive after each added edge.
    With t2 after t1, the cases are:
      t4 before t3: two 2-exchanges, or just one if that already gains (then t5 is NO_CITY);
      t4 after t3: t2...t3 closes into a ring, which t5 must open. With t6 before t5 both parts are
        reversed in place, and with t6 after t5 they swap places. These are the Or-opt moves.
    Returns the first move that shortens the tour, or else the one with the best open gain, as
    (closed gain or 0, open gain, case, t3, t4, t5, t6). t3 is NO_CITY if there is none.
    """
    geometry, size = graph.geometry, len(tour.order)
    forward = 1 if beside(tour, t1, 1) == t2 else -1
    after_t2 = beside(tour, t2, forward)
    best = (0, 0, 0, NO_CITY, NO_CITY, NO_CITY, NO_CITY)
    for rank3 in range(graph.candidates.shape[1]):
        gain1 = open_gain - graph.candidate_lengths[np.uintp(t2), rank3]
        if gain1 <= 0:
            break
        t3 = widened(graph.candidates[np.uintp(t2), rank3])
        if t3 == t1 or t3 == after_t2:
            continue
        reach3 = steps_between(tour, t2, t3, forward)
        for side4 in (-1, 1):
            t4 = beside(tour, t3, side4 * forward)
            if is_fixed(graph, t3, t4) or _was_added(search, t3, t4, depth):
                continue
            gain2 = gain1 + distance(geometry, t3, t4)
            if side4 < 0:
                closed = gain2 - distance(geometry, t4, t1)
                if closed > 0:
                    return closed, gain2, _TWO_EXCHANGES, t3, t4, NO_CITY, NO_CITY
            beyond_t4 = beside(tour, t4, side4 * forward)
            for rank5 in range(graph.candidates.shape[1]):
                gain3 = gain2 - graph.candidate_lengths[np.uintp(t4), rank5]
                if gain3 <= 0:
                    break
                t5 = widened(graph.candidates[np.uintp(t4), rank5])
                if t5 == t3 or t5 == beyond_t4 or t5 == t1:
                    continue
                reach5 = steps_between(tour, t2, t5, forward)
                if side4 < 0:
                    first_side = last_side = 1 if reach5 < reach3 else -1
                elif reach5 < reach3:
                    first_side, last_side = (1 if t5 == t2 else -1), 1
                else:
                    continue
                for side6 in range(first_side, last_side + 1, 2):
                    t6 = beside(tour, t5, side6 * forward)
                    if is_fixed(graph, t5, t6):
                        continue
                    gain4 = gain3 + distance(geometry, t5, t6)
                    closed = gain4 - distance(geometry, t6, t1)
                    case = _TWO_EXCHANGES if side4 < 0 else _REVERSE_BOTH if side6 < 0 else _SWAP_SEGMENTS
                    if closed > 0:
                        return closed, gain4, case, t3, t4, t5, t6
                    if (
                        gain4 > best[1]
                        and gain4 > graph.candidate_lengths[np.uintp(t6), 0]
                        and max(min(reach3, size - reach3), min(reach5, size - reach5)) <= _TENTATIVE_SPAN
                        and not is_fixed(graph, t6, t1)
                        and not _was_added(search, t5, t6, depth)
                    ):
                        best = (0, gain4, case, t3, t4, t5, t6)
    return best


@internal
def _improve_edge(graph: Graph, tour: Tour, search: Search, t1: int, t2: int, max_depth: int) -> int:
    """Chain steps from the edge (t1,t2) until the tour is shorter, or undo them all. Returns the gain."""
    journal_length = search.counters[JOURNAL_LENGTH]
    search.counters[CHAIN_NUMBER] += 1
    open_gain = distance(graph.geometry, t1, t2)
    for depth in range(max_depth):
        search.counters[STEPS] += 1
        gain, open_gain, case, t3, t4, t5, t6 = _search_step(graph, tour, search, t1, t2, open_gain, depth)
        if t3 == NO_CITY or (gain == 0 and depth == max_depth - 1):
            break
        if case == _TWO_EXCHANGES:
            _exchange(tour, search, t1, t2, t4)
            if t5 == NO_CITY:
                t5 = t6 = t4
            else:
                _exchange(tour, search, t1, t4, t6)
        elif case == _REVERSE_BOTH:
            _exchange(tour, search, t1, t2, t6)
            _exchange(tour, search, t2, t5, t3)
        else:
            _exchange(tour, search, t1, t2, t3)
            _exchange(tour, search, t1, t3, t6)
            _exchange(tour, search, t3, t5, t2)
        for offset, city in enumerate((t2, t3, t4, t5)):
            search.touched[4 * depth + offset] = city
            search.added_in_chain[city] = search.counters[CHAIN_NUMBER]
        if gain > 0:
            wake(search, t1)
            wake(search, t6)
            for entry in range(4 * depth + 4):
                wake(search, search.touched[entry])
            return gain
        t2 = t6
    undo_to(tour, search, journal_length)
    return 0


@internal
def improve_woken(graph: Graph, tour: Tour, search: Search, max_depth: int, budget: int, undoable: bool) -> int:
    """Improve the tour around the woken cities, for at most `budget` of them. Returns the gain.

    When `undoable`, the journal keeps every reversal, and the search gives up before it overflows.
    """
    counters, total = search.counters, 0
    while counters[QUEUE_LENGTH] > 0 and budget > 0:
        budget -= 1
        t1 = search.queue[counters[QUEUE_HEAD]]
        counters[QUEUE_HEAD] = wrapped(counters[QUEUE_HEAD] + 1, len(search.queue))
        counters[QUEUE_LENGTH] -= 1
        search.queued[t1] = False
        if not undoable:
            counters[JOURNAL_LENGTH] = 0
        elif counters[JOURNAL_LENGTH] > _JOURNAL_SIZE - 3 * MAX_DEPTH:
            continue
        # Undoing a chain restores the slots exactly, so the two directions name the two edges.
        for direction in (1, -1):
            t2 = beside(tour, t1, direction)
            is_in_guide = len(search.guide) > 0 and (search.guide[t1, 0] == t2 or search.guide[t1, 1] == t2)
            if is_in_guide or is_fixed(graph, t1, t2):
                continue
            gain = _improve_edge(graph, tour, search, t1, t2, max_depth)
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
    return improve_woken(graph, tour, search, max_depth, budget, False)
