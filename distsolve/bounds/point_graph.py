"""The complete graph of an instance with coordinates, which a k-d tree spans without measuring every edge."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph, StoppedError, Units, edges_to, fixed_steps
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import unit_vectors
from distsolve.kernels.arrays import Ints, IntTable, Longs
from distsolve.kernels.geometry import ARC, Geometry, measure_edges
from distsolve.kernels.neighbours import MAX_DEPTH, build_tree, nearest_neighbours
from distsolve.kernels.spanning import Offers, Summaries, offer_from_tree, prepare_tree
from distsolve.problem.encoding import kernel_form
from distsolve.problem.search_problem import locations

_NEIGHBOURS, _PER_QUADRANT = 6, 1
# Lengths are multiplied until the longest has so many bits, so that whole penalties are fine enough.
_LENGTH_BITS = 40
_NODES_PER_TASK = 16_384
# Boxes that a kernel looks at before it returns: some hundredths of a second.
_BOXES_PER_SLICE = 500_000
# Near opposite points, the arc sine of a chord keeps only half of its bits.
_ARC_ERROR, _FLOAT_ERROR = 2.0**-24, 2.0**-48


class PointGraph(CompleteGraph):
    """Nodes in the order of the tree's rows. The root is the hub, or else the last city."""

    def __init__(self, instance: Instance, threads: int, boxes_per_slice: int = _BOXES_PER_SLICE) -> None:
        super().__init__(instance)
        self._boxes_per_slice = boxes_per_slice
        assert instance.points is not None
        self.size, self._threads = instance.size + instance.route.open, threads
        metric, points, scale, longest = kernel_form(instance.metric, instance.points)
        places = unit_vectors(points) if metric > ARC else points
        self._tree = build_tree(np.ascontiguousarray(places[: self.size - 1], np.float64), threads)
        self._cities = np.append(self._tree.cities, np.int32(self.size - 1))
        self._precision = 1 << max(0, _LENGTH_BITS - math.ceil(math.log2(longest + 2)))
        self._geometry = Geometry(metric, points[self._cities[: len(points)]], np.empty((0, 0), np.int64))
        self.fixed = np.sort(np.argsort(self._cities).astype(np.int32)[fixed_steps(instance)])
        is_exact = instance.metric.rounds and scale == 1.0
        slack = 0 if is_exact else self.size * self._precision * math.ceil(2 + longest * _FLOAT_ERROR)
        error = _ARC_ERROR if metric == ARC else _FLOAT_ERROR
        self.units = Units(Fraction(scale) * self._precision, instance.metric.rounds, slack, error)
        self._has_given_neighbours = False

    def lengths(self, ends: IntTable) -> Longs:
        at_hub, lengths = ends[:, 1] == self.instance.size, np.empty(len(ends), np.int64)
        tails, heads = ends[:, 0].copy(), np.where(at_hub, ends[:, 0], ends[:, 1])
        measure_edges(self._geometry, tails.astype(np.int32, copy=False), heads.astype(np.int32, copy=False), lengths)
        lengths *= self._precision
        lengths[at_hub] = 0
        return lengths

    def near_edges(self, penalties: Longs) -> IntTable:
        """The nearest neighbours whatever the penalties, and so only the first time."""
        if self._has_given_neighbours:
            return np.empty((0, 2), np.int32)
        self._has_given_neighbours, places = True, locations(self._geometry)
        assert places is not None
        count = min(_NEIGHBOURS, self.size - 2)
        return edges_to(nearest_neighbours(places[: self.size - 1], count, _PER_QUADRANT, self._threads))

    def offer(self, penalties: Longs, offers: Offers, should_stop: Callable[[], bool]) -> None:
        tree, boxes = self._tree, len(self._tree.ranges)
        geometry = self._geometry._replace(penalties=penalties, precision=self._precision)
        summaries = Summaries(np.empty(boxes, np.int64), np.empty(boxes, np.int32))
        prepare_tree(tree, penalties, offers, summaries)

        def search(first: int) -> None:
            pending, stop = np.empty(MAX_DEPTH, np.int32), min(first + _NODES_PER_TASK, len(tree.points))
            while first < stop:
                if should_stop():
                    raise StoppedError
                first = offer_from_tree(geometry, tree, summaries, offers, pending, first, stop, self._boxes_per_slice)

        firsts = range(0, len(tree.points), _NODES_PER_TASK)
        if min(self._threads, len(firsts)) == 1:
            list(map(search, firsts))
            return
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(search, firsts))

    def cities_of(self, order: Ints) -> Ints:
        return np.asarray(self._cities[order])
