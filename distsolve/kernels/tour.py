"""A tour as an array of cities and its inverse."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Ints, IntTable
from distsolve.kernels.jit import inlined, internal, kernel


class Tour(NamedTuple):
    """A tour and its inverse."""

    order: Ints  # the city in each slot
    slots: Ints  # the slot of each city


def new_tour(order: Ints) -> Tour:
    """A tour with arrays of its own."""
    return Tour(np.array(order, dtype=np.int32), slots_of(order))


def slots_of(order: Ints) -> Ints:
    slots = np.empty(len(order), np.int32)
    slots[order] = np.arange(len(order), dtype=np.int32)
    return slots


def links_of(order: Ints) -> IntTable:
    """Each city's two neighbours, the lower first: equal for every rotation and direction of a tour."""
    links = np.empty((len(order), 2), np.int32)
    write_links(order, links)
    return links


@kernel
def write_links(order: Ints, links: IntTable) -> None:
    for slot in range(len(order)):
        before, after = order[slot - 2], order[slot]
        links[order[slot - 1], 0], links[order[slot - 1], 1] = min(before, after), max(before, after)


@inlined
def widened(value: int) -> int:
    """As 64 bits. numba's `int` leaves an int32 as it is, and a tuple or a loop variable needs one type."""
    return np.int64(value)  # type: ignore[return-value]


@inlined
def wrapped(slot: int, size: int) -> int:
    """A slot that is at most one lap outside the array, brought back inside."""
    slot = slot + size if slot < 0 else slot
    return slot - size if slot >= size else slot


@inlined
def beside(tour: Tour, city: int, direction: int) -> int:
    """The city after this one (direction 1) or before it (direction -1)."""
    slot = wrapped(tour.slots[np.uintp(city)] + direction, len(tour.order))
    return int(tour.order[np.uintp(slot)])


@inlined
def steps_between(tour: Tour, start: int, end: int, direction: int) -> int:
    steps = int(tour.slots[np.uintp(end)] - tour.slots[np.uintp(start)]) * direction
    return steps + len(tour.order) if steps < 0 else steps


@internal
def reverse_slots(tour: Tour, first: int, count: int) -> None:
    """Reverse `count` slots from `first` on, around the end of the array. It is its own inverse."""
    order, slots, size = tour.order, tour.slots, len(tour.order)
    left, right = first, wrapped(first + count - 1, size)
    swaps = count // 2
    while swaps > 0:
        # Each run stops where an index would wrap, which keeps that test out of the inner loop.
        run = min(swaps, size - left, right + 1)
        for step in range(run):
            low, high = np.uintp(left + step), np.uintp(right - step)
            a, b = order[low], order[high]
            order[low], order[high] = b, a
            slots[np.uint32(b)], slots[np.uint32(a)] = low, high
        left, right = wrapped(left + run, size), wrapped(right - run, size)
        swaps -= run


@inlined
def exchange_span(tour: Tour, a: int, b: int, d: int) -> tuple[int, int]:
    """The first slot and count to reverse, so that a-b...d-c becomes a-d...b-c. It takes the shorter side."""
    size = len(tour.order)
    start, end = (b, d) if beside(tour, a, 1) == b else (d, b)
    count = steps_between(tour, start, end, 1) + 1
    if 2 * count > size:
        return wrapped(tour.slots[end] + 1, size), size - count
    return int(tour.slots[start]), count
