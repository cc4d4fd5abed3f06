"""The search operators that the tuned algorithms share, on tours that know their length."""

import copy
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.work import count_work
from distsolve.kernels.ab_cycles import Cycles, Tracer, new_cycles, new_tracer, trace_cycles
from distsolve.kernels.adoption import adopt_each
from distsolve.kernels.arrays import UNREACHABLE, Ints, IntTable
from distsolve.kernels.geometry import Graph
from distsolve.kernels.kicks import kick
from distsolve.kernels.lin_kernighan import (
    LEAST_GAIN,
    QUEUE_LENGTH,
    SLOTS_WRITTEN,
    STEPS_SOUGHT,
    descend,
    new_search,
    wake_cities,
)
from distsolve.kernels.rng import new_random_state
from distsolve.kernels.splice import CITIES_VISITED, Splice, new_splice
from distsolve.kernels.tour import Tour, links_of, slots_of
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.search_problem import Problem

DEPTH = 50
# A descent from every city is shallow: kicks make better use of deep chains.
SHALLOW_DEPTH = 6
KICK_WALK = 50


@dataclass
class Solution:
    """A tour with its length, which the operators keep up to date. `Toolbox.solution` makes one."""

    _order: Ints
    length: int
    """The tour's length, in the problem's units."""
    _slots: Ints | None = None

    @property
    def order(self) -> Ints:
        """The cities in visiting order. Do not write to it: change a copy, and make a new Solution of that."""
        return self._order

    @property
    def tour(self) -> Tour:
        # The inverse doubles a member's memory, so it is made only when a move needs it.
        if self._slots is None:
            self._slots = slots_of(self._order)
        return Tour(self._order, self._slots)

    @tour.setter
    def tour(self, tour: Tour) -> None:
        self._order, self._slots = tour

    def copy(self) -> "Solution":
        """Copy the solution.

        Returns:
            One that can be changed apart from this one.
        """
        count_work(work.COPYING * len(self.order))
        return Solution(self.order.copy(), self.length)


class Outcome(NamedTuple):
    """The counts of accepted moves: those that shortened the tour, and those that lengthened it."""

    shorter: int
    longer: int


def scale_of_edges(given: float, searched: float) -> float:
    """The mean edge for temperatures: the given tour's, unless that is far above a searched one's, as if random."""
    return searched if given > 2 * searched else given


class LocalSearch:
    """Lin-Kernighan, kicks and AB-cycle moves on one problem, with their candidate lists and scratch space."""

    def __init__(self, problem: Problem, generator: np.random.Generator, graph: Graph | None = None) -> None:
        self.problem = problem
        self.graph = quadrant_graph(problem) if graph is None else graph
        self.generator = generator
        self.random = new_random_state(generator)
        self.scratch = new_search(problem.size)
        # Only the moves on AB-cycles need it.
        self._crossing_scratch = cache(partial(_new_crossing_scratch, problem.size))

    def drawing_from(self, generator: np.random.Generator) -> "LocalSearch":
        """A search with other random numbers, which shares this one's candidate lists and scratch space."""
        search = copy.copy(self)
        search.generator = generator
        search.random = new_random_state(generator)
        return search

    def on(self, problem: Problem, graph: Graph) -> "LocalSearch":
        """A search of another problem of the same size, which shares this one's random numbers and scratch space."""
        search = copy.copy(self)
        search.problem = problem
        search.graph = graph
        return search

    def solution(self, order: Ints) -> Solution:
        count_work(work.MEASURING * len(order))
        return Solution(np.array(order, np.int32), self.problem.length(order))

    def polished(self, order: Ints) -> Solution:
        solution = self.solution(order)
        self.descend(solution, depth=SHALLOW_DEPTH)
        return solution

    def wake(self, cities: Ints) -> None:
        wake_cities(self.scratch, np.ascontiguousarray(cities, dtype=np.int32))

    def descend_woken(self, solution: Solution, depth: int = DEPTH, budget: int = UNREACHABLE) -> bool:
        """Lin-Kernighan from at most `budget` woken cities. Returns whether none is left."""
        solution.length -= descend(self.graph, solution.tour, self.scratch, depth, budget)
        self._count_steps()
        return not self.scratch.counters[QUEUE_LENGTH]

    def descend(self, solution: Solution, cities: Ints | None = None, depth: int = DEPTH) -> None:
        """Lin-Kernighan to a local optimum, from these cities or from all."""
        self.wake(solution.order if cities is None else cities)
        self.descend_woken(solution, depth)

    def gain_at_least(self, solution: Solution, cities: Ints, least_gain: int) -> None:
        """Try Lin-Kernighan from these cities, and take only the moves that gain so much."""
        self.scratch.counters[LEAST_GAIN] = least_gain
        self.descend(solution, cities)
        self.scratch.counters[LEAST_GAIN] = 0

    def descend_guided(self, solution: Solution, cities: Ints, guide: IntTable | None, depth: int) -> None:
        """A descent from these cities that starts no move at a link of `guide`, another local optimum.

        Such moves seldom gain, and are over half of all that a descent tries.
        """
        scratch = self.scratch if guide is None else self.scratch._replace(guide=guide)
        self.wake(cities)
        solution.length -= descend(self.graph, solution.tour, scratch, depth, UNREACHABLE)
        self._count_steps()

    def kick(
        self, solution: Solution, kicks: int, temperature: float = 0.0, depth: int = DEPTH, walk: int = KICK_WALK
    ) -> Outcome:
        """Local double bridges, each repaired and then judged by the Metropolis rule."""
        scratch = self.scratch, solution.order.copy()
        change, *outcome = kick(self.graph, solution.tour, *scratch, kicks, walk, depth, temperature, self.random)
        self._count_steps()
        solution.length += change
        return Outcome(*outcome)

    def differences(self, solution: Solution, other: Solution) -> tuple[Cycles, int]:
        """The AB-cycles that lead from one tour to the other, and their number. The next call overwrites them."""
        tracer, cycles, _ = self._crossing_scratch()
        count_work(work.COMPARING * self.problem.size)
        links = links_of(solution.order), links_of(other.order)
        return cycles, trace_cycles(self.graph.geometry, *links, tracer, cycles, self.random)

    def learn(self, solution: Solution, teacher: Solution, share: float, temperature: float = 0.0) -> Outcome:
        """Try a random share of the teacher's differences, and judge each by the Metropolis rule."""
        return self.transplant(solution, solution, teacher, share, temperature)

    def transplant(
        self, solution: Solution, origin: Solution, goal: Solution, share: float, temperature: float
    ) -> Outcome:
        """Like `learn`, with the differences that lead from one other tour to another, where they fit."""
        cycles, count = self.differences(origin, goal)
        chosen = np.flatnonzero(self.generator.random(count) < share).astype(np.int32)
        return self.adopt(solution, cycles, chosen, temperature, self._crossing_scratch()[2])

    def adopt(self, solution: Solution, cycles: Cycles, chosen: Ints, temperature: float, splice: Splice) -> Outcome:
        """Try each of the chosen AB-cycles, and judge it by the Metropolis rule."""
        splice.counters[CITIES_VISITED] = 0
        change, *outcome = adopt_each(self.graph, solution.tour, splice, cycles, chosen, temperature, self.random)
        cuts = (cycles.starts[chosen + 1] - cycles.starts[chosen]).sum() // 2
        count_work(work.CUTTING * cuts + work.SEEKING_JOIN * splice.counters[CITIES_VISITED])
        solution.length += change
        return Outcome(*outcome)

    def _count_steps(self) -> None:
        counters = self.scratch.counters
        count_work(work.SEEKING_STEP * counters[STEPS_SOUGHT] + work.WRITING_SLOT * counters[SLOTS_WRITTEN])
        counters[STEPS_SOUGHT] = counters[SLOTS_WRITTEN] = 0


def _new_crossing_scratch(size: int) -> tuple[Tracer, Cycles, Splice]:
    return new_tracer(size), new_cycles(size), new_splice(size)
