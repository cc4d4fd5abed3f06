"""How probes grow and escape: over all edges, as published, or over candidate edges in one region at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsolve.algorithms.local_search import Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.operators import EdgeOperators, Operators, changed_cities
from distsolve.algorithms.published.probe_frontier import ProbeNetwork
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import MATRIX, Geometry
from distsolve.kernels.published.three_opt import three_opt
from distsolve.kernels.tour import links_of
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.coarse_copy import CoarseCopy
from distsolve.problem.greedy import unsearched_tour

_TRIPLES_PER_STEP = 200_000_000
_CENTRES_PER_WAVE = 16
# A wave costs the square of its stops, so on a larger problem it regrows one region of the best tour.
_MOST_CITIES_PER_WAVE = 300
# Two exchanges in a chain of Lin-Kernighan are a 3-opt move.
_THREE_OPT_DEPTH = 2


class Ground(NamedTuple):
    """Where a wave grows."""

    network: ProbeNetwork
    centres: Ints
    tour_of: Callable[[Ints], Ints]
    """The problem's tour for a complete route."""


class ExhaustiveProbing(Operators[Permutation]):
    """The `paper` operators of `probe`: every city is a centre, and probes escape by exhaustive 3-opt."""

    # No probe past the 30th nearest stop could pass the filter in practice, so those are not made.
    _OPTIONS = 30

    def __init__(self, task: Task) -> None:
        self._task, self.generator, self.reach = task, np.random.default_rng(0), task.problem.size
        cities = np.arange(task.problem.size, dtype=np.int32)
        matrix = np.array([task.problem.distances(np.full_like(cities, city), cities) for city in cities])
        problem = replace(task.problem, geometry=Geometry(MATRIX, np.empty((0, 2)), matrix))
        self._network = ProbeNetwork(problem, quadrant_graph(problem, problem.size - 1).candidates, self._OPTIONS)

    def founders(self, members: int) -> int:
        return 0

    def founder(self) -> Permutation:
        return self.member(unsearched_tour(self._task.problem, self.generator))

    def member(self, order: Ints) -> Permutation:
        return Permutation(order, self._task.problem.length(order))

    def ground(self, best: Permutation) -> Ground:
        centres = self._network.share_of_centres(self._task.island, self._task.islands)
        return Ground(self._network, centres, self._network.cities_of)

    def completed(self, ground: Ground, routes: list[Ints], best: Permutation) -> list[Permutation]:
        return [self.member(ground.tour_of(route)) for route in routes]

    def escape(self, probe: Permutation, other: Permutation, best: Permutation) -> Iterator[None]:
        """Work on a trapped probe in place, and yield after each slice."""
        route = self._network.route_of(probe.order)
        scratch = np.empty(len(route), np.int64), np.empty(len(route), np.int32)
        edges = 1 + _TRIPLES_PER_STEP // len(route) ** 2
        for done in range(0, len(route), edges):
            probe.length -= three_opt(self._network.stops, route, min(edges, len(route) - done), *scratch)
            probe.order = self._network.cities_of(route)
            yield


class CandidateProbing(EdgeOperators):
    """The `tuned` operators of `probe`: probes grow along candidate edges, and escape by AB-cycles and 3-opt."""

    reach = 12
    _OPTIONS = 3

    def __init__(self, task: Task) -> None:
        # A fixed sequence, which depends on the place in the run and the tour, and not on the seed.
        length = abs(task.problem.length(task.tour))
        super().__init__(task, np.random.default_rng([task.round, task.island, length]))

    def ground(self, best: Solution) -> Ground:
        problem = self._task.problem
        if problem.size <= _MOST_CITIES_PER_WAVE:
            network = ProbeNetwork(problem, np.array(self._tools.neighbours), self._OPTIONS)
            return Ground(network, self._some_centres(network), network.cities_of)
        region = CoarseCopy(problem, best.order, _MOST_CITIES_PER_WAVE, int(self.generator.integers(problem.size)))
        network = ProbeNetwork(region.problem, quadrant_graph(region.problem).candidates, self._OPTIONS)
        return Ground(network, self._some_centres(network), lambda route: region.expanded(network.cities_of(route)))

    def completed(self, ground: Ground, routes: list[Ints], best: Solution) -> list[Solution]:
        """The wave's first probe, after Lin-Kernighan. Its others differ only near their ends."""
        probe = self.member(ground.tour_of(routes[0]))
        self._tools.local_search(probe, changed_cities(probe.order, links_of(best.order)))
        return [probe]

    def escape(self, probe: Solution, other: Solution, best: Solution) -> Iterator[None]:
        """Take better parts from another probe and from the best, and try 3-opt moves wherever that changed it."""
        before = links_of(probe.order)
        self._learn(probe, other, 1.0)
        self._follow_best(probe, best, self.generator.random())
        self._tools.local_search(probe, changed_cities(probe.order, before), _THREE_OPT_DEPTH)
        yield

    def _some_centres(self, network: ProbeNetwork) -> Ints:
        return self.generator.choice(network.centres, min(len(network.centres), _CENTRES_PER_WAVE), replace=False)
