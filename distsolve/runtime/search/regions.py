"""The regions of each round."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem.search_problem import Problem, locations
from distsolve.runtime.planning.schedule import RoundPlan
from distsolve.sharding.graph_places import graph_places
from distsolve.sharding.partition import partition
from distsolve.sharding.seams import seam_cities


class Regions:
    """The division of the cities into regions, one for each shard of a round."""

    def __init__(self, problem: Problem, graph: Graph) -> None:
        self._problem, self._graph = problem, graph
        self._prepared: dict[tuple[int, int, int], list[Ints]] = {}

    def cut(self, plan: RoundPlan, round_number: int, order: Ints) -> list[Ints]:
        size, cuts = self._problem.size, (plan.shards, round_number, plan.halved_shards)
        if prepared := self._prepared.pop(cuts, None):
            return prepared
        if plan.shards == 1:
            return [np.arange(size, dtype=np.int32)]
        points = self._points if self._points is not None else graph_places(self._graph, order)
        if not self._problem.directed:
            return partition(points, *cuts)
        # A city's entry and exit stay together.
        return [np.concatenate([region, region + size // 2]) for region in partition(points[: size // 2], *cuts)]

    def seams(self, plan: RoundPlan, round_number: int, order: Ints, earlier: Sequence[Ints]) -> list[Ints]:
        """The cities near the cuts between some earlier regions, as regions of their own."""
        half, nodes_per_city = self._problem.size // 2, 1 + self._problem.directed
        cities = seam_cities(self._graph.candidates, earlier, plan.seam_cities // nodes_per_city)
        if self._problem.directed:
            cities = np.unique(cities % half)
        if len(cities) < 2 * plan.shards:
            return []
        points = self._points if self._points is not None else graph_places(self._graph, order)
        regions = [cities[part] for part in partition(points[cities], plan.shards, round_number)]
        return [np.concatenate([region, region + half]) for region in regions] if self._problem.directed else regions

    def prepare(self, plan: RoundPlan, round_number: int) -> None:
        """Cut a later round's regions now, unless they depend on the tour, as a matrix's do."""
        if self._points is not None and plan.shards > 1:
            cuts = (plan.shards, round_number, plan.halved_shards)
            self._prepared = {cuts: partition(self._points, *cuts)}

    @cached_property
    def _points(self) -> FloatTable | None:
        return locations(self._problem.geometry)
