"""The three relationships of symbiotic organisms search: as published, and on differences of edges.

Each changes an organism in place, and returns how many changes shortened it and how many lengthened it.
"""

from typing import Protocol

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Outcome, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix, Permutation
from distsolve.algorithms.published.members import AnyMember, affordable_members, kick_batch
from distsolve.kernels.arrays import UNREACHABLE, Floats, Ints
from distsolve.kernels.published.permutation import swap
from distsolve.kernels.published.swap_search import anneal_by_swaps

_PARASITE_KICKS_PER_THOUSAND = 8


class Symbiosis(Protocol[AnyMember]):
    """The operators that make and change organisms, which differ between the presets."""

    def capacity(self, wanted: int) -> int: ...

    def founder(self, index: int) -> AnyMember: ...

    def organism(self, order: Ints) -> AnyMember: ...

    def mutualism(
        self, organism: AnyMember, partner: AnyMember, best: AnyMember, benefit: int, temperature: float
    ) -> Outcome: ...

    def commensalism(self, organism: AnyMember, other: AnyMember, best: AnyMember, temperature: float) -> Outcome: ...

    def parasitism(self, carrier: AnyMember, host: AnyMember, temperature: float) -> Outcome: ...

    def anneal(self, organism: AnyMember, moves: int, temperature: float) -> Outcome: ...


class RankSymbiosis:
    """The `paper` operators of `sos`, which do arithmetic on tours as vectors.

    An organism's vector holds each city's place in its tour. Ranking a real vector makes it a tour again.

    The temperature applies to the change relative to the tour's length.
    """

    def __init__(self, task: Task) -> None:
        self._matrix = CostMatrix(task.problem, task.random)
        self._random, self._size = task.random, task.problem.size
        self._places = np.arange(self._size, dtype=np.float64)

    def capacity(self, wanted: int) -> int:
        return wanted

    def founder(self, index: int) -> Permutation:
        return self._matrix.random_permutation()

    def organism(self, order: Ints) -> Permutation:
        return self._matrix.permutation(order)

    def mutualism(
        self, organism: Permutation, partner: Permutation, best: Permutation, benefit: int, temperature: float
    ) -> Outcome:
        own = self._vector(organism)
        mutual = (own + self._vector(partner)) / 2
        moved = own + self._random.random(self._size) * (self._vector(best) - benefit * mutual)
        return self._offer(organism, self.organism(np.argsort(moved).astype(np.int32)), temperature)

    def commensalism(self, organism: Permutation, other: Permutation, best: Permutation, temperature: float) -> Outcome:
        pull = self._random.uniform(-1, 1, self._size) * (self._vector(best) - self._vector(other))
        moved = self._vector(organism) + pull
        return self._offer(organism, self.organism(np.argsort(moved).astype(np.int32)), temperature)

    def parasitism(self, carrier: Permutation, host: Permutation, temperature: float) -> Outcome:
        parasite = carrier.copy()
        parasite.length += swap(self._matrix.costs, parasite.order, *self._random.integers(self._size, size=2).tolist())
        return self._offer(host, parasite, temperature)

    def anneal(self, organism: Permutation, moves: int, temperature: float) -> Outcome:
        matrix, order, heat = self._matrix, organism.order, temperature * organism.length
        change, *outcome = anneal_by_swaps(matrix.costs, order, order, UNREACHABLE, moves, heat, 1.0, matrix.random)
        organism.length += change
        return Outcome(*outcome)

    def _vector(self, organism: Permutation) -> Floats:
        vector = np.empty(self._size)
        vector[organism.order] = self._places
        return vector

    def _offer(self, organism: Permutation, child: Permutation, temperature: float) -> Outcome:
        change = child.length - organism.length
        if change > temperature * organism.length * self._random.exponential():
            return Outcome(0, 0)
        organism.order, organism.length = child.order, child.length
        return Outcome(int(change < 0), int(change > 0))


class EdgeSymbiosis:
    """The `tuned` operators of `sos`, which pass edges from one tour to another.

    The difference of two organisms is a set of AB-cycles, and each cycle is judged by itself.

    The temperature applies to the change relative to the mean edge, since a cycle's effect is local.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._random = task, task.random
        self._search = LocalSearch(task.problem, task.random)
        self._mean_edge = task.problem.mean_edge(task.tour)
        self._kicks = kick_batch(task, _PARASITE_KICKS_PER_THOUSAND)

    def capacity(self, wanted: int) -> int:
        return affordable_members(self._task, wanted, fewest=2)

    def founder(self, index: int) -> Solution:
        return self._search.fresh_optimum() if index else self._search.polished(self._task.tour)

    def organism(self, order: Ints) -> Solution:
        return self._search.solution(order)

    def mutualism(
        self, organism: Solution, partner: Solution, best: Solution, benefit: int, temperature: float
    ) -> Outcome:
        share, heat = self._random.random(), temperature * self._mean_edge
        from_partner = self._search.learn(organism, partner, share * benefit / 2, heat)
        from_best = self._search.learn(organism, best, share, heat)
        return Outcome(from_partner.shorter + from_best.shorter, from_partner.longer + from_best.longer)

    def commensalism(self, organism: Solution, other: Solution, best: Solution, temperature: float) -> Outcome:
        share = self._random.uniform(-1, 1)
        origin, goal = (other, best) if share > 0 else (best, other)
        return self._search.transplant(organism, origin, goal, abs(share), temperature * self._mean_edge)

    def parasitism(self, carrier: Solution, host: Solution, temperature: float) -> Outcome:
        """Kick a copy of the carrier, and let it take over the host one difference at a time.

        Replacing whole hosts would make the ecosystem a set of clones within an iteration or two.
        """
        parasite, heat = carrier.copy(), temperature * self._mean_edge
        self._search.kick(parasite, self._kicks, heat)
        return self._search.learn(host, parasite, 1.0, heat)

    def anneal(self, organism: Solution, moves: int, temperature: float) -> Outcome:
        """Do nothing: under this preset, the annealing is in the parasites' kicks."""
        return Outcome(0, 0)
