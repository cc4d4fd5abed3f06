"""What a run will do if no worker comes or goes, and the memory that it will take."""

import math
from collections.abc import Iterator
from typing import Any

from distsolve.algorithms.registry import name_of
from distsolve.instances.instance import Instance
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.footprint import BUILDING_SHARE, typical_members
from distsolve.search.planning.schedule import Situation, next_stage
from distsolve.search.stage import Stage
from distsolve.sharding.memory_plan import Node

# Enough rounds to show every kind: later ones repeat them.
_FIXED_ROUNDS_FORESEEN, _TIMED_ROUNDS_FORESEEN = 3, 60
# The candidates and the first tour, on a fast core.
_SET_UP_SECONDS_PER_CITY = 2e-6


def foreseen_stages(capacity: Capacity, seconds: float | None) -> Iterator[Stage]:
    """The first stages of a run with this time limit."""
    settings, workers = capacity.footprint.settings, _workers(capacity)
    stage = None
    if seconds is None or settings.fixes_work:
        for number in range(min(settings.rounds or 1, _FIXED_ROUNDS_FORESEEN)):
            yield (stage := next_stage(capacity, Situation(number, workers, stage)))
        return
    seconds -= min(_SET_UP_SECONDS_PER_CITY * capacity.footprint.cities, seconds / 2)
    spent = 0.0
    for number in range(_TIMED_ROUNDS_FORESEEN):
        yield (stage := next_stage(capacity, Situation(number, workers, stage, spent, seconds - spent)))
        spent += stage.seconds or 0.0
        if spent >= seconds * (1 - 1e-9):
            return


def largest_stage(capacity: Capacity, seconds: float | None) -> Stage:
    """The foreseen stage that needs the most memory."""
    return max(foreseen_stages(capacity, seconds), key=lambda each: (each.predicted_bytes, each.seconds or 0.0))


def is_cut_for_memory(capacity: Capacity) -> bool:
    """Whether fixed work has more shards than it would with ample memory."""
    ample = Capacity(capacity.footprint, None)
    ample.place_on([Node("", "", _workers(capacity), usable_bytes=2**60, fixed_bytes=0)])
    pairs = zip(foreseen_stages(capacity, None), foreseen_stages(ample, None), strict=True)
    return any(stage.shards > roomy.shards for stage, roomy in pairs)


def typical_seconds(capacity: Capacity) -> float | None:
    """About how long fixed work takes on typical cores. It is known only where the schedule sizes the population."""
    settings, stage = capacity.footprint.settings, largest_stage(capacity, None)
    if stage.members is None or settings.rounds is None:
        return None
    recipe = settings.recipes[0]
    building = stage.members * stage.cities * recipe.traits.building_effort
    return (settings.rounds - recipe.traits.opens_with_kicks) * building / BUILDING_SHARE / _workers(capacity)


def islands_per_shard(stage: Stage, workers: int) -> int:
    return stage.islands if stage.seconds is None else max(stage.islands, workers // stage.shards)


def forecast(instance: Instance, capacity: Capacity, seconds: float | None) -> dict[str, Any]:
    """Describe a run's plan and predicted memory, ready for JSON.

    The shard and population figures are those of the round that needs the most memory.
    """
    footprint, settings = capacity.footprint, capacity.footprint.settings
    peak, workers = largest_stage(capacity, seconds), _workers(capacity)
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
        name_of(recipe.algorithm): math.ceil((peak.members or 0) / islands)
        or typical_members([recipe], peak, workers)
        or recipe.traits.member_count(recipe)
        for recipe in peak.recipes(settings)
    }
    on_each = max(populations.values())
    return {
        "name": instance.name,
        "cities": instance.size,
        "searched_cities": footprint.cities,
        "seconds": None if seconds == math.inf else seconds,
        "endless": seconds == math.inf and not settings.fixes_work,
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


def _workers(capacity: Capacity) -> int:
    """With no node, a thread of the driver stands in."""
    return max(1, sum(capacity.workers.values()))
