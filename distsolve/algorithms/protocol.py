"""The interface that an algorithm implements. The runtime adds shards, islands and Ray without its knowledge."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from distsolve.algorithms.parameters import NoParameters
from distsolve.kernels.arrays import Ints
from distsolve.problem.search_problem import Problem

TUNED, PAPER = "tuned", "paper"
_SCRATCH_BYTES = 2**20


@dataclass(frozen=True)
class Task:
    """The input of one population: its problem, starting tour, parameters and budget."""

    problem: Problem
    """The problem to improve: one shard, or the whole instance."""
    tour: Ints
    """The best known tour of the problem."""
    random: np.random.Generator
    """The only source of chance that an algorithm may use, so that a seed fixes the result."""
    parameters: Any
    """The preset's dataclass of parameters, with the user's values applied."""
    preset: str = TUNED
    """The name of the preset."""
    seconds: float | None = None
    """About how much processor time the population will get, or None if its work is fixed."""
    round: int = 0
    """The number of the round, from 0."""
    island: int = 0
    """The number of this population among those on its shard, from 0."""
    islands: int = 1
    """How many populations the shard has as this one starts."""
    memory_bytes: int | None = None
    """The most memory that the population should hold, or None for no bound."""


@dataclass(frozen=True)
class RoundContext:
    """What is known when a round is planned. The times are None if the work is fixed."""

    cities: int
    round: int
    workers: int = 1
    seconds_spent: float | None = None
    seconds_left: float | None = None
    longest_round: float = math.inf
    """While Ray starts, rounds are kept short, so that the actors soon take over."""
    can_hand_over: bool = False
    """Whether a thread stands in for every actor, and can hand its members over. A round need not be short then."""
    may_end_early: bool = False
    """Whether the run ends at a given length or on convergence, and so wants a good tour as early as can be."""
    memory_bytes: int | None = None
    """What each island may hold."""
    largest_shard: int | None = None
    """The most cities that the user and the memory allow."""
    unsewn_seconds: float = 0.0
    """The length of the last round, if populations bred on its shards: its seams are then worth a round. Else 0."""


@dataclass(frozen=True)
class Recipe:
    """An algorithm with its settings."""

    algorithm: type["Algorithm"]
    parameters: Any
    preset: str = TUNED


@dataclass(frozen=True)
class RoundRequest:
    """The round that an algorithm asks for. `seconds` is its wall time, or None if the work is fixed."""

    recipe: Recipe
    shard_cities: int
    seconds: float | None
    seam_cities: int = 0
    """If not 0, the round takes only so many cities: those nearest to the last round's cuts."""


class Assistance(NamedTuple):
    """The help that an algorithm takes from the runtime. One that is judged as published takes none."""

    local_search: bool = True
    """A greedy first tour, Lin-Kernighan descents on it, the search of the skeleton, and bypasses of long edges."""
    recombination: bool = True
    """Partition crossover of its elites with the best tour."""
    shards: bool = True
    """Cutting a large instance into shards."""
    schedule: bool = True
    """Rounds that fill the time limit, with spare workers as further islands. Without it, it runs once, to its end."""
    early_end: bool = False
    """An exact solution of a tiny instance, and an end to a search with no limit once it has converged."""

    @classmethod
    def shared_by(cls, recipes: Iterable[Recipe]) -> "Assistance":
        """The help that every one of these takes."""
        return cls(*map(all, zip(*(recipe.algorithm.assistance(recipe.preset) for recipe in recipes), strict=True)))


UNASSISTED = Assistance(local_search=False, recombination=False, shards=False, schedule=False)


class Algorithm(ABC):
    """A population that improves tours of one problem, a short step at a time.

    Subclass it, implement `step` and `elites`, and pass the class to `solve` as `algorithm`. One object is made for
    each island of each shard in each round.

    Args:
        task: The problem, starting tour, parameters and budget of this population.
    """

    name: ClassVar[str] = ""
    """The algorithm's name in results and in parameter keys. If it is empty, the class's name is used."""
    presets: ClassVar[Mapping[str, Any]] = {TUNED: NoParameters()}
    """For each preset, a frozen dataclass of default parameters."""
    shard_cities: ClassVar[int] = 10_000
    """The most cities that one population should be given. It also bounds what a reversal, and so a kick, costs."""
    bytes_per_city: ClassVar[int] = 1000
    """The peak memory of one population, for each city of its shard. The planner sizes shards by it."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.steps = 100
        """The steps that make one round when the work is fixed."""
        self.finished = False
        """Set it when more steps would be of no use."""

    @abstractmethod
    def step(self, progress: float) -> None:
        """Work for a fraction of a second.

        Args:
            progress: The share of this population's time or steps that is used, from 0 to 1.
        """

    @abstractmethod
    def elites(self, count: int) -> list[Ints]:
        """Give the population's best tours.

        Args:
            count: The most tours to return.

        Returns:
            From one to `count` tours, the shortest first. Each must keep the problem's fixed edges.
        """

    def receive(self, migrant: Ints) -> None:  # noqa: B027
        """Take in a tour from another island. By default it is ignored.

        Args:
            migrant: A tour of the same problem. It is a copy, which the algorithm may keep or change.
        """

    def state(self) -> dict[str, float]:
        """Describe the population for the trace.

        Returns:
            Figures by name, such as a temperature. By default there are none.
        """
        return {}

    # The hooks below serve the built-in algorithms, and are not part of the public protocol.

    @classmethod
    def assistance(cls, preset: str) -> Assistance:
        """The help that it takes under this preset."""
        return UNASSISTED if preset == PAPER else Assistance()

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        """The kernels that it needs beyond the shared ones, to be compiled before the clock starts."""
        return ()

    @classmethod
    def member_count(cls, recipe: Recipe, cities: int, seconds: float | None, memory_bytes: int | None) -> int:
        """The most tours that a population keeps."""
        return 1

    @classmethod
    def memory_bytes(cls, recipe: Recipe, cities: int, seconds: float | None) -> int:
        """The peak memory of a population with this much time, and no bound on its memory."""
        return _SCRATCH_BYTES + cities * cls.bytes_per_city

    @classmethod
    def check_size(cls, recipe: Recipe, problem: Problem, seconds: float | None) -> str | None:
        """Raise InputError if the problem is too large to attempt, or return a warning if it may not finish."""
        return None

    @classmethod
    def request_round(cls, recipe: Recipe, context: RoundContext) -> RoundRequest:
        """Ask for the next round's shard size and time.

        Rounds double in length, so that the cuts move often at first and set-up stays a small share.
        """
        if not cls.assistance(recipe.preset).schedule:
            return RoundRequest(recipe, context.cities, None)
        if context.seconds_left is None:
            return RoundRequest(recipe, cls.shard_cities, None)
        if context.cities <= cls.shard_cities:
            return RoundRequest(recipe, cls.shard_cities, min(context.seconds_left, context.longest_round))
        seconds_per_city = context.cities / context.workers
        wanted = min(max(context.seconds_spent or 0.0, 8e-5 * seconds_per_city), 2e-3 * seconds_per_city)
        return RoundRequest(recipe, cls.shard_cities, fit_round(wanted, context.seconds_left))


class DealingAlgorithm(Algorithm):
    """An algorithm whose islands together hold one population, in a timed run.

    About twenty times in a round, each island gives half of its members to other islands and takes as many of theirs.
    The members also move when a worker joins, and are saved so that `resume` can go on with them. So the number of
    an island's members changes between steps, and `progress` may be well past 0 at its first step.

    Args:
        task: The problem, starting tour, parameters and budget of this island.
    """

    is_building = False
    """Keep it true while the island makes its first members: none is taken away until then. If memory runs short,
    the runtime sets it to False, and no more should be made."""

    @abstractmethod
    def members(self) -> Sequence[Ints]:
        """Show the island's members.

        Returns:
            Their tours, which are not changed or kept. Their order should hold until members are added or removed.
        """

    @abstractmethod
    def remove_members(self, indices: Sequence[int]) -> None:
        """Let some members go.

        Args:
            indices: Their places in `members()`, in rising order.
        """

    @abstractmethod
    def add_members(self, tours: Sequence[Ints]) -> None:
        """Take in members from other islands, or from a checkpoint.

        Args:
            tours: Tours of the same problem, which the algorithm may keep or change.
        """

    def census(self) -> bytes | None:
        """Sum up the island's members for other islands, just before some are given away.

        Returns:
            Whatever the others should know, such as counts of edges. By default there is nothing.
        """
        return None

    def receive_census(self, census: bytes) -> None:
        """Take in another island's census. After each exchange, up to three arrive. By default they are ignored.

        Args:
            census: What that island's `census` returned.
        """

    # The hook below serves the built-in algorithms, and is not part of the public protocol.

    @classmethod
    def deals_with(cls, own: Recipe, other: Recipe) -> bool:
        """Whether its islands can hold one population with those of another recipe."""
        return other == own


def fit_round(wanted: float, seconds_left: float) -> float:
    """A round's seconds: about `wanted`, but never leaving a last round that is much shorter."""
    if seconds_left >= 3 * wanted:
        return wanted
    return seconds_left / 2 if seconds_left >= 1.75 * wanted else seconds_left
