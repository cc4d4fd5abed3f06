"""A change to a tour, held beside it, so that judging the change costs nothing like a pass over the tour.

Cut c removes the edge after slot `cut_slots[c]`. That leaves two loose ends: 2c before the cut and 2c + 1
after it. `mates` pairs the loose ends, one new edge for each pair. The cuts divide the tour into segments;
segment r is the one that ends at the r-th cut in slot order. Cuts that came after the last count divide no segment.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import Flags, Ints, Longs, LongTable
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.tour import Tour, wrapped

# Cells of Splice.counters.
# LABELS are the subtours at the last count. CITIES_VISITED counts the work of joining subtours.
CUTS, SORTED_CUTS, SUBTOURS, LABELS, SMALLEST_SUBTOUR, HAS_SKEW_SUMS, CITIES_VISITED = range(7)
# Rows of Splice.turning.
SKEW_SUMS, SEGMENT_DIRECTIONS, SUBTOUR_DRIFTS = range(3)
_MOST_CUTS_TO_RANK = 600
_SHELL_GAPS = (19930, 8858, 3937, 1750, 701, 301, 132, 57, 23, 10, 4, 1)


class Splice(NamedTuple):
    """Cuts in a tour, and the new edges between their loose ends."""

    cut_slots: Ints
    mates: Ints
    sorted_cuts: Longs  # slot << 32 | cut
    ranks: Ints  # each cut's place among sorted_cuts
    subtour_of: Ints  # for each segment
    subtour_sizes: Ints
    is_cut: Flags  # for each slot
    buffer: Ints
    turning: LongTable  # for turning.py. It is never written, and so takes no memory, unless edges have skews
    counters: Longs


def new_splice(size: int, most_cuts: int | None = None) -> Splice:
    cuts = most_cuts or size
    return Splice(
        np.empty(cuts, np.int32),
        np.empty(2 * cuts, np.int32),
        np.empty(cuts, np.int64),
        np.empty(cuts, np.int32),
        np.empty(cuts, np.int32),
        np.empty(cuts, np.int32),
        np.zeros(size, np.bool_),
        np.empty(size, np.int32),
        np.empty((3, size + 1), np.int64),
        np.zeros(7, np.int64),
    )


@inlined
def keep_cuts(splice: Splice, cuts: int) -> None:
    """Undo all but the first cuts. The others must be whole cycles."""
    for cut in range(cuts, splice.counters[CUTS]):
        splice.is_cut[splice.cut_slots[cut]] = False
    splice.counters[CUTS] = cuts
    if cuts < splice.counters[SORTED_CUTS]:
        splice.counters[SORTED_CUTS] = 0


@inlined
def clear_splice(splice: Splice) -> None:
    keep_cuts(splice, 0)


@inlined
def add_cut(splice: Splice, slot: int) -> int:
    """Cut after a slot. Its two ends are each other's mates until the caller links them otherwise."""
    cut = int(splice.counters[CUTS])
    splice.cut_slots[cut], splice.is_cut[slot] = slot, True
    splice.mates[2 * cut], splice.mates[2 * cut + 1] = 2 * cut + 1, 2 * cut
    splice.counters[CUTS] += 1
    return cut


@inlined
def link_ends(splice: Splice, end: int, other: int) -> None:
    splice.mates[end], splice.mates[other] = other, end


@inlined
def city_at_end(tour: Tour, splice: Splice, end: int) -> int:
    return int(tour.order[wrapped(splice.cut_slots[end >> 1] + (end & 1), len(tour.order))])


@inlined
def sorted_slot(splice: Splice, rank: int) -> int:
    return int(splice.sorted_cuts[np.uintp(rank)] >> 32)


@inlined
def sorted_cut(splice: Splice, rank: int) -> int:
    return int(splice.sorted_cuts[np.uintp(rank)] & 0xFFFFFFFF)


@inlined
def segment_bounds(splice: Splice, segment: int, size: int) -> tuple[int, int]:
    """A segment's first slot and its number of cities."""
    last = splice.counters[SORTED_CUTS] - 1
    before = sorted_slot(splice, segment - 1) if segment else sorted_slot(splice, last) - size
    return wrapped(before + 1, size), sorted_slot(splice, segment) - before


@inlined
def segment_at(splice: Splice, slot: int) -> int:
    low, count = 0, splice.counters[SORTED_CUTS]
    while count > 1:
        half = count >> 1
        low += half if sorted_slot(splice, low + half - 1) < slot else 0
        count -= half
    return 0 if sorted_slot(splice, low) < slot else low


@inlined
def cross_segment(splice: Splice, end: int) -> tuple[int, int]:
    """The segment that has this end, and its other end."""
    rank, cuts = splice.ranks[end >> 1], splice.counters[CUTS]
    if end & 1:
        segment = wrapped(rank + 1, cuts)
        return segment, 2 * sorted_cut(splice, segment)
    return int(rank), 2 * sorted_cut(splice, wrapped(rank - 1, cuts)) + 1


@internal
def add_cycle(tour: Tour, splice: Splice, cycles: Cycles, cycle: int, parent: int) -> bool:
    """Swap the edges along an AB-cycle, in its parent A (0) or B (1).

    Returns False, and adds nothing, if the tour has since lost one of the edges to remove.
    """
    start, stop, size = cycles.starts[cycle], cycles.starts[cycle + 1], len(tour.order)
    first_cut = splice.counters[CUTS]
    first_end = open_end = -1
    for index in range(start + parent, stop, 2):
        slot = tour.slots[cycles.cities[index]]
        next_slot = tour.slots[cycles.cities[index + 1 if index + 1 < stop else start]]
        backwards = wrapped(slot + 1, size) != next_slot
        cut_slot = next_slot if backwards else slot
        if (backwards and wrapped(slot - 1, size) != next_slot) or splice.is_cut[cut_slot]:
            keep_cuts(splice, first_cut)
            return False
        end = 2 * add_cut(splice, cut_slot) + backwards
        if open_end < 0:
            first_end = end
        else:
            link_ends(splice, open_end, end)
        open_end = end ^ 1
    link_ends(splice, open_end, first_end)
    return True


@inlined
def _sort_cuts_by_counting(splice: Splice) -> None:
    """Count the cuts before each. That takes no branch, and vector instructions do it."""
    cuts, cut_slots = splice.counters[CUTS], splice.cut_slots
    for cut in range(cuts):
        slot, rank = cut_slots[cut], np.int32(0)
        for other in range(cuts):
            rank = np.int32(rank + (cut_slots[np.uintp(other)] < slot))
        splice.sorted_cuts[np.uint32(rank)] = np.int64(slot) << 32 | cut


@inlined
def _shell_sort_cuts(splice: Splice) -> None:
    """Shell sort, or plain insertion when only a few cuts are new."""
    cuts, already, keys = splice.counters[CUTS], splice.counters[SORTED_CUTS], splice.sorted_cuts
    for cut in range(already, cuts):
        keys[cut] = np.int64(splice.cut_slots[cut]) << 32 | cut
    for gap in _SHELL_GAPS:
        if gap > 1 and 4 * gap > cuts - already:
            continue
        for index in range(gap, cuts):
            key, place = keys[index], index
            while place >= gap and keys[place - gap] > key:
                keys[place] = keys[place - gap]
                place -= gap
            keys[place] = key


@internal
def count_subtours(splice: Splice, size: int) -> int:
    """Label each segment with its subtour, and note the smallest. It must follow every change of the splice."""
    cuts = splice.counters[CUTS]
    if cuts <= _MOST_CUTS_TO_RANK:
        _sort_cuts_by_counting(splice)
    else:
        _shell_sort_cuts(splice)
    splice.counters[SORTED_CUTS] = cuts
    for rank in range(cuts):
        splice.ranks[sorted_cut(splice, rank)], splice.subtour_of[rank] = rank, -1
    subtours, fewest = 0, size + 1
    for rank in range(cuts):
        if splice.subtour_of[rank] >= 0:
            continue
        cities = 0
        segment, far_end = cross_segment(splice, 2 * sorted_cut(splice, rank))
        while splice.subtour_of[segment] < 0:
            splice.subtour_of[segment] = subtours
            cities += segment_bounds(splice, segment, size)[1]
            segment, far_end = cross_segment(splice, splice.mates[far_end])
        splice.subtour_sizes[subtours] = cities
        if cities < fewest:
            fewest, splice.counters[SMALLEST_SUBTOUR] = cities, subtours
        subtours += 1
    splice.counters[SUBTOURS] = splice.counters[LABELS] = subtours
    return subtours


@inlined
def longest_segment(splice: Splice, size: int) -> tuple[int, int]:
    """The segment with the most cities, and their number."""
    chosen = longest = 0
    for segment in range(splice.counters[CUTS]):
        if segment_bounds(splice, segment, size)[1] > longest:
            chosen, longest = segment, segment_bounds(splice, segment, size)[1]
    return chosen, longest


@internal
def apply_splice(tour: Tour, splice: Splice) -> tuple[int, int]:
    """Make a splice that leaves one cycle. Returns the first slot written and their count.

    The longest segment stays where it is.
    """
    size, cuts = len(tour.order), splice.counters[CUTS]
    anchor = longest_segment(splice, size)[0]
    splice.counters[HAS_SKEW_SUMS] = False
    written, far_end = 0, 2 * sorted_cut(splice, anchor)
    for _ in range(cuts - 1):
        end = splice.mates[far_end]
        segment, far_end = cross_segment(splice, end)
        first, count = segment_bounds(splice, segment, size)
        unwrapped = min(count, size - first)
        for start, offset, run in ((first, 0, unwrapped), (0, unwrapped, count - unwrapped)):
            if end & 1:
                for step in range(run):
                    splice.buffer[np.uintp(written + offset + step)] = tour.order[np.uintp(start + step)]
            else:
                last = written + count - 1 - offset
                for step in range(run):
                    splice.buffer[np.uintp(last - step)] = tour.order[np.uintp(start + step)]
        written += count
    first = wrapped(sorted_slot(splice, anchor) + 1, size)
    unwrapped = min(written, size - first)
    for start, offset, run in ((first, 0, unwrapped), (0, unwrapped, written - unwrapped)):
        for step in range(run):
            city = splice.buffer[np.uintp(offset + step)]
            tour.order[np.uintp(start + step)], tour.slots[np.uint32(city)] = city, start + step
    return first, written
