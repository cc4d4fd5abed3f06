"""The adjustment of a spider monkey's tentative tour: single cities and blocks of them move to their best places."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Ints, IntTable, LongTable, RandomState
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.published.permutation import after, can_insert, move_block
from distsolve.kernels.rng import random_below
from distsolve.kernels.tour import widened, wrapped

_LONGEST_BLOCK = 10
# An edge is long from so many mean edges on.
_LONG_EDGE = 3


class Places(NamedTuple):
    """What finds the best place for a block without trying them all."""

    costs: LongTable
    nearest: IntTable  # for each city, all the others, the nearest first
    slots: Ints
    long_edges: Ints  # the slots after which they lie


@internal
def _survey(places: Places, order: Ints, longest_short: int) -> int:
    """Write the slots and the long edges, and return the number of those."""
    count = 0
    for slot in range(len(order)):
        places.slots[order[slot]], places.long_edges[count] = slot, slot
        count += places.costs[order[slot], after(order, slot)] > longest_short
    return count


@inlined
def _better(
    costs: LongTable, order: Ints, first: int, last: int, slot: int, least: int, best_slot: int
) -> tuple[int, int]:
    left, right = order[slot], after(order, slot)
    added = costs[order[first], left] + costs[order[last], right] - costs[left, right]
    return (added, slot) if added < least and can_insert(len(order), first, last, slot) else (least, best_slot)


@kernel
def adjust_nodes_and_blocks(places: Places, order: Ints, random: RandomState) -> int:
    """Move each city, and then a block of random length from each slot, to its best place. Returns the change.

    To gain by going into a short edge, one of the block's ends must be near it. So only long edges are all tried.
    """
    costs, size, total, length = places.costs, len(order), 0, 0
    for slot in range(size):
        length += max(0, costs[order[slot - 1], order[slot]])
    longest_short = _LONG_EDGE * (length // size)
    long_edges = _survey(places, order, longest_short)
    for turn in range(2 * size):
        first = turn if turn < size else turn - size
        last = first if turn < size else min(first + 1 + random_below(random, _LONGEST_BLOCK - 1), size - 1)
        before, following = order[first - 1], after(order, last)
        saved = costs[before, order[first]] + costs[order[last], following] - costs[before, following]
        least, best_slot = saved, -1
        for index in range(long_edges):
            least, best_slot = _better(costs, order, first, last, widened(places.long_edges[index]), least, best_slot)
        for side in range(2):
            end = np.uint32(order[last if side else first])
            for rank in range(size - 1):
                near = np.uint32(places.nearest[end, rank])
                if 2 * costs[end, near] >= least + longest_short:
                    break
                slot = wrapped(places.slots[near] - side, size)
                least, best_slot = _better(costs, order, first, last, slot, least, best_slot)
        if best_slot >= 0:
            move_block(order, first, last, best_slot)
            total, long_edges = total + least - saved, _survey(places, order, longest_short)
    return total
