"""The memory model. Its figures are proportional set sizes on Linux, checked by benchmarks/memory.py."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass

from distsolve.algorithms.protocol import Recipe
from distsolve.bounds.footprint import bound_bytes
from distsolve.problem.encoding import Encoding
from distsolve.runtime.model.settings import Settings
from distsolve.sharding.memory_plan import Demand
from distsolve.sizes import MIB

# Python with numba, the kernels and pyarrow. The driver is charged for the libraries that processes share.
# pyarrow loads pandas wherever that is installed.
_DRIVER_BYTES = (205 + 45 * bool(importlib.util.find_spec("pandas"))) * MIB
_DRIVER_BYTES_PER_CITY = 290
_ACTOR_BYTES = 116 * MIB
_THREAD_BYTES = 4 * MIB
CONNECTION_BYTES = 75 * MIB
"""The driver's child that speaks to Ray."""
PRIVATE_RAY_BYTES = 175 * MIB
SMALLEST_SHARD = 500
HANDLING_BYTES_PER_CITY = 250
"""What an open shard costs beside its population: messages, elites, crossover, and slack in the heap."""
# A shard's matrix grows with the square of its size, and is copied this often on its way to an actor.
MOST_MATRIX_CITIES, _MATRIX_COPIES_ON_RAY = 2000, 7


@dataclass(frozen=True)
class Footprint:
    """The predicted memory of a run's driver, workers and populations."""

    encoding: Encoding
    settings: Settings
    on_ray: bool

    @property
    def driver_bytes(self) -> int:
        problem, given = self.encoding.problem, self.encoding.instance.matrix
        matrices = problem.geometry.matrix.nbytes
        if given is not None and given is not problem.geometry.matrix:
            matrices += given.nbytes
        if roads := self.encoding.instance.roads:
            matrices += roads.keys.nbytes + roads.lengths.nbytes + problem.geometry.points.nbytes
        if (previous := self.encoding.instance.previous) is not None:
            matrices += previous.nbytes
        bound = bound_bytes(self.encoding.instance, proves=self.settings.gap is not None) if self.settings.bound else 0
        return _DRIVER_BYTES + _DRIVER_BYTES_PER_CITY * self.encoding.instance.size + matrices + bound

    @property
    def smallest_shard(self) -> int:
        size = self.encoding.problem.size
        return min(size, SMALLEST_SHARD) if self.settings.assistance.shards else size

    @property
    def largest_shard(self) -> int:
        """The most cities in a shard, which only a matrix limits.

        Threads share a whole matrix at no cost, but fixed work must be cut alike wherever it runs.
        """
        size, is_matrix = self.encoding.problem.size, self.encoding.has_matrix
        must_cut = is_matrix and (self.on_ray or self.settings.rounds is not None) and self.settings.assistance.shards
        return min(size, MOST_MATRIX_CITIES) if must_cut else size

    @property
    def demand(self) -> Demand:
        recipes = self.settings.recipes
        usual = self.settings.sharing.shard_cities or min(recipe.algorithm.shard_cities for recipe in recipes)
        if self.encoding.has_matrix:
            usual = min(usual, MOST_MATRIX_CITIES)
        useful = max(self.smallest_shard, min(usual, self.largest_shard))
        return Demand(
            _ACTOR_BYTES if self.on_ray else _THREAD_BYTES,
            self.population_bytes(recipes, self.smallest_shard, None),
            self.population_bytes(recipes, useful, None),
            self.settings.islands,
        )

    def population_bytes(self, recipes: Sequence[Recipe], cities: int, seconds: float | None) -> int:
        own = max(recipe.algorithm.memory_bytes(recipe, cities, seconds) for recipe in recipes)
        own += HANDLING_BYTES_PER_CITY * cities
        if not self.encoding.has_matrix:
            # A point of a sparse graph carries its roads.
            row_bytes = self.encoding.problem.geometry.points[0].nbytes if self.encoding.instance.roads else 0
            return own + row_bytes * cities * (_MATRIX_COPIES_ON_RAY if self.on_ray else 2)
        is_shared = not self.on_ray and cities >= self.encoding.problem.size
        return own + 8 * cities**2 * (_MATRIX_COPIES_ON_RAY if self.on_ray else 0 if is_shared else 1)
