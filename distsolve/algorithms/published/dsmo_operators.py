"""How a spider monkey moves: by swap sequences, as published, or by differences of edges."""

import numpy as np

from distsolve.algorithms.local_search import Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.operators import EdgeOperators, MatrixOperators
from distsolve.kernels.published.permutation import by_distance
from distsolve.kernels.published.swap_sequences import SCRATCH_ROWS, follow, move_by_share


class SwapForaging(MatrixOperators):
    """The `paper` operators of `dsmo`, which move a tour by sequences of swaps."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        size, self._nearest = task.problem.size, by_distance(self._matrix.costs)
        self._scratch = np.empty((SCRATCH_ROWS, size), np.int32), np.empty((size, 2), np.int32), self._matrix.random

    def follow(self, monkey: Permutation, leader: Permutation, companion: Permutation) -> None:
        """Move part of the way to a leader and to a companion. The monkey never gets longer."""
        tours = monkey.order, leader.order, companion.order
        monkey.length += follow(self._matrix.costs, self._nearest, *tours, *self._scratch)

    def redirect(self, monkey: Permutation, global_leader: Permutation, local_leader: Permutation) -> None:
        """Move towards the global leader and away from the local one, whatever it costs."""
        order = monkey.order.copy()
        move_by_share(order, monkey.order, global_leader.order, *self._scratch)
        move_by_share(order, local_leader.order, monkey.order, *self._scratch)
        monkey.order, monkey.length = order, self.member(order).length


class EdgeForaging(EdgeOperators):
    """The `tuned` operators of `dsmo`, which use AB-cycles in place of swaps.

    Keeping only the cycles that gain is the counterpart of the paper's partial search.
    """

    def follow(self, monkey: Solution, leader: Solution, companion: Solution) -> None:
        self._follow_best(monkey, leader, self.generator.random())
        self._learn(monkey, companion, (1 + self.generator.random()) / 2)
        self.kick(monkey)

    def redirect(self, monkey: Solution, global_leader: Solution, local_leader: Solution) -> None:
        """Cycles that lead away from the local leader fit only where the monkey has that leader's edges."""
        self._tools.transplant(monkey, monkey, global_leader, self.generator.random(), np.inf)
        self._tools.transplant(monkey, local_leader, self.founder(), self.generator.random(), np.inf)
