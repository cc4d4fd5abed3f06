"""The cities of each shard of a round."""

from functools import cached_property

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints, IntTable
from distsolve.kernels.geometry import Graph
from distsolve.problem.greedy import greedy_tour
from distsolve.problem.search_problem import Problem, locations
from distsolve.search.stage import Stage
from distsolve.sharding.graph_places import graph_places
from distsolve.sharding.partition import partition
from distsolve.sharding.seams import seam_cities, with_overlaps


class Regions:
    """The division of the cities into regions. It depends on the stage alone, so a resume can make it again."""

    def __init__(self, problem: Problem, graph: Graph) -> None:
        self._problem = problem
        self._graph = graph
        # An asymmetric city is two nodes, which stay together.
        self._nodes_per_city = 1 + problem.directed
        self._cities = problem.size // self._nodes_per_city

    def of(self, stage: Stage) -> list[Ints]:
        """One region for each shard. Seams that are too few to cut give none."""
        if stage.shifts > 1:
            parts = partition(self._points[: self._cities], stage.shards, stage.round)
            size = stage.shard_cities // self._nodes_per_city
            return [self._nodes(part) for part in with_overlaps(self._neighbours, parts, stage.shifts, size)]
        if not stage.seams_of:
            return self._cut(stage.shards, stage.round)
        earlier = self._cut(stage.seams_of, stage.round - 1)
        nodes = seam_cities(self._graph.candidates, earlier, stage.cities // self._nodes_per_city)
        cities = np.unique(nodes % self._cities)
        if len(cities) < 2 * stage.shards:
            return []
        return [self._nodes(cities[part]) for part in partition(self._points[cities], stage.shards, stage.round)]

    def _cut(self, shards: int, round_number: int) -> list[Ints]:
        if shards == 1:
            return [np.arange(self._problem.size, dtype=np.int32)]
        return [self._nodes(part) for part in partition(self._points[: self._cities], shards, round_number)]

    def _nodes(self, cities: Ints) -> Ints:
        return np.concatenate([cities, cities + self._cities]) if self._problem.directed else cities

    @property
    def _neighbours(self) -> IntTable:
        """The candidates of each city, as cities."""
        candidates = self._graph.candidates
        return candidates[self._cities :] % self._cities if self._problem.directed else candidates

    @cached_property
    def _points(self) -> FloatTable:
        points = locations(self._problem.geometry)
        return graph_places(self._graph, greedy_tour(self._graph)) if points is None else points
