"""The two-stage probe search. See docs/algorithms/probe.md. It makes no use of the seed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.protocol import PAPER, TUNED, Recipe, Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.members import Member, best_orders, shortest
from distsolve.algorithms.published.probe_frontier import ProportionFilter, Wave
from distsolve.algorithms.published.probe_operators import CandidateProbing, ExhaustiveProbing, Probing
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import links_of

_TRIALS_PER_STEP = 1_000_000
# By default, gamma lets this many of the three-city probes through. The paper's range is from 1 to 900.
_FIRST_WIDTH = 100


@dataclass(frozen=True)
class ProbeParameters:
    """The parameters of `probe`."""

    gamma: float | None = bounded(None, 0)
    min_width: int = bounded(3, 1, 10_000)
    max_width: int = bounded(8, 1, 10_000)
    waves: int = bounded(4, 1)
    escape_passes: int = bounded(5, 0)


def trapped(probes: list[Member]) -> list[int]:
    """The probes that share fewer edges with the best than the mean does: the paper's equation 18."""
    best = links_of(shortest(probes).order)
    common = [int((links_of(probe.order)[:, :, None] == best[:, None, :]).sum()) for probe in probes]
    return [index for index, edges in enumerate(common) if edges * len(common) < sum(common)]


class ProbeSearch(PublishedAlgorithm):
    """The two-stage probe search: partial routes grow into tours, and the trapped ones are then improved."""

    name = "probe"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: ProbeParameters(),
        PAPER: ProbeParameters(min_width=100, max_width=1000, waves=1, escape_passes=1),
    }
    most_paper_cities = 2000
    paper_takes_asymmetric = True
    paper_bytes_per_pair = 50
    members_parameter = "max_width"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._parameters: ProbeParameters = task.parameters
        self._probing: Probing[Any] = ExhaustiveProbing(task) if task.preset == PAPER else CandidateProbing(task)
        stops = len(self._probing.network.centres)
        gamma = self._parameters.gamma
        self._filter = ProportionFilter(
            stops,
            _FIRST_WIDTH * (stops + 1) / max(1, stops * (stops - 1) * (stops - 2)) if gamma is None else gamma,
            min(self._parameters.min_width, self._parameters.max_width),
            self._parameters.max_width,
        )
        self.complete: list[Member] = [*self._probing.known_probes()]
        self.counts: Counter[str] = Counter()
        self.wave: Wave | None = None
        self._width = 0.0
        self._passes_left = 0
        self._escaping: list[int] = []
        # How many steps the waves take is not known beforehand, so the search ends itself.
        self.steps = 2**62

    def step(self, progress: float) -> None:
        if self.wave is not None:
            self._develop(self.wave)
        elif self._escaping:
            self._escape()
        elif self._passes_left:
            self._escaping = trapped(self.complete)
            self._passes_left = self._passes_left - 1 if self._escaping else 0
        elif self.task.seconds is None and self.counts["waves"] == self._parameters.waves:
            self.finished = True
        else:
            # The islands share out the three-city probes by their centres, which spreads one frontier over them.
            centres = self._probing.centres(self.counts["waves"], self.task.island, self.task.islands)
            self.wave = Wave(self._probing.network, centres, self._filter, self._probing.reach)
            self.counts["waves"] += 1

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, self.complete, count)

    def receive(self, migrant: Ints) -> None:
        """Add the migrant to the complete probes."""
        self.complete.append(self._probing.probe(migrant))
        self.counts["migrants"] += 1

    def state(self) -> dict[str, float]:
        counts = {name: self.counts[name] for name in ("waves", "augmented", "escapes", "escape_gains", "migrants")}
        return {"frontier_width": self._width, "complete_probes": len(self.complete), **counts}

    def _develop(self, wave: Wave) -> None:
        improved = wave.improved
        wave.advance(_TRIALS_PER_STEP)
        self._width = wave.mean_width
        self.counts["augmented"] += wave.improved - improved
        if wave.complete:
            orders = [self._probing.network.cities_of(route) for route in wave.routes()]
            self.complete = self._probing.gather(self.complete, orders)
            self.wave, self._passes_left = None, self._parameters.escape_passes

    def _escape(self) -> None:
        probe = self.complete[self._escaping[-1]]
        length = probe.length
        if self._probing.escape(probe, shortest(self.complete)):
            self._escaping.pop()
            self.counts["escapes"] += 1
        self.counts["escape_gains"] += probe.length < length

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("routes", "frontier", *(("published.three_opt",) if preset == PAPER else ()))

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.waves * recipe.parameters.min_width * 4e-9 * cities**3)
