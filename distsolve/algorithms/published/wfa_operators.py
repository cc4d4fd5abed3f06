"""How water moves: by insertions and 2-opt, as published, or by kicks and Lin-Kernighan."""

from typing import Protocol

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix, Permutation
from distsolve.algorithms.published.members import AnyMember, kick_batch, shortest
from distsolve.kernels.arrays import Floats, Ints
from distsolve.kernels.published.flow_moves import SWAP, anneal_flow, insert_at_random, two_opt_descent
from distsolve.kernels.short_moves import anneal

_MOVE_KINDS = {"swap": SWAP, "2-opt": 2, "3-opt": 3, "4-opt": 4}
_INSERTIONS_PER_RAIN = 4
_KICKS_PER_THOUSAND = 6
_SHORT_MOVES_PER_KICK = 200


class Terrain(Protocol[AnyMember]):
    """The operators that make and move the flows' tours, or places, which differ between the presets.

    No method changes a place that it is given, except `anneal`.
    """

    def spring(self) -> AnyMember: ...

    def place(self, order: Ints) -> AnyMember: ...

    def moved(self, place: AnyMember, best: AnyMember) -> AnyMember: ...

    def displaced(self, place: AnyMember) -> AnyMember: ...

    def rainfall(self, best: AnyMember) -> AnyMember: ...

    def lowest(self, best: AnyMember, place: AnyMember) -> AnyMember:
        """The best tour once this place is known."""

    def drop(self, gain: int) -> float:
        """The height by which a flow falls when its tour gets shorter by `gain`."""

    def anneal(self, place: AnyMember, temperatures: Floats, neighbourhood: str) -> int:
        """Anneal this tour in place, and return how many accepted moves lengthened it."""


class InsertionTerrain:
    """The `paper` operators of `wfa`: random insertions, then 2-opt.

    Heights and temperatures are in the instance's own units.
    """

    def __init__(self, task: Task) -> None:
        self._matrix = CostMatrix(task.problem, task.random)
        self._scale = task.problem.scale
        self._disturbed = np.zeros(task.problem.size, np.bool_)

    def spring(self) -> Permutation:
        """A nearest-neighbour tour from a random city, after 2-opt."""
        costs, problem = self._matrix.costs, self._matrix.problem
        # Walking from an end of a fixed path, and never into its middle, keeps the path whole.
        enterable = problem.fixed[:, 1] < 0
        unvisited = np.ones(problem.size, np.bool_)
        order = [int(self._matrix.generator.choice(np.flatnonzero(enterable)))]
        while len(order) < problem.size:
            unvisited[order[-1]] = False
            choices = np.flatnonzero(unvisited & (enterable | (costs[order[-1]] < 0)))
            order.append(int(choices[costs[order[-1], choices].argmin()]))
        self._disturbed[:] = True
        return self._after_insertions(self.place(np.array(order, np.int32)), 0)

    def place(self, order: Ints) -> Permutation:
        return self._matrix.permutation(order)

    def moved(self, place: Permutation, best: Permutation) -> Permutation:
        return self._after_insertions(place, 1)

    def displaced(self, place: Permutation) -> Permutation:
        return self._after_insertions(place, _INSERTIONS_PER_RAIN)

    def rainfall(self, best: Permutation) -> Permutation:
        return self.displaced(best)

    def lowest(self, best: Permutation, place: Permutation) -> Permutation:
        return place.copy() if place.length < best.length else best

    def drop(self, gain: int) -> float:
        return gain / self._scale

    def anneal(self, place: Permutation, temperatures: Floats, neighbourhood: str) -> int:
        kind, trial = _MOVE_KINDS[neighbourhood], np.empty_like(place.order)
        change, longer = anneal_flow(
            self._matrix.costs, place.order, trial, kind, temperatures * self._scale, self._matrix.random
        )
        place.length += change
        return longer

    def _after_insertions(self, place: Permutation, insertions: int) -> Permutation:
        moved, costs = place.copy(), self._matrix.costs
        moved.length += insert_at_random(costs, moved.order, insertions, self._disturbed, self._matrix.random)
        moved.length += two_opt_descent(costs, moved.order, self._disturbed)
        return moved


class EdgeTerrain:
    """The `tuned` operators of `wfa`: AB-cycles, and kicks repaired by Lin-Kernighan.

    Heights and temperatures are in mean edge lengths. The double bridge stands for the paper's insertion, since it
    inserts a segment elsewhere.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._random = task, task.random
        self._search = LocalSearch(task.problem, task.random)
        self._mean_edge = task.problem.mean_edge(task.tour)
        self._kicks = kick_batch(task, _KICKS_PER_THOUSAND)

    def spring(self) -> Solution:
        return self._search.polished(self._task.tour)

    def place(self, order: Ints) -> Solution:
        return self._search.solution(order)

    def moved(self, place: Solution, best: Solution) -> Solution:
        """A copy that takes some of the best tour's edges, and is then kicked."""
        moved = place.copy()
        self._search.learn(moved, best, self._random.random())
        self._search.kick(moved, self._kicks)
        return moved

    def displaced(self, place: Solution) -> Solution:
        displaced = place.copy()
        self._search.kick(displaced, self._kicks, temperature=np.inf)
        return displaced

    def rainfall(self, best: Solution) -> Solution:
        """A fresh local optimum, improved with the best tour's edges."""
        place = self._search.fresh_optimum()
        self._search.learn(place, best, 1.0)
        return place

    def lowest(self, best: Solution, place: Solution) -> Solution:
        """The best tour, with this one's better parts. A large tour can gain in one part and lose in another."""
        drained = best.copy()
        self._search.learn(drained, place, 1.0)
        return shortest([best, drained, place]).copy()

    def drop(self, gain: int) -> float:
        """The gain in mean edges. No gain stops the flow, since kicks alone never make a tour longer."""
        return gain / self._mean_edge if gain else -np.inf

    def anneal(self, place: Solution, temperatures: Floats, neighbourhood: str) -> int:
        search, longer = self._search, 0
        moves = max(1, self._kicks // len(temperatures))
        for temperature in temperatures * self._mean_edge:
            if neighbourhood == "4-opt":
                longer += search.kick(place, moves, temperature).longer
            else:
                change, _, accepted = anneal(
                    search.graph, place.tour, moves * _SHORT_MOVES_PER_KICK, temperature, 1.0, search.random
                )
                place.length += change
                longer += accepted
        return longer
