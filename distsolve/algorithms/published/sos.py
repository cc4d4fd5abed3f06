"""Symbiotic organisms search, with and without annealing. See docs/algorithms/sos.md."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.protocol import PAPER, TUNED, Recipe, Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.members import best_orders, other_than, shortest
from distsolve.algorithms.published.sos_operators import EdgeSymbiosis, RankSymbiosis, Symbiosis
from distsolve.kernels.arrays import Ints

PHASES = ("mutualism", "commensalism", "parasitism")


@dataclass(frozen=True)
class SosParameters:
    """The parameters of `sos`."""

    organisms: int = bounded(12, 2, 10_000)
    iterations: int = bounded(30, 1)


@dataclass(frozen=True)
class SosSaParameters(SosParameters):
    """The parameters of `sos-sa`."""

    temperature: float = bounded(0.2, 0)
    cooling: float = bounded(0.88, 0, 1)


class SymbioticSearch(PublishedAlgorithm):
    """Symbiotic organisms search: tours improve each other by mutualism, commensalism and parasitism."""

    name = "sos"
    members_parameter = "organisms"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: SosParameters(),
        PAPER: SosParameters(organisms=100, iterations=2000),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._symbiosis: Symbiosis[Any] = RankSymbiosis(task) if task.preset == PAPER else EdgeSymbiosis(task)
        self._capacity = self._symbiosis.capacity(task.parameters.organisms)
        self.organisms = [self._symbiosis.founder(0)]
        self.best = self.organisms[0].copy()
        self.steps = self._capacity - 1 + task.parameters.iterations
        self.iteration = 0
        self.temperature = 0.0
        self.counts: Counter[str] = Counter()

    def step(self, progress: float) -> None:
        if len(self.organisms) < self._capacity:
            self.organisms.append(self._symbiosis.founder(len(self.organisms)))
        else:
            self.temperature = self._temperature(progress)
            for index in range(self._capacity):
                self._live(index)
                self._note_best()
            self.iteration += 1
        self._note_best()

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.best, *self.organisms], count)

    def receive(self, migrant: Ints) -> None:
        """Replace the least fit organism with the migrant."""
        worst = max(range(len(self.organisms)), key=lambda index: self.organisms[index].length)
        self.organisms[worst] = self._symbiosis.organism(migrant)
        self.counts["migrants"] += 1
        self._note_best()

    def state(self) -> dict[str, float]:
        names = [f"{phase}_{kind}" for phase in PHASES for kind in ("shorter", "longer")]
        counts = {name: self.counts[name] for name in (*names, "benefit_1", "benefit_2", "migrants")}
        return {"organisms": len(self.organisms), "temperature": self.temperature, **counts}

    def _temperature(self, progress: float) -> float:
        return 0.0

    def _live(self, index: int) -> None:
        """The three phases for one organism, each with a partner drawn anew."""
        symbiosis, organisms, random = self._symbiosis, self.organisms, self.task.random
        organism = organisms[index]
        partner, neighbour, host = (organisms[other_than(random, index, len(organisms))] for _ in PHASES)
        for one, other in ((organism, partner.copy()), (partner, organism.copy())):
            benefit = int(random.integers(1, 3))
            self.counts[f"benefit_{benefit}"] += 1
            self._count("mutualism", symbiosis.mutualism(one, other, self.best, benefit, self.temperature))
        self._count("commensalism", symbiosis.commensalism(organism, neighbour, self.best, self.temperature))
        self._count("parasitism", symbiosis.parasitism(organism, host, self.temperature))

    def _count(self, phase: str, outcome: tuple[int, int]) -> None:
        self.counts[f"{phase}_shorter"] += outcome[0]
        self.counts[f"{phase}_longer"] += outcome[1]

    def _note_best(self) -> None:
        fittest = shortest(self.organisms)
        if fittest.length < self.best.length:
            self.best = fittest.copy()

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation", "published.swap_search") if preset == PAPER else ()

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.organisms * recipe.parameters.iterations * (8e-5 + 1.5e-7 * cities))


class AnnealedSymbioticSearch(SymbioticSearch):
    """Symbiotic organisms search that accepts longer tours by the Metropolis rule."""

    name = "sos-sa"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: SosSaParameters(),
        PAPER: SosSaParameters(organisms=50, iterations=1000, temperature=0.025, cooling=0.99),
    }

    def state(self) -> dict[str, float]:
        return super().state() | {name: self.counts[name] for name in ("swap_shorter", "swap_longer")}

    def _live(self, index: int) -> None:
        self._count("swap", self._symbiosis.anneal(self.organisms[index], len(self.organisms), self.temperature))
        super()._live(index)

    def _temperature(self, progress: float) -> float:
        parameters: SosSaParameters = self.task.parameters
        iteration = self.iteration if self.task.seconds is None else progress * parameters.iterations
        return float(parameters.temperature * parameters.cooling**iteration)
