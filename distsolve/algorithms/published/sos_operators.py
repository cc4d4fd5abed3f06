"""The relationships of symbiotic organisms search: as published, and on differences of edges."""

from dataclasses import dataclass

import numpy as np

from distsolve.algorithms.local_search import Outcome, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import CostMatrix
from distsolve.algorithms.published.operators import EdgeOperators, Operators
from distsolve.kernels.arrays import Ints
from distsolve.kernels.published.symbiosis import BENEFITS, BEST, TRIAL, Ecosystem, copy_row, live
from distsolve.kernels.published.two_opt import new_repair

_PARASITE_KICKS_PER_THOUSAND, _ANNEALING_KICKS_PER_THOUSAND = 4, 4


@dataclass(frozen=True, eq=False)
class Row:
    """An organism of the `paper` preset: a row of the ecosystem's table."""

    ecosystem: Ecosystem
    index: int

    @property
    def order(self) -> Ints:
        return np.asarray(self.ecosystem.orders[self.index])

    @property
    def length(self) -> int:
        return int(self.ecosystem.lengths[self.index])

    def copy(self) -> "Row":
        """A copy in the trial's row, where it lasts until the next trial."""
        copy_row(self.ecosystem, self.index, TRIAL)
        return Row(self.ecosystem, TRIAL)


class ReversalSymbiosis(Operators[Row]):
    """The `paper` operators of `sos`: arithmetic on one entry of a tour, a reversal, and a short 2-opt repair."""

    def __init__(self, task: Task, organisms: int) -> None:
        self.generator, self._matrix = task.random, CostMatrix(task.problem, task.random)
        orders, slots = np.zeros((2, organisms - BEST, task.problem.size), np.int32)
        self.ecosystem = Ecosystem(
            orders=orders,
            slots=slots,
            lengths=np.zeros(len(orders), np.int64),
            counts=np.zeros((BENEFITS + 1, 2), np.int64),
            gains=np.zeros(BENEFITS, np.int64),
            repair=new_repair(self._matrix.costs),
            random=self._matrix.random,
        )
        self._free_rows = list(reversed(range(organisms)))

    def founder(self) -> Row:
        return self._written(self._free_rows.pop(), self._matrix.random_permutation().order)

    def newcomer(self, order: Ints) -> Row | None:
        return self._written(self._free_rows.pop(), order) if self._free_rows else None

    def release(self, member: Row) -> None:
        self._free_rows.append(member.index)

    def member(self, order: Ints) -> Row:
        """It is in the trial's row, until it replaces an organism."""
        return self._written(TRIAL, order)

    def first_best(self) -> Row:
        return self._written(BEST, self._matrix.random_permutation().order)

    def improved(self, best: Row, member: Row) -> Row:
        return self.replacing(best, member) if member.length < best.length else best

    def replacing(self, old: Row, new: Row) -> Row:
        copy_row(self.ecosystem, new.index, old.index)
        return old

    def live(self, organism: Row, phases: int, repair_moves: int, temperature: float) -> None:
        live(self.ecosystem, organism.index, phases, repair_moves, temperature)

    def _written(self, index: int, order: Ints) -> Row:
        self.ecosystem.orders[index], self.ecosystem.slots[index] = order, np.argsort(order)
        self.ecosystem.lengths[index] = self._matrix.permutation(order).length
        return Row(self.ecosystem, index)


class EdgeSymbiosis(EdgeOperators):
    """The `tuned` operators of `sos`. Each changes an organism in place, and judges each AB-cycle by itself."""

    def replacing(self, old: Solution, new: Solution) -> Solution:
        return new

    def mutualism(
        self, organism: Solution, partner: Solution, best: Solution, benefit: int, temperature: float
    ) -> Outcome:
        share, heat = self.generator.random(), temperature * self._mean_edge
        from_partner = self._learn(organism, partner, (1 + share) * benefit / 3, heat)
        shorter, longer = self._follow_best(organism, best, share, heat)
        return Outcome(from_partner.shorter + shorter, from_partner.longer + longer)

    def commensalism(self, organism: Solution, other: Solution, best: Solution, temperature: float) -> Outcome:
        share = self.generator.uniform(-1, 1)
        origin, goal, share = (other, best, share * self._pull) if share > 0 else (best, other, -share)
        return self._tools.transplant(organism, origin, goal, share, temperature * self._mean_edge)

    def parasitism(self, carrier: Solution, host: Solution, temperature: float) -> Outcome:
        """Kick a copy of the carrier, and let it take over the host one difference at a time.

        Replacing whole hosts would make the ecosystem a set of clones within an iteration or two.
        """
        parasite = carrier.copy()
        self._tools.kick(parasite, self._kicks(_PARASITE_KICKS_PER_THOUSAND))
        return self._learn(host, parasite, 1.0, temperature * self._mean_edge)

    def anneal(self, organism: Solution, temperature: float) -> Outcome:
        """Kick the organism itself, and keep each repaired kick by the Metropolis rule."""
        return self._tools.kick(organism, self._kicks(_ANNEALING_KICKS_PER_THOUSAND), temperature * self._mean_edge)
