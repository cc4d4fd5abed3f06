"""The tours that one island of `eax` holds, with the edge counts by which their children are judged."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.teaching import cross
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Ints, RandomState
from distsolve.kernels.children import Breeding, Selection, new_breeding
from distsolve.kernels.compact_tours import CompactTour, compacted, expand
from distsolve.kernels.eax import Population
from distsolve.kernels.edge_counts import (
    EdgeCounts,
    add_counts_from_bytes,
    count_tour,
    counts_as_bytes,
    new_edge_counts,
)
from distsolve.kernels.geometry import Graph


class CompactOrders(Sequence[Ints]):
    """Compact tours with their lengths. Each is written out when it is asked for."""

    def __init__(self, tours: Sequence[CompactTour], lengths: Sequence[int]) -> None:
        self.tours = tours
        self.lengths = lengths

    def __len__(self) -> int:
        return len(self.tours)

    @overload
    def __getitem__(self, index: int) -> Ints: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Ints]: ...
    def __getitem__(self, index: int | slice) -> Ints | Sequence[Ints]:
        if isinstance(index, slice):
            return CompactOrders(self.tours[index], self.lengths[index])
        order = np.empty(len(self.tours[index].steps), np.int32)
        expand(self.tours[index], order)
        return order


class Members:
    """An island's tours and lengths. Each tour is held apart, so that one that leaves frees its memory.

    The edge counts are of these tours until the first census. From then on they are of a sample of the whole
    population, as it was at the last exchange, with this island's changes since.
    """

    def __init__(self, size: int, scratch: Breeding | None = None) -> None:
        """`scratch` is space that other islands may use too."""
        self._tours: list[CompactTour] = []
        self.lengths: list[int] = []
        self.orders: Sequence[Ints] = CompactOrders(self._tours, self.lengths)
        self.counts = new_edge_counts(size)
        self.gained = 0
        """By how much crossing has shortened the members."""
        scratch = scratch or new_breeding(size)
        self.breeding = scratch._replace(counters=np.zeros_like(scratch.counters))
        self._size = size
        self._counts_others = False
        self._own_census: EdgeCounts | None = None

    def __len__(self) -> int:
        return len(self.orders)

    def ranking(self) -> Ints:
        """The members' indices, from the shortest tour to the longest."""
        return np.argsort(self.lengths, kind="stable").astype(np.int32)

    def add(self, order: Ints, length: int, copies: int = 1) -> None:
        self._tours += [compacted(order)] * copies
        self.lengths += [length] * copies
        if not self._counts_others:
            count_tour(self.counts, order, copies)
        count_work((work.MEASURING + work.COUNTING_EDGES) * self._size)

    def chosen(self, indices: Sequence[int]) -> CompactOrders:
        return CompactOrders([self._tours[index] for index in indices], [self.lengths[index] for index in indices])

    def add_compact(self, orders: CompactOrders) -> None:
        self._tours += orders.tours
        self.lengths += orders.lengths
        for order in () if self._counts_others else orders:
            count_tour(self.counts, order, 1)

    def remove(self, indices: Sequence[int]) -> None:
        for index in sorted(indices, reverse=True):
            if not self._counts_others:
                count_tour(self.counts, self.orders[index], -1)
            del self._tours[index], self.lengths[index]

    def replace(self, index: int, order: Ints, length: int) -> None:
        count_tour(self.counts, self.orders[index], -1)
        self._tours[index], self.lengths[index] = compacted(order), length
        count_tour(self.counts, order, 1)

    def cross(self, graph: Graph, chain: Sequence[int], selection: Selection, random: RandomState) -> None:
        """Cross each member of the chain with the next. Only its two ends may be the same member."""
        rows = list(dict.fromkeys(chain))
        orders = np.empty((len(rows), self._size), np.int32)
        for index, order in zip(rows, orders, strict=True):
            expand(self._tours[index], order)
        lengths = np.array([self.lengths[index] for index in rows], np.int64)
        places = np.arange(len(chain), dtype=np.int32) % len(rows)
        cross(graph, Population(orders, lengths, self.counts), self.breeding, selection, places, random)
        for index, order, length in zip(rows, orders, lengths.tolist(), strict=True):
            if length != self.lengths[index]:
                self.gained += self.lengths[index] - length
                self._tours[index], self.lengths[index] = compacted(order), length

    def census(self) -> bytes:
        """Count this island's own edges, for the other islands."""
        self._own_census, self._counts_others = new_edge_counts(self._size), True
        for order in self.orders:
            count_tour(self._own_census, order, 1)
        return counts_as_bytes(self._own_census)

    def add_census(self, census: bytes) -> None:
        """Add another island's counts. The first after this island's own census replaces the older counts."""
        if self._own_census is not None:
            self.counts, self._own_census = self._own_census, None
        add_counts_from_bytes(self.counts, census)
