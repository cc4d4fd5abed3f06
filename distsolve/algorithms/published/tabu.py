"""Tabu search: plain, started from annealing, and reactive. See docs/algorithms/annealing-and-tabu.md."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import amount_of_work, bounded
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.annealing import PUBLISHED_SCHEDULE, AnnealingParameters, Schedule, WalkingAlgorithm
from distsolve.kernels.short_moves import BY_DEFAULT, BY_OBJECTIVE

# Under `tuned`, the annealing gets this share of the round.
_ANNEALING_SHARE = 0.4


@dataclass(frozen=True)
class TabuParameters:
    """The parameters of `ts`."""

    iterations: int = amount_of_work(3000, 1)
    tenure: float = bounded(0.5, 0, 10)


@dataclass(frozen=True)
class ImprovedTabuParameters(TabuParameters, AnnealingParameters):
    """The parameters of `its`: those of tabu search and of annealing."""


@dataclass(frozen=True)
class ReactiveTabuParameters(ImprovedTabuParameters):
    """The parameters of `rts`."""

    max_tenure: float = bounded(1.0, 0, 10)
    patience: int = bounded(10, 1)


class TabuSearch(WalkingAlgorithm):
    """Tabu search: each step makes the best move that is not tabu."""

    name = "ts"
    presets: ClassVar[Mapping[str, Any]] = {TUNED: TabuParameters(), PAPER: TabuParameters(1000, 0.25)}

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.base_tenure = self.tenure = math.ceil(task.parameters.tenure * self.walker.scope)
        self.steps = task.parameters.iterations
        self.iteration = self.idle_iterations = 0
        self._reasons: Counter[int] = Counter()

    def step(self, progress: float) -> None:
        record = self.walker.best.length
        self._reasons[self.walker.tabu_move(self.iteration, self.tenure)] += 1
        self.iteration += 1
        self.idle_iterations = 0 if self.walker.best.length < record else self.idle_iterations + 1

    def state(self) -> dict[str, float]:
        return {
            "tenure": self.tenure,
            "iterations": self.iteration,
            "aspirations_by_objective": self._reasons[BY_OBJECTIVE],
            "aspirations_by_default": self._reasons[BY_DEFAULT],
        }

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.iterations * 5e-9 * cities**2)


class ImprovedTabuSearch(TabuSearch):
    """Tabu search that starts from the result of simulated annealing."""

    name = "its"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: ImprovedTabuParameters(),
        PAPER: ImprovedTabuParameters(**PUBLISHED_SCHEDULE, iterations=1000, tenure=0.25),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        steps = None if task.preset == PAPER else math.ceil(self.steps * _ANNEALING_SHARE / (1 - _ANNEALING_SHARE))
        self._schedule = Schedule(task, self.walker, steps)
        self.steps += self._schedule.steps

    def step(self, progress: float) -> None:
        if progress < (share := self._schedule.steps / self.steps):
            self._schedule.advance(progress / share)
        else:
            if self.iteration == 0:
                self.walker.consider(self.walker.best.order)
            super().step(progress)

    def state(self) -> dict[str, float]:
        return super().state() | self._schedule.state()


class ReactiveTabuSearch(ImprovedTabuSearch):
    """Tabu search after annealing, with a tenure that grows while the best tour does not improve."""

    name = "rts"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: ReactiveTabuParameters(),
        PAPER: ReactiveTabuParameters(**PUBLISHED_SCHEDULE, iterations=1000, tenure=0.25, max_tenure=0.75, patience=25),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._max_tenure = math.ceil(task.parameters.max_tenure * self.walker.scope)
        self._resets = 0

    def step(self, progress: float) -> None:
        super().step(progress)
        patience = self.task.parameters.patience
        if self.idle_iterations >= patience:
            self.tenure += 1
        has_grown = self.tenure > self.base_tenure
        if has_grown and (self.tenure >= self._max_tenure or not 0 < self.idle_iterations < 2 * patience):
            self.tenure, self.idle_iterations = self.base_tenure, 0
            self._resets += 1

    def state(self) -> dict[str, float]:
        return super().state() | {"tenure_resets": self._resets}
