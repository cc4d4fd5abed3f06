"""The memory model. Its figures are proportional set sizes on Linux, checked by benchmarks/memory.py."""

import importlib.util
import math
from collections.abc import Sequence
from dataclasses import dataclass

from distsolve.algorithms.built_in import FEWEST_MEMBERS, Recipe
from distsolve.algorithms.tables import TABLE_BYTES_PER_CITY
from distsolve.bounds.footprint import bound_bytes
from distsolve.problem.encoding import Encoding
from distsolve.search.jobs import MOST_BYTES_AT_ONCE
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage
from distsolve.sharding.memory_plan import Demand
from distsolve.sizes import MIB

# Python with numba, the kernels and pyarrow. The driver is charged for the libraries that processes share.
# pyarrow loads pandas wherever that is installed.
_DRIVER_BYTES = (205 + 45 * bool(importlib.util.find_spec("pandas"))) * MIB
_DRIVER_BYTES_PER_CITY = 290
_ACTOR_BYTES = 116 * MIB
_PARCEL_BYTES_PER_CITY = 100
_THREAD_BYTES = 4 * MIB
CONNECTION_BYTES = 75 * MIB
"""The driver's child that speaks to Ray."""
PRIVATE_RAY_BYTES = 175 * MIB
SMALLEST_SHARD = 500
# What an open shard costs beside its population: messages, elites, crossover, and slack in the heap.
_HANDLING_BYTES_PER_CITY = 190
# A shard's matrix or roads are copied this often on their way to an actor. The matrix grows with the square.
_COPIES_ON_RAY, _USUAL_MATRIX_SHARD = 4, 2000
# What a further island of the same shard costs a worker, in members: its edge counts and its best tours.
_MEMBERS_PER_FURTHER_ISLAND = 60
BUILDING_SHARE = 0.42
"""The share of its time that a timed population typically spends on building its members."""


@dataclass(frozen=True)
class Footprint:
    """The predicted memory of a run's driver, workers and populations."""

    settings: Settings
    cities: int
    """Those of the problem that the search sees."""
    on_ray: bool = False
    driver_bytes: int = 0
    matrix_bytes: int = 0
    road_bytes_per_city: int = 0
    has_skews: bool = False
    is_sparse_and_directed: bool = False

    @classmethod
    def of(cls, encoding: Encoding, settings: Settings, *, on_ray: bool) -> "Footprint":
        instance, geometry = encoding.instance, encoding.problem.geometry
        matrix_bytes = geometry.matrix.nbytes + geometry.skews.nbytes
        held = _DRIVER_BYTES + _DRIVER_BYTES_PER_CITY * instance.size + matrix_bytes
        if instance.matrix is not None and instance.matrix is not geometry.matrix:
            held += instance.matrix.nbytes
        if roads := instance.roads:
            held += roads.keys.nbytes + roads.lengths.nbytes + geometry.points.nbytes
        if instance.previous is not None:
            held += instance.previous.nbytes
        if network := instance.network:
            held += network.roads.keys.nbytes + network.roads.lengths.nbytes + network.ids.nbytes
        if settings.bound:
            held += bound_bytes(instance, proves=settings.gap is not None)
        road_bytes = geometry.points[0].nbytes if instance.roads and not encoding.has_matrix else 0
        kind = len(geometry.skews) > 0, encoding.problem.directed and not encoding.has_matrix
        return cls(settings, encoding.problem.size, on_ray, held, matrix_bytes, road_bytes, *kind)

    @property
    def smallest_shard(self) -> int:
        return min(self.cities, SMALLEST_SHARD) if self.settings.assistance.shards else self.cities

    @property
    def store_bytes_per_actor(self) -> int:
        """The parcels that an island has given and those that it is to take, in Ray's object store."""
        return 2 * min(MOST_BYTES_AT_ONCE, _PARCEL_BYTES_PER_CITY * self.cities)

    @property
    def demand(self) -> Demand:
        recipes = self.settings.recipes
        usual = self.settings.sharing.shard_cities or min(recipe.algorithm.shard_cities for recipe in recipes)
        if self.matrix_bytes:
            usual = min(usual, _USUAL_MATRIX_SHARD)
        return Demand(
            worker_bytes=_ACTOR_BYTES + self.store_bytes_per_actor if self.on_ray else _THREAD_BYTES,
            least_bytes=self.population_bytes(recipes, self.smallest_shard),
            useful_bytes=self.population_bytes(recipes, max(self.smallest_shard, min(usual, self.cities))),
            islands=self.settings.islands,
        )

    def table_bytes(self, recipes: Sequence[Recipe], cities: int) -> int:
        return TABLE_BYTES_PER_CITY * cities * any(recipe.traits.candidates(recipe) for recipe in recipes)

    def handling_bytes(self, recipes: Sequence[Recipe], cities: int, sharers: int = 1) -> int:
        """What a worker holds of a shard beside its islands. So many share the tables of an uncut instance."""
        tables = self.table_bytes(recipes, cities)
        if cities >= self.cities and not self.matrix_bytes:
            # On Ray, the driver and the object store each hold them.
            tables = tables * (1 + self.on_ray) // sharers
        return _HANDLING_BYTES_PER_CITY * cities + tables

    def population_bytes(
        self, recipes: Sequence[Recipe], cities: int, members: int | None = None, sharers: int = 1
    ) -> int:
        """What a worker holds of a shard. A whole matrix is no part of that, since a node's workers share it."""
        own = max(recipe.traits.memory_bytes(recipe, cities, members) for recipe in recipes)
        own += self.handling_bytes(recipes, cities, sharers)
        if not self.matrix_bytes:
            return own + self.road_bytes_per_city * cities * (_COPIES_ON_RAY if self.on_ray else 2)
        part_of_matrix = self.matrix_bytes * cities**2 // self.cities**2
        return own if cities >= self.cities else own + part_of_matrix * (_COPIES_ON_RAY if self.on_ray else 1)


def islands_per_shard(stage: Stage, workers: int) -> int:
    """In a timed round, spare workers add islands."""
    is_timed = stage.seconds is not None and stage.work is None
    return max(stage.islands, workers // stage.shards) if is_timed else stage.islands


def islands_per_worker(stage: Stage, workers: int) -> int:
    """Those whose memory one island's allowance must cover. With a time limit, `Demand` has divided it already."""
    return math.ceil(stage.islands / workers) if stage.seconds is None or stage.work is not None else 1


def members_per_worker(members_each: int, islands: int) -> int:
    """The memory of so many islands on one worker, counted in members."""
    return islands * members_each + (islands - 1) * _MEMBERS_PER_FURTHER_ISLAND


def members_per_island(recipes: Sequence[Recipe], stage: Stage, workers: int) -> int | None:
    """As the stage states them; or about as many as there is time and room for; or None, for the algorithm's own."""
    if stage.members is not None:
        return math.ceil(stage.members / islands_per_shard(stage, workers))
    recipe, cities = recipes[0], stage.shard_cities
    if stage.seconds is None or not recipe.is_population or recipe.stated_members:
        return None
    seconds = stage.work or stage.seconds / math.ceil(stage.shards / max(1, workers // stage.islands))
    built = int(seconds * BUILDING_SHARE / (cities * recipe.traits.building_effort))
    return max(FEWEST_MEMBERS, min(built, recipe.traits.most_members(cities, stage.allowed_bytes)))
