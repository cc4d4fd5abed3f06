"""The two-stage probe search. See docs/algorithms/probe.md. It makes no use of the seed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import amount_of_work, bounded, some_of
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.members import Member
from distsolve.algorithms.published.population import PopulationAlgorithm
from distsolve.algorithms.published.probe_frontier import ProportionFilter, Wave
from distsolve.algorithms.published.probe_operators import CandidateProbing, ExhaustiveProbing
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import new_tour

_PARTS = ("growth", "augmentation", "escape")
_TRIALS_PER_STEP = 1_000_000
_LONGEST_STEP = 0.5


@dataclass(frozen=True)
class ProbeParameters:
    """The parameters of `probe`."""

    gamma: float | None = bounded(None, 0)
    min_width: int = bounded(3, 1, 10_000)
    max_width: int = bounded(8, 1, 10_000)
    waves: int = amount_of_work(4, 1)
    escape_passes: int = bounded(5, 0)
    probes: int | None = bounded(None, 2, 10_000)
    without: str = some_of(*_PARTS)


def trapped(probes: Sequence[Member]) -> list[Member]:
    """The probes that share fewer edges with the shortest than the mean does: the paper's equation 18."""
    slots = new_tour(min(probes, key=lambda probe: probe.length).order).slots
    common = []
    for probe in probes:
        steps = np.abs(np.diff(slots[probe.order], append=slots[probe.order[0]]))
        common.append(np.count_nonzero(steps == 1) + np.count_nonzero(steps == len(slots) - 1))
    total = sum(common)
    return [probe for probe, edges in zip(probes, common, strict=True) if edges * len(common) < total]


class ProbeSearch(PopulationAlgorithm):
    """The two-stage probe search: partial routes grow into tours, and the trapped ones are then improved.

    Its members are the complete probes. An iteration is one wave, and the passes of escapes after it.
    """

    name = "probe"
    members_parameter, usual_members = "probes", 16
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: ProbeParameters(),
        PAPER: ProbeParameters(min_width=100, max_width=1000, waves=1, escape_passes=10),
    }
    parts = _PARTS
    most_paper_cities = 2000
    paper_shard_cities = 30
    paper_takes_asymmetric = True
    paper_bytes_per_pair = 50

    def __init__(self, task: Task) -> None:
        self._parameters: ProbeParameters = task.parameters
        self._probing: Any = ExhaustiveProbing(task) if task.preset == PAPER else CandidateProbing(task)
        super().__init__(task, self._probing, self._parameters.waves)
        self.wave: Wave | None = None
        self._width = 0.0

    def step(self, progress: float) -> None:
        super().step(progress)
        # As published, a further wave would grow the same probes.
        self.finished = self._is_published and self.task._is_sharded and self.iteration >= self._parameters.waves

    def receive(self, migrant: Ints) -> None:
        """Add the migrant to the complete probes."""
        self._add([self._probing.member(migrant)])
        self.counts["migrants"] += 1

    def state(self) -> dict[str, float]:
        counts = {name: self.counts[name] for name in ("waves", "augmented", "escapes", "escape_gains", "migrants")}
        return super().state() | {"frontier_width": self._width, "complete_probes": len(self.population), **counts}

    @property
    def _steps_by_iterations(self) -> bool:
        """A wave may take minutes. On a shard where it is quick it is one step, since a part of it gains nothing."""
        recipe = Recipe(type(self), self._parameters, self.task.preset)
        is_quick = self.paper_seconds(recipe, self.task.problem.size) < _LONGEST_STEP
        return self._is_published and self.task._is_sharded and is_quick

    def _iterate(self) -> Iterator[None]:
        if "growth" not in self.without:
            yield from self._grow()
        for _ in range(self._parameters.escape_passes * ("escape" not in self.without)):
            gains = self.counts["escape_gains"]
            for probe in self._present(trapped(self.population) if self.population else []):
                length = probe.length
                yield from self._probing.escape(probe, self._other_than(probe, self.population), self.best)
                self.best = self._probing.improved(self.best, probe)
                self.counts["escapes"] += 1
                self.counts["escape_gains"] += probe.length < length
                self.gains["escape"] += length - probe.length
            if self.counts["escape_gains"] == gains:
                return

    def _grow(self) -> Iterator[None]:
        parameters, ground = self._parameters, self._probing.ground(self.best)
        stops = len(ground.network.centres)
        gamma = ProportionFilter.widening_gamma(stops) if parameters.gamma is None else parameters.gamma
        keep = ProportionFilter(stops, gamma, min(parameters.min_width, parameters.max_width), parameters.max_width)
        reach = 0 if "augmentation" in self.without else self._probing.reach
        self.wave = wave = Wave(ground.network, ground.centres, keep, reach)
        self.counts["waves"] += 1
        while not wave.complete:
            yield
            improved = wave.improved
            wave.advance(_TRIALS_PER_STEP)
            self._width = wave.mean_width
            self.counts["augmented"] += wave.improved - improved
        self.wave = None
        record = self.best.length
        self._add(self._probing.completed(ground, wave.routes(), self.best))
        self.gains["growth"] += record - self.best.length

    def _add(self, probes: list[Member]) -> None:
        """Under `tuned` the best only learns from them: as near copies of it, they would draw the others too soon."""
        for probe in probes:
            self.best = self._probing.improved(self.best, probe)
        if self.task.preset == PAPER:
            self.population += probes

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return (*super().kernel_modules(preset), "routes", "frontier", *("published.three_opt",) * (preset == PAPER))

    @classmethod
    def member_count(cls, recipe: Recipe) -> int:
        if recipe.preset == PAPER:
            return int(2 * recipe.parameters.max_width)
        return super().member_count(recipe)

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.waves * recipe.parameters.min_width * (6e-7 * cities**2 + 6e-10 * cities**3))
