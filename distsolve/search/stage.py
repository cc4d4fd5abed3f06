"""A round's plan, as plain data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.registry import name_of
from distsolve.search.settings import Settings


@dataclass(frozen=True)
class Stage:
    """What one round does: which part of the tour it takes, with which algorithm, and for how long."""

    round: int
    cities: int
    """How many the round takes: all, or those on the seams. One that is in two shards counts twice."""
    shards: int
    islands: int
    """The least number on each shard. In a timed round, spare workers add more."""
    seconds: float | None = None
    """Its wall time; with a work limit, as if each island had a core. None if steps set its length."""
    members: int | None = None
    """The size of each shard's population, or None to leave that to the islands."""
    kicks_per_city: float | None = None
    """If it is given, `ilk` takes the round in place of the user's algorithm."""
    seams_of: int = 0
    """If not 0, the round takes the seams of the round before, which had so many shards."""
    seam_seconds: float | None = None
    """If it is given, a round on the seams follows, with so much time. Where steps set the length, it is 0."""
    allowed_bytes: int | None = None
    """The most that one island may hold."""
    predicted_bytes: int = 0
    """What a worker's share of a shard will cost."""
    work: float | None = None
    """With a work limit, the units for each island."""
    workers: int = 1
    """Those that it was planned for."""
    shifts: int = 1
    """Shard i is solved in shift i % `shifts`, and overlaps its neighbours of earlier shifts."""

    @property
    def shard_cities(self) -> int:
        return math.ceil(self.cities / self.shards)

    @property
    def table_budget(self) -> float | None:
        """The seconds that size the candidate tables. Many workers gain more from good ones, but all wait for them."""
        return self.seconds and self.seconds * max(1.0, min(self.workers / 2, math.sqrt(self.workers)))

    def waves(self, numbers: Sequence[int], most_shards: int) -> list[Sequence[int]]:
        """These shards as waves, in their order. Shards of different shifts may overlap, so they never share one."""
        shifts = ([each for each in numbers if each % self.shifts == shift] for shift in range(self.shifts))
        return [shift[at : at + most_shards] for shift in shifts for at in range(0, len(shift), most_shards)]

    def recipes(self, settings: Settings) -> list[Recipe]:
        """The algorithms that the islands of a shard run in turn."""
        if self.kicks_per_city is not None:
            return [Recipe(IteratedLinKernighan, IlkParameters(kicks_per_city=self.kicks_per_city))]
        return [
            Recipe(EdgeAssembly, recipe.parameters) if recipe.traits.opens_with_kicks else recipe
            for recipe in settings.recipes
        ]

    def algorithm_names(self, settings: Settings) -> str:
        return ",".join(name_of(recipe.algorithm) for recipe in self.recipes(settings))

    def deals(self, settings: Settings) -> bool:
        """Whether the islands of a shard hold one population between them."""
        return settings.sharing.exchange == "deal" and self.kicks_per_city is None
