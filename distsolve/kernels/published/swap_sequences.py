"""Swap sequences: the difference between two permutations, as swaps of slots to be made in turn."""

from distsolve.kernels.arrays import Ints, IntTable, LongTable, RandomState
from distsolve.kernels.jit import kernel
from distsolve.kernels.published.adjustment import Places, adjust_nodes_and_blocks
from distsolve.kernels.published.permutation import copy_order, swap
from distsolve.kernels.rng import random_unit

# Rows of the scratch table. The first two serve `basic_swap_sequence`.
_TRIAL, _SLOTS, _LONG_EDGES, SCRATCH_ROWS = range(2, 6)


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
def partial_search(costs: LongTable, order: Ints, swaps: IntTable, count: int) -> int:
    """Make the first `count` swaps only as far as the shortest tour on the way, and at least one.

    Returns the change.
    """
    change = best_change = best_count = 0
    for index in range(count):
        change += swap(costs, order, swaps[index, 0], swaps[index, 1])
        if index == 0 or change < best_change:
            best_change, best_count = change, index + 1
    for index in range(count - 1, best_count - 1, -1):
        first, second = swaps[index, 0], swaps[index, 1]
        order[first], order[second] = order[second], order[first]
    return best_change


@kernel
def move_by_share(
    order: Ints, origin: Ints, goal: Ints, scratch: IntTable, swaps: IntTable, random: RandomState
) -> None:
    """Make a random share of the swaps that lead from one tour to another."""
    share = random_unit(random)
    for index in range(basic_swap_sequence(origin, goal, scratch, swaps)):
        if random_unit(random) < share:
            order[swaps[index, 0]], order[swaps[index, 1]] = order[swaps[index, 1]], order[swaps[index, 0]]


@kernel
def follow(
    costs: LongTable,
    nearest: IntTable,
    order: Ints,
    leader: Ints,
    companion: Ints,
    scratch: IntTable,
    swaps: IntTable,
    random: RandomState,
) -> int:
    """Equations 6 to 8. The best tentative tour is adjusted, and then kept if it is shorter. Returns the change.

    It takes plain arrays, since a call with a NamedTuple would cost more than its work on a small instance.
    """
    trial = scratch[_TRIAL]
    copy_order(order, trial)
    move_by_share(trial, order, leader, scratch, swaps, random)
    move_by_share(trial, order, companion, scratch, swaps, random)
    count = basic_swap_sequence(order, trial, scratch, swaps)
    copy_order(order, trial)
    change = partial_search(costs, trial, swaps, count)
    change += adjust_nodes_and_blocks(Places(costs, nearest, scratch[_SLOTS], scratch[_LONG_EDGES]), trial, random)
    if change >= 0:
        return 0
    copy_order(trial, order)
    return change
