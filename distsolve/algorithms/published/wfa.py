"""The water flow-like algorithm, with and without annealing. See docs/algorithms/wfa.md."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.parameters import amount_of_work, bounded, some_of
from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.members import Member, shortest
from distsolve.algorithms.published.population import PopulationAlgorithm
from distsolve.algorithms.published.wfa_operators import EdgeTerrain, InsertionTerrain
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import links_of

GRAVITY = 9.81
# A flow with less than this share of a spring's water dries up.
_DRY_SHARE = 0.002
# Within an iteration, which bounds the memory of a large population.
_MOST_FLOWS_PER_SPRING = 1.25
_PARTS = ("splitting", "merging", "rain")
_COUNTS = ("splits", "merges", "dried", "regular_rains", "enforced_rains", "annealed_longer", "migrants")


@dataclass(frozen=True)
class WfaParameters:
    """The parameters of `wfa`."""

    iterations: int = amount_of_work(60, 1)
    mass: float = bounded(8.0, 1e-6)
    velocity: float = bounded(5.0, 1e-6)
    base_momentum: float = bounded(20.0, 1e-6)
    max_subflows: int = bounded(3, 1, 100)
    max_flows: int | None = bounded(None, 1, 10_000)
    rain_interval: int = bounded(4, 2)
    without: str = some_of(*_PARTS, "annealing")


@dataclass(frozen=True)
class WfaSaParameters(WfaParameters):
    """The parameters of `wfa-sa`."""

    temperature: float = bounded(0.5, 0)
    final_temperature: float = bounded(0.01, 0)
    cooling: float = bounded(0.5, 0, 1)
    annealing_steps: int = bounded(6, 1, 100_000)
    neighbourhood: Literal["swap", "2-opt", "3-opt", "4-opt"] = "4-opt"


@dataclass(eq=False)
class Flow:
    """A tour, called its place, with a mass and a velocity. A lower place is a shorter tour."""

    place: Member
    mass: float
    velocity: float

    @property
    def order(self) -> Ints:
        return self.place.order

    @property
    def length(self) -> int:
        return self.place.length


def subflow_count(flow: Flow, base_momentum: float, limit: int) -> int:
    return min(max(1, math.floor(flow.mass * flow.velocity / base_momentum)), limit)


def subflow_mass(mass: float, rank: int, count: int) -> float:
    """The share of the subflow of this rank, where the lowest has rank 1."""
    return mass * (count + 1 - rank) / (count * (count + 1) / 2)


def subflow_velocity(velocity: float, drop: float) -> float:
    return math.sqrt(max(0.0, velocity**2 + 2 * GRAVITY * drop))


class WaterFlow(PopulationAlgorithm):
    """The water flow-like algorithm: tours are flows that split, move, merge, evaporate and fall as rain.

    Each spring brings `mass`, and the flows and the cloud conserve it. `paper` has one spring. `tuned` has one for
    each flow that it may hold, and keeps their lines alive: rain falls on all alike, and the thinnest dry up first.
    """

    name = "wfa"
    members_parameter, usual_members = "max_flows", 5
    presets: ClassVar[Mapping[str, Any]] = {
        TUNED: WfaParameters(),
        PAPER: WfaParameters(10_000, max_flows=20, rain_interval=10),
    }
    parts: ClassVar[tuple[str, ...]] = _PARTS
    paper_shard_cities = 2000
    paper_bytes_per_pair = 12
    _paper_effort = 1

    def __init__(self, task: Task) -> None:
        self._parameters: WfaParameters = task.parameters
        self._has_one_spring = task.preset == PAPER
        self._terrain: Any = InsertionTerrain(task) if self._has_one_spring else EdgeTerrain(task)
        super().__init__(task, self._terrain, self._parameters.iterations)
        self.springs, self.cloud = 0, 0.0

    def receive(self, migrant: Ints) -> None:
        """Add the migrant as a new flow, with an equal share of the water."""
        self.best = self._terrain.improved(self.best, place := self._terrain.member(migrant))
        self.counts["migrants"] += 1
        if flows := self.population:
            mass = sum(flow.mass for flow in flows) / (len(flows) + 1)
            for flow in flows:
                flow.mass *= len(flows) / (len(flows) + 1)
            flows.append(Flow(place, mass, self._parameters.velocity))

    def state(self) -> dict[str, float]:
        water = {"flows": len(self.population), "mass": sum(flow.mass for flow in self.population), "cloud": self.cloud}
        return super().state() | water | {name: self.counts[name] for name in _COUNTS}

    def _welcome(self, tour: Member) -> None:
        self.springs += 1
        self.population.append(Flow(tour, self._parameters.mass, self._parameters.velocity))

    def _tour_of(self, member: Flow) -> Member:
        return member.place

    def _dismiss(self, member: Flow) -> None:
        """A flow that leaves takes a spring's water with it."""
        self.springs = max(min(1, len(self.population)), self.springs - 1)
        held = sum(flow.mass for flow in self.population) + self.cloud
        scale = self.springs * self._parameters.mass / held if held else 0.0
        self.cloud *= scale
        for flow in self.population:
            flow.mass *= scale

    @property
    def _room(self) -> int:
        return self._most_members if self._has_one_spring else self.springs

    def _iterate(self) -> Iterator[None]:
        for flow in self._present(self.population):
            if flow.velocity:
                self._split_and_move(flow)
                if not self._has_one_spring:
                    yield
        self._merge()
        self._dry_up(self._room)
        if "rain" in self.without or not self.population:
            return
        for flow in self.population:
            self.cloud += (lost := flow.mass / self._parameters.rain_interval)
            flow.mass -= lost
        if not any(flow.velocity for flow in self.population):
            yield from self._enforced_rain()
        elif (self.iteration + 1) % self._parameters.rain_interval == 0:
            self._regular_rain()

    def _split_and_move(self, flow: Flow) -> None:
        """The flow itself becomes the lowest of its subflows."""
        parameters, terrain, flows = self._parameters, self._terrain, self.population
        limit = 1 if "splitting" in self.without else parameters.max_subflows
        count = subflow_count(flow, parameters.base_momentum, limit)
        self.counts["splits"] += count > 1
        places = [terrain.moved(flow.place, self._other_than(flow, flows).place, self.best) for _ in range(count)]
        self.gains["moving"] += flow.length - shortest(places).length
        self._refine(shortest(places))
        subflows = []
        for rank, place in enumerate(sorted(places, key=lambda each: each.length), start=1):
            self.best = terrain.improved(self.best, place)
            velocity = subflow_velocity(flow.velocity, terrain.drop(flow.length - place.length))
            subflows.append(Flow(place, subflow_mass(flow.mass, rank, count), velocity))
        vars(flow).update(vars(subflows[0]))
        flows += subflows[1:]
        if not self._has_one_spring:
            self._dry_up(math.ceil(_MOST_FLOWS_PER_SPRING * self._room))

    def _refine(self, place: Member) -> None:
        """Further search from the lowest subflow of a split."""

    def _merge(self) -> None:
        kept: list[Flow] = []
        for _, level in itertools.groupby(
            sorted(self.population, key=lambda flow: flow.length), lambda flow: flow.length
        ):
            flows, by_tour = list(level), dict[object, Flow]()
            may_merge = len(flows) > 1 and "merging" not in self.without
            for flow in flows:
                first = by_tour.setdefault(links_of(flow.order).tobytes() if may_merge else id(flow), flow)
                if first is not flow:
                    momentum = first.mass * first.velocity + flow.mass * flow.velocity
                    first.mass += flow.mass
                    first.velocity = momentum / first.mass
                    self.counts["merges"] += 1
            kept += by_tour.values()
        self.population = kept

    def _dry_up(self, room: int) -> None:
        """Move very thin flows to the cloud, and the least promising where there are more than so many."""
        ranked = self.population if self._has_one_spring else sorted(self.population, key=lambda flow: -flow.mass)
        wet = ranked[:1] + [flow for flow in ranked[1:] if flow.mass >= _DRY_SHARE * self._parameters.mass]
        if dried := set(ranked) - set(wet[:room]):
            self.cloud += math.fsum(flow.mass for flow in dried)
            self.counts["dried"] += len(dried)
            self.population = [flow for flow in self.population if flow not in dried]

    def _enforced_rain(self) -> Iterator[None]:
        """Displace every flow and set it moving, with all the water shared out in proportion to their mass."""
        self.counts["enforced_rains"] += 1
        scale = 1 + self.cloud / sum(flow.mass for flow in self.population)
        for flow in self.population:
            flow.mass, flow.velocity, self.cloud = flow.mass * scale, self._parameters.velocity, 0.0
        for flow in self._present(self.population):
            with self._crediting("rain", flow):
                flow.place = self._terrain.displaced(flow.place)
            self.best = self._terrain.improved(self.best, flow.place)
            yield
        self._merge()

    def _regular_rain(self) -> None:
        """Turn the cloud into one new flow, or share it out between that and the others."""
        self.counts["regular_rains"] += 1
        self.population.append(new := Flow(self._terrain.rainfall(self.best), 0.0, 0.0))
        self.best = self._terrain.improved(self.best, new.place)
        reached = [new] if self._has_one_spring else self.population
        for flow in reached:
            flow.mass, flow.velocity = flow.mass + self.cloud / len(reached), self._parameters.velocity
        self.cloud = 0.0
        self._merge()

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        own = ("published.two_opt", "published.flow_moves") if preset == PAPER else ("short_moves",)
        return (*super().kernel_modules(preset), *own)

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        moves = recipe.parameters.iterations * (recipe.parameters.max_flows or cls.usual_members)
        return float(moves * (1.2e-5 + 4e-9 * cities) * cls._paper_effort)


class AnnealedWaterFlow(WaterFlow):
    """The water flow-like algorithm, with annealing of the shortest subflow of each split."""

    name = "wfa-sa"
    parts = (*_PARTS, "annealing")
    _paper_effort = 2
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
        if "annealing" not in self.without:
            neighbourhood = self.task.parameters.neighbourhood
            with self._crediting("annealing", place):
                self.counts["annealed_longer"] += self._terrain.anneal(place, self._temperatures, neighbourhood)
