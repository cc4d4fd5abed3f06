"""A memetic algorithm on distsolve's toolbox. Its islands hold one population, and deal members to each other.

distsolve solve pla85900 --algorithm examples/memetic.py:Memetic --time-limit 60
"""

from collections.abc import Sequence

import numpy as np

import distsolve

BUILDING_SHARE, MOST_MEMBERS = 0.4, 150
FIRST_PRICE, LAST_PRICE = 0.08, 0.001


class Memetic(distsolve.DealingAlgorithm):
    shard_cities = 150_000  # A population does best on the whole instance.
    bytes_per_city = 700 + 12 * MOST_MEMBERS

    def __init__(self, task: distsolve.Task) -> None:
        super().__init__(task)
        self.tools = distsolve.Toolbox(task)
        self.best = self.tools.solution(task.tour)
        self.population: list[distsolve.Solution] = []
        self.turns: list[int] = []
        self.is_building = True

    def step(self, progress: float) -> None:
        self.is_building &= progress < BUILDING_SHARE and len(self.population) < MOST_MEMBERS
        if self.is_building:
            self.population.append(self.tools.random_optimum())
        elif len(self.population) > 1 and progress < 0.97:
            self.breed(age=max(0.0, progress - BUILDING_SHARE) / (1 - BUILDING_SHARE))
        else:
            self.tools.kick(self.best, 100)

    def breed(self, age: float) -> None:
        """Cross the next member of a random order with the one before it."""
        if len(self.turns) < 2:
            self.turns = self.task.random.permutation(len(self.population)).tolist()
            self.tools.count_edges(self.members())
            self.tools.edge_assembly(self.best, self.population[self.turns[0]])
        member, mate = self.population[self.turns.pop()], self.population[self.turns[-1]]
        self.tools.edge_assembly(member, mate, price=FIRST_PRICE * (LAST_PRICE / FIRST_PRICE) ** age)
        if member.length < self.best.length:
            self.best = self.tools.partition_crossover(member, self.best)

    def elites(self, count: int) -> list[np.ndarray]:
        return [self.best.order]

    def members(self) -> list[np.ndarray]:
        return [member.order for member in self.population]

    def remove_members(self, indices: Sequence[int]) -> None:
        for index in reversed(indices):
            del self.population[index]
        self.turns = []

    def add_members(self, tours: Sequence[np.ndarray]) -> None:
        self.population += map(self.tools.solution, tours)
        self.turns = []
