"""The moves of annealing and tabu search: swaps, as published, or 2-opt and Or-opt on candidate lists."""

from typing import Protocol

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix
from distsolve.algorithms.published.members import Member
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Ints
from distsolve.kernels.published.swap_search import anneal_by_swaps, best_tabu_swap
from distsolve.kernels.short_moves import TWO_OPT_AND_OR_OPT, anneal, best_tabu_move
from distsolve.problem.candidates import quadrant_graph

_CANDIDATES = 6
_PATCH_CITIES = 12
_MOVES_PER_PATCH = 8
_MOVES_PER_CITY_BETWEEN_QUENCHES = 1000


class Walker(Protocol):
    """A current tour and the best one so far, with the moves of annealing and tabu search."""

    scope: int
    """The number of cities that one tabu move chooses among. Tenures are shares of it."""

    @property
    def best(self) -> Member: ...

    def anneal(self, moves: int, temperature: float, cooling: float) -> tuple[int, int]:
        """Try annealing moves. Returns how many shortened the tour, and how many lengthened it."""

    def tabu_move(self, now: int, tenure: int) -> int:
        """Make the best move that is allowed, and return why it was allowed."""

    def consider(self, order: Ints) -> None:
        """Go to this tour if it is shorter than the current one."""


class SwapWalker:
    """The `paper` walker, which swaps cities from a random tour. Temperatures are in the instance's units."""

    def __init__(self, task: Task) -> None:
        self._matrix = CostMatrix(task.problem, task.random)
        self.current = self._matrix.random_permutation()
        self.best = self.current.copy()
        self.scope = task.problem.size
        self._tabu_until = np.zeros(self.scope, np.int32)

    def anneal(self, moves: int, temperature: float, cooling: float) -> tuple[int, int]:
        matrix, excess = self._matrix, self.current.length - self.best.length
        heat = temperature * matrix.problem.scale
        change, shorter, longer = anneal_by_swaps(
            matrix.costs, self.current.order, self.best.order, excess, moves, heat, cooling, matrix.random
        )
        self.current.length += change
        self.best = matrix.permutation(self.best.order)
        return shorter, longer

    def tabu_move(self, now: int, tenure: int) -> int:
        excess = self.current.length - self.best.length
        change, reason = best_tabu_swap(self._matrix.costs, self.current.order, self._tabu_until, now, tenure, excess)
        self.current.length += change
        self._note_best()
        return reason

    def consider(self, order: Ints) -> None:
        other = self._matrix.permutation(order)
        if other.length < self.current.length:
            self.current = other
            self._note_best()

    def _note_best(self) -> None:
        if self.current.length < self.best.length:
            self.best = self.current.copy()


class CandidateWalker:
    """The `tuned` walker, which makes 2-opt and Or-opt moves from the best known tour.

    Temperatures are in mean edge lengths. At a temperature above zero, a tour of many cities is never good everywhere
    at once. So from time to time a copy is quenched (taken to a local optimum by Lin-Kernighan), and the best tour
    takes its better parts.
    """

    def __init__(self, task: Task) -> None:
        self._search = LocalSearch(task.problem, task.random, quadrant_graph(task.problem, _CANDIDATES))
        self._mean_edge = task.problem.mean_edge(task.tour)
        self.current = self._search.polished(task.tour)
        self.best = self.current.copy()
        self.scope = min(task.problem.size, _PATCH_CITIES)
        self._tabu_until = np.zeros(task.problem.size, np.int32)
        self._patch = np.empty(0, np.int32)
        self._moves_since_quench = 0

    def anneal(self, moves: int, temperature: float, cooling: float) -> tuple[int, int]:
        search, heat = self._search, temperature * self._mean_edge
        change, shorter, longer = anneal(
            search.graph, self.current.tour, TWO_OPT_AND_OR_OPT, moves, heat, cooling, search.random
        )
        count_work(work.ANNEALING_MOVE * moves)
        self.current.length += change
        self._moves_since_quench += moves
        if self._moves_since_quench >= min(_MOVES_PER_CITY_BETWEEN_QUENCHES * search.problem.size, 10**6):
            self._moves_since_quench = 0
            quenched = search.polished(self.current.order)
            search.learn(self.best, quenched, 1.0)
            self.best = min(self.best, quenched, key=lambda each: each.length)
        return shorter, longer

    def tabu_move(self, now: int, tenure: int) -> int:
        if now % _MOVES_PER_PATCH == 0:
            self._next_patch()
        current, excess = self.current, self.current.length - self.best.length
        change, reason = best_tabu_move(
            self._search.graph, current.tour, self._patch, self._tabu_until, now, tenure, excess
        )
        count_work(work.TABU_MOVE * len(self._patch))
        current.length += change
        if current.length < self.best.length:
            self.best = current.copy()
        return reason

    def consider(self, order: Ints) -> None:
        other = self._search.solution(order)
        if other.length < self.current.length:
            self.current = other
        if other.length < self.best.length:
            self.best = other.copy()

    def _next_patch(self) -> None:
        """Quench the last patch, and go on from the best tour at the cities around a random one."""
        candidates = self._search.graph.candidates
        self._search.descend(self.current, np.unique(candidates[self._patch]))
        if self.current.length <= self.best.length:
            self.best = self.current
        self.current = self.best.copy()
        patch = [int(self._search.generator.integers(len(candidates)))]
        for city in patch:
            if len(patch) >= self.scope:
                break
            patch += [other for other in candidates[city].tolist() if other not in patch]
        self._patch = np.array(patch[: self.scope], np.int32)
