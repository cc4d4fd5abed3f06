"""How many tours of a population hold each edge, and what a change does to the entropy of those counts."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Floats, Ints, IntTable
from distsolve.kernels.jit import inlined, internal, kernel

# Edges for each city. An edge that finds no room goes uncounted, and so looks rare, which it is.
_WIDTH = 12


class EdgeCounts(NamedTuple):
    cells: IntTable  # in the row of an edge's lower city: the higher city, then the count
    marginal: Floats  # what c log c grows by, from each count c to the next


def new_edge_counts(size: int, tours: int) -> EdgeCounts:
    cells = np.zeros((size, 2 * _WIDTH), np.int32)
    cells[:, ::2] = NO_CITY
    counts = np.arange(tours + 3.0)
    return EdgeCounts(cells, np.diff(counts * np.log(np.maximum(counts, 1.0))))


def edge_entropy(counts: EdgeCounts, tours: int) -> float:
    """The entropy for each city, in nats. It is 0 when all the tours are the same."""
    frequency = np.bincount(counts.cells[:, 1::2].ravel())[1:]
    shares = np.arange(1, len(frequency) + 1) / tours
    return max(0.0, float(-(frequency * shares * np.log(shares)).sum() / len(counts.cells)))


@inlined
def edge_count(counts: EdgeCounts, a: int, b: int) -> int:
    row, high = np.uintp(min(a, b)), max(a, b)
    for column in range(0, 2 * _WIDTH, 2):
        if counts.cells[row, column] == high:
            return int(counts.cells[row, column + 1])
        if counts.cells[row, column] == NO_CITY:
            break
    return 0


@inlined
def loss_on_adding(counts: EdgeCounts, count: int) -> float:
    return float(counts.marginal[np.uintp(count)])


@inlined
def loss_on_removing(counts: EdgeCounts, count: int) -> float:
    return -float(counts.marginal[np.uintp(max(count - 1, 0))])


@internal
def count_edge(counts: EdgeCounts, a: int, b: int, change: int) -> None:
    row, high, free = min(a, b), max(a, b), -1
    for column in range(0, 2 * _WIDTH, 2):
        if counts.cells[row, column] == high:
            counts.cells[row, column + 1] = max(counts.cells[row, column + 1] + change, 0)
            return
        if free < 0 and counts.cells[row, column + 1] == 0:
            free = column
        if counts.cells[row, column] == NO_CITY:
            break
    if free >= 0 and change > 0:
        counts.cells[row, free], counts.cells[row, free + 1] = high, change


@kernel
def count_tour(counts: EdgeCounts, order: Ints, change: int) -> None:
    """Add a tour to the counts (change 1), or take it out (change -1)."""
    for slot in range(len(order)):
        count_edge(counts, order[slot - 1], order[slot], change)
