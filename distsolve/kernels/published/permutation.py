"""Moves on a permutation. Each returns the change in length, for a symmetric matrix of costs."""

import mmap

import numpy as np

from distsolve.kernels.arrays import Ints, IntTable, LongTable
from distsolve.kernels.jit import inlined, internal, kernel


def new_matrix(rows: int, columns: int, kind: type) -> np.ndarray:
    """An array that goes back to the system when it is freed. The C library would keep one or two for each thread."""
    pages = mmap.mmap(-1, max(1, rows * columns * np.dtype(kind).itemsize), access=mmap.ACCESS_COPY)
    return np.ndarray((rows, columns), kind, pages)


def by_distance(costs: LongTable) -> IntTable:
    """For each city, all the others, the nearest first."""
    nearest = new_matrix(len(costs), len(costs) - 1, np.int32)
    for city, row in enumerate(costs):
        ranking = np.argsort(row, kind="stable")
        nearest[city] = ranking[ranking != city]
    return nearest


@kernel
def permutation_length(costs: LongTable, order: Ints) -> int:
    length = 0
    for slot in range(len(order)):
        length += costs[order[slot - 1], order[slot]]
    return length


@inlined
def after(order: Ints, slot: int) -> int:
    return int(order[slot + 1 - len(order)])


@internal
def swap_change(costs: LongTable, order: Ints, first: int, second: int) -> int:
    """The change if the cities in two slots traded places."""
    size = len(order)
    if first == second:
        return 0
    if (second + 1) % size == first:
        first, second = second, first
    a, b = order[first], order[second]
    before_a, after_b = order[first - 1], after(order, second)
    change = costs[before_a, b] + costs[a, after_b] - costs[before_a, a] - costs[b, after_b]
    if (first + 1) % size != second:
        after_a, before_b = after(order, first), order[second - 1]
        change += costs[b, after_a] + costs[before_b, a] - costs[a, after_a] - costs[before_b, b]
    return int(change)


@kernel
def swap(costs: LongTable, order: Ints, first: int, second: int) -> int:
    change = swap_change(costs, order, first, second)
    order[first], order[second] = order[second], order[first]
    return change


@inlined
def two_opt_change(costs: LongTable, order: Ints, first: int, second: int) -> int:
    """The change if the edges after two slots were exchanged."""
    if first == second:
        return 0
    a, b, c, d = order[first], after(order, first), order[second], after(order, second)
    return int(costs[a, c] + costs[b, d] - costs[a, b] - costs[c, d])


@internal
def reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@internal
def two_opt(costs: LongTable, order: Ints, first: int, second: int) -> int:
    """It is its own inverse."""
    change = two_opt_change(costs, order, first, second)
    reverse(order, min(first, second) + 1, max(first, second))
    return change


@inlined
def insertion_change(costs: LongTable, order: Ints, first: int, last: int, slot: int) -> int:
    """The change if the block first...last went in after `slot`, which is neither in it nor just before it."""
    before, head, tail, following = order[first - 1], order[first], order[last], after(order, last)
    left, right = order[slot], after(order, slot)
    removed = costs[before, head] + costs[tail, following] + costs[left, right]
    return int(costs[before, following] + costs[left, head] + costs[tail, right] - removed)


@inlined
def can_insert(size: int, first: int, last: int, slot: int) -> bool:
    return not (first - 1 <= slot <= last or (first == 0 and slot == size - 1))


@internal
def move_block(order: Ints, first: int, last: int, slot: int) -> None:
    start, middle, stop = (first, last, slot) if slot > last else (slot + 1, first - 1, last)
    reverse(order, start, middle)
    reverse(order, middle + 1, stop)
    reverse(order, start, stop)


@internal
def copy_order(source: Ints, target: Ints) -> None:
    for slot in range(len(source)):
        target[slot] = source[slot]
