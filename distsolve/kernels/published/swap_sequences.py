"""Swap sequences: the difference between two permutations, as swaps of slots to be made in turn."""

from distsolve.kernels.arrays import Ints, IntTable, LongTable, RandomState
from distsolve.kernels.jit import kernel
from distsolve.kernels.published.permutation import can_insert, copy_order, insertion_change, move_block, swap
from distsolve.kernels.rng import random_below

_LONGEST_BLOCK = 10


@kernel
def basic_swap_sequence(origin: Ints, goal: Ints, scratch: IntTable, swaps: IntTable) -> int:
    """Write the fewest swaps that turn `origin` into `goal`, and return their number. `scratch` is (2, n)."""
    order, slots = scratch[0], scratch[1]
    copy_order(origin, order)
    for slot in range(len(order)):
        slots[order[slot]] = slot
    count = 0
    for slot in range(len(order)):
        other = slots[goal[slot]]
        if other != slot:
            swaps[count, 0], swaps[count, 1] = slot, other
            order[other], slots[order[slot]] = order[slot], other
            count += 1
    return count


@kernel
def apply_swaps(order: Ints, swaps: IntTable) -> None:
    for index in range(len(swaps)):
        first, second = swaps[index, 0], swaps[index, 1]
        order[first], order[second] = order[second], order[first]


@kernel
def partial_search(costs: LongTable, order: Ints, swaps: IntTable) -> int:
    """Make the swaps only as far as the shortest tour on the way, and at least one. Returns the change."""
    change = best_change = best_count = 0
    for index in range(len(swaps)):
        change += swap(costs, order, swaps[index, 0], swaps[index, 1])
        if index == 0 or change < best_change:
            best_change, best_count = change, index + 1
    for index in range(len(swaps) - 1, best_count - 1, -1):
        first, second = swaps[index, 0], swaps[index, 1]
        order[first], order[second] = order[second], order[first]
    return best_change


@kernel
def adjust_nodes_and_blocks(costs: LongTable, order: Ints, random: RandomState) -> int:
    """Move each city, and then a block of random length from each slot, to its best place."""
    size, total = len(order), 0
    for in_blocks in range(2):
        for first in range(size):
            length = 2 + random_below(random, _LONGEST_BLOCK - 1) if in_blocks else 1
            last = min(first + length, size) - 1
            best_change, best_slot = 0, -1
            for slot in range(size):
                if can_insert(size, first, last, slot):
                    change = insertion_change(costs, order, first, last, slot)
                    if change < best_change:
                        best_change, best_slot = change, slot
            if best_slot >= 0:
                move_block(order, first, last, best_slot)
                total += best_change
    return total
