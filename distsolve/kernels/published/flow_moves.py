"""The moves of the water flow-like algorithm."""

from distsolve.kernels.arrays import Flags, Floats, Ints, LongTable, RandomState
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.published.permutation import (
    after,
    can_insert,
    copy_order,
    insertion_change,
    move_block,
    swap,
    two_opt,
    two_opt_change,
)
from distsolve.kernels.rng import metropolis_allowance, random_below

SWAP = 1


@kernel
def insert_at_random(costs: LongTable, order: Ints, moves: int, disturbed: Flags, random: RandomState) -> int:
    """Move some cities each to a random place, and flag the cities whose edges change."""
    size, total = len(order), 0
    for _ in range(moves):
        source, slot = random_below(random, size), random_below(random, size)
        if can_insert(size, source, source, slot):
            disturbed[order[source]] = disturbed[order[source - 1]] = disturbed[after(order, source)] = True
            disturbed[order[slot]] = disturbed[after(order, slot)] = True
            total += insertion_change(costs, order, source, source, slot)
            move_block(order, source, source, slot)
    return total


@kernel
def two_opt_descent(costs: LongTable, order: Ints, disturbed: Flags) -> int:
    """First-improvement 2-opt from the flagged cities, against every other edge, until none is flagged."""
    size, total, improved = len(order), 0, True
    while improved:
        improved = False
        for slot in range(size):
            city = order[slot]
            if not disturbed[city]:
                continue
            disturbed[city] = False
            for trial in range(2 * size):
                first, second = (slot + size - trial // size) % size, trial % size
                if two_opt_change(costs, order, first, second) < 0:
                    disturbed[order[first]] = disturbed[after(order, first)] = True
                    disturbed[order[second]] = disturbed[after(order, second)] = True
                    total += two_opt(costs, order, first, second)
                    improved = True
                    break
    return total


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
