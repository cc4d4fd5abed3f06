"""The coordinator's tour, and the best one seen."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from distsolve.algorithms.gaps import close_gaps
from distsolve.algorithms.local_search import SHALLOW_DEPTH, LocalSearch, Solution
from distsolve.algorithms.long_edges import bypass_long_edges
from distsolve.errors import SolverError
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.kernels.splice import Splice, new_splice
from distsolve.kernels.tour import Tour, new_tour
from distsolve.problem.search_problem import Problem
from distsolve.sharding.merge import merge
from distsolve.sharding.shard import Shard

_CITIES_PER_SLICE = 2000


class Incumbent:
    """The tour that the coordinator is improving, and the best tour seen.

    Shards are cut from `tour`, and merged into it once, when they are done. What they have found before then is merged
    into a copy, the preview, so that the joins of one merge never get in the way of the next.
    """

    def __init__(self, problem: Problem, graph: Graph, order: Ints) -> None:
        self.problem, self._graph = problem, graph
        self.tour = new_tour(order)
        self._length = self.best_length = problem.length(order)
        self._preview: Ints | None = None

    @property
    def best_order(self) -> Ints:
        return self.tour.order if self._preview is None else self._preview

    def go_back_to(self, order: Ints) -> None:
        """Merge into an earlier tour, from which a checkpoint's shards were cut. The best tour is kept."""
        self._preview = self.best_order
        self.tour, self._length = new_tour(order), self.problem.length(order)
        if self._length <= self.best_length:
            self._preview, self.best_length = None, self._length

    def merge(self, shard: Shard, improved: Ints) -> None:
        self.tour, self._length = self._merged(self.tour, self._length, shard, improved)
        if self._length <= self.best_length:
            self._preview, self.best_length = None, self._length

    def preview(self, results: Iterable[tuple[Shard, Ints]]) -> None:
        tour, length = Tour(self.tour.order.copy(), self.tour.slots.copy()), self._length
        for shard, improved in results:
            tour, length = self._merged(tour, length, shard, improved)
        if length < self.best_length:
            self._preview, self.best_length = tour.order, length

    def settle(self) -> None:
        """Go on from the best tour, and check it. No shard may be open."""
        if self._preview is not None:
            self.tour, self._length, self._preview = new_tour(self._preview), self.best_length, None
        if not self.problem.is_tour(self.tour.order) or self.problem.length(self.tour.order) != self._length:
            raise SolverError("merging left a broken tour, which is a bug in distsolve")

    def descend(self, should_stop: Callable[[], bool]) -> bool:
        """A shallow Lin-Kernighan descent on the whole tour. Returns whether it ended. No shard may be open."""
        search, solution = (
            LocalSearch(self.problem, np.random.default_rng(0), self._graph),
            Solution(self.tour, self._length),
        )
        search.wake(self.tour.order)
        while not (has_ended := search.descend_woken(solution, SHALLOW_DEPTH, _CITIES_PER_SLICE)) and not should_stop():
            pass
        self._length = self.best_length = solution.length
        return has_ended

    def bypass_long_edges(self, should_stop: Callable[[], bool]) -> None:
        """No shard may be open."""
        gain = bypass_long_edges(self.problem, self._graph, self.tour, self._splice, should_stop)
        self._length = self.best_length = self._length - gain

    def close_gaps(self, longest_road: int, seed: int, should_stop: Callable[[], bool]) -> None:
        """No shard may be open."""
        search = LocalSearch(self.problem, np.random.default_rng(seed), self._graph)
        self.tour = new_tour(close_gaps(search, self.tour.order, longest_road, should_stop))
        self._length = self.best_length = self.problem.length(self.tour.order)

    def _merged(self, tour: Tour, length: int, shard: Shard, improved: Ints) -> tuple[Tour, int]:
        if shard.problem.size == self.problem.size:
            return new_tour(shard.cities[improved]), shard.problem.length(improved)
        return tour, length - merge(self._graph, tour, self._splice, shard, improved)

    @cached_property
    def _splice(self) -> Splice:
        return new_splice(self.problem.size)
