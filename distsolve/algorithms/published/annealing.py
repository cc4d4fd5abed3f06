"""Simulated annealing. See docs/algorithms/annealing-and-tabu.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.protocol import PAPER, TUNED, Task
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
    """Geometric cooling over a number of moves. In a timed run the same range is spread over the time."""

    def __init__(self, parameters: AnnealingParameters, walker: Walker) -> None:
        self._parameters, self._walker = parameters, walker
        self.steps = math.ceil(parameters.moves / _MOVES_PER_STEP)
        self.temperature = parameters.temperature
        self._moves = self._shorter = self._longer = 0

    def advance(self, progress: float | None) -> None:
        """Anneal for one step. `progress` is the share of the time used, or None when the moves are counted."""
        parameters = self._parameters
        if progress is None:
            moves, cooling = min(_MOVES_PER_STEP, parameters.moves - self._moves), parameters.cooling
            self.temperature = parameters.temperature * cooling**self._moves
        else:
            moves, cooling = _MOVES_PER_STEP, 1.0
            self.temperature = parameters.temperature * parameters.cooling ** (progress * parameters.moves)
        shorter, longer = self._walker.anneal(moves, self.temperature, cooling)
        self._moves, self._shorter, self._longer = (self._moves + moves, self._shorter + shorter, self._longer + longer)

    def state(self) -> dict[str, float]:
        return {"temperature": self.temperature, "moves": self._moves, "shorter": self._shorter, "longer": self._longer}


class WalkingAlgorithm(PublishedAlgorithm):
    """A search that moves one tour."""

    bytes_per_city = 150

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.walker: Walker = SwapWalker(task) if task.preset == PAPER else CandidateWalker(task)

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
        self._schedule = Schedule(task.parameters, self.walker)
        self.steps = self._schedule.steps

    def step(self, progress: float) -> None:
        self._schedule.advance(None if self.task.seconds is None else progress)

    def state(self) -> dict[str, float]:
        return self._schedule.state()

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.moves * 5e-8 + 2e-8 * cities**2)
