"""The moves of the water flow-like algorithm."""

from distsolve.kernels.arrays import UNREACHABLE, Floats, Ints, LongTable, RandomState
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.published.permutation import (
    can_insert,
    copy_order,
    insertion_change,
    move_block,
    swap,
    two_opt,
    two_opt_change,
)
from distsolve.kernels.published.two_opt import Repair, disturb, two_opt_descent
from distsolve.kernels.rng import metropolis_allowance, random_below
from distsolve.kernels.tour import Tour, widened

SWAP = 1


@kernel
def insert_and_repair(repair: Repair, tour: Tour, moves: int, random: RandomState) -> int:
    """Move some cities each to a random place, and descend by 2-opt. The tour's slots need not be right before."""
    order, size, total = tour.order, len(tour.order), 0
    for _ in range(moves):
        source, slot = random_below(random, size), random_below(random, size)
        if can_insert(size, source, source, slot):
            for place in (source, slot, slot + 1 - size, source - 1, source + 1 - size):
                disturb(repair, widened(order[place]))
            total += insertion_change(repair.costs, order, source, source, slot)
            move_block(order, source, source, slot)
    for slot in range(size):
        tour.slots[order[slot]] = slot
    return total + two_opt_descent(repair, tour, UNREACHABLE)


@internal
def random_move(costs: LongTable, order: Ints, kind: int, random: RandomState) -> int:
    """A swap, or a random k-opt move for `kind` 2, 3 or 4.

    A k-opt move is a 2-opt move, and then k - 2 more: each the better of two that reuse one of its edges.
    """
    size = len(order)
    first, second = random_below(random, size), random_below(random, size)
    if kind == SWAP:
        return swap(costs, order, first, second)
    change = two_opt(costs, order, first, second)
    for _ in range(kind - 2):
        with_first, with_second = random_below(random, size), random_below(random, size)
        if two_opt_change(costs, order, first, with_first) < two_opt_change(costs, order, second, with_second):
            change += two_opt(costs, order, first, with_first)
        else:
            change += two_opt(costs, order, second, with_second)
    return change


@kernel
def anneal_flow(
    costs: LongTable, order: Ints, trial: Ints, kind: int, temperatures: Floats, random: RandomState
) -> tuple[int, int]:
    """One random move at each temperature. Returns the change, and the moves accepted though longer."""
    total = longer = 0
    for step in range(len(temperatures)):
        copy_order(order, trial)
        change = random_move(costs, trial, kind, random)
        if change <= metropolis_allowance(random, temperatures[step]):
            copy_order(trial, order)
            total += change
            longer += change > 0
    return total, longer
