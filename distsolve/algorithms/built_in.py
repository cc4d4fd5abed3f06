"""What the runtime asks about an algorithm before it runs, beyond the public protocol."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from distsolve.algorithms.presets import PAPER, TUNED
from distsolve.algorithms.protocol import Algorithm, DealingAlgorithm, Task
from distsolve.algorithms.tables import Candidates
from distsolve.kernels.arrays import Ints
from distsolve.kernels.packing import unpacked
from distsolve.problem.search_problem import Problem

FEWEST_MEMBERS = 4
POOL_JOINS_AGE = 0.4
"""The pool would draw young members to itself, so it waits until they are nearly as good."""
_SCRATCH_BYTES = 2**20
_MEMBERS_FOR_ANY_SIZE = 400


@dataclass(frozen=True)
class Recipe:
    """An algorithm with its settings."""

    algorithm: type[Algorithm]
    parameters: Any
    preset: str = TUNED

    @property
    def traits(self) -> type["BuiltIn"]:
        """The class that answers the runtime's questions. A user's algorithm gets the default answers."""
        return self.algorithm if issubclass(self.algorithm, BuiltIn) else BuiltIn

    @property
    def is_population(self) -> bool:
        """Whether it is a built-in population whose size follows its time."""
        return self.traits.members_parameter is not None and self.preset != PAPER

    @property
    def counts_work(self) -> bool:
        """Whether all its work is counted. A user's algorithm may count some, through the toolbox."""
        return issubclass(self.algorithm, BuiltIn) and self.preset != PAPER

    @property
    def stated_members(self) -> int | None:
        """The members of each island, if a parameter states them."""
        name = self.traits.members_parameter
        return None if name is None else getattr(self.parameters, name)

    def with_members(self, count: int) -> "Recipe":
        """The same recipe, with so many members on each island."""
        assert self.traits.members_parameter is not None
        return replace(self, parameters=replace(self.parameters, **{self.traits.members_parameter: count}))

    def deals_with(self, other: "Recipe") -> bool:
        """Whether its islands can hold one population with those of another recipe."""
        is_related = self.traits.family is not None and self.traits.family == other.traits.family
        return issubclass(self.algorithm, DealingAlgorithm) and (self == other or is_related)


class Assistance(NamedTuple):
    """The help that an algorithm takes from the runtime. One that is judged as published takes none."""

    local_search: bool = True
    """Lin-Kernighan descents on the first tour, and bypasses of long edges."""
    recombination: bool = True
    """Partition crossover of its elites with the best tour, and merging the parts of a shard's change one by one."""
    shards: bool = True
    """A greedy first tour, and cutting a large instance into shards."""
    schedule: bool = True
    """Rounds that fill the time limit, with spare workers as further islands. Without it, it runs once, to its end."""
    early_end: bool = False
    """An exact solution of a tiny instance, and an end to a search with no limit once it has converged."""

    @classmethod
    def shared_by(cls, recipes: Iterable[Recipe]) -> "Assistance":
        """The help that every one of these takes."""
        each_help = [recipe.traits.assistance(recipe.preset) for recipe in recipes]
        return cls(*map(all, zip(*each_help, strict=True)))


UNASSISTED = Assistance(local_search=False, recombination=False, shards=False, schedule=False)
ONLY_SHARDS = Assistance(local_search=False, recombination=False)


def pool_of(task: Task) -> list[Ints]:
    """The island's share of the pool: the best members of the last population, or the user's tours."""
    return [tour for each in task._pool if (tour := unpacked(each, task.problem.size)) is not None]


class BuiltIn(Algorithm):
    """An algorithm that comes with distsolve, and tells the runtime what it needs."""

    members_parameter: ClassVar[str | None] = None
    """For a population, the parameter that sets the members of an island."""
    usual_members: ClassVar[int] = 1
    """The members for `rounds` on a small instance."""
    bytes_per_member_city: ClassVar[float] = 0
    most_cities: ClassVar[int] = 150_000
    """The most that a population with a time or work limit takes at once. With more, its steps would be too long."""
    building_effort: ClassVar[float] = 1.6e-6
    """The seconds that a typical core takes to build a member, for each city. Only plans rest on it."""
    family: ClassVar[str | None] = None
    """Algorithms of one family can deal their members to each other."""
    opens_with_kicks: ClassVar[bool] = False
    """Whether `ilk` takes its first round, and any round that is too short for a population."""
    takes_skews: ClassVar[bool] = False
    """Whether all its moves count the direction of travel, where the problem has skews."""

    @classmethod
    def assistance(cls, preset: str) -> Assistance:
        """The help that it takes under this preset."""
        return UNASSISTED if preset == PAPER else Assistance()

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        """The kernels that it needs beyond the shared ones, to be compiled before the clock starts."""
        return ()

    @classmethod
    def candidates(cls, recipe: Recipe) -> Candidates | None:
        """Those of the tables that it needs, or None if it needs no tables."""
        return None

    @classmethod
    def shard_size(cls, recipe: Recipe, problem: Problem, *, fits_memory: bool) -> int | None:
        """The cities of a shard, if it would rather take the whole problem and cannot. Otherwise None."""
        return None

    @classmethod
    def check_size(
        cls, recipe: Recipe, problem: Problem, shard_cities: int | None, seconds: float | None
    ) -> str | None:
        """Raise InputError if the problem is too large to attempt, or return a warning if it may not finish."""
        return None

    @classmethod
    def member_count(cls, recipe: Recipe) -> int:
        """The tours that an island keeps, where neither time nor memory sets their number."""
        return recipe.stated_members or cls.usual_members

    @classmethod
    def most_members(cls, cities: int, memory_bytes: int | None) -> int:
        """The tours that fit in an island's memory, though there is no use for more tours than cities."""
        useful = max(_MEMBERS_FOR_ANY_SIZE, cities)
        if memory_bytes is None:
            return useful
        spare_bytes = memory_bytes - _SCRATCH_BYTES - cls.bytes_per_city * cities
        return max(FEWEST_MEMBERS, min(useful, int(spare_bytes / (cls.bytes_per_member_city * cities))))

    @classmethod
    def memory_bytes(cls, recipe: Recipe, cities: int, members: int | None = None) -> int:
        """The peak memory of an island with so many members, or else with its usual number."""
        members = members or cls.member_count(recipe)
        return _SCRATCH_BYTES + int(cities * (recipe.algorithm.bytes_per_city + members * cls.bytes_per_member_city))
