"""How many tours of a population hold each edge, and what a change does to the entropy of those counts.

Each edge has a cell in the row of one of its cities. The cell's high half is the other city's number, cut to 16 bits,
and its low half the count. So a row fits in half a cache line, and is searched without a branch.
"""

import functools
from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Bytes, Floats, Ints, IntTable
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.tour import widened

# Edges for each city. An edge that finds no room goes uncounted, and so looks rare, which it is.
_WIDTH = 8
_COUNT = 0xFFFF
_ROWS_SAMPLED = 10_000


class EdgeCounts(NamedTuple):
    """The count of each edge in a population."""

    cells: IntTable
    marginal: Floats  # what c log c grows by, from each count c to the next


def new_edge_counts(size: int) -> EdgeCounts:
    """The counts of no tours."""
    return EdgeCounts(np.zeros((size, _WIDTH), np.int32), _marginals())


@functools.cache
def _marginals() -> Floats:
    counts = np.arange(_COUNT + 2.0)
    return np.asarray(np.diff(counts * np.log(np.maximum(counts, 1.0))))


def edge_entropy(counts: EdgeCounts) -> float:
    """The entropy for each city, in nats, from a sample of the rows. It is 0 when all the tours are the same."""
    rows = counts.cells[:: len(counts.cells) // _ROWS_SAMPLED + 1] & _COUNT
    if not (held := rows[rows > 0]).size:
        return 0.0
    shares = np.minimum(1.0, held / round(max(1.0, held.sum() / len(rows))))
    return float(-(shares * np.log(shares)).sum() / len(rows))


def counts_as_bytes(counts: EdgeCounts) -> bytes:
    """For each row a byte that flags its cells in use, and then those cells."""
    is_used = counts.cells & _COUNT > 0
    return np.packbits(is_used).tobytes() + counts.cells[is_used].astype("<i4").tobytes()


def add_counts_from_bytes(counts: EdgeCounts, data: bytes) -> None:
    """Add other counts of the same cities, as `counts_as_bytes` gave them."""
    size = len(counts.cells)
    flags = np.frombuffer(data, np.uint8, size).copy()
    _add_cells(counts, flags, np.frombuffer(data, "<i4", int(np.bitwise_count(flags).sum()), size).astype(np.int32))


@inlined
def _row_and_tag(a: int, b: int) -> tuple[int, int]:
    """An edge's row, and the high half of its cell. A hash chooses the city, which fills the rows evenly."""
    low, high = min(a, b), max(a, b)
    keeps = ((low + high) * 0x9E3779B1) & (1 << 20) == 0 or high - low == 1
    return (low if keeps else high), (high if keeps else low) << 16


@inlined
def edge_count(counts: EdgeCounts, a: int, b: int) -> int:
    row, tag = _row_and_tag(a, b)
    # Less the tag and 1, the edge's own cell is the least of the row. A free cell wraps around, whatever its tag.
    least = np.uint32(0xFFFFFFFF)
    for column in range(_WIDTH):
        least = min(least, np.uint32(counts.cells[np.uintp(row), column] - tag - 1))
    return int(least + 1) if least < _COUNT else 0


@inlined
def loss_on_adding(counts: EdgeCounts, count: int) -> float:
    return float(counts.marginal[np.uintp(count)])


@inlined
def loss_on_removing(counts: EdgeCounts, count: int) -> float:
    return -float(counts.marginal[np.uintp(max(count - 1, 0))])


@inlined
def _count_in_row(counts: EdgeCounts, row: int, tag: int, change: int) -> None:
    cells, free = counts.cells, -1
    for column in range(_WIDTH):
        count = (cells[np.uintp(row), column] - tag) & 0xFFFFFFFF
        if 0 < count <= _COUNT:
            cells[np.uintp(row), column] = tag + min(max(count + change, 0), _COUNT)
            return
    for column in range(_WIDTH - 1, -1, -1):
        if cells[np.uintp(row), column] & _COUNT == 0:
            free = column
    if free >= 0 and change > 0:
        cells[np.uintp(row), free] = tag + min(change, _COUNT)


@internal
def count_edge(counts: EdgeCounts, a: int, b: int, change: int) -> None:
    row, tag = _row_and_tag(a, b)
    _count_in_row(counts, row, tag, change)


@kernel
def count_tour(counts: EdgeCounts, order: Ints, change: int) -> None:
    """Add a tour to the counts so many times, or with a negative change take it out."""
    for slot in range(len(order)):
        row, tag = _row_and_tag(order[slot - 1], order[slot])
        _count_in_row(counts, row, tag, change)


@kernel
def _add_cells(counts: EdgeCounts, flags: Bytes, cells: Ints) -> None:
    index = 0
    for row in range(len(flags)):
        left = widened(flags[row])
        while left > 0:
            count = cells[index] & _COUNT
            _count_in_row(counts, row, cells[index] - count, count)
            index, left = index + 1, left & (left - 1)
