"""The water flow-like algorithm, with and without annealing. See docs/algorithms/wfa.md."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from distsolve.algorithms.parameters import bounded
from distsolve.algorithms.protocol import PAPER, TUNED, Recipe, Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.members import Member, best_orders, shortest
from distsolve.algorithms.published.wfa_operators import EdgeTerrain, InsertionTerrain, Terrain
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import links_of

GRAVITY = 9.81
# A flow with less than this share of all the water dries up.
_DRY_SHARE = 0.002
_COUNTS = ("splits", "merges", "dried", "regular_rains", "enforced_rains", "annealed_longer", "migrants")


@dataclass(frozen=True)
class WfaParameters:
    """The parameters of `wfa`."""

    iterations: int = bounded(60, 1)
    mass: float = bounded(8.0, 1e-6)
    velocity: float = bounded(5.0, 1e-6)
    base_momentum: float = bounded(20.0, 1e-6)
    max_subflows: int = bounded(3, 1, 100)
    max_flows: int = bounded(5, 1, 10_000)
    rain_interval: int = bounded(4, 2)


@dataclass(frozen=True)
class WfaSaParameters(WfaParameters):
    """The parameters of `wfa-sa`."""

    temperature: float = bounded(0.5, 0)
    final_temperature: float = bounded(0.01, 0)
    cooling: float = bounded(0.5, 0, 1)
    annealing_steps: int = bounded(6, 1, 100_000)
    neighbourhood: Literal["swap", "2-opt", "3-opt", "4-opt"] = "4-opt"


@dataclass
class Flow:
    """A tour, called its place, with a mass and a velocity. A lower place is a shorter tour."""

    place: Member
    mass: float
    velocity: float


def subflow_count(flow: Flow, base_momentum: float, limit: int) -> int:
    return min(max(1, math.floor(flow.mass * flow.velocity / base_momentum)), limit)


def subflow_mass(mass: float, rank: int, count: int) -> float:
    """The share of the subflow of this rank, where the lowest has rank 1."""
    return mass * (count + 1 - rank) / (count * (count + 1) / 2)


def subflow_velocity(velocity: float, drop: float) -> float:
    return math.sqrt(max(0.0, velocity**2 + 2 * GRAVITY * drop))


class WaterFlow(PublishedAlgorithm):
    """The water flow-like algorithm: tours are flows that split, move, merge, evaporate and fall as rain.

    Water is conserved: the flows and the cloud always hold `mass` between them.
    """

    name = "wfa"
    members_parameter = "max_flows"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: WfaParameters(),
        PAPER: WfaParameters(10_000, max_flows=20, rain_interval=10),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._parameters: WfaParameters = task.parameters
        self._terrain: Terrain[Any] = InsertionTerrain(task) if task.preset == PAPER else EdgeTerrain(task)
        self.flows = [Flow(self._terrain.spring(), self._parameters.mass, self._parameters.velocity)]
        self.best = self.flows[0].place.copy()
        self.cloud = 0.0
        self.steps = self._parameters.iterations
        self.iteration = 0
        self.counts: Counter[str] = Counter()

    def step(self, progress: float) -> None:
        self.flows = [subflow for flow in self.flows for subflow in self._split_and_move(flow)]
        self._merge()
        self._evaporate()
        self.iteration += 1
        if not any(flow.velocity for flow in self.flows):
            self._enforced_rain()
        elif self.iteration % self._parameters.rain_interval == 0:
            self._regular_rain()

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.best, *(flow.place for flow in self.flows)], count)

    def receive(self, migrant: Ints) -> None:
        """Add the migrant as a new flow, with an equal share of the water."""
        share = 1 / (len(self.flows) + 1)
        mass = share * sum(flow.mass for flow in self.flows)
        for flow in self.flows:
            flow.mass *= 1 - share
        self.flows.append(Flow(self._terrain.place(migrant), mass, self._parameters.velocity))
        self.counts["migrants"] += 1
        self._merge()

    def state(self) -> dict[str, float]:
        water = {"flows": len(self.flows), "mass": sum(flow.mass for flow in self.flows), "cloud": self.cloud}
        return water | {name: self.counts[name] for name in _COUNTS}

    def _split_and_move(self, flow: Flow) -> list[Flow]:
        if flow.velocity == 0:
            return [flow]
        count = subflow_count(flow, self._parameters.base_momentum, self._parameters.max_subflows)
        self.counts["splits"] += count > 1
        places = [self._terrain.moved(flow.place, self.best) for _ in range(count)]
        self._refine(shortest(places))
        subflows = []
        for rank, place in enumerate(sorted(places, key=lambda each: each.length), start=1):
            self.best = self._terrain.lowest(self.best, place)
            velocity = subflow_velocity(flow.velocity, self._terrain.drop(flow.place.length - place.length))
            subflows.append(Flow(place, subflow_mass(flow.mass, rank, count), velocity))
        return subflows

    def _refine(self, place: Member) -> None:
        """Further search from the lowest subflow of a split."""

    def _merge(self) -> None:
        by_tour: dict[bytes, Flow] = {}
        for flow in self.flows:
            first = by_tour.setdefault(links_of(flow.place.order).tobytes(), flow)
            if first is not flow:
                momentum = first.mass * first.velocity + flow.mass * flow.velocity
                first.mass += flow.mass
                first.velocity = momentum / first.mass
                self.counts["merges"] += 1
        self.flows = sorted(by_tour.values(), key=lambda flow: flow.place.length)
        self.best = shortest([self.best, self.flows[0].place.copy()])

    def _evaporate(self) -> None:
        """Move a share of each flow to the cloud. Thin flows dry up, as do the longest if there are too many."""
        parameters = self._parameters
        kept: list[Flow] = []
        for flow in self.flows:
            dries = kept and (len(kept) >= parameters.max_flows or flow.mass < _DRY_SHARE * parameters.mass)
            lost = flow.mass if dries else flow.mass / parameters.rain_interval
            flow.mass -= lost
            self.cloud += lost
            self.counts["dried"] += bool(dries)
            if not dries:
                kept.append(flow)
        self.flows = kept

    def _enforced_rain(self) -> None:
        """Displace every flow and set it moving, with all the water shared out in proportion to their mass."""
        self.counts["enforced_rains"] += 1
        scale = self._parameters.mass / sum(flow.mass for flow in self.flows)
        velocity, self.cloud = self._parameters.velocity, 0.0
        self.flows = [Flow(self._terrain.displaced(flow.place), flow.mass * scale, velocity) for flow in self.flows]
        self._merge()

    def _regular_rain(self) -> None:
        """Turn the cloud into one new flow."""
        self.counts["regular_rains"] += 1
        self.flows.append(Flow(self._terrain.rainfall(self.best), self.cloud, self._parameters.velocity))
        self.cloud = 0.0
        self._merge()

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation", "published.flow_moves") if preset == PAPER else ("short_moves",)

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        return float(recipe.parameters.iterations * recipe.parameters.max_flows * (2e-5 + 3e-7 * cities))


class AnnealedWaterFlow(WaterFlow):
    """The water flow-like algorithm, with annealing of the shortest subflow of each split."""

    name = "wfa-sa"
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: WfaSaParameters(),
        PAPER: WfaSaParameters(
            10_000, max_flows=20, rain_interval=10, temperature=100.0, final_temperature=0.001, annealing_steps=50
        ),
    }

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        parameters: WfaSaParameters = task.parameters
        cooled = parameters.temperature * parameters.cooling ** np.arange(parameters.annealing_steps)
        self._temperatures = np.maximum(cooled, parameters.final_temperature)

    def _refine(self, place: Member) -> None:
        neighbourhood = self.task.parameters.neighbourhood
        self.counts["annealed_longer"] += self._terrain.anneal(place, self._temperatures, neighbourhood)
