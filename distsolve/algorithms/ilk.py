"""Iterated Lin-Kernighan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.built_in import BuiltIn
from distsolve.algorithms.local_search import DEPTH, KICK_WALK, LocalSearch, scale_of_edges
from distsolve.algorithms.parameters import amount_of_work, bounded
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.phases import LOCAL_SEARCH
from distsolve.algorithms.presets import TUNED
from distsolve.algorithms.protocol import Task
from distsolve.kernels.arrays import Ints
from distsolve.kernels.lin_kernighan import MAX_DEPTH

_KICKS_PER_STEP = 100
_FEWEST_STEPS = 10
_DESCENT_DEPTH, _CITIES_PER_DESCENT_STEP = 25, 2000


@dataclass(frozen=True)
class IlkParameters:
    """The parameters of `ilk`."""

    depth: int = bounded(DEPTH, 1, MAX_DEPTH)
    kick_walk: int = bounded(KICK_WALK, 1, 1000)
    temperature: float = bounded(0.1, 0)
    kicks_per_city: float = amount_of_work(1.0, 0)


class IteratedLinKernighan(BuiltIn):
    """A search of one tour by double-bridge kicks, each repaired by Lin-Kernighan."""

    name = "ilk"
    presets: ClassVar[Mapping[str, Any]] = {TUNED: IlkParameters()}
    bytes_per_city = 450
    takes_skews = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._parameters: IlkParameters = task.parameters
        self._search = LocalSearch(task.problem, task.random)
        self._current = self._search.solution(task.tour)
        self._best = self._current.copy()
        self._mean_edge = task.problem.mean_edge(task.tour)
        self._temperature = 0.0
        self._kicks = self._improvements = 0
        self._descended = False
        self.steps = max(_FEWEST_STEPS, round(self._parameters.kicks_per_city * task.problem.size / _KICKS_PER_STEP))
        self._search.wake(task.tour)

    def step(self, progress: float) -> None:
        with self.task.phase(LOCAL_SEARCH):
            self._search_on(progress)

    def _search_on(self, progress: float) -> None:
        depth, walk = self._parameters.depth, self._parameters.kick_walk
        if self._descended:
            self._temperature = self._parameters.temperature * self._mean_edge * max(0.0, 1.0 - progress / 0.9)
            self._improvements += self._search.kick(self._current, _KICKS_PER_STEP, self._temperature, depth, walk)[0]
            self._kicks += _KICKS_PER_STEP
        else:
            depth = min(depth, _DESCENT_DEPTH)
            self._descended = self._search.descend_woken(self._current, depth, _CITIES_PER_DESCENT_STEP)
            if self._descended:
                self._mean_edge = scale_of_edges(self._mean_edge, self.task.problem.mean_edge(self._current.order))
        self._note_best()

    def elites(self, count: int) -> list[Ints]:
        return [self._best.order]

    def receive(self, migrant: Ints) -> None:
        self._current = self._search.solution(partition_crossover(self.task.problem, self._current.order, migrant))
        self._note_best()

    def state(self) -> dict[str, float]:
        return {"kicks": self._kicks, "improving_kicks": self._improvements, "temperature": self._temperature}

    def _note_best(self) -> None:
        if self._current.length <= self._best.length:
            self._best = self._current.copy()
