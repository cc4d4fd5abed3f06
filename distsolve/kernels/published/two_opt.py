"""The 2-opt descent of the published algorithms, from the cities whose edges have changed."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Flags, Ints, IntTable, LongTable
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.published.permutation import by_distance
from distsolve.kernels.tour import Tour, beside, exchange_span, reverse_slots, widened


class Repair(NamedTuple):
    """The costs, and the cities from which a descent has yet to look."""

    costs: LongTable
    nearest: IntTable  # for each city, all the others, the nearest first
    waiting: Ints  # their number, and then the cities
    is_waiting: Flags


def new_repair(costs: LongTable) -> Repair:
    return Repair(costs, by_distance(costs), np.zeros(len(costs) + 1, np.int32), np.zeros(len(costs), np.bool_))


@kernel
def disturb(repair: Repair, city: int) -> None:
    if not repair.is_waiting[city]:
        repair.waiting[0] += 1
        repair.waiting[repair.waiting[0]], repair.is_waiting[city] = city, True


@internal
def exchange(repair: Repair, tour: Tour, a: int, c: int, direction: int) -> int:
    """Join two cities, and the two that follow them in this direction. Returns the change in length."""
    b, d, costs = widened(beside(tour, a, direction)), widened(beside(tour, c, direction)), repair.costs
    if c == a or c == b or d == a:
        return 0
    first, count = exchange_span(tour, a, b, c)
    reverse_slots(tour, first, count)
    for city in (c, a, d, b):
        disturb(repair, city)
    return int(costs[a, c] + costs[b, d] - costs[a, b] - costs[c, d])


@inlined
def _improve_at(repair: Repair, tour: Tour, a: int) -> int:
    """Only nearer cities are tried: one end of any move that gains gets a shorter edge."""
    costs = repair.costs
    for direction in (1, -1):
        b = beside(tour, a, direction)
        for rank in range(len(costs) - 1):
            c = widened(repair.nearest[a, rank])
            if costs[a, c] >= costs[a, b]:
                break
            d = beside(tour, c, direction)
            if d != a and costs[a, c] + costs[b, d] < costs[a, b] + costs[c, d]:
                return exchange(repair, tour, a, c, direction)
    return 0


@kernel
def two_opt_descent(repair: Repair, tour: Tour, most_moves: int) -> int:
    """First-improvement 2-opt against every other edge, until no city waits. Returns the change in length."""
    total = 0
    while repair.waiting[0] > 0:
        city = widened(repair.waiting[repair.waiting[0]])
        repair.waiting[0], repair.is_waiting[city] = repair.waiting[0] - 1, False
        change = _improve_at(repair, tour, city) if most_moves > 0 else 0
        total, most_moves = total + change, most_moves - (change < 0)
    return total
