"""The regions of each round."""

from functools import cached_property

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem.search_problem import Problem, locations
from distsolve.sharding.graph_places import graph_places
from distsolve.sharding.partition import partition


class Regions:
    def __init__(self, problem: Problem, graph: Graph) -> None:
        self._problem, self._graph = problem, graph
        self._prepared: dict[tuple[int, int], list[Ints]] = {}

    def cut(self, count: int, round_number: int, order: Ints) -> list[Ints]:
        size = self._problem.size
        if prepared := self._prepared.pop((count, round_number), None):
            return prepared
        if count == 1:
            return [np.arange(size, dtype=np.int32)]
        points = self._points if self._points is not None else graph_places(self._graph, order)
        if not self._problem.directed:
            return partition(points, count, round_number)
        # A city's entry and exit stay together.
        entries = partition(points[: size // 2], count, round_number)
        return [np.concatenate([region, region + size // 2]) for region in entries]

    def prepare(self, count: int, round_number: int) -> None:
        """Cut a later round's regions now, unless they depend on the tour, as a matrix's do."""
        if self._points is not None and count > 1:
            self._prepared = {(count, round_number): partition(self._points, count, round_number)}

    @cached_property
    def _points(self) -> FloatTable | None:
        return locations(self._problem.geometry)
