"""The plan of a run and its predicted memory, as plain data."""

import math
from typing import Any

from distsolve.algorithms.registry import name_of
from distsolve.runtime.planning.capacity import Capacity
from distsolve.runtime.planning.schedule import largest_round


def forecast(capacity: Capacity, seconds: float | None) -> dict[str, Any]:
    """Describe a run's plan and predicted memory, ready for JSON.

    The shard and population figures are those of the round that needs the most memory.
    """
    footprint, settings = capacity.footprint, capacity.footprint.settings
    peak = largest_round(capacity, seconds)
    workers = sum(capacity.workers.values())
    worker_bytes = capacity.demand.worker_bytes + peak.predicted_bytes * math.ceil(settings.islands / max(1, workers))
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
    populations = {
        name_of(recipe.algorithm): recipe.algorithm.member_count(
            recipe, peak.shard_cities, peak.population_seconds, peak.allowed_bytes
        )
        for recipe in peak.recipes
    }
    islands_sharing = max(settings.islands, workers // peak.shards) if peak.deals_members else 1
    return {
        "name": footprint.encoding.instance.name,
        "cities": footprint.encoding.instance.size,
        "seconds": seconds,
        "executor": "ray" if footprint.on_ray else "threads",
        "workers": workers,
        "shards": peak.shards,
        "shard_cities": peak.shard_cities,
        "islands": settings.islands,
        "populations": populations,
        "whole_population": max(populations.values()) * islands_sharing,
        "population_bytes": peak.predicted_bytes,
        "predicted_memory_bytes": max((node["predicted_bytes"] for node in nodes), default=footprint.driver_bytes),
        "nodes": nodes,
    }
