"""The interface that an algorithm implements. The runtime adds shards, islands and Ray without its knowledge."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from distsolve.algorithms.parameters import NoParameters
from distsolve.algorithms.phases import PhaseClock
from distsolve.algorithms.presets import TUNED
from distsolve.kernels.arrays import Ints
from distsolve.problem.search_problem import Problem

ENTROPY, GAINED_BY = "entropy", "gained_by_"
"""The name of a population's figure that studies draw, and the start of the names of others."""
_USUAL_SECONDS_PER_CITY = 2.8e-4
Value = TypeVar("Value")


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
    """About how much processor time the population will get, or None if `steps` sets its work, as with `rounds`."""
    round: int = 0
    """The number of the round, from 0."""
    island: int = 0
    """The number of this population among those on its shard, from 0."""
    islands: int = 1
    """How many populations the shard has as this one starts."""
    memory_bytes: int | None = None
    """The most memory that the population should hold, or None for no bound."""
    _is_sharded: bool = field(default=False, repr=False, compare=False)
    _pool: Sequence[bytes] = field(default=(), repr=False, compare=False)
    _tables: object = field(default=None, repr=False, compare=False)
    _shared: dict[object, Any] = field(default_factory=dict, repr=False, compare=False)
    _phases: PhaseClock = field(default_factory=PhaseClock, repr=False, compare=False)

    def phase(self, name: str) -> AbstractContextManager[None]:
        """Name a phase of the work, for the run's profile: `with self.task.phase("mutation"): ...`.

        Args:
            name: Its name in the report. A phase inside another counts as part of the outer one.

        Returns:
            A context manager, which must end within the step.
        """
        return self._phases.timing(str(name))


def seconds_or_usual(seconds: float | None, cities: int) -> float:
    """The size of a budget, by which to size a set-up. A number of steps counts as a round of the usual effort."""
    return seconds or _USUAL_SECONDS_PER_CITY * cities


def shared(task: Task, key: object, make: Callable[[], Value]) -> Value:
    """What `make` returns, made once for all the islands that one worker holds of a shard.

    They never run at the same time, so they may share scratch space. Nothing that one leaves in it may matter to the
    next, since the tour must not depend on which islands share a worker.
    """
    if (key := (key, id(task.problem))) not in task._shared:
        task._shared[key] = make()
    value: Value = task._shared[key]
    return value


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
        """The steps that make one round with `rounds`, and with `work_limit` if the toolbox is not used."""
        self.finished = False
        """Set it when more steps would be of no use."""

    @abstractmethod
    def step(self, progress: float) -> None:
        """Work for a fraction of a second.

        Args:
            progress: The share of this population's time, work or steps that is used, from 0 to 1.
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


class DealingAlgorithm(Algorithm):
    """An algorithm whose islands together hold one population.

    Many times in a round, each island gives half of its members to other islands and takes as many of theirs.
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

    def _set_aside(self, indices: Sequence[int]) -> Sequence[Ints]:
        """Members that are about to go to an island on the same worker, in the form that it takes most cheaply."""
        members = self.members()
        return [np.array(members[index], np.int32) for index in indices]

    def census(self) -> bytes | None:
        """Sum up the island's members for other islands, just before some are given away.

        Returns:
            Whatever the others should know, such as counts of edges. By default there is nothing.
        """
        return None

    def receive_census(self, census: bytes) -> None:
        """Take in another island's census, or by default ignore it. Up to three come, twenty times in a round.

        Args:
            census: What that island's `census` returned.
        """
