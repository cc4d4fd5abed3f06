"""Symbiotic organisms search, with and without annealing. See docs/algorithms/sos.md."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.local_search import Solution
from distsolve.algorithms.parameters import amount_of_work, bounded, some_of
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.population import PopulationAlgorithm
from distsolve.algorithms.published.sos_operators import EdgeSymbiosis, ReversalSymbiosis
from distsolve.kernels.arrays import Ints
from distsolve.kernels.published.symbiosis import ANNEALING, BENEFITS, COMMENSALISM, MUTUALISM, PARASITISM

PHASES = ("mutualism", "commensalism", "parasitism")


@dataclass(frozen=True)
class SosParameters:
    """The parameters of `sos`."""

    organisms: int | None = bounded(None, 2, 10_000)
    iterations: int = amount_of_work(30, 1)
    repair_moves: int = bounded(2, 0)
    without: str = some_of(*PHASES, "annealing")


@dataclass(frozen=True)
class SosSaParameters(SosParameters):
    """The parameters of `sos-sa`."""

    # The cooling follows them, also in a timed run.
    iterations: int = bounded(30, 1)
    temperature: float = bounded(0.02, 0)
    cooling: float = bounded(0.88, 0, 1)


class SymbioticSearch(PopulationAlgorithm):
    """Symbiotic organisms search: tours improve each other by mutualism, commensalism and parasitism."""

    name = "sos"
    members_parameter, usual_members = "organisms", 12
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: SosParameters(),
        PAPER: SosParameters(organisms=100, iterations=2000),
    }
    lessons_per_turn = 4
    most_paper_cities = 5000
    paper_shard_cities = 2000
    paper_bytes_per_pair = 12
    parts: ClassVar[tuple[str, ...]] = PHASES

    def __init__(self, task: Task) -> None:
        parameters: SosParameters = task.parameters
        organisms = parameters.organisms or self.usual_members
        self._symbiosis = ReversalSymbiosis(task, organisms) if task.preset == PAPER else EdgeSymbiosis(task)
        super().__init__(task, self._symbiosis, parameters.iterations)
        self._phases = sum(1 << phase for phase, name in enumerate(self.parts) if name not in self.without)
        self._accepted = np.zeros((BENEFITS + 1, 2), np.int64)
        if isinstance(self._symbiosis, ReversalSymbiosis):
            self._accepted = self._symbiosis.ecosystem.counts
        self.temperature = 0.0

    def receive(self, migrant: Ints) -> None:
        """Replace the least fit organism with the migrant."""
        symbiosis: Any = self._symbiosis
        self.best = symbiosis.improved(self.best, newcomer := symbiosis.member(migrant))
        if self.population:
            worst = max(range(len(self.population)), key=lambda index: self.population[index].length)
            self.population[worst] = symbiosis.replacing(self.population[worst], newcomer)
        self.counts["migrants"] += 1

    def state(self) -> dict[str, float]:
        if isinstance(self._symbiosis, ReversalSymbiosis):
            self.gains = Counter(dict(zip(self.parts, self._symbiosis.ecosystem.gains.tolist(), strict=False)))
        figures = super().state() | {"organisms": len(self.population), "temperature": self.temperature}
        for name, (shorter, longer) in zip(self.parts, self._accepted.tolist(), strict=False):
            key = "swap" if name == "annealing" else name
            figures |= {f"{key}_shorter": shorter, f"{key}_longer": longer}
        ones, twos = self._accepted[BENEFITS].tolist()
        return figures | {"benefit_1": ones, "benefit_2": twos, "migrants": self.counts["migrants"]}

    def _temperature(self) -> float:
        return 0.0

    def _iterate(self) -> Iterator[None]:
        self.temperature = self._temperature()
        if isinstance(self._symbiosis, ReversalSymbiosis):
            for row in self.population:
                self._symbiosis.live(row, self._phases, self.task.parameters.repair_moves, self.temperature)
            return
        for organism in self._present(self.population):
            self.temperature = self._temperature()
            self._live(self._symbiosis, organism)
            yield

    def _live(self, symbiosis: EdgeSymbiosis, organism: Solution) -> None:
        """The phases for one organism, each with a partner drawn anew."""
        best, heat, accepted = self.best, self.temperature, self._accepted
        assert isinstance(best, Solution)
        partner, neighbour, host = (self._other_than(organism, self.population) for _ in PHASES)
        if self._phases >> ANNEALING & 1:
            with self._crediting("annealing", organism):
                accepted[ANNEALING] += symbiosis.anneal(organism, heat)
        if self._phases >> MUTUALISM & 1:
            for one, other in ((organism, partner), (partner, organism)):
                benefit = int(self.task.random.integers(1, 3))
                accepted[BENEFITS, benefit - 1] += 1
                with self._crediting("mutualism", one):
                    accepted[MUTUALISM] += symbiosis.mutualism(one, other, best, benefit, heat)
        if self._phases >> COMMENSALISM & 1:
            with self._crediting("commensalism", organism):
                accepted[COMMENSALISM] += symbiosis.commensalism(organism, neighbour, best, heat)
        if self._phases >> PARASITISM & 1:
            with self._crediting("parasitism", host):
                accepted[PARASITISM] += symbiosis.parasitism(organism, host, heat)
        self.best = symbiosis.improved(best, organism)

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return (*super().kernel_modules(preset), *("published.symbiosis",) * (preset == PAPER))

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        turns = (recipe.parameters.organisms or cls.usual_members) * recipe.parameters.iterations
        return float(turns * (5e-6 + 1e-8 * cities) + 1e-7 * cities**2)


class AnnealedSymbioticSearch(SymbioticSearch):
    """Symbiotic organisms search with a phase of annealing, which accepts longer tours by the Metropolis rule."""

    name = "sos-sa"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: SosSaParameters(),
        PAPER: SosSaParameters(organisms=50, iterations=1000, temperature=0.025, cooling=0.99),
    }
    parts = (*PHASES, "annealing")

    def _temperature(self) -> float:
        parameters: SosSaParameters = self.task.parameters
        return float(parameters.temperature * parameters.cooling ** (self.age * parameters.iterations))
