"""Discrete spider monkey optimisation. See docs/algorithms/dsmo.md."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.protocol import PAPER, TUNED, Recipe, Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.dsmo_operators import EdgeForaging, Foraging, SwapForaging
from distsolve.algorithms.published.members import Member, best_orders, other_than, shortest
from distsolve.kernels.arrays import Ints

_COUNTS = ("fissions", "fusions", "redirections", "local_phase_gains", "global_phase_gains", "migrants")


@dataclass(frozen=True)
class DsmoParameters:
    """The parameters of `dsmo`."""

    monkeys: int = bounded(8, 2, 10_000)
    iterations: int = bounded(30, 1)
    max_groups: int = bounded(3, 1, 5000)
    local_leader_limit: int = bounded(20, 0)
    global_leader_limit: int = bounded(5, 0)
    perturbation_rate: float = bounded(0.1, 0, 1)


@dataclass
class Group:
    """A group of monkeys, with its local leader and the iterations since that last improved."""

    members: list[int]
    leader: Member
    idle_iterations: int = 0


class SpiderMonkeys(PublishedAlgorithm):
    """Discrete spider monkey optimisation: groups of tours that follow local leaders and a global one."""

    name = "dsmo"
    members_parameter = "monkeys"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: DsmoParameters(),
        PAPER: DsmoParameters(100, 500, max_groups=5, local_leader_limit=50, global_leader_limit=50),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._parameters: DsmoParameters = task.parameters
        self._foraging: Foraging[Any] = SwapForaging(task) if task.preset == PAPER else EdgeForaging(task)
        self._capacity = self._foraging.capacity(self._parameters.monkeys)
        self.monkeys = [self._foraging.founder(0)]
        self.global_leader: Member = self.monkeys[0].copy()
        self.groups: list[Group] = []
        self.steps = self._capacity - 1 + self._parameters.iterations
        self.counts: Counter[str] = Counter()
        self._idle_iterations = 0

    def step(self, progress: float) -> None:
        if len(self.monkeys) < self._capacity:
            self.monkeys.append(self._foraging.founder(len(self.monkeys)))
            self.global_leader = shortest([self.global_leader, self.monkeys[-1]]).copy()
            return
        if not self.groups:
            self._regroup(1)
        for group in self.groups:
            self._local_leader_phase(group)
        for group in self.groups:
            self._global_leader_phase(group)
        self._learning_phases()
        for group in self.groups:
            self._local_leader_decision(group)
        self._global_leader_decision()

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.global_leader, *(group.leader for group in self.groups)], count)

    def receive(self, migrant: Ints) -> None:
        """Make the migrant the leader of the weakest group, and the global leader if it is the best."""
        leader = self._foraging.monkey(migrant)
        if self.groups:
            weakest = max(self.groups, key=lambda group: group.leader.length)
            weakest.leader, weakest.idle_iterations = leader.copy(), 0
        self.global_leader = shortest([self.global_leader, leader])
        self.counts["migrants"] += 1

    def state(self) -> dict[str, float]:
        counts = {name: self.counts[name] for name in _COUNTS}
        return {"monkeys": len(self.monkeys), "groups": len(self.groups), **counts}

    def _local_leader_phase(self, group: Group) -> None:
        for place in range(len(group.members)):
            if self.task.random.random() >= self._parameters.perturbation_rate:
                self.counts["local_phase_gains"] += self._follow(group, place, group.leader)

    def _global_leader_phase(self, group: Group) -> None:
        least = min(self.monkeys[index].length for index in group.members)
        for place, index in enumerate(group.members):
            if self.task.random.random() <= selection_probability(least, self.monkeys[index].length):
                self.counts["global_phase_gains"] += self._follow(group, place, self.global_leader)

    def _follow(self, group: Group, place: int, leader: Member) -> bool:
        monkey = self.monkeys[group.members[place]]
        companion = self.monkeys[group.members[other_than(self.task.random, place, len(group.members))]]
        length = monkey.length
        self._foraging.follow(monkey, leader, companion)
        return bool(monkey.length < length)

    def _learning_phases(self) -> None:
        for group in self.groups:
            fittest = shortest(self.monkeys[index] for index in group.members)
            group.idle_iterations += 1
            if fittest.length < group.leader.length:
                group.leader, group.idle_iterations = fittest.copy(), 0
        best_leader = shortest(group.leader for group in self.groups)
        self._idle_iterations += 1
        if best_leader.length < self.global_leader.length:
            self.global_leader, self._idle_iterations = best_leader.copy(), 0

    def _local_leader_decision(self, group: Group) -> None:
        if group.idle_iterations <= self._parameters.local_leader_limit:
            return
        group.idle_iterations = 0
        self.counts["redirections"] += 1
        for index in group.members:
            if self.task.random.random() >= self._parameters.perturbation_rate:
                self.monkeys[index] = self._foraging.newcomer()
            else:
                self._foraging.redirect(self.monkeys[index], self.global_leader, group.leader)

    def _global_leader_decision(self) -> None:
        if self._idle_iterations <= self._parameters.global_leader_limit:
            return
        self._idle_iterations = 0
        # Every monkey needs a companion in its group.
        if len(self.groups) < min(self._parameters.max_groups, len(self.monkeys) // 2):
            self.counts["fissions"] += 1
            self._regroup(len(self.groups) + 1)
        elif len(self.groups) > 1:
            self.counts["fusions"] += 1
            self._regroup(1)

    def _regroup(self, count: int) -> None:
        """Divide the monkeys into this many groups.

        A new group is as idle as the idlest old one, or frequent regrouping would prevent every redirection.
        """
        idle = max((group.idle_iterations for group in self.groups), default=0)
        parts = [part.tolist() for part in np.array_split(np.arange(len(self.monkeys)), count)]
        self.groups = [Group(part, shortest(self.monkeys[index] for index in part).copy(), idle) for part in parts]

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation", "published.swap_sequences") if preset == PAPER else ()

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.monkeys * recipe.parameters.iterations * (6e-5 + 1e-9 * cities**2))


def selection_probability(least_length: int, length: int) -> float:
    """The chance that a monkey follows the global leader: the paper's equation 9."""
    return 0.9 * least_length / length + 0.1 if length > 0 else 1.0
