"""How a member of a tuned population takes edges from another tour."""

from collections.abc import Iterable

import numpy as np

from distsolve.algorithms.eax_pace import price_of_entropy
from distsolve.algorithms.local_search import LocalSearch, Outcome, Solution
from distsolve.algorithms.protocol import Task, shared
from distsolve.algorithms.teaching import taught, with_every_gain
from distsolve.kernels.adoption import adopt_each
from distsolve.kernels.arrays import Ints
from distsolve.kernels.eax import SURVIVORS, Breeding, Selection, new_breeding
from distsolve.kernels.edge_counts import count_tour, new_edge_counts

_E_SET_SIZE = 8
_FIRST_PRICE, _LAST_PRICE = 0.08, 0.001


class Learning:
    """An island's edge counts, by which a gain must pay for the diversity that it costs.

    Without that price a population loses its rare good edges at once, and more members add little.
    """

    def __init__(self, task: Task, search: LocalSearch) -> None:
        self._search = search
        self._scratch = shared(task, Breeding, lambda: new_breeding(task.problem.size))
        self._counts = new_edge_counts(task.problem.size)
        self.age = 0.0

    def count(self, members: Iterable[Ints]) -> None:
        """Count the members' edges anew. Only `learn` keeps the counts up to date."""
        self._counts.cells[:] = 0
        for order in members:
            count_tour(self._counts, order, 1)

    def learn(self, member: Solution, teacher: Solution, share: float, temperature: float = 0.0) -> Outcome:
        """Try a random share of the teacher's differences. Those that would lengthen it face the Metropolis rule."""
        search, scratch, survivors = self._search, self._scratch, self._scratch.counters[SURVIVORS]
        price = price_of_entropy(_FIRST_PRICE, _LAST_PRICE, self.age)
        selection = Selection(price, _E_SET_SIZE, first_only=True, share=share)
        learned, cycle_count = taught(search, member, teacher.order, self._counts, scratch, selection)
        member.tour, member.length = learned.tour, learned.length
        shorter = int(scratch.counters[SURVIVORS] - survivors)
        if not temperature:
            return Outcome(shorter, 0)
        is_tried = (scratch.cycles.gains[:cycle_count] < 0) & (search.generator.random(cycle_count) < share)
        chosen = np.flatnonzero(is_tried).astype(np.int32)
        change, by_joins, longer = adopt_each(
            search.graph, member.tour, scratch.splice, scratch.cycles, chosen, temperature, search.random
        )
        member.length += change
        return Outcome(shorter + by_joins, longer)

    def with_every_gain(self, pupil: Solution, teacher: Solution) -> Solution:
        """The tour that one which is no member becomes, at no price."""
        return with_every_gain(self._search, pupil, teacher.order, self._scratch, _E_SET_SIZE)
