"""Simulated annealing. See docs/algorithms/annealing-and-tabu.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.walkers import CandidateWalker, SwapWalker, Walker
from distsolve.kernels.arrays import Ints

_MOVES_PER_STEP = 20_000


@dataclass(frozen=True)
class AnnealingParameters:
    """The parameters of `sa`."""

    temperature: float = bounded(0.25, 0)
    cooling: float = bounded(0.999999, 0, 1)
    moves: int = bounded(2_500_000, 1)


PUBLISHED_SCHEDULE: dict[str, Any] = {"temperature": 10_000.0, "cooling": 0.9999, "moves": 1_000_000}


class Schedule:
    """Geometric cooling. Under `tuned` its range is spread over the round, however many moves that holds."""

    def __init__(self, task: Task, walker: Walker, steps: int | None = None) -> None:
        """`steps` is how many share the moves, if that is not left to their number."""
        self._parameters: AnnealingParameters = task.parameters
        self._is_published = task.preset == PAPER
        self._walker = walker
        self._moves_per_step = math.ceil(self._parameters.moves / steps) if steps else _MOVES_PER_STEP
        self.steps = steps or math.ceil(self._parameters.moves / _MOVES_PER_STEP)
        self.temperature = self._parameters.temperature
        self._moves = self._shorter = self._longer = 0

    def advance(self, progress: float) -> None:
        """Anneal for one step."""
        parameters = self._parameters
        moves = min(self._moves_per_step, parameters.moves - self._moves % parameters.moves)
        coolings = self._moves if self._is_published else progress * parameters.moves
        self.temperature = parameters.temperature * parameters.cooling**coolings
        shorter, longer = self._walker.anneal(
            moves, self.temperature, parameters.cooling if self._is_published else 1.0
        )
        self._moves += moves
        self._shorter += shorter
        self._longer += longer

    def state(self) -> dict[str, float]:
        return {"temperature": self.temperature, "moves": self._moves, "shorter": self._shorter, "longer": self._longer}


class WalkingAlgorithm(PublishedAlgorithm):
    """A search that moves one tour."""

    bytes_per_city = 150

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.walker: Walker = SwapWalker(task) if task.preset == PAPER else CandidateWalker(task)
        if task.preset == PAPER and task._is_sharded:
            self.walker.consider(task.tour)

    def elites(self, count: int) -> list[Ints]:
        return [self.walker.best.order]

    def receive(self, migrant: Ints) -> None:
        """Go on from the migrant, if it is shorter than the current tour."""
        self.walker.consider(migrant)

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation", "published.swap_search") if preset == PAPER else ("short_moves",)


class SimulatedAnnealing(WalkingAlgorithm):
    """Simulated annealing of one tour, with geometric cooling."""

    name = "sa"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: AnnealingParameters(),
        PAPER: AnnealingParameters(**PUBLISHED_SCHEDULE),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._schedule = Schedule(task, self.walker)
        self.steps = self._schedule.steps

    def step(self, progress: float) -> None:
        self._schedule.advance(progress)

    def state(self) -> dict[str, float]:
        return self._schedule.state()

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.moves * 5e-8 + 2e-8 * cities**2)
