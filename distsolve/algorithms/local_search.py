"""The search operators that the tuned algorithms share, on tours that know their length."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, Tracer, new_cycles, new_tracer, trace_cycles
from distsolve.kernels.adoption import adopt_each
from distsolve.kernels.arrays import UNREACHABLE, Ints
from distsolve.kernels.construction import walk_to_neighbours
from distsolve.kernels.geometry import Graph
from distsolve.kernels.kicks import kick
from distsolve.kernels.lin_kernighan import QUEUE_LENGTH, descend, new_search, wake_cities
from distsolve.kernels.rng import new_random_state
from distsolve.kernels.splice import Splice, new_splice
from distsolve.kernels.tour import Tour, links_of, new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Problem

DEPTH = 25
KICK_WALK = 30


@dataclass
class Solution:
    tour: Tour
    length: int

    @property
    def order(self) -> Ints:
        return self.tour.order

    def copy(self) -> "Solution":
        return Solution(Tour(self.tour.order.copy(), self.tour.slots.copy()), self.length)


class Outcome(NamedTuple):
    """Of the moves tried, how many shortened the tour, and how many were accepted though they lengthened it."""

    shorter: int
    longer: int


class LocalSearch:
    def __init__(self, problem: Problem, generator: np.random.Generator, graph: Graph | None = None) -> None:
        self.problem = problem
        self.graph = quadrant_graph(problem) if graph is None else graph
        self.generator = generator
        self.random = new_random_state(generator)
        self.scratch = new_search(problem.size)

    def solution(self, order: Ints) -> Solution:
        return Solution(new_tour(order), self.problem.length(order))

    def neighbour_walk(self, detour: float = 0.0) -> Solution:
        """A nearest-neighbour tour that passes over a neighbour with probability `detour`."""
        order = np.empty(self.problem.size, np.int32)
        walk_to_neighbours(self.graph, detour, self.random, np.empty((len(order), 2), np.int32), order)
        return self.solution(order)

    def wake(self, cities: Ints) -> None:
        wake_cities(self.scratch, np.ascontiguousarray(cities, dtype=np.int32))

    def descend_woken(self, solution: Solution, depth: int = DEPTH, budget: int = UNREACHABLE) -> bool:
        """Lin-Kernighan from at most `budget` woken cities. Returns whether none is left."""
        solution.length -= descend(self.graph, solution.tour, self.scratch, depth, budget)
        return not self.scratch.counters[QUEUE_LENGTH]

    def descend(self, solution: Solution, cities: Ints | None = None, depth: int = DEPTH) -> None:
        """Lin-Kernighan to a local optimum, from these cities or from all."""
        self.wake(solution.order if cities is None else cities)
        self.descend_woken(solution, depth)

    def kick(
        self,
        solution: Solution,
        kicks: int,
        temperature: float = 0.0,
        depth: int = DEPTH,
        walk: int = KICK_WALK,
    ) -> Outcome:
        """Local double bridges, each repaired and then judged by the Metropolis rule."""
        change, *outcome = kick(
            self.graph, solution.tour, self.scratch, kicks, walk, depth, temperature, self.random
        )
        solution.length += change
        return Outcome(*outcome)

    def differences(self, solution: Solution, other: Solution) -> tuple[Cycles, int]:
        """The AB-cycles that lead from one tour to the other, and their number. The next call overwrites them."""
        tracer, cycles, _ = self._crossing_scratch
        links = links_of(solution.order), links_of(other.order)
        return cycles, trace_cycles(self.graph.geometry, *links, tracer, cycles, self.random)

    def learn(self, solution: Solution, teacher: Solution, share: float, temperature: float = 0.0) -> Outcome:
        """Try a random share of the teacher's differences, and judge each by the Metropolis rule."""
        cycles, count = self.differences(solution, teacher)
        chosen = np.flatnonzero(self.generator.random(count) < share).astype(np.int32)
        splice = self._crossing_scratch[2]
        change, *outcome = adopt_each(
            self.graph, solution.tour, splice, cycles, chosen, temperature, self.random
        )
        solution.length += change
        return Outcome(*outcome)

    @cached_property
    def _crossing_scratch(self) -> tuple[Tracer, Cycles, Splice]:
        size = self.problem.size
        return new_tracer(size), new_cycles(size), new_splice(size)
