"""Planning a round: what the algorithms request, within the memory at hand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from distsolve.algorithms.eax_plan import LARGEST_SHARD
from distsolve.algorithms.protocol import DealingAlgorithm, Recipe, RoundContext
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.planning.capacity import Capacity
from distsolve.runtime.planning.footprint import HANDLING_BYTES_PER_CITY

# Enough of the fixed rounds to show every kind.
_FIXED_ROUNDS_FORESEEN = 2
_MOST_CITIES_FOR_FEW_WORKERS = 500_000
# The candidates and the first tour, on a fast core.
_SET_UP_SECONDS_PER_CITY = 2e-6


@dataclass(frozen=True)
class RoundPlan:
    """The algorithms, shards, time and memory of one round."""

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
    deals_members: bool = False
    """Whether the islands of each shard hold one population between them."""
    seam_cities: int = 0
    """If not 0, the round takes only so many cities: those nearest to the last round's cuts."""

    @property
    def unsewn_seconds(self) -> float:
        """That of the next round's RoundContext."""
        is_bred = all(issubclass(recipe.algorithm, DealingAlgorithm) for recipe in self.recipes)
        return (self.seconds or 0.0) if is_bred and self.shards > 1 and not self.seam_cities else 0.0


def shards_at_once(workers: int, islands: int) -> int:
    """How many shards can be open at a time, if each island is to have a worker."""
    return max(1, workers // islands)


def plan_round(settings: Settings, context: RoundContext, capacity: Capacity) -> RoundPlan:
    largest = capacity.shard_cities(settings.recipes, settings.sharing.shard_cities or context.cities)
    memory_bytes = capacity.population_bytes - HANDLING_BYTES_PER_CITY * min(largest, LARGEST_SHARD)
    may_end_early = settings.has_goal or settings.ends_on_convergence(context.cities)
    context = replace(context, may_end_early=may_end_early, memory_bytes=memory_bytes, largest_shard=largest)
    if not deals_members(settings.recipes, settings):
        context = replace(context, can_hand_over=False)
    requests = [recipe.algorithm.request_round(recipe, context) for recipe in settings.recipes]
    recipes = [each.recipe for each in requests]
    seconds = min((each.seconds for each in requests if each.seconds is not None), default=None)
    wanted = settings.sharing.shard_cities or min(each.shard_cities for each in requests)
    seam_cities = max(each.seam_cities for each in requests)
    cities = seam_cities or context.cities
    shards = math.ceil(cities / capacity.shard_cities(recipes, wanted))
    halved = 0
    if seconds is None and settings.sharing.shard_cities is None:
        shards, halved = _shards_for_any_workers(shards, cities)
    if shards > context.workers:
        shards = min(context.workers * math.ceil(shards / context.workers), cities // 2)
    each = None if seconds is None else seconds / math.ceil(shards / context.workers)
    plan = fitted_plan(settings, recipes, capacity, seconds, shards, math.ceil(cities / shards), each)
    return replace(plan, halved_shards=halved, seam_cities=seam_cities)


def fitted_plan(
    settings: Settings,
    recipes: Sequence[Recipe],
    capacity: Capacity,
    seconds: float | None,
    shards: int,
    cities: int,
    population_seconds: float | None,
) -> RoundPlan:
    """The plan of a round whose shards and times are chosen, with its memory."""
    budget = capacity.population_bytes
    predicted = min(budget, capacity.footprint.population_bytes(recipes, cities, population_seconds))
    memory = (budget - HANDLING_BYTES_PER_CITY * cities, predicted)
    is_dealt = seconds is not None and deals_members(recipes, settings)
    return RoundPlan(recipes, shards, cities, seconds, population_seconds, *memory, deals_members=is_dealt)


def deals_members(recipes: Sequence[Recipe], settings: Settings) -> bool:
    """Whether a shard's islands would hold one population between them, in a timed round."""
    first = recipes[0]
    if not issubclass(first.algorithm, DealingAlgorithm) or settings.sharing.topology == "none":
        return False
    return all(first.algorithm.deals_with(first, recipe) for recipe in recipes)


def _shards_for_any_workers(fewest: int, cities: int) -> tuple[int, int]:
    """The number of shards for fixed work, and how many of them to halve.

    Fixed work cannot be cut to suit the workers, but a power of two suits the usual counts.

    Workers wait for a round's last shards, so those are halved; and all of them where many workers are likely.
    """
    shards = 1 << (fewest - 1).bit_length()
    return (2 * shards, 0) if cities > _MOST_CITIES_FOR_FEW_WORKERS else (shards, shards // 8)


def largest_round(capacity: Capacity, seconds: float | None) -> RoundPlan:
    """The foreseen round that needs the most memory."""
    rounds = foreseen_rounds(capacity.footprint.settings, capacity, seconds)
    return max(rounds, key=lambda each: (each.predicted_bytes, each.seconds or 0.0))


def foreseen_rounds(settings: Settings, capacity: Capacity, seconds: float | None) -> Iterator[RoundPlan]:
    """The rounds of a run in which only the set-up comes before the search, and no node comes or goes."""
    size = capacity.footprint.encoding.problem.size
    if seconds is None or settings.fixes_work:
        for number in range(min(settings.rounds or 1, _FIXED_ROUNDS_FORESEEN)):
            yield plan_round(settings, RoundContext(size, number), capacity)
        return
    seconds -= min(_SET_UP_SECONDS_PER_CITY * size, seconds / 2)
    at_once, spent, longest = shards_at_once(sum(capacity.workers.values()), settings.islands), 0.0, 0.0
    unsewn = 0.0
    for number in range(2**31):
        context = RoundContext(size, number, at_once, spent, seconds - spent, unsewn_seconds=unsewn)
        planned = plan_round(settings, context, capacity)
        yield planned
        assert planned.seconds is not None
        spent, unsewn = spent + planned.seconds, planned.unsewn_seconds
        # Rounds stop growing at some length, and all later ones are alike.
        if spent >= seconds * (1 - 1e-9) or (number > 8 and planned.seconds <= longest and not planned.seam_cities):
            return
        longest = max(longest, planned.seconds)
