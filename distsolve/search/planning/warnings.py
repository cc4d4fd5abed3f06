"""Warnings about a plan: parameters that will have no effect, and fixed work that will not go as expected."""

from collections.abc import Iterator

from distsolve.algorithms.parameters import amounts_of_work
from distsolve.algorithms.protocol import DealingAlgorithm
from distsolve.algorithms.registry import name_of
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.fixed_work import work_islands
from distsolve.search.planning.footprint import islands_per_shard
from distsolve.search.planning.forecast import foreseen_stages, is_cut_for_memory
from distsolve.search.settings import Settings

_OF_THE_EXCHANGE = ("exchange", "topology", "migrants", "migration_interval")


def plan_warnings(capacity: Capacity, seconds: float | None) -> Iterator[str]:
    settings, workers = capacity.footprint.settings, capacity.worker_count
    yield from idle_parameters(capacity, seconds)
    if is_cut_for_memory(capacity):
        yield (
            "The memory forces smaller shards or populations, so this seed gives another tour with more memory "
            "or workers."
        )
    if settings.work_limit is not None and (islands := work_islands(settings, capacity.footprint.cities)) < workers:
        yield (
            f"Only {islands} of the {workers} workers will search, since the work has {islands} island(s). "
            f"--islands {workers} uses them all, and gives another tour."
        )


def idle_parameters(capacity: Capacity, seconds: float | None) -> Iterator[str]:
    """A warning for each, with the reason."""
    settings, workers = capacity.footprint.settings, sum(capacity.workers.values())
    stages = list(foreseen_stages(capacity, seconds))
    islands = max(islands_per_shard(stage, workers) for stage in stages)
    for key, value in settings.stated.items():
        if value is None or value == "auto":
            continue
        if key in _OF_THE_EXCHANGE:
            cause = _why_no_exchange(settings, key, islands)
        elif key == "shard_cities" and all(stage.shards == 1 for stage in stages):
            cause = "the instance has no more cities than that"
        elif key != "shard_cities" and all(stage.kicks_per_city for stage in stages):
            more = "a second round" if settings.rounds else "more work" if settings.work_limit else "more time"
            cause = f"this run has only the opening kicks of auto, and no population. Give it {more}"
        elif key == "members" and not any(stage.members for stage in stages):
            cause = f"it sizes only the built-in populations, and not {settings.algorithm_names}"
        else:
            cause = _why_not_used(settings, key)
        if cause is not None:
            yield f"The parameter {key}={value} has no effect, since {cause}."


def _why_no_exchange(settings: Settings, key: str, islands: int) -> str | None:
    sharing, stated = settings.sharing, settings.stated
    if stated[key] == "none":
        return None
    if sharing.exchange == "none":
        return f"{'exchange' if stated.get('exchange') == 'none' else 'topology'}=none keeps the islands apart"
    if key == "exchange" and stated[key] != sharing.exchange:
        is_dealing = all(issubclass(recipe.algorithm, DealingAlgorithm) for recipe in settings.recipes)
        lack = "cannot share their members" if is_dealing else "have no members to deal"
        return f"the islands of {settings.algorithm_names} {lack}. They send migrants instead"
    if islands == 1:
        return "each shard has only one island. Give --islands"
    if key == "topology" and islands == 2:
        return "two islands send to each other under every topology"
    if key == "migrants" and sharing.exchange == "deal" and sharing.migration_interval is None:
        return "a population's islands deal their members in place of migrants. Give exchange=migrate"
    return None


def _why_not_used(settings: Settings, key: str) -> str | None:
    algorithm, _, name = key.rpartition(".")
    recipes = [recipe for recipe in settings.recipes if algorithm in ("", name_of(recipe.algorithm))]
    recipes = [recipe for recipe in recipes if hasattr(recipe.parameters, name)]
    if not recipes:
        return None
    has_steps = settings.fixes_work and settings.work_limit is None
    if not has_steps and all(name in amounts_of_work(recipe.parameters) for recipe in recipes):
        limit = "its work limit" if settings.work_limit else "the clock"
        return f"it sizes a round, and this run goes by {limit}. Give --rounds"
    if settings.sharing.members and all(name == recipe.traits.members_parameter for recipe in recipes):
        return "members sets the size of the whole population"
    return None
