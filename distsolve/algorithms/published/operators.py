"""How a published population makes its members and keeps its best tour, under each preset."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Generic

import numpy as np

from distsolve.algorithms.eax_pace import price_of_entropy
from distsolve.algorithms.local_search import SHALLOW_DEPTH, Outcome, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix, Permutation
from distsolve.algorithms.published.members import AnyMember
from distsolve.algorithms.toolbox import Toolbox, counts_of
from distsolve.kernels.arrays import Ints, IntTable
from distsolve.kernels.edge_counts import edge_entropy
from distsolve.kernels.tour import links_of

# A population that follows its best tour from the start is soon a set of clones.
_PULL_EXPONENT = 10
_FIRST_KICK_SHARE = 0.1
_FIRST_PRICE, _LAST_PRICE = 0.08, 0.001
_FEWEST_CITIES_FOR_KICKS, _USUAL_KICKS_PER_THOUSAND = 500, 4


def changed_cities(order: Ints, links: IntTable) -> Ints:
    """The cities whose neighbours in a tour are not these."""
    return np.flatnonzero(links_of(order).view(np.int64) != links.view(np.int64)).astype(np.int32)


class Operators(ABC, Generic[AnyMember]):
    """The operators that every population needs."""

    generator: np.random.Generator

    @abstractmethod
    def founder(self) -> AnyMember:
        """A new tour that owes nothing to the others."""

    @abstractmethod
    def member(self, order: Ints) -> AnyMember: ...

    def newcomer(self, order: Ints) -> AnyMember | None:
        """A member for a tour that was dealt to this island, or None if there is no room for it."""
        return self.member(order)

    def release(self, member: AnyMember) -> None:
        """Note that a member has left the island."""

    def founders(self, members: int) -> int:
        """How many of its members a population starts with."""
        return members

    def first_best(self) -> AnyMember:
        return self.founder()

    def improved(self, best: AnyMember, member: AnyMember) -> AnyMember:
        """The best tour once this member is known. It may change `best`."""
        return member.copy() if member.length < best.length else best

    def kicked(self, best: AnyMember) -> AnyMember:
        """The best tour after some search of its own, on an island that has no members."""
        return best

    def adapt(self, age: float, crowding: float) -> None:
        """Note the population's age from 0 to 1, and its size as a multiple of the usual."""

    def begin_iteration(self, members: Iterable[Ints]) -> None:
        """Note the members' tours."""

    def entropy(self, members: Sequence[Ints]) -> float:
        """That of the members' edges, for each city and in nats. It is 0 when they are all the same tour."""
        if not members:
            return 0.0
        tails = np.array(members, np.int64)
        heads, cities = np.roll(tails, 1, axis=1), tails.shape[1]
        edges = np.minimum(tails, heads) * cities + np.maximum(tails, heads)
        shares = np.unique(edges, return_counts=True)[1] / len(members)
        return float((shares * np.log(1 / shares)).sum() / cities)


class MatrixOperators(Operators[Permutation]):
    """The `paper` preset's random tours, on a full matrix."""

    def __init__(self, task: Task) -> None:
        self.generator, self._matrix = task.random, CostMatrix(task.problem, task.random)

    def founder(self) -> Permutation:
        return self._matrix.random_permutation()

    def member(self, order: Ints) -> Permutation:
        return self._matrix.permutation(order)


class EdgeOperators(Operators[Solution]):
    """The `tuned` preset's local optima, which pass edges to each other as AB-cycles.

    Temperatures and gains are in mean edge lengths, since a cycle's effect is local.
    """

    def __init__(self, task: Task, generator: np.random.Generator | None = None) -> None:
        self._task, self.generator = task, generator or task.random
        self._tools = Toolbox(task, self.generator)
        self._mean_edge = self._tools.mean_edge
        self._price = _FIRST_PRICE
        self._pull, self._crowding = 0.0, 1.0

    def founder(self) -> Solution:
        return self._tools.random_optimum()

    def member(self, order: Ints) -> Solution:
        return self._tools.solution(order)

    def first_best(self) -> Solution:
        self._tools.local_search(best := self.member(self._task.tour), depth=SHALLOW_DEPTH)
        return best

    def improved(self, best: Solution, member: Solution) -> Solution:
        """The shorter of the two, with the other's better parts. A large tour can gain here and lose there."""
        best, other = (member, best) if member.length < best.length else (best, member)
        self._tools.edge_assembly(best := best.copy(), other)
        return best

    def kicked(self, best: Solution) -> Solution:
        self.kick(best)
        return best

    def kick(self, member: Solution) -> None:
        self._tools.kick(member, self._kicks(_USUAL_KICKS_PER_THOUSAND))

    def cross(self, member: Solution, partner: Solution) -> None:
        self._learn(member, partner, 1.0)

    def entropy(self, members: Sequence[Ints]) -> float:
        return edge_entropy(counts_of(self._tools))

    def adapt(self, age: float, crowding: float) -> None:
        self._pull, self._crowding = age**_PULL_EXPONENT, max(1.0, crowding)
        self._price = price_of_entropy(_FIRST_PRICE, _LAST_PRICE, age)

    def begin_iteration(self, members: Iterable[Ints]) -> None:
        self._tools.count_edges(members)

    def _learn(self, member: Solution, teacher: Solution, share: float, temperature: float = 0.0) -> Outcome:
        """Let a member try a share of the teacher's differences. A gain must pay for the diversity that it costs."""
        return self._tools.edge_assembly(member, teacher, share, temperature, self._price)

    def _follow_best(
        self, member: Solution, leader: Solution, share: float, temperature: float = 0.0
    ) -> tuple[int, int]:
        """Like `_learn`, but only with a chance that grows with the population's age."""
        is_drawn = self.generator.random() < self._pull
        return self._learn(member, leader, share, temperature) if is_drawn else (0, 0)

    def _kicks(self, per_thousand: float) -> int:
        """How many kicks one turn makes. They grow with the tour, like the cost of comparing two.

        A young or large population has more to gain from its members' differences, so it makes fewer.
        """
        cities = max(self._task.problem.size, _FEWEST_CITIES_FOR_KICKS)
        share = _FIRST_KICK_SHARE + (1 - _FIRST_KICK_SHARE) * self._pull
        return max(1, round(per_thousand * cities / 1000 * share / self._crowding))
