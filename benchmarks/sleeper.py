"""A population that sleeps in place of computing, so that two cores can host 64 busy actors."""

import time
from collections.abc import Sequence

import numpy as np

import distsolve

MEMBERS, STEPS, STEP_SECONDS = 8, 300, 0.2


class Sleeper(distsolve.DealingAlgorithm):
    """Its members are copies of the first tour, and are dealt as any others are."""

    shard_cities = 150_000

    def __init__(self, task: distsolve.Task) -> None:
        super().__init__(task)
        self.steps = STEPS
        self._members = [task.tour] * MEMBERS

    def step(self, progress: float) -> None:
        time.sleep(STEP_SECONDS)

    def elites(self, count: int) -> list[np.ndarray]:
        return [self.task.tour]

    def members(self) -> Sequence[np.ndarray]:
        return self._members

    def remove_members(self, indices: Sequence[int]) -> None:
        self._members = [tour for index, tour in enumerate(self._members) if index not in indices]

    def add_members(self, tours: Sequence[np.ndarray]) -> None:
        self._members += tours
