"""How a spider monkey moves: by swap sequences, as published, or by differences of edges."""

from typing import Protocol

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix, Permutation
from distsolve.algorithms.published.members import AnyMember, affordable_members, kick_batch
from distsolve.kernels.arrays import Ints, IntTable
from distsolve.kernels.published.swap_sequences import (
    adjust_nodes_and_blocks,
    apply_swaps,
    basic_swap_sequence,
    partial_search,
)

_KICKS_PER_THOUSAND = 4


class Foraging(Protocol[AnyMember]):
    """The operators that make and move monkeys, which differ between the presets."""

    def capacity(self, wanted: int) -> int: ...

    def founder(self, index: int) -> AnyMember: ...

    def newcomer(self) -> AnyMember: ...

    def monkey(self, order: Ints) -> AnyMember: ...

    def follow(self, monkey: AnyMember, leader: AnyMember, companion: AnyMember) -> None:
        """Move part of the way to a leader and to a companion. The monkey never gets longer."""

    def redirect(self, monkey: AnyMember, global_leader: AnyMember, local_leader: AnyMember) -> None:
        """Move towards the global leader and away from the local one, whatever it costs."""


class SwapForaging:
    """The `paper` operators of `dsmo`, which move a tour by sequences of swaps."""

    def __init__(self, task: Task) -> None:
        self._matrix = CostMatrix(task.problem, task.random)
        self._random = task.random
        self._scratch = np.empty((2, task.problem.size), np.int32)

    def capacity(self, wanted: int) -> int:
        return wanted

    def founder(self, index: int) -> Permutation:
        return self.newcomer()

    def newcomer(self) -> Permutation:
        return self._matrix.random_permutation()

    def monkey(self, order: Ints) -> Permutation:
        return self._matrix.permutation(order)

    def follow(self, monkey: Permutation, leader: Permutation, companion: Permutation) -> None:
        goal = self._moved(monkey, (monkey, leader), (monkey, companion))
        order, costs = monkey.order.copy(), self._matrix.costs
        change = partial_search(costs, order, self.difference(monkey.order, goal))
        if change < 0:
            change += adjust_nodes_and_blocks(costs, order, self._matrix.random)
            monkey.order, monkey.length = order, monkey.length + change

    def redirect(self, monkey: Permutation, global_leader: Permutation, local_leader: Permutation) -> None:
        moved = self.monkey(self._moved(monkey, (monkey, global_leader), (local_leader, monkey)))
        monkey.order, monkey.length = moved.order, moved.length

    def difference(self, origin: Ints, goal: Ints) -> IntTable:
        """The basic swap sequence `goal - origin`."""
        swaps = np.empty((len(origin), 2), np.int32)
        return swaps[: basic_swap_sequence(origin, goal, self._scratch, swaps)]

    def _moved(self, monkey: Permutation, *differences: tuple[Permutation, Permutation]) -> Ints:
        """The monkey after a random share of each difference's swaps."""
        order = monkey.order.copy()
        for origin, goal in differences:
            swaps = self.difference(origin.order, goal.order)
            apply_swaps(order, swaps[self._random.random(len(swaps)) < self._random.random()])
        return order


class EdgeForaging:
    """The `tuned` operators of `dsmo`, which use AB-cycles in place of swaps.

    Keeping only the cycles that gain is the counterpart of the paper's partial search.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._random = task, task.random
        self._search = LocalSearch(task.problem, task.random)
        self._kicks = kick_batch(task, _KICKS_PER_THOUSAND)

    def capacity(self, wanted: int) -> int:
        return affordable_members(self._task, wanted, fewest=2)

    def founder(self, index: int) -> Solution:
        return self.newcomer() if index else self._search.polished(self._task.tour)

    def newcomer(self) -> Solution:
        return self._search.fresh_optimum()

    def monkey(self, order: Ints) -> Solution:
        return self._search.solution(order)

    def follow(self, monkey: Solution, leader: Solution, companion: Solution) -> None:
        self._search.learn(monkey, leader, self._random.random())
        self._search.learn(monkey, companion, self._random.random())
        self._search.kick(monkey, self._kicks)

    def redirect(self, monkey: Solution, global_leader: Solution, local_leader: Solution) -> None:
        self._search.learn(monkey, global_leader, self._random.random())
        # Where it has the local leader's edges, kicks that are accepted whatever they cost take it away.
        self._search.kick(monkey, self._kicks, temperature=np.inf)
