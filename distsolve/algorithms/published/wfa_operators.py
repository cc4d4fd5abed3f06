"""How water moves: by insertions and 2-opt, as published, or by kicks and Lin-Kernighan."""

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import SHALLOW_DEPTH, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.operators import EdgeOperators, MatrixOperators, changed_cities
from distsolve.algorithms.toolbox import search_of
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Floats
from distsolve.kernels.published.flow_moves import SWAP, anneal_flow, insert_and_repair
from distsolve.kernels.published.two_opt import disturb, new_repair
from distsolve.kernels.short_moves import OR_OPT, SWAPS, TWO_OPT, anneal
from distsolve.kernels.tour import Tour, links_of

_MOVE_KINDS = {"swap": SWAP, "2-opt": 2, "3-opt": 3, "4-opt": 4}
_SHORT_MOVES = {"swap": SWAPS, "2-opt": TWO_OPT, "3-opt": OR_OPT}
_INSERTIONS_PER_RAIN = 4
_KICKS_PER_THOUSAND = 3
_SHORT_MOVES_PER_KICK = 200


class InsertionTerrain(MatrixOperators):
    """The `paper` operators of `wfa`: random insertions, then 2-opt. Only `anneal` changes a place that it is given.

    Heights and temperatures are in the instance's own units.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._scale, self._repair = task.problem.scale, new_repair(self._matrix.costs)
        self._slots = np.empty(task.problem.size, np.int32)

    def founders(self, members: int) -> int:
        return 1

    def first_best(self) -> Permutation:
        return super().founder()

    def founder(self) -> Permutation:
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
        for city in order:
            disturb(self._repair, city)
        return self._after_insertions(self.member(np.array(order, np.int32)), 0)

    def moved(self, place: Permutation, other: Permutation, best: Permutation) -> Permutation:
        return self._after_insertions(place, 1)

    def displaced(self, place: Permutation) -> Permutation:
        return self._after_insertions(place, _INSERTIONS_PER_RAIN)

    def rainfall(self, best: Permutation) -> Permutation:
        return self.displaced(best)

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
        moved = place.copy()
        moved.length += insert_and_repair(self._repair, Tour(moved.order, self._slots), insertions, self._matrix.random)
        return moved


class EdgeTerrain(EdgeOperators):
    """The `tuned` operators of `wfa`: AB-cycles, and kicks repaired by Lin-Kernighan.

    The double bridge stands for the paper's insertion, since it inserts a segment elsewhere.
    """

    def moved(self, place: Solution, other: Solution, best: Solution) -> Solution:
        """A copy that takes the better parts of another flow and of the best tour, and is then kicked."""
        moved = place.copy()
        self._learn(moved, other, (1 + self.generator.random()) / 2)
        self._follow_best(moved, best, self.generator.random())
        self._tools.kick(moved, self._kicks(_KICKS_PER_THOUSAND))
        return moved

    def displaced(self, place: Solution) -> Solution:
        displaced = place.copy()
        self._tools.kick(displaced, self._kicks(_KICKS_PER_THOUSAND), temperature=np.inf)
        return displaced

    def rainfall(self, best: Solution) -> Solution:
        return self.founder()

    def drop(self, gain: int) -> float:
        """The gain in per cent of the tour. No gain stops the flow, since kicks alone never make a tour longer."""
        return 100 * gain / (self._mean_edge * self._task.problem.size) if gain else -np.inf

    def anneal(self, place: Solution, temperatures: Floats, neighbourhood: str) -> int:
        """Anneal this tour in place, and return how many accepted moves lengthened it."""
        search, heats = search_of(self._tools), temperatures * self._mean_edge
        moves = max(1, self._kicks(_KICKS_PER_THOUSAND) // len(heats))
        if neighbourhood == "4-opt":
            return sum(self._tools.kick(place, moves, heat).longer for heat in heats)
        before, longer, kind = links_of(place.order), 0, _SHORT_MOVES[neighbourhood]
        for heat in heats:
            change, _, accepted = anneal(
                search.graph, place.tour, kind, moves * _SHORT_MOVES_PER_KICK, heat, 1.0, search.random
            )
            count_work(work.ANNEALING_MOVE * moves * _SHORT_MOVES_PER_KICK)
            place.length, longer = place.length + change, longer + accepted
        # So few moves cannot cool a large tour, so a descent ends the annealing.
        self._tools.local_search(place, changed_cities(place.order, before), SHALLOW_DEPTH)
        return longer
