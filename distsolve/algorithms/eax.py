"""A population bred by edge assembly crossover. See docs/algorithms/auto.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.protocol import TUNED, Algorithm, Recipe, RoundContext, RoundRequest, Task, fit_round
from distsolve.kernels.arrays import Ints
from distsolve.kernels.eax import (
    BLOCK_SURVIVORS,
    CHILDREN,
    MAX_E_SET,
    SURVIVORS,
    Population,
    Selection,
    cross_pairs,
    new_breeding,
)
from distsolve.kernels.edge_counts import count_tour, edge_entropy, new_edge_counts
from distsolve.problem.alpha import alpha_graph
from distsolve.problem.candidates import quadrant_graph

# The points in a population's life, after its founding, at which the search changes.
_SECOND_STAGE_AGE = 0.5
_CHAMPION_JOINS_AGE = 0.7
_COLD_AGE = 0.9
# Founding stops at this share of the life, where the machine or the metric is slower than was planned for.
_LATEST_FOUNDING = 0.35
# What a member costs over a whole life, for each city.
_SECONDS_PER_MEMBER_CITY = 1.2e-5
_FEWEST_MEMBERS, _MEMBERS_FOR_FIXED_WORK, _MOST_MEMBERS = 4, 50, 400
# Of members' tours. It keeps a long run of two workers on 85,900 cities within 1 GiB.
_MOST_BYTES = 28 * 2**20
_CITIES_PER_STEP = 200_000
# Seconds for each city of a shard: what a useful population needs, and what the largest can use.
_USEFUL_EFFORT, _MOST_EFFORT = 5e-4, 6e-3
_SHORTEST_ROUND = 0.1
# Shards are no larger than the second of these, unless there is time for a useful population on them.
_SMALLEST_SHARD, _LARGE_SHARD, _LARGEST_SHARD = 2000, 50_000, 150_000


@dataclass(frozen=True)
class EaxParameters:
    population: int | None = bounded(None, 2, 2000)
    generations: int = bounded(60, 1)
    temperature: float = bounded(0.4, 1e-9)
    final_temperature: float = bounded(0.0015, 1e-9)
    e_set_size: int = bounded(8, 1, MAX_E_SET)
    candidates: int = bounded(10, 2, 100)
    candidate_rule: Literal["quadrant", "alpha"] = "quadrant"


class EdgeAssembly(Algorithm):
    """The members owe nothing to the best known tour, which would otherwise draw them all to itself.

    That tour is the champion. It takes gains from the members all along, and joins them late.
    """

    name = "eax"
    presets: ClassVar[Mapping[str, Any]] = {TUNED: EaxParameters()}
    shard_cities = 10_000
    bytes_per_city = 700

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._parameters: EaxParameters = task.parameters
        problem, size, candidates = task.problem, task.problem.size, self._parameters.candidates
        if self._parameters.candidate_rule == "alpha":
            graph = alpha_graph(problem, task.tour, candidates)
        else:
            graph = quadrant_graph(problem, candidates)
        self._search = LocalSearch(problem, task.random, graph)
        self._capacity = capacity = self.member_count(
            Recipe(type(self), task.parameters), size, task.seconds, task.memory_bytes
        )
        orders, lengths = np.empty((capacity, size), np.int32), np.empty(capacity, np.int64)
        self.population = Population(orders, lengths, new_edge_counts(size, capacity))
        self._breeding = new_breeding(size)
        self._champion = self._search.solution(task.tour)
        self._champion_has_joined = False
        self._members = self.generation = 0
        self._founded_at = self._temperature = 0.0
        self._chain = np.empty(0, np.int32)
        self._pairs_per_step = max(4, _CITIES_PER_STEP // size)
        self.steps = capacity + self._parameters.generations * math.ceil(capacity / self._pairs_per_step)

    def step(self, progress: float) -> None:
        if self._members < self._capacity:
            self._found_member(progress)
            return
        age = (progress - self._founded_at) / (1 - self._founded_at)
        if age >= _CHAMPION_JOINS_AGE and not self._champion_has_joined:
            self._champion_has_joined = True
            self._replace_worst(self._champion)
        if len(self._chain) < 2:
            self._begin_generation()
        pairs, self._chain = self._chain[: self._pairs_per_step + 1], self._chain[self._pairs_per_step :]
        cross_pairs(
            self._search.graph, self.population, self._breeding, self._selection(age), pairs, self._search.random
        )

    def elites(self, count: int) -> list[Ints]:
        if not self._members:
            return [self._champion.order]
        fittest = self.population.orders[np.argsort(self._lengths, kind="stable")[:count]]
        return [partition_crossover(self.task.problem, fittest[0], self._champion.order), *fittest[1:]]

    def receive(self, migrant: Ints) -> None:
        """Until the champion has joined the members, a migrant reaches them only through it."""
        self._champion = self._search.solution(partition_crossover(self.task.problem, self._champion.order, migrant))
        if self._champion_has_joined:
            self._replace_worst(self._search.solution(migrant))

    def state(self) -> dict[str, float]:
        counters = self._breeding.counters
        return {
            "population": self._members,
            "generation": self.generation,
            "temperature": self._temperature,
            "entropy": edge_entropy(self.population.counts, max(1, self._members)),
            "children": counters[CHILDREN],
            "survivors": counters[SURVIVORS],
            "block_survivors": counters[BLOCK_SURVIVORS],
        }

    @property
    def _lengths(self) -> np.ndarray:
        return self.population.lengths[: self._members]

    def _found_member(self, progress: float) -> None:
        member = self._search.fresh_optimum()
        self._settle(self._members, member)
        self._members += 1
        self._founded_at = progress
        if self.task.seconds is not None and progress > _LATEST_FOUNDING and self._members >= 2:
            self._capacity = self._members

    def _begin_generation(self) -> None:
        """The members are crossed around a random ring."""
        ring = self.task.random.permutation(self._members).astype(np.int32)
        self._chain = np.append(ring, ring[0])
        self.generation += 1
        self._search.learn(self._champion, self._search.solution(self.population.orders[ring[0]]), 1.0)

    def _selection(self, age: float) -> Selection:
        """The price of entropy falls with age, so that a population of any size converges as its time runs out."""
        first, last = self._parameters.temperature, self._parameters.final_temperature
        self._temperature = first * (last / first) ** (age / _COLD_AGE) if age < _COLD_AGE else 0.0
        e_set_size = self._parameters.e_set_size if age >= _SECOND_STAGE_AGE else 1
        return Selection(self._temperature, e_set_size)

    def _replace_worst(self, newcomer: Solution) -> None:
        worst = int(self._lengths.argmax())
        count_tour(self.population.counts, self.population.orders[worst], -1)
        self._settle(worst, newcomer)

    def _settle(self, index: int, member: Solution) -> None:
        self.population.orders[index], self.population.lengths[index] = member.order, member.length
        count_tour(self.population.counts, member.order, 1)

    @classmethod
    def request_round(cls, recipe: Recipe, context: RoundContext) -> RoundRequest:
        """Rounds grow, and shards grow with them: a cut freezes choices that reach across the whole instance.

        Once there are fewer shards than workers, the others become islands.
        """
        if context.seconds_left is None:
            return RoundRequest(recipe, cls.shard_cities, None)
        share = context.cities / context.workers
        wanted = max(2 * (context.seconds_spent or 0.0), _USEFUL_EFFORT * share)
        seconds = fit_round(max(_SHORTEST_ROUND, min(wanted, _MOST_EFFORT * context.cities)), context.seconds_left)
        seconds = min(seconds, context.longest_round)
        affordable = min(seconds / _USEFUL_EFFORT, _LARGEST_SHARD)
        return RoundRequest(recipe, math.ceil(max(affordable, min(share, _LARGE_SHARD), _SMALLEST_SHARD)), seconds)

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("alpha", "edge_counts", "eax")

    @classmethod
    def member_count(cls, recipe: Recipe, cities: int, seconds: float | None, memory_bytes: int | None) -> int:
        in_time = _MEMBERS_FOR_FIXED_WORK if seconds is None else int(seconds / (cities * _SECONDS_PER_MEMBER_CITY))
        spare = _MOST_BYTES if memory_bytes is None else memory_bytes - super().memory_bytes(recipe, cities, seconds)
        in_memory = min(spare, _MOST_BYTES) // (4 * cities)
        return recipe.parameters.population or max(_FEWEST_MEMBERS, min(in_time, _MOST_MEMBERS, in_memory))

    @classmethod
    def memory_bytes(cls, recipe: Recipe, cities: int, seconds: float | None) -> int:
        members = cls.member_count(recipe, cities, seconds, None)
        return super().memory_bytes(recipe, cities, seconds) + 4 * cities * members
