"""Discrete spider monkey optimisation. See docs/algorithms/dsmo.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import amount_of_work, bounded, some_of
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.dsmo_operators import EdgeForaging, SwapForaging
from distsolve.algorithms.published.members import Member, best_orders, shortest
from distsolve.algorithms.published.population import PopulationAlgorithm
from distsolve.kernels.arrays import Ints

_PARTS = ("local_phase", "global_phase", "redirection", "fission")
_COUNTS = ("fissions", "fusions", "redirections", "local_phase_gains", "global_phase_gains", "migrants")


@dataclass(frozen=True)
class DsmoParameters:
    """The parameters of `dsmo`."""

    monkeys: int | None = bounded(None, 2, 10_000)
    iterations: int = amount_of_work(30, 1)
    max_groups: int = bounded(3, 1, 5000)
    local_leader_limit: int = bounded(20, 0)
    global_leader_limit: int = bounded(5, 0)
    perturbation_rate: float = bounded(0.1, 0, 1)
    without: str = some_of(*_PARTS)


@dataclass
class Group:
    """A group of monkeys, with its local leader and the iterations since that last improved."""

    members: list[Member]
    leader: Member
    idle_iterations: int = 0


class SpiderMonkeys(PopulationAlgorithm):
    """Discrete spider monkey optimisation: groups of tours that follow local leaders and a global one, the best."""

    name = "dsmo"
    members_parameter, usual_members = "monkeys", 8
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: DsmoParameters(),
        PAPER: DsmoParameters(100, 500, max_groups=5, local_leader_limit=50, global_leader_limit=50),
    }
    parts = _PARTS
    paper_shard_cities = 200
    paper_bytes_per_pair = 12

    def __init__(self, task: Task) -> None:
        self._parameters: DsmoParameters = task.parameters
        self._foraging: Any = SwapForaging(task) if task.preset == PAPER else EdgeForaging(task)
        super().__init__(task, self._foraging, self._parameters.iterations)
        self.groups: list[Group] = []
        self._idle_iterations = 0

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.best, *(group.leader for group in self.groups)], count)

    def receive(self, migrant: Ints) -> None:
        """Make the migrant the leader of the weakest group, and the global leader if it is the best."""
        leader = self._foraging.member(migrant)
        if self.groups:
            weakest = max(self.groups, key=lambda group: group.leader.length)
            weakest.leader, weakest.idle_iterations = leader, 0
        self.best = self._foraging.improved(self.best, leader)
        self.counts["migrants"] += 1

    def state(self) -> dict[str, float]:
        counts = {name: self.counts[name] for name in _COUNTS}
        return super().state() | {"monkeys": len(self.population), "groups": len(self.groups), **counts}

    def _welcome(self, tour: Member) -> None:
        super()._welcome(tour)
        if self.groups:
            min(self.groups, key=lambda group: len(group.members)).members.append(tour)

    def _take_shards_tour(self, tour: Ints) -> None:
        """It is a monkey too, since a leader never moves."""
        self.receive(tour)
        self.add_members([tour])

    def _dismiss(self, member: Member) -> None:
        for group in self.groups:
            group.members = [each for each in group.members if each is not member]

    def _iterate(self) -> Iterator[None]:
        without, record = self.without, self.best.length
        if not self.groups:
            self._regroup(1)
        for group in self.groups if "local_phase" not in without else ():
            yield from self._local_leader_phase(group)
        for group in self.groups if "global_phase" not in without else ():
            yield from self._global_leader_phase(group)
        self._learning_phases()
        self._idle_iterations = 0 if self.best.length < record else self._idle_iterations + 1
        for group in self.groups if "redirection" not in without else ():
            yield from self._local_leader_decision(group)
        if "fission" not in without:
            self._global_leader_decision()

    def _local_leader_phase(self, group: Group) -> Iterator[None]:
        for monkey in self._present(group.members):
            if self.task.random.random() >= self._parameters.perturbation_rate:
                self._follow(monkey, group, group.leader, "local_phase")
                yield

    def _global_leader_phase(self, group: Group) -> Iterator[None]:
        least = min((monkey.length for monkey in group.members), default=0)
        for monkey in self._present(group.members):
            if self.task.random.random() <= selection_probability(least, monkey.length):
                self._follow(monkey, group, self.best, "global_phase")
                # A large troop has few iterations, so its leader cannot wait for the learning phase.
                if self.task.preset != PAPER:
                    self.best = self._foraging.improved(self.best, monkey)
                yield

    def _follow(self, monkey: Member, group: Group, leader: Member, phase: str) -> None:
        length = monkey.length
        self._foraging.follow(monkey, leader, self._other_than(monkey, group.members))
        self.counts[f"{phase}_gains"] += monkey.length < length
        self.gains[phase] += length - monkey.length

    def _learning_phases(self) -> None:
        for group in self.groups:
            fittest = shortest([group.leader, *group.members])
            group.idle_iterations += 1
            if fittest is not group.leader:
                group.leader, group.idle_iterations = fittest.copy(), 0
            self.best = self._foraging.improved(self.best, group.leader)

    def _local_leader_decision(self, group: Group) -> Iterator[None]:
        if group.idle_iterations <= self._parameters.local_leader_limit:
            return
        group.idle_iterations = 0
        self.counts["redirections"] += 1
        for monkey in self._present(group.members):
            with self._crediting("redirection", monkey):
                if self.task.random.random() >= self._parameters.perturbation_rate:
                    # The troop and its groups hold the monkey itself, so it changes in place.
                    vars(monkey).update(vars(self._foraging.founder()))
                else:
                    self._foraging.redirect(monkey, self.best, group.leader)
            yield

    def _global_leader_decision(self) -> None:
        if self._idle_iterations <= self._parameters.global_leader_limit:
            return
        self._idle_iterations = 0
        # Every monkey needs a companion in its group.
        if len(self.groups) < min(self._parameters.max_groups, len(self.population) // 2):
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
        parts = [
            [self.population[index] for index in part] for part in np.array_split(range(len(self.population)), count)
        ]
        self.groups = [Group(part, shortest(part).copy(), idle) for part in parts if part]

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return (*super().kernel_modules(preset), *("published.swap_sequences",) * (preset == PAPER))

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        moves = 2 * (recipe.parameters.monkeys or cls.usual_members) * recipe.parameters.iterations
        return float(moves * (5e-6 + 4.5e-7 * cities))


def selection_probability(least_length: int, length: int) -> float:
    """The chance that a monkey follows the global leader: the paper's equation 9."""
    return 0.9 * least_length / length + 0.1 if length > 0 else 1.0
