"""Shards for an algorithm that takes an instance whole wherever it can, as a `paper` preset does."""

import math
from dataclasses import replace

from distsolve.algorithms.built_in import Assistance
from distsolve.problem.encoding import Encoding
from distsolve.search.planning.footprint import Footprint
from distsolve.search.settings import Settings
from distsolve.sharding.memory_plan import PLANNED_SHARE


def with_forced_shards(settings: Settings, encoding: Encoding) -> Settings:
    """The settings with a shard size, if the whole instance is too much for the operators or the memory limit.

    The size is recorded with the run, so a resume or a replay has it whatever its own memory.
    """
    would_be_cut = (settings.sharing.shard_cities or math.inf) < encoding.problem.size
    if Assistance.shared_by(settings.recipes).shards or settings.cold_start or would_be_cut:
        return settings
    settings = replace(settings, sharing=replace(settings.sharing, shard_cities=None))
    footprint = Footprint.of(encoding, settings, on_ray=False)
    needed = footprint.driver_bytes + footprint.demand.lone_worker_bytes
    fits_memory = settings.memory_limit is None or needed <= int(PLANNED_SHARE * settings.memory_limit)
    sizes = [each.traits.shard_size(each, encoding.problem, fits_memory=fits_memory) for each in settings.recipes]
    shard_cities = min(filter(None, sizes), default=None)
    return replace(settings, sharing=replace(settings.sharing, shard_cities=shard_cities))
