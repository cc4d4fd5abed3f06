"""What a run will do if no worker comes or goes, and the memory that it will take."""

import math
from collections.abc import Iterator
from typing import Any

from distsolve.algorithms.registry import name_of
from distsolve.instances.instance import Instance
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.fixed_work import fixed_situation, why_spent, work_islands
from distsolve.search.planning.footprint import BUILDING_SHARE, islands_per_shard, members_per_island
from distsolve.search.planning.schedule import Situation, next_stage
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage
from distsolve.sharding.memory_plan import Node

# Enough rounds to show every kind: later ones repeat them.
_FIXED_ROUNDS_FORESEEN, _TIMED_ROUNDS_FORESEEN = 3, 60
# The candidates and the first tour, on a fast core.
_SET_UP_SECONDS_PER_CITY = 2e-6
# Members are far cheaper to build on some instances.
_MOST_MEMBERS_OVER_USUAL = 3


def foreseen_stages(capacity: Capacity, seconds: float | None) -> Iterator[Stage]:
    """The first stages of a run with this time limit."""
    settings, workers = capacity.footprint.settings, capacity.worker_count
    stage, spent = None, 0.0
    if seconds is None or settings.fixes_work:
        for number in range(_TIMED_ROUNDS_FORESEEN if settings.work_limit else _FIXED_ROUNDS_FORESEEN):
            if why_spent(settings, now := fixed_situation(capacity, number, stage, spent)):
                break
            yield (stage := next_stage(capacity, now))
            spent += stage.seconds or 0.0
        return
    seconds -= min(_SET_UP_SECONDS_PER_CITY * capacity.footprint.cities, seconds / 2)
    for number in range(_TIMED_ROUNDS_FORESEEN):
        yield (stage := next_stage(capacity, Situation(number, workers, stage, spent, seconds - spent)))
        spent += stage.seconds or 0.0
        if spent >= seconds * (1 - 1e-9):
            return


def largest_stage(capacity: Capacity, seconds: float | None) -> Stage:
    """The foreseen stage that needs the most memory."""
    return max(foreseen_stages(capacity, seconds), key=lambda each: (each.predicted_bytes, each.seconds or 0.0))


def is_cut_for_memory(capacity: Capacity) -> bool:
    """Whether the memory changes fixed work, which then depends on the workers and the machine."""
    ample = Capacity(capacity.footprint, None)
    ample.place_on([Node("", "", capacity.worker_count, usable_bytes=2**60, fixed_bytes=0)])
    pairs = zip(foreseen_stages(capacity, None), foreseen_stages(ample, None), strict=False)
    return capacity.footprint.settings.fixes_work and any(_is_cramped(capacity, *pair) for pair in pairs)


def _is_cramped(capacity: Capacity, stage: Stage, roomy: Stage) -> bool:
    if (stage.shards, stage.seconds) != (roomy.shards, roomy.seconds):
        return True
    recipe = stage.recipes(capacity.footprint.settings)[0]
    if stage.members or not (usual := members_per_island([recipe], roomy, capacity.worker_count)):
        return False
    fitting, useful = (recipe.traits.most_members(stage.shard_cities, each.allowed_bytes) for each in (stage, roomy))
    return fitting < min(_MOST_MEMBERS_OVER_USUAL * usual, useful)


def needs_all_workers(settings: Settings) -> bool:
    """Whether to wait for a cluster's actors. Fixed work gains nothing from the little that one thread would do."""
    return settings.rounds is not None or settings.work_limit is not None


def typical_seconds(capacity: Capacity) -> float | None:
    """About how long fixed work takes on typical cores. It is known only where the schedule sizes the population."""
    settings = capacity.footprint.settings
    if settings.work_limit is not None:
        return settings.work_limit / capacity.worker_count
    stage = next((each for each in foreseen_stages(capacity, None) if each.members), None)
    if stage is None or stage.members is None or settings.rounds is None:
        return None
    recipe = settings.recipes[0]
    building = stage.members * stage.cities * recipe.traits.building_effort
    return (settings.rounds - recipe.traits.opens_with_kicks) * building / BUILDING_SHARE / capacity.worker_count


def forecast(instance: Instance, capacity: Capacity, seconds: float | None) -> dict[str, Any]:
    """Describe a run's plan and predicted memory, ready for JSON.

    The shard and population figures are those of the round that needs the most memory.
    """
    footprint, settings = capacity.footprint, capacity.footprint.settings
    peak, workers = largest_stage(capacity, seconds), capacity.worker_count
    worker_bytes = capacity.demand.worker_bytes + peak.predicted_bytes * math.ceil(settings.islands / workers)
    nodes: list[dict[str, Any]] = [
        {
            "name": node.name,
            "cpus": node.cpus,
            "workers": capacity.workers.get(node.id, 0),
            "usable_bytes": node.usable_bytes,
            "predicted_bytes": node.fixed_bytes + capacity.workers.get(node.id, 0) * worker_bytes,
        }
        for node in capacity.nodes
    ]
    islands = islands_per_shard(peak, workers)
    populations = {
        name_of(recipe.algorithm): members_per_island([recipe], peak, workers) or recipe.traits.member_count(recipe)
        for recipe in peak.recipes(settings)
    }
    on_each = max(populations.values())
    return {
        "name": instance.name,
        "cities": instance.size,
        "searched_cities": footprint.cities,
        "seconds": None if seconds == math.inf else seconds,
        "endless": seconds == math.inf and not settings.fixes_work,
        "work_limit": settings.work_limit,
        "work_islands": settings.work_limit and work_islands(settings, footprint.cities),
        "executor": "ray" if footprint.on_ray else "threads",
        "workers": sum(capacity.workers.values()),
        "shards": peak.shards,
        "shard_cities": peak.shard_cities,
        "islands": peak.islands,
        "populations": populations,
        "whole_population": (peak.members or on_each * islands) if peak.deals(settings) else on_each,
        "population_bytes": peak.predicted_bytes,
        "allowed_population_bytes": capacity.population_bytes,
        "predicted_memory_bytes": max((node["predicted_bytes"] for node in nodes), default=footprint.driver_bytes),
        "nodes": nodes,
    }
