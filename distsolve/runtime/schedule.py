"""What a round will be: the algorithms' wishes, within the memory at hand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from distsolve.algorithms.protocol import Outlook, Recipe
from distsolve.runtime.capacity import Capacity
from distsolve.runtime.footprint import HANDLING_BYTES_PER_CITY
from distsolve.runtime.settings import Settings

# Enough of the fixed rounds to show every kind.
_FIXED_ROUNDS_FORESEEN = 2
_MOST_CITIES_FOR_FEW_WORKERS = 500_000


@dataclass(frozen=True)
class Pass:
    recipes: Sequence[Recipe]
    shards: int
    shard_cities: int
    seconds: float | None
    """Its wall time, or None if the work is fixed."""
    population_seconds: float | None
    allowed_bytes: int
    """The most that one population may hold."""
    predicted_bytes: int
    """What one will cost, with the handling of its shard."""
    halved_shards: int = 0
    """How many of the last shards are cut in two."""


def lane_count(workers: int, islands: int) -> int:
    """A lane is a group of workers that takes one shard at a time, and shares out its islands."""
    return max(1, workers // islands)


def plan_pass(settings: Settings, outlook: Outlook, capacity: Capacity) -> Pass:
    plans = [recipe.algorithm.plan_round(recipe, outlook) for recipe in settings.recipes]
    recipes = [plan.recipe for plan in plans]
    seconds = min((plan.seconds for plan in plans if plan.seconds is not None), default=None)
    wanted = settings.sharing.shard_cities or min(plan.shard_cities for plan in plans)
    shards = math.ceil(outlook.cities / capacity.shard_cities(recipes, wanted))
    halved = 0
    if seconds is None and settings.sharing.shard_cities is None:
        shards, halved = _shards_for_any_workers(shards, outlook.cities)
    if shards > outlook.workers:
        shards = min(outlook.workers * math.ceil(shards / outlook.workers), outlook.cities // 2)
    cities, budget = math.ceil(outlook.cities / shards), capacity.population_bytes
    each = None if seconds is None else seconds / math.ceil(shards / outlook.workers)
    predicted = min(budget, capacity.footprint.population_bytes(recipes, cities, each))
    return Pass(recipes, shards, cities, seconds, each, budget - HANDLING_BYTES_PER_CITY * cities, predicted, halved)


def _shards_for_any_workers(fewest: int, cities: int) -> tuple[int, int]:
    """Fixed work cannot be cut to suit the workers, but a power of two suits the usual counts.

    Workers wait for a round's last shards, so those are halved; and all of them where many workers are likely.
    """
    shards = 1 << (fewest - 1).bit_length()
    return (2 * shards, 0) if cities > _MOST_CITIES_FOR_FEW_WORKERS else (shards, shards // 8)


def foreseen_passes(settings: Settings, capacity: Capacity, seconds: float | None) -> Iterator[Pass]:
    """The rounds of a run in which start-up takes no time and no node comes or goes."""
    size = capacity.footprint.encoding.problem.size
    if seconds is None or settings.fixes_work:
        for number in range(min(settings.rounds or 1, _FIXED_ROUNDS_FORESEEN)):
            yield plan_pass(settings, Outlook(size, number), capacity)
        return
    lanes, spent, longest = lane_count(sum(capacity.workers.values()), settings.islands), 0.0, 0.0
    for number in range(2**31):
        planned = plan_pass(settings, Outlook(size, number, lanes, spent, seconds - spent), capacity)
        yield planned
        assert planned.seconds is not None
        spent += planned.seconds
        # Rounds stop growing at some length, and all later ones are alike.
        if spent >= seconds * (1 - 1e-9) or (number > 8 and planned.seconds <= longest):
            return
        longest = max(longest, planned.seconds)
