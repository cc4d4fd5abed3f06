"""Annealing and tabu search over swaps of two cities."""

from distsolve.kernels.arrays import UNREACHABLE, Ints, LongTable, RandomState
from distsolve.kernels.jit import kernel
from distsolve.kernels.published.permutation import copy_order, swap, swap_change
from distsolve.kernels.rng import metropolis_allowance, random_below
from distsolve.kernels.short_moves import ALLOWED, BY_DEFAULT, BY_OBJECTIVE


@kernel
def anneal_by_swaps(
    costs: LongTable,
    order: Ints,
    best: Ints,
    excess: int,
    moves: int,
    temperature: float,
    cooling: float,
    random: RandomState,
) -> tuple[int, int, int]:
    """`excess` is how much longer `order` is than `best`, which follows it to each new record.

    Returns the change in `order`, the moves that shortened it, and those accepted though longer.
    """
    total = shorter = longer = 0
    for _ in range(moves):
        first, second = random_below(random, len(order)), random_below(random, len(order))
        if swap_change(costs, order, first, second) <= metropolis_allowance(random, temperature):
            change = swap(costs, order, first, second)
            total, excess = total + change, excess + change
            shorter += change < 0
            longer += change > 0
            if excess < 0:
                copy_order(order, best)
                excess = 0
        temperature *= cooling
    return total, shorter, longer


@kernel
def best_tabu_swap(
    costs: LongTable, order: Ints, tabu_until: Ints, now: int, tenure: int, excess: int
) -> tuple[int, int]:
    """Make the best swap that is not tabu, and make its cities tabu. Returns the change, and why it was allowed.

    A swap is tabu if both of its cities are.
    The best of all is made in spite of being tabu if it sets a record, or if every swap is tabu.
    """
    best = allowed = (UNREACHABLE, 0, 0)
    for first in range(len(order)):
        for second in range(first + 1, len(order)):
            change = swap_change(costs, order, first, second)
            if change < best[0]:
                best = (change, first, second)
            if change < allowed[0] and min(tabu_until[order[first]], tabu_until[order[second]]) <= now:
                allowed = (change, first, second)
    reason = ALLOWED
    if best[0] < allowed[0] and excess + best[0] < 0:
        allowed, reason = best, BY_OBJECTIVE
    elif allowed[0] == UNREACHABLE:
        allowed, reason = best, BY_DEFAULT
    _, first, second = allowed
    tabu_until[order[first]] = tabu_until[order[second]] = now + 1 + tenure
    return swap(costs, order, first, second), reason
